"""The data lines of *NODE and *ELEMENT, and the types of element."""

import re
from array import array
from collections.abc import Iterator

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.base.errors import Warn
from orthotop.formats.abaqus.assembly import Cards, Scope, each
from orthotop.formats.abaqus.axes import rectangular
from orthotop.formats.abaqus.cards import Card, reals
from orthotop.formats.lines import integer
from orthotop.geometry.errors import MeshError

_SOLIDS = {
    **{4: "tetra", 10: "tetra10", 8: "hexahedron", 20: "hexahedron20"},
    **{6: "wedge", 15: "wedge15", 5: "pyramid"},
}
_SURFACES = {3: "triangle", 6: "triangle6", 4: "quad", 8: "quad8", 9: "quad9"}


def element_type(name: str) -> tuple[str, int]:
    """Return our name for an element type such as C3D10, and its number of nodes."""
    if (solid := re.fullmatch(r"C3D(\d\d?)[RIMHS]*", name)) and int(solid[1]) in _SOLIDS:
        return _SOLIDS[int(solid[1])], int(solid[1])
    if name in ("STRI65", "DCOUP3D", "MASS", "ROTARYI", "SPRING1"):
        return ("triangle6", 6) if name == "STRI65" else ("vertex", 1)
    surface = re.fullmatch(r"(?:S|CPS|CPE|CAX|M3D|SFM3D|STRI)(\d)\w*", name)
    if surface and int(surface[1]) in _SURFACES:
        return _SURFACES[int(surface[1])], int(surface[1])
    if line := re.fullmatch(r"T[23]D([23])|B[23]([12])\w*", name):
        return "line", int(line[1]) if line[1] else int(line[2]) + 1
    raise MeshError(
        f"elements of type {name[:40]} aren't supported; mesh with solids such as C3D10 or C3D20"
    )


def node_blocks(cards: Cards) -> Iterator[tuple[Scope, Card, GlobalIndices, Floats]]:
    """Yield each *NODE card with its numbers, and its points where they lie in the whole model."""
    systems: dict[Scope, tuple[Floats, Floats] | None] = {}
    for scope, card in each(cards, "SYSTEM", "NODE"):
        with card.reading():
            if card.keyword == "SYSTEM":
                systems[scope] = _system(card)
                continue
            numbers, points = _read_nodes(card)
        if system := systems.get(scope):
            points = system[0] + points @ system[1]
        yield scope, card, numbers + scope.offset, scope.place(points)


def _system(card: Card) -> tuple[Floats, Floats] | None:
    """Return the origin and the axes as rows. A card without data returns to the global ones."""
    rows = card.numbers()
    if not rows:
        return None
    if [len(row) for row in rows] not in ([3], [6], [6, 3]):
        raise MeshError("*SYSTEM takes an origin, a point on its x axis, and one in its xy plane")
    origin, *others = np.concatenate(rows).reshape(-1, 3)
    if len(others) == 1:  # z stays as it is
        first = (others[0] - origin) * [1, 1, 0]
        return origin, rectangular(first, np.cross([0, 0, 1], first))
    return origin, rectangular(others[0] - origin, others[1] - origin) if others else np.eye(3)


def _read_nodes(card: Card) -> tuple[GlobalIndices, Floats]:
    """Return the numbers and the coordinates. A missing coordinate is zero."""
    card.choice("SYSTEM", "R")
    numbers, coordinates = array("q"), array("d")
    for row in card.rows():
        if len(row) not in (1, 2, 3, 4, 7):
            raise MeshError("a node takes a number and three coordinates, with decimal points")
        numbers.append(integer(row[0]))
        coordinates.extend(reals([*row, "", "", ""][1:4]))
    return np.array(numbers, dtype=np.int64), np.reshape(coordinates, (-1, 3))


def read_elements(card: Card, nodes: int, warn: Warn) -> GlobalIndices:
    """Return a row for each element: its number, then those of its nodes.

    As in CalculiX, the rest of the line on which an element ends is left out.
    """
    numbers, missing, spare = array("q"), 0, set()
    for row in card.rows():
        is_continued, wanted = missing > 0, missing or nodes + 1
        numbers.extend(map(integer, row[:wanted]))
        missing = max(wanted - len(row), 0)
        if not missing:
            spare.add(len(row) - wanted)
            # Such a line is the next element's, which one that lacks a node has swallowed.
            if is_continued and len(row) > wanted and (len(spare) > 1 or len(row) == nodes + 1):
                raise MeshError(f"an element of type {card.word('TYPE')} has {nodes} nodes")
    if missing:
        raise MeshError("the last element lacks nodes; is the file truncated?")
    if any(spare):
        warn(
            f"The deck lists more than {nodes} nodes for elements of type {card.word('TYPE')}. "
            f"As in CalculiX, the first {nodes} count. Check the type."
        )
    return np.array(numbers, dtype=np.int64).reshape(-1, nodes + 1)
