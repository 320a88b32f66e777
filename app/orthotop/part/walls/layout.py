"""Where the walls lie. Their middle planes, and those midway between, cut space into octants.

Along each axis, the octants 2 n and 2 n + 1 lie on the two sides of wall n.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.case.material import Axes
from orthotop.domain.axes import frame_of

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


def blocks_of(points: Floats, axes: Axes | None, pitch: float) -> list[Block]:
    """Return blocks that hold these points.

    Plane walls are centred on them, so that a box of whole pitches has a wall in each face.
    Likewise a tube touches the nearest outer face. The fins double whenever they are far apart.
    """
    frame, cylinder = frame_of(axes), axes and axes.cylindrical
    center = np.array(cylinder.center) if cylinder else np.zeros(3)
    local = (points - center) @ frame.T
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
    for fins, group in itertools.groupby(range(len(radii)), lambda n: _fins(core / pitch + n)):
        own = list(group)
        shape = 2 * len(own), 2 * fins, c
        blocks.append(Block(center + start[2] * frame[2], frame, shape, pitch, 2 * own[0], core))
    return blocks


def _fins(radius: float) -> int:
    """For a radius in pitches."""
    return int(2 ** max(2, round(np.log2(2 * np.pi * radius))))
