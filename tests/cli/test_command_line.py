"""What the commands print, and how they exit."""

import os
import pty
import re
import subprocess
import sys
from pathlib import Path

import pytest

import orthotop
from helpers import ROOT, command, launch, summary_of

pytestmark = pytest.mark.slow


def test_a_batch_log_has_plain_lines_from_one_rank(case_file, tmp_path):
    path = case_file().rename(tmp_path / "[bold]beam:smile:.v2.yaml")
    done = command(2, path.name, "--set", "optimizer.k=10", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    out = Path("results", "[bold]beam:smile:.v2")
    summary = summary_of(tmp_path / out)
    rows = re.findall(r"^ +(\d+) +(\d\.\d+) ", done.stdout, re.MULTILINE)
    assert [int(number) for number, _ in rows] == list(range(summary["iterations"] + 1))
    assert [float(value) for _, value in rows] == pytest.approx(summary["history"], rel=1e-5)
    assert done.stdout.count(f"Results are in {out}") == 1
    assert "solid needed" in done.stdout
    assert "\x1b" not in done.stdout
    assert "k: 10" in (tmp_path / out / "case.yaml").read_text()


def test_a_terminal_gets_live_progress_through_mpirun(case_file, tmp_path):
    terminal, its_other_end = pty.openpty()
    mpirun = Path(sys.executable).with_name("mpirun")
    process = subprocess.Popen(
        [
            mpirun,
            "-n",
            "2",
            sys.executable,
            ROOT / "run.py",
            case_file(),
            "--out",
            tmp_path / "out",
        ],
        stdin=subprocess.DEVNULL,
        stdout=its_other_end,
        env=os.environ | {"TERM": "xterm"},
    )
    os.close(its_other_end)
    shown = b""
    with open(terminal, "rb", buffering=0) as screen, pytest.raises(OSError):  # noqa: PTH123
        while True:  # reading fails once the other end is closed
            shown += screen.read(4096)
    assert process.wait(timeout=60) == 0
    assert shown.count(b"solving iteration 1 ...") == 1
    assert b"\r\x1b[2K" in shown


def test_quiet_prints_only_warnings(case_file, tmp_path):
    options = "--quiet", "--set", "optimizer.max_iterations=1", "--out", tmp_path
    done = command(2, case_file(), *options, env={"PYTHONIOENCODING": "ascii"})
    assert (done.returncode, done.stdout) == (0, "")
    assert done.stderr == f"warning: {summary_of(tmp_path)['warnings'][0]}\n"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["missing.yaml"], "missing.yaml: can't read"),
        (["a.yaml", "--fast"], "--fast"),
        ([], "CASE"),
    ],
)
def test_bad_arguments_exit_with_2_and_are_named_once(arguments, words):
    done = command(2, *arguments)
    assert (done.returncode, done.stderr.count("error:")) == (2, 1)
    assert words in done.stderr.partition("error:")[2]


def test_output_that_cannot_be_written_does_not_cost_the_design(case_file, tmp_path):
    with Path("/dev/full").open("w") as full:
        arguments = sys.executable, ROOT / "run.py", case_file(), "--out", tmp_path / "out"
        assert subprocess.run(arguments, stdout=full, env=dict(os.environ)).returncode == 0
    assert summary_of(tmp_path / "out")["status"] == "converged"


def test_the_version_is_printed_once():
    assert command(2, "--version").stdout == f"orthotop {orthotop.__version__}\n"


def test_a_python_without_the_packages_is_told_what_to_do(case_file):
    done = launch(None, "-S", ROOT / "run.py", case_file())
    assert done.returncode == 1
    assert "scripts/setup" in done.stderr
    assert "Traceback" not in done.stderr


def test_the_launcher_of_another_mpi_is_noticed(case_file):
    done = command(None, case_file(), env={"OMPI_COMM_WORLD_SIZE": "4"})
    assert done.returncode == 1
    assert "each is on its own" in done.stderr


@pytest.mark.parametrize(("asked", "expected"), [(None, 1), ("2", 2)])
def test_blas_has_one_thread_in_a_run_unless_the_user_names_a_number(asked, expected, case_file):
    script = f"""
import os
for name in ("OMP", "OPENBLAS", "MKL"):
    os.environ.pop(name + "_NUM_THREADS", None)
os.environ.update({{"OMP_NUM_THREADS": {asked!r}}} if {asked!r} else {{}})
import orthotop, threadpoolctl, types
from orthotop.commands import interface
threadpoolctl.threadpool_limits(2)  # as on any machine with several cores
threads = lambda: {{p["num_threads"] for p in threadpoolctl.threadpool_info()}}
interface.run = lambda *_: types.SimpleNamespace(result=threads())
print(max(orthotop.optimize(orthotop.load_case({str(case_file())!r}))))
"""
    done = launch(None, "-c", script)
    assert done.stdout.split() == [str(expected)], done.stderr
