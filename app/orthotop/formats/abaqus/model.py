"""The nodes, elements, sets and surfaces of a deck."""

import copy
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Self

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.base.errors import Warn
from orthotop.formats.abaqus.assembly import Cards, Scope, each
from orthotop.formats.abaqus.cards import Card, reals, squeezed
from orthotop.formats.abaqus.elements import element_type, node_blocks, read_elements
from orthotop.formats.abaqus.faces import ElementFaces
from orthotop.formats.abaqus.sets import Sets
from orthotop.formats.collector import Collector
from orthotop.formats.mesh_data import MeshData, NumberLookup
from orthotop.geometry.cell_kinds import dimension_of
from orthotop.geometry.errors import MeshError


class AbaqusModel:
    """Reads its cards kind by kind, as CalculiX does, so their order in the deck doesn't matter.

    An element's index counts the solids first, in the order that `split` has them.

    Attributes:
        points: The deck's, those that splitting adds, and those of `add_point`.
        surfaces: The faces of each surface of element faces, by its squeezed name.
        node_surfaces: Likewise the nodes of each surface of nodes, and their areas.
    """

    def __init__(self, cards: Cards, is_abaqus: bool, warn: Warn) -> None:
        self.warn, self.is_abaqus = warn, is_abaqus
        self._scopes = {squeezed(scope.name): scope for scope, _ in cards if scope.name}
        self._read_nodes(cards)
        self._collector = Collector(self.points)
        self._read_elements(cards)
        self.split = self._collector.split
        self.faces = ElementFaces(self._collector.solids, self.split)
        self.solid_count = sum(map(len, self._collector.solids.values()))
        self._read_sets(cards)

    def in_other_dialect(self, cards: Cards) -> Self:
        """Return the model as the other program reads it. It shares the mesh, and doesn't warn."""
        other = copy.copy(self)
        other.warn, other.is_abaqus = lambda _: None, not self.is_abaqus
        other._read_sets(cards)
        return other

    def _read_sets(self, cards: Cards) -> None:
        """Set everything that depends on the dialect, or that a joint may change."""
        self.points: Floats = self.split.points.copy()
        self.node_sets = Sets(self._nodes, "node", self._scopes, self.is_abaqus)
        self.element_sets = Sets(self._elements, "element", self._scopes, self.is_abaqus)
        for name, nodes in self._sets_of_node_cards:
            self.node_sets.extend(name, self._nodes.indices(nodes))
        for name, parts in self._sets_of_element_cards.items():
            self.element_sets.extend(name, self._elements.indices(np.concatenate(parts)))
        self.surfaces: dict[str, GlobalIndices] = {}
        self.node_surfaces: dict[str, tuple[GlobalIndices, Floats]] = {}
        self._surface_names: dict[str, str] = {}
        readers = self._read_element_set, self._read_node_set, self._read_surface
        for keyword, read in zip(("ELSET", "NSET", "SURFACE"), readers, strict=True):
            for scope, card in each(cards, keyword):
                with card.reading():
                    read(card, scope)

    def mesh(self) -> MeshData:
        """Return the mesh, with every set and surface as a group."""
        names, tag = self._group_names(), self._collector.tag
        for name, nodes in self.node_sets:
            tag(names[name], "vertex", np.unique(nodes))
        of_sets = {squeezed(name) for name, _ in self.node_sets}
        for key, (nodes, _) in self.node_surfaces.items():
            if key not in of_sets:
                tag(names[self._surface_names[key]], "vertex", np.unique(nodes))
        for key, faces in self.surfaces.items():
            facets = self.faces.facets(np.unique(faces))[0]
            facet = "triangle" if facets.shape[1] == 3 else "quad"
            tag(names[self._surface_names[key]], facet, facets)
        for name, elements in self.element_sets:
            for element_name, rows in self.rows_of(elements):
                tag(names[name], element_name, rows)
        return replace(self._collector.mesh(), points=self.points)

    def add_point(self, point: Floats) -> int:
        self.points = np.vstack([self.points, point])
        return len(self.points) - 1

    def solids(self, name: str, scope: Scope) -> GlobalIndices:
        """Return the elements of a set. Others may mark groups, but can't carry anything."""
        indices = self.element_sets.find(name, scope)
        if any(dimension_of(kind) in (1, 2) for kind, _ in self.rows_of(indices)):
            raise MeshError(
                f"'{name.strip()}' has elements that aren't solid, which can carry neither "
                "stiffness nor load here; remove them"
            )
        return indices[indices < self.solid_count]

    def nodes_of(self, elements: GlobalIndices) -> GlobalIndices:
        blocks = [rows.ravel() for _, rows in self.rows_of(elements)]
        return np.unique(np.concatenate([np.zeros(0, np.int64), *blocks]))

    def surface(self, name: str, scope: Scope) -> GlobalIndices:
        if (key := squeezed(scope.qualified(name))) not in self.surfaces:
            raise MeshError(f"there is no surface of element faces '{name.strip()[:80]}'")
        return self.surfaces[key]

    def _read_nodes(self, cards: Cards) -> None:
        blocks = list(node_blocks(cards))
        self.points = np.concatenate([np.zeros((0, 3)), *(block[3] for block in blocks)])
        numbers = np.concatenate([np.zeros(0, np.int64), *(block[2] for block in blocks)])
        self._nodes = NumberLookup(numbers, "node")
        self._sets_of_node_cards = [
            (scope.qualified(name), own)
            for scope, card, own, _ in blocks
            if (name := card.parameters.get("NSET"))
        ]

    def _read_elements(self, cards: Cards) -> None:
        by_type: dict[str, list[tuple[GlobalIndices, GlobalIndices]]] = {}
        sets: dict[str, list[GlobalIndices]] = {}
        for scope, card in each(cards, "ELEMENT"):
            with card.reading():
                name, nodes = element_type(squeezed(card.required("TYPE")))
                rows = read_elements(card, nodes, self.warn) + scope.offset
                indices = self._nodes.indices(rows[:, 1:])
            self._collector.add(name, indices)
            if len(rows):
                by_type.setdefault(f"{name}:{nodes}", []).append((rows[:, 0], indices))
            if set_name := card.parameters.get("ELSET"):
                sets.setdefault(scope.qualified(set_name), []).append(rows[:, 0])
        solids = self._collector.solids
        keys = sorted(by_type, key=lambda key: key.partition(":")[0] not in solids)
        self._blocks = [
            (key.partition(":")[0], np.concatenate([rows for _, rows in by_type[key]]))
            for key in keys
        ]
        numbers = np.concatenate([own for key in keys for own, _ in by_type[key]])
        self._elements, self.element_count = NumberLookup(numbers, "element"), len(numbers)
        self._sets_of_element_cards = sets

    def _read_element_set(self, card: Card, scope: Scope) -> None:
        self.element_sets.read(card.required("ELSET"), card, scope)

    def _read_node_set(self, card: Card, scope: Scope) -> None:
        name = card.required("NSET")
        self.node_sets.read(name, card, scope)
        if "ELSET" in card.parameters:
            inner = self.element_sets.scope_of(card, scope)
            elements = self.element_sets.find(card.required("ELSET"), inner)
            self.node_sets.extend(scope.qualified(name), self.nodes_of(elements))

    def _read_surface(self, card: Card, scope: Scope) -> None:
        name = scope.qualified(card.required("NAME"))
        key, nothing = squeezed(name), np.zeros(0, np.int64)
        self._surface_names.setdefault(key, name)
        if card.choice("TYPE", "ELEMENT", "NODE") == "NODE":
            blocks = [self.node_surfaces.get(key, (nothing, np.zeros(0)))]
            for members, *area in card.rows():
                nodes = self.node_sets.find(members, scope)
                blocks.append((nodes, np.full(len(nodes), reals([*area, "1"])[0])))
            nodes, areas = map(np.concatenate, zip(*blocks, strict=True))
            self.node_surfaces[key] = nodes, areas
            return
        parts = [self.surfaces.get(key, nothing)]
        for members, *label in card.rows():
            solids = self.solids(members, scope)
            parts.append(self.faces.named(solids, label[0]) if label else self.faces.free(solids))
        faces = np.concatenate(parts)
        self.surfaces[key] = np.unique(faces) if self.is_abaqus else faces

    def rows_of(self, elements: GlobalIndices) -> Iterator[tuple[str, GlobalIndices]]:
        """Yield the nodes of these elements, type by type."""
        elements, start = np.unique(elements), 0
        for name, rows in self._blocks:
            first, stop = np.searchsorted(elements, [start, start + len(rows)])
            if stop > first:
                yield name, rows[elements[first:stop] - start]
            start += len(rows)

    def _group_names(self) -> dict[str, list[str]]:
        """An instance's set also answers to its bare name, if nothing else in the deck has that."""
        names = [name for name, _ in (*self.node_sets, *self.element_sets)]
        bare = {name: name for name in (*names, *self._surface_names.values())}
        for name in bare:
            instance, _, rest = name.partition(".")
            if squeezed(instance) in self._scopes:
                bare[name] = rest
        uses = Counter(short for _, short in {(squeezed(n), squeezed(s)) for n, s in bare.items()})
        return {n: [n, short] if uses[squeezed(short)] == 1 else [n] for n, short in bare.items()}
