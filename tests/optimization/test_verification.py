"""`--verify`, and the reactions and displacements of each load case."""

import numpy as np
import pytest

import orthotop
from helpers import ROLLERS, command, plane, point, run_many, summary_of
from orthotop.cli.main import main
from orthotop.optimization import verification
from samples import TWO_BRICKS, analyse, write_case

pytestmark = pytest.mark.slow

START = "optimizer.max_iterations=0"
TURNED = "material.axes={first: [1, 2, 0], second: [-2, 1, 3]}"
ORTHOTROPIC = "material.E.start=[4e5, 1e5, 2e5]"
ROOT_END = {"box": {"min": [0, 0, 0], "max": [20, 20, 30]}}
TWO_CASES = [
    {"name": "down", "loads": [{"surface": plane("x", 60), "force": [0, 0, -1000]}]},
    {"name": "twist", "weight": 3, "loads": [{"surface": plane("x", 60), "moment": [9e3, 0, 0]}]},
]


@pytest.mark.parametrize(
    "sections",
    [
        {"loads": None, "load_cases": TWO_CASES, "keep": [{"cells": ROOT_END}]},
        {
            "supports": [{"nodes": plane("x", 0)}],
            "loads": [{"nodes": plane("x", 60), "force": [0, 0, 9]}],
        },
        {"supports": [*ROLLERS, {"surface": ROOT_END, "displacement": {"z": 0}}]},
    ],
)
def test_the_verified_compliance_is_that_of_order_2(make_case, sections):
    linear = orthotop.optimize(make_case(START, TURNED, ORTHOTROPIC, **sections), verify=True)
    quadratic = orthotop.optimize(make_case(START, TURNED, ORTHOTROPIC, "mesh.order=2", **sections))
    assert linear.verified_compliance == pytest.approx(quadratic.compliance, rel=1e-8)
    assert linear.verified_compliance > 1.01 * linear.compliance


def test_a_bar_under_tension_is_exact_on_either_order_and_gets_no_warning(make_case):
    loads = [{"surface": plane("x", 60), "force": [600, 0, 0]}]
    result = orthotop.optimize(make_case(supports=ROLLERS, loads=loads), verify=True)
    assert result.verified_compliance == pytest.approx(600**2 * 60 / (2 * 2e5 * 600), rel=1e-8)
    assert result.warnings == []
    strain = 600 / 600 / 2e5
    expected = strain * np.linalg.norm([60, 0.3 * 20, 0.3 * 30])
    assert result.load_cases[0]["max_displacement"] == pytest.approx(expected, rel=1e-7)


def test_a_spread_load_of_a_linear_deck_is_not_trusted_on_quadratic_elements(tmp_path):
    (tmp_path / "bar.inp").write_text(TWO_BRICKS)
    case = orthotop.load_case(write_case(tmp_path / "bar.inp"), [START])
    on_corners, gap = orthotop.optimize(case, verify=True).warnings
    assert ("Trust neither" in gap, "Quote" in gap) == (True, False)
    assert "*CLOAD stays on the corners" in on_corners
    assert analyse(tmp_path / "bar.inp", {"order": 2}).warnings == [on_corners]
    assert analyse(tmp_path / "bar.inp").warnings == []


def test_a_quadratic_run_is_its_own_verification(make_case):
    result = orthotop.optimize(make_case(START, "mesh.order=2"), verify=True)
    assert result.verified_compliance == result.compliance


def test_the_terminal_tells_of_a_flattering_result(case_file, tmp_path):
    done = command(2, case_file(), "--verify", "--out", tmp_path)
    summary = summary_of(tmp_path)
    gap = summary["verified_compliance"] / summary["compliance"] - 1
    assert (done.returncode, gap > 0.1) == (0, True)
    assert f"{summary['verified_compliance']:.6g} N·mm on quadratic elements" in done.stdout
    assert f"is {gap:.0%} above the reported" in done.stderr
    assert "support 1  [0, -200, 1000] N, [0, -60000, -12000] N·mm about [0, 10, 15]" in done.stdout


