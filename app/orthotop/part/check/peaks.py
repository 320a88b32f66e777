"""Reading the peaks off a solved part, and refining its mesh where they are. For rank 0 alone."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from orthotop.base.arrays import Floats, Mask
from orthotop.geometry.meshes.projection import Projections, TriangleProjection, fitted
from orthotop.geometry.meshes.quadratic import CurvedMesh
from orthotop.geometry.meshes.tagged import TaggedMesh, edges_of
from orthotop.part.check.conditions import pinned
from orthotop.part.findings import Peak
from orthotop.part.solid.making import SolidPart

RIVALS = 0.8
"""A stress above this share of the peak might turn out to be the peak, on a finer mesh."""

REFINED_SHARE, REFINED_CELLS = 0.03, 600
"""So many cells are split at once: this share of them, or this number if that is more."""


class Exclusion:
    """Stress has no limit at the edge of a support or a load, so the nodes near them don't count.

    Attributes:
        held, loaded, left_out: For each node.
    """

    def __init__(self, part: SolidPart, mesh: CurvedMesh, distance: float) -> None:
        straight, count = mesh.straight, len(mesh.points)
        self.held, self.loaded = np.zeros((2, count), dtype=bool)
        chosen = np.zeros(len(mesh.skin), dtype=bool)
        for mark in part.stock.marks:
            if not mark.area.on_cells and mark.area.role in ("held", "loaded"):
                own = np.isin(straight.skin_tags, mark.tags)
                nodes = self.held if mark.area.role == "held" else self.loaded
                nodes[mesh.skin[own]] = nodes[pinned(mark, straight, part.size)] = True
                chosen |= own
        gaps = KDTree(mesh.points[self.held | self.loaded]).query(mesh.points)[0]
        if chosen.any():
            near = gaps < distance + part.size
            faces = TriangleProjection(mesh.points[mesh.triangles(chosen)])
            gaps[near] = np.minimum(gaps[near], faces.tree.nearest(mesh.points[near])[0])
        self.left_out: Mask = gaps <= distance * (1 + 1e-9)


def peak_of(values: Floats, points: Floats, among: Mask | bool = True) -> Peak:
    node = np.where(among, values, -np.inf).argmax()
    return Peak(float(values[node]), tuple(points[node].tolist()))


def refined(mesh: CurvedMesh, guides: Projections, stresses: Sequence[Floats]) -> TaggedMesh:
    """Return the mesh with its edges halved round the highest of each load case's stresses."""
    cells = mesh.straight.cells
    most = max(REFINED_SHARE * len(cells), REFINED_CELLS)
    peaks = np.array([stress.max() for stress in stresses])
    chosen = np.zeros(len(cells), dtype=bool)
    for stress, peak, share in zip(stresses, peaks, peaks**2 / np.sum(peaks**2), strict=True):
        heat = np.zeros(len(mesh.straight.points))
        np.maximum.at(heat, cells.ravel(), stress[mesh.cells].max(axis=1).repeat(4))
        around = heat[cells].max(axis=1)
        last = np.sort(around)[-min(len(cells), int(most * share) + 1)]
        chosen |= around >= max(last, RIVALS * peak)
    return fitted(mesh.straight.halved(edges_of(cells[chosen])), guides)
