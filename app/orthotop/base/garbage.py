"""Python's garbage collector, in a process that orthotop has to itself."""

import atexit
import gc
import sys


def collect_garbage_rarely() -> None:
    """Raise the collector's threshold, and skip it at exit. That saves a third of a second."""
    gc.set_threshold(50_000)
    atexit.register(_skip_the_last_collection)


def _skip_the_last_collection() -> None:
    if "igl" not in sys.modules:  # which would print a list of its objects that are left
        gc.freeze()
