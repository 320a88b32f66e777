"""Buckling and vibration in the check of a solid part, against beam theory and CalculiX."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

import orthotop
from arches import export
from helpers import run_many
from modes import calculix_factors, calculix_frequencies
from orthotop.base.interruption import Interruption
from orthotop.part import modes, pipeline
from orthotop.part.findings import Peak
from orthotop.part.verdict.dead_loads import warnings_about_dead_loads
from orthotop.solver import eigen
from part_cases import block, case, on, plane

pytestmark = pytest.mark.slow

LENGTH, MASS, TIP = 100, 2e-5, plane("x", 100)
BENDING, LINE_MASS = 7e4 * 4**4 / 12, 2.7e-9 * 4**2
EULER = np.pi**2 * BENDING / LENGTH**2
STRUT = case(
    block([LENGTH, 4, 4], 4),
    "100%",
    [on(plane("x"))],
    load_cases=[
        {"name": "push", "loads": [on(TIP, force=[-100, 0, 0], spread="rigid")]},
        {"name": "pull", "loads": [on(TIP, force=[100, 0, 0], spread="rigid")]},
    ],
    masses=[on(TIP, mass="20 g", spread="rigid")],
    part={"min_thickness": 4, "stress_radius": 2},
)
STUB = case(
    block([16, 4, 4], 4), "100%", [on(plane("x"))], loads=[on(plane("x", 16), force=[-1, 0, 0])]
)
PINNED = {"name": "pinned", "supports": [on(plane("x")), on(TIP, displacement={"y": 0, "z": 0})]}


def written(folder, entries):
    (folder / "case.json").write_text(json.dumps(entries))
    return folder / "case.json"


def run(folder, entries):
    """Return the result, and the findings of its check, which refines only once."""
    found, check = [], pipeline.Pipeline.check
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("orthotop.part.solid.discretisation.REFINEMENTS", 1)
        patch.setattr(pipeline.Pipeline, "check", lambda *a: found.append(check(*a)) or found[0])
        result = orthotop.optimize(orthotop.load_case(written(folder, entries)), folder / "out")
    return result, found[0].findings


def bending_frequencies():
    """Return the first two of a cantilever with a mass at its tip, each twice."""

    def determinant(b):
        inertia = MASS / (LINE_MASS * LENGTH) * b
        shear = np.cos(b) * np.sinh(b) - np.sin(b) * np.cosh(b)
        return 1 + np.cos(b) * np.cosh(b) + inertia * shear

    roots = np.repeat([brentq(determinant, 0.1, 2), brentq(determinant, 3, 5)], 2)
    return (roots / LENGTH) ** 2 * np.sqrt(BENDING / LINE_MASS) / (2 * np.pi)


@pytest.fixture(scope="module")
def strut(tmp_path_factory):
    folder = tmp_path_factory.mktemp("strut")
    return folder / "out", *run(folder, STRUT)


def test_a_strut_with_a_mass_buckles_and_vibrates_as_in_beam_theory(strut):
    part = strut[1].part
    push, pull = part["load_cases"]
    assert part["buckling_factor"] == push["buckling_factor"] == pytest.approx(EULER / 400, 0.02)
    assert part["buckling_factor_at"][0] == pytest.approx(LENGTH)
    assert (pull["buckling_factor"], pull["buckling_factor_at"]) == (None, None)
    assert part["frequencies"][:4] == pytest.approx(bending_frequencies(), rel=0.02)


def test_the_modes_are_shown_on_the_last_surface(strut):
    findings = strut[2]
    x = findings.surface.points[:, 0] / LENGTH
    push, pull = findings.load_cases
    assert pull.buckling_mode is None
    sways = [np.linalg.norm(u[:, 1:], axis=1) for u in (push.buckling_mode, findings.modes[0])]
    assert sways[0] == pytest.approx(1 - np.cos(np.pi / 2 * x), abs=0.01)
    assert sways[1] == pytest.approx(x**2 * (3 - x) / 2, abs=0.01)


def test_calculix_finds_them_in_the_exported_deck(strut, tmp_path, capsys):
    folder, result, _ = strut
    deck = tmp_path / "part.inp"
    assert export(capsys, folder, deck, "--part")[0] == 0
    assert result.part["frequencies"] == pytest.approx(calculix_frequencies(deck), rel=0.02)
    deck.write_text("".join(deck.read_text().partition("*END STEP\n")[:2]))
    assert [result.part["buckling_factor"]] == pytest.approx(calculix_factors(deck), rel=0.02)


def test_three_ranks_buckle_each_load_case_on_its_own_supports_and_vibrate_on_the_shared(tmp_path):
    push = {"name": "push", "loads": [on(TIP, force=[-100, 0, 0])]}
    path = written(tmp_path, STRUT | {"load_cases": [push | PINNED, *STRUT["load_cases"]]})
    part = run_many(3, {"strut": (path, {}, "summary only")}, tmp_path)["strut"]["part"]
    *factors, pulled = [each["buckling_factor"] for each in part["load_cases"]]
    assert factors == pytest.approx([2.0457 * EULER / 100, EULER / 400], rel=0.02)
    assert pulled is None
    assert part["frequencies"][:4] == pytest.approx(bending_frequencies(), rel=0.02)


def test_solves_that_do_not_converge_are_left_unjudged(tmp_path, monkeypatch):
    monkeypatch.setattr(eigen, "MAX_STEPS", 2)
    result, findings = run(tmp_path, STUB)
    assert result.part["frequencies"] is None
    assert "buckling, whose solve did not converge" in findings.unjudged
    assert "the natural frequencies, whose solve did not converge" in findings.unjudged


def test_a_small_factor_is_doubted_where_a_load_would_follow_the_part(strut, make_case):
    findings = strut[2]
    push = findings.load_cases[0]
    small = replace(push, factors={"buckling_factor": Peak(1.5, (0, 0, 0))})

    def doubts(found, **load):
        case = make_case(loads=[on(plane("x", 60), **load)])
        return list(warnings_about_dead_loads(case, replace(findings, load_cases=(found,))))

    assert "a pressure turns" in doubts(small, pressure=1)[0]
    assert "the lever" in doubts(small, force=[-1, 0, 0], at=[90, 10, 15])[0]
    assert doubts(small, force=[-1, 0, 0]) == doubts(push, pressure=1) == []


def test_a_signal_stops_an_eigensolve(tmp_path, monkeypatch):
    solve, finished = modes.buckling_modes, []

    def signalled(*arguments):
        monkeypatch.setattr(Interruption, "is_due", lambda *_: True)
        finished.append(solve(*arguments))

    monkeypatch.setattr(modes, "buckling_modes", signalled)
    result = orthotop.optimize(orthotop.load_case(written(tmp_path, STUB)))
    assert not finished
    assert any("stopped before its part was checked" in text for text in result.warnings)
