"""The p-norm of a limit's usage, which stands in for its peak, and its adjoint derivatives."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.base.parallel import largest, total
from orthotop.elasticity.adjoint import Adjoint
from orthotop.elasticity.squares import Squares
from orthotop.geometry.cell_kinds import TETRA
from orthotop.optimization.constraints import Constraint
from orthotop.optimization.limits.measures import Pull, Solved, Usage, usage_of
from orthotop.optimization.problem import Problem
from orthotop.optimization.responses import Slopes

TOLERANCE = 1e-3
"""Of the solves of a large problem, in the energy norm. A step needs no more."""


@dataclass(frozen=True)
class Norm:
    """Of one demand.

    Attributes:
        cells: The largest usage in each cell, with its factor.
        weights: The derivatives of the logarithm of `value` by those of the usage, per mm³.
    """

    value: float
    peak: float
    cells: Floats
    usage: Usage
    weights: Floats


class Norms:
    """Measures the design that the model analysed last. Everything is collective.

    Args:
        by_means: Whether a cell has its mean stress alone, as a linear tetrahedron does anyway.
    """

    def __init__(
        self, problem: Problem, demands: Sequence[Constraint], by_means: bool = False
    ) -> None:
        self._problem, self._demands = problem, demands
        by_means |= problem.domain.displacement_kind == TETRA
        self._squares = None if by_means else Squares(problem.model)
        self._adjoint = Adjoint(problem.model)

    def measure(self, design: Floats, factors: Floats, powers: Sequence[float]) -> list[Norm]:
        """`factors` multiply the usage of each demand in each cell, shape (cells, demands)."""
        problem, model = self._problem, self._problem.model
        has_stress = any(each.kind != "displacement" for each in self._demands)
        strains = model.strains() if has_stress else (np.zeros(0) for _ in model.loadings)
        solved = [
            Solved(design, strain, u.x.array.reshape(-1, 3), elastic, self._squares)
            for strain, u, elastic in zip(strains, model.displacements, model.elastic, strict=True)
        ]
        return [
            self._norm(usage_of(demand, problem, solved[demand.load_case]), factor, power)
            for demand, factor, power in zip(self._demands, factors.T, powers, strict=True)
        ]

    def slopes(self, design: Floats, norms: Sequence[Norm], weights: Sequence[float]) -> Slopes:
        """Return those of the weighted sum of the norms' logarithms, with one solve a load case."""
        material = self._problem.space.material
        pulls: dict[int, Pull] = {}
        for demand, norm, weight in zip(self._demands, norms, weights, strict=True):
            if weight:
                pull = norm.usage.pull(weight * norm.weights)
                pulls[demand.load_case] = pulls.get(demand.load_case, Pull()) + pull
        slopes = Slopes(0.0)
        loads = {n: (pull.by_strain, pull.by_displacement) for n, pull in pulls.items()}
        for index, factors, weight_work in self._adjoint.slopes(loads, TOLERANCE):
            by_design = material.chain(design, factors) + pulls[index].by_design
            slopes += Slopes(0.0, weight_work, by_design)
        return slopes

    def _norm(self, usage: Usage, factors: Floats, power: float) -> Norm:
        space, values = self._problem.space, usage.values * factors[:, None]
        peak = largest(values, space.comm)
        terms = (values / peak) ** power
        own = np.array([space.volumes @ terms.sum(axis=1), space.volumes.sum()])
        whole, volume = total(own, space.comm).tolist()
        value = peak * (whole / volume) ** (1 / power)
        return Norm(value, peak, values.max(axis=1), usage, terms / whole)
