"""PLOAD4, PLOAD2 and PLOAD on the faces of solids."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.formats.deck_data import Values
from orthotop.formats.nastran import names
from orthotop.formats.nastran.cards import BulkCard
from orthotop.formats.nastran.elements import Elements
from orthotop.formats.nastran.grids import Grids
from orthotop.geometry.cell_kinds import sides_of
from orthotop.geometry.facets import FacetNodes

Polygon = list[int]
"""Corners, anticlockwise as seen from inside the solid."""


class FaceLoads:
    """Sums the loads on facets. A varying load becomes its mean, plus nodal forces for the rest."""

    def __init__(self, grids: Grids, elements: Elements) -> None:
        self._grids, self._elements, self._split = grids, elements, elements.split
        self._pressures: dict[tuple[int, ...], Any] = defaultdict(float)
        self._tractions: dict[tuple[int, ...], Any] = defaultdict(float)
        self._uneven: list[tuple[Polygon, Floats, Floats | None]] = []

    def add(self, card: BulkCard, factor: float) -> None:
        for face, by_corner in self._loaded(card):
            direction = self._direction(card, face)
            padded = np.array([face + face[-1:] * (4 - len(face))])
            for facet in self._split.facets(padded)[0].tolist():
                values = factor * np.array([by_corner[node] for node in facet])
                key = tuple(np.roll(facet, -np.argmin(facet)).tolist())
                if direction is None:
                    self._pressures[key] += values.mean()
                else:
                    key = min(key, key[:1] + key[:0:-1])
                    self._tractions[key] += values.mean() * direction
                if np.ptp(values):
                    self._uneven.append((facet, values - values.mean(), direction))

    def pressures(self) -> Values:
        return self._table(self._pressures)

    def tractions(self) -> Values:
        return self._table(self._tractions, 3)

    def uneven_forces(self) -> Floats:
        """Return the nodal forces of what the loads differ by from their means on each facet."""
        points, facets = self._split.points, FacetNodes(self._split.kind, self._split.cells)
        forces = np.zeros_like(points)
        for facet, values, direction in self._uneven:
            (nodes,) = facets.of(np.array([facet]))
            forces[nodes] += facets.forces(points[nodes], values, direction)
        return forces

    def _table(self, sums: dict[tuple[int, ...], Any], *shape: int) -> Values:
        if not sums:
            return Values.none(3 if self._split.kind.shape == "tetrahedron" else 4, *shape)
        return Values(np.array(list(sums)), np.array(list(sums.values())))

    def _direction(self, card: BulkCard, face: Polygon) -> Floats | None:
        """Return a PLOAD4's direction, if it has one and so is a traction."""
        if card.name != "PLOAD4":
            return None
        card.end_at(14)
        if card.text(12) not in ("", "SURF"):
            raise card.fault("a load along an edge isn't supported")
        if not (vector := card.vector(9)).any():
            return None
        centre = self._grids.points[face].mean(axis=0, keepdims=True)
        axes = self._grids.system(card.whole(8, 0), card).axes_at(centre)[0]
        return np.asarray(vector @ axes / np.linalg.norm(vector))

    def _loaded(self, card: BulkCard) -> Iterator[tuple[Polygon, dict[int, float]]]:
        """Yield each face that a card loads, and the load at each corner."""
        markers = self._elements.markers
        if card.name == "PLOAD":
            card.end_at(6)
            corners = [self._grids.index(card, at) for at in range(2, 5 + bool(card.whole(5, 0)))]
            yield self._under(card, corners, [card.real(1)] * 4)
            return
        if card.name == "PLOAD2":
            values, fields = [card.real(1)] * 4, card.given(2)
        else:
            values = [card.real(at, card.real(2, 0.0)) for at in range(2, 6)]
            fields = [1, 6, 7] if card.text(6) == "THRU" else [1]
        if len(fields) == 3 and card.text(fields[1]) == "THRU":
            span = range(card.whole(fields[0]), card.whole(fields[2]) + 1)
            numbers = [number for number in markers if number in span] or [span.start]
        else:
            numbers = [card.whole(at) for at in fields]
        for number in numbers:
            if number in markers:
                yield self._under(card, markers[number], values)
            elif fields == [1] and number in self._elements.by_number:
                face = self._named_face(card, self._elements.by_number[number])
                # P1 is at G1, and the others follow anticlockwise as seen from outside.
                outside = np.roll(face[::-1], -face[::-1].index(self._grids.index(card, 6)))
                yield face, dict(zip(outside.tolist(), values, strict=False))
            else:
                raise card.fault(f"there is no element {number} of a kind that it can load")

    def _named_face(self, card: BulkCard, solid: int) -> Polygon:
        """Return the face that a PLOAD4 names by its corner G1 and a second point, G3 or G4."""
        first = self._grids.index(card, 6)
        second = self._grids.index(card, 7) if card.whole(7, 0) else None
        faces = [face for face in self._faces(solid) if first in face]
        kind = names.SOLIDS[self._elements.cards[solid].name]
        if kind == "tetra10":
            found = [face for face in faces if second not in face]
        elif second is None:
            found = [face for face in faces if len(face) == (4 if kind == "pyramid13" else 3)]
        else:
            found = [f for f in faces if len(f) == 4 and f[f.index(first) - 2] == second]
            if not found and kind == "pyramid13":
                found = [face for face in faces if len(face) == 3 and second in face]
        if len(found) != 1:
            raise card.fault(f"its G1 and G3 name no face of element {card.text(1)}")
        return found[0]

    def _under(
        self, card: BulkCard, corners: list[int], values: list[float]
    ) -> tuple[Polygon, dict[int, float]]:
        """Return the solid's face under a shell's corners, and the shell's load on that face."""
        for solid in self._solids_at.get(corners[0], ()):
            for face in self._faces(solid):
                if set(face) == set(corners):
                    is_inward = face[face.index(corners[1]) - 1] == corners[0]
                    sign = 1 if is_inward or self._direction(card, face) is not None else -1
                    return face, {n: sign * v for n, v in zip(corners, values, strict=False)}
        raise card.fault("it acts on no face of a solid")

    def _faces(self, solid: int) -> list[Polygon]:
        corners = np.array(self._elements.corners[solid])
        sides = corners[sides_of(names.SOLIDS[self._elements.cards[solid].name])]
        a, b, c, d = (self._grids.points[sides] - self._grids.points[corners[0]]).transpose(1, 0, 2)
        is_inside_out = np.sum(np.cross(c - a, d - b) * (a + b + c + d)) > 0
        faces = [list(dict.fromkeys(side)) for side in sides.tolist()]
        return [face[::-1] if is_inside_out else face for face in faces if len(face) > 2]

    @cached_property
    def _solids_at(self) -> dict[int, list[int]]:
        found = defaultdict(list)
        for solid, corners in enumerate(self._elements.corners):
            for node in corners:
                found[node].append(solid)
        return found
