"""Changing single entries of a case by their dotted paths."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from orthotop.base.errors import Entry, InputError, dotted
from orthotop.case.document import MAX_DEPTH, DocumentError, canonical_key, parse, plain_copy
from orthotop.case.text import plain_spaces

Overrides = Mapping[str, Any] | Iterable[str]
"""Values by their dotted paths, or texts of the form KEY=VALUE."""


def apply_overrides(data: dict[str, Any], overrides: Overrides) -> list[Entry]:
    """Change `data` in place, and return the entries that were set."""
    if isinstance(overrides, Mapping):
        pairs = [(str(key), plain_copy(value, (str(key),))) for key, value in overrides.items()]
    else:
        texts = [overrides] if isinstance(overrides, str) else overrides
        pairs = [_split(text) for text in texts]
    entries = []
    for key, value in pairs:
        _match_short_forms(data.get("material"), [canonical_key(name) for name in key.split(".")])
        entries.append(_assign(data, key, value))
    return entries


def _match_short_forms(material: Any, names: list[str]) -> None:
    """Let an entry be set in its long form where the file has the short one, and the reverse."""
    if not isinstance(material, dict):
        return
    match names:
        case ["material", "nu"] if isinstance(material.get("poisson"), dict):
            material["poisson"].pop("nu", None)
        case ["material", "poisson", "nu"]:
            material.pop("nu", None)
        case ["material", "E" | "G" as key, "start" | "min" | "max"]:
            if not isinstance(material.get(key), dict | None):
                material[key] = {"max": material[key]}


def _split(text: str) -> tuple[str, Any]:
    key, equals, value = plain_spaces(text).partition("=")
    if not equals or not value.strip():
        raise InputError(f"--set {text}: write KEY=VALUE, such as optimizer.k=20")
    try:
        return key, parse(value)[0]
    except DocumentError as error:
        raise InputError(f"--set {key}: {error.message}") from None


def _assign(data: dict[str, Any], path: str, value: Any) -> Entry:
    names = re.sub(r"\[(\d+)\]", r".\1", path).split(".")
    if not all(name.strip() for name in names) or len(names) > MAX_DEPTH:
        raise InputError(f"--set {path}: this is not a dotted path, such as mesh.box.divisions")
    entry: Entry = ()
    parent: Any = data
    for name in names:
        if entry:
            parent = _child(parent, entry[-1])
        entry = (*entry, _key(parent, name, entry, path))
    if value is None and isinstance(parent, dict):
        parent.pop(entry[-1], None)
    else:
        parent[entry[-1]] = value
    return entry


def _child(parent: Any, key: str | int) -> Any:
    if isinstance(parent, dict) and parent.get(key) is None:
        parent[key] = {}
    return parent[key]


def _key(parent: Any, name: str, entry: Entry, path: str) -> str | int:
    if isinstance(parent, dict):
        return canonical_key(name)
    if not isinstance(parent, list):
        raise InputError(f"--set {path}: {dotted(entry)} is a single value; set it as a whole")
    if name not in map(str, range(len(parent))):
        raise InputError(
            f"--set {path}: {dotted(entry)} is a list of {len(parent)}, numbered from 0, "
            f"and has no entry '{name}'"
        )
    return int(name)
