"""Where Abaqus and CalculiX read a deck differently: the guess, its warnings, and mesh.dialect."""

import json
import re
import subprocess

import pytest
from test_deck_joints import COUPLING, DISTRIBUTING, PULL, RIGID, TURNED, WRENCH, tied
from test_deck_steps import ABAQUS, DOWN, PRESS, SIDEWAYS, WEIGHT
from test_nastran import WALL, deck

import orthotop
from blocks import SECTION, STEEL, beam, block, by_calculix, energies_of, solved, steps
from helpers import ON_RANKS, ROOT, launch
from orthotop.cli.main import main
from orthotop.commands.export import export
from orthotop.formats.abaqus.assembly import flatten
from orthotop.formats.abaqus.cards import read_cards
from orthotop.formats.abaqus.dialect import guess_dialect
from orthotop.formats.abaqus.reader import read_deck
from samples import analyse, edited, write_case

SPIDER = "*ELEMENT, TYPE=DCOUP3D, ELSET=D\n99, 900\n*DISTRIBUTING COUPLING, ELSET=D\n"
# The weights are the nodes' shares of the end face.
OF_TIP = SPIDER + "".join(f"{n}, {w}\n" for n, w in enumerate([1, 2, 1, 2, 4, 2, 1, 2, 1], 37))
LIFT, PUSH = "*CLOAD\n900, 3, 50", "*CLOAD\n900, 1, 500"
TOP_COUPLING = "*NODE\n901, 9, 9, 30\n" + DISTRIBUTING.replace("900", "901").replace("TIP", "TOP")


def flat(text):
    """Return a deck with no other sign of Abaqus than the name of its support."""
    return edited(text, "ROOT, 1, 3", "ROOT, ENCASTRE")


def paired(options=""):
    sets = f"*NSET, NSET=A{options}\n45, 37, 41\n*NSET, NSET=B\n19, 23, 27\n"
    return f"{sets}*EQUATION\n2\nA, 3, 1.,\nB, 3, -1."


def equations(*pairs):
    return "".join(f"*EQUATION\n2\n{a}, 3, 1., {b}, 3, -1.\n" for a, b in pairs)


def spin(size, axis="0, 0, 0, 0, 0, 1", elements="EALL", options=""):
    return f"*DLOAD{options}\n{elements}, CENTRIF, {size}e6, {axis}"


REVERSED, ABOUT_Y = "0, 0, 5, 0, 0, -1", "0, 0, 0, 0, 1, 0"

# A deck, what its warnings must say, and one that CalculiX reads as it is meant, if it isn't that.
DECKS = {
    "a force off its face has a moment": (
        flat(beam(OF_TIP, LIFT)),
        "Abaqus's, since it has 'ROOT, ENCASTRE'.* other loads in step 1. Set mesh.dialect",
        beam(DISTRIBUTING, LIFT),
    ),
    "a later load on a coupling leaves the earlier": (
        flat(beam(DISTRIBUTING, LIFT, PUSH)),
        "CalculiX would apply other loads in step 2",
        beam(DISTRIBUTING, LIFT, f"{LIFT}\n{PUSH}"),
    ),
    "sets are paired in sorted order": (
        beam(paired(), PULL),
        "CalculiX would join its nodes differently",
        beam(equations((37, 19), (41, 23), (45, 27)), PULL),
    ),
    "sorted by number, not by place in the file": (
        "*NODE\n950, 0, 0, 0\n"
        + beam(
            "*NSET, NSET=A\n37, 45\n*NSET, NSET=B\n950, 900\n*EQUATION\n2\nA, 3, 1., B, 3, -1.",
            "*BOUNDARY\n900, 3, 3, 0.01\n950, 3, 3, 0.03\n*CLOAD\n37, 1, 900",
        ),
        "join its nodes differently",
        beam("", "*BOUNDARY\n37, 3, 3, 0.01\n45, 3, 3, 0.03\n*CLOAD\n37, 1, 900"),
    ),
    "unless they are UNSORTED": (
        beam(paired(", UNSORTED"), PULL),
        None,
        beam(equations((45, 19), (37, 23), (41, 27)), PULL),
    ),
    "a nodal load replaces its share of a coupling's": (
        beam(DISTRIBUTING, WRENCH, "*CLOAD\nTIP, 3, 5\n37, 1, 9", PUSH),
        "CalculiX's, since it shows no sign.* Abaqus would apply other loads in step 2, step 3",
        None,
    ),
    "also of one with axes": (
        beam(f"{TURNED}{COUPLING}, ORIENTATION=O\n*DISTRIBUTING\n1, 6", WRENCH, PULL),
        "other loads in step 1, step 2",
        None,
    ),
    "as does a coupling that shares an edge with it": (
        beam(f"{DISTRIBUTING}\n{TOP_COUPLING}", WRENCH, "*CLOAD\n901, 2, 70", kind="tetra10"),
        "other loads in step 2",
        None,
    ),
    "a spin is restated about the opposite axis": (
        beam("", spin(1), spin(1, REVERSED)),
        None,
        None,
    ),
    "an element has one spin": (
        beam("", spin(1), spin(30, elements="NEAR"), spin(2)),
        "only one acts, and not that on EALL.* other loads in step 2, step 3",
        None,
    ),
}


