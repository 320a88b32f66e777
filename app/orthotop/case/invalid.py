"""A placeholder for a value that failed validation, so that the other entries can be checked."""

from typing import Any, NoReturn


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
