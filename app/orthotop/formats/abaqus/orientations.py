"""The local axes that a deck gives to materials, couplings, tractions and nodes."""

import numpy as np
from scipy.spatial.transform import Rotation

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.formats.abaqus.assembly import Cards, Scope, each
from orthotop.formats.abaqus.axes import axes_at, rectangular
from orthotop.formats.abaqus.cards import Card, reals, squeezed
from orthotop.formats.abaqus.model import AbaqusModel
from orthotop.geometry.errors import MeshError


class Orientations:
    """The *ORIENTATION and *DISTRIBUTION cards. Each is read only if something uses it."""

    def __init__(self, cards: Cards, model: AbaqusModel) -> None:
        self._model = model
        self._cards = {
            (card.keyword, squeezed(scope.qualified(card.word("NAME")))): (scope, card)
            for scope, card in each(cards, "ORIENTATION", "DISTRIBUTION")
        }

    def at(
        self, name: str, scope: Scope, points: Floats, elements: GlobalIndices | None = None
    ) -> Floats:
        """Return the axes at points, which may be those of elements, shape (points, 3, 3)."""
        scope, card = self._find("ORIENTATION", name, scope)
        with card.reading():
            card.choice("DEFINITION", "COORDINATES")
            is_round = card.choice("SYSTEM", "RECTANGULAR", "CYLINDRICAL", "R", "C")[0] == "C"
            rows = list(card.rows())
            if len(rows) not in (1, 2):
                raise MeshError("*ORIENTATION takes a line of points, and perhaps one with a turn")
            if len(rows[0]) == 1 and elements is not None:
                axes = self._distributed(rows[0][0], scope, is_round, points, elements)
            else:
                axes = axes_at(points, *_points_of(rows[0], scope), is_round)
            return _turned(axes, rows[1]) if len(rows) == 2 else axes

    def _distributed(
        self, name: str, scope: Scope, is_round: bool, points: Floats, elements: GlobalIndices
    ) -> Floats:
        scope, card = self._find("DISTRIBUTION", name, scope)
        lines: list[tuple[Floats, Floats, Floats]] = []
        line_of = np.full(self._model.element_count, -1)
        with card.reading():
            card.choice("LOCATION", "ELEMENT")
            for target, *fields in card.rows():
                own = self._model.element_sets.find(target, scope) if target.strip() else None
                line_of[line_of < 0 if own is None else own] = len(lines)
                lines.append(_points_of(fields, scope))
            chosen = line_of[elements]
            if np.any(chosen < 0):
                raise MeshError("some elements get no axes; start with a line for the default")
            a, b, origin = np.array(lines).reshape(-1, 3, 3)[chosen].transpose(1, 0, 2)
            if not is_round:
                return rectangular(a - origin, b - origin)
            axes = np.empty((len(points), 3, 3))
            for line in np.unique(chosen):
                axes[chosen == line] = axes_at(points[chosen == line], *lines[line], True)
            return axes

    def _find(self, keyword: str, name: str, scope: Scope) -> tuple[Scope, Card]:
        for key in (scope.qualified(name), name):
            if found := self._cards.get((keyword, squeezed(key))):
                return found
        raise MeshError(f"there is no *{keyword} '{name.strip()[:80]}'")


def node_axes(cards: Cards, model: AbaqusModel) -> dict[int, Floats]:
    """Return the axes of each node that a *TRANSFORM names. The last one counts."""
    found: dict[int, Floats] = {}
    for scope, card in each(cards, "TRANSFORM"):
        with card.reading():
            nodes = model.split.nodes(model.node_sets.find(card.required("NSET"), scope))
            is_round = card.choice("TYPE", "R", "C") == "C"
            if len(rows := list(card.rows())) != 1:
                raise MeshError("*TRANSFORM takes one line, with two points")
            axes = axes_at(model.points[nodes], *_points_of(rows[0], scope), is_round)
            found |= zip(nodes.tolist(), axes, strict=True)
    return found


def _points_of(fields: list[str], scope: Scope) -> tuple[Floats, Floats, Floats]:
    if len(fields) not in (6, 9):
        raise MeshError("axes take the coordinates of two points, and perhaps of an origin")
    a, b, origin = scope.place(np.reshape([*reals(fields), 0, 0, 0][:9], (3, 3)))
    return a, b, origin


def _turned(axes: Floats, fields: list[str]) -> Floats:
    axis, degrees, *rest = [*reals(fields), 0.0]
    if (axis or 1) not in (1, 2, 3) or len(rest) > 1:
        raise MeshError("a further turn takes the axis 1, 2 or 3, and an angle")
    turn = Rotation.from_rotvec(degrees * np.eye(3)[int(axis or 1) - 1], degrees=True)
    return np.asarray(turn.as_matrix().T @ axes)
