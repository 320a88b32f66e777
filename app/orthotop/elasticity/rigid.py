"""Rigid-body motions."""

import numpy as np

from orthotop.base.arrays import Floats, Mask, format_point
from orthotop.base.parallel import largest, total
from orthotop.base.vectors import rigid_modes
from orthotop.case.values import AXES
from orthotop.domain.spaces import Nodes

ROUND_OFF = 1e-12


def split_off_rigid_motion(nodes: Nodes, held: Mask, values: Floats) -> tuple[Floats, Floats]:
    """Return the rigid motion nearest to prescribed displacements, and their rest. Collective.

    Only the rest strains the part. A solver that saw a large rigid motion too would measure its
    error against that, and stop too early.
    """
    size = largest(np.abs(values), nodes.comm)
    if size == 0:
        return values, values
    own = held[: nodes.owned]
    points = nodes.points[: nodes.owned][own.any(axis=1)]
    center = total(points.sum(axis=0), nodes.comm) / total(len(points), nodes.comm)
    modes = rigid_modes((nodes.points - center) / nodes.domain.diagonal)
    felt = modes[:, : nodes.owned][:, own]
    gram, work = (
        total(felt @ felt.T, nodes.comm),
        total(felt @ values[: nodes.owned][own], nodes.comm),
    )
    rigid = np.tensordot(np.linalg.solve(gram, work), modes, 1)
    rest = np.where(held, values - rigid, 0)
    return rigid, rest * (largest(np.abs(rest), nodes.comm) > ROUND_OFF * size)


def describe_motions(free: Floats, slides: Mask, center: Floats, size: float) -> str:
    """Return 'move in x and to turn about z through [0, 0, 0] mm', or the like.

    Args:
        free: Rows that span the free motions, as weights of `rigid_modes((p - center) / size)`.
        slides: Which of x, y and z are free translations.
    """
    phrases = [f"move in {axis}" for axis, slide in zip(AXES, slides, strict=True) if slide]
    without_slides = free * np.append(~slides, [True] * 3)
    for motion in _aligned(np.linalg.svd(without_slides)[2][: len(free) - slides.sum()]):
        shift, spin = motion[:3], motion[3:]
        point = center + size * np.cross(spin, shift) / (spin @ spin)
        direction = spin / np.linalg.norm(spin)
        along = np.abs(direction).argmax()
        name = AXES[along] if abs(direction[along]) > 1 - 1e-9 else format_point(direction)
        phrases.append(f"turn about {name} through {format_point(point, size)} mm")
    return " and to ".join(phrases)


def _aligned(turns: Floats) -> Floats:
    """Recombine motions, by Gauss-Jordan elimination, to turn about x, y or z where they can."""
    turns = turns.copy()
    for row, turn in enumerate(turns):
        pivot = 3 + np.abs(turn[3:]).argmax()
        turn /= turn[pivot]
        others = np.arange(len(turns)) != row
        turns[others] -= np.outer(turns[others, pivot], turn)
    return turns[np.argsort(np.abs(turns[:, 3:]).argmax(axis=1))]
