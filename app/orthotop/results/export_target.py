"""Replacing an export's target atomically, and never an input or a file of the result."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from orthotop.base.errors import InputError, cause_of
from orthotop.formats.abaqus.cards import read_cards
from orthotop.formats.stored.design import StoredDesign
from orthotop.formats.stored.names import PART_FILES
from orthotop.geometry.errors import MeshError
from orthotop.results.user_files import SIGNATURES

_RESULT_FILES = (*SIGNATURES, "checkpoint/state.h5", "series/design.xdmf", "series/*.h5")


@contextmanager
def replacing(target: Path, folder: Path, design: StoredDesign) -> Iterator[Path]:
    """Yield a draft to write, which then takes the place of `target`, or of what that links to."""
    real = Path(os.path.realpath(target))
    draft = real.with_name(f".orthotop-{os.getpid()}-{os.urandom(4).hex()}")
    try:
        if not real.parent.is_dir():
            raise InputError(f"{target}: there is no folder {real.parent}; make it first")
        if real.exists():
            _check_replaceable(target, folder, design)
        draft.touch()
        yield draft
        with draft.open("rb") as file:
            os.fsync(file.fileno())
        if real.exists():
            shutil.copymode(real, draft)
        draft.replace(real)
    except OSError as error:
        raise InputError(f"can't write {target}: {cause_of(error)}; choose another place") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _check_replaceable(target: Path, folder: Path, design: StoredDesign) -> None:
    def is_among(paths: set[Path]) -> bool:
        return any(os.path.exists(path) and target.samefile(path) for path in paths)  # noqa: PTH110

    own = (*_RESULT_FILES, *(PART_FILES if design.part else ()))
    if not target.is_file():
        fault = "is a folder or a device"
    elif is_among({path for pattern in own for path in folder.glob(pattern)}):
        fault = "is one of the result's own files"
    elif design.mesh_file and (
        is_among(_with_includes(design.mesh_file[0])) or _is_moved(target, *design.mesh_file)
    ):
        fault = "is the mesh that this result was made from, or part of it"
    elif not os.access(target, os.W_OK):
        fault = "is read-only"
    else:
        return
    raise InputError(f"{target} {fault}; choose another name")


def _is_moved(target: Path, mesh: Path, size: int | None) -> bool:
    """Return whether this is the mesh in a folder that was moved, or on another machine."""
    return target.name == mesh.name and target.stat().st_size == size


def _with_includes(mesh: Path) -> set[Path]:
    if mesh.suffix.lower() == ".inp":
        with suppress(MeshError, OSError):
            cards = read_cards(mesh)
            return {
                mesh,
                *(card.start[0] for card in cards),
                *(n[0] for c in cards for n in c.chunks),
            }
    return {mesh}
