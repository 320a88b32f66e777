"""What a run leaves when its part is skipped, stopped or fails, and what --resume makes of that."""

import json
import os
import re
import signal
from dataclasses import replace

import pytest

import orthotop
from arches import export
from helpers import ON_RANKS, launch, stored, summary_of
from orthotop.base.errors import SolverError
from orthotop.base.signals import SIGNALS
from orthotop.cli.main import main
from orthotop.domain.capacity import Capacity
from orthotop.geometry.meshes import remeshing
from orthotop.part import modes
from orthotop.part.solid import discretisation, kind
from orthotop.part.solid.kind import beside_its_design
from orthotop.results.folder import ResultFolder
from part_cases import block, case, on, plane

pytestmark = pytest.mark.slow

BAR = case(block([40, 20, 20], 10), 1, [on(plane("x"))], loads=[on(plane("x", 40), pressure=5)])
BAR["part"] = {"min_thickness": 10}
PART_FILES = {"part.stl", "part.h5", "part.xdmf"}
CHECKED = ("compliance", "max_displacement", "max_stress", "safety_factor")
MAKE_BODY, MADE = kind.make_body, []


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run the bar in this process. It is made once, and solved once in each check."""

    def remembered(*arguments):
        MADE[:] = MADE or [MAKE_BODY(*arguments)]
        return MADE[0]

    def run(*options):
        status = main([str(tmp_path / "bar.json"), "--out", str(tmp_path / "out"), *options])
        return status, summary_of(tmp_path / "out"), "".join(capsys.readouterr())

    monkeypatch.setattr(kind, "make_body", remembered)
    monkeypatch.setattr(discretisation, "REFINEMENTS", 0)
    (tmp_path / "bar.json").write_text(json.dumps(BAR))
    handlers = {number: signal.getsignal(number) for number in SIGNALS}
    yield run
    for number, handler in handlers.items():
        signal.signal(number, handler)


def part_files(tmp_path):
    return {path.name for path in (tmp_path / "out").glob("part*")}


def assert_unchecked(summary, tmp_path):
    part = summary["part"]
    assert (part["volume"], part["mass_g"]) == pytest.approx((16000, 43.2))
    assert [part[key] for key in CHECKED] == [None] * 4
    assert part["load_cases"] == []
    assert part_files(tmp_path) == {"part.stl"}


def test_without_its_check_a_part_has_no_figures_and_no_mesh(run, tmp_path, capsys):
    assert run()[0] == 0
    assert part_files(tmp_path) == PART_FILES
    status, summary, text = run("--no-check")
    assert (status, "not checked" in text) == (0, True)
    assert_unchecked(summary, tmp_path)
    status, text = export(capsys, tmp_path / "out", tmp_path / "bar.inp", "--part")
    assert (status, "without --no-check" in text) == (2, True)
    result = orthotop.optimize(orthotop.load_case(tmp_path / "bar.json"), check=False)
    assert result.part == summary["part"]


def diverge(*_):
    raise SolverError("the solver did not converge")


@pytest.mark.parametrize(
    ("fail", "cause"),
    [(diverge, "the solver did not converge"), (lambda *_: bytearray(2**60), "memory ran out")],
)
def test_a_failed_check_costs_neither_the_design_nor_the_stl(
    fail, cause, run, tmp_path, monkeypatch
):
    monkeypatch.setattr(discretisation, "solve", fail)
    status, summary, text = run()
    assert (status, summary["status"]) == (3, "converged")
    assert f"The part is not checked: {cause}" in text
    assert_unchecked(summary, tmp_path)
    assert (tmp_path / "out" / "report.html").is_file()


def test_a_rank_that_runs_out_of_memory_alone_keeps_the_design_of_a_run_under_limits(tmp_path):
    entries = BAR | {"optimizer": {"method": "solid", "limits": {"displacement": 1}}}
    (tmp_path / "bar.json").write_text(json.dumps(entries))
    options = "--out", tmp_path / "out", "--set", "optimizer.max_iterations=1"
    done = launch(2, ON_RANKS / "run_out_of_memory.py", tmp_path / "bar.json", *options)
    assert (done.returncode, "Traceback" in done.stderr) == (3, False), done.stderr
    assert "memory ran out" in done.stderr and "The design is whole" in done.stderr
    assert len(stored(tmp_path / "out")["cells"]) == summary_of(tmp_path / "out")["cells"]


def test_a_killed_mesher_fails_the_part_rather_than_changing_it(run, monkeypatch):
    def killed(*_, isolated=remeshing.isolated, **options):
        return isolated(signal.raise_signal, signal.SIGKILL)

    monkeypatch.setattr(kind, "make_body", MAKE_BODY)
    monkeypatch.setattr(remeshing, "isolated", killed)
    status, summary, text = run()
    assert (status, summary["part"]) == (3, None)
    assert "No part was made: the mesher was killed from outside" in text


@pytest.mark.parametrize(
    ("name", "words"),
    [("part.stl", "No part was made"), ("part.xdmf", "The checked mesh was not saved")],
)
def test_a_full_disk_costs_only_the_file_that_it_strikes(name, words, run, tmp_path, monkeypatch):
    step = "publish_part" if name == "part.stl" else "publish_checked_mesh"
    publish = getattr(ResultFolder, step)

    def without_space(*arguments):
        (tmp_path / "out/.orthotop" / name).symlink_to("/dev/full")
        publish(*arguments)

    monkeypatch.setattr(ResultFolder, step, without_space)
    status, summary, _ = run()
    assert status == 3
    assert re.match(f"{words}: .*the disk is full", summary["warnings"][-1])
    assert bool(summary["part"] and summary["part"]["compliance"]) == (name == "part.xdmf")


def test_a_thickness_beyond_the_design_space_is_refused_before_any_solve(run, tmp_path, capsys):
    options = str(tmp_path / "bar.json"), "--out", str(tmp_path / "out")
    for command in (["check"], []):
        assert main([*command, *options, "--set", "part.min_thickness=500"]) == 2
        assert re.search("part.min_thickness.*500 mm.*40 × 20 × 20", capsys.readouterr().err)
    assert not (tmp_path / "out/history.csv").exists()


def test_a_failed_part_leaves_no_stale_one(run, tmp_path, monkeypatch, capsys):
    run("--no-check")
    monkeypatch.setattr(kind, "make_body", lambda *_: 1 / 0)
    status, summary, text = run()
    assert (status, summary["part"], part_files(tmp_path)) == (3, None, set())
    assert "No part was made: ZeroDivisionError" in text
    assert export(capsys, tmp_path / "out", tmp_path / "bar.vtu")[0] == 0
    assert export(capsys, tmp_path / "out", tmp_path / "bar.stl", "--part")[0] == 2


def test_a_check_that_would_pass_the_time_limit_is_left_to_resume(run, tmp_path, monkeypatch):
    monkeypatch.setattr(discretisation, "SECONDS_PER_CELL", 1e3)
    status, summary, text = run("--time-limit", "5000")
    assert (status, summary["status"]) == (75, "interrupted")
    assert_unchecked(summary, tmp_path)
    # The bar needs no design, so that job had only the part to do.
    assert "The next --resume finishes it" in text
    status, summary, _ = run("--time-limit", "5000", "--resume")
    assert (status, summary["status"], summary["warnings"]) == (0, "converged", [])
    assert summary["part"]["compliance"] > 0


def test_a_signal_ends_the_mesher_and_the_run_resumes(run, tmp_path, monkeypatch):
    def signalled(*arguments, isolated=remeshing.isolated, **options):
        os.kill(os.getpid(), signal.SIGUSR1)
        return isolated(*arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(kind, "make_body", MAKE_BODY)
        patch.setattr(remeshing, "isolated", signalled)
        status, summary, _ = run()
    assert (status, summary["status"], summary["part"]) == (75, "interrupted", None)
    assert run("--resume")[0] == 0
    assert part_files(tmp_path) == PART_FILES


def test_a_mesh_too_large_is_made_coarser_or_refused(run, tmp_path, monkeypatch):
    fine = run()[1]["part"]
    room = [Capacity(int(fine["cells"] / 2 / discretisation.FIRST_SHARE), "little memory")]
    monkeypatch.setattr(discretisation, "capacities", lambda *_: room)
    status, summary, text = run()
    assert (status, "to fit this machine's memory" in text) == (0, True)
    assert summary["part"]["cells"] <= fine["cells"] / 2
    assert summary["part"]["compliance"] == pytest.approx(fine["compliance"], rel=0.01)
    room[0] = Capacity(5, "no memory")
    status, summary, text = run()
    assert (status, "give the job more memory" in text) == (3, True)
    assert_unchecked(summary, tmp_path)


def test_a_users_own_part_stl_survives(run, tmp_path):
    own = tmp_path / "out" / "part.stl"
    own.parent.mkdir()
    own.write_text("solid mine\nendsolid mine\n")
    simp = "--set", "optimizer.method=simp", "--set", "optimizer.max_iterations=0"
    assert run(*simp)[1]["part"] is None
    assert own.read_text().startswith("solid mine")
    assert "is now part.yours-1.stl" in run("--no-check")[2]
    run(*simp)
    assert part_files(tmp_path) == {"part.yours-1.stl"}
    assert own.with_stem("part.yours-1").read_text().startswith("solid mine")


def test_the_grey_start_is_not_made_into_a_part(run, tmp_path):
    status, summary, text = run(
        "--set", "optimizer.budget=0.6", "--set", "optimizer.max_iterations=0"
    )
    assert (status, summary["part"], part_files(tmp_path)) == (0, None, set())
    assert "No part is made of the starting design" in text


def test_a_part_that_is_far_softer_than_its_design_is_said_to_be():
    assert not list(beside_its_design(150.0, 100.0))
    assert "is 240 times its design's" in next(beside_its_design(24000.0, 100.0))


LIMITED = "--set", "optimizer.limits.safety_factor=2"


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ("--no-check", "the part was not checked"),
        ("--set optimizer.budget=0.6 --set optimizer.max_iterations=0", "no part was made"),
        ("--set optimizer.method=simp --set optimizer.max_iterations=0", "makes no part"),
    ],
)
def test_limits_that_are_not_judged_never_pass(options, reason, run, tmp_path):
    status, summary, text = run(*LIMITED, *options.split())
    assert (status, (summary["part"] or {}).get("holds")) == (4, None)
    assert re.search(f"\n\nNot judged.\n  limits +They are not judged.*\n.*{reason}", text)
    assert reason in (tmp_path / "out/report.html").read_text()


def test_the_whole_design_space_is_checked_as_it_is_without_any_round(run):
    status, summary, text = run(*LIMITED)
    part = summary["part"]
    assert (status, summary["iterations"], part["holds"], "rounds" in part) == (0, 0, True, False)
    assert "\n\nIt holds, and meets its limits.\n  governs" in text
    status, summary, text = run("--set", "optimizer.limits.safety_factor=100")
    assert (status, summary["part"]["meets_limits"], "budget" in text) == (4, False, False)


def test_a_buckling_solve_that_does_not_converge_leaves_the_verdict_open(run, monkeypatch):
    def unconverged(*arguments, solve=modes.buckling_modes):
        return replace(solve(*arguments), is_converged=False)

    monkeypatch.setattr(modes, "buckling_modes", unconverged)
    status, summary, text = run(*LIMITED)
    part = summary["part"]
    assert (status, part["holds"], part["meets_limits"]) == (4, None, None)
    assert "The limit on the buckling factor is not judged" in text
