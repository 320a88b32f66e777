"""The elements, materials, axes and units of a deck."""

import numpy as np
import pytest

import orthotop
from blocks import SECTION, STEEL, beam, block, by_calculix, energies_of, solved, steps
from orthotop.formats.abaqus.reader import read_deck
from samples import MATERIAL, edited

pytestmark = pytest.mark.slow
LOAD = "*CLOAD\nTIP, 2, 9\n*DSLOAD\nSTOP, P, 0.4\n*DLOAD\nEALL, GRAV, 5e6, 0, 0, -1"
PLAIN = beam("", LOAD)
ISOTROPIC = "*ELASTIC\n200000, 0.3"
WOOD = "*ELASTIC, TYPE=ENGINEERING CONSTANTS\n12000, 900, 500, 0.4, 0.3, 0.35, 700, 600\n80"
ORTHO = "*ELASTIC, TYPE=ORTHO\n5e5, 1.5e5, 4e5, 1.2e5, 1.1e5, 3e5, 1.3e5, 9e4\n7e4"
ALLOY = "*MATERIAL, NAME=ALLOY\n*ELASTIC\n70000, 0.33\n*DENSITY\n2.7e-9\n"
NEAR = "*SOLID SECTION, ELSET=NEAR, MATERIAL=ALLOY\n"
SKEW = "*ORIENTATION, NAME=O\n1, 1, 0, 0, 1, 1\n2, 25.\n"


def turned(elastic, axes):
    return edited(PLAIN, ISOTROPIC, elastic, SECTION, f"{axes}{SECTION[:-1]}, ORIENTATION=O\n")


DECKS = {
    "engineering constants, turned twice": turned(WOOD, SKEW),
    "a stiffness matrix, with axes by element": turned(
        ORTHO,
        "*DISTRIBUTION, NAME=D\n, 1,0,0, 0,1,0\nNEAR, 0,1,1, 1,0,0\n*ORIENTATION, NAME=O\nD\n",
    ),
    "a second material, with its own weight": edited(PLAIN, SECTION, SECTION + ALLOY + NEAR),
    "a second material with axes": edited(
        PLAIN,
        SECTION,
        SECTION
        + edited(ALLOY, "*ELASTIC\n70000, 0.33", WOOD)
        + f"{SKEW}{NEAR[:-1]}, ORIENTATION=O\n",
    ),
    "constants that depend on temperature": edited(
        PLAIN,
        ISOTROPIC,
        "*ELASTIC\n200000, 0.3, 20\n150000, 0.32, 520",
        "*STEP",
        "*INITIAL CONDITIONS, TYPE=TEMPERATURE\nNALL, 120\n*STEP",
    ),
    "plasticity that isn't reached": edited(PLAIN, ISOTROPIC, f"{ISOTROPIC}\n*PLASTIC\n250, 0"),
    "spare nodes": edited(PLAIN, "14, 5\n", "14, 5, 7, 8\n"),
}


@pytest.mark.parametrize("name", DECKS)
def test_a_model_is_that_of_calculix(name, tmp_path):
    ours = energies_of(solved(DECKS[name], tmp_path))
    assert ours == pytest.approx(by_calculix(DECKS[name], tmp_path), rel=1e-4)


def test_cylindrical_material_axes_are_those_of_each_centroid(tmp_path):
    text = turned(WOOD, "*ORIENTATION, NAME=O, SYSTEM=CYLINDRICAL\n-200, -150, 0, -200, -150, 1\n")
    assert [solved(text, tmp_path).compliance] == pytest.approx(
        by_calculix(text, tmp_path), rel=5e-3
    )


def test_axes_that_cant_be_read_spoil_only_a_material_that_has_a_direction(tmp_path):
    axes = "*ORIENTATION, NAME=O, SYSTEM=SPHERICAL\n0, 0, 0, 0, 0, 1\n"
    assert "SPHERICAL" in solved(turned(ISOTROPIC, axes), tmp_path).warnings[0]
    with pytest.raises(orthotop.InputError, match="SPHERICAL"):
        solved(turned(WOOD, axes), tmp_path)