def doubts(text, folder, dialect=None):
    """Return all that reading a deck warns of."""
    (folder / "part.inp").write_text(text)
    mesh = read_deck(folder / "part.inp", dialect)
    by_use = (mesh.deck.warnings.get(use, ()) for use in ("supports", "loads"))
    return " ".join(sum(by_use, mesh.warnings))


@pytest.fixture(scope="module")
def on_three_ranks(tmp_path_factory):
    folder, cases = tmp_path_factory.mktemp("dialects"), []
    for number, (text, _, _) in enumerate(DECKS.values()):
        (folder / f"{number}.inp").write_text(text)
        cases.append(write_case(folder / f"{number}.inp", optimizer={"max_iterations": 0}))
    (folder / "ms.bdf").write_text(IN_MILLISECONDS)
    cases.append(write_case(folder / "ms.bdf", material=None, optimizer={"max_iterations": 0}))
    done = launch(3, ON_RANKS / "analyse_many.py", *cases)
    assert done.returncode == 0, done.stderr
    return dict(zip([*DECKS, "milliseconds"], json.loads(done.stdout), strict=True))


@pytest.mark.slow
@pytest.mark.parametrize("name", DECKS)
def test_a_deck_is_read_as_its_program_reads_it(name, on_three_ranks, tmp_path):
    text, words, same = DECKS[name]
    expected, alone = by_calculix(same or text, tmp_path), solved(text, tmp_path)
    outcome = on_three_ranks[name]
    assert energies_of(alone) == pytest.approx(expected, rel=1e-4)
    assert outcome["compliance"] == pytest.approx(expected, rel=1e-4)
    for told in map(" ".join, (alone.warnings, outcome["warnings"])):
        assert re.search(words, told) if words else "deck" not in told


WEIGHED = deck(WALL + "GRAV,2,,9810.,,,-1.\n")
IN_MILLISECONDS = edited(
    WEIGHED,
    *("2.+5", "200.", "7.85-9", "7.85-6", "9810.", ".00981"),
    *("ENDDATA", "DTI,UNITS,1,KG,KN,MM,MS\nENDDATA"),
)


@pytest.mark.slow
def test_a_nastran_deck_in_milliseconds(on_three_ranks, tmp_path):
    (tmp_path / "s.bdf").write_text(WEIGHED)
    (tmp_path / "ms.bdf").write_text(IN_MILLISECONDS)
    expected = pytest.approx(
        [analyse(tmp_path / "s.bdf", material=None).compliance], abs=0, rel=1e-6
    )
    gravity = [{"acceleration": [0, 0, "-9.81 m/s2"]}]
    assert [analyse(tmp_path / "ms.bdf", material=None, loads=gravity).compliance] == expected
    assert on_three_ranks["milliseconds"]["compliance"] == expected


@pytest.mark.parametrize("options", ["", ", OP=NEW"])
def test_a_spin_about_another_axis_replaces_the_earlier(options, tmp_path):
    """CalculiX 2.20 drops the new one, even after OP=NEW."""
    result = solved(beam("", spin(1), spin(2, ABOUT_Y, options=options)), tmp_path)
    expected = by_calculix(beam("", spin(2, ABOUT_Y)), tmp_path)
    assert energies_of(result)[1:] == pytest.approx(expected, rel=1e-5)
    assert "CalculiX 2.20 may keep the first" in result.warnings[0]


