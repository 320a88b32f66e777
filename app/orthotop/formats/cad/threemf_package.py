"""The ZIP archive of a 3MF file, and the XML files in it."""

import io
import zipfile
import zlib
from array import array
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO
from urllib.parse import unquote
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.geometry.errors import MeshError
from orthotop.geometry.triangles import check_coordinates

DAMAGED = "it is truncated, damaged or not a 3MF file ({}); export the part again"


@dataclass(frozen=True)
class Document:
    """An XML file, whose names have lost their namespace prefixes.

    Attributes:
        meshes: The vertices and the triangles of each `mesh` element, which aren't in the tree.
    """

    root: Element
    meshes: dict[Element, tuple[Sequence[float], Sequence[int]]]

    def corners(self, mesh: Element) -> Floats:
        """Return a mesh's triangles, shape (triangles, 3, 3)."""
        points, triangles = (np.asarray(values).reshape(-1, 3) for values in self.meshes[mesh])
        if np.any((triangles < 0) | (triangles >= len(points))):
            raise MeshError(DAMAGED.format("a triangle has a vertex that doesn't exist"))
        check_coordinates(points)
        return np.asarray(points[triangles])


class Package:
    """The files of a 3MF archive, by names that ignore letter case and a leading slash."""

    def __init__(self, data: bytes) -> None:
        try:
            self._archive = zipfile.ZipFile(io.BytesIO(data))
        except (zipfile.BadZipFile, NotImplementedError, ValueError):
            raise MeshError(DAMAGED.format("it is no ZIP archive")) from None
        self._names = {_key(name): name for name in self._archive.namelist()}
        self._parsed: dict[str, Document] = {}

    def __contains__(self, name: str) -> bool:
        return _key(name) in self._names

    def __getitem__(self, name: str) -> Document:
        if (key := _key(name)) not in self._parsed:
            with self.open(name) as file:
                self._parsed[key] = _parse(file)
        return self._parsed[key]

    @contextmanager
    def open(self, name: str) -> Iterator[IO[bytes]]:
        """Yield one of the files, and turn a failure to make sense of it into a refusal."""
        if name not in self:
            raise MeshError(DAMAGED.format(f"it lacks {name}"))
        try:
            with self._archive.open(self._names[_key(name)]) as file:
                yield file
        except (
            *(expat.ExpatError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError),
            *(LookupError, ValueError, TypeError, OverflowError),
        ) as error:
            raise MeshError(DAMAGED.format(f"{name}: {error}")) from None

    @property
    def main_model(self) -> str:
        """The name of the model that has the build items."""
        links = self["_rels/.rels"].root if "_rels/.rels" in self else ()
        targets = (n.get("Target", "") for n in links if n.get("Type", "").endswith("/3dmodel"))
        return next(targets, "/3D/3dmodel.model")


def _parse(file: IO[bytes]) -> Document:
    """Vertices and triangles go straight into arrays: as elements they would take gigabytes."""
    tree = TreeBuilder()
    meshes: dict[Element, tuple[Sequence[float], Sequence[int]]] = {}
    coordinates, indices = array("d"), array("q")

    def start(tag: str, values: dict[str, str]) -> None:
        nonlocal coordinates, indices
        tag = _local(tag)
        if tag == "vertex":
            coordinates.extend((float(values["x"]), float(values["y"]), float(values["z"])))
        elif tag == "triangle":
            indices.extend((int(values["v1"]), int(values["v2"]), int(values["v3"])))
        else:
            element = tree.start(tag, {_local(key): text for key, text in values.items()})
            if tag == "mesh":
                coordinates, indices = array("d"), array("q")
                meshes[element] = coordinates, indices

    def end(tag: str) -> None:
        if (tag := _local(tag)) not in ("vertex", "triangle"):
            tree.end(tag)

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = lambda text: None if text.isspace() else tree.data(text)
    parser.ParseFile(file)
    return Document(tree.close(), meshes)


def _key(name: str) -> str:
    return unquote(name).replace("\\", "/").lstrip("/").lower()


def _local(name: str) -> str:
    return name.rpartition(":")[2]
