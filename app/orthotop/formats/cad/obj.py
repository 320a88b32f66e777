"""The triangles of a Wavefront OBJ file. Its objects and groups together are one surface."""

import codecs
from collections.abc import Iterator

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.geometry import triangles as tri
from orthotop.geometry.errors import MeshError
from orthotop.geometry.surfaces.healing import triangulated


def read_obj(data: bytes) -> Floats:
    """Return the corners, shape (triangles, 3, 3), in the file's unit."""
    vertices: list[tuple[float, float, float]] = []
    polygons: dict[int, list[int]] = {}  # by line number
    for line, (keyword, *words) in _statements(data):
        try:
            if keyword == "v":
                x, y, z = map(float, words[:3])  # a weight or a colour may follow
                vertices.append((x, y, z))
            elif keyword in ("f", "fo"):
                # Each corner is v, v/vt, v//vn or v/vt/vn. Negative numbers count back from here.
                numbers = [int(word.partition("/")[0]) for word in words]
                polygons[line] = [n - 1 if n >= 0 else len(vertices) + n for n in numbers]
        except ValueError:
            raise MeshError(
                f"line {line}: '{keyword}' lacks its numbers, or the file is truncated; export "
                "the part again"
            ) from None
        if keyword in ("surf", "call"):
            kind = "a free-form surface" if keyword == "surf" else "another file"
            raise MeshError(
                f"line {line}: '{keyword}' adds {kind}, which isn't read; export the part as "
                "polygons, or as STEP"
            )
    for line, polygon in polygons.items():
        if polygon and not 0 <= min(polygon) <= max(polygon) < len(vertices):
            raise MeshError(
                f"line {line}: a face has a vertex that doesn't exist; export the part again"
            )
    points = np.array(vertices).reshape(-1, 3)
    tri.check_coordinates(points)
    triangles = _triangles(points, list(polygons.values()))
    if not len(triangles):
        raise MeshError("it has no faces, or is not an OBJ file; export the part again")
    return points[triangles]


def _statements(data: bytes) -> Iterator[tuple[int, list[str]]]:
    """Yield the last line number and the words of each, with continued lines joined."""
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    if is_wide:
        data = data.decode("utf-16", "replace").encode()
    words: list[str] = []
    for number, line in enumerate([*data.removeprefix(codecs.BOM_UTF8).splitlines(), b""], 1):
        text = line.partition(b"#")[0].decode("latin-1").rstrip()
        words += text.removesuffix("\\").split()
        if words and not text.endswith("\\"):
            yield number, words
            words = []


def _triangles(points: Floats, polygons: list[list[int]]) -> GlobalIndices:
    """Split polygons, which may be concave. Quadrilaterals are many, so they go all at once."""
    triangles, quads = (
        np.array([p for p in polygons if len(p) == n], dtype=np.int64).reshape(-1, n)
        for n in (3, 4)
    )
    halves = np.array([(0, 1, 2), (0, 2, 3)])
    first, second = (tri.area_vectors(points[quads[:, half]]) for half in halves)
    is_folded = np.sum(first * second, axis=1) <= 0  # the diagonal from corner 0 isn't inside
    quads[is_folded] = np.roll(quads[is_folded], 1, axis=1)
    larger = [triangulated(points, polygon) for polygon in polygons if len(polygon) > 4]
    return np.vstack([triangles, quads[:, halves].reshape(-1, 3), *larger])
