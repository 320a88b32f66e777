"""A check's buckling factors and natural frequencies, for any kind of part. Collective."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from orthotop.base.arrays import Floats, Mask
from orthotop.base.wording import under_load_case
from orthotop.case.schema import Case
from orthotop.elasticity.eigenproblems import buckling_modes, vibration_modes
from orthotop.geometry.search import SurfaceTree
from orthotop.geometry.surface import Surface
from orthotop.part.conditions.boundary import BoundaryConditions
from orthotop.part.errors import PartError
from orthotop.part.findings import Findings, LoadCaseFindings, Peak
from orthotop.part.job import Job
from orthotop.part.kinds import Discretisation, ModalMesh, ModalMeshes, Operators, Solution
from orthotop.part.verdict.stress import peak_of

FREQUENCIES = 6
BUCKLING = "buckling_factor"

ROUGH = 0.2
"""A frequency that changes by more than this share between two meshes gets a warning."""

Normalising = Callable[[Floats], tuple[Peak, Floats]]


class ModalAnalyses:
    """Solves the eigenproblems on one mesh, and adds them to the findings on that or a finer one.

    They are energies of the whole part, which a refinement at the peaks of stress hardly changes.
    """

    def __init__(self, mesh: Discretisation, case: Case, job: Job) -> None:
        self._surface, self._job, self._case = mesh.surface, job, case
        self._buckling: list[tuple[Peak, Floats] | None] = []
        self._frequencies: tuple[float, ...] | None = None
        self._modes: list[Floats] = []
        self._least: dict[int, float] = {}  # the share of each buckling factor that is certain
        self._lowest: list[float] = []  # and of each frequency
        self._unjudged: list[str] = []
        self._converged: list[bool] = []  # for each load case's buckling

    def alongside(
        self, mesh: Discretisation, conditions: Sequence[BoundaryConditions]
    ) -> Iterator[Solution]:
        """Yield the mesh's static solutions, and analyse each while its operators last."""
        for index, solution in enumerate(mesh.solve(conditions, self._job)):
            if operators := solution.operators:
                self._analyse(mesh, solution.has_displacement, operators, conditions, index)
            yield solution
        if meshes := mesh.modal_meshes(self._job):
            self._extrapolate(mesh, meshes, conditions)

    def added_to(self, findings: Findings) -> Findings:
        load_cases = [
            each if is_converged else replace(each, unconverged=(BUCKLING,))
            for each, is_converged in zip(findings.load_cases, self._converged, strict=True)
        ]
        return self._with_modes(replace(findings, load_cases=tuple(load_cases)))

    def _with_modes(self, findings: Findings) -> Findings:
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

    def _extrapolate(
        self, mesh: Discretisation, meshes: ModalMeshes, conditions: Sequence[BoundaryConditions]
    ) -> None:
        """Richardson's extrapolation of log λ: λ = λ_h (λ_h / λ_2h)^a, with a = 1 / (2^p - 1).

        A frequency takes the elements' order p = 2. Buckling must err on the low side, and takes
        three times that correction, a = 1: Roache's grid convergence index (1994) for two grids.
        A coarse mesh that bridges a gap overstates the error, so `Operators.most_error` bounds it.
        """
        rough, count = ModalAnalyses(mesh, self._case, self._job), len(conditions)
        try:
            for analyses, own in ((rough, meshes.coarse), (self, meshes.fine)):
                for index, operators in enumerate(own.operators(conditions, self._job)):
                    analyses._analyse(own, own.has_displacement, operators, conditions, index)
        except PartError as error:
            self._buckling, self._converged = [None] * count, [False] * count
            self._unjudged.append(f"buckling and vibration: on their coarser mesh, {error}")
            return
        if meshes.unjudged:
            self._converged, self._unjudged = [False] * count, [*self._unjudged, *meshes.unjudged]
        for index, (fine, coarse) in enumerate(zip(self._buckling, rough._buckling, strict=True)):
            if fine and coarse:
                share = float(np.clip(fine[0].value / coarse[0].value, self._least[index], 1))
                self._buckling[index] = replace(fine[0], value=fine[0].value * share), fine[1]
        if self._frequencies and rough._frequencies:
            shares = np.divide(self._frequencies, rough._frequencies).clip(self._lowest, 1)
            values = self._frequencies * shares ** (1 / 3)
            self._frequencies = tuple(np.sort(values).tolist())
            self._modes = [self._modes[n] for n in np.argsort(values, kind="stable")]
            if (change := 1 - shares.min()) > ROUGH:
                self._job.warn(
                    f"The natural frequencies are estimates: they fell by up to {change:.0%} when "
                    "their mesh was halved, and are extrapolated from that. For exact ones, export "
                    "the part as a deck, with --part."
                )

    def _analyse(
        self,
        mesh: Discretisation | ModalMesh,
        counted: Mask,
        operators: Operators,
        conditions: Sequence[BoundaryConditions],
        index: int,
    ) -> None:
        """Add a load case's modes, which are placed among the `counted` nodes."""
        normalised = partial(self._normalised, mesh, counted)
        under = under_load_case(conditions[index].loading.name, len(conditions))
        self._buckle(normalised, operators, under)
        if index == _vibrating_load_case(self._case):
            self._vibrate(normalised, operators)

    def _buckle(self, normalised: Normalising, operators: Operators, under: str) -> None:
        tick = partial(self._job.need, 0)
        found = buckling_modes(operators.system, operators.stressed(), tick, operators.stiffened)
        self._converged.append(found.is_converged)
        if not found.is_converged:
            self._unjudged.append(f"buckling{under}, whose solve did not converge")
        if not len(found.values):
            self._buckling.append(None)
            return
        self._least[len(self._buckling)] = 1 / operators.most_error(found.shapes[0])
        furthest, shape = normalised(found.shapes[0])
        self._buckling.append((replace(furthest, value=float(found.values[0])), shape))

    def _vibrate(self, normalised: Normalising, operators: Operators) -> None:
        if not (mass := operators.mass()):
            return
        found = vibration_modes(operators.system, mass, FREQUENCIES, partial(self._job.need, 0))
        if not found.is_converged:
            self._unjudged.append("the natural frequencies, whose solve did not converge")
            return
        self._frequencies = tuple(found.values.tolist())
        self._lowest = [operators.most_error(shape) ** -0.5 for shape in found.shapes]
        self._modes = [normalised(shape)[1] for shape in found.shapes]

    def _normalised(
        self, mesh: Discretisation | ModalMesh, counted: Mask, shape: Floats
    ) -> tuple[Peak, Floats]:
        """Return where a mode is largest, and the mode on the surface, as shares of that."""
        sizes = np.linalg.norm(shape, axis=1) * counted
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
