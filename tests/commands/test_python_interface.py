"""What a researcher's program uses: cases as dicts, callbacks, whole arrays and pickles."""

import copy
import json
import pickle
from pathlib import Path
from shutil import copytree

import numpy as np
import pytest
import ufl
from dolfinx import fem

import orthotop
from helpers import ON_RANKS, ROOT, SIZE, cantilever, history_of, launch, stored, summary_of
from orthotop import InputError, SolverError, load_case, optimize
from orthotop.case.files import case_text
from orthotop.cli.main import main
from orthotop.commands import callback

SIMP = cantilever(
    material={"E": "70 GPa", "nu": 0.3, "density": "2.7 g/cm3"},
    optimizer={"method": "simp", "budget": 0.4, "max_iterations": 3},
)


@pytest.fixture(scope="module")
def watched(tmp_path_factory):
    """A run's result, its folder, and the steps that its callback kept without reading them."""
    out, steps = tmp_path_factory.mktemp("watched"), []
    return optimize(load_case(SIMP), out, callback=steps.append), out, steps


def test_a_dict_of_numpy_values_is_the_case_of_its_file_and_stays_as_it_was(case_file):
    entries = cantilever(
        mesh={"box": {"size": np.array(SIZE), "divisions": (np.int32(6), 2, np.float64(3))}},
        Optimiser={"Max-Iterations": np.array(2)},
    )
    entries["loads"] = (entries["loads"][0] | {"force": np.array([0, "200 N", -1e3], object)},)
    before, overrides = repr(entries), {"material.nu": np.float32(0.25)}
    from_file = load_case(case_file(optimizer={"max_iterations": 2}), overrides)
    assert load_case(entries, overrides).model_dump() == from_file.model_dump()
    assert repr(entries) == before


def test_files_in_a_dict_start_from_the_working_directory(monkeypatch):
    monkeypatch.chdir(ROOT / "examples")
    case = load_case(cantilever(mesh={"file": Path("bracket.step")}))
    assert case.mesh.file == str(ROOT / "examples" / "bracket.step")
    with pytest.raises(InputError, match=r"mesh\.file: there is no .* the working directory"):
        load_case(cantilever(mesh={"file": Path("examples/bracket.step")}))


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"optimizer": {"k": np.nan}}, "^case: optimizer.k: nan is out of range"),
        ({"optimizer": {"patience": True}}, "^case: optimizer.patience: expected a"),
        ({"optimizer": {"budgte": 1}}, "^case: optimizer.budgte: unknown key; did you mean"),
        ({"optimizer": {1: 2}}, "^case: optimizer.1: unknown key"),
        ({"optimizer": {"k": 1, "K": 2}}, "optimizer.k: is given twice"),
        ({"loads": [{"surface": {"group": 1}, "force": np.eye(3)}]}, "^case: loads.0.force.0: "),
        ({"supports": [{"surface": {"group": "none"}}]}, "^case: supports.0.surface"),
    ],
)
def test_a_fault_in_a_dict_names_its_entry_and_pickles(sections, words):
    with pytest.raises(InputError, match=words) as raised:
        optimize(load_case(cantilever(**sections)))
    again = pickle.loads(pickle.dumps(raised.value))
    assert (type(again), str(again)) == (raised.type, str(raised.value))


def test_a_dict_that_holds_itself_is_refused():
    entries = cantilever()
    entries["loads"].append(entries)
    with pytest.raises(InputError, match=r"loads\.1: entries may be nested"):
        load_case(entries)


def test_a_solver_error_pickles():
    with pytest.raises(SolverError) as raised:
        optimize(load_case(SIMP, {"solver.petsc_options.ksp_max_it": 1}))
    assert str(pickle.loads(pickle.dumps(raised.value))) == str(raised.value)


@pytest.mark.parametrize("path", [*ROOT.glob("examples/*.yaml"), ROOT / "cases/torsion.yaml"])
def test_a_case_pickles(path):
    case = load_case(path)
    assert case_text(pickle.loads(pickle.dumps(case))) == case_text(case)


def test_the_run_of_a_dict_resumes_from_its_stored_case(watched, tmp_path):
    result, out, _ = watched
    more = "--resume", "--quiet", "--set", "optimizer.max_iterations=4"
    assert main([str(out / "case.yaml"), "--out", str(copytree(out, tmp_path / "o")), *more]) == 0
    assert summary_of(tmp_path / "o")["history"][:-1] == result.history


def test_arrays_are_those_of_the_stored_design(watched):
    result, out, _ = watched
    arrays, design = result.arrays, stored(out)
    assert set(arrays) == {"points", "cells", "volumes", *result.fields}
    for name in set(arrays) - {"volumes"}:
        np.testing.assert_array_equal(arrays[name], design[name], name, strict=True)
    assert arrays["volumes"].sum() == pytest.approx(np.prod(SIZE))
    assert arrays["volumes"] @ arrays["energy_density"] == pytest.approx(result.compliance)


