"""Nastran decks: their spellings, and each card against the same thing said in a case."""

import numpy as np
import pytest

from helpers import ROLLERS, plane
from orthotop.formats.nastran.reader import read_nastran
from orthotop.geometry.errors import MeshError
from samples import analyse, edited

POINTS = [(x, y, z) for z in (0, 10) for y in (0, 10) for x in (0, 10, 20)]
GRIDS = "".join(f"GRID,{n},,{x}.,{y}.,{z}.\n" for n, (x, y, z) in enumerate(POINTS, 1))
FIRST, SECOND = "CHEXA,1,1,1,2,5,4,7,8\n,11,10\n", "CHEXA,2,1,2,3,6,5,8,9\n,12,11\n"
STEEL = "PSOLID,1,7,,,,FULL\nMAT1,7,2.+5,,.3,7.85-9\n"
WALL, PULL = "SPC1,1,123,1,4,7,10\n", "FORCE,2,12,,10.,1.,2.,3.\n"
HUB = "GRID,90,,30.,2.,1.\nFORCE,2,90,,1.,10.,20.,30.\n"
CLAMPED = [{"surface": plane("x", 0)}]
DENSE = {"E": {"start": 2e5, "min": 1e4, "max": 5e5}, "nu": 0.3, "density": "7.85 g/cm3"}


def deck(cards=WALL + PULL, control="SPC=1\nLOAD=2\n", mesh=GRIDS + FIRST + SECOND + STEEL):
    return f"SOL 101\nCEND\n{control}BEGIN BULK\n{mesh}{cards}ENDDATA\n"


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "a.dat").write_text(text)
        return read_nastran(tmp_path / "a.dat")

    return read


@pytest.fixture
def solve(tmp_path):
    def solve(text, **sections):
        (tmp_path / "a.dat").write_text(text)
        return analyse(tmp_path / "a.dat", **sections)

    return solve


def table(six, count=13):
    """Return the six tables of a step as one array."""
    array = np.zeros((count, 6))
    for column, values in enumerate(six):
        array[values.rows[:, 0], column] = values.values
    return array


def fixed(name, *fields, width=8):
    star, count = "*" * (width == 16), 64 // width
    lines = [fields[at : at + count] for at in range(0, len(fields), count)]
    return "".join(
        f"{name + star if n == 0 else star or '+':8}" + "".join(f"{f:>{width}}" for f in own) + "\n"
        for n, own in enumerate(lines)
    )


