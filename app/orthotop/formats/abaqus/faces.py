"""The faces of a deck's solid elements. A face is 6 × its element + its side."""

import re
from collections.abc import Mapping

import numpy as np

from orthotop.base.arrays import GlobalIndices, row_labels
from orthotop.formats.abaqus.cards import squeezed
from orthotop.geometry.cell_kinds import SOLIDS, sides_of
from orthotop.geometry.errors import MeshError
from orthotop.geometry.meshes.splitting import Split


class ElementFaces:
    def __init__(self, solids: Mapping[str, GlobalIndices], split: Split) -> None:
        self._solids, self._split = solids, split
        self._stops = np.cumsum([len(rows) for rows in solids.values()])
        self._side_counts = np.array([len(sides_of(name)) for name in solids])

    def named(self, elements: GlobalIndices, label: str) -> GlobalIndices:
        """Return the faces that a label such as S2 or P2 names."""
        side = re.fullmatch(r"[SP]([1-6])", label := squeezed(label))
        if not side or np.any(int(side[1]) > self._side_counts[self._blocks_of(elements)]):
            raise MeshError(f"these elements have no face {label[:20]}")
        return 6 * elements + int(side[1]) - 1

    def free(self, elements: GlobalIndices) -> GlobalIndices:
        """Return the faces of these elements that no other element shares."""
        counts = self._side_counts[self._blocks_of(np.arange(self._stops[-1]))]
        faces = np.flatnonzero(np.arange(6) < counts[:, None])
        facets, of_face = self.facets(faces)
        labels = row_labels(np.sort(facets, axis=1))
        faces = np.unique(faces[of_face[np.bincount(labels)[labels] == 1]])
        return faces[np.isin(faces // 6, elements)]

    def facets(self, faces: GlobalIndices) -> tuple[GlobalIndices, GlobalIndices]:
        """Return the facets of the mesh, which face into their elements, and the face of each."""
        elements, sides = np.divmod(faces, 6)
        blocks, corners = self._blocks_of(elements), np.empty((len(faces), 4), np.int64)
        for block, (name, rows) in enumerate(self._solids.items()):
            own = blocks == block
            cells = rows[elements[own] - (self._stops[block] - len(rows)), : SOLIDS[name].corners]
            quads = np.take_along_axis(cells, sides_of(name)[sides[own]], axis=1)
            a, b, c, d = self._split.points[quads].transpose(1, 0, 2)
            inward = self._split.points[cells].mean(axis=1) - (a + b + c + d) / 4
            is_inverted = (np.cross(c - a, d - b) * inward).sum(axis=1) < 0
            corners[own] = np.where(is_inverted[:, None], quads[:, ::-1], quads)
        return self._split.facets(corners)

    def _blocks_of(self, elements: GlobalIndices) -> GlobalIndices:
        return np.searchsorted(self._stops, elements, side="right")
