"""The supports and loads of each step, carried from one to the next as CalculiX carries them.

- Whatever a step doesn't name stays as it was.
- A load replaces that of an earlier step on the same node and axis, or on the same face, and adds
  to one of the same step. A displacement always replaces.
- OP=NEW on a step's first card of a kind removes all earlier ones of that kind.
"""

import numpy as np

from orthotop.base.arrays import GlobalIndices
from orthotop.formats.deck import keywords
from orthotop.formats.deck.assembly import Scope
from orthotop.formats.deck.cards import Card, squeezed
from orthotop.formats.deck.model import Cards, Model
from orthotop.formats.deck_data import Deck, Step, Values
from orthotop.formats.lines import integer, real
from orthotop.formats.mesh_data import MeshError

_NAMED_SUPPORTS = {
    **{"ENCASTRE": (1, 2, 3), "PINNED": (1, 2, 3), "XSYMM": (1,), "YSYMM": (2,), "ZSYMM": (3,)},
    **{"XASYMM": (2, 3), "YASYMM": (1, 3), "ZASYMM": (1, 2)},
}


class _Table:
    """Values by key. The key of a face is its index, and that of a component 3 × node + axis."""

    def __init__(self) -> None:
        self.earlier: dict[int, float] = {}
        self.own: dict[int, float] = {}
        self._is_open = False

    def open(self, card: Card) -> None:
        if card.word("OP", "MOD") not in ("MOD", "NEW"):
            raise MeshError("OP is NEW or MOD")
        if card.word("OP") == "NEW" and not self._is_open:
            self.earlier = {}
        self._is_open = True

    def add(self, keys: GlobalIndices, value: float) -> None:
        for key in keys.tolist():
            self.own[key] = self.own.get(key, 0.0) + value

    def close(self) -> Values:
        """End the step, and return everything that acts in it."""
        self.earlier, self.own, self._is_open = self.earlier | self.own, {}, False
        keys = np.array(sorted(self.earlier), dtype=np.int64)
        return Values(keys, np.array([self.earlier[key] for key in keys.tolist()]))


class _Reader:
    def __init__(self, model: Model, step_count: int) -> None:
        self._model, self._step_count = model, step_count
        self._held, self._forces, self._pressures = _Table(), _Table(), _Table()
        self.steps: list[Step] = []
        self.warnings: list[str] = []
        self.open_step: str | None = None
        self.is_saved = True

    def read(self, card: Card, scope: Scope) -> None:
        keyword = card.keyword
        if keyword == "STEP":
            self._begin(card)
        elif keyword == "ENDSTEP":
            self.end()
        elif keyword == "STATIC":
            card.allow("SOLVER", "DIRECT", "TIMERESET", "TOTALTIMEATSTART")
        elif keyword in ("BOUNDARY", "CLOAD", "DLOAD", "DSLOAD"):
            self.is_saved = False
            {"BOUNDARY": self._boundary, "CLOAD": self._cload}.get(keyword, self._dload)(
                card, scope
            )
        elif keyword == "INITIALCONDITIONS" and card.word("TYPE") == "TEMPERATURE":
            pass  # acts only through *TEMPERATURE
        else:
            raise MeshError(f"{card.title} would change the answer, and isn't supported")

    def end(self) -> None:
        pressures = self._pressures.close()
        self.steps.append(
            Step(
                self.open_step or f"step {len(self.steps) + 1}",
                _by_axis(self._held.close()),
                _by_axis(self._forces.close()),
                Values(self._model.corners(pressures.rows), pressures.values),
            )
        )
        self.open_step, self.is_saved = None, True

    def _begin(self, card: Card) -> None:
        if self.open_step is not None:
            raise MeshError("this step starts before the last one has its *END STEP")
        self.open_step = card.parameters.get("NAME", "")
        if not self.steps:
            self._held.close()  # the model's own supports count as an earlier step's
        # With no other step to start from, a perturbation is the plain linear problem.
        alone = ("PERTURBATION",) if self._step_count == 1 else ()
        card.allow("NAME", "NLGEOM", "INC", "AMPLITUDE", "UNSYMM", "EXTRAPOLATION", *alone)
        if card.word("NLGEOM", "NO") not in ("NO", "OFF"):
            raise MeshError("NLGEOM asks for a nonlinear analysis, and orthotop's is linear")

    def _boundary(self, card: Card, scope: Scope) -> None:
        card.allow("OP", "TYPE")
        if card.word("TYPE", "DISPLACEMENT") != "DISPLACEMENT":
            raise MeshError(f"*BOUNDARY of TYPE={card.word('TYPE')} isn't supported")
        self._held.open(card)
        for row in card.rows():
            target, first, last, value, *extra = [*map(str.strip, row), *[""] * (4 - len(row))]
            _refuse_extra(extra)
            freedoms = _NAMED_SUPPORTS.get(squeezed(first)) or _range(first, last or first)
            nodes = self._model.node_sets.find(target, scope)
            # Solid elements have no rotations to hold, and temperatures play no part.
            if real(value or "0") and set(freedoms) & {4, 5, 6}:
                raise MeshError("solid elements have no rotations that could be prescribed")
            for axis in {1, 2, 3} & set(freedoms):
                self._held.own |= dict.fromkeys((3 * nodes + axis - 1).tolist(), real(value or "0"))

    def _cload(self, card: Card, scope: Scope) -> None:
        card.allow("OP")
        self._forces.open(card)
        for row in card.rows():
            target, freedom, value = _load_fields(row)
            if integer(freedom) not in (1, 2, 3) and value:
                raise MeshError("solid elements take forces along 1, 2 and 3, and no moments")
            if integer(freedom) in (1, 2, 3):
                nodes = self._checked(self._model.node_sets.find(target, scope), target)
                self._forces.add(3 * nodes + integer(freedom) - 1, value)

    def _dload(self, card: Card, scope: Scope) -> None:
        card.allow("OP")
        self._pressures.open(card)
        for row in card.rows():
            label = squeezed(row[1]) if len(row) > 1 else ""
            if label.rstrip("123456") != "P":
                raise MeshError(
                    f"{card.title} of type {label[:20]} isn't supported; only pressure is"
                )
            target, _, value = _load_fields(row)
            model = self._model
            faces = (
                model.surface(target, scope) if label == "P" else model.faces(target, label, scope)
            )
            self._pressures.add(self._checked(faces, target), value)

    def _checked(self, members: GlobalIndices, name: str) -> GlobalIndices:
        if len(members) > 1 and len(np.unique(members)) < len(members):
            self.warnings.append(
                f"The deck's set {name.strip()} lists some members twice, and they are loaded "
                "twice, as in CalculiX but not in Abaqus. List each once."
            )
        return members


