"""Pivots and links, and the warnings about supports that hold more than real ones do."""

import json

import numpy as np
import pytest

import orthotop
from helpers import FACTORED, energies_of, plane, run_many
from orthotop.commands.export import export

E, L, SIDE, FORCE = 2e5, 100, 10, 1000
TOP = plane("z", SIDE)
BEAM = {
    "mesh": {"box": {"size": [L, SIDE, SIDE], "divisions": [10, 2, 2]}, "order": 2},
    "material": {"E": E, "nu": 0},
    "supports": [
        {"name": "ball", "surface": plane("x", 0), "pivot": True},
        {"name": "rod", "surface": plane("x", L), "link": [-1, 0, 2]},
        {"surface": plane("x", L), "link": "y"},
        {"surface": TOP, "link": "y"},
    ],
    "loads": [{"surface": TOP, "force": [0, 0, -FORCE]}],
    "optimizer": {"max_iterations": 0},
}
# Of a simply supported beam: bending, shear, and the push of the leaning rod.
EXACT = FORCE**2 * L / E / SIDE**2 * ((L / SIDE) ** 2 / 20 + 1 / 10 + 1 / 32)


@pytest.mark.parametrize("ranks", [None, 3])
def test_a_beam_on_a_pivot_and_links_is_simply_supported(tmp_path, ranks):
    (path := tmp_path / "beam.json").write_text(json.dumps(BEAM))
    if ranks:
        summary = run_many(ranks, {"out": (path, FACTORED, "verify")}, tmp_path)["out"]
    else:
        summary = vars(orthotop.optimize(orthotop.load_case(path), tmp_path / "out", verify=True))
    assert summary["compliance"] == pytest.approx(EXACT, rel=0.002)
    assert summary["verified_compliance"] == pytest.approx(EXACT, rel=0.002)
    assert not summary["warnings"]
    reactions = summary["load_cases"][0]["reactions"]
    forces = FORCE * np.array([[0.25, 0, 0.5], [-0.25, 0, 0.5], [0, 0, 0], [0, 0, 0]])
    assert [each["force"] for each in reactions] == pytest.approx(forces, abs=1e-3)
    assert [each["moment"] for each in reactions] == pytest.approx(0 * forces, abs=1e-3)
    assert reactions[0]["center"] == pytest.approx([0, 5, 5])
    export(tmp_path / "out", deck := tmp_path / "beam.inp", None, print, pytest.fail)
    assert energies_of(deck) == pytest.approx([summary["compliance"]], rel=1e-5)


def test_the_turn_that_pivots_leave_free_is_named():
    case = orthotop.load_case(BEAM | {"supports": BEAM["supports"][:3]})
    with pytest.raises(orthotop.InputError, match=r"free to turn about x through \[\S+ 5, 5\] mm"):
        orthotop.optimize(case)


@pytest.mark.parametrize("optimizer", [{"method": "solid", "budget": 1}])
def test_a_part_turns_on_them_as_its_design_does(optimizer):
    mesh = {"box": BEAM["mesh"]["box"] | {"cells": "hexahedra"}}
    case = BEAM | {"mesh": mesh, "optimizer": optimizer | {"max_iterations": 1}}
    part = orthotop.optimize(orthotop.load_case(case)).part
    assert part["compliance"] == pytest.approx(EXACT, rel=0.02)
