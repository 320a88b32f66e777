"""The element types of a deck, and their nodes and faces."""

import re
from array import array

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.formats.deck.cards import Card
from orthotop.formats.lines import integer, real
from orthotop.formats.mesh_data import MeshError

FACES = {
    "tetrahedron": np.array([(0, 1, 2), (0, 3, 1), (1, 3, 2), (2, 3, 0)]),
    "hexahedron": np.array(
        [(0, 1, 2, 3), (4, 7, 6, 5), (0, 4, 5, 1), (1, 5, 6, 2), (2, 6, 7, 3), (3, 7, 4, 0)]
    ),
}
"""The corners of the faces S1, S2 and so on."""

_SOLIDS = {
    4: "tetra",
    10: "tetra10",
    8: "hexahedron",
    20: "hexahedron20",
    6: "wedge",
    15: "wedge15",
}
_SURFACES = {3: "triangle", 6: "triangle6", 4: "quad", 8: "quad8", 9: "quad9"}


def element_type(name: str) -> tuple[str, int]:
    """Return our name for an element type such as C3D10, and its number of nodes."""
    if (solid := re.fullmatch(r"C3D(\d\d?)[RIMHS]*", name)) and int(solid[1]) in _SOLIDS:
        return _SOLIDS[int(solid[1])], int(solid[1])
    surface = re.fullmatch(r"(?:S|CPS|CPE|CAX|M3D|SFM3D|STRI)(\d)\w*", name)
    if surface and int(surface[1]) in _SURFACES:
        return _SURFACES[int(surface[1])], int(surface[1])
    if line := re.fullmatch(r"T[23]D([23])|B[23]([12])\w*", name):
        return "line", int(line[1]) if line[1] else int(line[2]) + 1
    raise MeshError(
        f"elements of type {name} aren't supported; mesh with C3D4, C3D10, C3D8 or C3D20"
    )


def read_nodes(card: Card) -> tuple[GlobalIndices, Floats]:
    """Return the numbers and the coordinates. A missing coordinate is zero."""
    card.allow("NSET", "INPUT", "SYSTEM")
    if card.word("SYSTEM", "R") != "R":
        raise MeshError("nodes must be in rectangular coordinates, without SYSTEM")
    numbers, coordinates = array("q"), array("d")
    for row in card.rows():
        if len(row) not in (2, 3, 4, 7):
            raise MeshError("a node takes a number and three coordinates, with decimal points")
        numbers.append(integer(row[0]))
        coordinates.extend([real(text) if text.strip() else 0.0 for text in (*row, "", "")[1:4]])
    return np.array(numbers, dtype=np.int64), np.reshape(coordinates, (-1, 3))


def read_elements(card: Card, nodes: int) -> GlobalIndices:
    """Return a row for each element: its number, then those of its nodes."""
    card.allow("TYPE", "ELSET", "INPUT")
    numbers, missing = array("q"), 0
    for row in card.rows():
        missing = (missing or nodes + 1) - len(row)
        if missing < 0:
            raise MeshError(f"an element of type {card.word('TYPE')} has {nodes} nodes")
        numbers.extend(map(integer, row))
    if missing:
        raise MeshError("the last element lacks nodes; is the file truncated?")
    return np.array(numbers, dtype=np.int64).reshape(-1, nodes + 1)
