"""The couplings, rigid bodies, equations, ties and node axes of a deck."""

import json

import pytest

import orthotop
from blocks import SECTION, STEEL, beam, block, by_calculix, energies_of, solved, steps
from helpers import ON_RANKS, launch, plane
from samples import edited, write_case

pytestmark = pytest.mark.slow
COUPLING = "*COUPLING, CONSTRAINT NAME=C, REF NODE=900, SURFACE=STIP"
KINEMATIC = f"{COUPLING}\n*KINEMATIC\n1, 3"
DISTRIBUTING = f"{COUPLING}\n*DISTRIBUTING\n1, 6"
RIGID = "*NODE\n901, 0, 0, 0\n*RIGID BODY, NSET=TIP, REF NODE=900, ROT NODE=901"
WRENCH = "*CLOAD\n900, 2, 100\n900, 3, -200\n900, 4, 9000"
PULL = "*CLOAD\n45, 3, -80\n45, 2, 30\n39, 1, 50"
TURNED = "*ORIENTATION, NAME=O\n0, 1, 0, 0, 0, 1\n"
ROUND = "*ORIENTATION, NAME=O, SYSTEM=CYLINDRICAL\n0, 9, 7, 1, 9, 7\n"
PRESSED = "*DSLOAD\nSTOP2, P, 0.5"


def tied(kind="hexahedron", other=None, gap=0, tie="*TIE, NAME=T", load=PRESSED, shift=0):
    """Return two blocks end to end, whose meshes don't match."""
    second = block(other or kind, (2, 3, 3), (40 + gap, shift, 0), 1001, "2")
    model = f"{block(kind, (2, 2, 2))}{second}{STEEL}{SECTION}{tie}\nSROOT2, STIP\n"
    return f"{model}*BOUNDARY\nROOT, 1, 3\n{steps(load)}"


DECKS = {
    "a kinematic coupling of one direction": beam(
        f"{COUPLING}\n*KINEMATIC\n1", "*BOUNDARY\n900, 2, 4\n*CLOAD\n900, 1, 70"
    ),
    "a reference node that is turned, and then held": beam(
        KINEMATIC, "*BOUNDARY\n900, 4, 4, 0.001", f"*BOUNDARY\n900, 4, 6\n900, 1, 1, 0.01\n{WRENCH}"
    ),
    "a kinematic coupling round an axis": beam(
        f"{ROUND}{COUPLING}, ORIENTATION=O\n*KINEMATIC\n2",
        "*BOUNDARY\n900, 1, 3\n900, 5, 6\n900, 4, 4, 0.0001",
    ),
    "a distributing coupling on quadratic cells": beam(DISTRIBUTING, WRENCH, kind="tetra10"),
    "a distributing coupling with axes": beam(
        f"{TURNED}{COUPLING}, ORIENTATION=O\n*DISTRIBUTING\n4", WRENCH
    ),
    "a load on a distributing coupling replaces the earlier ones": beam(
        DISTRIBUTING, f"{WRENCH}\n{PULL}\n23, 2, 70", "*CLOAD\n900, 1, 500"
    ),
    "a REF NODE has no rotations to hold": beam(RIGID, "*BOUNDARY\n900, 4, 6\n*CLOAD\n900, 3, 50"),
    "*DISTRIBUTING COUPLING": beam(
        "*ELEMENT, TYPE=DCOUP3D, ELSET=D\n99, 900\n*DISTRIBUTING COUPLING, ELSET=D\n37, 1\n45, 3",
        "*CLOAD\n900, 3, 50",
        "*BOUNDARY\n900, 2, 2, 0.01",
    ),
    "a rigid body whose ROT NODE is held": beam(RIGID, "*BOUNDARY\n901, 1, 3\n*CLOAD\n900, 3, 50"),
    "a rigid body of elements, without nodes of its own": beam(
        "*ELSET, ELSET=END\n13, 14\n*RIGID BODY, ELSET=END", PULL
    ),
    "two rigid bodies that share a ROT NODE": beam(
        f"{RIGID}\n*NSET, NSET=M, GENERATE\n19, 27\n*RIGID BODY, NSET=M, ROT NODE=901", PULL
    ),
    "an equation through a loose node": beam(
        "*EQUATION\n3\n45, 3, 1., 37, 3, -2.,\n900, 1, -1.", "*BOUNDARY\n900, 1, 1, 0.01"
    ),
    "an equation in a node's own axes": beam(
        "*TRANSFORM, NSET=TIP\n1, 1, 0, 0, 1, 1\n*EQUATION\n2\n45, 2, 1., 37, 3, -2.", PULL
    ),
    "supports and forces round an axis": beam(
        "*TRANSFORM, NSET=TIP, TYPE=C\n0, 9, 7, 1, 9, 7",
        "*BOUNDARY\nTIP, 1, 1, 0.001\n*CLOAD\nTIP, 2, 40",
        "*BOUNDARY\nTIP, 1, 1, 0.002",
    ),
    "*MPC PLANE": beam("*MPC\nPLANE, 37, 39, 43, 45, 41", PULL),
    "*MPC STRAIGHT": beam("*MPC\nSTRAIGHT, 37, 41, 45", PULL),
    "*MPC BEAM": beam("*MPC\nBEAM, 44, 16", PULL),
    "*MPC MEANROT": beam(
        "*NODE\n901, 1, 0, 0\n*MPC\nMEANROT, 37,37,37, 39,39,39, 44,44,44, 901",
        "*CLOAD\n901, 1, 500",
    ),
    "a tie of quadratic cells": tied("hexahedron20"),
    "a tie that closes a gap": tied(gap=0.5, tie="*TIE, NAME=T, POSITION TOLERANCE=0.6"),
    "a tie across a gap": tied(gap=0.5, tie="*TIE, NAME=T, POSITION TOLERANCE=0.6, ADJUST=NO"),
    "a tie that overhangs": tied(shift=5, tie="*TIE, NAME=T, POSITION TOLERANCE=6"),
}


