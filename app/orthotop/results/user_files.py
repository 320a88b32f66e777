"""Protecting a user's files that happen to have the name of a result file."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import h5py

from orthotop.case.files import HEADER
from orthotop.formats.stored.names import PART_MESH, PART_SURFACE, PART_VIEW
from orthotop.formats.surface import TITLES
from orthotop.results.xdmf import SIGNATURE

REPORT = "report.html"
REPORT_SIGNATURE = '<meta name="generator" content="orthotop '
"""Tells our page from other people's. Its kind follows: 'report' or 'comparison'."""

SIGNATURES = {
    "case.yaml": HEADER,
    "history.csv": "iteration,compliance,std_",
    "summary.json": '"material_use"',
    "design.xdmf": SIGNATURE,
    "design.h5": "format_version",
    "report.html": REPORT_SIGNATURE,
}
"""What each of our files holds: as text, or as an attribute of the HDF5 file."""

_PART_SIGNATURES = {PART_SURFACE: TITLES["part"], PART_MESH: "format_version", PART_VIEW: SIGNATURE}

_HEAD_BYTES = 2**20


def is_users_file(path: Path) -> bool:
    """Return whether there is a file with content here that orthotop didn't write."""
    if not path.is_file() or path.stat().st_size == 0:
        return False
    mark = (SIGNATURES | _PART_SIGNATURES)[path.name]
    try:
        if path.suffix == ".h5":
            with h5py.File(path, "r", locking=False) as file:
                return mark not in file.attrs
        return not _contains(path, mark)
    except OSError:
        return True


def is_users_page(path: Path) -> bool:
    """Return whether there is an HTML page here, of any name, that orthotop didn't write."""
    return path.is_file() and path.stat().st_size > 0 and not _contains(path, REPORT_SIGNATURE)


def set_aside(path: Path) -> str:
    """Give a file a free name, and return a warning that says so."""
    names = (path.with_stem(f"{path.stem}.yours-{number}") for number in itertools.count(1))
    free = next(name for name in names if not name.exists())
    path.rename(free)
    return (
        f"{path} wasn't written by orthotop, and is now {free.name}, to make room for the result."
    )


def make_room_for_report(path: Path, kind: str) -> Iterator[str]:
    """Move a page that isn't ours of this kind, 'report' or 'comparison'. Yield a warning if so."""
    if is_users_file(path):
        yield set_aside(path)
    elif (
        path.is_file() and path.stat().st_size and not _contains(path, f"{REPORT_SIGNATURE}{kind}")
    ):
        was = "run" if kind == "comparison" else "comparison"
        moved = path.replace(path.with_stem(f"{path.stem}.earlier-{was}"))
        yield f"{path} was about an earlier {was}, and is now {moved.name}."


def _contains(path: Path, text: str) -> bool:
    with path.open("rb") as file:
        return text.encode() in file.read(_HEAD_BYTES)
