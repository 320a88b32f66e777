"""The base of every section of a case file."""

import difflib
from collections.abc import Iterable
from typing import Any, ClassVar, NoReturn

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from orthotop.base.errors import EntryError


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return the end of a message about a word that isn't among the known ones."""
    known = list(known)
    close = _closest(word, known)
    return f"did you mean '{close}'?" if close else f"choose from {', '.join(known)}"


def _closest(word: str, known: list[str]) -> str | None:
    return next(iter(difflib.get_close_matches(word, known, n=1, cutoff=0.7)), None)


class UnknownKey(EntryError):
    """A key that its section doesn't have, and the one that was probably meant."""

    def __init__(self, key: str, known: list[str]) -> None:
        word, colon, _ = key.partition(":")
        hint = "put a space after the colon" if colon else suggestion(key, known)
        super().__init__(f"unknown key; {hint}", key)
        self.meant = _closest(word.upper() if len(word) == 1 else word, known)


def deferred_field() -> Any:
    """Return the field of an entry that may be absent from a file, but never from a run."""
    return Field(default=None, validate_default=False)


class CaseSection(BaseModel):
    """A mapping with known keys. A key whose value is null counts as absent."""

    model_config = ConfigDict(frozen=True, extra="forbid", validate_default=True, defer_build=True)

    SHORT_FOR: ClassVar[str | None] = None
    """The key that a value in place of the whole section stands for."""

    @classmethod
    def file_keys(cls) -> list[str]:
        """Return the keys as a case file spells them."""
        return [field.alias or name for name, field in cls.model_fields.items()]

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any) -> Any:
        if isinstance(data, cls):
            return data
        known = cls.file_keys()
        if cls.SHORT_FOR and not isinstance(data, dict):
            data = {cls.SHORT_FOR: data}
        if not isinstance(data, dict):
            raise EntryError(f"expected 'key: value' entries, from {', '.join(known)}")
        for key in data:
            if key in known:
                continue
            if key[:1].isdigit() and data[key] is None:
                raise EntryError(
                    f"a comma cuts '{key}' off a number; write a decimal point for a decimal "
                    "comma, no thousands separators, and put a list in [brackets]"
                )
            raise UnknownKey(key, known)
        return cls.expand_short_forms(
            {key: value for key, value in data.items() if value is not None}
        )

    @field_validator("*", mode="wrap")
    @classmethod
    def _skip_invalid(cls, value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        return value if value is INVALID else validate(value)

    @classmethod
    def expand_short_forms(cls, data: dict[str, Any]) -> dict[str, Any]:
        """Return the entries with their short forms written out."""
        return data

    def given(self, *keys: str) -> list[str]:
        """Return those of the keys that have a value."""
        return [key for key in keys if getattr(self, key) is not None]

    def the_one_of(self, *keys: str) -> str:
        """Return the one key of these that has a value, and refuse none or several."""
        given = self.given(*keys)
        if len(given) != 1:
            found = f", not {' and '.join(given)}" if given else ""
            raise EntryError(f"give exactly one of {', '.join(keys)}{found}")
        return given[0]

    def fill(self, key: str, value: Any) -> None:
        """Set a default that depends on other entries. For validators only."""
        if getattr(self, key) is None:
            object.__setattr__(self, key, value)


class Undecidable(ValueError):
    """A cross-check read an invalid value, and is skipped."""


class _Invalid:
    """It counts as given, and any other use of it raises `Undecidable`."""

    def _refuse(self, *_: Any) -> NoReturn:
        raise Undecidable

    __getattr__ = __getitem__ = __iter__ = __len__ = __bool__ = __float__ = _refuse
    __str__ = __format__ = __hash__ = __eq__ = __lt__ = __le__ = __gt__ = __ge__ = _refuse
    __add__ = __sub__ = __mul__ = __truediv__ = __neg__ = __abs__ = _refuse
    __radd__ = __rsub__ = __rmul__ = __rtruediv__ = _refuse


INVALID: Any = _Invalid()
