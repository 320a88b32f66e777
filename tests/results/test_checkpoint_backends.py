"""What adios4dolfinx and HDF5 must both guarantee, and how they take turns."""

import itertools
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from dolfinx import fem

import orthotop
from helpers import ON_RANKS, SIZE, launch, set_up
from made_up import BACKENDS, content_of, made_up, step_of
from orthotop.results.checkpoint.file import CheckpointFile

pytestmark = pytest.mark.slow


@pytest.fixture
def problem(make_case):
    return set_up(make_case())[0]


@pytest.fixture
def out(tmp_path):
    (tmp_path / "out").mkdir()
    return tmp_path / "out"


@pytest.fixture
def file_in(problem, monkeypatch):
    def file_in(folder, backend=""):
        monkeypatch.setenv("ORTHOTOP_CHECKPOINTS", backend)
        return CheckpointFile(folder, problem)

    return file_in


def names_in(out):
    return sorted(path.suffix for path in (out / "checkpoint").iterdir())


def test_any_arrays_pass_between_rank_counts_with_and_without_empty_ranks(case_file):
    paths = case_file(), case_file(mesh={"box": {"size": list(SIZE), "divisions": [2, 1, 1]}})
    fewest_cells = []
    for step, ranks in enumerate([3, 2, 3], start=1):
        done = launch(ranks, ON_RANKS / "pass_checkpoints_on.py", step, *paths)
        assert done.returncode == 0, done.stderr
        fewest_cells.append(int(done.stdout.split()[1]))
    assert fewest_cells == [0, 5, 0]
    for path, backend in itertools.product(paths, BACKENDS):
        problem, _ = set_up(orthotop.load_case(path))
        assert (
            step_of(CheckpointFile(path.with_suffix(f".{backend}"), problem).load(), problem) == 3
        )


def test_adios4dolfinx_is_the_default_and_reads_its_functions_back(problem, file_in, out):
    import adios4dolfinx

    file_in(out).save(made_up(problem, 1))
    mesh = problem.domain.mesh
    function = fem.Function(fem.functionspace(mesh, ("DG", 0, (6,))))
    adios4dolfinx.read_function(out / "checkpoint" / "arrays-1.bp", function, name="energy")
    cells = function.function_space.dofmap.list.ravel()
    assert np.array_equal(function.x.array.reshape(-1, 6)[cells], made_up(problem, 1).energy)


@pytest.mark.parametrize(("old", "new"), list(itertools.product(BACKENDS, repeat=2)))
def test_every_state_of_the_disk_during_a_save_holds_the_old_or_the_new(
    old, new, problem, file_in, out, tmp_path
):
    file_in(out, old).save(made_up(problem, 1))
    file, checkpoint, copies = file_in(out, new), made_up(problem, 2), {}

    def copy_what_a_kill_would_leave(frame, event, _):
        if Path(frame.f_code.co_filename).stem in ("file", "adios", "hdf5", "shutil"):
            files = frozenset((p, p.stat().st_ino, p.stat().st_size) for p in out.rglob("*"))
            if files not in copies:
                copies[files] = shutil.copytree(out, tmp_path / f"copy{len(copies)}")

    sys.setprofile(copy_what_a_kill_would_leave)
    try:
        file.save(checkpoint)
    finally:
        sys.setprofile(None)

    steps = [step_of(file_in(copy, new).load(), problem) for copy in copies.values()]
    assert steps == sorted(steps) and steps.count(1) > 1 and steps[-1] == 2
    tidy = [".bp", ".h5"] if new == "adios2" else [".h5"]
    assert names_in(out) == tidy
    most_littered = copies[max(copies, key=len)]
    file_in(most_littered, new).save(made_up(problem, 3))
    assert names_in(most_littered) == tidy


def test_a_disk_that_fills_never_hangs_the_ranks_or_costs_the_checkpoint(
    problem, file_in, case_file, out
):
    file_in(out).save(made_up(problem, 1))
    done = launch(2, ON_RANKS / "run_out_of_room.py", case_file(), out, timeout=120)
    assert [done.stdout.count(f"{backend} went on") for backend in BACKENDS] == [2, 2], done.stderr
    assert done.returncode != 0
    assert "stops all ranks: can't write" in done.stderr
    assert step_of(file_in(out).load(), problem) == 1


@pytest.mark.parametrize("backend", BACKENDS)
def test_damage_to_any_file_is_refused_or_harmless(backend, problem, file_in, out):
    file = file_in(out, backend)
    file.save(made_up(problem, 1))
    for path, whole in content_of(out).items():
        if not whole or path.suffix == ".json":
            continue
        refusals = 0
        places = range(0, len(whole), len(whole) // 20)
        changed = [whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :] for at in places]
        zeroed = [whole[:at] + bytes(len(whole) - at) for at in places]
        for content in [b"", whole[: len(whole) // 2], *changed, *zeroed]:
            path.write_bytes(content)
            try:
                assert step_of(file.load(), problem) == 1
            except orthotop.InputError as error:
                assert "is damaged" in str(error)
                refusals += 1
        assert refusals > 20
        path.write_bytes(whole)


def test_a_checkpoint_without_its_arrays_is_refused(problem, file_in, out):
    file_in(out).save(made_up(problem, 1))
    shutil.rmtree(out / "checkpoint" / "arrays-1.bp")
    with pytest.raises(orthotop.InputError, match=r"damaged .*arrays-1\.bp.*No such file"):
        file_in(out).load()


UNUSABLE = {
    "absent": "raise ModuleNotFoundError('No module named adios2')",
    "serial": "is_built_with_mpi = False",
    "broken": "raise OSError('undefined symbol')",
}


@pytest.mark.parametrize("text", UNUSABLE.values(), ids=UNUSABLE)
def test_without_a_usable_adios2_hdf5_takes_over_and_nothing_is_lost(
    text, problem, file_in, out, tmp_path, monkeypatch, capfd
):
    file_in(out).save(made_up(problem, 1))
    before = content_of(out)
    (tmp_path / "adios2.py").write_text(text)
    with monkeypatch.context() as patch:
        patch.syspath_prepend(tmp_path)
        modules = {name: m for name, m in sys.modules.items() if name.startswith("adios")}
        try:
            for name in modules:
                del sys.modules[name]
            with pytest.raises(orthotop.InputError, match="Resume where it is installed"):
                file_in(out).load()
            with pytest.raises(orthotop.InputError, match="ORTHOTOP_CHECKPOINTS is adios2, but"):
                file_in(out, "adios2")
            assert content_of(out) == before
            file_in(out).save(made_up(problem, 2))
        finally:
            sys.modules.update(modules)
    assert names_in(out) == [".h5"]
    assert step_of(file_in(out).load(), problem) == 2
    assert capfd.readouterr() == ("", "")


def test_hdf5_takes_over_from_an_adios4dolfinx_that_cannot_write(
    problem, file_in, out, monkeypatch
):
    monkeypatch.setattr("adios4dolfinx.writers.FunctionData", lambda of_another_version: None)
    file_in(out).save(made_up(problem, 1))
    assert names_in(out) == [".h5"]
    assert step_of(file_in(out).load(), problem) == 1


def test_an_unknown_backend_is_refused(file_in, out):
    with pytest.raises(orthotop.InputError, match="must be adios2 or hdf5"):
        file_in(out, "h5")
