"""Keeping the design's manufacturing rules in the part's field.

The design keeps them, but the smoothing rounds every ridge and keel into a flat strip, and the
bumps that hold the kept regions know of no rule. So the field is made symmetric, and its
ridges, keels and drawn faces are sharpened again on a finer grid.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from orthotop.base.arrays import Floats, Mask
from orthotop.base.errors import Tick
from orthotop.base.vectors import frame_along
from orthotop.case.rules import rules_of
from orthotop.domain.gathering import Gatherer
from orthotop.geometry.level_set import MOST_NODES, LevelSet
from orthotop.geometry.meshes.tagged import TaggedMesh
from orthotop.geometry.overhang import to_ridges
from orthotop.geometry.rays import Crossings
from orthotop.geometry.search import SurfaceTree
from orthotop.geometry.surface import Surface
from orthotop.geometry.symmetry import SymmetryGroup
from orthotop.optimization.filter import cell_size
from orthotop.optimization.problem import Problem
from orthotop.part.rules.overhang import BARE, REACH, along, filled, supported


@dataclass(frozen=True)
class LevelSetRules:
    """What a part must keep.

    Attributes:
        motions: Those of its symmetry, the one that does nothing first.
        builds, draws: The directions of `overhang` and `draw`, with their mirror images.
        unmirrored: The centres of the cells that are void for want of a mirror image.
        middle, cell: Of the design mesh: the middle of its box, and the size of its cells.
    """

    motions: SymmetryGroup
    builds: Sequence[Floats]
    angle: float
    draws: Sequence[Floats]
    unmirrored: Floats
    middle: Floats
    cell: float

    @classmethod
    def of(cls, problem: Problem, design: Gatherer) -> Self | None:
        """Return None if the case has no rules. Collective."""
        domain, unmirrored = problem.domain, problem.space.unmirrored
        if not (rules := rules_of(problem.case)):
            return None
        middle = (domain.lower + domain.upper) / 2
        motions = SymmetryGroup.of(rules.symmetry or (), middle, domain.diagonal)
        return cls(
            motions,
            motions.directions(rules.overhang.direction, is_line=False) if rules.overhang else [],
            rules.overhang.angle if rules.overhang else 0.0,
            motions.directions(rules.draw, is_line=True) if rules.draw else [],
            design.joined(domain.cells.points[slice(0) if unmirrored is None else unmirrored]),
            middle,
            cell_size(domain),
        )

    @property
    def frame(self) -> Floats | None:
        """The axes of a grid that suits the directions, as far as one can."""
        if not (directions := [*self.builds, *self.draws]):
            return None
        return frame_along(directions[0], min(directions, key=lambda d: abs(d @ directions[0])))


class ManufacturableField:
    """A design's field under some rules, at any level."""

    def __init__(
        self, design: LevelSet, rules: LevelSetRules, stock: TaggedMesh, tick: Tick
    ) -> None:
        self._rules, self._tick = rules, tick
        self._skin = Surface(stock.points, stock.skin)
        self.design = self._symmetric(design) if len(rules.motions) > 1 else design
        self._ceiling = self._mirrored_faces() if len(rules.unmirrored) else None

    def __call__(self, points: Floats) -> Floats:
        return self.design(points)

    def above(self, level: float) -> LevelSet:
        return self.design.above(level)

    def holding(self, level: float, points: Floats, least: Floats) -> LevelSet:
        """Return the field above a level, with some points and their images lifted to `least`."""
        field, rules, motions = self.design.above(level), self._rules, self._rules.motions
        if self._ceiling is not None:
            field = replace(field, values=np.minimum(field.values, self._ceiling))
        images = np.vstack([motion(points) for motion in motions])
        least = np.tile(least, len(motions))
        field = field.raised(images, least)
        if not (rules.builds or rules.draws):
            return field
        cores = field
        if rules.builds:
            cores = replace(field, values=np.full_like(field.values, -BARE)).raised(images, least)
            cores = replace(cores, values=np.clip(field.values, -BARE, cores.values))
        if 8 * field.values.size <= MOST_NODES:
            field, cores = field.halved(), cores.halved() if rules.builds else cores
        near = self._near(field)
        for direction in rules.builds:
            self._tick()
            ridges = to_ridges(field.nodes() - rules.middle, direction, rules.cell) / field.step
            sweep = partial(supported, angle=rules.angle)
            field = along(direction, sweep, field, near, cores.values, ridges)
        if rules.builds:  # The spline must pass through these values, or it would round them again.
            field = replace(field, values=ndimage.spline_filter(field.values, mode="nearest"))
        # A filling breaks no overhang, but one may break another, so they come round again.
        for direction in [*rules.draws, *rules.draws[:-1]]:
            field = along(direction, filled, field, near)
        return field

    def _near(self, field: LevelSet) -> Mask:
        """Return the nodes in the stock or next to it."""
        corners = field.places(self._skin.points)[self._skin.triangles]
        corners = corners.clip(0, np.array(field.values.shape) - 1.01)
        inside = Crossings.of(corners, 0, field.values.shape).enclosed()
        inside[tuple(np.rint(corners.reshape(-1, 3)).astype(int).T)] = True
        return np.asarray(ndimage.maximum_filter(inside, 2 * REACH + 1))

    def _symmetric(self, field: LevelSet) -> LevelSet:
        """Return the mean of the field's images, of those that the design space has."""
        weights = ndimage.gaussian_filter(self._near(field).astype(float), 1) ** 4 + 1e-6
        spline = ndimage.spline_filter(field.values, mode="nearest")
        sums, totals, nodes = weights * field.values, weights.copy(), field.nodes()
        for motion in self._rules.motions[1:]:
            self._tick()
            places = np.moveaxis(field.places(motion(nodes)), -1, 0)
            own = ndimage.map_coordinates(weights, places, order=1)
            sums += own * ndimage.map_coordinates(spline, places, mode="nearest", prefilter=False)
            totals += own
        return replace(field, values=sums / totals)

    def _mirrored_faces(self) -> Floats:
        """Return the most that the field may be, so that the part ends at the stock's images.

        Where an image is on a face of the stock itself, that face does the cutting.
        """
        field, search = self.design, SurfaceTree(self._skin)
        nodes = field.nodes().reshape(-1, 3)
        tree, reach = KDTree(self._rules.unmirrored), self._rules.cell + 3 * field.step
        is_near = np.isfinite(tree.query(nodes, distance_upper_bound=reach)[0])
        own, *images = (
            search.nearest(places)[0] * np.where(search.contains(places), 1, -1) / field.step
            for places in (motion(nodes[is_near]) for motion in self._rules.motions)
        )
        depths, ceiling = np.min(images, axis=0), np.full(len(nodes), np.inf)
        ceiling[is_near] = (depths + 4 * np.clip(1 - 2 * (own - depths), 0, 1)) / 3
        return ceiling.reshape(field.values.shape)
