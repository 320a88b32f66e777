"""The triangles of an STL file, binary or text."""

import re

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.base.errors import Warn
from orthotop.geometry.errors import MeshError
from orthotop.geometry.triangles import check_coordinates

FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])

PRECISION = 1e-5
"""How far rounding may move a point, as a share of the part's diagonal."""

_HEADER = 84


def read_corners(data: bytes) -> Floats:
    """Return the corners, shape (triangles, 3, 3). The file's normals don't count."""
    stated = int.from_bytes(data[_HEADER - 4 : _HEADER], "little")
    held, spare = divmod(len(data) - _HEADER, FACET.itemsize)
    # A binary file may start with 'solid' too, and may have a count of zero or bytes to spare.
    is_text = (stated, spare) != (held, 0) and re.search(
        rb"(?i)\bfacet\b.*?\sloop\s", data[:999], re.S
    )
    if is_text:
        corners = _from_text(data.lower())
    elif 0 < stated <= held or (stated == spare == 0 < held):
        count = stated if spare else held
        corners = np.frombuffer(data, FACET, count, _HEADER)["corners"]
    else:
        raise MeshError("it is truncated, empty or not an STL file; export the part again")
    check_coordinates(corners)
    return corners.astype(float)


def _from_text(text: bytes) -> Floats:
    rows = re.findall(
        rb"^[ \t]*vertex[ \t]+(\S+)[ \t]+(\S+)[ \t]+(\S+)", text.replace(b"\r", b"\n"), re.M
    )
    if (
        not rows
        or len(rows) != 3 * text.count(b"endloop")
        or text.count(b"facet") < 2 * len(rows) // 3
    ):
        raise MeshError("it is truncated, or a facet isn't a triangle; export the part again")
    try:
        return np.array(rows).astype(float).reshape(-1, 3, 3)
    except ValueError:
        raise MeshError("a coordinate is not a usable number; export the part again") from None


def rounding_error(points: Floats) -> float:
    """Return how far single precision may move a coordinate of this size."""
    return float(np.spacing(np.float32(np.abs(points).max())) / 2)


def exceeds_single_precision(points: Floats) -> bool:
    """Return whether they lie too far from the origin for single precision to keep their shape."""
    return bool(rounding_error(points) > PRECISION * np.linalg.norm(np.ptp(points, axis=0)))


def warn_if_rounded(points: Floats, scale: float, warn: Warn) -> None:
    if exceeds_single_precision(points) and np.array_equal(points, points.astype(np.float32)):
        warn(
            "it lies so far from the origin that single precision may have moved its points by "
            f"{rounding_error(points) * scale:.2g} mm. Export it nearer the origin, or as STEP."
        )
