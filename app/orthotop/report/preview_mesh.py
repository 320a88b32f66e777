"""A mesh with fields that is small enough for a browser, and is put together on rank 0."""

from dataclasses import dataclass

import numpy as np
import numpy.typing as npt

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.base.guarded import GuardedComm
from orthotop.domain.elements import basix_order, scalar_element
from orthotop.geometry.cell_kinds import HEXAHEDRON27, TETRA10, CellKind
from orthotop.geometry.triangles import compacted

MAX_CELLS, MAX_TRIANGLES, MAX_POINTS = 85_000, 60_000, 130_000
"""With these, a page stays under 20 MB. The triangles are those of the boundary."""

CORNER_STEPS = np.array([(x, y, z) for z in (0, 1) for y in (0, 1) for x in (0, 1)])
_TETRAHEDRA = ("0467", "4158", "6529", "7893", "4867", "4856", "8967", "8956")  # of its ten nodes
_EIGHTHS = {  # on the reference cell, shape (8, corners, 3)
    "hexahedron": (CORNER_STEPS[:, None] + CORNER_STEPS) / 2,
    "tetrahedron": TETRA10.points[[[int(node) for node in nodes] for nodes in _TETRAHEDRA]],
}


@dataclass(frozen=True)
class PreviewMesh:
    """Cells, and values on them and on their points.

    Attributes:
        points: A row for each: x, y and z in mm, and then the values there.
        cells: Their points in DOLFINx's order. On rank 0 these are the corners alone.
        values: A row for each cell.
        spacing: The size in mm of the bricks that stand for the mesh's own cells, if any do.
    """

    points: Floats
    cells: npt.NDArray[np.integer]
    values: Floats
    spacing: float | None = None


def whole_mesh(
    own: PreviewMesh, kind: CellKind, numbers: GlobalIndices, in_eighths: bool, ranks: GuardedComm
) -> PreviewMesh | None:
    """Return the cells of all ranks on rank 0. Collective.

    Args:
        numbers: Of this rank's points, the same on all ranks that share one.
        in_eighths: Split each cell, so that a curved one looks curved.
    """
    pieces = ranks.gathered((own.points, numbers, numbers[own.cells], own.values))
    if not ranks.is_root:
        return None
    points, labels, cells, values = (np.concatenate(each) for each in zip(*pieces, strict=True))
    table = np.empty((labels.max() + 1, points.shape[1]))
    table[labels] = points
    whole = PreviewMesh(table, cells, values)
    if in_eighths:
        return _in_eighths(whole, kind)
    return PreviewMesh(*compacted(table, cells[:, : kind.corners]), values)


def _in_eighths(whole: PreviewMesh, kind: CellKind) -> PreviewMesh:
    full = TETRA10 if kind.shape == "tetrahedron" else HEXAHEDRON27
    shapes = scalar_element(kind).basix_element.tabulate(0, full.points)[0, :, :, 0]
    points = (shapes @ whole.points[whole.cells]).reshape(-1, whole.points.shape[1])
    # Cells share a point if it lies between the same corners, which a sum of their tags tells.
    tags = np.random.default_rng(0).integers(2**60, size=len(whole.points))
    corners = tags[whole.cells[:, np.argsort(basix_order(kind))[: kind.corners]]]
    between = [corners[:, parents].sum(axis=1) for parents in full.parents]
    _, firsts, places = np.unique(
        np.column_stack([corners, *between]), return_index=True, return_inverse=True
    )
    eighths = full.positions_of(_EIGHTHS[kind.shape].reshape(-1, 3))
    cells = places.reshape(-1, full.nodes)[:, eighths].reshape(-1, kind.corners)
    return PreviewMesh(points[firsts], cells, np.repeat(whole.values, 8, axis=0))
