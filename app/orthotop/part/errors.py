"""How the work on a part ends early."""

from collections.abc import Callable

from orthotop.base.errors import OrthotopError

Tick = Callable[[], None]
"""Is called between steps that take a while, and raises `OutOfTime` if the job must stop."""


class PartError(OrthotopError):
    """A part can't be made, or can't be checked. The design is not at fault."""

    exit_status = 3


class OutOfTime(OrthotopError):
    """A signal has come, or the next step would pass the time limit."""
