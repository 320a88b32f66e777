"""From the octants' thicknesses to the walls' tiles: the piece of a wall between two octants.

A tile is at least `thinnest` thick and holds its wall's middle, so the tiles of a wall join over
that whole thickness. Where a wall ends, its last tile reaches across the wall that it may meet.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from manifold3d import CrossSection, Manifold

from orthotop.base.arrays import Floats, GlobalIndices, Mask
from orthotop.material.models.walls import density_of
from orthotop.part.walls.bodies import union
from orthotop.part.walls.layout import Block
from orthotop.part.walls.octants import Octants

DROPPED = 0.45
"""A tile that would be below this share of the thinnest wall is left out."""

FIRM = 0.75
"""Down to this factor on the thicknesses, no tile goes and no solid opens up."""

THICK = 0.5
"""A wall that fills this share of an octant may have a fringe."""

STEPS = 16
"""Thicknesses come in steps of about this fraction of the thinnest wall."""

_OVERLAP = 8
"""Tiles grow by this fraction of a step, so that no two can merely touch along an edge."""


@dataclass(frozen=True)
class Tiles:
    """For each family, how far each tile reaches to either side, in mm: shape (*tiles, 2).

    Both are 0 where there is none. `thicknesses` count only what lies in the design space, and
    `volume` is an estimate in mm³.
    """

    block: Block
    reaches: tuple[Floats, ...]
    thicknesses: tuple[Floats, ...]
    volume: float


def tiles_of(octants: Octants, floors: Floats, factor: float, thinnest: float) -> Tiles:
    """Return the tiles for the thicknesses times a factor, and no less than each octant's floor."""
    block, least = octants.block, thinnest / octants.block.pitch
    wanted = np.maximum(octants.thicknesses * min(factor / FIRM, max(factor, 1)), floors[:, None])
    is_solid = octants.kept | (density_of(np.minimum(wanted, 1)) > 1 - least / 2)
    walls = np.clip(factor * octants.thicknesses, np.minimum(floors[:, None], 1 - least), 1 - least)
    walls[is_solid] = wanted[is_solid] = 1, least, least
    widths, rooms = block.widths(block.centers), octants.far - octants.near
    reaches, thicknesses, gaps = [], [], np.ones(len(walls))
    for axis in range(3):
        facing, takers = _fringes(octants, is_solid | (floors > 0), axis)
        is_fringe = takers >= 0
        added = np.bincount(takers[is_fringe], (walls * rooms)[is_fringe, axis], len(walls))
        shares = np.where(is_solid & (added > 0), 1, walls[:, axis]) * ~is_fringe
        asking = np.maximum(wanted[:, axis] * ~is_fringe, added > 0)
        own, asked, extra = (_paired(each, block, axis) for each in (shares, asking, added))
        room, near, width, on_skin = (
            _paired(each[:, axis], block, axis)
            for each in (rooms, octants.near, widths, octants.on_skin)
        )
        is_full, is_backed = (own == 1) & (room > 0), on_skin.any(axis=-1)
        is_there = np.sum(asked * room, axis=-1) >= DROPPED * thinnest * np.where(is_backed, 0.3, 1)
        is_there |= is_full.any(axis=-1)
        sides = _shared(own * room, room, np.where(is_backed, 0, thinnest), thinnest)
        sides = (np.where(is_full, room, sides) + extra) * is_there[..., None]
        # Tubes are polygons, which differ from block to block, and must leave no crack between.
        whole = np.maximum(width + thinnest / 8 * (block.is_round and axis == 0), near + sides)
        reach = np.where(sides >= room - 1e-9, whole, near + sides)
        reaches.append(np.maximum(np.where(room > 0, reach, 0), thinnest / 2) * is_there[..., None])
        thicknesses.append(np.minimum(sides, room + extra).sum(axis=-1))
        filled = _unpaired(sides / np.maximum(room, 1e-9), block, axis)
        gaps *= 1 - np.clip(np.where(is_fringe, filled[facing] - 1, filled), 0, 1)
    return Tiles(block, tuple(reaches), tuple(thicknesses), float(octants.volumes @ (1 - gaps)))


def _fringes(octants: Octants, is_solid: Mask, axis: int) -> tuple[GlobalIndices, GlobalIndices]:
    """Return the octant that each faces across its room, and whose fringe it is, or -1.

    Where a thick wall spills into the next octant or two and ends there, a wall of its own would
    stand apart and carry little. It makes the thick one thicker instead.
    """
    block, indices = octants.block, octants.block.centers.astype(int)
    step = np.eye(3, dtype=int)[axis] * (2 * (indices[:, axis, None] % 2) - 1)
    mode: Literal["wrap", "clip"] = "wrap" if block.is_round and axis == 1 else "clip"
    facing, behind = (
        np.ravel_multi_index(tuple((indices + sign * step).T), block.shape, mode)
        for sign in (1, -1)
    )
    own = np.where(is_solid, 1, octants.thicknesses[:, axis])
    is_open = octants.far[:, axis] >= block.widths(block.centers)[:, axis]
    is_fringe = (own[facing] > THICK) & (own[facing] > own) & (own[behind] < own) & ~is_solid
    is_fringe &= is_open & is_open[facing] & (octants.volumes[behind] > 0)
    is_fringe &= (own[behind] < THICK / 3) & (own[facing[behind]] <= own[behind] / 3 + 1e-6)
    takers = np.where(is_fringe, facing, -1)
    takers[behind[is_fringe]] = facing[is_fringe]
    return facing, takers


