"""Where two readings of one deck differ in what acts on the part.

Ties aren't compared: one that leaves nodes free says so itself.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from orthotop.base.arrays import Floats, Mask
from orthotop.formats.abaqus.conditions import DeckConditions
from orthotop.formats.deck_data import Coupling, Deck, DeckStep, Values

ROUND_OFF = 1e-6
"""Two values are the same if they differ by less than this share of the largest of their kind."""


class DialectComparison:
    """Compares our reading of a deck with theirs."""

    def __init__(self, ours: DeckConditions, theirs: DeckConditions) -> None:
        self._ours, self._theirs = ours.deck, theirs.deck
        self._shifts = ours.points - theirs.points
        self._size = float(np.ptp(ours.points, axis=0).max())
        self._is_moved: Mask = np.abs(self._shifts).max(axis=1) > ROUND_OFF * self._size

    def joints_differ(self) -> bool:
        ours, theirs = self._ours, self._theirs
        followers = [each.nodes for each in (*ours.couplings, ours.equations) if each]
        return (
            any(self._is_moved[nodes].any() for nodes in followers)
            or _equations(ours) != _equations(theirs)
            or {*map(_members, ours.couplings)} != {*map(_members, theirs.couplings)}
        )

    def steps_that_differ(self, in_what: str) -> list[str]:
        """Return the names of our steps whose 'supports' or 'loads' aren't theirs."""
        is_same: Callable[[DeckStep, DeckStep], bool]
        is_same = self._same_loads if in_what == "loads" else self._same_supports
        ours, theirs = self._ours.steps, self._theirs.steps
        if len(ours) != len(theirs):
            return [step.name for step in ours]
        return [a.name for a, b in zip(ours, theirs, strict=True) if not is_same(a, b)]

    def _same_supports(self, ours: DeckStep, theirs: DeckStep) -> bool:
        nodes = np.concatenate([table.rows[:, 0] for table in ours.held])
        turned = np.setxor1d(self._ours.node_axes.rows, self._theirs.node_axes.rows)
        return not (self._is_moved[nodes].any() or np.isin(nodes, turned).any()) and all(
            np.array_equal(a.rows, b.rows) and _same(a.values, b.values)
            for a, b in zip(ours.held, theirs.held, strict=True)
        )

    def _same_loads(self, ours: DeckStep, theirs: DeckStep) -> bool:
        a, b = self._on_nodes(ours.forces), self._on_nodes(theirs.forces)
        a[:, 3:] += np.cross(self._shifts, a[:, :3])
        levers = np.repeat([1, self._size], 3)
        fields = _body_forces(ours, self._size), _body_forces(theirs, self._size)
        return (
            _same(a / levers, b / levers)
            and _same_on_facets(ours.pressures, theirs.pressures)
            and _same_on_facets(ours.tractions, theirs.tractions)
            and fields[0].keys() == fields[1].keys()
            and all(_same(field, fields[1][cells]) for cells, field in fields[0].items())
        )

    def _on_nodes(self, forces: Sequence[Values]) -> Floats:
        rows = np.zeros((len(self._shifts), 6))
        for freedom, table in enumerate(forces):
            rows[table.rows[:, 0], freedom] = table.values
        return rows


def _same(ours: Floats, theirs: Floats) -> bool:
    largest = np.abs(np.nan_to_num(ours)).max(initial=0)
    return np.allclose(ours, theirs, rtol=0, atol=ROUND_OFF * largest, equal_nan=True)


def _same_on_facets(ours: Values, theirs: Values) -> bool:
    a, b = (np.unique(np.nonzero(table.values)[0]) for table in (ours, theirs))
    return np.array_equal(ours.rows[a], theirs.rows[b]) and _same(ours.values[a], theirs.values[b])


def _body_forces(step: DeckStep, size: float) -> dict[bytes, Floats]:
    """Return for each set of cells the acceleration A x + b, as the matrix [size × A, b]."""
    fields: dict[bytes, Floats] = defaultdict(lambda: np.zeros((3, 4)))
    for load in step.body_loads:
        gradient = np.dot(load.spin, load.spin) * np.eye(3) - np.outer(load.spin, load.spin)
        cells = b"all" if load.cells is None else np.unique(load.cells, axis=0).tobytes()
        fields[cells] += np.column_stack(
            [size * gradient, load.acceleration - gradient @ load.center]
        )
    return fields


def _equations(deck: Deck) -> set[frozenset[tuple[int, int, float]]]:
    terms = defaultdict(list)
    if given := deck.equations:
        columns = given.numbers, given.nodes, given.freedoms, given.coefficients
        for number, node, freedom, value in zip(*(c.tolist() for c in columns), strict=True):
            terms[number].append((node, freedom, value))
    return set(map(frozenset, terms.values()))


def _members(coupling: Coupling) -> tuple[str, int, bytes, bytes]:
    nodes, places = np.unique(coupling.nodes, return_inverse=True)
    weights = np.bincount(places, coupling.weights)
    shares = (weights / (np.abs(weights).max() or 1)).round(6) + 0.0
    return coupling.kind, coupling.reference, nodes.tobytes(), shares.tobytes()
