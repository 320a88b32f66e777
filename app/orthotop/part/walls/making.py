"""From a design to a part of walls. Nothing here is collective: one rank does it all."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from manifold3d import Manifold

from orthotop.base.arrays import Floats
from orthotop.base.errors import Tick, Warn
from orthotop.case.material import Axes
from orthotop.geometry.booleans import shells_of, surface_of, union, unpinched
from orthotop.geometry.surface import Surface
from orthotop.geometry.symmetry import SymmetryGroup
from orthotop.optimization.wall_sizes import WallSizes
from orthotop.part.errors import PartError
from orthotop.part.findings import PartSurface
from orthotop.part.verdict.figures import BUDGET_GAP
from orthotop.part.walls.draining import Drained, drained
from orthotop.part.walls.envelope import Envelope
from orthotop.part.walls.layout import Block, Layout, blocks_of
from orthotop.part.walls.mending import backing, bridges_between, pieces_to_keep
from orthotop.part.walls.octants import WallDesign, octants_of
from orthotop.part.walls.symmetry import averaged_over_images, max_over_images
from orthotop.part.walls.tiles import Tiles, body_of_tiles, tiles_of
from orthotop.part.walls.viewing import family_of

BUILDS, NEAR_ENOUGH = 6, 0.005
"""The part is built so often at most, until it is within this share of its volume."""

LARGEST_FACTOR = 4.0
TIDY = 1e-3
"""Edges shorter than this are collapsed, in mm."""


@dataclass(frozen=True)
class WallPlan:
    """What one design asks of its part.

    Attributes:
        volume: That the part is to have, in mm³, if there is a budget for it.
        is_infill: Whether all walls are alike.
    """

    design: WallDesign
    sizes: WallSizes
    axes: Axes | None
    mirrors: SymmetryGroup
    volume: float | None
    is_infill: bool


@dataclass(frozen=True)
class WallBody:
    """A part of walls as it was built.

    Attributes:
        factor: By which the design's thicknesses were scaled.
        filled: The volume of cavities too small to drain, which are solid, in mm³.
    """

    surface: PartSurface
    envelope: Envelope
    sizes: WallSizes
    tiles: list[Tiles]
    factor: float
    holes: int
    filled: float
    cavities: int
    pieces: int

    @property
    def figures(self) -> dict[str, Any]:
        """Its share of `walls` in the summary."""
        return {
            "pitch": self.sizes.pitch,
            "min_thickness": self.sizes.thinnest,
            "skin": self.sizes.skin or None,
            "drain": self.sizes.drain or None,
            "holes": self.holes,
            "closed_cavities": self.cavities,
            "solid_share": self.surface.volume / self.envelope.volume,
            "thickness_factor": self.factor,
        }


def make_walls(envelope: Envelope, plan: WallPlan, tick: Tick, warn: Warn) -> WallBody:
    """Return the part, and warn of each promise that it breaks."""
    design, sizes, volume = plan.design, plan.sizes, plan.volume
    envelope = envelope.symmetric(plan.mirrors, design.centers[design.thicknesses.any(axis=1)])
    part = _built(plan, envelope, sizes, tick)
    for _ in range(BUILDS if plan.is_infill and volume else 0):
        # As a slicer does, where walls of the least thickness weigh too much.
        if (excess := part.surface.volume / (volume or 1)) <= 1 + BUDGET_GAP:
            break
        sizes = replace(sizes, pitch=float(f"{sizes.pitch * max(excess, 1.1):.3g}"))
        wider = _built(plan, envelope, sizes, tick)
        part = min(part, wider, key=lambda each: abs(each.surface.volume / (volume or 1) - 1))
    for text in _warnings(part, plan):
        warn(text)
    return part


def _built(plan: WallPlan, envelope: Envelope, sizes: WallSizes, tick: Tick) -> WallBody:
    volume = plan.volume
    walls = _Walls(envelope, plan, sizes)
    # The tiles' own estimate misses pads, skin and holes, and each build tells by how much.
    missed = (envelope.body.volume() - envelope.core.volume()) * 0.7 if envelope.core else 0.0
    builds: list[tuple[int, float, float, list[Tiles], Drained]] = []
    for attempt in range(BUILDS):
        tick()
        factor = walls.factor_for(volume - missed) if volume else 1.0
        tiles = walls.tiles(factor)
        pieces = pieces_to_keep(
            walls.body(tiles), envelope.required, envelope.single_nodes, sizes.thinnest**3 / 2
        )
        if len(pieces) > 1 and attempt < BUILDS - 1 and walls.join(pieces):
            continue
        made = Drained(union(pieces))
        if sizes.drain:
            blocks = [each.block for each in tiles]
            made = drained(made.body, blocks, envelope.required, sizes.drain, plan.mirrors)
        gap = abs(made.body.volume() / volume - 1) if volume else 0.0
        is_stuck = any(abs(gap - earlier[1]) < 1e-9 for earlier in builds)
        builds.append((len(pieces), gap, factor, tiles, made))
        if gap <= NEAR_ENOUGH or is_stuck:
            break
        missed = made.body.volume() - sum(each.volume for each in tiles)
    count, _, factor, tiles, made = min(builds, key=lambda build: build[:2])
    surface = unpinched(_without_dust(made.body.simplify(TIDY), sizes))
    cavities = int(np.count_nonzero(shells_of(surface)[1] < 0))
    families = tuple(family_of(tiles, axis) for axis in range(3))
    surface = PartSurface(surface.points, surface.triangles, families=families)
    return WallBody(
        surface, envelope, sizes, tiles, factor, made.holes, made.filled, cavities, count
    )


class _Walls:
    """The octants of a design, and the floors under their thicknesses that hold it together."""

    def __init__(self, envelope: Envelope, plan: WallPlan, sizes: WallSizes) -> None:
        self._envelope, self._sizes, self._mirrors = envelope, sizes, plan.mirrors
        self._is_uniform = plan.is_infill
        blocks = blocks_of(envelope.space.surface.points, plan.axes, sizes.pitch, plan.mirrors)
        octants = octants_of(Layout(blocks), plan.design, envelope.bounds, sizes.skin)
        self._octants, self._inside = (
            averaged_over_images(octants, plan.mirrors),
            np.flatnonzero(octants.volumes),
        )
        floors = np.concatenate([_at_nodes(block, envelope.single_nodes) for block in blocks])
        self._floors = max_over_images(floors, octants.layout, plan.mirrors)

    def tiles(self, factor: float) -> list[Tiles]:
        return tiles_of(self._octants, self._floors, factor, self._sizes.thinnest)

    def factor_for(self, volume: float) -> float:
        """Return the factor on the thicknesses whose estimate is nearest, and has some walls."""
        if abs(sum(each.volume for each in self.tiles(1.0)) - volume) < NEAR_ENOUGH / 2 * volume:
            return 1.0
        ends = [0.0, LARGEST_FACTOR]
        found = [0.0, sum(each.volume for each in self.tiles(LARGEST_FACTOR))]
        for _ in range(16):
            middle = sum(ends) / 2
            own = sum(each.volume for each in self.tiles(middle))
            ends[own >= volume], found[own >= volume] = middle, own
        return ends[0] if found[0] > 0.9 * volume and sum(found) / 2 > volume else ends[1]

    def body(self, tiles: list[Tiles]) -> Manifold:
        envelope, thinnest = self._envelope, self._sizes.thinnest
        walls = (body_of_tiles(each, thinnest, self._is_uniform) for each in tiles)
        filling = union([envelope.required, *walls])
        if envelope.core is not None:
            return envelope.body - (envelope.core - filling)
        if (body := filling ^ envelope.body).is_empty():
            raise PartError("no wall is as thick as part.min_thickness; raise part.pitch")
        layer = backing(body, envelope.bounds, envelope.required, thinnest)
        return body if layer.is_empty() else (filling + layer) ^ envelope.body

    def join(self, pieces: list[Manifold]) -> bool:
        """Ask for walls between pieces, or for solid if walls didn't do. Return if that is new."""
        places = self._octants.places[self._inside]
        bridges = self._inside[bridges_between(pieces, places, self._sizes.pitch)]
        before = self._floors[bridges]
        self._floors[bridges] = np.where(before > 0, 1, min(2 * self._sizes.least, 0.5))
        self._floors = max_over_images(self._floors, self._octants.layout, self._mirrors)
        return bool(np.any(before < 1))


