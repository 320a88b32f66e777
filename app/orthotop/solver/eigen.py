"""The largest eigenvalues of A φ = μ K φ among the admissible displacements. Collective.

K is a stiffness, and A is any symmetric matrix. With A = M the natural frequencies are 1 / √μ, and
with A = -K_G the buckling factors are 1 / μ. The least positive factor is then an end of the
spectrum, however early the reversed load buckles, and no shift has to be guessed.

The method is LOBPCG (Knyazev 2001) with the static solve's preconditioner B. Each step maximises
φᵀ A φ / φᵀ K φ over the present vectors X, their last moves P and their preconditioned residuals W.
P is kept orthogonal to X (Hetmaniuk and Lehoucq 2006). Only those three blocks are stored, and not
their products with K and A, which takes a third of the usual memory.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.base.parallel import total
from orthotop.solver.system import BlockOperator, ConstrainedSystem

TOLERANCE = 0.01
"""Of a residual in the norm of B, relative to μ. The error in μ is of the order of its square."""

LEAST_TOLERANCE = 1e-6

IDEAL_STEPS = 2.0
"""With so few steps of CG for each digit, B is as good as K⁻¹."""

MAX_STEPS = 1000

STEP_COST = 4
"""In steps of CG. Where multigrid is slow, as in thin parts, Cholesky takes over here too."""

DOMINANT, OUTGROWN, PATIENCE = 20, 4, 8
"""B is made for μ K - A if A has eigenvalues below -DOMINANT μ, and anew once μ is OUTGROWN times
as large. That is decided every PATIENCE steps."""

BELOW_FLOOR = 10
"""A value far below the floor may be this much less exact, since it only has to stay there."""

DEPENDENT = 1e-8
"""A combination of vectors with less than this share of their energy is none."""

_CHUNK = 4096  # entries of each vector that are recombined at once

Stiffening = Callable[[float], ConstrainedSystem]
"""Returns for a factor s a new system, whose B suits K plus s times the positive part of -A."""


@dataclass(frozen=True)
class Eigenpairs:
    """The largest first. There are fewer than were asked for only if nothing else can move.

    Attributes:
        values: Each is a lower bound, whether it has converged or not.
        vectors: Shape (values, nodes, 3), with φᵀ K φ = 1.
    """

    values: Floats
    vectors: Floats
    is_converged: bool
    steps: int


def largest_eigenpairs(
    system: ConstrainedSystem,
    matrix: BlockOperator,
    count: int,
    *,
    floor: float = 0.0,
    stiffened: Stiffening | None = None,
    tolerance: float = TOLERANCE,
    tick: Callable[[], None] = lambda: None,
) -> Eigenpairs:
    """Return the `count` largest, each as often as it is repeated.

    A small residual shows only that a value is an eigenvalue, and not that it is the largest. So
    the start is random, which lacks no symmetry, and one more pair than was asked for must converge
    too. The memory is that of 3 (count + 1) nodal arrays, rounded up to whole blocks, and a few.

    Args:
        matrix: Multiplies by A, for up to `system.block_width` displacements at once.
        floor: Values below this are of no interest, and converge only relative to it. It must be
            positive unless A has more than `count` positive eigenvalues.
        stiffened: Without it, many steps are needed where A is mostly negative.
        tick: Is called before each step, and may raise an error to give up.
    """
    width = system.block_width
    space = _SearchSpace(system, matrix, -(-(count + 1) // width) * width)
    preconditioner = _Preconditioner(system, stiffened)
    history, residuals = [np.full(space.size, -np.inf)], np.full(space.size, np.inf)
    space.start()
    while True:
        tick()
        values = space.rayleigh_ritz()
        known, steps = len(values), len(history)
        history.append(np.append(values, history[0][known:]))
        target = max(floor, values[:count].min(initial=np.inf))
        scales = np.maximum(values, target) + BELOW_FLOOR * (floor - values).clip(0, floor)
        # Where B is far from K⁻¹ it belittles the residual, but the value then keeps rising.
        rises = values - history[max(0, 3 * steps // 4 - 1)][:known]
        is_open = rises > 4 * tolerance**2 * scales
        is_open |= residuals[:known] > preconditioner.tightened(tolerance) * scales
        is_converged = not is_open[: count + 1].any()
        if preconditioner.improve(steps, target, space.lowest, is_converged):
            residuals[:], is_open[:], is_converged = np.inf, True, False
        if is_converged or steps >= MAX_STEPS:
            preconditioner.destroy()
            found = min(count, known)
            return Eigenpairs(values[:found], space.vectors(found), is_converged, steps)
        # A block that isn't full costs as much, so it takes converged vectors along.
        ranking = np.argsort(~is_open, kind="stable")
        active = np.sort(ranking[: -(-np.count_nonzero(is_open) // width) * width])
        residuals[active] = space.add_residuals(active, values, preconditioner.system)


class _Preconditioner:
    """The ideal one inverts μ K - A. That is like K, unless A has eigenvalues far below -μ.

    Attributes:
        system: Whose B is used at present.
    """

    def __init__(self, system: ConstrainedSystem, stiffened: Stiffening | None) -> None:
        self.system = self._plain = system
        self._stiffened, self._suits = stiffened, np.inf

    def improve(self, steps: int, target: float, lowest: float, is_last: bool) -> bool:
        """Replace B if that pays, for the μ that is sought and the lowest seen. Say if it did."""
        if self.system is self._plain:
            is_due = lowest < -DOMINANT * target and not is_last
        else:  # It would belittle the residual of a much larger μ.
            is_due = target > OUTGROWN * self._suits
        if self._stiffened and is_due and (is_last or steps % PATIENCE == 0):
            self.destroy()
            self.system, self._suits = self._stiffened(1 / target), target
            return True
        return not is_last and self.system.hasten(STEP_COST * steps)

    def tightened(self, tolerance: float) -> float:
        """Return the tolerance under which no mode hides, though B belittles it by κ = cond(B K).

        Multigrid does that to the bending of a thin fin on a stout body. Such a mode has 1 / κ of
        its share in the start B f, and the norm of B shows 1 / √κ of its residual.
        """
        slowness = max(self.system.steps_per_digit / IDEAL_STEPS, 1)
        return max(tolerance / slowness**3, LEAST_TOLERANCE)

    def destroy(self) -> None:
        if self.system is not self._plain:
            self.system.destroy()
        self.system = self._plain


class _SearchSpace:
    """The vectors X, P and W as flat rows in that order, and their products through K and A."""

    def __init__(self, system: ConstrainedSystem, matrix: BlockOperator, size: int) -> None:
        self._system, self._matrix, self.size = system, matrix, size
        self._rows = np.empty((3 * size, 3 * system.shape[0]))
        self._grams = np.zeros((2, 3 * size, 3 * size))
        self._current = self._kept = self._used = 0  # where X, P and W end
        self.lowest = 0.0  # of all Ritz values so far
        self._foreign = np.delete(np.arange(system.shape[0]), system.owned)

    def start(self) -> None:
        """Begin with B f for random forces f."""
        system = self._system
        random = np.random.default_rng(system.comm.rank)
        for _ in self._blocks(np.arange(self.size)):
            forces = [
                system.sum_shared(random.uniform(-1, 1, system.shape))
                for _ in range(system.block_width)
            ]
            self._append(system.precondition_block(np.stack(forces, axis=2)))

    def add_residuals(self, which: GlobalIndices, values: Floats, by: ConstrainedSystem) -> Floats:
        """Add w = B r for r = A x - μ K x of some of X, and return each √(r · w)."""
        norms = []
        for some in self._blocks(which):
            stiffness, forces = self._multiply(some)
            forces -= values[some] * stiffness
            del stiffness
            corrections = by.precondition_block(forces)
            forces[self._foreign] = 0
            flat = (each.reshape(-1, len(some)) for each in (forces, corrections))
            norms.append(np.einsum("ij,ij->j", *flat))
            self._append(corrections)
        return np.sqrt(np.abs(total(np.concatenate(norms), self._system.comm)))

    def rayleigh_ritz(self) -> Floats:
        """Make X the best vectors in the space, and P their moves. Return X's values."""
        for some in self._blocks(np.arange(self._kept, self._used)):
            self._multiply(some)
        grams = self._grams[:, : self._used, : self._used]
        comm = self._system.comm  # Ranks whose processors round differently must not part ways.
        values, mixture = comm.bcast(None if comm.rank else _best(grams, self.size, self._current))
        values, self.lowest = values[: self.size], values.min(initial=self.lowest)
        self._current, self._kept = len(values), mixture.shape[1]
        self._grams[:, : self._kept, : self._kept] = mixture.T @ grams @ mixture
        for first in range(0, self._rows.shape[1], _CHUNK):
            chunk = self._rows[:, first : first + _CHUNK]
            chunk[: self._kept] = mixture.T @ chunk[: self._used]
        self._used = self._kept
        return np.asarray(values)

    def vectors(self, count: int) -> Floats:
        return self._rows[:count].reshape(count, *self._system.shape).copy()

    def _multiply(self, some: GlobalIndices) -> tuple[Floats, Floats]:
        """Return K and A times some rows as blocks, and renew their products with all rows."""
        system, rows = self._system, self._rows[: self._used]
        block = np.stack([rows[n] for n in some], axis=1).reshape(*system.shape, len(some))
        images = system.stiffness_block(block), self._matrix(block)
        products = []
        for image in images:
            foreign, image[self._foreign] = image[self._foreign], 0
            products.append(rows @ image.reshape(-1, len(some)))
            image[self._foreign] = foreign
        summed = total(products, system.comm)
        self._grams[:, : self._used, some], self._grams[:, some, : self._used] = summed, summed.mT
        return images

    def _append(self, block: Floats) -> None:
        count = block.shape[2]
        self._rows[self._used : self._used + count] = block.reshape(-1, count).T
        self._used += count

    def _blocks(self, which: GlobalIndices) -> Iterator[GlobalIndices]:
        width = self._system.block_width
        return (which[first : first + width] for first in range(0, len(which), width))


def _best(grams: Floats, size: int, current: int) -> tuple[Floats, Floats]:
    """Return all Ritz values, falling, and the columns that mix the new X and P from the rows."""
    stiffness, other = (grams + grams.mT) / 2
    basis = _orthonormal(stiffness)
    values, vectors = np.linalg.eigh(basis.T @ other @ basis)
    best, rest = np.split(basis @ vectors[:, ::-1], [size], axis=1)
    old = rest.T @ stiffness[:, :current]  # what the old X has outside the new one
    moves = rest @ old @ _orthonormal(old.T @ old)
    return values[::-1], np.hstack([best, moves])


def _orthonormal(gram: Floats) -> Floats:
    """Return the columns that mix an orthonormal basis from vectors with these inner products."""
    diagonal = np.diag(gram)
    scales = 1 / np.sqrt(np.where(diagonal > 0, diagonal, np.inf))
    energies, axes = np.linalg.eigh(gram * np.outer(scales, scales))
    is_kept = energies > DEPENDENT
    return np.asarray(scales[:, None] * axes[:, is_kept] / np.sqrt(energies[is_kept]))
