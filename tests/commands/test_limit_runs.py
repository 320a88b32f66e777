"""Runs under limits, from a case to the checked part that decides."""

import json
import re
from unittest import mock

import numpy as np
import pytest
import trimesh

import orthotop
from arches import export
from helpers import ROOT, command, history_of, summary_of
from orthotop.base.interruption import Interruption
from orthotop.cli.main import main
from orthotop.commands import part as making
from part_cases import box, on, plane
from part_inspection import calculix_stresses, faults_of
from reports import data_of, opened

pytestmark = pytest.mark.slow

MATERIAL = {"E": "70 GPa", "nu": 0.33, "density": "2.7 g/cm3", "strength": 300}
PAD = box([100, 28, 0], [100, 40, 8])
BRACKET = {
    "mesh": {"box": {"size": [100, 100, 8], "divisions": [25, 25, 2], "cells": "hexahedra"}},
    "material": MATERIAL,
    "supports": [on(box([0, 100, 0], [40, 100, 8]))],
    "loads": [on(PAD, force=[0, -1300, 0])],
    "keep": [{"cells": box([40, 40, 0], [100, 100, 8]), "moduli": "min"}],
    "optimizer": {"method": "solid", "limits": {"safety_factor": 1.5}},
    "part": {"min_thickness": 6},
}
TIP = box([60, 0, 10], [60, 10, 20])
BEAM = {
    "mesh": {"box": {"size": [60, 10, 30], "divisions": [18, 2, 9], "cells": "hexahedra"}},
    "material": MATERIAL,
    "supports": [on(plane("x"))],
    "load_cases": [
        {"name": "<b>down", "loads": [on(TIP, force=[0, 0, -1000])]},
        {
            "name": "along",
            "weight": 0,
            "loads": [on(TIP, force=[3000, 0, 0])],
            "limits": {"displacement": {"max": 0.05, "surface": TIP, "direction": "x"}},
        },
    ],
    "optimizer": {"method": "solid", "limits": {"displacement": 0.11}, "max_iterations": 25},
    "part": {"min_thickness": 6, "stress_radius": 3},
}


def written(folder, entries):
    (folder / "case.json").write_text(json.dumps(entries))
    return folder / "case.json"


def run(folder, entries, *options):
    with mock.patch.object(Interruption, "listen"):  # pytest keeps its own signals
        return main([str(written(folder, entries)), "--out", str(folder / "out"), *options])