def test_quadratic_wedges_approach_calculixs(tmp_path):
    text = beam("", "*DSLOAD\nSTOP, P, 0.4\nSTIP, P, 3", kind="wedge15")
    result = solved(text, tmp_path)
    assert [result.compliance] == pytest.approx(by_calculix(text, tmp_path), rel=0.02)
    assert "split into" in result.warnings[0]


@pytest.mark.parametrize("method", ["simp", "optimality"])
def test_a_deck_a_method_and_a_budget_are_a_whole_case(method, tmp_path):
    optimizer = {"method": method, "budget": "60%", "max_iterations": 2}
    result = solved(DECKS["a second material, with its own weight"], tmp_path, optimizer=optimizer)
    moduli = np.sort(result.E1.x.array)
    assert np.sum(moduli == 70000) == 4
    assert 70000 < moduli[-1] <= 200000
    assert any("STEEL has the largest volume" in text for text in result.warnings)


def test_the_cases_material_replaces_only_the_largest(tmp_path):
    text = DECKS["a second material, with its own weight"]
    material = {"E": "110 GPa", "nu": 0.34, "density": "4.4 g/cm3"}
    same = edited(text, "200000, 0.3", "110000, 0.34", "7.8e-9", "4.4e-9")
    ours = solved(text, tmp_path, material=material).compliance
    assert [ours] == pytest.approx(by_calculix(same, tmp_path), rel=1e-5)


@pytest.mark.parametrize(
    ("elastic", "words"),
    [
        (f"{ISOTROPIC}\n*PLASTIC\n2, 0", r"line \d+: \*PLASTIC matters"),
        ("*HYPERELASTIC, NEO HOOKE\n1, 0.1", r"line \d+: \*HYPERELASTIC"),
        ("*ELASTIC, TYPE=ANISO\n" + "1, " * 7 + "1\n" + "1, " * 7 + "1\n1, 1, 1, 1, 1", "ANISO"),
        ("*ELASTIC\n200000, 0.5", "no stable"),
    ],
)
def test_a_material_that_is_refused_can_be_replaced(elastic, words, tmp_path):
    text = edited(PLAIN, ISOTROPIC, elastic)
    with pytest.raises(orthotop.InputError, match=f"{words}.*material.E"):
        solved(text, tmp_path)
    ours = solved(text, tmp_path, material=MATERIAL).compliance
    assert [ours] == pytest.approx(by_calculix(PLAIN, tmp_path), rel=1e-5)


@pytest.mark.parametrize(
    ("heading", "units"),
    [
        ("Hash: x, Date: 01/15/2025, Unit system: MM_TON_S_C", (1, 1)),
        ("Unit system: M_KG_S_C", (1000, 1)),
        ("Unit system: M_TON_S_C", (1000, 1000)),
        ("Unit system: IN_LB_S_F", (25.4, 4.448222)),
        ("Hoist\nSI units (kg, m, s, N)", (1000, 1)),
        ("Units: length in metres, stress in MPa", (1000, 1e6)),
        ("units are inches and ksi", (25.4, 4448.222)),
        ("Units: mm, ms, kg", (1, 1000)),
        ("Unit system: UNIT_LESS", None),
        ("A beam 2 m long", None),
        ("Power unit for a 3 m boom", None),
    ],
)
def test_the_units_that_a_heading_declares(heading, units, tmp_path):
    (tmp_path / "part.inp").write_text(f"*HEADING\n{heading}\n{PLAIN}")
    found = read_deck(tmp_path / "part.inp").deck.units
    assert (found and (found.length, found.force)) == pytest.approx(units)


def test_material_and_weight_are_in_the_decks_units(tmp_path):
    """An energy is a force times a length, and every number in the deck is the same."""
    result = solved(f"*HEADING\nUnit system: IN_LB_S_F\n{PLAIN}", tmp_path)
    (energy,) = by_calculix(PLAIN, tmp_path)
    assert result.compliance == pytest.approx(25.4 * 4.448222 * energy, rel=1e-5)


