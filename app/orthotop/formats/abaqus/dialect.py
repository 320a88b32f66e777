"""Guessing whether a deck was written for Abaqus or for CalculiX.

Each sign counts once, with a weight. What the other program would stop at, or misread, outweighs
all that it would only skip. Without a sign, or at a draw, the deck is CalculiX's.
"""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from orthotop.formats.abaqus.assembly import Cards
from orthotop.formats.abaqus.cards import Card, squeezed

ABAQUS, CALCULIX = "abaqus", "calculix"
PROGRAMS = {ABAQUS: "Abaqus", CALCULIX: "CalculiX"}

_FATAL, _TYPICAL, _HINT = 100, 5, 1

# A pattern matches a keyword, 'KEYWORD,PARAMETER=VALUE', or 'KEYWORD:' and a line of its data, all
# in capitals and without blanks.
_PATTERNS = {
    (ABAQUS, _FATAL): r"""
        PART | ASSEMBLY | SYSTEM | LOADCASE | KINEMATICCOUPLING | RIGIDBODY,TIENSET=.*
        | ELEMENT,TYPE=C3D(5.*|\d+.*[HMS]) | (NODE|ELEMENT|EQUATION|MPC|AMPLITUDE),INPUT=.*
        | AMPLITUDE,(DEFINITION=SMOOTHSTEP|SCALE[XY]=.*) | KINEMATIC:(.*,)?[456]
        | BOUNDARY:[^,]*,(ENCASTRE|PINNED|[XYZ]A?SYMM) | DS?LOAD:[^,]*,TR(VEC|SHR).* | DLOAD:,.*
        | MPC:(TIE|PIN|LINK),.* | EQUATION:([^,]*,[^,]*,[^,]*,)+[A-Z_][^,]*,.*
    """,
    (ABAQUS, _TYPICAL): "PREPRINT",
    (ABAQUS, _HINT): r"""
        STEP,(NAME|UNSYMM|EXTRAPOLATION|CONVERTSDI)=.* | OUTPUT,(FIELD|HISTORY|VARIABLE)=.*
        | (NSET|ELSET|SURFACE),(INTERNAL|UNSORTED|TRIM)=.* | SECTIONCONTROLS | MONITOR | PRINT
        | FILEFORMAT | ENERGY(OUTPUT|FILE|PRINT) | RESTART,(NUMBERINTERVAL|TIMEMARKS)=.*
        | DISTRIBUTING,.* | TIE,(TYPE|NOROTATION|NOTHICKNESS)=.* | BOUNDARY,TYPE=.*
        | (C|DS?)LOAD,(FOLLOWER|CONSTANTRESULTANT)=.* | SOLIDSECTION,CONTROLS=.*
    """,
    (CALCULIX, _FATAL): r"""
        RIGIDBODY,ROTNODE=.* | STATIC,(SOLVER|TIMERESET|TOTALTIMEATSTART)=.* | STEP,INCF=.*
        | (BOUNDARY|CLOAD|DS?LOAD),TIMEDELAY=.* | (NODE|EL)PRINT,TOTALS=ONLY | FACEPRINT
        | (NODE|EL)FILE,(OUTPUT|SECTIONFORCES|CONTACTELEMENTS)=.* | (USEREFINED|REFINE)MESH
        | SENSITIVITY | DESIGNVARIABLES | FEASIBLEDIRECTION | MPC:(PLANE|STRAIGHT|MEANROT)(,.*)?
    """,
    (CALCULIX, _HINT): "NODEFILE | ELFILE | RIGIDBODY,NSET=.*",
}
_SIGNS = {key: re.compile(pattern, re.VERBOSE) for key, pattern in _PATTERNS.items()}
_WITH_DATA = "BOUNDARY", "DLOAD", "DSLOAD", "EQUATION", "KINEMATIC", "MPC"

# In the heading or a comment. Meshes for CalculiX are often exported as Abaqus's, so this is weak.
_MENTIONS = {
    (CALCULIX, _FATAL): re.compile("A design by orthotop"),
    (CALCULIX, _HINT): re.compile(r"(?i)\b(calculix|ccx|cgx|prepomax|freecad|Unit system: \w+_)"),
    (ABAQUS, _HINT): re.compile(r"(?i)\babaqus"),
}


class Guess(NamedTuple):
    """A dialect, and in words why it was taken."""

    dialect: str
    reason: str


class _Sign(NamedTuple):
    dialect: str
    weight: int
    name: str
    shown: str


def guess_dialect(cards: Cards, comments: Iterable[str]) -> Guess:
    headings = [text for _, card in cards if card.keyword == "HEADING" for *_, text in card.chunks]
    signs: dict[str, _Sign] = {}
    for _, card in cards:
        for sign in _signs_of(card):
            signs.setdefault(sign.name, sign)
    text = "\n".join([*headings, *comments])
    for (dialect, weight), pattern in _MENTIONS.items():
        if found := pattern.search(text):
            signs[found[0]] = _Sign(dialect, weight, found[0], f"the words '{found[0][:40]}'")
    own = {dialect: [s for s in signs.values() if s.dialect == dialect] for dialect in PROGRAMS}
    dialect = max((CALCULIX, ABAQUS), key=lambda name: sum(sign.weight for sign in own[name]))
    if not own[dialect]:
        return Guess(dialect, "it shows no sign of either program")
    return Guess(dialect, f"it has {max(own[dialect], key=lambda sign: sign.weight).shown}")


def _signs_of(card: Card) -> Iterator[_Sign]:
    keyword, title = card.keyword, card.title
    texts = [(keyword, keyword, title)]
    for key in card.parameters:
        setting = f"{key}={card.word(key)}"
        texts += [(f"{keyword},{key}", f"{keyword},{setting}", f"{title}, {setting.rstrip('=')}")]
    if keyword in _WITH_DATA:
        data = "\n".join(map(",".join, card.rows()))
        if keyword == "EQUATION":  # each on one line, without its number of terms
            equations = re.split(r"(?m)^[^,\n]*$", data)
            data = "\n".join(text.strip().replace("\n", ",") for text in equations)
        rows = data.splitlines()
        if keyword == "KINEMATIC" and not rows:  # CalculiX would couple nothing
            yield _Sign(ABAQUS, _FATAL, f"{keyword}:", f"{title} without data")
        # Only the data of *KINEMATIC can be a sign without a letter in it.
        rows = [row for row in rows if keyword == "KINEMATIC" or row.lower() != row.upper()]
        texts += [
            (f"{keyword}:", f"{keyword}:{squeezed(row)}", f"'{row.strip()[:60]}' under {title}")
            for row in rows
        ]
    for name, text, shown in texts:
        for (dialect, weight), pattern in _SIGNS.items():
            if pattern.fullmatch(text):
                yield _Sign(dialect, weight, name, shown[:100])