NAMED_STEP = "*STEP, NAME=one\n*STATIC\n*END STEP\n"


@pytest.mark.parametrize(
    ("text", "dialect"),
    [
        (
            "*STEP\n*STATIC\n*BOUNDARY\nENCASTRE, 1, 3\n*EQUATION\n2\nA, 1, 1., 7, 1, -1.e0",
            "calculix",
        ),
        (NAMED_STEP, "abaqus"),
        ("*Output, field, variable=PRESELECT", "abaqus"),
        ("** Generated by: Abaqus/CAE 2023\n*NODE", "abaqus"),
        ("** Abaqus mesh\n*NODE FILE\nU", "calculix"),
        ("*BOUNDARY\nA, xsymm\n*NODE FILE\nU\n*EL FILE\nS", "abaqus"),
        (f"{COUPLING}\n*KINEMATIC\n*NODE FILE", "abaqus"),
        (f"{COUPLING}\n*KINEMATIC\n1, 6", "abaqus"),
        (f"{COUPLING}\n*KINEMATIC\n1, 3", "calculix"),
        ("*ELEMENT, TYPE=C3D10M", "abaqus"),
        ("*DLOAD\n, GRAV, 9810, 0, 0, -1", "abaqus"),
        (f"{ABAQUS}*NODE FILE\n*EL FILE", "abaqus"),
        (f"{ABAQUS}{NAMED_STEP}*STATIC, SOLVER=PARDISO", "calculix"),
        (f"{ABAQUS}{RIGID}", "calculix"),
        (f"*HEADING\nHash: x, Unit system: MM_TON_S_C\n{NAMED_STEP}", "calculix"),
    ],
)
def test_the_signs_of_each_program(text, dialect, tmp_path):
    (tmp_path / "part.inp").write_text(text)
    comments = []
    cards = list(flatten(read_cards(tmp_path / "part.inp", comments.append)))
    assert guess_dialect(cards, comments).dialect == dialect


@pytest.mark.parametrize(
    "text",
    [
        beam("", f"{DOWN}\n{WEIGHT}", f"{SIDEWAYS}\n{PRESS}"),
        beam(DISTRIBUTING, WRENCH, "*CLOAD, OP=NEW\n900, 1, 5", PUSH, "*CLOAD\n23, 1, 5"),
        edited(beam(OF_TIP, LIFT), "900, 55, 4, 11", "900, 40, 10, 8"),
        edited(beam(OF_TIP, PUSH), "900, 55, 4, 11", "900, 55, 10, 8"),
        beam(OF_TIP, DOWN),
        beam("*NSET, NSET=A\n45, 37\n*EQUATION\n2\nA, 3, 1., 900, 3, -1.", LIFT),
        beam("*NSET, NSET=ROOT\n1", DOWN),
        tied(),
    ],
    ids=range(8),
)
def test_a_guess_that_changes_nothing_gets_no_warning(text, tmp_path):
    assert doubts(text, tmp_path) == doubts(flat(text), tmp_path) == ""


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (beam("*RIGID BODY, PIN NSET=TIP, REF NODE=900\n*NSET, NSET=TIP\n45", DOWN), "other loads"),
        (beam("", f"{WEIGHT}\n{PRESS}", "*DSLOAD, OP=NEW"), "other loads in step 2"),
        (beam("*RIGID BODY, ELSET=NEAR, REF NODE=900", "*BOUNDARY\n900, 1, 6"), "other supports"),
        (beam(OF_TIP, "*BOUNDARY\n900, 3, 3, 0.1"), "other supports"),
        (beam("*MPC\nBEAM, 44, 16", PULL), "join its nodes differently"),
    ],
    ids=range(5),
)
def test_a_guess_that_matters_gets_a_warning_unless_the_case_settles_it(text, words, tmp_path):
    assert words in doubts(text, tmp_path)
    assert words in doubts(flat(text), tmp_path)
    assert "dialect" not in doubts(text, tmp_path, "abaqus") + doubts(text, tmp_path, "calculix")


def test_the_case_overrides_the_guess(tmp_path):
    text = beam(OF_TIP, LIFT)
    as_abaqus = solved(text, tmp_path, {"dialect": "Abaqus"})
    as_calculix = solved(flat(text), tmp_path, {"dialect": "calculix"})
    assert energies_of(as_calculix) == pytest.approx(by_calculix(text, tmp_path), rel=1e-5)
    expected = by_calculix(beam(DISTRIBUTING, LIFT), tmp_path)
    assert energies_of(as_abaqus) == pytest.approx(expected, rel=1e-5)
    assert as_abaqus.warnings == as_calculix.warnings == []


