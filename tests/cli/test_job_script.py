"""scripts/job.slurm with the real launcher, and signals sent as Slurm sends them."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest

from helpers import ROOT, launch, summary_of

pytestmark = pytest.mark.slow
ENDLESS = {"tolerance": 0, "patience": 10**6, "max_iterations": 10**6}


@contextmanager
def job(case, folder, **variables):
    """Start the script, with an `scontrol` that notes what it is asked."""
    (folder / "scontrol").write_text(f'#!/bin/sh\necho "$@" >"{folder}/asked"\n')
    (folder / "scontrol").chmod(0o755)
    path = f"{folder}:{Path(sys.executable).parent}:{os.environ['PATH']}"
    env = {key: value for key, value in os.environ.items() if not key.startswith("SLURM_")}
    env |= {"PATH": path, "SLURM_JOB_ID": "7", "HYDRA_BOOTSTRAP": "fork", **variables}
    arguments = [ROOT / "scripts" / "job.slurm", case, "--out", folder / "out", "--quiet"]
    script = subprocess.Popen(["bash", *arguments], cwd=ROOT, env=env, stdin=subprocess.DEVNULL)
    try:
        yield script
    finally:
        if script.poll() is None:
            for process in [*psutil.Process(script.pid).children(recursive=True), script]:
                process.kill()


def wait_for(condition, process):
    while not condition():
        assert process.poll() is None
        time.sleep(0.001)


def catches(process, number):
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.split("SigCgt:")[1].split()[0], 16) >> (number - 1) & 1


def test_warnings_all_through_the_start_stop_and_requeue_the_job(case_file, tmp_path):
    with job(case_file(optimizer=ENDLESS), tmp_path, SLURM_TASKS_PER_NODE="1(x2)") as script:
        wait_for(lambda: catches(script, signal.SIGUSR1), script)
        while script.poll() is None and not (tmp_path / "out").exists():
            script.send_signal(signal.SIGUSR1)
            time.sleep(0.01)
        assert script.wait(300) == 75
    summary = summary_of(tmp_path / "out")
    assert (summary["status"], summary["ranks"]) == ("interrupted", 2)
    assert (tmp_path / "asked").read_text() == "requeue 7\n"


def test_a_cancelled_job_saves_and_is_not_requeued(case_file, tmp_path):
    with job(case_file(optimizer=ENDLESS), tmp_path) as script:
        wait_for((tmp_path / "out").exists, script)
        script.terminate()
        assert script.wait(300) == 75
    summary = summary_of(tmp_path / "out")
    assert (summary["status"], summary["ranks"]) == ("interrupted", 1)
    assert not (tmp_path / "asked").exists()


def test_python_keeps_a_warning_that_comes_before_mpi_has_started(case_file, tmp_path):
    script = (
        "import os, signal, sys\n"
        "def warn(event, arguments):\n"
        "    if event == 'import' and arguments[0] == 'mpi4py':\n"
        "        os.kill(os.getpid(), signal.SIGUSR1)\n"
        "sys.addaudithook(warn)\n"
        "sys.path.insert(0, 'app')\n"
        "from orthotop.cli.main import main\n"
        "sys.exit(main())\n"
    )
    done = launch(None, "-c", script, case_file(), "--out", tmp_path / "out")
    assert done.returncode == 75, done.stderr
