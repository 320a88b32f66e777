"""Gmsh's MSH 2 and 4.1, text and binary.

meshio can't read a 4.1 file in which only some entities have a physical group, and it drops all
but the first number of an entity that has several.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import numpy.typing as npt

from orthotop.base.arrays import Floats, GlobalIndices, first_of_each
from orthotop.case.text import decode_unmarked
from orthotop.formats.collector import SUPPORTED, Collector
from orthotop.formats.mesh_data import MeshData, NumberLookup
from orthotop.formats.meshes.msh_stream import BinaryStream, Stream, TextStream
from orthotop.geometry.cell_kinds import dimension_of
from orthotop.geometry.errors import MeshError

ELEMENTS = {
    **{15: ("vertex", 1), 1: ("line", 2), 8: ("line3", 3), 26: ("line4", 4), 27: ("line5", 5)},
    **{2: ("triangle", 3), 9: ("triangle6", 6), 21: ("triangle10", 10), 23: ("triangle15", 15)},
    **{3: ("quad", 4), 16: ("quad8", 8), 10: ("quad9", 9), 36: ("quad16", 16)},
    **{4: ("tetra", 4), 11: ("tetra10", 10), 29: ("tetra20", 20), 30: ("tetra35", 35)},
    **{5: ("hexahedron", 8), 17: ("hexahedron20", 20), 12: ("hexahedron27", 27)},
    **{92: ("hexahedron64", 64), 6: ("wedge", 6), 18: ("wedge15", 15), 13: ("wedge18", 18)},
    **{7: ("pyramid", 5), 19: ("pyramid13", 13), 14: ("pyramid14", 14)},
}
"""Name and node count, by gmsh's type number."""

_HEXAHEDRON20 = (*range(8), 8, 11, 13, 9, 16, 18, 19, 17, 10, 12, 14, 15)
_WEDGE15 = (*range(6), 6, 9, 7, 12, 14, 13, 8, 10, 11)
_PYRAMID13 = (*range(5), 5, 8, 10, 6, 7, 9, 11, 12)
TO_VTK = {
    "tetra10": (*range(8), 9, 8),
    "hexahedron20": _HEXAHEDRON20,
    "hexahedron27": (*_HEXAHEDRON20, 22, 23, 21, 24, 20, 25, 26),
    "wedge15": _WEDGE15,
    "wedge18": (*_WEDGE15, 15, 17, 16),
    "pyramid13": _PYRAMID13,
    "pyramid14": (*_PYRAMID13, 13),
}

MshBlock = tuple[int, GlobalIndices, list[int]]
"""Elements of one type: the type's number, rows of node numbers, and their physical groups."""

_SECTION = re.compile(rb"^[ \t]*\$(\w+)[ \t\r]*\n", re.MULTILINE)


def read_msh(path: Path) -> MeshData:
    sections = _sections(path.read_bytes())
    version, stream = _open(sections)
    unmeshed: set[int] = set()
    if version == 2:
        numbers, points = _nodes_2(stream("Nodes"))
        blocks = _elements_2(stream("Elements"))
    else:
        numbers, points = _nodes_4(stream("Nodes"))
        physicals = _physicals(stream("Entities")) if "Entities" in sections else {}
        if "PartitionedEntities" in sections:
            raise MeshError("this mesh is partitioned; save it from gmsh without partitions")
        unmeshed = {number for dimension, number in physicals if dimension == 3}
        blocks = _elements_4(stream("Elements"), physicals, unmeshed)
    names = _physical_names(sections.get("PhysicalNames", b""))
    nodes, collector = NumberLookup(numbers, "node"), Collector(points)
    by_type = defaultdict(list)
    for type_number, rows, groups in blocks:
        name = ELEMENTS[type_number][0]
        elements = nodes.indices(rows[:, TO_VTK[name]] if name in TO_VTK else rows)
        by_type[name].append(elements)
        for number in groups:
            label = names.get((dimension_of(name), number))
            collector.tag([label or str(number), str(number)], name, elements)
    for name, runs in by_type.items():
        elements = np.concatenate(runs)
        # Version 2 writes an element once for each of its physical groups.
        collector.add(name, elements[first_of_each(elements)] if version == 2 else elements)
    mesh = collector.mesh()
    if not unmeshed:
        return mesh
    warning = (
        f"{path.name} has no cells in its volume(s) {', '.join(map(str, sorted(unmeshed)[:20]))}. "
        "If they belong to the part, put them in a physical group, or gmsh won't save them."
    )
    return replace(mesh, warnings=(*mesh.warnings, warning))


