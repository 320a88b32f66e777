"""The design as it goes through the iterations: a time series for ParaView.

The mesh and each step are files of their own, and every file takes its place in one move. So the
index names whole files alone, whenever it is read and whenever the run is killed.
"""

import re
import xml.etree.ElementTree as ET
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py

from orthotop.base.errors import InputError, OrthotopError, Warn, writing
from orthotop.base.parallel import on_root
from orthotop.formats.stored.names import FORMAT_VERSION
from orthotop.optimization.loop import State
from orthotop.optimization.problem import Problem
from orthotop.results import xdmf
from orthotop.results.design import attributes_of, static_datasets
from orthotop.results.fields import design_fields
from orthotop.results.hdf5 import Dataset, write_hdf5
from orthotop.results.numbering import OutputOrder
from orthotop.results.user_files import is_users_file, set_aside

INDEX, MESH, DRAFT = "design.xdmf", "mesh.h5", ".orthotop-draft"
_STEP = re.compile(r"step-(\d+)\.h5")
_SIGNATURE = "orthotop_series"
"""An attribute of each of its HDF5 files: the version of the format."""


class Series:
    """Saves every so many designs, and the last. Everything is collective.

    Args:
        every: With None, a resumed run's series gets its last step, and any other is removed.
        first_iteration: That of the first state to come.
        warn: Is told of a step that can't be saved, which doesn't end the run.
    """

    def __init__(
        self, out: Path, problem: Problem, every: int | None, first_iteration: int, warn: Warn
    ) -> None:
        self._problem, self._comm, self._warn = problem, problem.domain.comm, warn
        self._every, self._first_iteration = every, first_iteration
        self._files = _SeriesFolder(out / "series", problem.case.optimizer.method)
        self._numbering: OutputOrder | None = None
        if every:
            on_root(self._comm, lambda: self._files.check(problem.case.mesh.file))

    def offer(self, state: State) -> None:
        is_due = self._every and (
            state.iteration % self._every == 0 or state.iteration == self._first_iteration
        )
        try:
            if is_due or state.status:
                self._save(state)
        except OrthotopError as error:
            self._warn(f"The time series lacks steps ({error}). The design isn't affected.")
            on_root(self._comm, self._files.drop_draft)

    def _save(self, state: State) -> None:
        files, problem = self._files, self._problem
        if self._numbering is None:
            if not on_root(self._comm, lambda: self._drop_stale_steps(state)):
                return
            numbering = OutputOrder(problem.model.nodes)
            self._write(MESH, static_datasets(problem, numbering), attributes_of(problem))
            self._numbering = numbering
        if state.status or (self._every and state.iteration % self._every == 0):
            datasets = self._numbering.fields(design_fields(problem, state))
            attributes = {"method": files.method, "compliance": state.history[-1]}
            self._write(_step_name(state.iteration), datasets, attributes)
            on_root(self._comm, lambda: files.add(state.iteration))

    def _drop_stale_steps(self, state: State) -> bool:
        """Remove the steps that didn't lead to this state. Return whether there is a series."""
        if not self._every and self._files.is_input(self._problem.case.mesh.file):
            return False
        return self._files.keep_only(state.history[: self._first_iteration]) or bool(self._every)

    def _write(
        self, name: str, datasets: Mapping[str, Dataset], attributes: Mapping[str, Any]
    ) -> None:
        draft = on_root(self._comm, self._files.draft)
        write_hdf5(draft, datasets, {**attributes, _SIGNATURE: FORMAT_VERSION}, self._comm)
        for text in on_root(self._comm, lambda: self._files.publish_draft(name)):
            self._warn(text)


def _step_name(iteration: int) -> str:
    return f"step-{iteration:04d}.h5"


class _SeriesFolder:
    """The folder of a series, for one rank to use. Other people's files in it are left alone."""

    def __init__(self, folder: Path, method: str) -> None:
        self._folder, self.method = folder, method
        self._steps: dict[int, list[ET.Element]] = {}

    def check(self, mesh_file: str | None) -> None:
        if self._folder.exists() and not self._folder.is_dir():
            raise InputError(f"{self._folder} is not a folder; choose another --out")
        index = self._folder / INDEX
        if self.is_input(mesh_file) or index.is_dir() or is_users_file(index):
            raise InputError(
                f"{index}: the time series would replace your file; choose another --out"
            )

    def is_input(self, mesh_file: str | None) -> bool:
        """Return whether the case takes its mesh from this series."""
        index = self._folder / INDEX
        return mesh_file is not None and index.resolve() == Path(mesh_file).resolve()

    def keep_only(self, history: Sequence[float]) -> bool:
        """Remove every step but those of the run with these compliances; say if any is left."""
        if not self._folder.is_dir():
            return False
        with writing(self._folder):
            stale, self._steps = [], {}
            for path in self._folder.iterdir():
                if (name := _STEP.fullmatch(path.name)) and (found := _attributes(path)):
                    iteration = int(name[1])
                    ours = [(self.method, value) for value in history[iteration : iteration + 1]]
                    if (found.get("method"), found.get("compliance")) in ours:
                        self._steps[iteration] = xdmf.elements_of(path)
                    else:
                        stale.append(path)
            if not _attributes(self._folder / MESH):
                self._drop_index()
            elif self._steps:
                self._write_index()
            else:
                self._drop_index()
                stale.append(self._folder / MESH)
            for path in stale:
                path.unlink()
        self.drop_draft()
        with suppress(OSError):
            self._folder.rmdir()  # if it is empty
        return bool(self._steps)

    def draft(self) -> Path:
        with writing(self._folder):
            self._folder.mkdir(exist_ok=True)
        return self._folder / DRAFT

    def drop_draft(self) -> None:
        with suppress(OSError):
            (self._folder / DRAFT).unlink()

    def publish_draft(self, name: str) -> list[str]:
        """Give the draft its name. Return a warning if someone's file had to make room."""
        path = self._folder / name
        with writing(path):
            warnings = [set_aside(path)] if path.exists() and not _attributes(path) else []
            (self._folder / DRAFT).replace(path)
        return warnings

    def add(self, iteration: int) -> None:
        with writing(self._folder / INDEX):
            self._steps[iteration] = xdmf.elements_of(self._folder / _step_name(iteration))
            self._write_index()

    def _write_index(self) -> None:
        mesh, draft = xdmf.elements_of(self._folder / MESH), self._folder / DRAFT
        xdmf.write_steps(draft, {n: mesh + self._steps[n] for n in sorted(self._steps)})
        draft.replace(self._folder / INDEX)

    def _drop_index(self) -> None:
        if (index := self._folder / INDEX).is_file() and not is_users_file(index):
            index.unlink()


def _attributes(path: Path) -> dict[str, Any]:
    """Return those of a file of a series, and none for any other file."""
    with suppress(OSError), h5py.File(path, "r", locking=False) as file:
        return dict(file.attrs) if _SIGNATURE in file.attrs else {}
    return {}
