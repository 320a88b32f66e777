"""What solid parts are cut from: the tagged design space, and the points that they must hold."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.base.vectors import unit
from orthotop.geometry.meshes.tagged import SIDES
from orthotop.geometry.triangles import area_vectors
from orthotop.part.conditions.selections import FEW_NODES, NamedSelection
from orthotop.part.conditions.specification import Specification
from orthotop.part.conditions.tagging import Imprint, TaggedDomain, voids_of

KEPT_MARGIN, SEAM_MARGIN = 0.05, 0.08
"""How far the level set must be above zero in a kept region, and in one that the mesh outlines."""


@dataclass(frozen=True)
class CuttingSpace:
    """`required` are points in mm that must be in the part, by the `margins` of its level set."""

    domain: TaggedDomain
    required: Floats
    margins: Floats

    @classmethod
    def of(
        cls,
        specification: Specification,
        kept: Sequence[NamedSelection],
        centers: Floats,
        pad: float,
    ) -> Self:
        """Args:
        centers: Of the cells that the design keeps solid.
        pad: The depth of material that a loaded face needs, in mm.
        """
        imprint = Imprint.of(specification, kept)
        points, margins = [centers], [np.full(len(centers), KEPT_MARGIN)]
        for selection in imprint.selections:
            is_anchor = selection.role == "held" and len(selection.single_nodes) <= FEW_NODES
            found = [selection.single_nodes] if is_anchor or selection.role == "loaded" else []
            if selection.role in ("kept", "loaded"):
                found += _samples(imprint, selection, pad)
            points += found
            margin = SEAM_MARGIN if selection.is_tagged else KEPT_MARGIN
            margins.append(np.full(sum(map(len, found)), margin))
        return cls(imprint.tagged(), np.vstack(points), np.concatenate(margins))


def _samples(imprint: Imprint, selection: NamedSelection, depth: float) -> list[Floats]:
    """Return points all over some cells, or over a layer of a depth in mm under a face."""
    mesh = imprint.mesh if selection.is_tagged else selection.imprinted(imprint.mesh)
    members = selection.members(mesh)
    if selection.on_cells:
        cells = mesh.cells[members & ~voids_of(mesh, imprint.selections)]
        return [mesh.points[np.unique(cells)], mesh.points[cells].mean(axis=1)]
    corners = mesh.points[mesh.skin[members]]
    on_face = np.hstack([corners, corners[:, SIDES].mean(axis=2)])
    inwards = -unit(area_vectors(corners))[:, None] * depth
    steps = np.linspace(0, 1, 2 + int(depth / np.ptp(corners, axis=1).max(initial=depth / 8) * 2))
    return [(on_face + step * inwards).reshape(-1, 3) for step in steps]
