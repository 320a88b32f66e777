"""Collecting every validation error of a case, without those that only follow from another.

Pydantic skips a section's cross-checks once one of its values is bad. So each entry at fault is
replaced by `INVALID`, and the case is checked again, until no pass finds anything new.
"""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from orthotop.base.errors import Entry, EntryError
from orthotop.case.regions import UNION_TAGS
from orthotop.case.section import INVALID, CaseSection, Undecidable, UnknownKey

MAX_PASSES = 40

_MESSAGES = {
    "missing": "missing; add this entry",
    "list_type": "expected a list; start each item with '- ', or put them in [brackets]",
    "dict_type": "expected 'key: value' entries",
    **dict.fromkeys(("bool_type", "bool_parsing"), "expected true or false"),
    "too_short": "this list can't be empty",
}


def all_faults(model: type[CaseSection], data: Any, context: Mapping[str, Any]) -> list[EntryError]:
    """Return every fault of a section's entries, each under the keys that the user wrote."""
    holder, faults = {"": _copy(data)}, []
    renamed: dict[Entry, str | int] = {}
    for _ in range(MAX_PASSES):
        try:
            model.model_validate(holder[""], context=context)
            break
        except ValidationError as error:
            found = [
                (_cause(each), _as_written(_entry(each), holder[""])) for each in error.errors()
            ]
        new = [
            (cause, entry)
            for cause, entry in found
            if isinstance(cause, EntryError) and not _is_invalid(holder, ("", *entry))
        ]
        for cause, entry in new:
            keys = (renamed.get(entry[: depth + 1], key) for depth, key in enumerate(entry))
            faults.append(EntryError(cause.message, *keys))
        # Undecidable entries are marked last, since that hides all that is inside it.
        for reason, entry in new or found:
            if new and isinstance(reason, UnknownKey) and _is_reachable(holder, ("", *entry)):
                renamed |= _rename(_at(holder, ("", *entry[:-1])), entry, reason.meant)
            else:
                _mark_invalid(holder, ("", *entry), or_its_parent=not new)
        if holder[""] is INVALID:
            break
    return list({str(fault): fault for fault in faults}.values())


def _copy(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: _copy(value) for key, value in data.items()}
    return [_copy(item) for item in data] if isinstance(data, list) else data


def _cause(details: ErrorDetails) -> EntryError | Undecidable:
    cause = details.get("ctx", {}).get("error")
    if isinstance(cause, EntryError | Undecidable):
        return cause
    return EntryError(_MESSAGES.get(details["type"], details["msg"]))


def _entry(details: ErrorDetails) -> Entry:
    inner = getattr(details.get("ctx", {}).get("error"), "entry", ())
    return (*(key for key in details["loc"] if key not in UNION_TAGS), *inner)


def _as_written(entry: Entry, data: Any) -> Entry:
    """Return an entry as the user has it, who may have given one value for a list or a section."""
    for depth, key in enumerate(entry):
        if not isinstance(data, list if isinstance(key, int) else dict | None):
            return entry[:depth]
        if entry[depth : depth + 2] == ("poisson", "nu") and _at(data, ("nu",)) is not None:
            return (*entry[:depth], *_as_written(entry[depth + 1 :], data))
        data = _at(data, (key,))
    return entry


def _at(data: Any, entry: Entry) -> Any:
    """Return the value of an entry: None if it is absent, and `INVALID` if it is inside that."""
    for key in entry:
        if isinstance(data, dict):
            data = data.get(key)
        elif data is not INVALID:
            data = data[int(key)] if isinstance(data, list) and key in range(len(data)) else None
    return data


def _is_invalid(holder: Any, entry: Entry) -> bool:
    return _at(holder, entry) is INVALID


def _is_reachable(holder: Any, entry: Entry) -> bool:
    return isinstance(_at(holder, entry[:-1]), dict | list)


def _rename(section: dict[Any, Any], entry: Entry, meant: str | None) -> dict[Entry, str | int]:
    """Put an unknown key's value under the key that was meant, and return what was renamed."""
    value = section.pop(entry[-1], None)
    if meant is None or section.get(meant) is not None:
        return {}
    section[meant] = value if isinstance(value, dict | list) else INVALID
    return {(*entry[:-1], meant): entry[-1]}


def _mark_invalid(holder: Any, entry: Entry, or_its_parent: bool) -> None:
    if or_its_parent and len(entry) > 1 and _is_invalid(holder, entry):
        entry = entry[:-1]
    parent = holder
    for key in entry[:-1]:
        if isinstance(parent, dict) and parent.get(key) is None:
            parent[key] = {}
        if (parent := _at(parent, (key,))) is INVALID:
            return
    parent[entry[-1]] = INVALID