def test_each_step_keeps_the_fields_of_its_own_solve(watched):
    result, _, steps = watched
    assert [(step.iteration, step.compliance) for step in steps] == [*enumerate(result.history)]
    for step in steps:
        arrays = step.arrays
        assert arrays["volumes"] @ arrays["energy_density"] == pytest.approx(step.compliance)
    assert len({step.fields["displacement"].x.array.min() for step in steps}) == len(steps)
    np.testing.assert_array_equal(steps[-1].arrays["density"], result.arrays["density"])


def test_fields_that_nobody_reads_are_not_computed(watched, monkeypatch):
    computed, compute = [], callback.design_fields
    monkeypatch.setattr(callback, "design_fields", lambda *a: computed.append(1) or compute(*a))

    def scribble(step):
        if step.iteration == 1:
            step.fields["density"].x.array[:] = step.fields["displacement"].x.array[:] = 0

    assert optimize(load_case(SIMP), callback=scribble).history == watched[0].history
    assert len(computed) == 1


def test_a_callback_follows_a_run_under_limits():
    class Enough(Exception):
        pass

    def check(step):
        arrays = step.arrays
        assert arrays["volumes"] @ arrays["energy_density"] == pytest.approx(step.compliance)
        if step.iteration == 2:
            raise Enough

    with pytest.raises(Enough):
        optimize(load_case(ROOT / "tests/released/stored/limits.yaml"), callback=check)


def test_an_exception_in_the_callback_leaves_the_earlier_result_whole(watched):
    result, out, _ = watched
    with pytest.raises(ZeroDivisionError):
        optimize(load_case(SIMP, ["optimizer.budget=0.6"]), out, callback=lambda _: 1 / 0)
    assert summary_of(out)["history"] == result.history
    assert [row["compliance"] for row in history_of(out / "history.csv")] == result.history
    assert not (out / ".orthotop").exists()


def test_a_pickled_result_has_all_but_the_functions(watched):
    result = watched[0]
    again = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(result))))
    assert (again, again.fields) == (result, {})
    np.testing.assert_equal(again.arrays, result.arrays)
    with pytest.raises(AttributeError, match=r"result\.arrays\['density'\]"):
        _ = again.density
    assert copy.copy(result).density is result.density


@pytest.mark.parametrize("convert", [np.asarray, np.max, np.mean, np.histogram])
@pytest.mark.parametrize("name", ["density", "displacement"])
def test_numpy_is_pointed_from_a_function_to_the_arrays(watched, convert, name):
    with pytest.raises(TypeError, match=rf"\.arrays\['{name}'\]"):
        convert(watched[0].fields[name])


def test_a_field_still_serves_in_a_form(watched):
    result = watched[0]
    assert isinstance(result.density, fem.Function)
    weight = ufl.as_vector(np.array([0, 0, 2.0]) * result.density)
    form = fem.form((weight[2] + np.float64(3) * result.density) * ufl.dx)
    expected = 5 * result.arrays["volumes"] @ result.arrays["density"]
    assert fem.assemble_scalar(form) == pytest.approx(expected)


def test_wrong_arguments_are_named():
    with pytest.raises(TypeError, match="a path or a dict, not a list"):
        load_case([SIMP])
    with pytest.raises(TypeError, match="callback must be a function"):
        orthotop.optimize(load_case(SIMP), callback=[])


@pytest.mark.slow
def test_three_ranks_give_the_same_arrays_and_share_a_callback_s_exception(watched, tmp_path):
    done = launch(3, ON_RANKS / "watch_a_run.py", json.dumps(SIMP), tmp_path, timeout=100)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == [
        "the callback raised KeyError('mine') on rank 1",
        "'mine'",
        "the callback raised KeyError('mine') on rank 1",
    ]
    arrays, design = np.load(tmp_path / "arrays.npz"), stored(tmp_path)
    for name in ("points", "cells", "volumes", "density", "displacement"):
        np.testing.assert_allclose(arrays[name], watched[0].arrays[name], rtol=1e-5, atol=1e-7)
    for name in set(arrays) - {"volumes"}:
        np.testing.assert_array_equal(arrays[name], design[name], name)


@pytest.mark.slow
def test_the_example_sweeps_the_budget_in_a_process_pool(tmp_path):
    done = launch(None, ROOT / "examples" / "sweep.py", tmp_path / "sweep.png", 4)
    assert done.returncode == 0, done.stderr
    masses, stiffnesses = np.loadtxt(done.stdout.splitlines(), usecols=(0, 2), unpack=True)
    assert masses == pytest.approx(129.6 * np.linspace(0.1, 1, 7), abs=0.1)
    assert (np.diff(stiffnesses) > 0).all()
    assert (stiffnesses / masses)[:-1].min() > stiffnesses[-1] / masses[-1]
    assert (tmp_path / "sweep.png").read_bytes().startswith(b"\x89PNG")