def test_a_deck_in_milliseconds_has_the_same_weight_and_spin(tmp_path):
    spin = "\nEALL, CENTRIF, {}, 0, 0, 0, 0, 0, 1"
    in_seconds = beam("", LOAD + spin.format(1e6))
    text = "*HEADING\nUnits: mm, ms, g, N\n" + beam("", LOAD + spin.format(1))
    text = edited(text, "7.8e-9", "7.8e-3", "5e6", "5")
    for sections in ({}, {"loads": [{"acceleration": [0, 0, "9.81 m/s2"]}]}):
        ours = solved(text, tmp_path, **sections).compliance
        assert ours == pytest.approx(
            solved(in_seconds, tmp_path, **sections).compliance, rel=1e-6, abs=0
        )


def test_a_density_in_doubtful_units_gets_a_warning(tmp_path):
    text = "*HEADING\nUnits: mm, kg, N\n" + edited(PLAIN, "7.8e-9", "7.8e-6")
    told = " ".join(solved(text, tmp_path).warnings)
    assert "whose mass doesn't fit" in told
    assert "7800 g/cm³, more than any solid" in told


def test_a_system_places_the_nodes_that_follow_it(tmp_path):
    nodes = "*NODE\n{}, 1, 2, 3\n"
    systems = ["\n10, 0, 0", "\n10, 0, 0, 10, 5, 9", "\n0, 0, 1, 0, 0, 2\n4, 0, 7", ""]
    text = "".join(f"*SYSTEM{data}\n{nodes.format(900 + n)}" for n, data in enumerate(systems))
    (tmp_path / "part.inp").write_text(text + block())
    points = read_deck(tmp_path / "part.inp").points[:4]
    assert points == pytest.approx(np.array([(11, 2, 3), (8, 1, 3), (2, 3, 2), (1, 2, 3)]))


def test_an_instance_turns_its_material_axes_and_keeps_its_own_sets(tmp_path):
    part = f"{block()}{SKEW}{SECTION[:-1]}, ORIENTATION=O\n"
    text = (
        f"*Part, name=P\n{part}*End Part\n*Assembly\n*Instance, name=I, part=P\n1, 2, 3\n"
        "0, 0, 0, 1, 2, 2, 50\n*End Instance\n*Nset, nset=tip, instance=I\nROOT\n*End Assembly\n"
        + edited(STEEL, ISOTROPIC, WOOD)
        + steps("*Dsload\nI.STOP, P, 0.4")
    )
    ours = solved(text, tmp_path, supports=[{"nodes": {"group": "TIP"}}]).compliance
    flat = edited(turned(WOOD, SKEW), LOAD, "*DSLOAD\nSTOP, P, 0.4")
    assert [ours] == pytest.approx(by_calculix(flat, tmp_path), rel=1e-5)


@pytest.mark.parametrize("name", ["C3D8I", "C3D8R"])
def test_the_remedy_for_reduced_linear_cells_works_and_is_given_once(name, tmp_path):
    load = "*DSLOAD\nSTOP, P, 0.4"
    text = edited(beam("", load), "C3D8", name)
    assert "Set mesh.order to 2" in solved(text, tmp_path).warnings[0]
    result = solved(text, tmp_path, {"order": 2})
    assert not any("mesh.order" in text for text in result.warnings)
    quadratic = by_calculix(beam("", load, kind="hexahedron20"), tmp_path)
    assert [result.compliance] == pytest.approx(quadratic, rel=1e-5)


def test_the_gap_to_reduced_quadratic_cells_closes_under_a_spread_load(tmp_path):
    gaps = []
    for load in ("*CLOAD\n141, 1, 100", "*DSLOAD\nSTOP, P, 0.4"):
        text = edited(beam("", load, kind="hexahedron20"), "C3D20", "C3D20R")
        result = solved(text, tmp_path)
        gaps.append(1 - result.compliance / by_calculix(text, tmp_path)[0])
    assert "by a half. Spread loads" in result.warnings[0]
    assert gaps[0] > 0.15 > 0.02 > gaps[1] > 0
