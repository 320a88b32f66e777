"""Supports that hold only the normal of a surface."""

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices, Mask
from orthotop.base.errors import Entry, Warn, dotted
from orthotop.domain.node_set import NodeSet
from orthotop.domain.patches import Patch, patches_of
from orthotop.domain.selection import Selection
from orthotop.domain.spaces import Nodes
from orthotop.elasticity.equations import Equations, unknowns_of

SMOOTH = np.cos(np.radians(20))
"""Two faces whose normals are nearer than this run into each other. Holding both of those at a
node that they share would keep it from sliding."""

MAX_PLANES = 11  # a cylinder on a grid has twelve steps or more
_ALONG_AN_AXIS = 1 - 1e-12


class SlidingSupports:
    """The sliding supports of one load case, one after the other."""

    def __init__(self, nodes: Nodes) -> None:
        self._nodes = nodes
        self._numbers, self._normals = np.zeros(0, np.int64), np.zeros((0, 3))

    def add(self, selection: Selection, entry: Entry, warn: Warn) -> tuple[Floats, Equations]:
        """Return what a surface holds. Collective.

        Returns:
            A nodal array with 0 for each component that is normal to a plane and NaN elsewhere,
            and the equations for the other normals.
        """
        patches = patches_of(self._nodes, selection.owned)
        _warn_of_shape(patches, dotted(entry), warn)
        numbers = np.concatenate([patch.numbers for patch in patches])
        normals = np.concatenate([patch.normals for patch in patches])
        is_flat = np.concatenate([np.full(len(each.numbers), each.is_flat) for each in patches])
        is_new = self._are_new(numbers, normals)
        is_axis = (np.abs(normals) > _ALONG_AN_AXIS) & (is_flat & is_new)[:, None]
        values = np.full_like(self._nodes.points, np.nan)
        for axis in range(3):
            values[NodeSet(self._nodes, numbers[is_axis[:, axis]]).local, axis] = 0
        others = is_new & ~is_axis.any(axis=1)
        return values, Equations.of(unknowns_of(numbers[others]), normals[others])

    def _are_new(self, numbers: GlobalIndices, normals: Floats) -> Mask:
        """Take note of these normals, and return which are like no earlier one at their node."""
        first = len(self._numbers)
        self._numbers = numbers = np.append(self._numbers, numbers)
        self._normals = normals = np.vstack([self._normals, normals])
        order, is_new = np.argsort(numbers, kind="stable"), np.ones(len(numbers), dtype=bool)
        for lag in range(1, np.unique(numbers, return_counts=True)[1].max()):
            earlier, later = order[:-lag], order[lag:]
            is_smooth = np.sum(normals[earlier] * normals[later], axis=1) > SMOOTH
            is_new[later[is_smooth & (numbers[earlier] == numbers[later])]] = False
        return is_new[first:]


def _warn_of_shape(patches: list[Patch], name: str, warn: Warn) -> None:
    if not all(patch.is_flat or patch.cylinder for patch in patches):
        warn(
            f"{name} slides on a surface that is neither flat nor cylindrical, so it holds the "
            "mean normals of the facets. Those resist some sliding that the true surface would "
            "allow, as round a cone. If it is made of planes and cylinders, give each its own "
            "support."
        )
    elif (count := sum(patch.is_flat for patch in patches)) > MAX_PLANES:
        warn(
            f"{name} slides on {count:,} separate planes, and holds the normal of each. If they "
            "are the steps of a grid, they resist sliding along the face that they stand for; "
            "use a mesh that follows that face."
        )
