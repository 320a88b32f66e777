"""The result folder. New files are staged, and replace an earlier result only when complete."""

import itertools
import json
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from dolfinx import fem

from orthotop.base.errors import DiskFull, InputError, Warn, full_disk_in, writing
from orthotop.base.locks import locked
from orthotop.base.parallel import agreed, on_root
from orthotop.case.files import case_text
from orthotop.case.schema import part_kind
from orthotop.formats.stored.names import PART_FILES, PART_MESH, PART_SURFACE, PART_VIEW
from orthotop.formats.surface import write_stl
from orthotop.geometry.surface import Surface
from orthotop.optimization.loop import State
from orthotop.optimization.problem import Problem
from orthotop.results.design import write_design
from orthotop.results.history import COLUMNS, history_header, history_line
from orthotop.results.user_files import (
    REPORT,
    SIGNATURES,
    is_users_file,
    make_room_for_report,
    set_aside,
)

STAGE = ".orthotop"
"""The subfolder in which a running job prepares its files."""

HISTORY, FAILED_HISTORY, SUMMARY = "history.csv", "history.failed.csv", "summary.json"
STAGED_FILES = ("design.h5", "design.xdmf", "case.yaml", SUMMARY)


class ResultFolder:
    """Takes the results of one run. Its methods are collective, unless they say otherwise.

    Attributes:
        rows: The lines of history.csv so far. A resumed run starts with those of its checkpoint.
    """

    def __init__(self, path: Path, problem: Problem) -> None:
        self._path, self._stage, self._problem = path, path / STAGE, problem
        self._comm = problem.domain.comm
        self.rows: list[str] = []
        self.columns: Sequence[str] = COLUMNS
        self._has_rows = False
        self._part_files = PART_FILES if part_kind(problem.case) else ()

    def record(self, state: State) -> None:
        """Add a row to history.csv."""
        header, line = history_header(state), history_line(state)
        on_root(self._comm, lambda: self._append(header, line))
        self.columns = header.strip().split(",")
        self.rows.append(line)

    def stage_design(self, fields: Mapping[str, fem.Function], use: float) -> None:
        write_design(self._stage / "design.xdmf", self._problem, fields, use)

    def publish(self, summary: Mapping[str, Any]) -> None:
        """Put the new files in the place of the old ones."""
        on_root(self._comm, lambda: self._publish(summary))

    def publish_part(self, surface: Surface | None, warn: Warn) -> None:
        """Put the surface that rank 0 has beside the design."""

        def write() -> list[str]:
            assert surface is not None
            warnings: list[str] = []
            with writing(self._path / PART_SURFACE):
                write_stl(self._stage / PART_SURFACE, surface, warnings.append)
                (self._stage / PART_SURFACE).replace(self._path / PART_SURFACE)
            return warnings

        for text in on_root(self._comm, write):
            warn(text)

    def publish_checked_mesh(self, write: Callable[[Path], None]) -> None:
        """Let `write` make an .xdmf file and its .h5 file, and put them beside the design."""

        write(self._stage / PART_VIEW)
        with agreed(self._comm), writing(self._path):
            if self._comm.rank == 0:
                for name in (PART_MESH, PART_VIEW):
                    (self._stage / name).replace(self._path / name)

    def keep_published(self, warnings: Sequence[str]) -> dict[str, Any] | None:
        """Keep the part that an unfinished run has published, if any, and return its summary."""

        def keep() -> dict[str, Any] | None:
            with suppress(OSError, ValueError, KeyError, TypeError):
                summary: dict[str, Any] = json.loads((self._path / SUMMARY).read_text())
                if summary["status"] == "interrupted" and summary["part"]["rounds"]:
                    summary["warnings"] = list(dict.fromkeys([*summary["warnings"], *warnings]))
                    self._stage_summary(summary).replace(self._path / SUMMARY)
                    (self._stage / HISTORY).unlink(missing_ok=True)
                    return summary
            return None

        return on_root(self._comm, keep)

    def has_warned(self, text: str) -> bool:
        """Return whether the published summary has a warning that starts with this text."""

        def look() -> bool:
            with suppress(OSError):
                return f'"{text}' in (self._path / SUMMARY).read_text(errors="replace")
            return False

        return on_root(self._comm, look)

    def publish_report(self, write: Callable[[Path], None]) -> None:
        """Let `write` make the page, and put it beside the design. For rank 0 alone."""
        write(self._stage / REPORT)
        (self._stage / REPORT).replace(self._path / REPORT)

    def amend(self, summary: Mapping[str, Any]) -> None:
        """Replace the published summary. If that fails, the old one stands."""

        with agreed(self._comm), writing(self._path / SUMMARY):
            if self._comm.rank == 0:
                for name in (*PART_FILES, REPORT):  # half of one may have filled the disk
                    (self._stage / name).unlink(missing_ok=True)
                self._stage_summary(summary).replace(self._path / SUMMARY)

    def _stage_summary(self, summary: Mapping[str, Any]) -> Path:
        (self._stage / SUMMARY).write_text(json.dumps(summary, indent=2) + "\n")
        return self._stage / SUMMARY

    def _claim(self, stack: ExitStack) -> list[str]:
        """Lock the folder and make room in it. Return a warning for each file that was moved."""
        try:
            self._check_targets()
            self._stage.mkdir(parents=True, exist_ok=True)
            stack.enter_context(locked(self._stage / "lock", wait=False))
            stack.callback(self._clear_stage)
            paths = [self._path / name for name in (*SIGNATURES, *self._part_files)]
            moved = [set_aside(path) for path in paths if is_users_file(path)]
            return [*moved, *make_room_for_report(self._path / REPORT, "report")]
        except BlockingIOError:
            raise InputError(
                f"{self._path}: another run is writing here; wait, or choose another --out"
            ) from None
        except OSError as error:
            if cause := full_disk_in(error):
                raise DiskFull(f"can't write {self._path}: {cause}") from None
            raise InputError(
                f"{self._path}: can't write results here: {error.strerror}; choose another --out"
            ) from None

    def _check_targets(self) -> None:
        for name in (HISTORY, *STAGED_FILES, *self._part_files):
            if (target := self._path / name).is_dir():
                raise InputError(f"{target} is a folder; choose another --out")
            if self._is_input(target) or (name == "case.yaml" and is_users_file(target)):
                raise InputError(
                    f"{target}: the results would replace your file; choose another --out"
                )

    def _is_input(self, path: Path) -> bool:
        mesh = self._problem.case.mesh.file
        with suppress(OSError):
            return mesh is not None and path.samefile(mesh)
        return False

    def _append(self, header: str, line: str) -> None:
        history, earlier = self._path / HISTORY, self._stage / HISTORY
        with writing(history):
            if not self._has_rows:
                # After a killed run, the history that belongs to the design is staged already.
                if (self._path / SUMMARY).exists() and history.exists() and not earlier.exists():
                    history.rename(earlier)
                self._has_rows = True
                history.write_text(header + "".join(self.rows))
            with history.open("a") as file:
                file.write(line)

    def _publish(self, summary: Mapping[str, Any]) -> None:
        with writing(self._path):
            (self._stage / "case.yaml").write_text(case_text(self._problem.case), encoding="utf-8")
            self._stage_summary(summary)
            # The summary goes first and comes last: where there is one, the rest belongs to it.
            for old in (self._path / SUMMARY, self._stage / HISTORY, self._path / FAILED_HISTORY):
                old.unlink(missing_ok=True)
            if not (self._path / REPORT).is_dir():
                (self._path / REPORT).unlink(missing_ok=True)
            stale = [path for name in PART_FILES if (path := self._path / name).is_file()]
            if not any(map(self._is_input, stale)):
                for path in itertools.filterfalse(is_users_file, stale):
                    path.unlink()
            for name in STAGED_FILES:
                (self._stage / name).replace(self._path / name)

    def _clear_stage(self) -> None:
        """Give an earlier result its history back, if this run didn't replace that result."""
        history, earlier = self._path / HISTORY, self._stage / HISTORY
        with suppress(OSError):
            if earlier.exists():
                if history.exists():
                    history.replace(self._path / FAILED_HISTORY)
                earlier.rename(history)
            shutil.rmtree(self._stage)


@contextmanager
def result_folder(path: Path, problem: Problem, warn: Warn) -> Iterator[ResultFolder]:
    """Claim a folder for one run, and tidy up however that run ends. Collective on entry."""
    folder = ResultFolder(path, problem)
    with ExitStack() as stack:
        for text in on_root(problem.domain.comm, lambda: folder._claim(stack)):
            warn(text)
        yield folder
