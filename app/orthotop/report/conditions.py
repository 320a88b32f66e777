"""Where a part is held and loaded: marks on its nodes, and a few places for symbols."""

from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from orthotop.base.arrays import Floats, Mask, first_of_each
from orthotop.base.guarded import GuardedComm
from orthotop.domain.spaces import Nodes
from orthotop.elasticity.loading import Loading
from orthotop.report.symbols import spread_out

SUPPORT_SYMBOLS, ARROWS, NEGLIGIBLE = 60, 28, 1e-9
_BINS = 24  # along the diagonal of the nodes' box


@dataclass(frozen=True)
class LoadMarks:
    """One load case. `forces` and `movements` have rows of a point and a vector, on rank 0.

    `weight` is the sum of its body forces on the full solid, unless they cancel.
    """

    is_loaded: Mask
    forces: Floats
    movements: Floats
    weight: list[float] | None = None


def support_symbols(nodes: Nodes, held: Mask, ranks: GuardedComm) -> Floats:
    """Return rows of a held point and its held components, on rank 0. Collective."""
    return _some(nodes, held.astype(float), held.any(axis=1), SUPPORT_SYMBOLS, ranks)


def load_marks(nodes: Nodes, loading: Loading, ranks: GuardedComm) -> LoadMarks:
    """Return the loaded nodes of a load case, and where its arrows go. Collective."""
    is_loaded = _are_significant(loading.forces, ranks)
    # A spread load puts nothing on the corners of a quadratic cell, or pulls them backwards.
    corners = [ends[is_loaded[middle]].ravel() for ends, middle in nodes.between_vertices()]
    spread = np.concatenate([np.zeros(0, dtype=np.int32), *corners])
    ranks.roll_call()
    is_corner = nodes.marked(spread)
    movements = np.where(loading.constraints.held, loading.prescribed + loading.rigid, 0)
    return LoadMarks(
        is_loaded | is_corner | (loading.masses.carrying if loading.masses else False),
        _some(nodes, loading.forces, is_loaded & ~is_corner, ARROWS, ranks),
        _some(nodes, movements, _are_significant(movements, ranks), ARROWS, ranks),
        _weight(nodes, loading, ranks) if loading.body else None,
    )


def _weight(nodes: Nodes, loading: Loading, ranks: GuardedComm) -> list[float] | None:
    ranks.roll_call()
    forces = (loading.all_forces() - loading.forces)[: nodes.owned]
    sums = ranks.reduced([*forces.sum(axis=0), np.linalg.norm(forces, axis=1).sum()])
    return sums[:3].tolist() if np.linalg.norm(sums[:3]) > 0.1 * sums[3] else None


def _are_significant(vectors: Floats, ranks: GuardedComm) -> Mask:
    sizes = np.linalg.norm(vectors, axis=1)
    return np.asarray(sizes > NEGLIGIBLE * ranks.reduced(sizes.max(initial=0), MPI.MAX))


def _some(nodes: Nodes, vectors: Floats, among: Mask, count: int, ranks: GuardedComm) -> Floats:
    """Return rows of a point and its vector on rank 0, for `count` nodes that lie far apart."""
    own = np.flatnonzero(among[: nodes.owned])
    rows = np.column_stack([nodes.points[own], vectors[own]])
    if len(rows) > _BINS**2:
        size = np.linalg.norm(np.ptp(rows[:, :3], axis=0)) / _BINS or 1
        rows = rows[first_of_each((rows[:, :3] // size).astype(np.int64))]
    rows = np.concatenate(ranks.gathered(rows[spread_out(rows[:, :3], 2 * count)]) or [rows[:0]])
    return np.asarray(rows[spread_out(rows[:, :3], count)])