@pytest.mark.parametrize("name", DECKS)
def test_a_joint_is_that_of_calculix(name, tmp_path):
    ours = energies_of(solved(DECKS[name], tmp_path))
    assert ours == pytest.approx(by_calculix(DECKS[name], tmp_path), rel=1e-3)


@pytest.mark.parametrize(
    "joint",
    [
        f"{COUPLING}\n*Kinematic",
        "*Kinematic Coupling, ref node=900\nTIP",
        "*Rigid Body, ref node=900, tie nset=TIP",
        "*MPC\nBEAM, TIP, 900",
        "*Node\n901, 47, 0, 0\n*Rigid Body, ref node=901, pin nset=TIP\n*MPC\nBEAM, 901, 900",
    ],
)
def test_abaquss_ways_to_join_rigidly(joint, tmp_path):
    ours = solved(f"*Preprint, echo=NO\n{beam(joint, WRENCH)}", tmp_path).compliance
    assert [ours] == pytest.approx(by_calculix(beam(KINEMATIC, WRENCH), tmp_path), rel=1e-5)


@pytest.mark.parametrize(
    ("joint", "words"),
    [
        (RIGID, "hold 1 to 3 at its ROT NODE"),
        (DISTRIBUTING, "CalculiX ignores it"),
        (f"*NSET, NSET=R\n900\n*TRANSFORM, NSET=R\n0, 1, 0, 0, 0, 1\n{KINEMATIC}", "its own axes"),
    ],
)
def test_a_held_rotation_that_the_programs_read_differently_gets_a_warning(joint, words, tmp_path):
    assert words in solved(beam(joint, f"*BOUNDARY\n900, 4\n{PULL}"), tmp_path).warnings[0]


@pytest.mark.parametrize(
    ("joint", "words"), [(RIGID, "ROT NODE"), (f"{COUPLING}\n*DISTRIBUTING\n1, 3", "no joint")]
)
def test_a_moment_that_reaches_nothing_is_refused(joint, words, tmp_path):
    with pytest.raises(orthotop.InputError, match=words):
        solved(beam(joint, WRENCH), tmp_path)


def test_abaquss_pins_and_links_are_equations(tmp_path):
    ours = solved(beam("*MPC\nPIN, 45, 26\nLINK, 37, 19", PULL), tmp_path).compliance
    pairs = [(45, 26, 1), (45, 26, 2), (45, 26, 3), (37, 19, 1)]
    same = "".join(f"*EQUATION\n2\n{a}, {n}, 1., {b}, {n}, -1.\n" for a, b, n in pairs)
    assert [ours] == pytest.approx(by_calculix(beam(same, PULL), tmp_path), rel=1e-5)


