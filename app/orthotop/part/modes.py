"""A check's buckling factors and natural frequencies, for any kind of part. Collective."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import zip_longest

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.case.schema import Case
from orthotop.elasticity.eigenproblems import buckling_modes, vibration_modes
from orthotop.geometry.search import SurfaceTree
from orthotop.geometry.surface import Surface
from orthotop.part.conditions.boundary import BoundaryConditions
from orthotop.part.findings import Findings, LoadCaseFindings, Peak
from orthotop.part.job import Job
from orthotop.part.kinds import Discretisation, Operators, Solution
from orthotop.part.verdict.stress import peak_of

FREQUENCIES = 6
BUCKLING = "buckling_factor"


class ModalAnalyses:
    """Solves the eigenproblems on one mesh, and adds them to the findings on that or a finer one.

    They are energies of the whole part, which a refinement at the peaks of stress hardly changes.
    """

    def __init__(self, mesh: Discretisation, case: Case, job: Job) -> None:
        self._surface, self._job, self._vibrating = mesh.surface, job, _vibrating_load_case(case)
        self._buckling: list[tuple[Peak, Floats] | None] = []
        self._frequencies: tuple[float, ...] | None = None
        self._modes: list[Floats] = []
        self._unjudged: list[str] = []
        self._converged: list[bool] = []  # for each load case's buckling

    def alongside(
        self, mesh: Discretisation, conditions: Sequence[BoundaryConditions]
    ) -> Iterator[Solution]:
        """Yield the mesh's static solutions, and analyse each while its operators last."""
        for index, solution in enumerate(mesh.solve(conditions, self._job)):
            if operators := solution.operators:
                under = f" under {conditions[index].loading.name!r}" * (len(conditions) > 1)
                self._buckle(mesh, solution, operators, under)
                if index == self._vibrating:
                    self._vibrate(mesh, solution, operators)
            yield solution

    def added_to(self, findings: Findings) -> Findings:
        load_cases = [
            each if is_converged else replace(each, unconverged=(BUCKLING,))
            for each, is_converged in zip_longest(findings.load_cases, self._converged)
        ]
        return self._with_modes(
            replace(findings, load_cases=tuple(load_cases)) if self._unjudged else findings
        )

    def _with_modes(self, findings: Findings) -> Findings:
        if not self._buckling:
            return findings
        carried = _interpolation(self._surface, findings.surface)

        def with_buckling(
            load_case: LoadCaseFindings, whole: tuple[Peak, Floats] | None
        ) -> LoadCaseFindings:
            local = load_case.factors.get(BUCKLING)
            if whole is None or (local and local.value < whole[0].value):
                return replace(load_case, factors={**load_case.factors, BUCKLING: local})
            factors = {**load_case.factors, BUCKLING: whole[0]}
            return replace(load_case, factors=factors, buckling_mode=carried(whole[1]))

        return replace(
            findings,
            load_cases=tuple(map(with_buckling, findings.load_cases, self._buckling)),
            frequencies=self._frequencies,
            modes=tuple(map(carried, self._modes)),
            unjudged=(*findings.unjudged, *self._unjudged),
        )

    def _buckle(
        self, mesh: Discretisation, solution: Solution, operators: Operators, under: str
    ) -> None:
        tick = partial(self._job.need, 0)
        found = buckling_modes(operators.system, operators.stressed(), tick, operators.stiffened)
        self._converged.append(found.is_converged)
        if not found.is_converged:
            self._unjudged.append(f"buckling{under}, whose solve did not converge")
        if not len(found.values):
            self._buckling.append(None)
            return
        furthest, shape = self._normalised(mesh, solution, found.shapes[0])
        self._buckling.append((replace(furthest, value=float(found.values[0])), shape))

    def _vibrate(self, mesh: Discretisation, solution: Solution, operators: Operators) -> None:
        if not (mass := operators.mass()):
            return
        found = vibration_modes(operators.system, mass, FREQUENCIES, partial(self._job.need, 0))
        if not found.is_converged:
            self._unjudged.append("the natural frequencies, whose solve did not converge")
            return
        self._frequencies = tuple(found.values.tolist())
        self._modes = [self._normalised(mesh, solution, shape)[1] for shape in found.shapes]

    def _normalised(
        self, mesh: Discretisation, solution: Solution, shape: Floats
    ) -> tuple[Peak, Floats]:
        """Return where a mode is largest, and the mode on the surface, as shares of that."""
        sizes = np.linalg.norm(shape, axis=1) * solution.has_displacement
        furthest = peak_of(sizes, mesh.points, self._job.comm)
        assert furthest is not None
        return furthest, mesh.on_surface(shape / furthest.value)


def _vibrating_load_case(case: Case) -> int:
    """Return the first that has the case's shared supports, or else the first of all."""
    return next((n for n, each in enumerate(case.load_cases or ()) if not each.supports), 0)


def _interpolation(source: Surface, target: Surface) -> Callable[[Floats], Floats]:
    """Return what carries values from one mesh of a surface to another. Not collective."""
    if target is source or not len(target.points):
        return lambda values: values
    _, nearest, feet = SurfaceTree(source).nearest(target.points)
    corners = source.triangles[nearest]
    arms = source.points[corners] - feet[:, None]
    areas = np.linalg.norm(np.cross(arms[:, [1, 2, 0]], arms[:, [2, 0, 1]]), axis=2) + 1e-300
    weights = areas / areas.sum(axis=1, keepdims=True)
    return lambda values: np.einsum("pc,pci->pi", weights, values[corners])
