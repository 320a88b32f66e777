"""Reading the peaks off a solved part, and its fields on the surface. Everything is collective."""

from collections.abc import Iterable, Sequence

import numpy as np
from mpi4py import MPI

from orthotop.base.arrays import Floats, Mask
from orthotop.material.failure import equivalent_stress
from orthotop.optimization.problem import Problem
from orthotop.part.conditions.boundary import BoundaryConditions
from orthotop.part.findings import Findings, LoadCaseFindings, Peak
from orthotop.part.kinds import Discretisation, Solution
from orthotop.part.verdict.exclusion import Footprint


def judge(
    problem: Problem,
    mesh: Discretisation,
    conditions: Sequence[BoundaryConditions],
    solutions: Iterable[Solution],
    coarser: Findings | None,
) -> tuple[Findings, list[Floats]]:
    """Return the findings, and each load case's nodal stress where it counts, else zero.

    Args:
        coarser: What was found before the last refinement.
    """
    comm, strength, radius = (
        problem.domain.comm,
        problem.case.material.strength,
        problem.min_thickness,
    )
    shown, load_cases, stresses = mesh.surface, list[LoadCaseFindings](), []
    held, loaded, excluded = np.zeros((3, len(shown.points)), dtype=bool)
    for solution, own in zip(solutions, conditions, strict=True):
        acting = Footprint.of(own.facets, own.supported | own.coupled | own.loaded)
        left_out = acting.within(radius, mesh.points)
        if comm.allreduce(bool(np.any(solution.has_stress & ~left_out)), MPI.LOR):
            excluded |= acting.within(radius, shown.points)
        else:
            left_out[:] = False
        held |= Footprint.of(own.facets, own.supported).touches(shown.points)
        loaded |= Footprint.of(own.facets, own.loaded).touches(shown.points)

        u, stress = solution.displacement, equivalent_stress(solution.stress)
        peak = peak_of(stress, mesh.points, solution.has_stress & ~left_out, comm)
        furthest = peak_of(np.linalg.norm(u, axis=1), mesh.points, solution.has_displacement, comm)
        assert peak is not None and furthest is not None
        fields = mesh.on_surface(np.column_stack([u, stress]))
        before = coarser.load_cases[len(load_cases)].max_stress.value if coarser else 0
        found = LoadCaseFindings(
            name=own.loading.name,
            weight=own.loading.weight,
            compliance=solution.compliance,
            displacement=fields[:, :3],
            von_mises=fields[:, 3].clip(0),
            max_displacement=furthest,
            max_stress=peak,
            excluded_stress=peak_of(stress, mesh.points, solution.has_stress & left_out, comm),
            safety_factor=strength / peak.value if strength and peak.value else None,
            stress_change=peak.value / before - 1 if before else None,
            factors=solution.factors,
        )
        load_cases.append(found)
        stresses.append(stress * ~left_out)
    sizes = mesh.cells, mesh.dofs, mesh.cell_size
    return Findings(shown, held, loaded, excluded, tuple(load_cases), *sizes), stresses


def peak_of(values: Floats, points: Floats, among: Mask, comm: MPI.Comm) -> Peak | None:
    nodes = np.flatnonzero(among)
    best = nodes[values[nodes].argmax()] if len(nodes) else None
    found = comm.allreduce([] if best is None else [(float(values[best]), points[best].tolist())])
    return Peak(max(found)[0], tuple(max(found)[1])) if found else None
