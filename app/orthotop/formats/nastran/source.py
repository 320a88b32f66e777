"""The lines of a deck and of the files that it includes."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from orthotop.formats.lines import text_of
from orthotop.geometry.errors import MeshError

_INCLUDE = re.compile(r"\s*INCLUDE\b\s*(.*)", re.IGNORECASE)
MOST_FILES = 10_000


class Line(NamedTuple):
    """In capitals, without its comment."""

    text: str
    path: Path
    number: int

    @property
    def where(self) -> str:
        return f"{self.path}, line {self.number}"


def read_sections(path: Path) -> tuple[list[Line], list[Line]]:
    """Return the lines before BEGIN BULK, and those from there to ENDDATA."""
    control: list[Line] | None = None
    lines: list[Line] = []
    for line in _lines([path], []):
        first = line.text.lstrip()
        if first.startswith("ENDDATA"):
            return control or [], lines
        if not first.startswith("BEGIN"):
            lines.append(line)
        elif control is None and first.split() in (["BEGIN", "BULK"], ["BEGIN"]):
            control, lines = lines, []
        elif first.split() != ["BEGIN", "BULK"]:
            raise MeshError(
                f"{first.strip()[:40]} starts a separate model, which isn't supported; export the "
                "assembly as one model",
                line.where,
            )
    raise MeshError(
        "there is no ENDDATA, so the file may be truncated or not a Nastran deck; if it is whole, "
        "add that line"
    )


def _lines(chain: list[Path], seen: list[Path]) -> Iterator[Line]:
    """Yield the lines of the last file in a chain of inclusions."""
    path = chain[-1]
    seen.append(path)
    numbered = enumerate(text_of(path).split("\n"), 1)
    for number, text in numbered:
        if include := _INCLUDE.match(text):
            name, where = include[1].strip(), f"{path}, line {number}"
            if (quote := name[:1]) in ("'", '"'):
                while name.count(quote) < 2 and (more := next(numbered, None)):
                    name += more[1].strip()
                name = name.split(quote)[1]
            else:
                name = name.partition("$")[0].strip()
            included = _found(name, chain, where)
            if len(seen) > MOST_FILES or any(included.samefile(outer) for outer in chain):
                raise MeshError(f"{name} includes itself, or is included over and over", where)
            yield from _lines([*chain, included], seen)
        elif (text := text.partition("$")[0]).strip() and not text.startswith(("#", "//")):
            yield Line(text.expandtabs(8).upper(), path, number)


def _found(name: str, chain: list[Path], where: str) -> Path:
    for folder in (chain[0].parent, chain[-1].parent):
        for spelling in (name, name.replace("\\", "/")):
            try:
                if (folder / spelling).is_file():
                    return folder / spelling
            except (OSError, ValueError):
                continue
    raise MeshError(f"there is no file {name[:200]} to INCLUDE; put it beside the deck", where)