SPELLINGS = {
    "small": (FIRST, fixed("chexa", 1, 1, 1, 2, 5, 4, 7, 8, 11, 10)),
    "large": (FIRST, fixed("CHEXA", 1, 1, 1, 2, 5, 4, 7, 8, 11, 10, width=16)),
    "free and large": (FIRST, "CHEXA*,1,1,1,2,*A\n*A,5,4,7,8\n*,11,10\n"),
    "one line": (FIRST, "CHEXA,1,1,1,2,5,4,7,8,11,10\n"),
    "tabs": (FIRST, "CHEXA\t1\t1\t1\t2\t5\t4\t7\t8 $ note\n$ note\n\t11\t10\n"),
    "a label": (FIRST + SECOND, f"CHEXA,1,1,1,2,5,4,7,8,+A\n{SECOND}+A,11,10\n"),
    "numbers": ("20.,10.,10.", "2.+1,.1D2,100.-1"),
    "replication": ("GRID,2,,10.,0.,0.\nGRID,3,,20.,0.,0.\n", "=,*1,=,*(10.),==\n=(1)\n"),
    "an include": (WALL, "include 'Sub\\\n   Wall.inc' $ note\n"),
    "ranges": (
        WALL,
        "SPC1,8,12,1,4,7,10\nSPC,9,1,3,,4,3\nSPC1,9,3,7,THRU,7\nSPC1,9,3,10\nSPCADD,1,8,9\n",
    ),
    "sums": (PULL, "FORCE,5,12,,1.,1.,2.\nFORCE1,6,12,3.,1,7\nLOAD,2,2.,5.,5,5.,6\n"),
    "a turned force": (PULL, "FORCE,2,12,4,10.,2.,-1.,3.\nCORD1R,4,1,7,4\n"),
    "a cylinder": (
        "12,,20.,10.,10.",
        "12,4,10.,90.,10.\nCORD2C,4,5,,,,,,1.\n,1.\nCORD2R,5,,20.,,,20.,,1.\n,21.",
    ),
    "a sphere": (
        "12,,20.,10.,10.",
        "12,4,10.,90.,90.\nCORD1S,4,9,91,92\nGRID,91,,20.,,11.\nGRID,92,,21.,,10.",
    ),
    "output": ("SPC=1", "TITLE = A, B,\nSET 1 = 1,\n 2\nSTRESS(PLOT)=ALL\nSUBCASE 1\n SPC = 1"),
    "no case control": ("SOL 101\nCEND\nSPC=1\nLOAD=2\nBEGIN BULK\n", ""),
    "unused cards": (WALL, WALL + "PARAM,POST,-1\nEIGRL,1\nPLOAD1,8\nSPC1,8,1,3\nTEMPD,4,20.\n"),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_is_the_same_deck(name, read, tmp_path):
    (tmp_path / "Sub").mkdir()
    (tmp_path / "Sub" / "Wall.inc").write_text(WALL)
    mesh = read(edited(deck(), *SPELLINGS[name]))
    assert mesh.points[:12][mesh.cells[0]] == pytest.approx(
        np.take(POINTS, [0, 1, 4, 3, 6, 7, 10, 9], 0)
    )
    assert mesh.points[mesh.cells[1, 6]] == pytest.approx([20, 10, 10])
    (step,) = mesh.deck.steps
    assert [sorted(held.rows[:, 0]) for held in step.held] == [[0, 3, 6, 9]] * 3 + [[]] * 3
    assert table(step.forces)[11] == pytest.approx([10, 20, 30, 0, 0, 0])
    assert (mesh.deck.faults, mesh.warnings, mesh.deck.warnings["loads"]) == ({}, (), ())


def test_subcases_inherit_combine_and_move_their_supports(read):
    control = (
        "SPC=1\nLOAD=2\nSUBCASE 1\nSUBCASE 5\nLOAD=3\nSUBCASE 6\nMETHOD=1\n"
        "SUBCOM 7\nSUBSEQ=2.,\n-1.\n"
    )
    mesh = read(deck(WALL + PULL + "SPCD,3,4,2,.5\nMOMENT2,3,12,7.,1,2,1,4\n", control))
    first, second, combined = mesh.deck.steps
    assert [first.name, second.name, combined.name] == ["subcase 1", "subcase 5", "subcom 7"]
    assert table(combined.forces)[11] == pytest.approx([20, 40, 60, 0, 0, -7])
    assert [table(step.held)[3, 1] for step in mesh.deck.steps] == [0, 0.5, -0.5]
    assert "subcase 6 isn't static" in mesh.deck.warnings["loads"][0]


@pytest.mark.parametrize("packet", ["POST)\nSET 1 ALL\nVOLUME 1 SET 1", "PLOT)\nAXES X,Y,Z\nPLOT"])
def test_subcases_go_on_after_the_commands_for_plots(packet, read):
    control = (
        f"SPC=1\nSUBCASE 1\nLOAD=2\nOUTPUT({packet}\nSUBCASE 2\nLOAD=3\nOUTPUT(XYPLOT)\nXMIN=0\n"
    )
    mesh = read(deck(WALL + PULL + "FORCE,3,12,,7.,1.\n", control))
    assert [table(step.forces)[11, 0] for step in mesh.deck.steps] == [10, 7]
    assert not mesh.deck.faults


def test_optistructs_weights_are_those_of_the_load_cases(solve):
    control = "ANALYSIS\nWEIGHTCHECK=YES\nSPC=1\nLOAD=2\nSUBCASE 1\nWEIGHT=3.\nSUBCASE 2\n"
    alone = solve(deck()).compliance
    result = solve(deck(control=control + "WEIGHT = 0.5\n"))
    assert result.compliance == pytest.approx(3.5 * alone)
    assert not any("WEIGHT" in text for text in result.warnings)
    result = solve(deck(control=control))
    assert result.compliance == pytest.approx(3 * alone)
    assert "subcase 2 has no WEIGHT" in result.warnings[0]


@pytest.mark.parametrize(
    ("card", "density", "is_doubtful"),
    [
        ("DTI,UNITS,1,KG,KN,MM,MS", "7.85-6", False),
        ("UNITS,GRAM,N,MM,MS", "7.85-3", False),
        ("UNITS, MASS=KG, FORCE=KN, LENGTH=MM, TIME=MS", "7.85-6", False),
        ("DTI,UNITS,1,MGG,N,MM,S", "7.85-9", False),
        ("DTI,UNITS,1,KG,N,MM,S\nPARAM,WTMASS,.001", "7.85-6", False),
        ("DTI,UNITS,1,KG,N,MM,S", "7.85-6", True),
        ("DTI,UNITS,1,KG,N,MM,S", "7.85-9", True),
    ],
)
def test_steel_is_steel_in_any_declared_units(card, density, is_doubtful, read):
    below = "CEND\n" if "=" in card else "BULK\n"
    mesh = read(edited(deck(), "7.85-9", density, below, f"{below}{card}\n"))
    ours = mesh.deck.sections[0].material.density * mesh.deck.units.density
    assert ours == pytest.approx(7.85e-9, rel=1e-6, abs=0)
    assert ["7.85 g/cm³" in text for text in mesh.warnings] == [True] * is_doubtful


def test_declared_units_and_orthotropic_materials(read):
    constants = (3e5, 1e5, 2e5, 0.3, 0.2, 0.1, 6e4, 7e4, 8e4)
    compliance = np.diag(1 / np.array([3e5, 1e5, 2e5, 6e4, 8e4, 7e4]))
    compliance[0, 1:3], compliance[1, 2] = (-0.3 / 3e5, -0.2 / 3e5), -0.1 / 1e5
    stiffness = np.linalg.inv(compliance + np.triu(compliance, 1).T)[np.triu_indices(6)]
    cards = "PSOLID,1,7,4\nPSOLID,2,8\nCORD1R,4,1,7,4\nPARAM,UNITSYS,MN-MM\nPARAM,WTMASS,.5\n"
    for name, values in (("MAT9,7", stiffness), ("MAT11,8", constants)):
        cards += ",".join([name, *map(str, values), "4."]) + "\n"
    mesh = read(deck(cards, "", GRIDS + FIRST + edited(SECOND, "2,1,", "2,2,")))
    for section in mesh.deck.sections:
        assert (section.material.constants, section.material.density) == (
            pytest.approx(constants),
            2,
        )
    assert mesh.deck.sections[0].axes[0] == pytest.approx(
        np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 1]])
    )
    assert (mesh.deck.units.length, mesh.deck.units.force) == (1, 1e-3)


