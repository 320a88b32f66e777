"""How a number about a solved design changes with that design, for one more solve. Collective."""

from collections.abc import Iterator, Mapping

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.base.parallel import largest
from orthotop.elasticity.model import ElasticModel
from orthotop.solver.initial_guess import RecentSolutions

Load = tuple[Floats | float, Floats | float]
"""A number's derivatives by the cells' strains, per mm³, and by the nodes' displacements."""


class Adjoint:
    """For the design that a model analysed last."""

    def __init__(self, model: ElasticModel) -> None:
        self._model, self._recent = model, [RecentSolutions() for _ in model.loadings]

    def slopes(
        self, loads: Mapping[int, Load], tolerance: float
    ) -> Iterator[tuple[int, list[Floats], Floats | float]]:
        """Yield each load case's number, with the slopes per mm³ by S and by the density."""
        model = self._model
        for constraints, system in model.systems.items():
            cases = [n for n in loads if model.loadings[n].constraints is constraints]
            if not cases:
                continue
            forces = [self._forces(*loads[n]) for n in cases]
            with model.stopwatch.phase("solve"):
                found = system.solve(forces, tolerance, [self._recent[n] for n in cases])[0]
            for index, solved in zip(cases, found, strict=True):
                loading = model.loadings[index]
                work = loading.inertia.work(loading.body, solved) if loading.inertia else 0.0
                yield index, self._products(model.elastic[index], solved), work

    def _forces(self, by_strain: Floats | float, by_displacement: Floats | float) -> Floats:
        forces = np.zeros_like(self._model.nodes.points) + by_displacement
        if isinstance(by_strain, np.ndarray):
            forces += self._model.law.forces_of_stress(by_strain)
        return forces

    def _products(self, u: Floats, v: Floats) -> list[Floats]:
        """The energy factors are quadratic, so a difference of two is a product of two stresses."""
        comm = self._model.nodes.comm
        size = (largest(np.abs(u), comm) or 1) / (largest(np.abs(v), comm) or 1)
        ahead, behind = (self._model.law.energy_factors(u + s * size * v) for s in (1, -1))
        return list((ahead - behind) / (2 * size))
