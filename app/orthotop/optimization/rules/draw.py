"""The draw rule: along each line, a field is filled in between its peaks.

    drawn = max(field, min(the most before, the most behind))

So every level set meets a line in one piece, and the parting surface lies wherever the peaks do.
For rank 0 alone.
"""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from orthotop.base.arrays import Floats, Mask
from orthotop.optimization.rules.cells import WholeMesh
from orthotop.optimization.rules.layers import Layers
from orthotop.optimization.rules.smooth_extrema import larger, smaller

Back = Callable[[Floats], Floats]


def between(grid: Mask) -> Mask:
    """Return what lies between the first and the last true node of each line along axis 0."""
    return np.asarray(np.maximum.accumulate(grid) & np.maximum.accumulate(grid[::-1])[::-1])


class Draw:
    """The rule for one direction."""

    def __init__(self, mesh: WholeMesh, direction: Floats) -> None:
        self.layers = Layers(mesh, direction)
        self._inside = self.layers.inside[:, self.layers.inside.any(axis=0)]

    def __call__(self, field: Floats, rounding: float) -> tuple[Floats, Back]:
        """Return a field on the cells filled in, and the transpose of that's derivative."""
        layers, inside = self.layers, self._inside
        powers = np.zeros(inside.shape)
        powers[inside] = np.exp((layers.to_nodes @ field - 0.5) / rounding)
        before, from_before = _running_most(powers, inside, rounding, 1)
        behind, from_behind = _running_most(powers, inside, rounding, -1)
        filling, by_before = smaller(before, behind, rounding)
        drawn, own = larger(field, layers.to_cells @ filling, rounding)

        def back(by_drawn: Floats) -> Floats:
            by_filling = layers.to_cells.T @ ((1 - own) * by_drawn)
            at_nodes = from_before(by_before * by_filling)
            at_nodes += from_behind((1 - by_before) * by_filling)
            return np.asarray(own * by_drawn + layers.to_nodes.T @ at_nodes)

        return drawn, back

    def fillings(self, solid: Mask) -> Mask:
        """Return the cells that lie between solid ones."""
        given = self.layers.nodes_of(solid)
        return self.layers.cells_of(between(given) & ~given)

    def undercut(self, room: Mask, solid: Mask) -> tuple[Mask, Mask]:
        """Where a line meets some cells in several stretches, choose one.

        Returns:
            The cells of the stretches that aren't chosen, and the solid cells that leave no choice.
        """
        layers = self.layers
        grid, given = layers.nodes_of(room), layers.nodes_of(solid)
        if not layers.is_aligned:  # a line that grazes a face goes in and out of its facets
            grid = grid | ndimage.binary_closing(grid, np.ones((3, 1, 1), dtype=bool))
        starts = grid & ~np.roll(grid, 1, axis=0)
        stretches = np.cumsum(starts, axis=0) * grid
        is_split = grid & (starts.sum(axis=0) > 1)
        # Stretches that lie side by side rise and fall together, so the choice isn't speckled.
        bodies = ndimage.label(is_split)[0]
        sizes, holds = (np.bincount(bodies.ravel(), each.ravel()) for each in (is_split, given))
        ranks = np.argsort(np.lexsort((sizes, holds))) + 1
        is_given = np.zeros_like(grid)
        counts = np.zeros(grid.shape[1:], dtype=int)
        for number in range(1, stretches.max() + 1):
            has_solid = (given & (stretches == number)).any(axis=0)
            is_given |= (stretches == number) & has_solid
            counts += has_solid
        best = np.take_along_axis(stretches, (ranks[bodies] * is_split).argmax(axis=0)[None], 0)
        is_chosen = np.where(counts > 0, is_given, stretches == best)
        return room & layers.cells_of(is_split & ~is_chosen), layers.cells_of(given & (counts > 1))


def _running_most(powers: Floats, inside: Mask, rounding: float, way: int) -> tuple[Floats, Back]:
    """Return the soft maximum of each line up to each node, from exp((value - 1/2) / rounding)."""
    sums, counts = (np.cumsum(each[::way], axis=0)[::way][inside] for each in (powers, inside))

    def back(by_most: Floats) -> Floats:
        shares = np.zeros(inside.shape)
        shares[inside] = by_most / sums
        return np.asarray((powers * np.cumsum(shares[::-way], axis=0)[::-way])[inside])

    return 0.5 + rounding * np.log(sums / counts), back
