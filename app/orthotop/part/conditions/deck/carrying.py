"""A deck's supports, loads, masses and joints, carried over from the design's mesh to the part's.

Nodes that make up a surface stand for that surface: a held one is held wherever the part reaches
it, and the nodal forces on one become the same traction.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.formats.deck_data import BodyLoad, Coupling, Deck, DeckMasses, DeckStep, Tie, Values
from orthotop.geometry.meshes.quadratic import CurvedMesh
from orthotop.part.conditions.deck.sets import DeckSets, NodeTransfer, members_of
from orthotop.part.conditions.selections import Marker, NamedSelection, Role
from orthotop.part.errors import PartError

FEW_VALUES = 16
"""Faces with no more different pressures than this keep the borders between them exactly."""

_NONE = np.zeros(0, dtype=np.int64)


class CarriedDeck:
    """A whole deck, of which only what the case uses is left.

    Attributes:
        selections: What the part's mesh must know, for `on`.
        unit: Of the deck's lengths, in mm.
        fault: Why no part can be checked under it, whatever its design. It can still be made.
    """

    def __init__(self, deck: Deck, sets: DeckSets, unit: float) -> None:
        self._deck, self._sets, self.unit = deck, sets, unit
        self.fault: str | None = None
        try:
            _Carrier(deck, sets, None, ()).carried()
        except PartError as error:
            self.fault = str(error)
        self.selections = sets.selections

    def on(self, mesh: CurvedMesh, markers: Sequence[Marker]) -> tuple[Deck, Floats]:
        """Return the deck for a part's mesh, and its points in the deck's unit."""
        loose = np.reshape([self._deck.places[n] for n in self._deck.loose_nodes], (-1, 3))
        deck = _Carrier(self._deck, self._sets, mesh, markers).carried()
        return deck, np.vstack([mesh.points / self.unit, loose])


class _Carrier:
    """Walks through a deck. Without a mesh, that only names the selections."""

    def __init__(
        self,
        deck: Deck,
        sets: DeckSets,
        mesh: CurvedMesh | None,
        markers: Sequence[Marker],
    ) -> None:
        self._deck, self._sets, self._mesh, self._marks = deck, sets, mesh, markers
        self._old_axes = dict(zip(deck.node_axes.rows[:, 0], deck.node_axes.values, strict=True))
        self._axes: dict[int, Floats] = {}
        first = len(mesh.points) if mesh else 0
        self._singles = {node: first + n for n, node in enumerate(deck.loose_nodes)}

    def carried(self) -> Deck:
        deck = self._deck
        for node in {coupling.reference for coupling in deck.couplings} - set(deck.loose_nodes):
            if not len(corner := self._sets.corners_among(np.array([node]))[0]):
                raise PartError("a reference node of the deck is in the middle of an edge")
            found = self._transfer(corner, "loaded")
            if found and not len(found.nodes):
                raise PartError("the part doesn't reach a reference node of the deck")
            self._singles[node] = int(found.nodes[0]) if found else 0
        steps = tuple(map(self._step, deck.steps))
        couplings, ties = (
            tuple(map(self._coupling, deck.couplings)),
            tuple(map(self._tie, deck.ties)),
        )
        if equations := deck.equations:
            if not np.isin(equations.nodes, list(self._singles)).all():
                raise PartError(
                    "the deck's equations join nodes that the part's own mesh doesn't have; use "
                    "a tie or a coupling in their place"
                )
            equations = replace(equations, nodes=self._renamed(equations.nodes))
        axes = self._axes | {
            self._singles[n]: a for n, a in self._old_axes.items() if n in self._singles
        }
        node_axes = Values(
            np.array(list(axes), np.int64)[:, None], np.reshape(list(axes.values()), (-1, 3, 3))
        )
        masses = tuple(map(self._masses, deck.masses))
        joints = node_axes, equations, couplings, ties
        return Deck(steps, deck.faults, {}, deck.units, (), *joints, masses=masses)

    def _step(self, step: DeckStep) -> DeckStep:
        held_singles, held = zip(*map(self._apart, step.held), strict=True)
        loaded_singles, forces = zip(*map(self._apart, step.forces), strict=True)
        return DeckStep(
            step.name,
            _merged(held_singles, [self._held(table) for table in held[:3]]),
            _merged(loaded_singles, self._forces(forces[:3])),
            self._on_facets(step.pressures),
            self._on_facets(step.tractions),
            tuple(map(self._body_load, step.body_loads)),
            step.weight,
        )

    def _apart(self, table: Values) -> tuple[Values, Values]:
        """Return the rows of reference nodes, under their new numbers, and the other rows."""
        own = np.isin(table.rows[:, 0], list(self._singles))
        singles = Values(self._renamed(table.rows[own, 0])[:, None], table.values[own])
        return singles, Values(table.rows[~own], table.values[~own])

    def _held(self, table: Values) -> Values:
        corners, places = self._sets.corners_among(table.rows[:, 0])
        if not (found := self._transfer(corners, "held")):
            return Values.none()
        if self._old_axes.keys() & set(old := table.rows[places, 0].tolist()):
            frames = np.array([self._old_axes.get(node, np.eye(3)) for node in old])
            self._axes |= dict(zip(found.nodes.tolist(), found.axes(frames), strict=True))
        return Values(found.nodes[:, None], found.shares @ table.values[places])

    def _forces(self, tables: Sequence[Values]) -> list[Values]:
        nodes = np.concatenate([table.rows[:, 0] for table in tables])
        rows = np.vstack([np.outer(tables[n].values, np.eye(3)[n]) for n in range(3)])
        corners, old = self._sets.lumped(nodes, rows)
        if not (old.any() and (found := self._transfer(corners, "loaded"))):
            return []
        new = found.forces(old, self._sets.design_mesh.points[corners])
        return [Values(found.nodes[column != 0, None], column[column != 0]) for column in new.T]

    def _on_facets(self, table: Values) -> Values:
        different, kinds = np.unique(table.values, axis=0, return_inverse=True)
        parts = [Values.none(3, *table.values.shape[1:])]
        kinds *= len(different) <= FEW_VALUES
        for kind in np.unique(kinds):
            old, values = table.rows[kinds == kind], table.values[kinds == kind]
            rows = self._rows(self._sets.of_rows(old, "loaded")) if values.any() else _NONE
            if self._mesh and len(rows):
                middles = self._mesh.points[rows].mean(axis=1)
                parts.append(Values(rows, values[self._sets.nearest_rows(old, middles)]))
        return _joined(parts)

    def _body_load(self, load: BodyLoad) -> BodyLoad:
        if load.cells is None:
            return load
        return replace(load, cells=self._rows(self._sets.of_rows(load.cells, "marked", True)))

    def _coupling(self, coupling: Coupling) -> Coupling:
        is_single = np.isin(coupling.nodes, list(self._singles))
        singles, nodes = self._renamed(coupling.nodes[is_single]), coupling.nodes[~is_single]
        moved = replace(coupling, reference=self._singles[coupling.reference], facets=None)
        if coupling.kind == "distributing":
            weights = np.ones(len(is_single)) if coupling.weights is None else coupling.weights
            corners, old = self._sets.lumped(nodes, weights[~is_single])
            found = self._transfer(corners, "loaded")
            new = np.append(weights[is_single], found.spread(old) if found else ())
            nodes = np.append(singles, found.nodes if found else _NONE)
            return replace(moved, nodes=nodes[new != 0], weights=new[new != 0])
        corners, places = self._sets.corners_among(nodes)
        tables = [table for step in self._deck.steps for table in step.forces]
        is_loaded = any(coupling.reference in table.rows for table in tables)
        is_loaded |= any(coupling.reference in each.nodes for each in self._deck.masses)
        found, axes = self._transfer(corners, "loaded" if is_loaded else "held"), coupling.axes
        if found and axes is not None:
            axes = np.vstack([axes[is_single], found.axes(axes[~is_single][places])])
        return replace(moved, nodes=np.append(singles, found.nodes if found else _NONE), axes=axes)

    def _masses(self, masses: DeckMasses) -> DeckMasses:
        singles, rest = self._apart(Values(masses.nodes[:, None], masses.amounts))
        nodes, amounts = singles.rows[:, 0], singles.values
        if len(rest.rows):
            corners, old = self._sets.lumped(rest.rows[:, 0], rest.values)
            if found := self._transfer(corners, "loaded"):
                new = found.spread(old)
                nodes, amounts = (
                    np.append(nodes, found.nodes[new > 0]),
                    np.append(amounts, new[new > 0]),
                )
            return DeckMasses(masses.name, nodes, amounts)  # a solid's own nodes don't turn
        return replace(masses, nodes=nodes, amounts=amounts)

    def _tie(self, tie: Tie) -> Tie:
        found = self._transfer(self._sets.corners_among(tie.nodes)[0], "marked")
        master = self._rows(self._sets.of_rows(tie.master, "marked"))
        if not found:
            return tie
        if not len(master):
            raise PartError(f"the part doesn't reach the deck's tie {tie.name}; keep a layer there")
        return Tie(tie.name, found.nodes, master, found.triangles, tie.tolerance)

    def _transfer(self, corners: GlobalIndices, role: Role) -> NodeTransfer | None:
        self._sets.of_corners(corners, role)
        return self._sets.transfer(corners, role, self._mesh, self._marks) if self._mesh else None

    def _rows(self, selection: NamedSelection) -> GlobalIndices:
        if not self._mesh:
            return _NONE
        rows = self._mesh.straight.cells if selection.on_cells else self._mesh.straight.skin
        return rows[members_of(selection, self._mesh, self._marks)]

    def _renamed(self, nodes: GlobalIndices) -> GlobalIndices:
        return np.array([self._singles[node] for node in nodes.tolist()], dtype=np.int64)


def _merged(six: Sequence[Values], three: Sequence[Values]) -> tuple[Values, ...]:
    return tuple(_joined([table, *three[n : n + 1]]) for n, table in enumerate(six))


def _joined(tables: Sequence[Values]) -> Values:
    return Values(
        *(np.concatenate([getattr(t, key) for t in tables]) for key in ("rows", "values"))
    )
