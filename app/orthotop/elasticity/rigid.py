"""Rigid-body motions, and whether the supports prevent them."""

import numpy as np

from orthotop.arrays import Floats, format_point
from orthotop.case.values import AXES
from orthotop.elasticity.spaces import Nodes
from orthotop.elasticity.supports import Constraints
from orthotop.errors import EntryError
from orthotop.geometry.part import TOLERANCE
from orthotop.parallel import total


def rigid_modes(offsets: Floats) -> Floats:
    """Return translations along x, y and z, then turns about them, shape (6, points, 3)."""
    translations = [np.broadcast_to(axis, offsets.shape) for axis in np.eye(3)]
    return np.array(translations + [np.cross(axis, offsets) for axis in np.eye(3)])


class Restraint:
    """The six rigid motions as the held components feel them. Making it is collective."""

    def __init__(self, nodes: Nodes, constraints: Constraints) -> None:
        self._comm, self._size = nodes.comm, nodes.part.diagonal
        held = constraints.held[: nodes.owned]
        touched = np.flatnonzero(held.any(axis=1))
        points = nodes.points[touched]
        self._center = total(points.sum(axis=0), self._comm) / total(len(points), self._comm)
        self._modes = rigid_modes((points - self._center) / self._size)[:, held[touched]]
        self._values = constraints.values[touched][held[touched]]
        self._gram = total(self._modes @ self._modes.T, self._comm)

    def check(self) -> None:
        """Refuse supports that leave a rigid motion free, and name that motion."""
        strengths, motions = np.linalg.eigh(self._gram)
        free = motions[:, strengths <= TOLERANCE**2 * strengths[-1]].T
        if len(free):
            raise EntryError(
                f"the part is free to {' and to '.join(self._describe(free))}; "
                "hold more nodes or more components",
                "supports",
            )

    def strains_the_part(self) -> bool:
        """Return whether the prescribed displacements are more than a rigid motion. Collective."""
        fit = np.linalg.solve(self._gram, total(self._modes @ self._values, self._comm))
        rest = self._values - fit @ self._modes
        misfit, size = total([rest @ rest, self._values @ self._values], self._comm)
        return bool(misfit > 1e-18 * size)

    def _describe(self, free: Floats) -> list[str]:
        # Supports hold components along x, y and z, so a free translation is along one of them.
        slides = np.diag(self._gram)[:3] == 0
        phrases = [f"move in {axis}" for axis, slide in zip(AXES, slides, strict=True) if slide]
        free[:, :3][:, slides] = 0
        turns = np.linalg.svd(free)[2][: len(free) - slides.sum()]
        return phrases + [self._turn(motion) for motion in _aligned(turns)]

    def _turn(self, motion: Floats) -> str:
        shift, spin = motion[:3], motion[3:]
        point = self._center + self._size * np.cross(spin, shift) / (spin @ spin)
        direction = spin / np.linalg.norm(spin)
        along = np.abs(direction).argmax()
        name = AXES[along] if abs(direction[along]) > 1 - 1e-9 else format_point(direction)
        return f"turn about {name} through {format_point(point, self._size)} mm"


def _aligned(turns: Floats) -> Floats:
    """Recombine motions, by Gauss-Jordan elimination, to turn about x, y or z where they can."""
    turns = turns.copy()
    for row, turn in enumerate(turns):
        pivot = 3 + np.abs(turn[3:]).argmax()
        turn /= turn[pivot]
        others = np.arange(len(turns)) != row
        turns[others] -= np.outer(turns[others, pivot], turn)
    return turns[np.argsort(np.abs(turns[:, 3:]).argmax(axis=1))]
