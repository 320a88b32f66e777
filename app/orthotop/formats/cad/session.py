"""Meshing with gmsh, in the process that `isolated` starts."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.base.errors import OrthotopError
from orthotop.formats.mesh_data import MeshData
from orthotop.formats.msh import read_msh
from orthotop.geometry.errors import MeshError
from orthotop.geometry.isolation import library

CELLS_PER_CIRCLE = 12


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
) -> MeshData:
    """Return the tetrahedra of gmsh's model in mm, with a group for each face and each volume.

    Args:
        numbers: By dimension, the group of each of gmsh's entities. Default: its own tag.
    """
    gmsh.option.setNumber("Mesh.MeshSizeMax", size / scale)
    gmsh.option.setNumber("Mesh.MeshSizeMin", size / scale / 4)
    gmsh.option.setNumber("Mesh.Binary", 1)
    model = gmsh.model
    for dimension in (2, 3):
        tags, groups = [tag for _, tag in model.getEntities(dimension)], defaultdict(list)
        for tag, number in zip(tags, numbers[dimension] if numbers else tags, strict=True):
            groups[number].append(tag)
        for number, members in groups.items():
            model.addPhysicalGroup(dimension, members, number)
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
    gmsh.write("mesh.msh")
    mesh = read_msh(Path("mesh.msh"))
    return replace(mesh, points=mesh.points * scale, warnings=tuple(warnings))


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
