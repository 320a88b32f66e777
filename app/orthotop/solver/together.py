"""Solves of several load cases at once, to the aims that each has alone. Collective."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from orthotop.base.arrays import Floats, Mask
from orthotop.base.parallel import total
from orthotop.solver import inexact
from orthotop.solver.block_cg import BlockCG, Norms
from orthotop.solver.checked import trusted_residual
from orthotop.solver.initial_guess import RecentSolutions
from orthotop.solver.multigrid import Multigrid
from orthotop.solver.stiffness import Stiffness


@dataclass(frozen=True)
class Task:
    """One load case. `recent` gives its first guess."""

    right: PETSc.Vec
    solution: PETSc.Vec
    recent: RecentSolutions


class Together:
    """Making it sets the solutions of up to four tasks to their guesses.

    Attributes:
        steps: Each of which serves all tasks.
    """

    def __init__(
        self, stiffness: Stiffness, multigrid: Multigrid, matrix: PETSc.Mat, tasks: Sequence[Task]
    ) -> None:
        self._multigrid, self._comm, self._cg = (
            multigrid,
            stiffness.comm,
            BlockCG(stiffness, multigrid),
        )
        self._rights = [task.right.array_r for task in tasks]
        self._tasks, self._residuals, self.steps = tasks, [], 0
        for task in tasks:
            residual = task.recent.guess(matrix, task.right, task.solution)
            self._residuals.append(residual.array_r.copy())
            residual.destroy()

    def exactly(self, rtol: float, most_steps: int) -> Mask:
        """Return which solutions are done, by the preconditioned residual and by the true one."""
        found: list[Norms] = []

        def is_done(norms: Norms) -> Mask:
            found.append(norms)
            is_small = norms.preconditioned <= rtol * found[0].preconditioned
            return is_small & (norms.true <= trusted_residual(rtol) * found[0].true)

        if has_guess := any(task.solution.norm() for task in self._tasks):
            self._cg.solve(self._rights, is_done, 0)  # the aim is relative to the loads' norms
        images = self._correct(is_done, most_steps)
        self._note(found[has_guess].preconditioned, found[-1].preconditioned)
        gaps = [right - image for right, image in zip(self._rights, images, strict=True)]
        is_true = np.sqrt(self._dots(gaps, gaps)) <= 2 * trusted_residual(rtol) * found[0].true
        return is_done(found[-1]) & is_true

    def inexactly(self, tolerance: float) -> Mask:
        """Return which solutions can be trusted; see `inexact.solve_inexactly`."""
        sizes, found = np.sqrt(np.abs(self._dots(self._solutions, self._rights))), []

        def is_done(norms: Norms) -> Mask:
            found.append(norms)
            return norms.natural <= inexact.aim(found[0].natural, sizes, tolerance)

        images = self._correct(is_done, inexact.MOST_STEPS)
        self._note(found[0].natural, found[-1].natural)
        works, energies = (self._dots(self._solutions, each) for each in (self._rights, images))
        scales = np.divide(works, energies, out=np.ones(len(works)), where=energies > 0)
        is_trusted = is_done(found[-1]) & (np.abs(scales - 1) <= tolerance)
        for task, scale in zip(self._tasks, np.where(is_trusted, scales, 1), strict=True):
            task.solution.scale(scale)
        return is_trusted

    @property
    def _solutions(self) -> list[Floats]:
        return [task.solution.array_r for task in self._tasks]

    def _correct(self, is_done: Callable[[Norms], Mask], most_steps: int) -> list[Floats]:
        """Improve the solutions, and return the matrix times each."""
        corrections, self.steps = self._cg.solve(self._residuals, is_done, most_steps)
        for task, correction in zip(self._tasks, corrections, strict=True):
            task.solution.array[:] += np.nan_to_num(correction, posinf=0, neginf=0)
        return self._cg.times(self._solutions)

    def _note(self, first: Floats, last: Floats) -> None:
        if (counts := (first > 0) & (last > 0)).any():
            self._multigrid.note(self.steps, float(np.log10(first[counts] / last[counts]).min()))

    def _dots(self, some: Sequence[Floats], others: Sequence[Floats]) -> Floats:
        return total([a @ b for a, b in zip(some, others, strict=True)], self._comm)