# The second brick in other shapes, with a load on each face at x = 20.
ENDS = {
    "hexahedra": (SECOND, "PLOAD4,2,2,-10.,,,,3,12\n"),
    "inside out": ("CHEXA,2,1,8,9,12,11,2,3\n,6,5\n", "PLOAD4,2,2,-10.,,,,9,6\n"),
    "a traction": (SECOND, "PLOAD4,2,2,10.,,,,3,12\n,4,,-2.\nCORD1R,4,1,7,4\n"),
    "a marker": (SECOND, "CQUAD4,8,9,3,6,12,9\nPLOAD4,2,5,4.,,,,THRU,9\nPLOAD2,2,6.,8\n"),
    "corners": (SECOND, "PLOAD,2,-10.,3,9,12,6\n"),
    "wedges": (
        "CPENTA,2,1,2,5,11,3,6,12\nCPENTA,3,1,2,11,8,3,12,9\n",
        "PLOAD4,2,2,-10.,,,,6\nPLOAD4,2,3,-10.,,,,9\n",
    ),
    "pyramids": (
        "CPYRAM,2,1,2,5,11,8,12\nCPYRAM,3,1,2,3,6,5,12\nCPYRAM,4,1,2,8,9,3,12\n",
        "PLOAD4,2,3,-10.,,,,3,6\nPLOAD4,2,4,-10.,,,,9,3\n",
    ),
    "a middle node": (
        SECOND.replace("11\n", "11,,20\n") + "GRID,20,,20.,5.,0.\n",
        "PLOAD4,2,2,-10.,,,,3,12\n",
    ),
}


