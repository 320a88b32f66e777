"""The overhang rule: layer by layer, a field is no higher than what supports it from below.

    printed = min(field, support),    support = max of `printed` within reach in the layer below

This is Langelaar's filter (2016), but on the field before its projection. So every level set of
the result keeps the rule: the design, the eroded design, and the part that is cut a little off
either. For rank 0 alone.
"""

import itertools
from collections.abc import Callable

import numpy as np

from orthotop.base.arrays import Floats, Mask
from orthotop.geometry.overhang import keels_under, to_ridges
from orthotop.optimization.rules.cells import WholeMesh
from orthotop.optimization.rules.layers import Layers
from orthotop.optimization.rules.smooth_extrema import smaller

_AROUND = np.array(list(itertools.product((-1, 0, 1), repeat=2)))

MARGIN = 8.0
"""In degrees. A design is this much steeper than its rule, since its cells make a slope wavy."""


def steeper(angle: float, margin: float = MARGIN) -> float:
    """Return an angle with a margin, but short of upright."""
    return min(angle + margin, (angle + 90) / 2)


def _within(radius: float) -> Floats:
    """Return weights of the nine nodes under one, for the middle and eight places so far off."""
    places = radius * _AROUND / np.maximum(np.hypot(*_AROUND.T), 1)[:, None]
    return np.asarray(np.maximum(1 - np.abs(places[:, None] - _AROUND), 0).prod(axis=2))


class Overhang:
    """The rule for one direction. The build plate is under the lowest of the cells of `room`.

    Attributes:
        footing: The nodes that need no support. At first, those on the build plate.
    """

    def __init__(self, mesh: WholeMesh, room: Mask, direction: Floats, angle: float) -> None:
        self.layers = layers = Layers(mesh, direction, np.tan(np.radians(angle)))
        self._radius = np.tan(np.radians(angle)) / np.tan(np.radians(steeper(angle)))
        nodes = np.argwhere(layers.inside)
        numbers = np.full(layers.inside.shape, len(nodes), dtype=np.int32)  # one more is the void
        numbers[layers.inside] = np.arange(len(nodes))
        self._below = np.array([numbers[tuple(np.add(nodes, [-1, *step]).T)] for step in _AROUND])
        edges = np.flatnonzero(np.diff(nodes[:, 0], prepend=-1, append=-1))
        self._slices = list(itertools.starmap(slice, itertools.pairwise(edges)))
        self.footing: Mask = nodes[:, 0] == nodes[layers.nodes_of(room)[layers.inside].argmax(), 0]
        self._ridges = to_ridges(layers.points(nodes) - mesh.middle, direction, mesh.size)

    def __call__(self, field: Floats, rounding: float) -> tuple[Floats, Callable[[Floats], Floats]]:
        """Return what is printed of a field on the cells, and the transpose of its derivative."""
        layers = self.layers
        support, by_field, slopes = self._sweep(
            layers.to_nodes @ field, rounding, _within(self._radius)
        )
        printed, own = smaller(field, layers.to_cells @ support, rounding)

        def back(by_printed: Floats) -> Floats:
            by_support = layers.to_cells.T @ ((1 - own) * by_printed)
            at_nodes = np.zeros(len(support) + 1)
            for layer, slope in zip(reversed(self._slices), reversed(slopes), strict=True):
                total = by_support[layer] + (1 - by_field[layer]) * at_nodes[layer]
                np.add.at(at_nodes, self._below[:, layer].ravel(), (slope * total).ravel())
            return np.asarray(own * by_printed + layers.to_nodes.T @ (by_field * at_nodes[:-1]))

        return printed, back

    def _sweep(
        self, field: Floats, rounding: float, reach: Floats
    ) -> tuple[Floats, Floats, list[Floats]]:
        """Return the support, the slope of what is printed by the field, and those of the support.

        The maximum is a mean that favours the high values, since one that could exceed them all
        would let material grow out of nothing.
        """
        printed, (support, by_field) = np.zeros(len(field) + 1), np.empty((2, len(field)))
        slopes = []
        for layer in self._slices:
            values, is_free = reach @ printed[self._below[:, layer]], ~self.footing[layer]
            weights = np.exp((values - values.max(axis=0)) / rounding)
            weights /= weights.sum(axis=0)
            most = np.sum(weights * values, axis=0)
            slopes.append(reach.T @ (weights * (1 + (values - most) / rounding) * is_free))
            support[layer] = np.where(is_free, most, 1)
            printed[layer], by_field[layer] = smaller(field[layer], support[layer], rounding)
        return support, by_field, slopes

    def out_of_reach(self, room: Mask) -> Mask:
        """Return those of some cells that can't be printed even if all of them are solid."""
        field = self.layers.nodes_of(room)[self.layers.inside].astype(float)
        support = self._sweep(field, 1e-3, _within(1))[0]  # the faces of the space need no margin
        return np.asarray(room & (self.layers.to_cells @ support < 0.5))

    def prop(self, cells: Mask, room: Mask) -> None:
        """Take it that some cells stand on a scaffold wherever there is no room under them."""
        layers = self.layers
        has_floor = np.roll(layers.nodes_of(room), 1, axis=0)[layers.inside]
        self.footing = self.footing | (~has_floor & (layers.to_nodes @ cells.astype(float) > 0.1))

    def keels(self, solid: Mask) -> Mask:
        """Return the cells that give some solid ones a steep underside."""
        layers, given = self.layers, self.layers.nodes_of(solid)
        ridges = layers.spread(self._ridges / layers.steps[1])
        # The first layer's nodes are only half a layer below the underside.
        keels = (
            keels_under(given, layers.inside, layers.inside, ridges - 1, self._radius)
            + self._radius / 2
        )
        return layers.cells_of((keels > 0) & ~given)