def test_an_equation_of_sets_holds_for_each_node(tmp_path):
    each = "".join(f"*EQUATION\n2\n{node}, 1, 1., 900, 1, -1.\n" for node in range(37, 46))
    ours = solved(beam("*EQUATION\n2\nTIP, 1, 1., 900, 1, -1.", PULL), tmp_path).compliance
    assert [ours] == pytest.approx(by_calculix(beam(each, PULL), tmp_path), rel=1e-5)


@pytest.mark.parametrize(("kind", "order"), [("hexahedron", 2), ("hexahedron20", 1)])
def test_a_rigid_face_stays_rigid_at_another_order(kind, order, tmp_path):
    ours = solved(beam(KINEMATIC, WRENCH, kind=kind), tmp_path, {"order": order}).compliance
    same = beam(KINEMATIC, WRENCH, kind="hexahedron20" if order == 2 else "hexahedron")
    assert [ours] == pytest.approx(by_calculix(same, tmp_path), rel=1e-5)


def test_a_skew_support_holds_a_whole_face_at_order_2(tmp_path):
    model, step = "*TRANSFORM, NSET=TIP\n1, 1, 0, 0, 1, 1", "*BOUNDARY\nTIP, 1, 1, 0.01"
    ours = solved(beam(model, step), tmp_path, {"order": 2}).compliance
    same = beam(model, step, kind="hexahedron20")
    assert [ours] == pytest.approx(by_calculix(same, tmp_path), rel=1e-5)


def test_a_tie_holds_under_the_cases_own_supports_and_loads(tmp_path):
    load = {"surface": {"group": "STOP2"}, "pressure": 0.5}
    text = tied("tetra10")
    ours = solved(text, tmp_path, supports=[{"surface": plane("x", 0)}], loads=[load])
    assert [ours.compliance] == pytest.approx(by_calculix(text, tmp_path), rel=1e-3)


def test_a_tie_that_joins_nothing_names_a_tolerance_that_works(tmp_path):
    with pytest.raises(orthotop.InputError, match=r"joins nothing.* is 2 from .*POSITION TOL"):
        solved(tied(gap=2), tmp_path)
    assert not solved(tied(gap=2, tie="*TIE, NAME=T, POSITION TOLERANCE=2.1"), tmp_path).warnings


def test_contact_is_refused_with_a_remedy_that_gives_calculixs_answer(tmp_path):
    contact = (
        "*SURFACE INTERACTION, NAME=I\n*SURFACE BEHAVIOR, PRESSURE-OVERCLOSURE=TIED\n1e8\n"
        "*FRICTION\n1, 1e8\n*CONTACT PAIR, INTERACTION=I, TYPE=SURFACE TO SURFACE"
    )
    stuck = tied("hexahedron20", tie=contact)
    with pytest.raises(orthotop.InputError, match=r"\*CONTACT PAIR .* with \*TIE"):
        solved(stuck, tmp_path)
    ours = solved(tied("hexahedron20"), tmp_path).compliance
    assert [ours] == pytest.approx(by_calculix(stuck, tmp_path), rel=0.02)


def test_joints_in_other_units(tmp_path):
    """Only an equation between a displacement and a rotation has a length in it."""
    model = f"{KINEMATIC}\n*EQUATION\n2\n900, 2, 1., 900, 4, 30."
    text = beam(model, f"{WRENCH}\n*BOUNDARY\n900, 5, 5, 0.001")
    in_metres = solved(f"*HEADING\nUnit system: M_TON_S_C\n{text}", tmp_path).compliance
    assert in_metres == pytest.approx(1e6 * solved(text, tmp_path).compliance)


def test_joints_on_three_ranks(tmp_path):
    names = ["a reference node that is turned, and then held", "supports and forces round an axis"]
    texts = [DECKS[name] for name in names] + [edited(tied("tetra"), "STOP2, P", "STIP2, P")]
    cases = []
    for number, text in enumerate(texts):
        (tmp_path / f"{number}.inp").write_text(text)
        analysis = {"max_iterations": 0}
        cases.append(write_case(tmp_path / f"{number}.inp", {"order": 2}, optimizer=analysis))
    done = launch(3, ON_RANKS / "analyse_many.py", *cases)
    assert done.returncode == 0, done.stderr
    for text, outcome in zip(texts, json.loads(done.stdout), strict=True):
        alone = energies_of(solved(text, tmp_path, {"order": 2}))
        assert outcome["compliance"] == pytest.approx(alone, rel=1e-6)
