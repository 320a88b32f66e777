"""The checkpoint: one solved design, stored by the original numbers of its cells.

`state.h5` alone says what the checkpoint is. It holds the arrays, or names the ADIOS2 folder that
does. Renaming it into place is thus the one step that replaces a checkpoint of either kind.
"""

import itertools
import json
import os
import shutil
import zlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from orthotop.base.arrays import Floats
from orthotop.base.errors import InputError, OrthotopError, writing
from orthotop.base.parallel import agreed, on_root, share
from orthotop.base.routing import Rows, fetch
from orthotop.base.warning_log import Gravity, Notice, as_notice
from orthotop.optimization.problem import Problem
from orthotop.results.checkpoint import adios
from orthotop.results.checkpoint.identity import first_difference, identity_of, may_be_corrected
from orthotop.results.checkpoint.integrity import DamageError, checksum_of_rows, flush, flush_folder
from orthotop.results.hdf5 import Dataset, RowOrder, write_hdf5

FORMAT_VERSION = 1
BACKEND_VARIABLE = "ORTHOTOP_CHECKPOINTS"
_AFRESH = "run without --resume to start afresh, or choose another --out"
_CORRECTED = (
    "The checkpoint is of an earlier release, and {} since: this release corrects it, or a file "
    "was edited. The run goes on from that design, which was made for the old one. Run without "
    "--resume for a design that is made for today's."
)
_METHOD, _STATE = "method/", Path("checkpoint", "state.h5")
# What h5py raises depends on where a file is damaged.
_UNREADABLE = OSError, KeyError, ValueError, TypeError, RuntimeError, MemoryError


class OtherProblemError(InputError):
    """A checkpoint is whole, but not of the problem at hand."""


@dataclass(frozen=True)
class Checkpoint:
    """A run just after a solve.

    Attributes:
        history: The compliance of every solve so far.
        rows: The lines of history.csv, one for each.
        energy: The energy terms of the last one, so that the next update needs no solve.
        method: The update's own state: arrays with a row for each cell.
        notes: The rest of that state.
    """

    history: tuple[float, ...]
    rows: tuple[str, ...]
    warnings: tuple[str, ...]
    energy: Floats
    method: Mapping[str, Rows]
    notes: Mapping[str, Any] = field(default_factory=dict)


