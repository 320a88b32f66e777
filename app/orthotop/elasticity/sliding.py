"""Supports that hold only the normal of a surface."""

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.base.errors import Entry, Warn, dotted
from orthotop.domain.node_set import NodeSet
from orthotop.domain.patches import patches_of
from orthotop.domain.selection import Selection
from orthotop.domain.spaces import Nodes
from orthotop.elasticity.equations import Equations, joined, unknowns_of

SMOOTH = np.cos(np.radians(20))
"""Two faces whose normals are nearer than this run into each other. Holding both of those at a
node that they share would keep it from sliding."""

_ALONG_AN_AXIS = 1 - 1e-12


class Slides:
    """The sliding supports of one load case, one after the other."""

    def __init__(self, nodes: Nodes) -> None:
        self._nodes = nodes
        self._earlier: list[tuple[GlobalIndices, Floats]] = []

    def add(self, selection: Selection, entry: Entry, warn: Warn) -> tuple[Floats, Equations]:
        """Return what a surface holds. Collective.

        Returns:
            A nodal array with 0 for each component that is normal to a plane and NaN elsewhere,
            and the equations for the other normals.
        """
        values, equations = np.full_like(self._nodes.points, np.nan), []
        patches = patches_of(self._nodes, selection.owned)
        for patch in patches:
            is_new = np.ones(len(patch.numbers), dtype=bool)
            for numbers, normals in self._earlier:
                _, own, theirs = np.intersect1d(patch.numbers, numbers, True, return_indices=True)
                is_new[own] &= np.sum(patch.normals[own] * normals[theirs], axis=1) < SMOOTH
            self._earlier.append((patch.numbers[is_new], patch.normals[is_new]))
            numbers, normals = self._earlier[-1]
            if patch.is_flat and (sizes := np.abs(patch.normals[0])).max() > _ALONG_AN_AXIS:
                values[NodeSet(self._nodes, numbers).local, sizes.argmax()] = 0
            else:
                equations.append(Equations.of(unknowns_of(numbers), normals))
        if not all(patch.is_flat or patch.barrel for patch in patches):
            warn(
                f"{dotted(entry)} slides on a surface that is neither flat nor cylindrical, so it "
                "holds the mean normals of the facets. Those resist some sliding that the true "
                "surface would allow, as round a cone. If it is made of planes and cylinders, give "
                "each its own support."
            )
        return values, joined(equations)