def test_a_failed_verification_keeps_the_design_and_exits_with_3(case_file, tmp_path, monkeypatch):
    def fail(*_):
        raise orthotop.SolverError("the solver did not converge")

    monkeypatch.setattr(verification, "verified_compliance", fail)
    assert main([str(case_file()), "--verify", "--out", str(tmp_path / "out")]) == 3
    summary = summary_of(tmp_path / "out")
    assert (summary["status"], summary["verified_compliance"]) == ("converged", None)
    assert any("not verified" in text for text in summary["warnings"])


def test_a_finished_run_can_be_verified_afterwards(case_file, tmp_path):
    path = case_file()
    arguments = [str(path), "--out", str(tmp_path / "out")]
    assert main(arguments) == main([*arguments, "--resume", "--verify"]) == 0
    expected = orthotop.optimize(orthotop.load_case(path), verify=True).verified_compliance
    assert summary_of(tmp_path / "out")["verified_compliance"] == pytest.approx(expected, rel=1e-7)


def test_the_reactions_are_those_of_statics_on_any_number_of_ranks(case_file, tmp_path):
    """A beam on two lines of nodes, with a load a third of the way along."""

    def line(x):
        return {"all": [plane("x", x), plane("z", 0)]}

    path = case_file(
        supports=[
            {"nodes": line(0), "displacement": {"z": 0}},
            {"nodes": line(60), "displacement": {"z": 0}},
            {"nodes": point(0, 0, 0), "displacement": {"x": 0, "y": 0}},
            {"nodes": point(60, 0, 0), "displacement": {"y": 0}},
        ],
        loads=None,
        load_cases=[
            {"name": "down", "weight": 2, "loads": [{"nodes": line(20), "force": [0, 0, -900]}]},
            {"name": "aside", "loads": [{"nodes": point(20, 0, 0), "force": [50, 300, 0]}]},
        ],
    )
    serial = orthotop.optimize(orthotop.load_case(path), verify=True)
    parallel = run_many(3, {"beam": (path, {}, "verify")}, tmp_path)["beam"]
    assert parallel["verified_compliance"] == pytest.approx(serial.verified_compliance, rel=1e-6)
    for down, aside in (serial.load_cases, parallel["load_cases"]):
        found = [[each["force"] for each in case["reactions"]] for case in (down, aside)]
        expected = [
            [[0, 0, 600], [0, 0, 300], [0, 0, 0], [0, 0, 0]],
            [[0, 0, 0], [0, 0, 0], [-50, -200, 0], [0, -100, 0]],
        ]
        assert np.array(found) == pytest.approx(np.array(expected), abs=1e-3)
        assert down["load"]["moment"] == pytest.approx([-9000, 18000, 0])
        assert max(down["imbalance"], aside["imbalance"]) < 1e-6
        assert 2 * down["compliance"] + aside["compliance"] == pytest.approx(serial.compliance)


def test_a_prescribed_stretch_and_a_load_on_held_nodes_show_in_the_reactions(make_case):
    pulled = {"surface": plane("x", 60), "displacement": {"x": 0.03}}
    loads = [{"surface": plane("x", 60), "force": [700, 0, 0]}]
    (case,) = orthotop.optimize(make_case(supports=[*ROLLERS, pulled], loads=loads)).load_cases
    tension = 2e5 * 600 * 0.03 / 60
    along = [each["force"][0] for each in case["reactions"]]
    assert along == pytest.approx([-tension, 0, 0, tension - 700])


def test_the_supports_of_a_deck_have_one_reaction(tmp_path):
    (tmp_path / "bar.inp").write_text(TWO_BRICKS)
    ((reaction,),) = (case["reactions"] for case in analyse(tmp_path / "bar.inp").load_cases)
    assert reaction["force"] == pytest.approx([0, -100, 150], abs=1e-5)