class CheckpointFile:
    """The checkpoint of a problem in a result folder. Everything is collective."""

    def __init__(self, out: Path, problem: Problem) -> None:
        self._path = out / _STATE
        self._domain, self._comm = problem.domain, problem.domain.comm
        self._numbers = problem.domain.mesh.topology.original_cell_index
        self._identity = identity_of(problem)
        self._backend = on_root(self._comm, _chosen_backend)
        if self._backend == "adios2" and (reason := adios.why_unusable(self._comm)):
            raise InputError(f"{BACKEND_VARIABLE} is adios2, but {reason}; unset it to use HDF5")

    def save(self, checkpoint: Checkpoint) -> None:
        """Replace the checkpoint in one step, so that a kill or a full disk leaves the old one."""
        arrays = {"energy": checkpoint.energy}
        arrays |= {_METHOD + name: rows for name, rows in checkpoint.method.items()}
        run = {
            "identity": self._identity,
            "history": checkpoint.history,
            "rows": checkpoint.rows,
            "warnings": checkpoint.warnings,
            "gravities": [as_notice(text).gravity for text in checkpoint.warnings],
            "arrays": {name: self._describe(rows) for name, rows in arrays.items()},
        } | ({"notes": checkpoint.notes} if checkpoint.notes else {})
        order = RowOrder(self._numbers, self._comm)
        datasets = {name: Dataset(rows, order) for name, rows in arrays.items()}
        folder = on_root(self._comm, self._free_folder)
        if self._backend != "hdf5" and not adios.why_unusable(self._comm):
            try:
                return self._commit_in_adios(run, datasets, folder)
            except OrthotopError:
                if self._backend == "adios2":
                    raise
        return self._commit(run, datasets)

    def load(self) -> Checkpoint | None:
        """Return the checkpoint, or None if there is none, and refuse one of another problem."""
        if not on_root(self._comm, self._path.exists):
            return None
        try:
            run = on_root(self._comm, lambda: _read_run(self._path))
            difference = first_difference(run["identity"], self._identity)
            if difference and not may_be_corrected(run["identity"], self._identity):
                raise OtherProblemError(
                    f"{self._path} is of a different problem: {difference}; {_AFRESH}"
                )
            arrays = self._read_adios(run) if "adios" in run else self._read_hdf5(run)
            for name, array in arrays.items():
                if not all(self._comm.allgather(self._describe(array) == run["arrays"][name])):
                    raise DamageError(f"{name} has changed")
        except DamageError as error:
            raise InputError(f"{self._path} is damaged ({error}); {_AFRESH}") from None
        energy = arrays.pop("energy")
        method = {name.removeprefix(_METHOD): rows for name, rows in arrays.items()}
        history, rows, warnings = (tuple(run[key]) for key in ("history", "rows", "warnings"))
        if "gravities" in run:
            warnings = tuple(map(Notice, warnings, map(Gravity, run["gravities"])))
        if difference:
            warnings += (_CORRECTED.format(difference),)
        return Checkpoint(history, rows, warnings, energy, method, run.get("notes", {}))

    def _describe(self, rows: Rows) -> dict[str, Any]:
        checksum = checksum_of_rows(rows, self._numbers, self._comm)
        return {"dtype": rows.dtype.str, "row_shape": list(rows.shape[1:]), "checksum": checksum}

    def _free_folder(self) -> Path:
        """Make the checkpoint's folder, and return a place in it for new arrays."""
        with writing(self._path):
            self._path.parent.mkdir(exist_ok=True)
        places = (self._path.with_name(f"arrays-{number}.bp") for number in itertools.count(1))
        return next(place for place in places if not os.path.lexists(place))

    def _commit_in_adios(
        self, run: dict[str, Any], datasets: Mapping[str, Dataset], folder: Path
    ) -> None:
        try:
            checksums = adios.write(folder, datasets, self._comm)
            self._commit(run | {"adios": {"folder": folder.name, "files": checksums}}, {})
        except OrthotopError:
            if self._comm.rank == 0:
                shutil.rmtree(folder, ignore_errors=True)
            raise

    def _commit(self, run: dict[str, Any], datasets: Mapping[str, Dataset]) -> None:
        """Write a new state.h5. Raise an `OrthotopError` only if the old one still stands."""
        # As bytes: HDF5 can loop for ever on a damaged string.
        text = np.frombuffer(json.dumps(run).encode() if self._comm.rank == 0 else b"", np.uint8)
        record = Dataset(text, RowOrder(np.arange(len(text)), self._comm))
        attributes = {"format_version": FORMAT_VERSION, "checksum": zlib.crc32(text.data)}
        draft = self._path.with_suffix(".draft")
        try:
            write_hdf5(draft, {"run": record, **datasets}, attributes, self._comm)
            on_root(self._comm, lambda: self._adopt(draft, run.get("adios", {}).get("folder")))
        finally:
            if self._comm.rank == 0:
                with suppress(OSError):
                    draft.unlink()

    def _adopt(self, draft: Path, folder: str | None) -> None:
        """Make the draft the checkpoint, then remove every folder of arrays but its own."""
        with writing(self._path):
            flush(draft)
            draft.replace(self._path)
        flush_folder(self._path.parent)
        for other in self._path.parent.glob("arrays-[0-9]*.bp"):
            if other.name != folder:
                shutil.rmtree(other, ignore_errors=True)

    def _read_hdf5(self, run: dict[str, Any]) -> dict[str, Rows]:
        own = share(self._domain.cell_count, self._comm)
        with agreed(self._comm):
            try:
                with h5py.File(self._path, "r", locking=False) as file:
                    slices = {
                        name: np.asarray(file[name][own.start : own.stop]).reshape(
                            len(own), *entry["row_shape"]
                        )
                        for name, entry in run["arrays"].items()
                    }
            except _UNREADABLE as error:
                raise DamageError(str(error)) from None
        return {name: fetch(rows, self._numbers, self._comm) for name, rows in slices.items()}

    def _read_adios(self, run: dict[str, Any]) -> dict[str, Rows]:
        folder = self._path.with_name(run["adios"]["folder"])
        if reason := adios.why_unusable(self._comm):
            raise InputError(
                f"{folder} was written through ADIOS2, and {reason}. Resume where it is installed "
                f"(in a checkout, scripts/setup-adios does that), or {_AFRESH}"
            )
        adios.check(folder, run["adios"]["files"], self._comm)
        return {
            name: adios.read(
                folder, name, entry["dtype"], entry["row_shape"], self._numbers, self._comm
            )
            for name, entry in run["arrays"].items()
        }


def has_checkpoint(out: Path) -> bool:
    return (out / _STATE).exists()


def stored_mesh_size(out: Path) -> float | None:
    """Return the `mesh.size` of the checkpoint in a folder, if it can be read and has one."""
    with suppress(OrthotopError):
        size: float | None = _read_run(out / _STATE)["identity"]["case"]["mesh"].get("size")
        return size
    return None


def has_notes(out: Path) -> bool:
    """Return whether the checkpoint in a folder has `notes`, as that of a run in rounds has."""
    with suppress(OrthotopError):
        return "notes" in _read_run(out / _STATE)
    return False


def _read_run(path: Path) -> dict[str, Any]:
    try:
        with h5py.File(path, "r", locking=False) as file:
            version = int(file.attrs["format_version"])
            if version == FORMAT_VERSION:
                text, checksum = file["run"][()].tobytes(), file.attrs["checksum"]
    except _UNREADABLE as error:
        raise DamageError(str(error)) from None
    if version != FORMAT_VERSION:
        raise InputError(
            f"{path}: this orthotop reads checkpoints of version "
            f"{FORMAT_VERSION}, not {version}; upgrade it"
        )
    if zlib.crc32(text) != checksum:
        raise DamageError("its history has changed")
    run: dict[str, Any] = json.loads(text)
    return run


def _chosen_backend() -> str:
    backend = os.environ.get(BACKEND_VARIABLE, "")
    if backend not in ("", "adios2", "hdf5"):
        raise InputError(f"{BACKEND_VARIABLE} must be adios2 or hdf5, or unset, not {backend!r}")
    return backend
