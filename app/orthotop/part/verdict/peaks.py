"""Reading the findings off a solved part. Everything is collective."""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from orthotop.base.arrays import Floats, Mask
from orthotop.geometry.search import SurfaceTree
from orthotop.geometry.triangles import side_lengths
from orthotop.optimization.problem import Problem
from orthotop.part.conditions.boundary import BoundaryConditions, HostFacets
from orthotop.part.findings import Findings, LoadCaseFindings
from orthotop.part.job import Job
from orthotop.part.kinds import Discretisation, Solution
from orthotop.part.verdict.singularities import SingularEdges, stress_radius
from orthotop.part.verdict.stress import HotSpots, peak_of, stress_peaks

SAG = 0.05
"""How far a curved face may be from a triangle on it, as a share of that's sides."""


def judge(
    problem: Problem,
    mesh: Discretisation,
    conditions: Sequence[BoundaryConditions],
    solutions: Iterable[Solution],
    coarser: Findings | None,
    job: Job,
) -> tuple[Findings, list[HotSpots]]:
    """Return the findings, and each load case's hot spots.

    Args:
        coarser: What was found before the last refinement.
    """
    strength, (radius, resolution) = problem.case.material.strength, stress_radius(problem)
    shown, load_cases, hot_spots = mesh.surface, list[LoadCaseFindings](), []
    held, loaded, left_out = np.zeros((3, len(shown.points)), dtype=bool)
    tree = job.alone(lambda: SurfaceTree(shown))
    for solution, own in zip(solutions, conditions, strict=True):
        edges = job.shared(tree, partial(SingularEdges.of, own, mesh.corners, radius, resolution))
        left_out |= edges.contains(shown.points)
        held |= _lie_on(shown.points, own.facets, own.supported)
        loaded |= _lie_on(shown.points, own.facets, own.loaded)

        u, peaks = solution.displacement, stress_peaks(solution, mesh, edges, job.comm)
        sizes = np.linalg.norm(u, axis=1) * solution.has_displacement
        furthest = peak_of(sizes, mesh.points, job.comm)
        assert furthest is not None
        fields, peak = mesh.on_surface(np.column_stack([u, peaks.nodal])), peaks.judged.value
        before = coarser.load_cases[len(load_cases)].max_stress.value if coarser else 0
        found = LoadCaseFindings(
            name=own.loading.name,
            weight=own.loading.weight,
            compliance=solution.compliance,
            displacement=fields[:, :3],
            von_mises=fields[:, 3].clip(0),
            max_displacement=furthest,
            max_stress=peaks.judged,
            excluded_stress=peaks.excluded,
            safety_factor=strength / peak if strength and peak else None,
            stress_change=peak / before - 1 if before else None,
            corner_stress=peaks.at_corners,
            node_stress=peaks.at_nodes,
            factors=solution.factors,
        )
        load_cases.append(found)
        hot_spots.append(peaks.hot_spots)
    counts = mesh.cells, mesh.dofs, mesh.cell_size, radius
    return Findings(shown, held, loaded, left_out, tuple(load_cases), *counts), hot_spots


def _lie_on(points: Floats, facets: HostFacets, nodes: Mask) -> Mask:
    """Return which points of the true surface are on some nodes, or on the facets among them."""
    triangles = facets.subdivided(facets.covered_by(nodes))[0]
    sides = side_lengths(triangles) if len(triangles) else np.zeros(1)
    tolerance = SAG * float(np.median(sides)) + 1e-6
    reach = 2 * sides.max() + tolerance
    gaps = KDTree(facets.points[nodes]).query(points, distance_upper_bound=reach)[0]
    if len(triangles):
        unsure = np.isfinite(gaps) & (gaps > tolerance)
        gaps[unsure] = SurfaceTree.of_triangles(triangles).nearest(points[unsure])[0]
    return np.asarray(gaps <= tolerance)
