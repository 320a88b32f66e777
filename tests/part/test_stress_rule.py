"""Stress is judged everywhere but on singular edges, whatever the mesh."""

import json

import pytest

import orthotop
from helpers import ROOT, run_many
from part_cases import block, box, case, on, plane

pytestmark = pytest.mark.slow

VERDICTS = ROOT / "tests" / "inputs" / "verdicts"
PEAKS = {  # in MPa, against a strength of 250
    "clamped-cantilever": (290, 365),  # beam theory gives 261
    "stubby-cantilever": (345, 445),  # and 293
    "second-load-case": (290, 345),  # which covers the faces that the first one strains
    "flanged-tube": (355, 450),  # Lamé gives 366, right under the pressure
    "lug-net-section": (300, 900),  # the section's mean is 300
}
CLAMP = [on(plane("x"))]


@pytest.fixture
def check(tmp_path):
    def check(entries, **part):
        entries = entries | {"part": part, "material": {"E": 7e4, "nu": 0.33, "strength": 300}}
        (tmp_path / "case.json").write_text(json.dumps(entries))
        return orthotop.optimize(orthotop.load_case(tmp_path / "case.json"))

    return check


@pytest.mark.parametrize(
    ("name", "ranks"), [(name, 3 if "lug" in name or "stubby" in name else 1) for name in PEAKS]
)
def test_a_part_that_fails_at_a_support_or_a_load_does_not_hold(name, ranks, tmp_path):
    job = VERDICTS / f"{name}.yaml", ["material.density=null"], "summary only"
    summary = run_many(ranks, {name: job}, tmp_path)[name]
    part, (least, most) = summary["part"], PEAKS[name]
    assert least < part["max_stress"] < most
    assert part["safety_factor"] == pytest.approx(250 / part["max_stress"])
    assert part["meets_limits"] is (False if part["limits"] else None)
    assert part["holds"] is False
    assert abs(part["stress_change"]) < 0.03
    assert "strength" in " ".join(summary["warnings"])


def test_the_peak_beside_a_sharp_corner_does_not_depend_on_the_mesh(check):
    void = {"cells": box([10, 10, 0], [30, 30, 5]), "moduli": "min"}
    supports, loads = [on(plane("y", 30))], [on(box([30, 0, 0], [30, 10, 5]), force=[0, -600, 0])]
    fine, coarse = (
        check(case(block([30, 30, 5], size), 1, supports, loads=loads, keep=[void]), **part)
        for size, part in ((2.5, {"min_thickness": 1.5}), (5, {"min_thickness": 5}))
    )
    radius = coarse.part["stress_radius"]
    assert radius == pytest.approx(0.02 * 4500 ** (1 / 3))
    assert coarse.part["max_stress"] == pytest.approx(fine.part["max_stress"], rel=0.05)
    x, y, _ = coarse.part["max_stress_at"]
    assert abs(complex(x - 10, y - 10)) == pytest.approx(radius, rel=0.2)
    assert coarse.part["excluded_stress_at"][:2] == pytest.approx([10, 10], abs=radius / 2)
    assert "sharp corner of the design space" in " ".join(coarse.warnings)


def test_no_radius_swallows_a_small_pad(check):
    pad = on(box([8, 8, 10], [12, 12, 10]), pressure=100)
    entries = case(block([20, 20, 10], 2), 1, [on(plane("z"))], loads=[pad])
    part = check(entries, min_thickness=5, stress_radius=8).part
    assert part["stress_radius"] == 8
    # Under a square's middle the stress peaks at 0.6 to 0.7 times the pressure (Love 1929).
    assert 58 < part["max_stress"] < 75


def test_no_radius_swallows_a_short_neck(check):
    gaps = [box([10, y, 0], [12, y + 4, 4]) for y in (0, 6)]
    pull = on(plane("x", 22), force=[800, 0, 0])
    keep = [{"cells": gaps, "moduli": "min"}]
    entries = case(block([22, 10, 4], 2), 1, CLAMP, loads=[pull], keep=keep)
    part = check(entries, min_thickness=3, stress_radius=5).part
    assert 100 < part["max_stress"] < 140  # the neck's mean is 100
    assert 10 < part["max_stress_at"][0] < 12
