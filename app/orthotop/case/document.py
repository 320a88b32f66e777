"""YAML as plain dicts, lists and strings, with the line of every entry.

Scalars stay text, and the schema decides what they mean. That spares users YAML's own guesses,
under which 010 is eight and a group named 1e3 is a number.
"""

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.reader import ReaderError

from orthotop.base.errors import Entry, EntryError, InputError

MAX_DEPTH = 32
MAX_ENTRIES = 50_000

_SYNONYMS = {"e": "E", "g": "G", "centre": "center", "optimiser": "optimizer", "disk": "disc"}


class DocumentError(InputError):
    """A fault in the YAML itself."""

    def __init__(self, message: str, line: int) -> None:
        super().__init__(message, line)
        self.message, self.line = message, line


@dataclass
class _Node:
    value: "dict[str, _Node] | list[_Node] | str | None"
    line: int
    earlier_line: int | None = None  # of the same key in the same mapping


def canonical_key(key: str) -> str:
    """Return the one spelling of a key: 'Max-Iterations' is 'max_iterations'."""
    key = re.sub(r"[\s-]+", "_", key.strip().lstrip("-").lower())
    return _SYNONYMS.get(key, key)


def parse(text: str, twice: list[EntryError] | None = None) -> tuple[Any, dict[Entry, int]]:
    """Return the data of a YAML or JSON text, and the line of each entry.

    Args:
        twice: Takes a fault for each key that is given twice. Without it, the first is raised.
    """
    try:
        root = _Composer(text).document()
    except MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        start = error.context_mark
        where = f" ({error.context}, from line {start.line + 1})" if start else ""
        message = f"this is not valid YAML: {error.problem}{where}; check brackets and indentation"
        raise DocumentError(message, mark.line + 1 if mark else 1) from None
    except ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise DocumentError("this line holds a character that is not text", line) from None
    except (YAMLError, AssertionError, ValueError, OverflowError) as error:
        if isinstance(error, DocumentError):
            raise
        raise DocumentError(f"this is not valid YAML: {error}", 1) from None
    lines: dict[Entry, int] = {}
    faults: list[EntryError] = [] if twice is None else twice
    data = _expand(root, (), lines, faults)
    if faults and twice is None:
        raise DocumentError(str(faults[0]), lines[faults[0].entry])
    return data, lines


def plain_copy(value: Any, entry: Entry = ()) -> Any:
    """Return a program's value as the dicts, lists and scalars that a file's would be."""
    if len(entry) > MAX_DEPTH:
        raise EntryError(f"entries may be nested at most {MAX_DEPTH} deep", *entry[:2])
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return [plain_copy(item, (*entry, n)) for n, item in enumerate(value)]
    if not isinstance(value, Mapping):
        return os.fspath(value) if isinstance(value, os.PathLike) else value
    copy = {}
    for key, item in value.items():
        if (name := canonical_key(str(key))) in copy:
            raise EntryError(f"is given twice, once as '{key}'; remove one", *entry, name)
        copy[name] = plain_copy(item, (*entry, name))
    return copy


def _expand(node: _Node, entry: Entry, lines: dict[Entry, int], twice: list[EntryError]) -> Any:
    """Copy out what aliases share, so that an override changes one place only."""
    lines[entry] = node.line
    _check_size(len(entry), len(lines), node.line)
    if node.earlier_line:
        hint = "is that a decimal comma?" if str(entry[-1])[:1].isdigit() else "remove one"
        message = f"is given twice, here and on line {node.earlier_line}; {hint}"
        twice.append(EntryError(message, *entry))
    if isinstance(node.value, dict):
        return {
            key: _expand(child, (*entry, key), lines, twice) for key, child in node.value.items()
        }
    if isinstance(node.value, list):
        return [_expand(child, (*entry, n), lines, twice) for n, child in enumerate(node.value)]
    return node.value


def _check_size(depth: int, entries: int, line: int) -> None:
    if depth > MAX_DEPTH:
        raise DocumentError(f"entries may be nested at most {MAX_DEPTH} deep", line)
    if entries > MAX_ENTRIES:
        raise DocumentError(f"a case may hold at most {MAX_ENTRIES:,} entries", line)


class _Composer:
    """Builds nodes from the parser's events, and so stops at a limit without reading on."""

    def __init__(self, text: str) -> None:
        self._events: Iterator[Any] = YAML(typ="safe", pure=True).parse(text)
        self._anchors: dict[str, _Node] = {}
        self._count = 0

    def document(self) -> _Node:
        roots = [
            self._node(next(self._events), 0)
            for event in self._events
            if isinstance(event, events.DocumentStartEvent)
        ]
        roots = [root for root in roots if root.value is not None]
        if len(roots) > 1:
            raise DocumentError("a second case starts here; a file holds one", roots[1].line)
        return roots[0] if roots else _Node(None, 1)

    def _node(self, event: Any, depth: int) -> _Node:
        line = event.start_mark.line + 1
        self._count += 1
        _check_size(depth, self._count, line)
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self._anchors:
                raise DocumentError(f"*{event.anchor} names no finished anchor above it", line)
            return _Node(self._anchors[event.anchor].value, line)
        if event.tag and not re.fullmatch(r"tag:yaml.org,2002:(str|int|float|seq|map)", event.tag):
            raise DocumentError(f"a case takes no YAML tag, such as {event.tag}", line)
        if isinstance(event, events.MappingStartEvent):
            node = _Node(self._mapping(depth + 1), line)
        elif isinstance(event, events.SequenceStartEvent):
            node = _Node(list(self._children(depth + 1)), line)
        else:
            is_null = not event.style and event.value.lower() in ("", "~", "null")
            node = _Node(None if is_null else event.value, line)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _children(self, depth: int) -> Iterator[_Node]:
        while not isinstance(event := next(self._events), events.CollectionEndEvent):
            yield self._node(event, depth)

    def _mapping(self, depth: int) -> dict[str, _Node]:
        own: dict[str, _Node] = {}
        children = self._children(depth)
        for key, child in zip(children, children, strict=True):
            if not isinstance(key.value, str):
                raise DocumentError("a key must be a word", key.line)
            name = canonical_key(key.value)
            if name == "<<" and name in own:
                raise DocumentError("'<<' is given twice; give it a list of anchors", key.line)
            own[name] = _Node(child.value, key.line, own[name].line if name in own else None)
        return self._merged(own.pop("<<")) | own if "<<" in own else own

    def _merged(self, node: _Node) -> dict[str, _Node]:
        merged: dict[str, _Node] = {}
        for part in node.value if isinstance(node.value, list) else [node]:
            if not isinstance(part.value, dict):
                raise DocumentError("'<<' merges mappings only", node.line)
            self._count += len(part.value)
            _check_size(0, self._count, node.line)
            merged = part.value | merged
        return merged