def test_the_guess_gets_no_warning_under_the_cases_own_loads(tmp_path):
    load = {"surface": {"group": "STOP"}, "pressure": 1}
    assert not solved(beam(OF_TIP, LIFT), tmp_path, loads=[load]).warnings


def test_a_run_resumes_under_any_dialect_that_gives_its_loads(tmp_path, capsys):
    (tmp_path / "a.inp").write_text(beam(OF_TIP, LIFT))
    run = [str(write_case(tmp_path / "a.inp")), "--out", str(tmp_path / "out"), "--resume", "--set"]
    assert main([*run, "optimizer.max_iterations=1"]) == 0
    run += ["optimizer.max_iterations=2", "--set"]
    assert main([*run, "mesh.dialect=abaqus"]) == 2
    assert main([*run, "mesh.dialect=calculix"]) == 0
    assert "resumed at iteration 2" in capsys.readouterr().out


def test_a_dialect_is_for_decks_only(make_case):
    with pytest.raises(orthotop.InputError, match=r"mesh\.dialect.*\.inp deck"):
        make_case("mesh.dialect=abaqus")


@pytest.mark.parametrize(
    ("text", "dialect", "words"),
    [
        (beam("*RIGID BODY, NSET=TIP, REF NODE=900", WRENCH), None, "set mesh.dialect to abaqus"),
        (beam("", f"*LOAD CASE\n{DOWN}\n*END LOAD CASE"), "calculix", "has no .LOAD CASE"),
        (beam("", DOWN, f"{SIDEWAYS}\n*CLOAD, OP=NEW"), "abaqus", "OP=NEW to each .CLOAD"),
    ],
    ids=range(3),
)
def test_what_a_program_doesnt_take_is_refused(text, dialect, words, tmp_path):
    with pytest.raises(orthotop.InputError, match=words):
        solved(text, tmp_path, {"dialect": dialect})


def test_abaquss_gravity_in_another_direction_is_added_with_a_warning(tmp_path):
    text = beam("", WEIGHT, "*DLOAD\nEALL, GRAV, 5e6, 0, 1, 0")
    assert "the two are added" in doubts(text, tmp_path, "abaqus")


def test_an_exported_deck_is_calculixs(tmp_path):
    export(ROOT / "tests/released/stored/box-hdf5", tmp_path / "own.inp", None, print, print)
    text = (tmp_path / "own.inp").read_text()
    assert doubts(text, tmp_path) == ""
    cards = list(flatten(read_cards(tmp_path / "own.inp")))
    assert guess_dialect(cards, ["** for Abaqus"]).dialect == "calculix"


@pytest.mark.parametrize("kind", ["tetra", "tetra10", "hexahedron", "hexahedron20", "wedge15"])
def test_the_default_tolerance_of_a_tie_is_the_one_that_calculix_prints(kind, tmp_path):
    """That is one mean over all ties."""
    far = block(kind, (1, 1, 1), (50, 0, 30), 1001, "2")
    ties = "*TIE, NAME=A\nSROOT2, STIP\n*TIE, NAME=B\nSTIP2, STOP\n*BOUNDARY\nNALL, 1, 3\n"
    (tmp_path / "a.inp").write_text(
        block(kind, (3, 2, 1)) + far + STEEL + SECTION + ties + steps(DOWN)
    )
    printed = subprocess.run(["ccx", "a"], cwd=tmp_path, capture_output=True, text=True).stdout
    expected = float(re.search(r"tolerance: +(\S+)", printed)[1])
    reaches = [tie.reach for tie in read_deck(tmp_path / "a.inp").deck.ties]
    assert reaches == pytest.approx([expected] * 2)


def test_a_tie_reaches_no_further_than_in_calculix(tmp_path):
    """Its tolerance is 0.059 here."""
    near = tied(gap=0.055)
    assert energies_of(solved(near, tmp_path)) == pytest.approx(by_calculix(near, tmp_path), 1e-3)
    with pytest.raises(orthotop.InputError, match="joins nothing"):
        solved(tied(gap=0.063), tmp_path)
