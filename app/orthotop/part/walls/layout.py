"""Where the walls lie. Their middle planes, and those midway between, cut space into octants.

Along each axis, the octants 2 n and 2 n + 1 lie on the two sides of wall n.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.case.material import Axes
from orthotop.domain.axes import frame_of
from orthotop.geometry.symmetry import NO_SYMMETRY, SymmetryGroup

_BEARINGS = 72
_FIT = 1e-6  # of a pitch


@dataclass(frozen=True)
class Block:
    """A box of octants, or under cylindrical axes the rings that have the same number of fins.

    A place is given by its indices, which count octants along x, y and z, or r, θ and z.

    Attributes:
        frame: Its axes as rows; in a round block, those of θ = 0.
        first_ring: How many octants lie between the axis and a round block. None for a box.
        core: The radius of the innermost tube in mm. The octants inside it reach the axis.
    """

    origin: Floats
    frame: Floats
    shape: tuple[int, int, int]
    pitch: float
    first_ring: int | None = None
    core: float = 0.0

    @property
    def is_round(self) -> bool:
        return self.first_ring is not None

    @property
    def angle(self) -> float:
        """Of an octant in a round block."""
        return 2 * np.pi / self.shape[1]

    @property
    def centers(self) -> Floats:
        """The indices of the octants' middles, shape (octants, 3), in C order."""
        return np.asarray(np.indices(self.shape).reshape(3, -1).T + 0.5)

    def radii(self, indices: Floats) -> Floats:
        rings = indices[..., 0] + (self.first_ring or 0) - 1
        return self.core + rings * np.where(rings < 0, self.core, self.pitch / 2)

    def places(self, indices: Floats) -> Floats:
        """Return points in mm, for indices of shape (..., 3)."""
        local = indices * self.pitch / 2
        if self.is_round:
            radii, angles = self.radii(indices), indices[..., 1] * self.angle
            local = np.stack([radii * np.cos(angles), radii * np.sin(angles), local[..., 2]], -1)
        return self.origin + local @ self.frame

    def indices(self, points: Floats) -> Floats:
        local = (points - self.origin) @ self.frame.T / (self.pitch / 2)
        if self.first_ring is None:
            return local
        x, y, z = np.moveaxis(local, -1, 0)
        turns = np.arctan2(y, x) % (2 * np.pi) / self.angle
        beyond = np.hypot(x, y) * self.pitch / 2 - self.core
        rings = beyond / np.where(beyond < 0, self.core, self.pitch / 2) + 1
        return np.stack([rings - self.first_ring, turns, z], axis=-1)

    def axes(self, indices: Floats) -> Floats:
        """Return the walls' normals as rows, shape (places, 3, 3)."""
        angles = indices[:, 1] * self.angle * self.is_round
        cos, sin, zero = np.cos(angles), np.sin(angles), np.zeros_like(angles)
        turns = np.array([[cos, sin, zero], [-sin, cos, zero], [zero, zero, zero + 1]])
        return np.asarray(turns.transpose(2, 0, 1) @ self.frame)

    def widths(self, indices: Floats) -> Floats:
        """Return an octant's sides at these places in mm, shape (places, 3)."""
        widths = np.full(indices.shape, self.pitch / 2)
        if self.is_round:
            widths[:, 1] = self.radii(indices) * self.angle
            widths[self.radii(indices) < self.core, 0] = self.core
        return widths


