"""The numbers of one section of a gmsh file, read in order from text or from bytes."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import numpy.typing as npt

from orthotop.base.arrays import Floats, GlobalIndices, leading_run
from orthotop.geometry.errors import MeshError

ElementRun = tuple[int, int, GlobalIndices]
"""Like elements of version 2: their type, their number of tags, and rows of tags and nodes."""


class Stream(ABC):
    """Each method takes its numbers off the front, and refuses a section that lacks them."""

    def __init__(self, name: str) -> None:
        self._name, self._position = name, 0

    @abstractmethod
    def floats(self, count: int) -> Floats: ...

    @abstractmethod
    def integers(self, count: int) -> GlobalIndices: ...

    @abstractmethod
    def sizes(self, count: int) -> GlobalIndices:
        """Read counts and numbers, which a binary file stores more widely than integers."""

    @abstractmethod
    def heading(self) -> int:
        """Read the count that starts a version 2 section, and is always text."""

    @abstractmethod
    def numbered_points(self, count: int) -> tuple[GlobalIndices, Floats]: ...

    @abstractmethod
    def element_run(self, width_of: Callable[[int], int], most: int) -> ElementRun: ...

    @abstractmethod
    def finish(self) -> None:
        """Refuse a section that holds more than its counts say."""

    def size(self) -> int:
        return int(self.sizes(1)[0])

    def _advance(self, amount: int, end: int) -> slice:
        start, self._position = self._position, self._position + amount
        self._require(amount >= 0 and self._position <= end)
        return slice(start, self._position)

    def _require(self, condition: bool) -> None:
        if not condition:
            raise MeshError(
                f"${self._name} doesn't hold what its counts say, so the file is truncated or "
                "damaged; save the mesh again"
            )


class TextStream(Stream):
    def __init__(self, section: bytes, name: str) -> None:
        super().__init__(name)
        with warnings.catch_warnings(action="error"):  # older NumPy only warns of a bad number
            try:
                self._values = np.fromstring(section, sep=" ")
            except (ValueError, DeprecationWarning):
                raise MeshError(f"${name} holds something that is not a number") from None

    def floats(self, count: int) -> Floats:
        return self._values[self._advance(count, len(self._values))]

    def integers(self, count: int) -> GlobalIndices:
        return self._whole(self.floats(count))

    def sizes(self, count: int) -> GlobalIndices:
        return self.integers(count)

    def heading(self) -> int:
        return self.size()

    def numbered_points(self, count: int) -> tuple[GlobalIndices, Floats]:
        rows = self.floats(4 * count).reshape(count, 4)
        return self._whole(rows[:, 0]), rows[:, 1:]

    def element_run(self, width_of: Callable[[int], int], most: int) -> ElementRun:
        _, type_number, tags = self.integers(3).tolist()
        self._require(0 <= tags < 100)
        self._position -= 3
        width = 3 + tags + width_of(type_number)
        ahead = self._values[self._position :][: width * min(most, 4096)]
        heads = ahead[: len(ahead) // width * width].reshape(-1, width)[:, 1:3]
        count = max(1, leading_run(heads, (type_number, tags)))
        return type_number, tags, self.integers(count * width).reshape(count, width)[:, 3:]

    def finish(self) -> None:
        self._require(self._position == len(self._values))

    def _whole(self, values: Floats) -> GlobalIndices:
        self._require(bool(np.all((np.abs(values) < 2**53) & (values == np.rint(values)))))
        return values.astype(np.int64)


class BinaryStream(Stream):
    def __init__(self, section: bytes, name: str, byte_order: str, size_bytes: int) -> None:
        super().__init__(name)
        self._data = memoryview(section)
        self._int, self._float = f"{byte_order}i4", f"{byte_order}f8"
        self._size = f"{byte_order}i{size_bytes}"

    def floats(self, count: int) -> Floats:
        return self._take(count, self._float).astype(float)

    def integers(self, count: int) -> GlobalIndices:
        return self._take(count, self._int).astype(np.int64)

    def sizes(self, count: int) -> GlobalIndices:
        return self._take(count, self._size).astype(np.int64)

    def heading(self) -> int:
        line = bytes(self._data[:20]).partition(b"\n")[0]
        self._require(line.strip().isdigit())
        self._position = len(line) + 1
        return int(line)

    def numbered_points(self, count: int) -> tuple[GlobalIndices, Floats]:
        rows = self._take(count, [("number", self._int), ("point", self._float, 3)])
        return rows["number"].astype(np.int64), rows["point"].astype(float)

    def element_run(self, width_of: Callable[[int], int], most: int) -> ElementRun:
        type_number, count, tags = head = self.integers(3).tolist()
        self._require(0 <= tags < 100 and 0 < count <= most)
        width = 1 + tags + width_of(type_number)
        if count > 1:
            return type_number, tags, self.integers(count * width).reshape(count, width)[:, 1:]
        # gmsh itself gives every element a header of its own.
        self._position -= 12
        width += 3
        available = min(most, 4096, (len(self._data) - self._position) // (4 * width))
        ahead = np.frombuffer(self._data, self._int, available * width, self._position)
        count = max(1, leading_run(ahead.reshape(-1, width)[:, :3], head))
        return type_number, tags, self.integers(count * width).reshape(count, width)[:, 4:]

    def finish(self) -> None:
        self._require(not bytes(self._data[self._position :]).strip())

    def _take(self, count: int, layout: Any) -> npt.NDArray[Any]:
        dtype = np.dtype(layout)
        return np.frombuffer(
            self._data[self._advance(count * dtype.itemsize, len(self._data))], dtype
        )
