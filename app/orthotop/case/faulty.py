"""What stands in for a value that was refused, so that the rest of the case can be checked."""

from typing import Any, NoReturn


class Undecidable(ValueError):
    """A check needs a value that was refused, so it has nothing to say."""


class _Faulty:
    """It counts as given, and any other use of it raises `Undecidable`."""

    def _refuse(self, *_: Any) -> NoReturn:
        raise Undecidable

    __getattr__ = __getitem__ = __iter__ = __len__ = __bool__ = __float__ = _refuse
    __str__ = __format__ = __hash__ = __eq__ = __lt__ = __le__ = __gt__ = __ge__ = _refuse
    __add__ = __sub__ = __mul__ = __truediv__ = __neg__ = __abs__ = _refuse
    __radd__ = __rsub__ = __rmul__ = __rtruediv__ = _refuse


FAULTY: Any = _Faulty()
