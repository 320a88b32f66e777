"""From the octants' thicknesses to the walls' tiles: the piece of a wall between two octants.

A tile is at least `thinnest` thick and holds its wall's middle, so the tiles of a wall join over
that whole thickness. Where a wall ends, its last tile reaches across the wall that it may meet.
"""

from dataclasses import dataclass

import numpy as np
from manifold3d import CrossSection, Manifold

from orthotop.base.arrays import Floats, GlobalIndices, Mask
from orthotop.geometry.booleans import union
from orthotop.material.models.walls import density_of
from orthotop.part.walls.fringes import fringes_of
from orthotop.part.walls.layout import Block
from orthotop.part.walls.octants import Octants

DROPPED = 0.45
"""A tile that would be below this share of the thinnest wall is left out."""

FIRM = 0.75
"""Down to this factor on the thicknesses, no tile goes and no solid opens up."""

STEPS, FINE_STEPS = 16, 128
"""Thicknesses come in steps of about this fraction of the thinnest wall, so that like tiles join.
Uniform walls all take each step at once, and need the second to meet a budget."""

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


def tiles_of(octants: Octants, floors: Floats, factor: float, thinnest: float) -> list[Tiles]:
    """Return each block's, for the thicknesses times a factor and no less than each one's floor."""
    layout, least = octants.layout, thinnest / octants.layout.pitch
    wanted = np.maximum(octants.thicknesses * min(factor / FIRM, max(factor, 1)), floors[:, None])
    is_solid = octants.kept | (density_of(np.minimum(wanted, 1)) > 1 - least / 2)
    walls = np.clip(factor * octants.thicknesses, np.minimum(floors[:, None], 1 - least), 1 - least)
    walls[is_solid] = wanted[is_solid] = 1, least, least
    rooms = octants.far - octants.near
    reaches, thicknesses, gaps = [], [], np.ones(len(walls))
    for axis in range(3):
        fringes, by_block = fringes_of(octants, is_solid | (floors > 0), axis), layout.sides(axis)
        is_fringe, added = fringes.is_fringe, fringes.moved(walls[:, axis] * rooms[:, axis])
        shares = np.where(is_solid & (added > 0), 1, walls[:, axis]) * ~is_fringe
        asking = np.maximum(wanted[:, axis] * ~is_fringe, added > 0)
        pairs = np.vstack([each.reshape(-1, 2) for each in by_block])
        own, asked, extra = (each[pairs] for each in (shares, asking, added))
        room, near, width, on_skin = (
            each[pairs, axis] for each in (rooms, octants.near, layout.widths, octants.on_skin)
        )
        is_full, is_backed = (own == 1) & (room > 0), on_skin.any(axis=-1)
        is_there = np.sum(asked * room, axis=-1) >= DROPPED * thinnest * np.where(is_backed, 0.3, 1)
        is_there |= is_full.any(axis=-1)
        sides = _shared(own * room, room, np.where(is_backed, 0, thinnest), thinnest)
        sides = (np.where(is_full, room, sides) + extra) * is_there[..., None]
        # Tubes are polygons, which differ from block to block, and must leave no crack between.
        whole = np.maximum(width + thinnest / 8 * (layout.is_round and axis == 0), near + sides)
        reach = np.where(sides >= room - 1e-9, whole, near + sides)
        reach = np.maximum(np.where(room > 0, reach, 0), thinnest / 2) * is_there[..., None]
        reaches.append(_as_blocks(reach, by_block))
        thicknesses.append(_as_blocks(np.minimum(sides, room + extra), by_block))
        filled = np.empty(len(walls))
        filled[pairs] = sides / np.maximum(room, 1e-9)
        gaps *= 1 - np.clip(
            np.where(is_fringe, filled[fringes.facing].mean(axis=0) - 1, filled), 0, 1
        )
    volumes = octants.volumes * (1 - gaps)
    return [
        Tiles(
            block,
            tuple(each[n] for each in reaches),
            tuple(each[n].sum(axis=-1) for each in thicknesses),
            float(volumes[layout.numbers[n]].sum()),
        )
        for n, block in enumerate(layout.blocks)
    ]


def _shared(wanted: Floats, room: Floats, least: Floats, thinnest: float) -> Floats:
    """Return the two sides' parts of each tile, which is made no thinner than `least`."""
    whole = np.maximum(wanted.sum(axis=-1), least)
    core = np.minimum(room, thinnest / 2)
    first = whole * wanted[..., 0] / np.maximum(wanted.sum(axis=-1), 1e-300)
    first = np.clip(first, np.maximum(core[..., 0], whole - room[..., 1]), whole - core[..., 1])
    first = np.where(room[..., 0] > 0, np.maximum(first, 0), 0)
    return np.stack([first, whole - first], axis=-1)


def _as_blocks(values: Floats, sides: list[GlobalIndices]) -> list[Floats]:
    """Return the values of all tiles' two sides in the shapes of `Layout.sides`."""
    parts = np.split(values.ravel(), np.cumsum([each.size for each in sides])[:-1])
    return [part.reshape(each.shape) for part, each in zip(parts, sides, strict=True)]


def body_of_tiles(tiles: Tiles, thinnest: float, is_uniform: bool) -> Manifold:
    """Return their union. Plane walls have whole numbers for corners, which makes it exact."""
    block = tiles.block
    octant = (
        int(np.ceil((FINE_STEPS if is_uniform else STEPS) * block.pitch / 2 / thinnest)) * _OVERLAP
    )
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
