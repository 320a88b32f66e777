"""The package outside the checkout, and the scripts."""

import os
import shutil
import subprocess
import sys

import pytest

import reference
from helpers import CASES, ROOT, launch, summary_of

pytestmark = pytest.mark.slow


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
    for name in (
        "pyproject.toml",
        "README.md",
        "LICENSE",
        "run.py",
        ".gitignore",
        "environment.yml",
    ):
        shutil.copy(ROOT / name, folder)
    return folder


def as_wheel(source):
    run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", source, cwd=source)
    return f"{next(source.glob('*.whl'))}[solver]"


def as_git_url(source):
    git = "git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.org"
    for arguments in (["init"], ["add", "."], ["commit", "-m", "Test"]):
        run(*git, *arguments)
    return f"orthotop[solver] @ git+file://localhost{source}"


def test_the_package_from_a_wheel_and_from_git_runs_the_torsion_case(tmp_path):
    """It is one test, so that both share the costly environment however tests are distributed."""
    run(sys.executable, "-m", "venv", "--without-pip", tmp_path / "environment")
    python = tmp_path / "environment" / "bin" / "python"
    pip = sys.executable, "-m", "pip", "--python", python
    pins = "--constraint", ROOT / "requirements" / "solver.txt"
    expected = reference.INDEPENDENT["complementary"][3][0]
    shutil.copy(CASES / "torsion.yaml", tmp_path)

    for origin in (as_wheel, as_git_url):
        source = copy_of_checkout(tmp_path / "source")
        run(*pip, "uninstall", "--yes", "orthotop")
        run(*pip, "install", "--no-compile", *pins, origin(source))
        shutil.rmtree(source)

        done = launch(2, python.with_name("orthotop"), "torsion.yaml", python=python, cwd=tmp_path)

        assert done.returncode == 0, (origin.__name__, done.stderr)
        summary = summary_of(tmp_path / "results" / "torsion")
        assert (summary["ranks"], summary["compliance"]) == (2, pytest.approx(expected, rel=0.05))
        shutil.rmtree(tmp_path / "results")
    shutil.rmtree(tmp_path / "environment")


def test_the_run_script_works_from_any_folder_and_passes_the_status_on(case_file, tmp_path):
    script, ranks = ROOT / "scripts" / "run", {"ORTHOTOP_RANKS": "3"}
    run(script, case_file().name, "--out", "my results", cwd=tmp_path, env=ranks)
    assert summary_of(tmp_path / "my results")["ranks"] == 3
    assert list((tmp_path / "my results" / "checkpoint").glob("*.bp"))
    assert run(script, "missing.yaml", check=False).returncode == 2


def test_setup_says_what_it_cannot_use_and_keeps_what_is_not_its_own(tmp_path):
    setup = copy_of_checkout(tmp_path) / "scripts" / "setup"
    done = run(setup, env={"PYTHON": "/bin/false"}, check=False)
    assert done.returncode == 1
    assert "not a Python 3.10" in done.stderr
    (tmp_path / ".venv").mkdir()
    (tmp_path / ".venv" / "mine").touch()
    assert "leaves it alone" in run(setup, check=False).stderr
    assert (tmp_path / ".venv" / "mine").exists()


@pytest.mark.parametrize(
    ("name", "words"),
    [("a:b", "with ':' in its path"), ("x" * 240, "bytes long")],
    ids=["a:b", "long"],
)
def test_setup_refuses_a_path_that_the_packages_cannot_hold(name, words, tmp_path):
    done = run(copy_of_checkout(tmp_path / name) / "scripts" / "setup", check=False)
    assert (done.returncode, words in done.stderr) == (1, True)
    assert not (tmp_path / name / ".venv").exists()


def test_setup_is_done_once_under_either_name():
    assert run(ROOT / "scripts" / "setup").stderr == ""
    assert run(ROOT / "scripts" / "setup-adios").stderr == ""


def test_a_package_that_differs_from_the_lock_is_refused_and_nothing_is_lost(tmp_path):
    venv = copy_of_checkout(tmp_path) / ".venv"
    for lock in tmp_path.glob("requirements/conda-*.txt"):
        small = next(word for word in lock.read_text().split() if "/python_abi-" in word)
        lock.write_text(f"{small} {'0' * 64}\n")
    (venv / "arriving" / "left-by-a-kill").mkdir(parents=True)
    (venv / "made-in").write_text(f"{tmp_path}\n")
    (venv / "earlier").touch()

    cache = {"RATTLER_CACHE_DIR": str(tmp_path / "cache")}
    done = run(tmp_path / "scripts" / "setup", env=cache, check=False)

    assert done.returncode == 1
    assert "hash mismatch" in done.stderr and "weren't installed" in done.stderr
    assert sorted(path.name for path in venv.iterdir()) == ["earlier", "made-in"]


COMPILE_A_FORM = """
import site, ufl
from dolfinx import fem, mesh
from mpi4py import MPI
cube = mesh.create_box(MPI.COMM_WORLD, [[0, 0, 0], [2, 2, 2]], [2, 2, 2])
volume = cube.comm.allreduce(fem.assemble_scalar(fem.form(1 * ufl.dx(cube))))
assert cube.comm.size == 2 and abs(volume - 8) < 1e-9 and not site.ENABLE_USER_SITE
"""


def test_setup_replaces_a_moved_environment_with_one_that_needs_nothing_of_the_system(tmp_path):
    checkout = copy_of_checkout(tmp_path / "my checkout")
    venv, pins = checkout / ".venv", checkout / "requirements" / "run.txt"
    # The rest of PyPI's packages would only make this slow.
    needed = "adios4dolfinx", "editables", "hatchling", "pathspec", "pluggy", "tomlkit", "trove"
    pins.write_text("\n".join(pin for pin in pins.read_text().split() if pin.startswith(needed)))
    run(sys.executable, "-m", "venv", "--without-pip", venv)
    (venv / "made-in").write_text("/somewhere/else\n")
    (venv / "earlier").touch()

    run(checkout / "scripts" / "setup")

    assert not (venv / "earlier").exists()
    bare = {"PATH": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    python = venv / "bin" / "python"
    done = launch(2, "-c", COMPILE_A_FORM, python=python, env=bare, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    script = "source .venv/bin/activate && command -v python mpirun orthotop"
    found = run("bash", "-c", script, cwd=checkout).stdout.splitlines()
    assert found == [str(venv / "bin" / name) for name in ("python", "mpirun", "orthotop")]
    shutil.rmtree(venv)
