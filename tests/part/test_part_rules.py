"""Parts under the manufacturing rules, judged by their STL files alone."""

import manifold3d
import numpy as np
import pytest

import orthotop
from helpers import CASES, command, summary_of
from orthotop.case.part import PartRules
from orthotop.geometry.surface import Surface
from orthotop.part.rules.measures import marks_of, shares_of
from part_inspection import faults_of
from reports import data_of, opened
from rule_inspection import overhanging, undercut, unmirrored

MIRROR = {"point": [0, 40, 0], "normal": [0, 1, 0]}
COARSE = [
    "optimizer.method=solid",
    "mesh.box.divisions=[16, 8, 8]",
    "keep=[]",
    "loads.0.surface.box={min: [160, 20, 30], max: [160, 40, 50]}",
]


def made(folder, *overrides):
    case = orthotop.load_case(CASES / "parts" / "cantilever.yaml", [*COARSE, *overrides])
    return orthotop.optimize(case, out=folder, check=False)


def surface_of(*boxes):
    """Return the union of boxes, each given by two corners."""
    solids = [manifold3d.Manifold.cube(np.subtract(b, a)).translate(a) for a, b in boxes]
    mesh = manifold3d.Manifold.batch_boolean(solids, manifold3d.OpType.Add).to_mesh64()
    return Surface(np.array(mesh.vert_properties), np.array(mesh.tri_verts, dtype=np.int64))


def test_the_measures_of_a_c():
    """A foot of 30 mm and an arm of 20 mm, on a post."""
    c = surface_of(((0, 0, 0), (30, 10, 10)), ((0, 0, 0), (10, 10, 30)), ((0, 0, 20), (20, 10, 30)))
    planes = [{"point": [0, 5, 15], "normal": axis} for axis in "yz"]
    rules = PartRules.model_validate({"symmetry": planes, "overhang": "z", "draw": "z"})
    exact = {"symmetry": 1 / 6, "overhang": 100 / 2600, "draw": 1 / 3}
    assert shares_of(c, rules, 0.0) == pytest.approx(exact, rel=0.005)
    assert shares_of(c, rules, -1.0)["overhang"] == pytest.approx(400 / 2600)
    marks, centers = marks_of(c, rules, 0.0), c.points[c.triangles].mean(axis=1)
    assert set(centers[marks["overhang"], 2]) == {20}
    assert 20 in set(centers[marks["draw"], 2]) <= {10, 20}
    assert centers[marks["symmetry"], 0].min() >= 20


@pytest.mark.slow
def test_the_unruled_part_breaks_every_rule(tmp_path):
    assert made(tmp_path, "part={min_thickness: 10}").part["rules"] is None
    stl = tmp_path / "part.stl"
    assert unmirrored(stl, **MIRROR) > 0.1
    assert overhanging(stl, [0, 0, 1]) > 0.05
    assert undercut(stl, [0, 0, 1]) > 0.1


@pytest.mark.slow
def test_a_printed_part_is_symmetric_on_an_unsymmetric_mesh(tmp_path):
    mesh = "mesh.box={size: [160, 80, 80], divisions: [16, 7, 8]}"
    part = f"part={{min_thickness: 11, overhang: z, symmetry: [{MIRROR}]}}"
    shares, stl = made(tmp_path, mesh, part).part["rules"], tmp_path / "part.stl"
    found = {"symmetry": unmirrored(stl, **MIRROR), "overhang": overhanging(stl, [0, 0, 1])}
    assert max(found.values()) < 0.02
    assert shares == pytest.approx(found, abs=0.001)
    assert not list(faults_of(tmp_path))


@pytest.mark.slow
def test_a_part_is_drawn_along_a_slanted_line(tmp_path):
    result = made(tmp_path, "part={min_thickness: 10, draw: [0, 1, 3]}")
    assert result.part["rules"]["draw"] <= undercut(tmp_path / "part.stl", [0, 1, 3]) + 0.001 < 0.02
    assert not list(faults_of(tmp_path))


@pytest.mark.slow
def test_a_breach_is_told_and_marked(case_file, tmp_path):
    """The load is on a shelf, under which the design space has no room."""
    keep = [{"cells": {"box": {"min": [20, 0, 0], "max": [60, 20, 20]}}, "moduli": "min"}]
    path = case_file(
        mesh={"box": {"size": [60, 20, 30], "divisions": [12, 4, 6], "cells": "hexahedra"}},
        loads=[
            {"surface": {"box": {"min": [60, 0, 20], "max": [60, 20, 30]}}, "force": [0, 0, -9]}
        ],
        keep=keep,
        optimizer={"method": "solid", "budget": 0.45, "max_iterations": 12},
        part={"overhang": "z"},
    )
    done = command(2, path, "--out", out := tmp_path / "out", "--no-check")
    assert done.returncode == 0, done.stderr
    summary = summary_of(out)
    share = summary["part"]["rules"]["overhang"]
    assert 0.02 < share == pytest.approx(overhanging(out / "part.stl", [0, 0, 1]), abs=0.001)
    assert f"It breaks the rule of no overhangs: {share:.1%}" in done.stdout
    for words in (
        f"The part breaks the rule of no overhangs: {share:.1%}",
        "The design space breaks",
    ):
        assert any(words in text for text in summary["warnings"])
    assert np.any(data_of(out / "report.html")["made"]["rules"]["marks"][0])
    with opened(out / "report.html") as page:
        assert f"{share:.1%} of its surface" in page.inner_text("#rules .failed")
        assert page.evaluate("document.querySelector('#rules .scene').data[0].i.length") > 0