def _sections(data: bytes) -> dict[str, bytes]:
    sections: dict[str, bytes] = {}
    data, position = data.removeprefix(b"\xef\xbb\xbf"), 0
    while start := _SECTION.search(data, position):  # gmsh too skips what lies between sections
        name, closing = start[1].decode(), b"$End" + start[1]
        end = data.find(closing, start.end())
        if end < 0:
            raise MeshError(f"the file is truncated: ${name} has no {closing.decode()}")
        if name in sections and name in ("Nodes", "Elements"):
            raise MeshError(f"there are several ${name} sections; save the mesh again from gmsh")
        sections[name], position = data[start.end() : end], end + len(closing)
    if "MeshFormat" not in sections:
        raise MeshError("this is not a gmsh mesh: it doesn't start with $MeshFormat")
    if missing := [name for name in ("Nodes", "Elements") if name not in sections]:
        raise MeshError(f"there is no ${missing[0]} section; the file is truncated, or has no mesh")
    return sections


def _open(sections: dict[str, bytes]) -> tuple[int, Any]:
    """Return the major version, and a function that opens a section by its name."""
    header = re.match(
        rb"\s*(2(?:\.\d)?|4\.1) +([01]) +([48])\s*?\n(.{4})?", sections["MeshFormat"], re.S
    )
    if not header:
        raise MeshError("only MSH 2 and 4.1 can be read; save the mesh again from gmsh")
    order = ">" if header[4] == b"\0\0\0\1" else "<"

    def stream(name: str) -> Stream:
        if header[2] == b"0":
            return TextStream(sections[name], name)
        return BinaryStream(sections[name], name, order, int(header[3]))

    return int(header[1][:1]), stream


def _physical_names(section: bytes) -> dict[tuple[int, int], str]:
    text = decode_unmarked(section)
    rows = re.findall(r'^\s*(\d)\s+(\d{1,12})\s+"(.*)"', text, re.MULTILINE)
    return {(int(dimension), int(number)): name for dimension, number, name in rows}


def _width(type_number: int) -> int:
    if type_number not in ELEMENTS:
        raise MeshError(f"gmsh's element type {type_number} isn't supported; {SUPPORTED}")
    return ELEMENTS[type_number][1]


def _nodes_2(stream: Stream) -> tuple[GlobalIndices, Floats]:
    nodes = stream.numbered_points(stream.heading())
    stream.finish()
    return nodes


def _elements_2(stream: Stream) -> Iterator[MshBlock]:
    count = stream.heading()
    by_group: dict[tuple[int, int], list[GlobalIndices]] = defaultdict(list)
    while count > 0:
        type_number, tags, rows = stream.element_run(_width, count)
        groups = rows[:, 0] if tags else np.zeros(len(rows), dtype=np.int64)
        for group in np.unique(groups).tolist():
            by_group[type_number, group].append(rows[groups == group, tags:])
        count -= len(rows)
    stream.finish()
    for (type_number, group), runs in by_group.items():
        yield type_number, np.concatenate(runs), [abs(group)] if group else []


def _physicals(stream: Stream) -> dict[tuple[int, int], list[int]]:
    """Return the physical groups of each entity, by its dimension and its number."""
    physicals = {}
    for dimension, count in enumerate(stream.sizes(4).tolist()):
        for _ in range(count):
            number = int(stream.integers(1)[0])
            stream.floats(6 if dimension else 3)
            physicals[dimension, number] = np.abs(stream.integers(stream.size())).tolist()
            if dimension:
                stream.integers(stream.size())
    return physicals


def _nodes_4(stream: Stream) -> tuple[GlobalIndices, Floats]:
    numbers: list[npt.NDArray[Any]] = [np.zeros(0, dtype=np.int64)]
    points = [np.zeros((0, 3))]
    for _ in range(stream.sizes(4)[0]):
        dimension, _, is_parametric = stream.integers(3).tolist()
        count, width = stream.size(), 3 + dimension % 4 * bool(is_parametric)
        numbers.append(stream.sizes(count))
        points.append(stream.floats(count * width).reshape(count, width)[:, :3])
    stream.finish()
    return np.concatenate(numbers), np.concatenate(points)


def _elements_4(
    stream: Stream, physicals: dict[tuple[int, int], list[int]], unmeshed: set[int]
) -> Iterator[MshBlock]:
    """Yield the blocks, and take each volume that has cells out of `unmeshed`."""
    for _ in range(stream.sizes(4)[0]):
        dimension, entity, type_number = stream.integers(3).tolist()
        count, width = stream.size(), 1 + _width(type_number)
        rows = stream.sizes(count * width).reshape(count, width)
        if dimension == 3 and count:
            unmeshed.discard(entity)
        yield type_number, rows[:, 1:], physicals.get((dimension, entity), [])
    stream.finish()
