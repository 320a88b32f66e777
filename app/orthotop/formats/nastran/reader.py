"""Reading a Nastran deck as a whole."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from orthotop.base.arrays import Mask
from orthotop.formats.deck_data import Deck, DeckMasses, DeckStep, Values
from orthotop.formats.mesh_data import MeshData
from orthotop.formats.nastran import materials, names, source
from orthotop.formats.nastran.cards import Bulk, BulkCard
from orthotop.formats.nastran.control import Control, Subcase
from orthotop.formats.nastran.elements import Elements
from orthotop.formats.nastran.grids import Grids
from orthotop.formats.nastran.joints import RigidElements
from orthotop.formats.nastran.loads import SubcaseLoads
from orthotop.formats.nastran.masses import read_masses
from orthotop.formats.nastran.parameters import Parameters
from orthotop.formats.nastran.sets import CardSets
from orthotop.formats.nastran.supports import held_freedoms
from orthotop.formats.nastran.units import declared_units
from orthotop.geometry.errors import MeshError

_NOTHING = (Values.none(),) * 6


def read_nastran(path: Path, order: int | None = None) -> MeshData:
    """Return the mesh with its deck. `order` is the case's, and only affects the advice."""
    head, lines = source.read_sections(path)
    bulk, control = Bulk(lines), Control(head)
    parameters, grids = Parameters(bulk, control.parameters), Grids(bulk)
    elements = Elements(bulk, grids)
    names.refuse_unknown(bulk)
    joints = RigidElements(bulk, grids, elements, _constraints(bulk, control))
    notes = [*elements.warnings, *joints.warnings, *_model_warnings(bulk, elements, order)]
    sections = materials.read_sections(bulk, grids, elements, parameters.mass_factor, notes.append)
    density = max((each.material.density or 0.0 for each in sections), default=0.0)
    units = declared_units(bulk, control.parameters, density, notes.append)
    is_used = elements.is_in_a_cell.copy()
    is_used[joints.nodes] = True
    masses = read_masses(bulk, grids, parameters.mass_factor, notes.append)
    steps = _Steps(bulk, control, parameters, grids, elements, is_used, masses)
    deck = Deck(
        steps.steps,
        steps.faults,
        {wanted: tuple(texts) for wanted, texts in steps.warnings.items()},
        units,
        sections,
        _node_axes(grids, elements, is_used),
        joints.equations,
        tuple(joints.couplings),
        masses=masses,
    )
    is_bare = not (
        deck.steps or deck.faults or deck.units or sections or masses or len(joints.nodes)
    )
    mesh = elements.collector.mesh()
    warnings = (*mesh.warnings, *(f"{path.name}: {text}" for text in dict.fromkeys(notes)))
    return replace(mesh, deck=None if is_bare else deck, warnings=warnings)


class _Steps:
    """A step for each subcase. Faults are only noted, since a case may replace what they affect."""

    def __init__(
        self,
        bulk: Bulk,
        control: Control,
        parameters: Parameters,
        grids: Grids,
        elements: Elements,
        is_used: Mask,
        masses: tuple[DeckMasses, ...],
    ) -> None:
        self.steps: tuple[DeckStep, ...] = ()
        self.faults: dict[str, str] = {}
        self.warnings = {"supports": [], "loads": control.warnings + parameters.warnings}
        for fault in (*parameters.faults, *control.faults):
            self.faults.setdefault("loads", str(fault))
        for fault in parameters.faults:
            self.faults.setdefault("supports", str(fault))
        if control.is_nonlinear or parameters.is_nonlinear:
            self.warnings["loads"].append(
                "The deck asks for a nonlinear solution, but is solved as linear."
            )
            for card in bulk(*names.NONLINEAR_MATERIALS):
                self.faults.setdefault(
                    "loads", str(card.fault("only linear elasticity is supported"))
                )
        supports = load_sets = None
        with self._for("supports"):
            supports = CardSets(bulk, "SPC")
        with self._for("loads"):
            load_sets = CardSets(bulk, "LOAD")
        loads = SubcaseLoads(bulk, grids, elements, masses)
        for subcase in control.subcases or self._guessed(supports, load_sets, grids):
            step, cards = DeckStep(subcase.name, _NOTHING, _NOTHING, Values.none(3)), []
            with self._for("loads"):
                for factor, number in subcase.loads if load_sets else ():
                    cards += [(factor * own, card) for own, card in load_sets.cards(number)]
                step = loads.step(subcase.name, _NOTHING, cards)
            with self._for("supports"):
                holding = supports.cards(subcase.supports) if supports else []
                held = held_freedoms(
                    grids, is_used, [(subcase.scale, c) for _, c in holding], cards
                )
                step = replace(step, held=tuple(h.with_new_nodes(elements.split) for h in held))
            self.steps += (replace(step, weight=1.0 if subcase.weight is None else subcase.weight),)

    @contextmanager
    def _for(self, wanted: str) -> Iterator[None]:
        try:
            yield
        except MeshError as error:
            self.faults.setdefault(wanted, str(error))

    def _guessed(
        self, supports: CardSets | None, loads: CardSets | None, grids: Grids
    ) -> list[Subcase]:
        """Without case control, one set of supports holds, and each set of loads is a subcase."""
        holding, loading = [], []
        with self._for("loads"):
            loading = loads.outermost if loads else []
        with self._for("supports"):
            if len(holding := supports.outermost if supports else []) > 1:
                raise MeshError(
                    f"it has several sets of supports; select one, as in SPC = {holding[0]}"
                )
        if len(loading) > 1:
            self.warnings["loads"].append(
                "The deck selects no LOAD, so each set of loads is a load case."
            )
        only = holding[0] if holding else None
        subcases = [Subcase(f"load set {n}", only, loads=[(1.0, n)]) for n in loading]
        return subcases or [Subcase("subcase 1", only)] * bool(holding or any(grids.always_held))


def _constraints(bulk: Bulk, control: Control) -> list[BulkCard]:
    """Return the MPC cards that act."""
    sets = CardSets(bulk, "MPC")
    selected = {subcase.equations for subcase in control.subcases} or {*sets.outermost}
    if len(selected) > 1:
        raise MeshError("every subcase must have the same MPC; select one set above the subcases")
    return [card for number in selected for _, card in sets.cards(number)]


def _node_axes(grids: Grids, elements: Elements, is_used: Mask) -> Values:
    split, tables = elements.split, [Values.none(1, 3, 3)]
    for number in np.setdiff1d(grids.motion_systems, [0]).tolist():
        nodes = split.nodes(np.flatnonzero(grids.motion_systems == number))
        nodes = nodes[is_used[nodes]]
        tables.append(Values(nodes[:, None], grids.system(number).axes_at(split.points[nodes])))
    return Values(
        np.concatenate([t.rows for t in tables]), np.concatenate([t.values for t in tables])
    )


def _model_warnings(bulk: Bulk, elements: Elements, order: int | None) -> Iterator[str]:
    if cards := bulk(*names.DESIGN):
        yield f"{cards[0].name} and other design cards are ignored; the case's optimizer counts."
    if tables := [name for name in bulk.names if name.startswith("MATT")]:
        yield f"its {tables[0]} is ignored, so the material doesn't depend on the temperature."
    has_modes = any(card.text(5) not in ("1", "FULL") for card in bulk("PSOLID"))
    if has_modes and elements.split.kind.name == "hexahedron" and order != 2:
        yield (
            "its CHEXA are solved fully integrated, without Nastran's extra bending modes, and "
            "may be much stiffer in bending. Set mesh.order to 2."
        )