def _shared(wanted: Floats, room: Floats, least: Floats, thinnest: float) -> Floats:
    """Return the two sides' parts of each tile, which is made no thinner than `least`."""
    whole = np.maximum(wanted.sum(axis=-1), least)
    core = np.minimum(room, thinnest / 2)
    first = whole * wanted[..., 0] / np.maximum(wanted.sum(axis=-1), 1e-300)
    first = np.clip(first, np.maximum(core[..., 0], whole - room[..., 1]), whole - core[..., 1])
    first = np.where(room[..., 0] > 0, np.maximum(first, 0), 0)
    return np.stack([first, whole - first], axis=-1)


def _paired(values: np.ndarray, block: Block, axis: int) -> np.ndarray:
    """Return a value of each octant with those on the two sides of a tile along a last axis."""
    shape = list(block.shape)
    shape[axis : axis + 1] = -1, 2
    return np.moveaxis(values.reshape(shape), axis + 1, -1)


def _unpaired(values: Floats, block: Block, axis: int) -> Floats:
    return np.moveaxis(values, -1, axis + 1).ravel()


def body_of_tiles(tiles: Tiles, thinnest: float) -> Manifold:
    """Return their union. Plane walls have whole numbers for corners, which makes it exact."""
    block = tiles.block
    octant = int(np.ceil(STEPS * block.pitch / 2 / thinnest)) * _OVERLAP
    scale = block.pitch / 2 / octant
    core = int(np.ceil(thinnest / 2 / scale / _OVERLAP - 1e-6)) * _OVERLAP
    pieces = []
    for axis, reach in enumerate(tiles.reaches):
        steps = np.ceil(reach / scale / _OVERLAP - 1e-6).astype(int) * _OVERLAP
        ends, margins = _runs(steps, axis, core, block.is_round)
        if block.is_round:
            outlines = (
                _outline(block, axis, a, scale * b, thinnest)
                for a, b in zip(ends, margins, strict=True)
            )
            heights = (ends[:, 2] * octant + margins[:, 2]) * scale
            for outline, (low, high) in zip(outlines, heights, strict=True):
                piece = Manifold.extrude(CrossSection(outline), high - low)
                pieces.append(piece.translate((0, 0, low)))
        else:
            for low, high in (ends * octant + margins).transpose(0, 2, 1).tolist():
                pieces.append(Manifold.cube(np.subtract(high, low)).translate(low))
    placing = np.column_stack([block.frame.T * (1 if block.is_round else scale), block.origin])
    body = union(pieces)
    body.status()  # so that the union is made before it is turned
    return body.transform(placing)


def _runs(
    steps: GlobalIndices, axis: int, core: int, is_round: bool
) -> tuple[GlobalIndices, GlobalIndices]:
    """Join like tiles in a row into one box.

    Returns:
        Its ends in octants, and what it adds to those in steps, each of shape (boxes, 3, 2).
    """
    is_there: Mask = steps[..., 0] > 0
    margins = np.ones((*is_there.shape, 3, 2), dtype=np.int64)
    margins[..., axis, :] += steps
    for other in set(range(3)) - {axis}:
        for side, shift in enumerate((1, -1)):
            goes_on = np.roll(is_there, shift, axis=other)
            if not (is_round and other == 1):
                np.moveaxis(goes_on, other, 0)[-side] = False
            margins[..., other, side] += core * ~goes_on
    along = 0 if axis == 2 else 2
    across = np.delete(margins, along, axis=-2).reshape(*is_there.shape, 4) * is_there[..., None]
    is_new = np.any(np.diff(across, axis=along, prepend=0, append=0), axis=-1)
    is_new, is_there = (np.moveaxis(each, along, -1) for each in (is_new, is_there))
    back = np.argsort([*np.delete(np.arange(3), along), along])
    firsts, lasts = (
        np.argwhere(is_there & marks)[:, back] for marks in (is_new[..., :-1], is_new[..., 1:])
    )
    ends = np.stack([firsts, lasts + 1], axis=-1)
    ends[:, axis] = 2 * firsts[:, axis, None] + 1
    beyond = [-margins[tuple(firsts.T)][..., 0], margins[tuple(lasts.T)][..., 1]]
    return ends, np.stack(beyond, axis=-1)


def _outline(
    block: Block, axis: int, ends: GlobalIndices, margins: Floats, thinnest: float
) -> Floats:
    """Return a box of a round block as seen along the axis: a fin is flat, and the others curve."""
    inner, outer = block.radii(ends.T.astype(float)) + margins[0]
    if axis == 1:
        cos, sin = np.cos(ends[1, 0] * block.angle), np.sin(ends[1, 0] * block.angle)
        corners = np.column_stack([[inner, outer, outer, inner], margins[1].repeat(2)])
        return np.asarray(corners @ [[cos, sin], [-sin, cos]])
    # All arcs of a block lie on like polygons, whose sides stray by a sixteenth of a wall.
    widest = float(block.radii(np.array(block.shape, dtype=float)))
    facet = block.angle / np.ceil(block.angle / np.minimum(np.sqrt(thinnest / 2 / widest), 0.2))

    def arc(radius: float) -> Floats:
        first, last = (ends[1] * block.angle + margins[1] / max(radius, 2 * thinnest)) / facet
        marks = np.array([first, *range(int(np.floor(first)) + 1, int(np.ceil(last))), last])
        shares, corners = marks % 1, np.floor(marks) * facet
        on_polygon = (1 - shares) * np.exp(1j * corners) + shares * np.exp(1j * (corners + facet))
        return np.column_stack([radius * on_polygon.real, radius * on_polygon.imag])

    rim = arc(outer)
    if inner > thinnest / 2:
        return np.vstack([rim, arc(inner)[::-1]])
    return np.vstack([rim, -thinnest / 2 / outer * rim.mean(axis=0)])  # just past the axis
