"""The nodes, elements, sets and surfaces of a deck."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from orthotop.base.arrays import GlobalIndices, row_labels
from orthotop.formats.collector import Collector
from orthotop.formats.deck.assembly import Scope
from orthotop.formats.deck.cards import Card, squeezed
from orthotop.formats.deck.elements import FACES, element_type, read_elements, read_nodes
from orthotop.formats.deck.sets import Sets
from orthotop.formats.mesh_data import MeshData, MeshError, Numbering

Cards = Sequence[tuple[Scope, Card]]


class Model:
    """Reads its cards kind by kind, as CalculiX does, so their order in the deck doesn't matter.

    An element's index counts the volume cells first. A face is `cell * faces_per_cell + side`.
    """

    def __init__(self, cards: Cards) -> None:
        self._scopes = {squeezed(scope.name): scope for scope, _ in cards if scope.name}
        self._read_nodes(cards)
        self._collector = Collector(self.points)
        self._read_elements(cards)
        self._sides = FACES[self.kind.shape]
        self._surfaces: dict[str, tuple[str, GlobalIndices]] = {}
        for keyword, read in (
            ("ELSET", self._read_element_set),
            ("NSET", self._read_node_set),
            ("SURFACE", self._read_surface),
            ("SOLIDSECTION", self._check_section),
        ):
            for scope, card in _each(cards, keyword):
                with card.reading():
                    read(card, scope)

    def mesh(self) -> MeshData:
        """Return the mesh, with every set and surface as a group."""
        tag = self._collector.tag
        for name, nodes in self.node_sets:
            tag(self._names(name), "vertex", np.unique(nodes))
        for name, faces in self._surfaces.values():
            facet = "triangle" if self.kind.shape == "tetrahedron" else "quad"
            tag(self._names(name), facet, self.corners(np.unique(faces)))
        for name, elements in self.element_sets:
            for element_name, rows in self._rows_of(elements):
                tag(self._names(name), element_name, rows)
        return self._collector.mesh()

    def faces(self, elements: str, label: str, scope: Scope) -> GlobalIndices:
        """Return the faces that a label such as S2 or P2 names, on an element or a set of them."""
        cells = self._solids(elements, scope)
        if not re.fullmatch(f"[SP][1-{len(self._sides)}]", label):
            raise MeshError(f"a {self.kind.shape} has no face {label[:20]}")
        return cells * len(self._sides) + int(label[1]) - 1

    def surface(self, name: str, scope: Scope) -> GlobalIndices:
        if (key := squeezed(scope.qualified(name))) not in self._surfaces:
            raise MeshError(f"there is no surface of element faces '{name.strip()[:80]}'")
        return self._surfaces[key][1]

    def corners(self, faces: GlobalIndices) -> GlobalIndices:
        cells, sides = np.divmod(faces, len(self._sides))
        return np.asarray(self._cells[cells[:, None], self._sides[sides]])

    def _read_nodes(self, cards: Cards) -> None:
        numbers, points, sets = [np.zeros(0, dtype=np.int64)], [np.zeros((0, 3))], []
        for scope, card in _each(cards, "NODE"):
            with card.reading():
                own_numbers, own_points = read_nodes(card)
            numbers.append(own_numbers + scope.offset)
            points.append(scope.place(own_points) if len(own_points) else own_points)
            if name := card.parameters.get("NSET"):
                sets.append((scope.qualified(name), numbers[-1]))
        self.points = np.concatenate(points)
        self._nodes = Numbering(np.concatenate(numbers), "node")
        self.node_sets = Sets(self._nodes, "node", self._scopes)
        for name, members in sets:
            self.node_sets.extend(name, self._nodes.indices(members))

    def _read_elements(self, cards: Cards) -> None:
        blocks, sets = [], []
        for scope, card in _each(cards, "ELEMENT"):
            with card.reading():
                name, nodes = element_type(squeezed(card.required("TYPE")))
                rows = read_elements(card, nodes) + scope.offset
                blocks.append((name, rows[:, 0], self._nodes.indices(rows[:, 1:])))
            self._collector.add(name, blocks[-1][2])
            if set_name := card.parameters.get("ELSET"):
                sets.append((scope.qualified(set_name), rows[:, 0]))
        self.kind = self._collector.split.kind
        if list(self._collector.solids) != [self.kind.name] or self._collector.split.note:
            listed = ", ".join(f"{len(r)} {name}" for name, r in self._collector.solids.items())
            raise MeshError(f"mixed, collapsed or wedge cells ({listed}); mesh with one type")
        blocks.sort(key=lambda block: block[0] != self.kind.name)
        self._cells = np.concatenate([rows for name, _, rows in blocks if name == self.kind.name])
        self._others = [(name, rows) for name, _, rows in blocks if name != self.kind.name]
        elements = Numbering(np.concatenate([numbers for _, numbers, _ in blocks]), "element")
        self.element_sets = Sets(elements, "element", self._scopes)
        for name, members in sets:
            self.element_sets.extend(name, elements.indices(members))

    def _read_element_set(self, card: Card, scope: Scope) -> None:
        card.allow("ELSET", "GENERATE", "INSTANCE", "INTERNAL", "UNSORTED")
        self.element_sets.read(card.required("ELSET"), card, scope)

    def _read_node_set(self, card: Card, scope: Scope) -> None:
        card.allow("NSET", "ELSET", "GENERATE", "INSTANCE", "INTERNAL", "UNSORTED")
        name = card.required("NSET")
        self.node_sets.read(name, card, scope)
        if "ELSET" in card.parameters:
            inner = self.element_sets.scope_of(card, scope)
            for _, rows in self._rows_of(self.element_sets.find(card.required("ELSET"), inner)):
                self.node_sets.extend(scope.qualified(name), np.unique(rows))

    def _read_surface(self, card: Card, scope: Scope) -> None:
        card.allow("NAME", "TYPE", "INTERNAL", "TRIM")
        name, kind = scope.qualified(card.required("NAME")), card.word("TYPE", "ELEMENT")
        if kind not in ("ELEMENT", "NODE"):
            raise MeshError(f"a surface of TYPE={kind} isn't supported")
        parts = [np.zeros(0, dtype=np.int64)]
        for members, *label in card.rows():
            if kind == "NODE":
                self._collector.tag(
                    self._names(name), "vertex", self.node_sets.find(members, scope)
                )
            elif label:
                parts.append(self.faces(members, squeezed(label[0]), scope))
            else:
                parts.append(self._free_faces(self._solids(members, scope)))
        if kind == "ELEMENT":
            earlier = self._surfaces.get(squeezed(name), (name, parts[0]))[1]
            self._surfaces[squeezed(name)] = name, np.concatenate([earlier, *parts])

    def _check_section(self, card: Card, scope: Scope) -> None:
        """Other elements may mark groups, but a section would give them stiffness."""
        self._solids(card.required("ELSET"), scope)

    def _solids(self, elements: str, scope: Scope) -> GlobalIndices:
        indices = self.element_sets.find(elements, scope)
        if np.any(indices >= len(self._cells)):
            raise MeshError(
                f"'{elements.strip()}' has elements that aren't solid, which can carry neither "
                "stiffness nor load here; remove them"
            )
        return indices

    def _free_faces(self, cells: GlobalIndices) -> GlobalIndices:
        faces = np.arange(len(self._cells) * len(self._sides))
        labels = row_labels(np.sort(self.corners(faces), axis=1))
        is_free = np.bincount(labels)[labels] == 1
        return np.flatnonzero(is_free & np.isin(faces // len(self._sides), cells))

    def _rows_of(self, elements: GlobalIndices) -> Iterator[tuple[str, GlobalIndices]]:
        """Yield the nodes of these elements, type by type."""
        elements, start = np.unique(elements), 0
        for name, rows in [(self.kind.name, self._cells), *self._others]:
            first, stop = np.searchsorted(elements, [start, start + len(rows)])
            if stop > first:
                yield name, rows[elements[first:stop] - start]
            start += len(rows)

    def _names(self, name: str) -> list[str]:
        """With one instance only, its sets answer to their own names too."""
        prefixes = [f"{scope.name}." for scope in self._scopes.values()]
        return [name, name.removeprefix(prefixes[0])] if len(prefixes) == 1 else [name]


def _each(cards: Cards, keyword: str) -> Cards:
    return [(scope, card) for scope, card in cards if card.keyword == keyword]
