"""The nodes that split or completed cells need beyond those of the file."""

from collections.abc import Iterator, Mapping

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.geometry.cell_kinds import SOLIDS, local_edges, shape_of, sides_of
from orthotop.geometry.triangles import edge_keys

_BODY_DIAGONALS = np.array([(0, 6), (1, 7), (2, 4), (3, 5)])


class NewNodes:
    """Each is a weighted sum of earlier nodes, as its element's shape functions have it.

    Attributes:
        first: The index of the first, which is the number of the file's nodes.
    """

    def __init__(self, first: int) -> None:
        self.first = self._count = first
        self._sums: list[tuple[GlobalIndices, Floats]] = []

    def __len__(self) -> int:
        return self._count - self.first

    def extended(self, values: Floats) -> Floats:
        """Return values at the file's nodes, followed by those at the new ones."""
        for sources, weights in self._sums:
            values = np.concatenate([values, np.tensordot(weights, values[sources], (0, 1))])
        return values

    def centres(self, corners: GlobalIndices) -> GlobalIndices:
        """Make a node at the mean of each row of nodes."""
        return self._add(corners, np.full(corners.shape[1], 1 / corners.shape[1]))

    def middles(self, edges: GlobalIndices, blocks: Mapping[str, GlobalIndices]) -> GlobalIndices:
        """Return the node halfway along each edge, from their ends in the last axis."""
        keys, inverse = np.unique(edge_keys(edges), return_inverse=True)
        nodes = np.full(len(keys), -1)

        def lacking(ends: GlobalIndices) -> tuple[GlobalIndices, GlobalIndices]:
            """Return the edges among these that still need a node, and the row of each."""
            own, rows = np.unique(edge_keys(ends), return_index=True)
            places = np.searchsorted(keys, own).clip(max=len(keys) - 1)
            wanted = (keys[places] == own) & (nodes[places] < 0)
            return places[wanted], rows[wanted]

        def known(ends: GlobalIndices) -> GlobalIndices:
            found = nodes[np.searchsorted(keys, edge_keys(ends)).clip(max=len(keys) - 1)]
            return np.where(ends[..., 0] == ends[..., 1], ends[..., 0], found)

        for ends, given in _given(blocks):
            places, rows = lacking(ends)
            nodes[places] = given[rows]
        for name, cells in blocks.items():
            ends = cells[:, local_edges(name)].reshape(-1, 2)
            places, rows = lacking(ends)
            nodes[places] = self.centres(ends[rows])
        for name, cells in blocks.items():
            quads = cells[:, [s for s in sides_of(name).tolist() if s[2] != s[3]]]
            quads = quads.reshape(-1, 4).astype(np.int64)
            for diagonal in ([0, 2], [1, 3]):
                places, rows = lacking(quads[:, diagonal])
                rim = known(np.dstack([quads[rows], np.roll(quads[rows], 1, axis=1)]))
                nodes[places] = self._add(np.hstack([quads[rows], rim]), np.repeat([-0.25, 0.5], 4))
        for name, cells in blocks.items():
            if shape_of(name) == "hexahedron":
                places, rows = lacking(cells[:, _BODY_DIAGONALS].reshape(-1, 2))
                corners = cells[rows // 4, :8]
                sources = np.hstack([corners, known(corners[:, local_edges(name)])])
                nodes[places] = self._add(sources, np.repeat([-0.25, 0.25], [8, 12]))
        rest = np.flatnonzero(nodes < 0)
        nodes[rest] = self.centres(np.column_stack(np.divmod(keys[rest], 1 << 32)))
        return np.asarray(nodes[inverse].reshape(edges.shape[:-1]))

    def _add(self, sources: GlobalIndices, weights: Floats) -> GlobalIndices:
        if len(sources):
            self._sums.append((sources, weights))
        self._count += len(sources)
        return np.arange(self._count - len(sources), self._count)


def _given(blocks: Mapping[str, GlobalIndices]) -> Iterator[tuple[GlobalIndices, GlobalIndices]]:
    """Yield the ends of edges and diagonals, and the node that the file has halfway along each."""
    for width in (2, 4, 8):
        for name, cells in blocks.items():
            solid = SOLIDS[name]
            for column, corners in enumerate(solid.parents, solid.corners):
                if len(corners) != width:
                    continue
                rows = cells[cells[:, column] >= 0]
                if width == 4:
                    side = next(s for s in sides_of(name) if set(s) == set(corners))
                    lines = np.array([side[::2], side[1::2]])
                else:
                    lines = np.array([corners]) if width == 2 else _BODY_DIAGONALS
                yield rows[:, lines].reshape(-1, 2), rows[:, column].repeat(len(lines))
