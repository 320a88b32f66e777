"""The draw rule in the design: along each line, a field y is filled in between its peaks.

    drawn_i = max(y_i, min(max of y up to i, max of y from i on))

So every level set meets a line in one piece and has no undercut, and the parting surface lies
wherever the peaks do. The minima and maxima are smooth.
"""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from orthotop.base.arrays import Floats, Mask, format_point
from orthotop.base.vectors import most_central
from orthotop.case.part import RULE_NAMES, PartRules
from orthotop.geometry.scan_lines import ScanLines
from orthotop.geometry.sweeps import between_peaks
from orthotop.geometry.symmetry import SymmetryGroup
from orthotop.optimization.rules.cells import GatheredCells
from orthotop.optimization.rules.chain import Adjoint
from orthotop.optimization.rules.layers import LayerGrid
from orthotop.optimization.rules.passive import PassiveCells
from orthotop.optimization.rules.smooth_extrema import smooth_max, smooth_min

MIN_GAP, MIN_SHARE = 1.5, 0.01
"""The design space gets a warning if over this share of its lines cross a gap of so many cells. A
grid's steps, or the facets of a bore along the direction, leave only short or few gaps."""


def filters(
    rules: PartRules, passive: PassiveCells, symmetry: SymmetryGroup
) -> Iterator["DrawFilter"]:
    """Yield the filter for each image of the direction. For rank 0 alone.

    What lies between kept cells is kept solid, and each line keeps one stretch of the design space.
    """
    for direction in symmetry.directions(rules.draw, is_line=True) if rules.draw else ():
        drawing = DrawFilter(passive.mesh, direction)
        filled = passive.keep_solid(drawing.between(passive.solid))
        passive.warn_added(filled, "draw", "to fill the gaps along")
        undercut, stuck = drawing.undercut(passive.allowed, passive.solid)
        passive.warn_broken(
            "draw",
            stuck,
            "a hole or a gap in the design space lies between kept cells. Drill it afterwards, or "
            "give the mould a core.",
        )
        needed = passive.indispensable(undercut)
        emptied = passive.keep_void(undercut & ~needed)
        passive.warn_unusable("draw", "lies behind a hole or a gap", emptied, needed)
        yield drawing


def design_space_warning(rules: PartRules, passive: PassiveCells) -> str | None:
    """Return the warning about undercuts of the design space, on rank 0.

    The filter's grid may miss a small bore, so this goes by the boundary's facets.
    """
    if not (rules.draw and passive.mesh.is_root):
        return None
    lines = ScanLines.of(passive.mesh.skin, rules.draw)
    gaps = lines.gaps[np.diff(lines.heights)[lines.gaps] > MIN_GAP * passive.mesh.size]
    if (share := lines.share(gaps)) <= MIN_SHARE:
        return None
    place = most_central(lines.points[gaps]) @ lines.frame
    return (
        f"The design space breaks {RULE_NAMES['draw']}: {share:.0%} of the lines through it "
        f"cross a hole or a gap, such as near {format_point(place.round(1))} mm."
    )


class DrawFilter:
    """The filter for one direction, on rank 0."""

    def __init__(self, mesh: GatheredCells, direction: Floats) -> None:
        self.layers = LayerGrid(mesh, direction)
        self._inside = self.layers.inside[:, self.layers.inside.any(axis=0)]

    def __call__(self, field: Floats, epsilon: float) -> tuple[Floats, Adjoint]:
        """Return a field on the cells filled in, and the adjoint of that."""
        layers, inside = self.layers, self._inside
        powers = np.zeros(inside.shape)
        powers[inside] = np.exp((layers.to_nodes @ field - 0.5) / epsilon)
        before, from_before = _running_max(powers, inside, epsilon, 1)
        behind, from_behind = _running_max(powers, inside, epsilon, -1)
        filling, by_before = smooth_min(before, behind, epsilon)
        drawn, own = smooth_max(field, layers.to_cells @ filling, epsilon)

        def adjoint(by_drawn: Floats) -> Floats:
            by_filling = layers.to_cells.T @ ((1 - own) * by_drawn)
            at_nodes = from_before(by_before * by_filling)
            at_nodes += from_behind((1 - by_before) * by_filling)
            return np.asarray(own * by_drawn + layers.to_nodes.T @ at_nodes)

        return drawn, adjoint

    def between(self, solid: Mask) -> Mask:
        """Return the cells that lie between solid ones."""
        given = self.layers.nodes_of(solid)
        return self.layers.cells_of(between_peaks(given) & ~given)

    def undercut(self, allowed: Mask, solid: Mask) -> tuple[Mask, Mask]:
        """Where a line meets some cells in several stretches, choose one.

        Returns:
            The cells of the stretches that aren't chosen, and the solid cells that leave no choice.
        """
        layers = self.layers
        grid, given = layers.nodes_of(allowed), layers.nodes_of(solid)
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
        stuck = layers.cells_of(given & (counts > 1))
        return allowed & layers.cells_of(is_split & ~is_chosen), stuck


def _running_max(powers: Floats, inside: Mask, epsilon: float, sign: int) -> tuple[Floats, Adjoint]:
    """Return ε log(mean exp(y/ε)) of each line up to each node, from exp((y - 1/2)/ε)."""
    sums, counts = (np.cumsum(each[::sign], axis=0)[::sign][inside] for each in (powers, inside))

    def adjoint(by_max: Floats) -> Floats:
        shares = np.zeros(inside.shape)
        shares[inside] = by_max / sums
        return np.asarray((powers * np.cumsum(shares[::-sign], axis=0)[::-sign])[inside])

    return 0.5 + epsilon * np.log(sums / counts), adjoint
