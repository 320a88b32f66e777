"""The elastic problem of a part, solved again for each design."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from dolfinx import fem

from orthotop.base.arrays import Floats, Mask
from orthotop.base.errors import SolverError, Warn
from orthotop.base.memory import return_free_memory
from orthotop.base.parallel import largest, total
from orthotop.base.stopwatch import Stopwatch
from orthotop.domain.domain import CHUNK
from orthotop.domain.spaces import Cells, Nodes
from orthotop.elasticity.law import law_of
from orthotop.elasticity.loading import Loading
from orthotop.elasticity.system import MeshSystem
from orthotop.material import hooke
from orthotop.material.cells import Materials
from orthotop.solver.initial_guess import RecentSolutions
from orthotop.solver.stopping import tolerance_after

INEXACT_ERROR = 1e-5  # in the compliance; far above what an inexact solve should leave

DOUBTFUL_GAP, FAILED_GAP = 1e-3, 0.1  # between the strain energy and half the work

MANY_CELLS = 400_000
"""On one rank. Beyond that, arrays are so large that the heap's gaps don't serve them."""

MAX_LIFTING_ENERGY = 1e8
"""The solver's error is relative to the energy of moving the held nodes alone. Beyond this many
times the true energy, that shows."""


@dataclass(frozen=True)
class Analysis:
    """The response of one design, summed over the load cases with their weights.

    Attributes:
        compliance: The strain energy in N·mm.
        work: The loads times their displacements, f · u, in N·mm.
        energy: The cell means of the six energy terms in MPa, shape (cells, 6).
        energy_factors: Those of `hooke.energy_factors` in MPa², each of shape (cells,).
        weight_work: The derivative of `work` by each cell's density at fixed u, in MPa.
    """

    compliance: float
    work: float
    energy: Floats
    energy_factors: Sequence[Floats]
    solver_iterations: int
    weight_work: Floats | float = 0.0


class ElasticModel:
    """K u = f for several load cases. Every method is collective.

    Attributes:
        displacements: Of the design analysed last, in mm; one for each load case.
        elastic: Those as nodal arrays, without a rigid motion that the supports prescribe.
        forces: Likewise the nodal forces in N, with that design's weight.
        density: Likewise the share of each cell that is solid.
        systems: One for each different `Loading.constraints`.
        is_displaced: Whether prescribed displacements strain the part.
        noise: The relative error that a solve may leave in the energy terms.
        tolerance: That of an inexact solve, where the update needs less than the paper's does.
    """

    def __init__(
        self,
        nodes: Nodes,
        axes: Floats | None,
        loadings: Sequence[Loading],
        stopwatch: Stopwatch,
        warn: Warn,
    ) -> None:
        self.nodes, self.cells, self.axes = nodes, Cells(nodes.domain), axes
        self.displacements = [fem.Function(nodes.space, name="displacement") for _ in loadings]
        self.loadings, self.stopwatch, self._warn = loadings, stopwatch, warn
        self.forces = [each.forces for each in loadings]
        self.density: Floats | float = 1.0
        self.is_displaced = any(largest(np.abs(each.prescribed), nodes.comm) for each in loadings)
        self.elastic = [np.zeros_like(nodes.points) for _ in loadings]

        self.law = law_of(nodes, self.cells, axes)
        different = dict.fromkeys(each.constraints for each in loadings)
        self.systems = {each: MeshSystem(self.law, nodes, each, warn) for each in different}
        self._recent = [RecentSolutions() for _ in loadings]
        self.tolerance: float | None = None
        self._tolerance = 0.0  # for the next design; the first is solved exactly
        self.noise = max(system.solver.noise for system in self.systems.values())

    def twin(self) -> "ElasticModel":
        """Return the same problem with solvers of its own, for a second design."""
        return ElasticModel(self.nodes, self.axes, self.loadings, self.stopwatch, self._warn)

    @cached_property
    def held(self) -> Mask:
        """The components of each node that a support has a hold on, in any load case."""
        different = dict.fromkeys(each.supports for each in self.loadings)
        return np.asarray(np.any([each.touched(self.nodes) for each in different], axis=0))

    def analyse(
        self, materials: Materials, is_last: Callable[[float], bool] | None = None
    ) -> Analysis:
        """Solve for a design.

        Args:
            is_last: Says by its compliance whether a run ends with this design. If not, a large
                problem is solved only as exactly as the next update needs.
        """
        with self.stopwatch.phase("assembly"):
            self.law.set_constants(materials.stiffness)
            self.density = materials.density
            self.forces = [each.all_forces(materials.density) for each in self.loadings]
        for system in self.systems.values():
            system.update(self.stopwatch)
        if len(self.cells.volumes) > MANY_CELLS:
            return_free_memory()
        tolerance = self._tolerance if is_last else 0.0
        analysis = self._analyse_once(materials, tolerance)
        if tolerance and is_last and is_last(analysis.compliance):
            inexact = analysis.compliance, analysis.solver_iterations
            del analysis  # its arrays make room for the exact ones
            analysis = self._finish_exactly(materials, *inexact)
        if any(system.solver.strategy.may_be_inexact for system in self.systems.values()):
            self._tolerance = self.tolerance or tolerance_after(analysis.energy, self.nodes.comm)
        return analysis

    def _finish_exactly(self, materials: Materials, compliance: float, steps: int) -> Analysis:
        """Finish an inexact solve, which also shows how exact such solves are."""
        exact = self._analyse_once(materials, 0.0)
        if (error := abs(compliance / exact.compliance - 1)) > INEXACT_ERROR:
            self._warn(
                f"The compliances before the last may be {error:.1e} off, which may show in the "
                "design. '--set solver.petsc_options.ksp_rtol=1e-9' makes every solve exact."
            )
        return replace(exact, solver_iterations=steps + exact.solver_iterations)

    def _analyse_once(self, materials: Materials, tolerance: float) -> Analysis:
        (iterations, imposed_energy), work, in_rigid_motion = self._solve(tolerance), 0.0, 0.0
        factors, own = np.zeros(0), slice(self.nodes.owned)
        weight_work: Floats | float = 0.0
        for loading, forces, elastic, u in zip(
            self.loadings, self.forces, self.elastic, self.displacements, strict=True
        ):
            with self.stopwatch.phase("update"):
                u.x.array[:] = (elastic + loading.rigid).ravel()
                factors = _weighted_sum(factors, self.law.energy_factors(elastic), loading.weight)
                work += loading.weight * np.vdot(forces[own], elastic[own])
                if loading.inertia:  # its work in a rigid motion changes with the design too
                    weight = forces - loading.forces
                    in_rigid_motion += loading.weight * np.vdot(weight[own], loading.rigid[own])
                    weight_work += loading.weight * loading.inertia.work(loading.body, u.x.array)
        with self.stopwatch.phase("update"):
            energy = _energy_terms(materials, factors)
        compliance = float(total((self.cells.volumes @ energy).sum(), self.nodes.comm))
        if not 0 < compliance < np.inf:
            raise SolverError(f"the solve gave a strain energy of {compliance:g} N·mm")
        if total(imposed_energy, self.nodes.comm) > MAX_LIFTING_ENERGY * compliance:
            self._warn(
                "The prescribed displacements move the bodies far more than they strain them, "
                "which costs digits. Take that motion out, or lower ksp_rtol."
            )
        work, in_rigid_motion = total([work, in_rigid_motion], self.nodes.comm).tolist()
        if not (self.is_displaced or tolerance):
            self._check_energy_balance(compliance, work / 2)
        work += in_rigid_motion
        return Analysis(compliance, work, energy, list(factors), iterations, weight_work)

    def _solve(self, tolerance: float) -> tuple[int, float]:
        """Return the steps, and this rank's share of the energy of moving the held nodes alone."""
        iterations, imposed_energy, own = 0, 0.0, slice(self.nodes.owned)
        for constraints, system in self.systems.items():
            cases = [n for n, each in enumerate(self.loadings) if each.constraints is constraints]
            forces = []
            with self.stopwatch.phase("assembly"):
                for n, loading in ((n, self.loadings[n]) for n in cases):
                    imposed = self._lifting_forces(loading.prescribed)
                    imposed_energy += loading.weight * (imposed * loading.prescribed)[own].sum() / 2
                    forces.append(self.forces[n] - imposed)
            with self.stopwatch.phase("solve"):
                found, steps = system.solve(forces, tolerance, [self._recent[n] for n in cases])
                for n, solved in zip(cases, found, strict=True):
                    self.elastic[n][:] = solved + self.loadings[n].prescribed
            iterations += steps
        return iterations, imposed_energy

    def _check_energy_balance(self, strain_energy: float, half_of_the_work: float) -> None:
        """Clapeyron's theorem makes them equal, but for round-off in K, which no residual shows."""
        gap = abs(half_of_the_work / strain_energy - 1)
        cause = "Round-off does this in a very slender part, and so does a loose ksp_rtol."
        if gap > FAILED_GAP:
            raise SolverError(f"the strain energy misses the loads' work by {gap:.0%}. {cause}")
        if gap > DOUBTFUL_GAP:
            self._warn(
                f"The strain energy misses the loads' work by over "
                f"{10 ** np.floor(np.log10(gap)):.1%}, so the results are no more exact. {cause}"
            )

    def strains(self) -> Iterator[Floats]:
        """Yield each load case's mean strains in the material axes, shape (cells, 6)."""
        return (self.law.strains(u) for u in self.elastic)

    def internal_forces(self) -> Iterator[Floats]:
        """Yield each load case's K u in N, as a nodal array."""
        return (self.law.forces(u) for u in self.elastic)

    def destroy(self) -> None:
        """Free PETSc's objects. Python's collector would do so at different times on each rank."""
        while self.systems:
            self.systems.popitem()[1].destroy()

    def _lifting_forces(self, prescribed: Floats) -> Floats:
        """Return K times the prescribed displacements, which moves to the right-hand side."""
        return self.law.forces(prescribed) if self.is_displaced else np.zeros(prescribed.shape)


def _energy_terms(materials: Materials, factors: Floats) -> Floats:
    """Return shape (cells, 6), from `hooke.energy_factors` of shape (9, cells)."""
    terms = np.empty((6, factors.shape[1]))
    for some in (slice(start, start + CHUNK) for start in range(0, terms.shape[1], CHUNK)):
        few = Materials(materials.moduli[some], materials.couplings[some], materials.density[some])
        terms[:, some] = hooke.energy_terms(few.flexibility, list(factors[:, some]))
    return terms.T


def _weighted_sum(earlier: Floats, new: Floats, weight: float) -> Floats:
    """Work in `new`, since these are a run's largest arrays. `earlier` is empty at first."""
    if weight != 1:
        new *= weight
    if len(earlier):
        new += earlier
    return new