@pytest.fixture(scope="module")
def bracket(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bracket")
    orthotop.optimize(orthotop.load_case(written(folder, BRACKET)), folder / "out")
    return folder / "out"


def test_the_lightest_bracket_rounds_its_corner_and_just_holds(bracket):
    part = summary_of(bracket)["part"]
    assert part["meets_limits"] is True
    assert 1.5 <= part["safety_factor"] <= 1.5 / 0.9
    assert part["volume"] < 0.6 * part["full_solid"]["volume"]
    assert list(faults_of(bracket)) == []
    points = trimesh.load(bracket / "part.stl").vertices
    assert np.linalg.norm(points[:, :2] - 40, axis=1).min() > 2


def test_calculix_confirms_its_safety_factor(bracket, tmp_path, capsys):
    assert export(capsys, bracket, tmp_path / "part.inp", "--part")[0] == 0
    points, (stress,) = calculix_stresses(tmp_path / "part.inp")
    to_pad = np.linalg.norm(points - points.clip(*PAD["box"].values()), axis=1)
    factor = 300 / stress[np.minimum(100 - points[:, 1], to_pad) > 6].max()
    assert factor == pytest.approx(summary_of(bracket)["part"]["safety_factor"], rel=0.05)


def test_the_history_and_the_report_show_the_mass_and_the_limit(bracket):
    part, rows = summary_of(bracket)["part"], history_of(bracket / "history.csv")
    assert rows[-1]["mass_g"] == pytest.approx(part["mass_g"], rel=0.02)
    first = [row for row in rows if row["round"] == 1]  # later ones have a window for their mass
    assert first[-1]["safety_factor"] == pytest.approx(1.5, rel=0.15)
    checked = part["rounds"][0]["values"]["safety_factor"]
    assert rows[len(first)]["safety_factor"] == pytest.approx(checked, rel=1e-3)
    assert (rows[0]["round"], rows[-1]["round"]) == (1, len(part["rounds"]))
    mass, factor = data_of(bracket / "report.html")["limits"]
    assert (factor["limit"], mass["limit"]) == (1.5, None)
    assert part["safety_factor"] in [value for _, value in factor["checks"]]
    with opened(bracket / "report.html") as page:
        assert "It meets its limits" in page.inner_text(".verdict")
        assert "≥ 1.5" in page.inner_text("#limits table")
        page.locator("#limit-1").scroll_into_view_if_needed()
        page.wait_for_selector("#limit-1 .scatterlayer .trace", state="attached")


def test_displacements_hold_in_each_load_case_through_stops_and_changes_of_ranks(
    tmp_path, monkeypatch, capsys
):
    """The first job stops in its second round, and keeps the part of the first."""
    monkeypatch.setattr(Interruption, "is_due", lambda *_: summary.exists() and rows() > 30)
    summary, history = tmp_path / "out/summary.json", tmp_path / "out/history.csv"

    def rows():
        return len(history_of(history))

    assert run(tmp_path, BEAM) == 75
    assert re.search(
        r"round +mass g +displacement mm +case 2 displacement mm", capsys.readouterr().out
    )
    first = summary_of(tmp_path / "out")
    assert (first["status"], first["part"]["round"], rows()) == ("interrupted", 1, 32)
    assert list(faults_of(tmp_path / "out")) == []

    done = command(2, tmp_path / "case.json", "--out", tmp_path / "out", "--resume")
    assert done.returncode == 0, done.stderr
    part = summary_of(tmp_path / "out")["part"]
    assert "resumed at iteration 32" in done.stdout
    assert part["rounds"][0] == first["part"]["rounds"][0]
    assert [row["iteration"] for row in history_of(history)] == list(range(rows()))
    down, along, tip = part["limits"]
    assert [each["load_case"] for each in part["limits"]] == ["<b>down", "along", "along"]
    assert 0.9 * 0.11 < down["value"] == part["max_displacement"] <= 0.11
    assert 0 < tip["value"] < min(along["value"], 0.05)
    assert tip["at"][0] == pytest.approx(60)


@pytest.mark.usefixtures("unrefined")
def test_a_limit_out_of_reach_is_said_first_and_ends_with_the_whole_solid(tmp_path, capsys):
    assert run(tmp_path, BEAM, "--set", "optimizer.limits.displacement=0.02") == 4
    summary = summary_of(tmp_path / "out")
    assert summary["warnings"][0].startswith("No part can meet the limit on the displacement")
    assert (summary["iterations"], summary["part"]["meets_limits"]) == (0, False)
    assert summary["part"]["volume"] == pytest.approx(60 * 10 * 30)
    words = r"misses its limit on the displacement under '<b>down': .* at \[60, .*% above"
    assert re.search(words, capsys.readouterr().err)


@pytest.mark.usefixtures("unrefined")
def test_a_run_that_still_misses_goes_back_to_its_best_part(tmp_path, monkeypatch):
    """Two rounds use up the weight of the limit. The second part is made to seem the worse."""
    judge, seen = making.judged, []

    def judged(findings, demands):
        verdict, lessons = judge(findings, demands)
        seen.append(verdict)
        verdict["limits"][0]["usage"] *= len(seen)
        return verdict, lessons

    monkeypatch.setattr(making, "judged", judged)
    options = "--set", "optimizer.budget=0.55", "--set", "optimizer.limits.displacement=0.07"
    assert run(tmp_path, BEAM, *options) == 4
    summary = summary_of(tmp_path / "out")
    part = summary["part"]
    assert (part["round"], len(part["rounds"]), len(seen)) == (1, 2, 2)
    assert part["compliance"] == part["rounds"][0]["compliance"] != part["rounds"][1]["compliance"]
    assert summary["compliance"] == pytest.approx(
        summary["history"][part["rounds"][0]["iteration"]]
    )
    assert trimesh.load(tmp_path / "out/part.stl").volume == pytest.approx(part["volume"], rel=1e-5)
    assert any("raise optimizer.budget" in text for text in summary["warnings"])


def test_within_a_budget_a_limit_costs_stiffness_and_is_met(tmp_path):
    """The stiffest part keeps the sharp corner, which a small radius lets count."""
    settings = BRACKET["optimizer"] | {"budget": 0.36}
    entries = BRACKET | {"part": BRACKET["part"] | {"stress_radius": 0.3}}
    entries["material"] = MATERIAL | {"density": None}
    free, bound = (
        orthotop.optimize(orthotop.load_case(written(tmp_path, entries | {"optimizer": each})))
        for each in (settings | {"limits": None}, settings)
    )
    assert free.part["safety_factor"] < 1.5 <= bound.part["safety_factor"]
    assert bound.part["volume"] == pytest.approx(free.part["volume"], rel=0.02)
    assert free.part["compliance"] < bound.part["compliance"] < 2 * free.part["compliance"]


def test_soft_walls_get_the_thickness_that_keeps_them_from_buckling(tmp_path):
    entries = {
        "mesh": {"box": {"size": [40, 40, 40], "divisions": 4, "cells": "hexahedra"}},
        "material": {"E": 100, "nu": 0.3, "strength": 30},
        "supports": [on(plane("z"))],
        "loads": [on(box([0, 0, 40], [40, 40, 40]), force=[0, 0, -600])],
        "optimizer": {"method": "lattice", "limits": {"safety_factor": 2}},
        "part": {"pitch": 20, "min_thickness": 1.5},
    }
    result = orthotop.optimize(orthotop.load_case(written(tmp_path, entries)))
    assert result.part["meets_limits"] is True
    assert 2 <= result.part["buckling_factor"] < 3
    assert result.part["safety_factor"] > 1.5 * result.part["buckling_factor"]
    assert not [text for text in result.warnings if "less stiff than it began" in text]


@pytest.mark.usefixtures("unrefined")
def test_a_part_may_meet_a_displacement_that_the_full_solid_misses_at_an_unloaded_tip(tmp_path):
    entries = {
        "mesh": {"box": {"size": [120, 10, 20], "divisions": [36, 2, 6], "cells": "hexahedra"}},
        "material": MATERIAL,
        "supports": [on(plane("x"))],
        "loads": [on(box([30, 0, 20], [40, 10, 20]), force=[0, 0, -1000])],
        "optimizer": {"method": "solid", "limits": {"displacement": 0.1}, "max_iterations": 30},
    }
    assert run(tmp_path, entries) == 0
    part = summary_of(tmp_path / "out")["part"]
    assert part["max_displacement"] <= 0.1 < part["full_solid"]["max_displacement"]
    assert part["mass_g"] < 19.5


def test_no_round_is_spent_on_a_solid_that_misses_only_by_buckling(tmp_path):
    entries = {
        "mesh": {"box": {"size": [100, 12, 2], "divisions": [25, 4, 1], "cells": "hexahedra"}},
        "material": {"E": "70 GPa", "nu": 0.33, "strength": 300},
        "supports": [on(plane("x"))],
        "loads": [on(plane("x", 100), force=[-200, 0, 0])],  # Euler's load is 138 N at most
        "optimizer": {"method": "solid", "limits": {"safety_factor": 2}, "max_iterations": 10},
    }
    assert run(tmp_path, entries) == 4
    summary = summary_of(tmp_path / "out")
    part = summary["part"]
    assert [each["is_met"] for each in part["limits"]] == [True, False]
    assert (part["holds"], part["verdict"]["governs"]["kind"]) == (False, "buckling")
    assert len(part["rounds"]) == 1
    assert any("no round can raise it" in text for text in summary["warnings"])
    assert "budget" not in " ".join(summary["warnings"][:2])


def test_a_tube_as_it_is_and_a_strut_beyond_its_euler_load_miss_their_limits(tmp_path):
    """Lamé gives the tube 366 MPa against 250, and the strut has 22 times its Euler load."""
    for name, key, (least, most), ranks in (
        ("flanged-tube", "max_stress", (355, 450), None),
        ("euler-strut", "buckling_factor", (0.045, 0.0472), 3),
    ):
        changes = "optimizer.limits.safety_factor=1.5", "material.density=null"
        changes += ("part.stress_radius=1",)
        options = "--out", tmp_path / name, *(f"--set={each}" for each in changes)
        done = command(ranks, ROOT / f"tests/inputs/verdicts/{name}.yaml", *options)
        assert (done.returncode, "\n\nIt does not hold.\n" in done.stdout) == (4, True)
        summary = summary_of(tmp_path / name)
        part = summary["part"]
        assert (summary["iterations"], part["holds"], "rounds" in part) == (0, False, False)
        assert least < part[key] < most
