"""The *BOUNDARY, *CLOAD, *DLOAD and *DSLOAD cards of the step that is being read."""

from typing import Any

from orthotop.base.arrays import GlobalIndices
from orthotop.formats.abaqus.amplitudes import Amplitude, Amplitudes
from orthotop.formats.abaqus.assembly import Scope
from orthotop.formats.abaqus.cards import Card, squeezed
from orthotop.formats.abaqus.distributed import Distributed, refuse_extra
from orthotop.formats.abaqus.freedoms import Freedoms, by_freedom
from orthotop.formats.abaqus.model import AbaqusModel
from orthotop.formats.abaqus.spreading import replace_spread_loads
from orthotop.formats.abaqus.tables import Table
from orthotop.formats.deck_data import DeckStep
from orthotop.formats.lines import integer, real
from orthotop.geometry.errors import MeshError

_NAMED_SUPPORTS = {
    **{"ENCASTRE": "123456", "PINNED": "123", "XSYMM": "156", "YSYMM": "246", "ZSYMM": "345"},
    **{"XASYMM": "234", "YASYMM": "135", "ZASYMM": "126"},
}


class Loads:
    """Holds a table for each keyword. For CalculiX, *DLOAD and *DSLOAD are one kind."""

    def __init__(
        self,
        model: AbaqusModel,
        freedoms: Freedoms,
        amplitudes: Amplitudes,
        distributed: Distributed,
    ) -> None:
        self._model, self._freedoms = model, freedoms
        self._amplitudes, self._distributed = amplitudes, distributed
        kinds = "BOUNDARY", "CLOAD", "DLOAD", "DSLOAD"
        self.tables: dict[str, Table[Any]] = {kind: Table() for kind in kinds}

    def read(self, card: Card, scope: Scope) -> None:
        is_merged = card.keyword == "DSLOAD" and not self._model.is_abaqus
        table = self.tables["DLOAD" if is_merged else card.keyword]
        table.open(card, self._model.is_abaqus)
        amplitude = self._amplitudes.of(card)
        if card.keyword == "BOUNDARY":
            self._boundary(card, scope, table, amplitude)
        elif card.keyword == "CLOAD":
            self._cload(card, scope, table, amplitude)
        else:
            for row in card.rows():
                table.add(*self._distributed.read(card, row, scope), amplitude)

    def close(self, name: str, *times: float) -> DeckStep:
        """End the step, and return what acts at its end."""
        held, forces, *spread = self.close_tables(*times)
        self.tables["BOUNDARY"].last = held
        forces = self._freedoms.global_forces(forces)
        entries = [entry for table in spread for entry in table.items()]
        pressures, tractions, on_cells, weights = self._distributed.loads(entries)
        for key, weight in weights:
            forces[key] = forces.get(key, 0.0) + weight
        six = by_freedom(held)
        supports = (*(each.with_new_nodes(self._model.split) for each in six[:3]), *six[3:])
        return DeckStep(name, supports, by_freedom(forces), pressures, tractions, on_cells)

    def close_tables(self, *times: float) -> list[dict[Any, float]]:
        """End a step of any analysis, and return what acts in each table."""
        replace_spread_loads(self.tables["CLOAD"], self._freedoms, self._model.points)
        for kind in ("DLOAD", "DSLOAD"):
            self._distributed.replace_turned(self.tables[kind])
        return [table.close(*times) for table in self.tables.values()]

    def _boundary(
        self, card: Card, scope: Scope, table: Table[int], amplitude: Amplitude | None
    ) -> None:
        card.choice("TYPE", "DISPLACEMENT")
        for row in card.rows():
            target, first, last, text, *extra = [*map(str.strip, row), *[""] * (4 - len(row))]
            refuse_extra(extra)
            listed = _NAMED_SUPPORTS.get(squeezed(first)) or _range(first, last or first)
            value = real(text or "0")
            if not value and self._model.node_sets.lacks(target, scope):
                self._model.warn(f"The deck's *BOUNDARY holds a node {target} that doesn't exist.")
                continue
            nodes = self._model.node_sets.find(target, scope)
            # Temperatures play no part, and solid elements have no rotations to hold.
            for freedom in set(map(int, listed)) & {1, 2, 3, 4, 5, 6}:
                keys = self._keys(card, nodes, freedom)
                if value and len(keys) < len(nodes):
                    raise MeshError(
                        "solid elements have no rotations that could be prescribed; turn the "
                        "reference node of a *COUPLING, or the ROT NODE of a *RIGID BODY"
                    )
                if "FIXED" in card.parameters:
                    table.keep(keys)
                else:
                    table.set(keys, value, amplitude)

    def _cload(
        self, card: Card, scope: Scope, table: Table[int], amplitude: Amplitude | None
    ) -> None:
        for row in card.rows():
            if len(row) < 3:
                raise MeshError("a load takes a place, a direction and a value")
            refuse_extra(row[3:])
            nodes = self._model.node_sets.find(row[0], scope)
            freedom = integer(row[1])
            value = real(row[2])
            keys = self._keys(card, nodes, freedom) if 1 <= freedom <= 6 else []
            if value and len(keys) < len(nodes):
                raise MeshError(
                    "solid elements take forces along 1, 2 and 3, and no moments; put a moment on "
                    "the reference node of a *COUPLING, or on 1 to 3 of a *RIGID BODY's ROT NODE"
                )
            self._distributed.note_repeats(nodes, row[0])
            table.add(keys, value, amplitude)

    def _keys(self, card: Card, nodes: GlobalIndices, freedom: int) -> list[int]:
        warnings = self._freedoms.warnings[card.keyword]
        for key in warnings.keys() & (6 * nodes + freedom - 1).tolist():
            self._model.warn(warnings[key])
        return self._freedoms.keys(nodes, freedom - 1)


def _range(first: str, last: str) -> range:
    if not 0 <= integer(first) <= integer(last) <= 30:
        raise MeshError(f"{first} to {last} is no range of degrees of freedom")
    return range(integer(first), integer(last) + 1)
