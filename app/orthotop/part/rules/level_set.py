"""Keeping the design's manufacturing rules in the level set that a solid part is cut from.

The design keeps them, but the smoothing rounds every ridge and chamfer into a flat strip, and the
bumps that hold the kept regions know of no rule. So the field is made symmetric, and its ridges,
chamfers and drawn faces are sharpened again on a finer grid.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.base.errors import Tick
from orthotop.base.vectors import frame_along
from orthotop.case.rules import rules_of
from orthotop.domain.gathering import Gatherer
from orthotop.geometry.level_set import MOST_NODES, LevelSet
from orthotop.geometry.meshes.tagged import TaggedMesh
from orthotop.geometry.surface import Surface
from orthotop.geometry.symmetry import SymmetryGroup
from orthotop.optimization.filter import cell_size
from orthotop.optimization.problem import Problem
from orthotop.part.rules import draw, overhang, symmetry
from orthotop.part.rules.grid import near_nodes


@dataclass(frozen=True)
class LevelSetRules:
    """The rules of a case, as the steps on a level set need them.

    Attributes:
        build_directions, draw_directions: Those of `overhang` and `draw`, with their images.
        unmirrored: The centres of the cells that are void for want of a mirror image.
        middle, cell: Of the design mesh: the middle of its box, and the size of its cells.
    """

    group: SymmetryGroup
    build_directions: Sequence[Floats]
    angle: float
    draw_directions: Sequence[Floats]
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
        group = SymmetryGroup.of(rules.symmetry or (), middle, domain.diagonal)
        return cls(
            group,
            group.directions(rules.overhang.direction, is_line=False) if rules.overhang else [],
            rules.overhang.angle if rules.overhang else 0.0,
            group.directions(rules.draw, is_line=True) if rules.draw else [],
            design.joined(domain.cells.points[slice(0) if unmirrored is None else unmirrored]),
            middle,
            cell_size(domain),
        )

    @property
    def frame(self) -> Floats | None:
        """The axes of a grid that suits the directions, as far as one can."""
        if not (directions := [*self.build_directions, *self.draw_directions]):
            return None
        return frame_along(directions[0], min(directions, key=lambda d: abs(d @ directions[0])))


class ManufacturableField:
    """Stands in for a design's `LevelSet`, and keeps the rules at whatever level it is cut."""

    def __init__(
        self, design: LevelSet, rules: LevelSetRules, stock: TaggedMesh, tick: Tick
    ) -> None:
        self._rules, self._tick = rules, tick
        self._skin = Surface(stock.points, stock.skin)
        self.design = design
        if len(rules.group) > 1:
            self.design = symmetry.enforce(design, self._skin, rules.group, tick)
        self._upper_bound = None
        if len(rules.unmirrored):
            self._upper_bound = symmetry.upper_bound(
                design, self._skin, rules.group, rules.unmirrored, rules.cell
            )

    def __call__(self, points: Floats) -> Floats:
        return self.design(points)

    def above(self, level: float) -> LevelSet:
        return self.design.above(level)

    def holding(self, level: float, points: Floats, least: Floats) -> LevelSet:
        """Return the field above a level, with some points and their images lifted to `least`."""
        field, rules, group = self.design.above(level), self._rules, self._rules.group
        if self._upper_bound is not None:
            field = replace(field, values=np.minimum(field.values, self._upper_bound))
        images = group.images(points).reshape(-1, 3)
        least = np.tile(least, len(group))
        field = field.raised(images, least)
        if not (rules.build_directions or rules.draw_directions):
            return field
        required = overhang.required_field(field, images, least) if rules.build_directions else None
        if 8 * field.values.size <= MOST_NODES:
            field, required = field.halved(), required and required.halved()
        near = near_nodes(field, self._skin)
        if required:
            where = rules.build_directions, rules.angle, rules.middle, rules.cell
            field = overhang.enforce(field, near, required, *where, self._tick)
        return draw.enforce(field, near, rules.draw_directions)