def read_steps(cards: Cards, model: Model) -> Deck:
    """Return the steps. A fault in them is only noted, since a case may bring its own."""
    reader = _Reader(model, sum(card.keyword == "STEP" for _, card in cards))
    faults: dict[str, str] = {}
    for scope, card in cards:
        if spoils := _spoils(card.keyword):
            try:
                with card.reading():
                    reader.read(card, scope)
            except MeshError as error:
                faults = dict.fromkeys(spoils, str(error)) | faults
    if reader.open_step is not None:
        raise MeshError("the file is truncated: its last step has no *END STEP")
    if reader.steps and not reader.is_saved:
        faults = (
            dict.fromkeys(("supports", "loads"), "the deck goes on after its last step") | faults
        )
    elif not reader.is_saved:
        reader.end()
    return Deck(tuple(reader.steps), faults, {"loads": tuple(dict.fromkeys(reader.warnings))})


def _spoils(keyword: str) -> tuple[str, ...]:
    """Return what a fault in a card makes useless."""
    if keyword == "BOUNDARY":
        return ("supports",)
    if keyword in keywords.OTHER_LOADS | {"CLOAD", "DLOAD", "DSLOAD", "INITIALCONDITIONS"}:
        return ("loads",)
    return ("supports", "loads") if keyword in keywords.STEPS | keywords.OTHER_ANALYSES else ()


def _range(first: str, last: str) -> tuple[int, ...]:
    if not 0 <= integer(first) <= integer(last) <= 30:
        raise MeshError(f"{first} to {last} is no range of degrees of freedom")
    return tuple(range(integer(first), integer(last) + 1))


def _load_fields(row: list[str]) -> tuple[str, str, float]:
    if len(row) < 3:
        raise MeshError("a load takes a place, a direction or a face, and a value")
    _refuse_extra(row[3:])
    return row[0], row[1], real(row[2])


def _refuse_extra(fields: list[str]) -> None:
    if fields:
        raise MeshError("this line has too many fields; is there a decimal comma in it?")


def _by_axis(table: Values) -> tuple[Values, ...]:
    nodes, axes = np.divmod(table.rows, 3)
    return tuple(Values(nodes[axes == axis, None], table.values[axes == axis]) for axis in range(6))
