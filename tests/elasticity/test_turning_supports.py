"""Pivots and links, and the warnings about supports that hold more than real ones do."""

import json

import numpy as np
import pytest

import orthotop
from helpers import FACTORED, energies_of, plane, run_many
from orthotop.commands.export import export
from samples import analyse, deck_mesh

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


def test_a_solid_part_turns_on_them_as_its_design_does(unrefined):
    case = BEAM | {"optimizer": {"method": "solid", "budget": 1, "max_iterations": 1}}
    mesh = {"box": {"size": [L, SIDE, SIDE], "divisions": [10, 1, 1], "cells": "hexahedra"}}
    part = orthotop.optimize(orthotop.load_case(case | {"mesh": mesh})).part
    assert part["compliance"] == pytest.approx(EXACT, rel=0.01)


def test_they_hold_walls_whose_grid_has_fewer_nodes_on_the_face_than_the_mesh_has():
    strip = {"box": {"min": [0, 0, SIDE], "max": [10, SIDE, SIDE]}}
    case = BEAM | {
        "mesh": {"box": {"size": [L, SIDE, SIDE], "divisions": [10, 6, 6], "cells": "hexahedra"}},
        "supports": [*BEAM["supports"][:3], {"surface": strip, "link": "y"}],
        "optimizer": {"method": "lattice", "budget": 1, "max_iterations": 1},
        "part": {"min_thickness": 2.5},
    }
    part = orthotop.optimize(orthotop.load_case(case)).part
    assert part["compliance"] == pytest.approx(EXACT, rel=0.02)


PAD = {"box": {"min": [90, 0, 0], "max": [L, SIDE, 0]}}


@pytest.mark.parametrize(
    ("first", "second", "is_doubtful"),
    [
        ({}, {"surface": PAD, "displacement": {"z": 0}}, True),
        ({}, {"surface": PAD, "link": "z"}, False),
        ({}, {"surface": plane("x", L), "displacement": {"x": 0}}, False),  # a plane of symmetry
        # Nothing else keeps this one from tipping over.
        (
            {"surface": plane("y", 0), "displacement": {"y": 0}},
            {"surface": PAD, "displacement": {"x": 0, "z": 0}},
            False,
        ),
    ],
)
def test_a_moment_that_a_roller_would_not_take_is_pointed_out(first, second, is_doubtful):
    supports = [{"surface": plane("x", 0)} | first, second | {"name": "pad"}]
    result = orthotop.optimize(orthotop.load_case(BEAM | {"supports": supports}))
    moment = np.linalg.norm(result.load_cases[0]["reactions"][1]["moment"])
    said = [text for text in result.warnings if "'link' or a 'pivot'" in text]
    assert len(said) == is_doubtful
    assert all(f"{moment / 1e3:.3g} N·m at 'pad'" in text for text in said)
    assert (moment > FORCE) == ("link" not in second)


def rings(centers):
    """Return a deck of washers round the z axis, each of 16 bricks with a bore of 10 mm."""
    angles = np.arange(16) * np.pi / 8
    ring = [(r * np.cos(a), r * np.sin(a), z) for z in (0, 4) for r in (5, 9) for a in angles]
    first, second = np.arange(16), (np.arange(16) + 1) % 16
    bottom = np.column_stack([first, first + 16, second + 16, second])
    cells = [np.hstack([bottom, bottom + 32]) + 64 * n for n in range(len(centers))]
    return deck_mesh(np.vstack([np.add(ring, (x, 0, 0)) for x in centers]), np.vstack(cells))


def bore(x):
    return {"cylinder": {"start": [x, 0, -1], "end": [x, 0, 5], "radius": 5.1}}


@pytest.mark.parametrize(
    ("centers", "how", "force", "count"),
    [
        ([0], "held", [0, FORCE, 0], 1),
        ([0], "rigid", [0, FORCE, 0], 1),
        ([0], "bearing", [0, FORCE, 0], 0),
        ([0], "held", [0, FORCE, 2 * FORCE], 0),  # a bolt in tension
        ([0, 30, 60], "held", [0, FORCE, 0], 0),  # a pattern of bolts
    ],
)
def test_a_bore_that_pulls_is_pointed_out(tmp_path, centers, how, force, count):
    """By symmetry, each half of a bonded washer's bore takes half of the force."""
    (deck := tmp_path / "a.inp").write_text(rings(centers))
    rim = {
        "all": [
            {"cylinder": bore(0)["cylinder"] | {"radius": 9.1}},
            {"not": {"cylinder": bore(0)["cylinder"] | {"radius": 8.8}}},
        ]
    }
    if how == "held":
        supports, load = [{"surface": bore(x)} for x in centers], {"surface": rim}
    else:
        supports, load = [{"surface": rim}], {"surface": bore(0), "spread": how}
    result = analyse(deck, supports=supports, loads=[load | {"force": force}])
    said = [text for text in result.warnings if "spread: bearing" in text]
    assert len(said) == count
    assert all("500 N in the bore of 10 mm at [0, 0, 2]" in text for text in said)
