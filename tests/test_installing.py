"""The package outside the checkout, and the scripts."""

import os
import shutil
import subprocess
import sys

import pytest

import reference
from helpers import CASES, ROOT, launch, summary_of


def run(*arguments, check=True, env=None, **options):
    done = subprocess.run(
        list(map(str, arguments)),
        capture_output=True,
        text=True,
        env=os.environ | (env or {}),
        **options,
    )
    assert not check or done.returncode == 0, done.stdout + done.stderr
    return done


def copy_of_checkout(folder):
    left_out = shutil.ignore_patterns(".*", "results", "tests", "docs", "__pycache__")
    for name in ("scripts", "requirements", "cases"):
        shutil.copytree(ROOT / name, folder / name, ignore=left_out)
    shutil.copytree(ROOT / "app", folder / "app", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", "run.py", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    return folder


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    """The Python of a new environment, which the installations take in turn."""
    folder = tmp_path_factory.mktemp("environment")
    run(sys.executable, "-m", "venv", folder)
    return folder / "bin" / "python"


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_the_installed_package_runs_the_torsion_case(origin, python, tmp_path):
    source = copy_of_checkout(tmp_path / "source")
    if origin == "wheel":
        run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=source)
        requirement = f"{next(tmp_path.glob('*.whl'))}[solver]"
    else:
        git = "git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.org"
        for arguments in (["init"], ["add", "."], ["commit", "-m", "Test"]):
            run(*git, *arguments)
        requirement = f"orthotop[solver] @ git+file://localhost{source}"
    run(python, "-m", "pip", "uninstall", "--yes", "orthotop")
    pins = "--constraint", ROOT / "requirements" / "run.txt"
    run(python, "-m", "pip", "install", "--no-compile", *pins, requirement)
    shutil.rmtree(source)
    shutil.copy(CASES / "torsion.yaml", tmp_path)

    done = launch(2, python.with_name("orthotop"), "torsion.yaml", python=python, cwd=tmp_path)

    assert done.returncode == 0, done.stderr
    expected = reference.INDEPENDENT["complementary"][3][0]
    summary = summary_of(tmp_path / "results" / "torsion")
    assert (summary["ranks"], summary["compliance"]) == (2, pytest.approx(expected, rel=0.05))


def test_the_run_script_works_from_any_folder_and_passes_the_status_on(case_file, tmp_path):
    script, ranks = ROOT / "scripts" / "run", {"ORTHOTOP_RANKS": "3"}
    run(script, case_file().name, "--out", "my results", cwd=tmp_path, env=ranks)
    assert summary_of(tmp_path / "my results")["ranks"] == 3
    assert run(script, "missing.yaml", check=False).returncode == 2


def test_setup_says_what_it_cannot_use_and_keeps_what_is_not_its_own(tmp_path):
    setup = copy_of_checkout(tmp_path) / "scripts" / "setup"
    done = run(setup, env={"PYTHON": "/bin/false"}, check=False)
    assert done.returncode == 1
    assert "not a Python 3.12" in done.stderr
    (tmp_path / ".venv").mkdir()
    (tmp_path / ".venv" / "mine").touch()
    assert "leaves it alone" in run(setup, check=False).stderr
    assert (tmp_path / ".venv" / "mine").exists()


def test_the_adios_build_is_done_once_and_a_failed_one_leaves_nothing_behind(tmp_path):
    assert run(ROOT / "scripts" / "setup-adios").stderr == ""

    scripts = copy_of_checkout(tmp_path) / "scripts"
    (scripts / "setup").write_text("#!/bin/sh\n")
    run(sys.executable, "-m", "venv", "--without-pip", tmp_path / ".venv")
    (tmp_path / ".venv" / "adios-build" / "left-by-a-kill").mkdir(parents=True)
    done = run(scripts / "setup-adios", check=False)
    assert done.returncode == 1
    assert "No module named pip" in done.stderr and "work without it" in done.stderr
    assert [path.name for path in (tmp_path / ".venv").glob("*adios*")] == ["adios.log"]
