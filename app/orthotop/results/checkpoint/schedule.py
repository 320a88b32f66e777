"""When checkpoints are taken, and where a resumed run picks up."""

import time
from collections.abc import Sequence

from orthotop.base.errors import OrthotopError, Warn
from orthotop.optimization.loop import State
from orthotop.optimization.problem import Problem
from orthotop.optimization.updates.base import Update
from orthotop.results.checkpoint.file import Checkpoint, CheckpointFile


class CheckpointSchedule:
    """Saves the last state of a run, and one every `interval` seconds before that."""

    def __init__(self, file: CheckpointFile, problem: Problem, interval: float, warn: Warn) -> None:
        self._file, self._comm, self._interval, self._warn = (
            file,
            problem.domain.comm,
            interval,
            warn,
        )
        self._saved_at = time.monotonic()

    def offer(
        self, state: State, update: Update, rows: Sequence[str], warnings: Sequence[str]
    ) -> None:
        """Save this state if it is time to. A failure to do so doesn't end the run. Collective."""
        is_time = self._comm.bcast(time.monotonic() - self._saved_at >= self._interval)
        if not (is_time or state.status):
            return
        try:
            self._file.save(
                Checkpoint(
                    state.history,
                    tuple(rows),
                    tuple(warnings),
                    state.analysis.energy,
                    update.state(),
                    update.notes(),
                )
            )
        except OrthotopError as error:
            self._warn(f"A checkpoint was not saved ({error}), so --resume would go further back.")
        self._saved_at = time.monotonic()


def pick_up(checkpoint: Checkpoint, update: Update) -> int:
    """Give an update the design that is to be solved next, and return its iteration. Collective.

    A run that had ended is solved once more, for the sake of its result files.
    """
    update.resume(checkpoint.method, checkpoint.notes)
    if update.status(checkpoint.history):
        return len(checkpoint.history) - 1
    update.advance(checkpoint.energy, checkpoint.history)
    return len(checkpoint.history)
