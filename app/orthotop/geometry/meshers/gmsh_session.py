"""Meshing with gmsh, in the process that `isolated` starts."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.base.errors import OrthotopError
from orthotop.geometry.cell_kinds import TETRA
from orthotop.geometry.errors import MeshError
from orthotop.geometry.isolation import library
from orthotop.geometry.meshes.volume_mesh import Group, VolumeMesh

CELLS_PER_CIRCLE = 12

_ELEMENTS = {
    1: {2: (2, [*range(3)]), 3: (4, [*range(4)])},
    2: {2: (9, [*range(6)]), 3: (11, [*range(8), 9, 8])},
}
"""By order and dimension: gmsh's type of element, and its nodes in VTK's order."""


@contextmanager
def gmsh_session() -> Iterator[Any]:
    """Yield gmsh, and turn its errors into refusals."""
    gmsh = library("gmsh")
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    try:
        yield gmsh
    except (OrthotopError, MemoryError):
        raise
    except Exception as error:  # gmsh raises nothing more specific
        if "PLC Error" in str(error) or "overlapping" in str(error):
            raise MeshError(
                f"its surfaces touch or cross ({error}); unite bodies that touch, or lower "
                "mesh.size if a wall is thin"
            ) from None
        raise MeshError(
            f"gmsh can't mesh it ({error}); try another mesh.size, or repair the part"
        ) from None
    finally:
        gmsh.finalize()


def generate(
    gmsh: Any,
    size: float,
    order: int,
    scale: float,
    numbers: Mapping[int, Sequence[int]] | None = None,
) -> VolumeMesh:
    """Return the tetrahedra of gmsh's model in mm, with a group for each face and each volume.

    Args:
        numbers: By dimension, the group of each of gmsh's entities. Default: its own tag.
    """
    gmsh.option.setNumber("Mesh.MeshSizeMax", size / scale)
    gmsh.option.setNumber("Mesh.MeshSizeMin", size / scale / 4)
    model = gmsh.model
    model.mesh.generate(3)
    if any(not len(model.mesh.getElementTypes(3, tag)) for _, tag in model.getEntities(3)):
        raise MeshError("gmsh left a volume empty; try another mesh.size, or repair the part")
    warnings = []
    if order == 2:
        model.mesh.setOrder(2)
        if count := _straighten_tangled_cells(model.mesh):
            warnings.append(
                f"{count} cells are too coarse for the curved surface, and keep straight edges. "
                "Lower mesh.size if the shape matters there."
            )
    points, cells, groups = _extracted(model, order, numbers)
    kind = TETRA.at_order(order)
    return VolumeMesh(kind, points * scale, cells, groups, warnings=tuple(warnings))


def _extracted(
    model: Any, order: int, numbers: Mapping[int, Sequence[int]] | None
) -> tuple[Floats, GlobalIndices, tuple[Group, ...]]:
    """Return the points, cells and groups entity by entity, as gmsh would write them to a file."""
    tags, coordinates, _ = model.mesh.getNodes()
    index = np.zeros(int(tags.max()) + 1, dtype=np.int64)
    index[tags] = np.arange(len(tags))
    groups, cells = defaultdict(list), []
    for dimension, (element_type, columns) in _ELEMENTS[order].items():
        entities = [tag for _, tag in model.getEntities(dimension)]
        for tag, number in zip(entities, numbers[dimension] if numbers else entities, strict=True):
            nodes = model.mesh.getElementsByType(element_type, tag)[1]
            if len(rows := index[nodes].reshape(-1, len(columns))[:, columns]):
                groups[(str(number),), dimension].append(rows[:, : dimension + 1])
                cells += [rows] * (dimension == 3)
    joined = tuple(Group(*key, np.concatenate(rows)) for key, rows in groups.items())
    return coordinates.reshape(-1, 3), np.ascontiguousarray(np.concatenate(cells)), joined


def corners_of(model: Any, faces: list[int]) -> tuple[Floats, GlobalIndices]:
    """Return the corners of the faces' triangles, shape (triangles, 3, 3), and the face of each."""
    corners = [model.mesh.getNodesByElementType(2, face, False)[1] for face in faces]
    numbers = np.repeat(faces, [len(own) // 9 for own in corners])
    return np.concatenate(corners).reshape(-1, 3, 3), numbers


def _straighten_tangled_cells(grid: Any) -> int:
    """Straighten the edges of tangled cells, and return how many cells that took."""
    straightened = set[Any]()
    tags, nodes = grid.getElementsByType(11)
    nodes = nodes.reshape(-1, 10)
    edges = (0, 1), (1, 2), (0, 2), (0, 3), (2, 3), (1, 3)
    while (
        tangled := set(np.flatnonzero(grid.getElementQualities(tags, "minSJ") <= 0)) - straightened
    ):
        straightened |= tangled
        for cell in nodes[sorted(tangled)]:
            for middle, ends in zip(cell[4:], edges, strict=True):
                grid.setNode(middle, np.mean([grid.getNode(cell[n])[0] for n in ends], axis=0), [])
    return len(straightened)