@pytest.mark.parametrize("name", ENDS)
def test_a_face_load_stretches_the_bar_evenly(name, solve):
    cells, loads = ENDS[name]
    result = solve(deck(loads, "LOAD=2\n", GRIDS + FIRST + cells), supports=ROLLERS)
    assert result.compliance == pytest.approx(10**2 / 4e5 * 2000)


def test_a_pressure_that_varies_over_a_face_bends_the_bar_exactly(solve):
    """Quadratic cells hold the parabola of pure bending, with nu = 0."""
    cells = ENDS["a middle node"][0]
    text = deck("PLOAD4,2,2,6.,6.,-6.,-6.,3,12\n", "LOAD=2\n", GRIDS + FIRST + cells)
    result = solve(text, supports=CLAMPED, material=DENSE | {"nu": 0})
    assert result.compliance == pytest.approx(6**2 / 3 / 4e5 * 2000)
    assert result.displacement.x.array.reshape(-1, 3)[:, 2].min() == pytest.approx(
        -6 / 5 / 2e5 * 200
    )


TIP = {"surface": plane("x", 20), "force": [10, 20, 30], "at": [30, 2, 1]}
# Cards, and the load of a case that is the same.
LOADS = {
    "RBE2": (HUB + "RBE2,9,90,123456,3,6,9,12,1.-5\n", TIP | {"spread": "rigid"}),
    "a chain": (
        HUB + "GRID,91,,25.,,7.\nRBAR,8,90,91,123456\nRBE2,9,91,123,3,6,9,12\n",
        TIP | {"spread": "rigid"},
    ),
    "RBE3": (HUB + "RBE3,9,,90,123456,2.,123,3,6\n,9,12\n", TIP),
    "RBE3 in pieces": (HUB + "RBE3,9,,90,123456,1.,12,3,6\n,9,12,1.,3,3,6,9,12\n", TIP),
    "MPC": (
        "GRID,90,,0.,0.,0.,,23456\nFORCE,2,90,,5.,1.\nMPCADD,3,4\nMPC,4,90,1,1.,12,3,-2.\n",
        {"nodes": {"sphere": {"center": [20, 10, 10], "radius": 0}}, "force": [0, 0, 10]},
    ),
    "GRAV": ("GRAV,2,4,9810.,1.\nCORD1R,4,1,7,4\n", {"acceleration": [0, "9.81 m/s2", 0]}),
    "RFORCE": (
        "RFORCE,5,4,,25.,,,1.\nLOAD,2,1.,4.,5\n",
        {"rotation": {"speed": "3000 rpm", "axis": "z", "center": [0, 10, 0]}},
    ),
}


@pytest.mark.parametrize("name", LOADS)
def test_a_card_does_what_the_case_does(name, solve):
    cards, load = LOADS[name]
    own = solve(deck(WALL + cards, "SPC=1\nLOAD=2\n" + "MPC=3\n" * (name == "MPC")))
    expected = solve(deck("", ""), supports=CLAMPED, loads=[load], material=DENSE)
    assert own.compliance == pytest.approx(expected.compliance)


def test_supports_act_along_a_points_own_axes(solve):
    """Each roller is written in a system whose x, y and z are the basic y, z and x."""
    cards = "GRDSET,,,,,,4,456\nCORD2R,4,,,,,1.\n,,1.\nPLOAD4,2,2,-10.,,,,3,12\n"
    cards += "SPC1,1,3,1,4,7,10\nSPC1,1,1,1,2,3,7,8,9\nSPC1,1,2,1,THRU,6\n"
    assert solve(deck(cards)).compliance == pytest.approx(10**2 / 4e5 * 2000)


