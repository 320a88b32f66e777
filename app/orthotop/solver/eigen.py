"""The largest eigenvalues of A φ = μ K φ among the admissible displacements. Collective.

K is a stiffness, and A is any symmetric matrix. With A = M the natural frequencies are 1 / √μ, and
with A = -K_G the buckling factors are 1 / μ. The least positive factor is then an end of the
spectrum, however early the reversed load buckles, and no shift has to be guessed.

The method is LOBPCG (Knyazev 2001) with the static solve's preconditioner B. Each step maximises
φᵀ A φ / φᵀ K φ over the present vectors X, their last moves P and their preconditioned residuals W.
P is kept orthogonal to X (Hetmaniuk and Lehoucq 2006). Only those three blocks are stored, and not
their products with K and A, which takes a third of the usual memory.
"""

from collections.abc import Callable, Iterator, Sequence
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

DEPENDENT = 1e-8
"""A combination of vectors with less than this share of their energy is none."""

_CHUNK = 4096  # entries of each vector that are recombined at once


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
    guesses: Sequence[Floats] = (),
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
        guesses: Nodal arrays that are near the vectors. They join the random ones.
        tick: Is called before each step, and may raise an error to give up.
    """
    width = system.block_width
    space = _SearchSpace(system, matrix, -(-(count + 1) // width) * width)
    space.start(guesses)
    history, residuals = [np.full(space.size, -np.inf)], np.full(space.size, np.inf)
    while True:
        tick()
        values = space.rayleigh_ritz()
        known = len(values)
        history.append(np.append(values, history[0][known:]))
        scales = np.maximum(np.abs(values), max(floor, values[:count].min(initial=np.inf)))
        # Where B is far from K⁻¹ it belittles the residual, but the value then keeps rising.
        rises = values - history[max(0, 3 * len(history) // 4 - 2)][:known]
        is_rising = rises > 4 * tolerance**2 * scales
        is_open = is_rising | (residuals[:known] > _tightened(tolerance, system) * scales)
        is_converged = not is_open[: count + 1].any()
        if is_converged or len(history) > MAX_STEPS:
            found = min(count, known)
            return Eigenpairs(values[:found], space.vectors(found), is_converged, len(history) - 1)
        if system.hasten(STEP_COST * len(history)):
            residuals[:], is_open[:] = np.inf, True
        # A block that isn't full costs as much, so it takes converged vectors along.
        ranking = np.argsort(~is_open, kind="stable")
        active = np.sort(ranking[: -(-np.count_nonzero(is_open) // width) * width])
        residuals[active] = space.add_residuals(active, values)


def _tightened(tolerance: float, system: ConstrainedSystem) -> float:
    """Return the tolerance under which no mode hides, though B belittles it by κ = cond(B K).

    Multigrid does that to the bending of a thin fin on a stout body. Such a mode has 1 / κ of its
    share in the start B f, and the norm of B shows 1 / √κ of its residual.
    """
    return max(tolerance / max(system.steps_per_digit / IDEAL_STEPS, 1) ** 3, LEAST_TOLERANCE)


class _SearchSpace:
    """The vectors X, P and W as flat rows in that order, and their products through K and A."""

    def __init__(self, system: ConstrainedSystem, matrix: BlockOperator, size: int) -> None:
        self._system, self._matrix, self.size = system, matrix, size
        self._rows = np.empty((3 * size, 3 * system.shape[0]))
        self._grams = np.zeros((2, 3 * size, 3 * size))
        self._current = self._kept = self._used = 0  # where X, P and W end
        self._foreign = np.delete(np.arange(system.shape[0]), system.owned)

    def start(self, guesses: Sequence[Floats]) -> None:
        """Begin with the guesses, and with B f for random forces f."""
        system = self._system
        random = np.random.default_rng(system.comm.rank)
        for guess in guesses[: 2 * self.size]:
            self._append(system.project(guess)[..., None])
        for _ in self._blocks(np.arange(self.size)):
            forces = [
                system.sum_shared(random.uniform(-1, 1, system.shape))
                for _ in range(system.block_width)
            ]
            self._append(system.precondition_block(np.stack(forces, axis=2)))

    def add_residuals(self, which: GlobalIndices, values: Floats) -> Floats:
        """Add w = B r for r = A x - μ K x of some of X, and return each √(r · w)."""
        norms = []
        for some in self._blocks(which):
            stiffness, forces = self._multiply(some)
            forces -= values[some] * stiffness
            del stiffness
            corrections = self._system.precondition_block(forces)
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
    """Return the largest Ritz values, and the columns that mix the new X and P from the rows."""
    stiffness, other = (grams + grams.mT) / 2
    basis = _orthonormal(stiffness)
    values, vectors = np.linalg.eigh(basis.T @ other @ basis)
    best, rest = np.split(basis @ vectors[:, ::-1], [size], axis=1)
    old = rest.T @ stiffness[:, :current]  # what the old X has outside the new one
    moves = rest @ old @ _orthonormal(old.T @ old)
    return values[::-1][:size], np.hstack([best, moves])


def _orthonormal(gram: Floats) -> Floats:
    """Return the columns that mix an orthonormal basis from vectors with these inner products."""
    diagonal = np.diag(gram)
    scales = 1 / np.sqrt(np.where(diagonal > 0, diagonal, np.inf))
    energies, axes = np.linalg.eigh(gram * np.outer(scales, scales))
    is_kept = energies > DEPENDENT
    return np.asarray(scales[:, None] * axes[:, is_kept] / np.sqrt(energies[is_kept]))
