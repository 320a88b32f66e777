"""Finding the regions of a case's supports, loads, limits and kept cells."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from orthotop.base.errors import Entry
from orthotop.case.conditions import Placed
from orthotop.case.regions import Region
from orthotop.case.section import CaseSection


class Place(Placed):
    """A region, without what acts on it."""

    KINDS = ("nodes", "surface", "cells")

    nodes: Region | None = None
    surface: Region | None = None
    cells: Region | None = None


def places_in(data: Any, entry: Entry = ()) -> Iterator[tuple[Entry, Place]]:
    """Yield each valid region of a case, or of a file's entries, which may have other faults."""
    if isinstance(data, CaseSection):
        data = dict(data)
    if isinstance(data, list):
        for index, item in enumerate(data):
            yield from places_in(item, (*entry, index))
    elif isinstance(data, dict) and entry and isinstance(entry[-1], int) and _regions(data):
        with suppress(ValidationError):
            yield entry, Place.model_validate(_regions(data))
    elif isinstance(data, dict):
        for key, value in data.items():
            yield from places_in(value, (*entry, key))


def _regions(data: dict[str, Any]) -> dict[str, Any]:
    return {kind: data[kind] for kind in Place.KINDS if data.get(kind) is not None}
