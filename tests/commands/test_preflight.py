"""What would stop a part is refused by `check`, and by a run before its first solve."""

import json

import pytest
import trimesh

import orthotop
from helpers import assert_refused, refusals
from orthotop.cli.main import main
from orthotop.geometry.errors import MeshError
from part_cases import block, case, on, plane
from samples import TWO_BRICKS, edited

BAR = case(block([40, 20, 20], 10), 0.5, [on(plane("x"))], loads=[on(plane("x", 40), pressure=5)])
EQUATION = "*EQUATION\n2\n9, 3, 1., 12, 3, -1.\n*STEP"


@pytest.fixture
def deck_case(tmp_path):
    (tmp_path / "bar.inp").write_text(edited(TWO_BRICKS, "*STEP\n", EQUATION + "\n"))
    entries = {"mesh": {"file": "bar.inp"}, "optimizer": {"method": "solid", "budget": 1}}
    (tmp_path / "deck.json").write_text(json.dumps(entries))
    return tmp_path / "deck.json"


def test_a_deck_that_no_part_can_carry_is_refused_on_all_ranks(deck_case, tmp_path):
    outcome = refusals({"deck": deck_case}, tmp_path)["deck"]
    assert_refused(outcome, ("no checked part can be made", "equations join nodes"))
    assert not list(tmp_path.glob("out/**/history.csv"))


def test_check_finds_it_too_and_an_unchecked_part_is_still_made(deck_case, tmp_path, capsys):
    options = str(deck_case), "--out", str(tmp_path / "out")
    assert main(["check", *options]) == 2
    assert "equations join nodes" in capsys.readouterr().err
    assert (tmp_path / "out/check.png").is_file()
    assert orthotop.optimize(orthotop.load_case(deck_case), check=False).part["volume"] == (
        pytest.approx(2000)
    )


@pytest.mark.parametrize("method", ["solid", "lattice"])
def test_a_surface_that_fails_is_refused_before_any_solve(method, tmp_path, monkeypatch):
    def fail(*_):
        raise MeshError("its face 7 can't be triangulated")

    monkeypatch.setattr("orthotop.part.conditions.specification.cad_surface", fail)
    monkeypatch.setattr("orthotop.commands.run.iterate", None)
    trimesh.creation.box(bounds=[[0, 0, 0], [40, 20, 20]]).export(tmp_path / "bar.stl")
    entries = BAR | {"mesh": {"file": "bar.stl", "size": 10}}
    (tmp_path / "bar.json").write_text(json.dumps(entries))
    loaded = orthotop.load_case(tmp_path / "bar.json", {"optimizer.method": method})
    with pytest.raises(orthotop.InputError, match=r"mesh\.file: no part .* face 7"):
        orthotop.optimize(loaded)
