"""VTU and VTK, as meshio reads them."""

import contextlib
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import meshio
import numpy as np

from orthotop.base.disk import temporary_folder
from orthotop.formats.collector import SUPPORTED, Collector
from orthotop.formats.mesh_data import MeshData
from orthotop.formats.meshes.tags import MAX_TAGS, tag_names
from orthotop.geometry.errors import MeshError

# VTK's cells of any degree have the usual node order at these node counts.
_LAGRANGE = {
    "VTK_LAGRANGE_TETRAHEDRON": {4: "tetra", 10: "tetra10"},
    "VTK_LAGRANGE_HEXAHEDRON": {8: "hexahedron"},
    "VTK_LAGRANGE_WEDGE": {6: "wedge", 18: "wedge18"},
    "VTK_LAGRANGE_TRIANGLE": {3: "triangle", 6: "triangle6"},
    "VTK_LAGRANGE_QUADRILATERAL": {4: "quad", 9: "quad9"},
}
# meshio knows these types, but stumbles over their dimension.
meshio._mesh.topological_dimension.update(wedge15=3, pyramid13=3)


def read_through_meshio(path: Path) -> MeshData:
    mesh = _read_vtu(path) if path.suffix.lower() == ".vtu" else _read(path)
    names = [_LAGRANGE.get(b.type, {}).get(np.shape(b.data[:1])[-1], b.type) for b in mesh.cells]
    if mesh.points.shape[1] != 3:
        raise MeshError("its points don't have three coordinates")
    collector = Collector(mesh.points)
    for name, block in zip(names, mesh.cells, strict=True):
        collector.add(name, block.data)
    collector.solids  # noqa: B018  (refuses other cells before their groups are looked at)
    nodes = np.arange(len(mesh.points))
    for group, array, tags in _tags(mesh, "point"):
        collector.tag(group, "vertex", nodes[np.isin(mesh.point_data[array], tags).ravel()])
    for group, array, tags in _tags(mesh, "cell"):
        for name, block, values in zip(names, mesh.cells, mesh.cell_data[array], strict=False):
            collector.tag(group, name, block.data[np.isin(values, tags).ravel()])
    return collector.mesh()


def _read_vtu(path: Path) -> Any:
    data = path.read_bytes()
    markup = data.partition(b"<AppendedData")[0]
    if (pieces := len(re.findall(rb"<Piece\b", markup))) > 1:  # meshio would keep only the last
        raise MeshError(
            f"it is in {pieces} pieces; join them (in ParaView, Clean to Grid), and save it again"
        )
    version = re.search(rb"""<VTKFile[^>]*\bversion=["'](2\.\d)""", markup)
    if not version:
        return _read(path)
    # meshio refuses version 2, which differs only in hexahedra of a degree that we don't read.
    with temporary_folder() as folder:
        copy = folder / "mesh.vtu"
        copy.write_bytes(data[: version.start(1)] + b"1.0" + data[version.end(1) :])
        return _read(copy)


def _read(path: Path) -> Any:
    """Call a format's own reader, since `meshio.read` ends the process on an error."""
    reader = getattr(meshio, path.suffix.lower()[1:])
    try:
        with contextlib.redirect_stderr(io.StringIO()) as complaints:
            mesh = reader.read(str(path))
    except MemoryError:
        raise
    except Exception as error:  # meshio passes on whatever a damaged file causes
        cause = " ".join(f"{type(error).__name__} {error}".split())[:200]
        raise MeshError(
            f"the file is truncated, damaged or of an unsupported kind ({cause}); export it again"
        ) from None
    if "cells" in (text := " ".join(complaints.getvalue().split())):
        raise MeshError(f"some cells can't be read ({text}); {SUPPORTED}")
    return mesh


def _tags(mesh: Any, kind: str) -> Iterator[tuple[list[str], str, list[int]]]:
    """Yield each group of points or cells: its names, its array, and its values there."""
    data = mesh.cell_data if kind == "cell" else {k: [v] for k, v in mesh.point_data.items()}
    arrays = {
        name: np.unique(np.concatenate([np.ravel(block) for block in blocks]))
        for name, blocks in data.items()
        if all(block.dtype.kind in "iu" and block.size == len(block) for block in blocks)
    }
    arrays = {name: values for name, values in arrays.items() if len(values) <= MAX_TAGS}
    for name, values in arrays.items():
        for value in values.tolist():
            yield tag_names(name, value, list(arrays) if kind == "cell" else []), name, [value]