def test_a_point_mass_has_weight(read):
    mesh = read(deck("GRAV,2,,10.,,,-1.\nCONM2,8,12,,2.,3.\n", "LOAD=2\n"))
    assert table(mesh.deck.steps[0].forces)[11] == pytest.approx([0, 0, -20, 0, 60, 0])


SHELL = "CQUAD4,8,9,3,6,12,9\nPSHELL,9,7,{}\n"
# What is added, who is refused (everyone, or the user of the deck's loads or supports), and why.
REFUSED = {
    "CONROD,8,1,12,7,5.\n": ("", "line 25: CONROD 8"),
    "CBAR,8,9,1,12\nPBARL,9,7\n": ("", "PBARL it adds stiffness"),
    SHELL.format("1."): ("", "PSHELL it adds stiffness"),
    "BCTSET,1\n": ("", "BCTSET"),
    "BEGIN SUPER=1\n": ("", "separate model"),
    "INCLUDE 'gone.bdf'\n": ("", "no file gone.bdf"),
    "INCLUDE 'a.dat'\n": ("", "includes itself"),
    "GRID,20,,1.,2,5,3.,,,,7\n": ("", "one too many"),
    "GRID,20,4\nCORD2R,4,4,,,,,,1.\n,1.\n": ("", "rests on itself"),
    "GRID,20\n=,*1\n=999999999\n": ("", "replication makes over"),
    FIRST + "=,*1,==\n": ("", "replication"),
    "RBAR,8,1,2,123,456\n": ("", "write it as an RBE2"),
    "GRID,20\nRBE3,9,,20,123456,1.,12,3,6\n": ("", "don't determine the component"),
    "PARAM,INREL,-2\n": ("supports", "inertia relief"),
    "SPC,1,1,1,.5\n": ("supports", "second value"),
    "SPCD,2,3,1,.5\n": ("supports", "no selected SPC"),
    "ACCEL1,2\n": ("loads", "ACCEL1 2"),
    "PLOAD4,2,2,1.,,,,3,6\n": ("loads", "name no face"),
    "LOAD,2,1.,1.,5\n": ("loads", "this number too"),
    "RFORCE,2,,,1.,1.\n,5.\n": ("loads", "RACC"),
    "GRAV,2,,1.,1.\nCMASS2,8,1.,1,1\n": ("loads", "CMASS2"),
}
COMMANDS = {"TEMP(LOAD)=4": "TEMP 4", "LOAD=77": "LOAD = 77", "NEWS=1": "NEWS 1"}
COMMANDS |= {"WEIGHT=-1.": "can't be negative", "WEIGHT=0.": "WEIGHT of 0"}


@pytest.mark.parametrize("cards", REFUSED)
def test_what_would_change_the_answer_is_refused_by_name(cards, read):
    wanted, words = REFUSED[cards]
    if wanted:
        assert words in read(deck(WALL + PULL + cards)).deck.faults[wanted]
    else:
        with pytest.raises(MeshError, match=words):
            read(deck(WALL + cards))


@pytest.mark.parametrize("command", COMMANDS)
def test_a_case_with_its_own_loads_needs_none_of_the_decks(command, solve):
    text = deck(control=f"SPC=1\nLOAD=2\n{command}\n")
    with pytest.raises(ValueError, match=COMMANDS[command]):
        solve(text)
    assert solve(text, loads=[TIP]).compliance > 0


def test_what_is_left_out_gets_a_warning(read):
    cards = WALL + PULL + SHELL.format(".001") + "PARAM,NEWS,1\nPARAM,LGDISP,1\nDESVAR,1\n"
    mesh = read(edited(deck(cards), ",,,,FULL", "", ",,.3", ",5.+4,.3"))
    told = " ".join([*mesh.warnings, *mesh.deck.warnings["loads"]])
    for words in (
        "PSHELL only mark",
        "PARAM NEWS",
        "as linear",
        "DESVAR",
        "mesh.order",
        "G of MAT1",
    ):
        assert words in told
