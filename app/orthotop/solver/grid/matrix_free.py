"""K on a grid without a matrix: element-by-element products, and a Chebyshev smoother."""

from collections.abc import Sequence

import numpy as np

from orthotop.base.arrays import Floats, LocalIndices, Mask
from orthotop.base.sharing import Sharing, Vector
from orthotop.solver.grid.brick import BrickKernels, couplings_of

DEGREE, SPAN, TOP = 2, 6.0, 0.86
"""Chebyshev's polynomial of this degree damps the eigenvalues from TOP / SPAN to TOP, in shares of
a bound that holds for any design. It amplifies none as long as those two add up to more than 1.
Without a Poisson effect the bound is reached, and a smaller TOP makes the cycle indefinite."""

_SAME_RATIO = 1e-12


class MatrixFreeOperator:
    """Each cube's stiffness is a weighted sum of the same matrices. Everything is collective.

    Args:
        corners: The nodes of each of `count` cubes, and rows of zeros up to a multiple of 8.
        order: Which entry of the weights each cube takes, if not the one at its own place.
        matrices: Shape (terms, 24, 24), the same on every rank.
        held: Shape (nodes, 3).

    Attributes:
        matrices, weights: As last given, or a single term where all of this rank's cubes are
            multiples of one. `weights` has a row for each term, which zeros make longer.
    """

    def __init__(
        self,
        sharing: Sharing,
        corners: LocalIndices,
        count: int,
        matrices: Floats,
        held: Mask,
        order: LocalIndices | None,
    ) -> None:
        self.sharing, self.count, self.held = sharing, count, held
        self.corners, self._order = corners, order
        self._terms, self._held = matrices, np.nonzero(held)
        couplings = couplings_of(matrices)
        self._for_all = BrickKernels(couplings, sharing.comm)
        self._for_one = BrickKernels(couplings.any(axis=0, keepdims=True), sharing.comm)
        self._inverses = sharing.vector()
        self.set_weights([np.zeros(self.count)] * len(matrices))
        middle, half = TOP * (1 + 1 / SPAN) / 2, TOP * (1 - 1 / SPAN) / 2
        self._steps = 1 / (middle + half * np.cos(np.pi * (np.arange(DEGREE) + 0.5) / DEGREE))

    def set_weights(self, weights: Sequence[Floats]) -> None:
        """Take each term's weight in each cube."""
        self._kernels, self.matrices = self._for_all, self._terms
        if (ratios := _ratios(weights)) is not None:
            self._kernels, weights = self._for_one, weights[:1]
            self.matrices = np.tensordot(ratios, self._terms, 1)[None]
        self.weights = np.zeros((len(weights), len(self.corners)))
        for row, values in zip(self.weights, weights, strict=True):
            row[: self.count] = values if self._order is None else values[self._order]
        self._factors = self._kernels.factors(self.matrices)

    def subtract(self, x: Vector, r: Vector) -> None:
        """Take this rank's share of K x from r, held components and all."""
        cubes = len(self.corners), self.corners
        if x.dtype == np.float64:
            self._kernels.double.subtract(*cubes, self.weights, self._factors, x, r)
        else:
            self._kernels.single.subtract(*cubes, *self._singles, x, r)

    def forces(self, u: Floats) -> Floats:
        """Return K u as a nodal array, the reactions of held components included."""
        x, r = (self.sharing.vector(np.float64) for _ in range(2))
        x[:, :3] = u
        self.subtract(x, r)
        self.sharing.add_up(r)
        return -r[:, :3]

    def prepare(self) -> None:
        self._singles = self.weights.astype(np.float32), self._factors.astype(np.float32)
        bounds = self._inverses
        bounds.fill(0)
        self._kernels.single.add_bounds(len(self.corners), self.corners, *self._singles, bounds)
        self.sharing.add_up(bounds)
        np.divide(1, bounds, out=bounds, where=bounds > 0)
        bounds[self._held] = 0

    @property
    def inverse_diagonal(self) -> Vector:
        """The smoother's inverse of each node's stiffness along x, as of `prepare`."""
        return self._inverses[:, 0]

    def presmooth(self, b: Vector, x: Vector, r: Vector) -> None:
        np.copyto(r, b)
        for n, step in enumerate(self._steps):
            self._relax(n > 0, step, b, x, r)
            self.subtract(x, r)
        r[self._held] = 0

    def postsmooth(self, b: Vector, x: Vector, r: Vector) -> None:
        x[self._held] = 0
        np.copyto(r, b)
        for step in self._steps[::-1]:
            self.subtract(x, r)
            self._relax(True, step, b, x, r)

    def _relax(self, adds: bool, step: float, b: Vector, x: Vector, r: Vector) -> None:
        self.sharing.add_up(r)
        self._kernels.single.relax(len(x), adds, step, self._inverses, b, r, x)


def _ratios(weights: Sequence[Floats]) -> Floats | None:
    """Return each term's weight over the first's, if that is the same in all cubes."""
    first = weights[0]
    if not len(first) or not first.max() > 0:
        return None
    ratios = np.array([each[first.argmax()] for each in weights]) / first.max()
    room = _SAME_RATIO * np.abs(first)
    pairs = zip(ratios[1:], weights[1:], strict=True)
    return ratios if all((np.abs(w - ratio * first) <= room).all() for ratio, w in pairs) else None
