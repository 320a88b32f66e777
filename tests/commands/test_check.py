"""The `check` command, and the JSON Schema."""

import json
import re

import jsonschema
import numpy as np
import pytest
from matplotlib.colors import rgb_to_hsv, to_rgb
from matplotlib.image import imread
from ruamel.yaml import YAML

from helpers import CASES, ROOT, command, plane, point
from orthotop.case.json_schema import json_schema
from orthotop.cli.main import main
from orthotop.report.check.conditions import ARROW, COLOURS
from samples import TWO_BRICKS, edited, gmsh_session, save, write_case

pytestmark = pytest.mark.slow


def columns_with(picture, colour):
    """Return the columns of the pixels that have a colour, however it is shaded."""
    found, (hue, saturation, _) = (
        rgb_to_hsv(imread(picture)[:600, :, :3]),
        rgb_to_hsv(to_rgb(colour)),
    )
    return np.nonzero(
        (np.abs(found[..., 0] - hue) < 0.01) & (np.abs(found[..., 1] - saturation) < 0.05)
    )[1]


def test_an_impossible_budget_is_refused_as_a_run_would(case_file, tmp_path, capsys):
    path = case_file(optimizer={"method": "optimality", "budget": 0.05})
    assert main(["check", str(path), "--out", str(tmp_path / "out")]) == 2
    assert "the least possible is 0.1;" in capsys.readouterr().err


def test_regions_resultants_and_the_picture_are_the_same_on_one_rank_and_three(case_file, tmp_path):
    path = case_file(
        loads=[
            {"surface": plane("x", 60), "force": [0, 200, -1000]},
            {"nodes": [point(30, 0, 30), point(40, 0, 30)], "force": [10, 0, 0]},
        ],
        keep=[{"cells": {"box": {"min": [0, 0, 0], "max": [10, 20, 30]}}}],
    )
    serial, parallel = (
        command(n, "check", path, "--out", tmp_path / "out", env={"DISPLAY": ""}) for n in (1, 3)
    )
    assert (parallel.returncode, parallel.stderr, parallel.stdout) == (0, "", serial.stdout)
    for line in (
        "180 cells: tetrahedra of 4 nodes",
        "extent [0, 0, 0] to [60, 20, 30] mm",
        "volume 36000 mm³",
        "supports.0 12 facets, 600 mm², centre [0, 10, 15]",
        "loads.1 2 nodes, centre [35, 0, 30]",
        "keep.0 30 cells, 6000 mm³, centre [5, 10, 15]",
        "loads.0 force [0, 200, -1000] N, moment [-13000, 60000, 12000] N·mm",
        "together force [10, 200, -1000] N, moment [-13000, 60300, 12000] N·mm",
    ):
        assert line in " ".join(parallel.stdout.split())
    assert {path.name for path in (tmp_path / "out").iterdir()} == {"check.png", "check.html"}
    # The left view looks at the loaded end, and the right one at the held end.
    picture = tmp_path / "out" / "check.png"
    held, loaded, kept = (
        columns_with(picture, COLOURS[name]) for name in ("held", "loaded", "kept")
    )
    assert min(len(held), len(loaded), len(kept)) > 5000
    assert np.percentile(loaded, 99) < 800 < np.percentile(held, 1)
    assert len(columns_with(picture, ARROW)) > 200


def test_the_faces_of_a_cad_file_alone(tmp_path, capsys):
    with gmsh_session() as model:
        model.occ.addBox(0, 0, 0, 40, 20, 10)
        model.occ.synchronize()
        path = save(tmp_path / "block.step")
        expected = [
            (tag, model.occ.getMass(2, tag), *model.occ.getCenterOfMass(2, tag))
            for tag in range(1, 7)
        ]
    assert main(["check", str(path), "--set", "mesh.size=8", "--out", str(tmp_path)]) == 0
    rows = re.findall(
        r"(\d) +\d+ facets, (\S+) mm², centre \[(\S+), (\S+), (\S+)\]", capsys.readouterr().out
    )
    assert np.array(rows, dtype=float) == pytest.approx(np.array(expected))
    assert imread(tmp_path / "check.png").std() > 0.05


def test_a_deck_with_odd_names_and_a_fault_is_still_shown(tmp_path, capsys):
    name = "<script>$\\x{$ =1+1 [red] é中"
    deck = edited(
        TWO_BRICKS,
        "NAME=TOP",
        f'NAME="{name}"',
        "WALL, 1, 3",
        "WALL, 1, 2",
        "*STEP",
        f'*STEP, NAME="{name}"',
    )
    (tmp_path / "bar.inp").write_text(deck)
    assert main(["check", str(write_case(tmp_path / "bar.inp")), "--out", str(tmp_path)]) == 2
    printed = capsys.readouterr()
    assert f"{name}  2 facets, 200 mm², centre [10, 5, 10]" in printed.out
    assert "nodes held: 4 in x, 4 in y, 0 in z" in printed.out
    assert "force [0, 100, -150] N" in printed.out
    assert "free to move in z" in printed.err
    assert (tmp_path / "check.png").exists()


SCHEMA = json.loads((ROOT / "docs" / "case.schema.json").read_text())


def test_the_published_schema_is_current():
    assert json_schema() == SCHEMA


@pytest.mark.parametrize(
    "path",
    sorted([*CASES.rglob("*.yaml"), *ROOT.glob("examples/*.yaml")]),
    ids=lambda p: str(p.relative_to(ROOT)),
)
def test_the_schema_accepts_the_shipped_cases_and_no_typo(path):
    case = YAML(typ="safe").load(path)
    jsonschema.validate(case, SCHEMA)
    for wrong in (
        {"optimizer": {"tolerence": 1}},
        {"optimizer": {"method": "best"}},
        {"keep": [{"cells": {"ball": 1}}]},
    ):
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(case | wrong, SCHEMA)
