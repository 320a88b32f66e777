"""What a response takes, and what it gives."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property

from orthotop.base.arrays import Floats
from orthotop.elasticity.model import Analysis
from orthotop.elasticity.squares import Squares
from orthotop.optimization.problem import Problem

TINY = 1e-12
"""Keeps roots and logarithms differentiable where a share is zero."""


@dataclass(frozen=True)
class SolvedDesign:
    """The design that `problem.model` analysed last.

    Attributes:
        design: The material model's variables x, shape (cells, variables).
        squares: Given if the variation of stress within a cell is to count.
    """

    problem: Problem
    design: Floats
    analysis: Analysis
    squares: Squares | None = None

    @cached_property
    def strains(self) -> list[Floats]:
        """Each load case's mean strains in the material axes, shape (cells, 6)."""
        return list(self.problem.model.strains())

    @cached_property
    def presence(self) -> tuple[Floats, Floats]:
        """q = min(x / x_min, 1), how far each solid or wall is there, and d ln q / dx."""
        share = self.design / self.problem.space.material.min_nonzero
        return share.clip(max=1) + TINY, (share < 1) / (self.design + TINY)


@dataclass(frozen=True)
class Partials:
    """The partial derivatives of a response. Those of cells are per mm³.

    The last two are the adjoint load. A self-adjoint response has its total derivatives in the
    first two, and needs no solve.

    Attributes:
        by_design: By the variables, shape (cells, variables).
        by_density: By the density that body forces act on, shape (cells,).
        by_strain: By the mean strains, shape (cells, 6).
        by_displacement: A nodal array.
    """

    by_design: Floats | float = 0.0
    by_density: Floats | float = 0.0
    by_strain: Floats | float = 0.0
    by_displacement: Floats | float = 0.0

    def __add__(self, other: "Partials") -> "Partials":
        return Partials(*(getattr(self, n.name) + getattr(other, n.name) for n in fields(self)))


@dataclass(frozen=True)
class Response:
    """A number about a solved design.

    Attributes:
        partials: Takes a weight w, and gives the derivatives of w × `value`.
        load_case: The one that its adjoint load acts in, or None if it has none.
        utilisation: For a constraint: the share of its limit that each cell uses, shape (cells,).
        peak: The largest of those on all ranks. Above 1, the constraint is violated.
    """

    value: float
    partials: Callable[[float], Partials]
    load_case: int | None = None
    utilisation: Floats | float = 0.0
    peak: float = 0.0
