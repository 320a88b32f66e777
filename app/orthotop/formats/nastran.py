"""The mesh of a Nastran bulk data file, in small, large or free fields.

meshio skips large-field and lower-case elements without a word, ignores coordinate systems, and
never returns from a file that ends after BEGIN BULK.
"""

import re
from array import array
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from orthotop.formats.collector import Collector
from orthotop.formats.lines import integer, real, text_of
from orthotop.formats.mesh_data import MeshData, MeshError, Numbering

# By card: the name of its element, its corners, and how many fields hold nodes.
_ELEMENTS = {
    "CTETRA": ("tetra", 4, 10),
    "CHEXA": ("hexahedron", 8, 20),
    "CPENTA": ("wedge", 6, 15),
    "CPYRAM": ("pyramid", 5, 13),
    **dict.fromkeys(("CTRIA3", "CTRIA6", "CTRIAR"), ("triangle", 3, 3)),
    **dict.fromkeys(("CQUAD4", "CQUAD8", "CQUAD9", "CQUADR", "CQUAD"), ("quad", 4, 4)),
    **dict.fromkeys(("CBAR", "CBEAM", "CROD"), ("line", 2, 2)),
}
_HEXAHEDRON20_TO_VTK = (*range(12), 16, 17, 18, 19, 12, 13, 14, 15)
_COUPLINGS = re.compile(r"RBE\d|RBAR|RROD|MPC|CELAS\d|CBUSH|CGAP|CWELD|CFAST|BGSET|BCTSET|INCLUDE")
_OTHER_STIFFNESS = ("PSHELL", "PCOMP", "PBAR", "PBARL", "PBEAM", "PBEAML", "PROD")


def read_nastran(path: Path) -> MeshData:
    numbers, points = array("q"), array("d")
    elements: dict[tuple[str, int, str], array[int]] = defaultdict(lambda: array("q"))
    seen: set[str] = set()
    for line, (card, *fields) in _cards(text_of(path)):
        seen.add(card)
        try:
            if card == "GRID":
                numbers.append(integer(fields[0]))
                points.extend(_position(fields))
            elif card in _ELEMENTS:
                name, nodes = _element(card, fields)
                elements[name, len(nodes), fields[1] or "0"].extend(nodes)
            elif card == "GRDSET":
                _position(fields)
            elif _COUPLINGS.match(card):
                raise MeshError(f"{card} would change the answer, and isn't supported; remove it")
        except MeshError as error:
            raise MeshError(error.message, f"{path}, line {line}") from None
    numbering, collector = (
        Numbering(np.array(numbers), "GRID"),
        Collector(np.reshape(points, (-1, 3))),
    )
    for (name, width, property_number), flat in elements.items():
        rows = numbering.indices(np.array(flat).reshape(-1, width))
        rows = rows[:, _HEXAHEDRON20_TO_VTK] if name == "hexahedron20" else rows
        collector.add(name, rows)
        collector.tag([property_number], name, rows)
    warnings = [
        f"{path.name}: elements with a {card} only mark groups, and add no stiffness."
        for card in _OTHER_STIFFNESS
        if card in seen
    ]
    return replace(collector.mesh(), warnings=tuple(warnings))


def _position(fields: list[str]) -> list[float]:
    if fields[1] and integer(fields[1]):
        raise MeshError(
            f"this point is in coordinate system {fields[1]}; export the mesh in the basic one"
        )
    # Nastran may leave out the letter of an exponent: 1.5-3.
    return [real(re.sub(r"(?<=[\d.])(?=[+-])", "e", text) or "0") for text in fields[2:5]]


def _element(card: str, fields: list[str]) -> tuple[str, list[int]]:
    name, corners, most = _ELEMENTS[card]
    nodes = [node for text in fields[2 : 2 + most] if text and (node := integer(text))]
    if len(nodes) not in (corners, most):
        raise MeshError(f"a {card} has {corners} or {most} nodes, and this one has {len(nodes)}")
    return name + (str(most) if len(nodes) > corners else ""), nodes


def _cards(text: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each card's first line, and its name with the fields of all its lines."""
    bulk = re.search(r"^\s*BEGIN +BULK.*", text, re.IGNORECASE | re.MULTILINE)
    start = bulk.end() if bulk else 0
    card: list[str] = []
    first = 0
    for number, line in enumerate(text[start:].split("\n"), text.count("\n", 0, start) + 1):
        line = line.partition("$")[0].expandtabs(8).upper()
        if not line.strip():
            continue
        name, fields = _fields(line)
        if not name or name[0] in "+*":
            card += fields
            continue
        if card:
            yield first, card + [""] * 4
        if name.startswith("ENDDATA"):
            return
        card, first = [name.rstrip("*"), *fields], number
    raise MeshError(
        "there is no ENDDATA, so the file may be truncated; if it is whole, add that line"
    )


def _fields(line: str) -> tuple[str, list[str]]:
    is_free = "," in line[:72]
    name = (line.partition(",")[0] if is_free else line[:8]).strip()
    count = 4 if "*" in name else 8
    if not is_free:
        return name, [line[at : at + 64 // count].strip() for at in range(8, 72, 64 // count)]
    fields = [field.strip() for field in line.split(",")[1:]]
    if len(fields) == count + 1 and not fields[-1].isdigit():
        fields.pop()  # the mark of a continuation
    return name, fields + [""] * (count - len(fields))