class Layout:
    """The octants of all blocks, numbered from the innermost. Arrays have a row for each."""

    def __init__(self, blocks: list[Block]) -> None:
        self.blocks, self.pitch, self.is_round = blocks, blocks[0].pitch, blocks[0].is_round
        counts = [int(np.prod(block.shape)) for block in blocks]
        self.numbers: list[GlobalIndices] = [
            own.reshape(block.shape)
            for block, own in zip(
                blocks, np.split(np.arange(sum(counts)), np.cumsum(counts)[:-1]), strict=True
            )
        ]
        self.widths: Floats = np.vstack([block.widths(block.centers) for block in blocks])
        self.angles: Floats = np.repeat([block.angle for block in blocks], counts)

    def sides(self, axis: int) -> list[GlobalIndices]:
        """Return the octants on the two sides of each block's tiles, along a last axis."""
        shapes = ((*b.shape[:axis], -1, 2, *b.shape[axis + 1 :]) for b in self.blocks)
        pairs = zip(self.numbers, shapes, strict=True)
        return [np.moveaxis(own.reshape(shape), axis + 1, -1) for own, shape in pairs]

    def facing(self, axis: int) -> GlobalIndices:
        """Return the octants that each faces across its room, or itself at the end of all blocks.

        Where the fins double, that is two. So tubes get two rows, and the others one.
        """
        return np.array(
            [self._facing(axis, half) for half in range(1 + (self.is_round and not axis))]
        )

    def _facing(self, axis: int, half: int) -> GlobalIndices:
        found = np.arange(len(self.widths))
        for own in self.numbers:
            rows = np.moveaxis(own, axis, 0)
            pairs = rows[1:-1:2], rows[2::2]
            if self.is_round and axis == 1:
                pairs = rows[1::2], np.roll(rows[::2], -1, axis=0)
            found[pairs[0]], found[pairs[1]] = pairs[::-1]
        for inner, outer in itertools.pairwise(self.numbers if axis == 0 else ()):
            times = outer.shape[1] // inner.shape[1]
            found[inner[-1]] = outer[0, half * (times - 1) :: times]
            found[outer[0]] = inner[-1].repeat(times, axis=0)
        return found


def blocks_of(
    points: Floats, axes: Axes | None, pitch: float, mirrors: SymmetryGroup = NO_SYMMETRY
) -> list[Block]:
    """Return blocks that hold these points and their images, and that mirror themselves.

    Plane walls are centred on them, so that a box of whole pitches has a wall in each face.
    Likewise a tube touches the nearest outer face. The fins double whenever they are far apart.
    """
    frame, cylinder = frame_of(axes), axes and axes.cylindrical
    center = np.array(cylinder.center) if cylinder else np.zeros(3)
    frame, planes = mirrors.round_axis(frame) if cylinder else (frame, 0)
    local = (mirrors.images(points).reshape(-1, 3) - center) @ frame.T
    lower, upper = local.min(axis=0), local.max(axis=0)
    walls = np.floor((upper - lower) / pitch + _FIT).astype(int) + 1
    start = (lower + upper - walls * pitch) / 2
    a, b, c = (2 * walls).tolist()
    if not cylinder:
        return [Block(start @ frame, frame, (a, b, c), pitch)]
    turns = np.exp(2j * np.pi * np.arange(_BEARINGS) / _BEARINGS)
    flat = local[:, 0] + 1j * local[:, 1]
    narrowest, widest = min((flat / turn).real.max() for turn in turns), np.abs(flat).max()
    core = float((narrowest if narrowest > pitch else widest) - pitch / 3) % pitch + pitch / 3
    radii, blocks = np.arange(core, max(widest + pitch * (0.5 - _FIT), core + _FIT), pitch), []
    counts = [_fins(radius / pitch, planes or 1) for radius in radii]
    for fins, group in itertools.groupby(range(len(radii)), counts.__getitem__):
        own = list(group)
        shape = 2 * len(own), 2 * fins, c
        blocks.append(Block(center + start[2] * frame[2], frame, shape, pitch, 2 * own[0], core))
    return blocks


def _fins(radius: float, planes: int) -> int:
    """For a radius in pitches, and so many planes of symmetry through the axis."""
    fewest = max(0, np.ceil(np.log2(4 / planes)))
    return int(planes * 2 ** max(fewest, round(np.log2(2 * np.pi * radius / planes))))
