"""Forces that act on every cell, in proportion to its mass."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import numpy.typing as npt
import ufl
from dolfinx import fem

from orthotop.base.arrays import Floats, Mask
from orthotop.base.vectors import unit
from orthotop.domain.compiling import compile_form
from orthotop.domain.spaces import Cells, Nodes


@dataclass(frozen=True)
class BodyForce:
    """The force per mass `at_origin + gradient @ p` in mm/s², on some cells or on all."""

    at_origin: Floats
    gradient: Floats
    cells: Mask | None = None

    @classmethod
    def uniform(cls, acceleration: npt.ArrayLike, cells: Mask | None = None) -> Self:
        return cls(np.asarray(acceleration, float), np.zeros((3, 3)), cells)

    @classmethod
    def spinning(
        cls, speed: float, axis: npt.ArrayLike, center: npt.ArrayLike, cells: Mask | None = None
    ) -> Self:
        """Return the centrifugal force at a speed in rad/s."""
        gradient = speed**2 * (np.eye(3) - np.outer(unit(axis), unit(axis)))
        return cls(-gradient @ np.asarray(center, float), gradient, cells)


class Inertia:
    """The mass of the cells, on which body forces act. Everything is collective.

    Args:
        densities: Of each cell's solid, in t/mm³.
    """

    def __init__(self, nodes: Nodes, densities: Floats) -> None:
        self._nodes, self._densities, domain = nodes, densities, nodes.domain
        self._cells = Cells(domain)
        self._density = self._cells.function("density", densities)
        self._u = fem.Function(nodes.space)
        self._at_origin = fem.Constant(domain.mesh, np.zeros(3))
        self._gradient = fem.Constant(domain.mesh, np.zeros((3, 3)))
        field = self._at_origin + self._gradient * ufl.SpatialCoordinate(domain.mesh)
        force = self._density * field
        dx = ufl.dx(domain.mesh, degree=domain.displacement_kind.degree + domain.kind.degree)
        self._forces = compile_form(
            ufl.inner(force, ufl.TestFunction(nodes.space)) * dx, nodes.comm
        )
        self._work = self._cells.projection(ufl.inner(force, self._u), dx)

    def forces(self, body: Sequence[BodyForce], shares: Floats | float = 1.0) -> Floats:
        """Return the nodal forces in N, where this share of each cell is solid."""
        parts = (self._nodes.assemble(self._forces) for _ in self._each(body, shares))
        return sum(parts, np.zeros_like(self._nodes.points))

    def work(self, body: Sequence[BodyForce], u: Floats) -> Floats:
        """Return each cell's mean of force · u in MPa, if it were all solid."""
        self._u.x.array[:] = u.ravel()
        parts = (self._cells.means(self._work)[:, 0] for _ in self._each(body, 1.0))
        return sum(parts, np.zeros_like(self._densities))

    def _each(self, body: Sequence[BodyForce], shares: Floats | float) -> Iterator[None]:
        """Give the forms the values of one body force after the other."""
        for force in body:
            self._at_origin.value[:], self._gradient.value[:] = force.at_origin, force.gradient
            inside = True if force.cells is None else force.cells
            self._cells.assign(self._density, np.where(inside, self._densities * shares, 0))
            yield
