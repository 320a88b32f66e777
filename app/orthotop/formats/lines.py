"""Text and numbers in mesh files."""

import math
from pathlib import Path

from orthotop.case.text import decode, plain_spaces
from orthotop.formats.mesh_data import SCOPE_SIZE
from orthotop.geometry.errors import MeshError


def text_of(path: Path) -> str:
    """Return a file's text with plain spaces and line ends."""
    data = path.read_bytes()
    try:
        return plain_spaces(decode(data))
    except UnicodeDecodeError:
        return plain_spaces(data.decode("latin-1"))


def integer(text: str) -> int:
    """Return the number of a node or of an element."""
    try:
        number = int(text)
    except ValueError:
        raise MeshError(f"'{text.strip()[:40]}' is not a whole number") from None
    if not 0 <= number < SCOPE_SIZE:
        raise MeshError(f"{text.strip()[:40]} is out of range")
    return number


def real(text: str) -> float:
    """Return a finite number, which may have Fortran's D for an exponent."""
    try:
        number = float(text)
    except ValueError:
        try:
            number = float(text.replace(" ", "").upper().replace("D", "E"))
        except ValueError:
            number = math.nan
    if not abs(number) < 1e30:
        raise MeshError(f"'{text.strip()[:40]}' is not a usable number")
    return number
