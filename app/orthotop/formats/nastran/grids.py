"""Coordinate systems, and the grid points that are placed in them."""

from dataclasses import dataclass

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.formats.mesh_data import NumberLookup
from orthotop.formats.nastran.cards import Bulk, BulkCard
from orthotop.formats.nastran.names import SYSTEMS

DEEPEST = 100


@dataclass(frozen=True)
class CoordinateSystem:
    """A rectangular (R), cylindrical (C) or spherical (S) system, with its axes as rows."""

    shape: str
    origin: Floats
    axes: Floats

    def place(self, coordinates: Floats) -> Floats:
        """Return points in the basic system, from rows whose angles are in degrees."""
        r, theta, last = coordinates.T
        if self.shape != "R":
            sine, cosine = np.sin(np.radians(theta)), np.cos(np.radians(theta))
            phi = np.radians(last)
            spherical = r * sine * np.cos(phi), r * sine * np.sin(phi), r * cosine
            coordinates = np.array(
                spherical if self.shape == "S" else (r * cosine, r * sine, last)
            ).T
        return np.asarray(self.origin + coordinates @ self.axes)

    def axes_at(self, points: Floats) -> Floats:
        """Return the directions of the three components as rows, shape (points, 3, 3)."""
        local = (points - self.origin) @ self.axes.T
        x, y, z = np.where(np.abs(local) > 1e-12 * np.abs(points).max(initial=0), local, 0.0).T
        phi = np.arctan2(y, x) * (self.shape != "R")
        outward = np.column_stack([np.cos(phi), np.sin(phi), 0 * phi])
        upward = np.broadcast_to([0.0, 0.0, 1.0], outward.shape)
        rows = [outward, np.cross(upward, outward), upward]
        if self.shape == "S":
            theta = np.arctan2(np.hypot(x, y), z)[:, None]
            radial = np.sin(theta) * outward + np.cos(theta) * upward
            rows = [radial, np.cross(rows[1], radial), rows[1]]
        return np.asarray(np.stack(rows, axis=1) @ self.axes)


class Grids:
    """The grid points, by their indices.

    Attributes:
        points: In the basic system.
        motion_systems: The number of the system along which each is held and joined: its CD.
        always_held: For each, the card and the field of its PS, if it has one.
    """

    def __init__(self, bulk: Bulk) -> None:
        self._cards = bulk("GRID")
        self._default = next(iter(bulk("GRDSET")), None)
        numbers = np.array([card.whole(0) for card in self._cards], dtype=np.int64)
        self._known = NumberLookup(numbers, "GRID").sorted
        self._indices = {number: index for index, number in enumerate(numbers.tolist())}
        self._systems = {0: CoordinateSystem("R", np.zeros(3), np.eye(3))}
        self._definitions: dict[int, tuple[BulkCard, int]] = {}
        for card in bulk(*SYSTEMS):
            for at in (0, 4) if "1" in card.name and card.text(4) else (0,):
                first = self._definitions.setdefault(card.whole(at), (card, at))[0]
                if first.fields != card.fields or not card.whole(at):
                    raise card.fault("this coordinate system is defined twice")
        for card in self._cards:
            card.end_at(8)
        self.points = np.array([card.vector(2) for card in self._cards]).reshape(-1, 3)
        placed_in, self.motion_systems = (
            np.array([self._field(card, at).whole(at, 0) for card in self._cards], dtype=np.int64)
            for at in (1, 5)
        )
        for systems in (placed_in, self.motion_systems):
            for number, first in zip(*np.unique(systems, return_index=True), strict=True):
                self.system(int(number), self._cards[first])
        for number in np.unique(placed_in[placed_in != 0]).tolist():
            rows = placed_in == number
            self.points[rows] = self._systems[number].place(self.points[rows])
        self.always_held = [self._field(card, 6).freedoms(6) for card in self._cards]

    def index(self, card: BulkCard, at: int) -> int:
        """Return the grid point that a field names."""
        if (number := card.whole(at)) not in self._indices:
            raise card.fault(f"GRID {number} is used but never defined; is the file truncated?")
        return self._indices[number]

    def listed(self, card: BulkCard, fields: list[int]) -> list[int]:
        """Return the grid points that some fields name. A range with THRU may span gaps."""
        found = []
        while fields:
            if len(fields) > 2 and card.text(fields[1]) == "THRU":
                ends = np.searchsorted(
                    self._known, [card.whole(fields[0]), card.whole(fields[2]) + 1]
                )
                found += [self._indices[n] for n in self._known[ends[0] : ends[1]].tolist()]
                fields = fields[3:]
            else:
                found.append(self.index(card, fields.pop(0)))
        return found

    def axes(self, nodes: GlobalIndices) -> Floats:
        """Return the directions of the grid points' own components, shape (nodes, 3, 3)."""
        axes, numbers = np.empty((len(nodes), 3, 3)), self.motion_systems[nodes]
        for number in np.unique(numbers).tolist():
            rows = numbers == number
            axes[rows] = self._systems[number].axes_at(self.points[nodes[rows]])
        return axes

    def system(self, number: int, user: BulkCard | None = None, depth: int = 0) -> CoordinateSystem:
        """Return a coordinate system that a card uses."""
        if number not in self._systems:
            if user and (number not in self._definitions or depth > DEEPEST):
                fault = "rests on itself" if depth > DEEPEST else "is never defined"
                fault = "marks a fluid, which isn't supported" if number < 0 else fault
                raise user.fault(f"coordinate system {number} {fault}")
            self._systems[number] = self._defined(*self._definitions[number], depth + 1)
        return self._systems[number]

    def _defined(self, card: BulkCard, at: int, depth: int) -> CoordinateSystem:
        """Return a CORD1's or CORD2's system, from its origin, a point on z and one in xz."""
        if "2" in card.name:
            card.end_at(11)
            sources = [(card, first) for first in (2, 5, 8)]
        else:
            sources = [(self._cards[self.index(card, at + n)], 2) for n in (1, 2, 3)]
        origin, above, beside = (
            self.system(self._field(own, 1).whole(1, 0), own, depth).place(own.vector(first))
            for own, first in sources
        )
        z = above - origin
        y = np.cross(z, beside - origin)
        if np.linalg.norm(y) <= 1e-10 * np.linalg.norm(z) * np.linalg.norm(beside - origin):
            raise card.fault("its three points lie on one line")
        axes = np.array([np.cross(y, z), y, z])
        return CoordinateSystem(
            card.name[-1], origin, axes / np.linalg.norm(axes, axis=1, keepdims=True)
        )

    def _field(self, card: BulkCard, at: int) -> BulkCard:
        """Return the card that gives a field: GRDSET stands in for a GRID's blank ones."""
        return (
            self._default if self._default and card.name == "GRID" and not card.text(at) else card
        )
