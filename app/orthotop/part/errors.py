"""How the work on a part ends early."""

from collections.abc import Iterator
from contextlib import contextmanager

from orthotop.base.errors import DiskFull, OrthotopError, full_disk_in
from orthotop.base.memory import naming_lack_of_memory
from orthotop.geometry.errors import GeometryError


class PartError(GeometryError):
    """A part can't be made, or can't be checked. The design is not at fault."""


class OutOfTime(OrthotopError):
    """A signal has come, or the next step would pass the time limit."""


@contextmanager
def explaining_failures() -> Iterator[None]:
    """Turn any exception into an `OrthotopError`: whatever it is, it must not cost the design."""
    try:
        with naming_lack_of_memory():
            yield
    except OrthotopError:
        raise
    except ImportError as error:
        raise PartError(f"{error}; install orthotop with its [cad] extra") from error
    except Exception as error:
        if cause := full_disk_in(error):
            raise DiskFull(cause) from error
        raise PartError(f"{type(error).__name__}: {error}") from error
