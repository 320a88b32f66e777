"""RBE2, RBAR, RBE3 and MPC, as couplings where they can be, and else as equations."""

from collections.abc import Iterable, Sequence

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.formats.deck_data import Coupling, DeckEquations
from orthotop.formats.nastran.cards import Bulk, BulkCard
from orthotop.formats.nastran.elements import Elements
from orthotop.formats.nastran.grids import Grids

SHIFTS, ALL = (0, 1, 2), (0, 1, 2, 3, 4, 5)


class RigidElements:
    """Reads the joints, and turns their components from the grid points' own axes to x, y, z.

    Args:
        constraints: The MPC cards that are selected.
    """

    def __init__(
        self, bulk: Bulk, grids: Grids, elements: Elements, constraints: Sequence[BulkCard]
    ) -> None:
        self._grids, self._split = grids, elements.split
        self.couplings: list[Coupling] = []
        self.warnings: list[str] = []
        self._rows: list[tuple[GlobalIndices, Floats]] = []
        # A solid's own points don't turn, unless something else makes use of that.
        self._turns = ~elements.is_in_a_cell
        for card in bulk("RBE2", "RBAR", "RBAR1", "MOMENT", "MOMENT1", "MOMENT2"):
            self._turns[grids.index(card, 1)] = True
        for card in bulk("RBE3"):
            self._turns[grids.index(card, 2)] = True
        for card in constraints:
            self._constraint(card)
        for card in bulk("RBE2"):
            # A real number ends the list. It is for thermal expansion.
            listed = grids.listed(card, [n for n in card.given(3) if "." not in card.text(n)])
            self._rigid(card, grids.index(card, 1), listed, card.freedoms(2))
        for card in bulk("RBAR", "RBAR1"):
            self._bar(card)
        for card in bulk("RBE3"):
            self._distributing(card)

    @property
    def equations(self) -> DeckEquations | None:
        if not self._rows:
            return None
        numbers = np.repeat(np.arange(len(self._rows)), [len(nodes) for nodes, _ in self._rows])
        nodes, weights = (np.concatenate(part) for part in zip(*self._rows, strict=True))
        terms, freedoms = np.nonzero(weights)
        return DeckEquations(numbers[terms], nodes[terms], freedoms, weights[terms, freedoms])

    @property
    def nodes(self) -> GlobalIndices:
        """The nodes that any joint uses."""
        parts = [np.append(each.nodes, each.reference) for each in self.couplings]
        return np.unique(np.concatenate([[], *parts, *(n for n, _ in self._rows)]).astype(np.int64))

    def _equate(self, nodes: Iterable[int], weights: Floats) -> None:
        """Add an equation, with six weights for each node."""
        if largest := np.abs(weights).max():
            self._rows.append((np.array(nodes), weights * (np.abs(weights) > 1e-14 * largest)))

    def _along(self, node: int, freedom: int) -> Floats:
        """Return the six weights that give one of a grid point's own components."""
        return np.roll(
            np.append(self._grids.axes(np.array([node]))[0, freedom % 3], [0] * 3), freedom // 3 * 3
        )

    def _carried(self, weights: Floats, node: int, reference: int) -> Floats:
        """Return a node's weights as those of its reference node, by u = u_ref + θ × r."""
        arm = self._split.points[node] - self._split.points[reference]
        return np.asarray(weights + np.append([0] * 3, np.cross(arm, weights[:3])))

    def _constraint(self, card: BulkCard) -> None:
        nodes, weights = [], []
        for at in (n for n in card.given(1) if n % 8 in (1, 4)):
            if len(freedom := card.freedoms(at + 1)) != 1:
                raise card.fault("each term takes one component, from 1 to 6")
            nodes.append(self._grids.index(card, at))
            weights.append(card.real(at + 2, 0.0) * self._along(nodes[-1], freedom[0]))
            if freedom[0] > 2:
                self._turns[nodes[-1]] = True
        if not nodes or any(n % 8 in (0, 7) for n in card.given(1)):
            raise card.fault("a line takes two terms, in its fields 3 to 8")
        self._equate(nodes, np.array(weights))

    def _rigid(
        self, card: BulkCard, reference: int, nodes: list[int], freedoms: Sequence[int]
    ) -> None:
        if not nodes or not freedoms or reference in nodes:
            raise card.fault("it needs components, and points other than the independent one")
        shifts = tuple(freedom for freedom in freedoms if freedom < 3)
        is_plain = shifts == SHIFTS or not self._grids.motion_systems[nodes].any()
        if shifts and is_plain:
            followers = self._split.nodes(np.unique(nodes))
            name = f"{card.name} {card.text(0)}"
            self.couplings.append(Coupling(name, "rigid", reference, followers, shifts))
        for node in dict.fromkeys(nodes):
            for freedom in freedoms:
                if self._turns[node] if freedom > 2 else not is_plain:
                    own = self._along(node, freedom)
                    self._equate(
                        [node, reference], np.array([own, -self._carried(own, node, reference)])
                    )

    def _bar(self, card: BulkCard) -> None:
        ends = [self._grids.index(card, at) for at in (1, 2)]
        if card.name == "RBAR1":
            return self._rigid(card, ends[0], ends[1:], card.freedoms(3) or ALL)
        for own in (0, 1):
            if card.freedoms(3 + own) == ALL:
                return self._rigid(card, ends[own], [ends[1 - own]], card.freedoms(6 - own) or ALL)
        raise card.fault("all six independent components must be at one end; write it as an RBE2")

    def _distributing(self, card: BulkCard) -> None:
        reference, freedoms = self._grids.index(card, 2), card.freedoms(3)
        terms = self._weighted(card)
        if not terms or not freedoms:
            raise card.fault("it needs components, and weighted points")
        nodes = np.array([node for node, _, _ in terms])
        is_whole = freedoms in (SHIFTS, ALL) or not self._grids.motion_systems[reference]
        if is_whole and all(own == SHIFTS for _, _, own in terms):
            nodes, places = np.unique(nodes, return_inverse=True)
            weights = np.bincount(places, [weight for _, weight, _ in terms]).astype(float)
            name = f"RBE3 {card.text(0)}"
            self.couplings.append(
                Coupling(name, "distributing", reference, nodes, freedoms, weights)
            )
            return
        # Nastran weights a rotation by the square of the points' mean distance.
        reach = np.linalg.norm(self._split.points[nodes] - self._split.points[reference], axis=1)
        parts = [
            (n, w * (reach.mean() or 1) ** (2 * (f > 2)), f) for n, w, own in terms for f in own
        ]
        measured = np.array([self._along(node, freedom) for node, _, freedom in parts])
        rigid = np.array(
            [self._carried(m, p[0], reference) for m, p in zip(measured, parts, strict=True)]
        )
        roots = np.sqrt([weight for _, weight, _ in parts])
        fit = np.linalg.pinv(rigid * roots[:, None], 1e-10) * roots
        for freedom in freedoms:
            own = self._along(reference, freedom)
            if not np.allclose(own @ fit @ rigid, own, atol=1e-6):
                raise card.fault(f"its points don't determine the component {freedom + 1}")
            weights = np.vstack([own, -(own @ fit)[:, None] * measured])
            self._equate([reference, *(node for node, _, _ in parts)], weights)

    def _weighted(self, card: BulkCard) -> list[tuple[int, float, tuple[int, ...]]]:
        """Return an RBE3's points, each with its weight and its components.

        UM only chooses which unknowns Nastran eliminates, and ALPHA is for thermal expansion.
        """
        fields = card.given(4)
        words = [n for n, at in enumerate(fields) if card.text(at) in ("UM", "ALPHA", "TREF")]
        fields = fields[: min(words, default=None)]
        starts = [n for n, at in enumerate(fields) if n == 0 or "." in card.text(at)]
        terms = []
        for start, stop in zip(starts, [*starts[1:], len(fields)], strict=False):
            if stop - start < 3 or (weight := card.real(fields[start])) < 0:
                raise card.fault("each weight must be positive, and have components and points")
            own = card.freedoms(fields[start + 1])
            for node in self._grids.listed(card, fields[start + 2 : stop]):
                usable = own if self._turns[node] else tuple(f for f in own if f < 3)
                text = f"RBE3 {card.text(0)} weights rotations, which solids lack, in vain."
                if usable != own and text not in self.warnings:
                    self.warnings.append(text)
                terms += [(node, weight, usable)] * bool(weight and usable)
        return terms
