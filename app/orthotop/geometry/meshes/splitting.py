"""One kind of cell from wedges, pyramids, collapsed hexahedra, and mixtures of kinds.

Every quadrilateral is cut along the diagonal from its lowest node, so both cells at a face cut it
alike. A cell becomes the tetrahedra between its lowest node and the triangles that lack that node.
A cell too distorted for that takes a new node at its centre instead.
"""

from collections.abc import Mapping

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices, format_point
from orthotop.geometry.cell_kinds import (
    HEXAHEDRON,
    SOLIDS,
    TETRA,
    CellKind,
    has_repeats,
    shape_of,
    sides_of,
)
from orthotop.geometry.errors import MeshError
from orthotop.geometry.meshes.new_nodes import NewNodes

Blocks = Mapping[str, GlobalIndices]
"""Volume elements by the name of their type, in VTK's order. A missing middle node is -1."""

THIN = 0.05
"""A piece with less than this share of the mean volume of its cell's pieces is too thin."""


class Split:
    """A file's volume elements as cells of one kind, and how what refers to them follows.

    A mesh that has one kind already stays as it is. The file's nodes keep their indices.

    Attributes:
        points: The file's, and then the new ones.
        parents: For each cell, its element's place in the blocks, laid end to end.
        note: For the user, if elements were split.
    """

    def __init__(self, points: Floats, blocks: Blocks) -> None:
        self._new = NewNodes(len(points))
        self.note: str | None = None
        self.parents = np.arange(sum(map(len, blocks.values())))
        if kind := plain_kind(blocks):
            self.kind, self.points, self.cells = kind, points, blocks[kind.name]
            return
        corners = {name: rows[:, : SOLIDS[name].corners] for name, rows in blocks.items()}
        if all(
            shape_of(n) == "hexahedron" and not has_repeats(c).any() for n, c in corners.items()
        ):
            linear, cells = HEXAHEDRON, np.concatenate(list(corners.values()))
        else:
            linear, cells = TETRA, self._tetrahedra(points, corners)
            if any(shape_of(name) != "tetra" for name in blocks):
                listed = ", ".join(f"{len(rows):,} {name}" for name, rows in blocks.items())
                self.note = (
                    f"The mesh's cells ({listed}) were split into {len(cells):,} tetrahedra."
                )
        self.kind = linear.at_order(2 if any(SOLIDS[name].between for name in blocks) else 1)
        if self.kind.between:
            cells = np.hstack([cells, self._new.middles(cells[:, self.kind.parents], blocks)])
        self.points, self.cells = self._new.extended(points), cells

    def cells_of(self, elements: GlobalIndices) -> GlobalIndices:
        """Return the cells that some elements became."""
        return np.flatnonzero(np.isin(self.parents, elements))

    def facets(self, corners: GlobalIndices) -> tuple[GlobalIndices, GlobalIndices]:
        """Return the facets that some faces became, facing as they do, and the row of each.

        Args:
            corners: In order round each face. Among quadrilaterals a triangle repeats a corner.
        """
        if self.kind.shape == "hexahedron" or corners.shape[1] == 3:
            return corners, np.arange(len(corners))
        triangles = _halves(corners).reshape(-1, 3)
        kept = np.flatnonzero(~has_repeats(triangles))
        return triangles[kept], kept // 2

    def nodes(self, nodes: GlobalIndices) -> GlobalIndices:
        """Return a set of nodes, with the new ones that lie among those of the file."""
        if not self._new:
            return nodes
        old = np.unique(nodes[nodes < self._new.first])
        return np.union1d(nodes, self.interpolated(old, np.zeros(len(old)))[0])

    def interpolated(self, nodes: GlobalIndices, values: Floats) -> tuple[GlobalIndices, Floats]:
        """Return nodes and their values, with those of the new nodes that lie among them."""
        if not self._new:
            return nodes, values
        field = np.full(self._new.first, np.nan)
        field[nodes] = values
        field = self._new.extended(field)
        return (known := np.flatnonzero(~np.isnan(field))), field[known]

    def _tetrahedra(self, points: Floats, corners: Blocks) -> GlobalIndices:
        cells, parents, start = [], [], 0
        for name, rows in corners.items():
            triangles = _halves(rows[:, sides_of(name)].reshape(-1, 4)).reshape(len(rows), -1, 3)
            pieces = _cones(triangles, rows.min(axis=1))
            if len(poor := np.flatnonzero(_thinnest(points, pieces) < THIN)):
                pieces[poor] = _cones(triangles[poor], self._new.centres(rows[poor]))
                shares = _thinnest(self._new.extended(points), pieces[poor])
                if len(bad := poor[shares <= 0]):
                    raise MeshError(
                        f"{len(bad):,} {name} cell(s) are tangled or have zero volume, the first "
                        f"at {format_point(points[rows[bad[0], 0]])}; mesh the part again, or "
                        "check the order of their nodes"
                    )
            kept = ~has_repeats(pieces)
            cells.append(pieces[kept])
            parents.append(start + np.nonzero(kept)[0])
            start += len(rows)
        self.parents = np.concatenate(parents)
        return np.concatenate(cells)


def plain_kind(blocks: Blocks) -> CellKind | None:
    """Return the kind of a mesh that the solver takes as it is."""
    (name, rows), *others = blocks.items()
    kind = SOLIDS[name]
    if others or not isinstance(kind, CellKind) or rows.min() < 0:
        return None
    return None if kind.shape == "hexahedron" and has_repeats(rows[:, :8]).any() else kind


def _halves(quads: GlobalIndices) -> GlobalIndices:
    """Return two triangles for each, shape (quads, 2, 3)."""
    first = quads.argmin(axis=1)[:, None, None]
    return np.asarray(
        quads[np.arange(len(quads))[:, None, None], (first + np.array([(0, 1, 2), (0, 2, 3)])) % 4]
    )


def _cones(triangles: GlobalIndices, tips: GlobalIndices) -> GlobalIndices:
    """Return tetrahedra, shape (cells, triangles, 4). Those that repeat a node don't count."""
    return np.dstack([triangles, np.broadcast_to(tips[:, None], triangles.shape[:2])])


def _thinnest(points: Floats, pieces: GlobalIndices) -> Floats:
    """Return for each cell its least piece over their mean; not positive if one is inverted."""
    counted = ~has_repeats(pieces)
    volumes = np.zeros(counted.shape)
    nodes = pieces[counted]
    volumes[counted] = np.linalg.det(points[nodes[:, 1:]] - points[nodes[:, :1]])
    means = volumes.sum(axis=1, keepdims=True) / counted.sum(axis=1, keepdims=True).clip(1)
    shares = np.divide(volumes, means, out=np.zeros_like(volumes), where=means != 0)
    return np.asarray(np.where(counted | (means == 0), shares, np.inf).min(axis=1))
