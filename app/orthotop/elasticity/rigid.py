"""Rigid-body motions."""

import numpy as np

from orthotop.base.arrays import Floats, format_point
from orthotop.base.parallel import largest, total
from orthotop.base.vectors import rigid_modes, unit
from orthotop.case.values import AXES
from orthotop.domain.spaces import Nodes
from orthotop.elasticity.constraints import Constraints

ROUND_OFF = 1e-12
_NEGLIGIBLE_ROTATION = 1e-6


def split_off_rigid_motion(
    nodes: Nodes, constraints: Constraints, values: Floats
) -> tuple[Floats, Floats]:
    """Return the rigid motion nearest to prescribed displacements, and their rest. Collective.

    Only the rest strains the part. A solver that saw a large rigid motion too would measure its
    error against that, and stop too early.
    """
    size = largest(np.abs(values), nodes.comm)
    if size == 0:
        return values, values
    own = slice(nodes.owned)
    points = nodes.points[own][(constraints.held | (values != 0))[own].any(axis=1)]
    center = total(points.sum(axis=0), nodes.comm) / total(len(points), nodes.comm)
    modes = rigid_modes((nodes.points - center) / nodes.domain.diagonal)
    violations = np.array([mode - constraints.project(mode) for mode in modes])
    owned = violations[:, own].reshape(6, -1)
    gram, work = total(owned @ owned.T, nodes.comm), total(owned @ values[own].ravel(), nodes.comm)
    shares = np.linalg.solve(gram, work)
    rest = values - np.tensordot(shares, violations, 1)
    noise = ROUND_OFF * size * (100 if constraints.mpc else 1)
    return np.tensordot(shares, modes, 1), rest * (largest(np.abs(rest), nodes.comm) > noise)


def describe_motions(free: Floats, center: Floats, size: float) -> str:
    """Return 'move in x and to turn about z through [0, 0, 0] mm', or the like.

    Args:
        free: Orthonormal rows that span the free motions, as weights of
            `rigid_modes((p - center) / size)`.
    """
    mixtures, spins, _ = np.linalg.svd(free[:, 3:])
    turns, slides = np.split(mixtures.T @ free, [np.count_nonzero(spins > _NEGLIGIBLE_ROTATION)])
    phrases = []
    for motion in _aligned(slides, 0):
        name = _name_of(motion[:3])
        phrases.append(f"move {'in' if name in AXES else 'along'} {name}")
    for motion in _aligned(turns, 3):
        shift, spin = motion[:3], motion[3:]
        point = center + size * np.cross(spin, shift) / (spin @ spin)
        phrases.append(f"turn about {_name_of(spin)} through {format_point(point, size)} mm")
    return " and to ".join(phrases)


def _name_of(vector: Floats) -> str:
    direction = unit(vector)
    along = np.abs(direction).argmax()
    return AXES[along] if abs(direction[along]) > 1 - 1e-9 else format_point(direction)


def _aligned(motions: Floats, first: int) -> Floats:
    """Recombine motions by Gauss-Jordan elimination, to follow x, y or z where they can.

    Args:
        first: The first of the three columns that count.
    """
    motions, columns = motions.copy(), slice(first, first + 3)
    for row, motion in enumerate(motions):
        pivot = first + np.abs(motion[columns]).argmax()
        motion /= motion[pivot]
        others = np.arange(len(motions)) != row
        motions[others] -= np.outer(motions[others, pivot], motion)
    return motions[np.argsort(np.abs(motions[:, columns]).argmax(axis=1))]
