"""The steps of a deck. Each static one, or each *LOAD CASE in it, becomes a load case."""

from orthotop.formats.abaqus import keywords
from orthotop.formats.abaqus.assembly import Cards, Scope, each
from orthotop.formats.abaqus.cards import Card
from orthotop.formats.abaqus.loads import Loads
from orthotop.formats.abaqus.tables import Table
from orthotop.formats.deck_data import DeckStep
from orthotop.formats.lines import real
from orthotop.geometry.errors import MeshError

_LOADS = "CLOAD", "DLOAD", "DSLOAD"
_BOTH = "supports", "loads"
_NONLINEAR = (
    "The deck asks for NLGEOM, and is solved as linear. That holds while displacements are small "
    "beside the part's thickness, and nothing buckles."
)


class Steps:
    """Reads the steps. Faults are only noted, since a case may have its own supports and loads."""

    def __init__(self, cards: Cards, loads: Loads, is_abaqus: bool) -> None:
        self._loads, self._is_abaqus = loads, is_abaqus
        self.steps: list[DeckStep] = []
        self.faults: dict[str, str] = {}
        self.warnings: list[str] = []
        self._time = 0.0
        model, *steps = self._divided(cards)
        self._read(model)
        if not steps and each(model, "BOUNDARY", *_LOADS):
            self._end("step 1", 1.0)
        loads.tables["BOUNDARY"].close(0, 0)  # the model's own supports count as an earlier step's
        # What follows the last static step can't change it.
        last = max((n for n, own in enumerate(steps, 1) if each(own, "STATIC")), default=len(steps))
        for number, own in enumerate(steps, 1):
            others = keywords.SIDE_ANALYSES | (keywords.OTHER_ANALYSES if number > last else set())
            if sides := each(own, *others):
                name = own[0][1].parameters.get("NAME") or f"step {number}"
                title = sides[0][1].title
                self.warnings.append(f"The deck's {name} is a {title} step, and is left out.")
            if number <= last or not sides:
                self._step(number, own)
        if (sides := each(cards, *keywords.SIDE_ANALYSES)) and not self.steps:
            card = sides[0][1]
            self._note(f"{card.where}: the deck has {card.title}, but no *STATIC step")

    def _divided(self, cards: Cards) -> list[Cards]:
        """Return the cards before the first step, and those of each step."""
        blocks: list[list[tuple[Scope, Card]]] = [[]]
        is_open = False
        for scope, card in cards:
            if card.keyword == "STEP":
                if is_open:
                    raise MeshError(
                        "this step starts before the last has its *END STEP", card.where
                    )
                blocks.append([])
            is_open = card.keyword == "STEP" or (is_open and card.keyword != "ENDSTEP")
            if len(blocks) > 1 and not is_open and card.keyword in ("BOUNDARY", *_LOADS):
                self._note(f"{card.where}: this {card.title} is in no step")
            blocks[-1].append((scope, card))
        if is_open:
            raise MeshError("the file is truncated: its last step has no *END STEP")
        return list(blocks)

    def _step(self, number: int, cards: Cards) -> None:
        head, tables = cards[0][1], self._loads.tables
        name, period = head.parameters.get("NAME") or f"step {number}", self._period(cards)
        sides = each(cards, *keywords.SIDE_ANALYSES)
        is_perturbation = head.word("PERTURBATION", "NO") != "NO" or bool(each(cards, "BUCKLE"))
        if self._is_abaqus and (is_perturbation or sides or each(cards, "LOADCASE")):
            if not sides:
                self._perturbation(name, cards)
            return
        if is_perturbation and self.steps and not sides:
            self._note(f"{head.where}: a static PERTURBATION of a preloaded part isn't supported")
        for _, card in each(cards, "LOADCASE"):
            self._note(f"{card.where}: CalculiX has no {card.title}")
        self._read(cards)
        if sides:
            self._loads.close_tables(0, self._time)
        else:
            self._time += period
            self._end(name, period)
        for kind in _LOADS if is_perturbation else ():
            tables[kind].fault = f"{head.where}: a static step follows this perturbation"

    def _perturbation(self, name: str, cards: Cards) -> None:
        """Read an Abaqus perturbation step: supports stay, earlier loads don't, and none lasts."""
        general = self._loads.tables
        shared: list[tuple[Scope, Card]] = []
        cases, own = [], shared
        for scope, card in cards:
            if card.keyword == "LOADCASE":
                own = []
                cases.append((card.parameters.get("NAME") or name, own))
            own.append((scope, card))
            own = shared if card.keyword == "ENDLOADCASE" else own
        for case_name, own in cases or [(name, [])]:
            self._loads.tables = {kind: Table() for kind in general}
            held = self._loads.tables["BOUNDARY"]
            held.earlier = dict.fromkeys(general["BOUNDARY"].earlier, ((0.0, None),))
            self._read([*shared, *own])
            self._end(case_name, 0.0)
        self._loads.tables = general

    def _period(self, cards: Cards) -> float:
        period, head = 1.0, cards[0][1]
        if head.word("NLGEOM", "NO") not in ("NO", "OFF"):
            self.warnings.append(_NONLINEAR)
        for _, card in each(cards, "STATIC"):
            with card.reading(is_checked=False):
                given = [*next(iter(card.numbers()), []), 0.0, 0.0][1]
                period = given if given > 0 else 1.0
                self._time = real(card.word("TOTALTIMEATSTART") or repr(self._time))
                self._time -= period * ("TIMERESET" in card.parameters)
        return period

    def _read(self, cards: Cards) -> None:
        for scope, card in cards:
            if not (spoiled := _spoiled_by(card.keyword)):
                continue
            try:
                with card.reading():
                    if card.keyword in ("BOUNDARY", *_LOADS):
                        self._loads.read(card, scope)
                    elif card.keyword == "INITIALCONDITIONS":
                        _check_initial(card)
                    elif card.keyword not in keywords.PARAMETERS:
                        raise MeshError(
                            f"{card.title} would change the answer, and isn't supported"
                        )
            except MeshError as error:
                self._note(str(error), spoiled)

    def _end(self, name: str, period: float) -> None:
        for table in self._loads.tables.values():
            if table.fault and table.earlier:
                self._note(f"{table.fault}; start its loads with OP=NEW", ("loads",))
        self.steps.append(self._loads.close(name, period, self._time))

    def _note(self, fault: str, spoiled: tuple[str, ...] = _BOTH) -> None:
        self.faults = dict.fromkeys(spoiled, fault) | self.faults


def _check_initial(card: Card) -> None:
    if (kind := card.word("TYPE")) not in ("TEMPERATURE", "VELOCITY"):  # neither acts by itself
        raise MeshError(f"{card.title} of TYPE={kind[:40]} would change the answer")


def _spoiled_by(keyword: str) -> tuple[str, ...]:
    """Return which of 'supports' and 'loads' a fault in a card makes unusable."""
    if keyword == "BOUNDARY":
        return ("supports",)
    if keyword in (*_LOADS, "INITIALCONDITIONS") or keyword in keywords.OTHER_LOADS:
        return ("loads",)
    frames = "STEP", "STATIC", "ENDSTEP", "LOADCASE", "ENDLOADCASE", "RESTART"
    return _BOTH if keyword in frames or keyword in keywords.OTHER_ANALYSES else ()
