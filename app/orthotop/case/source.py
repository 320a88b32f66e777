"""Where each entry of a case came from, for messages."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from orthotop.base.errors import Entry, EntryError, EntryErrors, InputError

MAX_FAULTS_SHOWN = 30
UNNAMED = Path("case")  # stands in messages and reports for a case that has no file


@dataclass(frozen=True)
class CaseSource:
    """A case file, the line of each of its entries, and the entries that were overridden."""

    path: Path
    lines: Mapping[Entry, int] = field(default_factory=dict)
    overridden: Sequence[Entry] = ()

    def locate(self, *faults: EntryError) -> InputError:
        """Return one error that gives the file, the line and the entry of each fault, in order."""
        single = [
            each
            for fault in faults
            for each in (fault.faults if isinstance(fault, EntryErrors) else [fault])
        ]
        single.sort(key=lambda fault: self._line(fault.entry) or math.inf)
        messages = list(dict.fromkeys(f"{self._place(fault.entry)}: {fault}" for fault in single))
        if len(messages) > MAX_FAULTS_SHOWN:
            messages[MAX_FAULTS_SHOWN:] = [f"and {len(messages) - MAX_FAULTS_SHOWN} more"]
        return InputError("\n".join(messages))

    def _place(self, entry: Entry) -> str:
        if any(entry[: len(changed)] == changed for changed in self.overridden):
            return f"{self.path}, as overridden"
        touched = any(changed[: len(entry)] == entry for changed in self.overridden)
        note = ", as overridden" if entry and touched else ""
        line = self._line(entry)
        return f"{self.path}, line {line}{note}" if line else f"{self.path}{note}"

    def _line(self, entry: Entry) -> int | None:
        while entry and entry not in self.lines:
            entry = entry[:-1]
        return self.lines[entry] if entry else None
