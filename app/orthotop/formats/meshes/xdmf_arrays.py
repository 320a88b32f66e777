"""The arrays of an XDMF file, and the elements in its topologies."""

import xml.etree.ElementTree as ET
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import numpy.typing as npt

from orthotop.base.arrays import GlobalIndices, leading_run
from orthotop.formats.collector import SUPPORTED
from orthotop.geometry.errors import MeshError

Share = Callable[[int], range]
"""Gives this rank's part of a number of rows."""

# By XDMF's code: our name, the number of nodes, and XDMF's names.
_TYPES = {
    1: ("vertex", 1, "polyvertex"),
    2: ("line", 2, "polyline"),
    4: ("triangle", 3, "triangle"),
    5: ("quad", 4, "quadrilateral"),
    6: ("tetra", 4, "tetrahedron"),
    7: ("pyramid", 5, "pyramid"),
    8: ("wedge", 6, "wedge"),
    9: ("hexahedron", 8, "hexahedron"),
    34: ("line3", 3, "edge_3"),
    35: ("quad9", 9, "quad_9 quadrilateral_9"),
    36: ("triangle6", 6, "tri_6 triangle_6"),
    37: ("quad8", 8, "quad_8 quadrilateral_8"),
    38: ("tetra10", 10, "tet_10 tetrahedron_10"),
    39: ("pyramid13", 13, "pyramid_13"),
    40: ("wedge15", 15, "wedge_15"),
    41: ("wedge18", 18, "wedge_18"),
    48: ("hexahedron20", 20, "hex_20 hexahedron_20"),
    50: ("hexahedron27", 27, "hex_27 hexahedron_27"),
}
_BY_NAME = {word: (name, nodes) for name, nodes, words in _TYPES.values() for word in words.split()}
_UNSUPPORTED = f"isn't supported; {SUPPORTED}"


@dataclass(frozen=True)
class ElementBlock:
    """A rank's slice of a run of like elements.

    Attributes:
        count: The length of the whole run.
        own: The places of `elements` in the topology.
    """

    name: str
    count: int
    own: range
    elements: GlobalIndices


class XdmfArrays:
    """Reads the DataItem of an element of the file at `path`."""

    def __init__(self, path: Path) -> None:
        self._folder = path.parent

    def shape(self, parent: ET.Element | None) -> tuple[int, int]:
        """Return the rows and the columns."""
        with self._dataset(parent) as data:
            return int(data.shape[0]), int(np.prod(data.shape[1:]))

    def rows(self, parent: ET.Element | None, own: range) -> npt.NDArray[Any]:
        with self._dataset(parent) as data:
            columns = int(np.prod(data.shape[1:]))
            return np.asarray(data[own.start : own.stop]).reshape(len(own), columns)

    def blocks(self, topology: ET.Element | None, share: Share) -> list[ElementBlock]:
        """Return a rank's slices of a topology. A mixed one has to be read whole to find them."""
        assert topology is not None
        kind, (count, columns) = _type_of(topology), self.shape(topology)
        offset = topology.get("BaseOffset") or topology.get("Offset") or "0"
        if topology.get("Order") or offset not in ("0", "0" if kind == "mixed" else "1"):
            raise MeshError("its topology's Order or BaseOffset isn't supported; export it again")
        elements = self.rows(topology, range(count) if kind == "mixed" else share(count))
        if elements.dtype.kind not in "iu":
            raise MeshError("its topology doesn't hold whole numbers")
        elements = elements.astype(np.int64) - int(offset)
        if kind == "mixed":
            return list(_runs(elements.ravel(), share))
        if kind not in _BY_NAME:
            raise MeshError(f"the topology '{kind}' {_UNSUPPORTED}")
        name, nodes = _BY_NAME[kind]
        if columns != nodes:
            raise MeshError(f"its topology has {columns} columns, and a {name} has {nodes} nodes")
        return [ElementBlock(name, count, share(count), elements)]

    @contextmanager
    def _dataset(self, parent: ET.Element | None) -> Iterator[Any]:
        item = None if parent is None else parent.find("DataItem")
        if item is None or item.get("Format", "XML") not in ("HDF", "XML") or len(item):
            raise MeshError("its arrays must be plain DataItems in HDF or XML; export it again")
        text = (item.text or "").strip()
        try:
            if item.get("Format") == "HDF":
                name, _, key = text.rpartition(":")
                with h5py.File(self._folder / name, "r", locking=False) as file:
                    yield file[key]
            else:
                is_whole = "Int" in (item.get("DataType") or item.get("NumberType") or "")
                shape = [int(size) for size in item.get("Dimensions", "").split()]
                yield np.array(text.split(), dtype=int if is_whole else float).reshape(shape)
        except (
            OSError,
            LookupError,
            AttributeError,
            RuntimeError,
            ValueError,
            OverflowError,
        ) as error:
            cause = " ".join(f"{text[:80]}: {error}".split())[:240]
            raise MeshError(f"an array is missing, truncated or damaged ({cause})") from None


def element_of(topology: ET.Element | None) -> str | None:
    """Return our name for a topology's elements, if they are of one known type."""
    known = None if topology is None else _BY_NAME.get(_type_of(topology))
    return known[0] if known else None


def _type_of(topology: ET.Element) -> str:
    return (topology.get("TopologyType") or topology.get("Type") or "").lower()


def _runs(values: GlobalIndices, share: Share) -> Iterator[ElementBlock]:
    """Each element is its code, for points and lines their count, and then its nodes."""
    position = first = 0
    while position < len(values):
        code = int(values[position])
        if code not in _TYPES:
            raise MeshError(f"the element type {code} in its mixed topology {_UNSUPPORTED}")
        name, nodes, _ = _TYPES[code]
        head = [code, nodes] if code <= 2 else [code]
        width = len(head) + nodes
        ahead = values[position:][: width * 65536]
        rows = ahead[: len(ahead) // width * width].reshape(-1, width)
        count = leading_run(rows[:, : len(head)], head)
        if count == 0:
            raise MeshError("its mixed topology is truncated or damaged")
        own = share(count)
        places = range(first + own.start, first + own.stop)
        yield ElementBlock(name, count, places, rows[own.start : own.stop, len(head) :].copy())
        position, first = position + count * width, first + count
