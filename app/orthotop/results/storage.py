"""All that a run writes as it goes: its history, its time series and its checkpoints."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from mpi4py import MPI

from orthotop.base.errors import OrthotopError
from orthotop.base.interruption import CHECKPOINT_SECONDS
from orthotop.base.parallel import on_root
from orthotop.base.warning_log import WarningLog
from orthotop.case.schema import Case
from orthotop.optimization.loop import State
from orthotop.optimization.problem import Problem
from orthotop.optimization.updates.base import Update
from orthotop.results.checkpoint.file import (
    Checkpoint,
    CheckpointFile,
    has_checkpoint,
    has_notes,
    stored_mesh_size,
)
from orthotop.results.folder import ResultFolder, result_folder
from orthotop.results.series import Series


@dataclass(frozen=True)
class Storage:
    """Where a run keeps its files, and whether it goes on from the checkpoint there."""

    out: Path
    resume: bool = False
    checkpoint_seconds: float = CHECKPOINT_SECONDS
    save_every: int | None = None


class Recorder:
    """Passes each state to the history, the time series and the checkpoints.

    Everything is collective.

    Attributes:
        history: The compliances before that of the update's design, in a resumed run.
    """

    def __init__(
        self,
        storage: Storage,
        folder: ResultFolder,
        problem: Problem,
        update: Update,
        warn: WarningLog,
    ) -> None:
        self.folder, self._update, self._warnings = folder, update, warn
        self.history: tuple[float, ...] = ()
        self._file, self._comm = CheckpointFile(storage.out, problem), problem.domain.comm
        self._interval, self._saved_at = storage.checkpoint_seconds, time.monotonic()
        if storage.resume and (saved := self._file.load()):
            done = _resume(saved, update)
            self.history, folder.rows = saved.history[:done], list(saved.rows[:done])
            warn(*saved.warnings)
        self._series = Series(storage.out, problem, storage.save_every, len(self.history), warn)

    def record(self, state: State) -> None:
        self.folder.record(state)
        self._series.offer(state)
        if self._comm.bcast(time.monotonic() - self._saved_at >= self._interval) or state.status:
            self._save_checkpoint(state)

    def _save_checkpoint(self, state: State) -> None:
        """A failure to save doesn't end the run."""
        rows, warnings = tuple(self.folder.rows), tuple(self._warnings.texts)
        method, notes = self._update.state(), self._update.notes()
        checkpoint = Checkpoint(state.history, rows, warnings, state.analysis.energy, method, notes)
        try:
            self._file.save(checkpoint)
        except OrthotopError as error:
            text = f"A checkpoint was not saved ({error}), so --resume would go further back."
            self._warnings(text)
        self._saved_at = time.monotonic()


def _resume(checkpoint: Checkpoint, update: Update) -> int:
    """Give an update the design that is to be solved next, and return its iteration. Collective.

    A run that had ended is solved once more, for the sake of its result files.
    """
    update.resume(checkpoint.method, checkpoint.notes)
    if update.status(checkpoint.history):
        return len(checkpoint.history) - 1
    update.advance(checkpoint.energy, checkpoint.history)
    return len(checkpoint.history)


@contextmanager
def recording(
    storage: Storage, problem: Problem, update: Update, warn: WarningLog
) -> Iterator[Recorder]:
    """Claim the folder, and give `update` the design of a checkpoint to resume. Collective."""
    with result_folder(storage.out, problem, warn) as folder:
        yield Recorder(storage, folder, problem, update, warn)


def is_resumed(storage: Storage, comm: MPI.Comm) -> bool:
    """Return whether a run goes on from a checkpoint. Collective."""
    return storage.resume and on_root(comm, lambda: has_checkpoint(storage.out))


def has_rounds(storage: Storage, comm: MPI.Comm) -> bool:
    """Return whether the run that is resumed goes in rounds towards its limits. Collective."""
    return on_root(comm, lambda: has_notes(storage.out))


def with_stored_mesh_size(case: Case, storage: Storage, comm: MPI.Comm) -> Case:
    """Let a resumed run keep its mesh, though the default size may have changed. Collective."""
    if not (storage.resume and case.mesh.is_cad) or case.mesh.size:
        return case
    size = on_root(comm, lambda: stored_mesh_size(storage.out))
    return case.model_copy(update={"mesh": case.mesh.model_copy(update={"size": size})})