def _at_nodes(block: Block, nodes: Floats) -> Floats:
    """Return 1 for each octant that touches a node, and 0 for the others."""
    corners = 0.05 * (2 * np.indices((2, 2, 2)).reshape(3, -1).T - 1)
    indices = np.floor(block.indices(nodes)[:, None] + corners).reshape(-1, 3).astype(int)
    if block.is_round:
        indices[:, 1] %= block.shape[1]
    floors = np.zeros(block.shape)
    floors[tuple(indices[np.all((indices >= 0) & (indices < block.shape), axis=1)].T)] = 1
    return floors.ravel()


def _without_dust(body: Manifold, sizes: WallSizes) -> Surface:
    """Drop specks and fill bubbles that are smaller than the thinnest wall can print."""
    surface = surface_of(body)
    shells, volumes = shells_of(surface)
    is_left = np.abs(volumes) > sizes.thinnest**3 / 2
    if sizes.drain:  # a hole may have closed off a corner
        is_left &= volumes > 0
    used, triangles = np.unique(surface.triangles[is_left[shells]], return_inverse=True)
    return Surface(surface.points[used], triangles.reshape(-1, 3), "part")


def _warnings(part: WallBody, plan: WallPlan) -> Iterator[str]:
    sizes, pieces, volume = part.sizes, part.pieces, plan.volume
    if sizes != plan.sizes:
        yield (
            f"The infill's pitch is {sizes.pitch:g} mm, not {plan.sizes.pitch:g}: closer walls of "
            f"{sizes.thinnest:g} mm would be over the budget."
        )
    excess = part.surface.volume / volume - 1 if volume else 0
    if excess > BUDGET_GAP:
        yield (
            f"The part is {excess:.1%} over its budget: its kept regions, its skin and walls of "
            f"{sizes.thinnest:g} mm need that much. Raise the budget or part.pitch."
        )
    elif excess < -BUDGET_GAP:
        yield f"The part is {-excess:.1%} under its budget, since the design doesn't fill that."
    if pieces > 1:
        yield f"The part is in {pieces} pieces, since nothing in the design space joins them."
    if part.cavities:
        yield (
            f"The part has {part.cavities:,} closed cavit{'y' if part.cavities == 1 else 'ies'}, "
            "in which powder or resin would be trapped. Give part.drain for holes, such as "
            f"{0.3 * sizes.pitch:.2g} mm. A filament printer needs none."
        )
    if (share := part.filled / part.surface.volume) > 0.05:
        yield (
            f"Cavities that no hole of {sizes.drain:g} mm can reach are filled, which is "
            f"{share:.0%} of the part. Lower part.drain or raise part.pitch for a stiffer one."
        )
