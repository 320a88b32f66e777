"""How a mesher's process may end, and what the user is told."""

import os
import signal
import time
from pathlib import Path

import pytest

from orthotop.base.errors import DiskFull
from orthotop.geometry.isolation import MesherCrashed, MesherStopped, isolated

pytestmark = pytest.mark.usefixtures("fresh_meshers")


@pytest.mark.parametrize(
    ("task", "kind", "cause"),
    [
        ((signal.raise_signal, signal.SIGSEGV), MesherCrashed, "crashed.*Segmentation fault"),
        ((os.abort,), MesherCrashed, "crashed.*Abort"),
        ((int, "x"), MesherCrashed, "crashed.*ValueError: invalid literal"),
        ((os._exit, 0), MesherCrashed, "crashed.*status 0"),
        ((signal.raise_signal, signal.SIGKILL), MesherStopped, "killed from outside .SIGKILL"),
        ((bytearray, 2**60), MesherStopped, "ran out of memory"),
        ((sum, range(2**60)), MesherStopped, "limit of 1 s of processor time"),
        ((time.sleep, 1e6), MesherStopped, "hung for 1 s"),
    ],
)
def test_a_crash_is_told_from_a_stop(task, kind, cause):
    with pytest.raises(kind, match=cause):
        isolated(*task, seconds=1 if "1 s" in cause else 0)


def test_a_mesher_without_space_is_not_said_to_have_crashed():
    with pytest.raises(DiskFull, match=r"the disk is full.*TMPDIR"):
        isolated(Path("/dev/full").write_text, "nodes")
