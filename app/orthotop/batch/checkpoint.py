"""The checkpoint file: one solved design, stored by the original numbers of its cells."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from orthotop.arrays import Floats
from orthotop.batch.identity import first_difference, identity_of
from orthotop.errors import InputError, writing
from orthotop.parallel import agreed, on_root, share
from orthotop.problem import Problem
from orthotop.results.hdf5 import Dataset, RowOrder, write_hdf5
from orthotop.routing import Rows, fetch

FORMAT_VERSION = 1
_AFRESH = "run without --resume to start afresh, or choose another --out"


@dataclass(frozen=True)
class Checkpoint:
    """A run just after a solve.

    Attributes:
        history: The compliance of every solve so far.
        rows: The lines of history.csv, one for each.
        energy: The energy terms of the last one, so that the next update needs no solve.
        method: The method's own state: arrays with a row for each cell.
    """

    history: tuple[float, ...]
    rows: tuple[str, ...]
    warnings: tuple[str, ...]
    energy: Floats
    method: Mapping[str, Rows]


class CheckpointFile:
    """The checkpoint of a problem in a result folder. Everything is collective."""

    def __init__(self, out: Path, problem: Problem) -> None:
        self._path = out / "checkpoint" / "state.h5"
        self._part, self._comm = problem.part, problem.part.comm
        self._identity = identity_of(problem)

    def save(self, checkpoint: Checkpoint) -> None:
        """Replace the checkpoint in one step, so that a kill or a full disk leaves the old one."""
        order = RowOrder(self._part.mesh.topology.original_cell_index, self._comm)
        arrays = {"energy": checkpoint.energy} | {
            f"method/{k}": v for k, v in checkpoint.method.items()
        }
        run = {"identity": self._identity, "rows": checkpoint.rows, "warnings": checkpoint.warnings}
        attributes = {
            "format_version": FORMAT_VERSION,
            "run": json.dumps(run | {"history": checkpoint.history}),
        }
        draft = self._path.with_suffix(".draft")
        try:
            on_root(self._comm, self._make_folder)
            write_hdf5(
                draft, {k: Dataset(v, order) for k, v in arrays.items()}, attributes, self._comm
            )
            on_root(self._comm, lambda: self._adopt(draft))
        finally:
            if self._comm.rank == 0:
                with suppress(OSError):
                    draft.unlink()

    def load(self) -> Checkpoint | None:
        """Return the checkpoint, or None if there is none, and refuse one of another problem."""
        if not on_root(self._comm, self._path.exists):
            return None
        with agreed(self._comm):
            run, slices = self._read()
        numbers = self._part.mesh.topology.original_cell_index
        arrays = {name: fetch(rows, numbers, self._comm) for name, rows in slices.items()}
        energy = arrays.pop("energy")
        return Checkpoint(
            tuple(run["history"]), tuple(run["rows"]), tuple(run["warnings"]), energy, arrays
        )

    def _make_folder(self) -> None:
        with writing(self._path):
            self._path.parent.mkdir(exist_ok=True)

    def _adopt(self, draft: Path) -> None:
        with writing(self._path):
            draft.replace(self._path)

    def _read(self) -> tuple[dict[str, Any], dict[str, Rows]]:
        """Return what all ranks share, and this rank's slice of each array."""
        try:
            with h5py.File(self._path, "r", locking=False) as file:
                if (version := file.attrs["format_version"]) != FORMAT_VERSION:
                    raise InputError(
                        f"{self._path}: this orthotop reads checkpoints of version "
                        f"{FORMAT_VERSION}, not {version}; upgrade it"
                    )
                run = json.loads(file.attrs["run"])
                if difference := first_difference(run["identity"], self._identity):
                    raise InputError(
                        f"{self._path} is of a different problem: {difference}; {_AFRESH}"
                    )
                own = share(self._part.cell_count, self._comm)
                datasets = {"energy": file["energy"], **file["method"]}
                return run, {k: np.asarray(v[own.start : own.stop]) for k, v in datasets.items()}
        except (OSError, KeyError, json.JSONDecodeError) as error:
            raise InputError(f"{self._path} is damaged ({error}); {_AFRESH}") from None
