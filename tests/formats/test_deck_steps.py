"""The loads, supports and steps of a deck, as CalculiX and as Abaqus read them."""

import pytest

import orthotop
from blocks import beam, by_calculix, energies_of, solved, steps
from samples import edited

pytestmark = pytest.mark.slow
ABAQUS = "*Preprint, echo=NO\n"
DOWN, SIDEWAYS, PRESS = "*CLOAD\nTIP, 3, -20", "*CLOAD\nTIP, 2, 9", "*DSLOAD\nSTOP, P, 0.4"
WEIGHT = "*DLOAD\nEALL, GRAV, 5e6, 0, 0, -2"
RISE = "*AMPLITUDE, NAME=A\n0, 0, 4, 2"

DECKS = {
    "body loads are replaced by direction, and act on their own sets": beam(
        "",
        f"{WEIGHT}\nNEAR, GRAV, 9e6, 0, 1, 0",
        "*DLOAD\nEALL, GRAV, 1e6, 0, 0, -1\nEALL, GRAV, 2e6, 0, 1, 1",
        "*DLOAD, OP=NEW\nNEAR, CENTRIF, 1e6, -5, 3, 0, 0, 0.6, 0.8",
        kind="hexahedron20",
    ),
    "amplitudes over the step and over all time": beam(
        f"{RISE}\n*AMPLITUDE, NAME=B, TIME=TOTAL TIME, SHIFTY=0.2\n0, 0, 4, 1",
        "*CLOAD, AMPLITUDE=A, TIME DELAY=0.3\nTIP, 3, -20\n*DSLOAD, AMPLITUDE=B\nSTOP, P, 2",
        "*BOUNDARY, AMPLITUDE=A\n45, 2, 2, 0.01",
    ),
    "a step lasts its period": beam(RISE, "0.5, 3\n*CLOAD, AMPLITUDE=A\nTIP, 3, -20"),
    "FIXED holds nodes where the last step left them": beam(
        "", DOWN, "*BOUNDARY, FIXED\nTIP, 3, 3\n*CLOAD, OP=NEW\n23, 3, 900", SIDEWAYS
    ),
    "FIXED in the first step is zero": beam("", f"*BOUNDARY, FIXED\n45, 3, 3\n{DOWN}"),
    "pressures on both sides of an inner face": beam(
        "", "*DLOAD\n1, P3, 30\n2, P1, 4\n3, P2, 11\n8, P4, 7\n9, P3, 5", kind="tetra10"
    ),
}


@pytest.mark.parametrize("name", DECKS)
def test_steps_are_those_of_calculix(name, tmp_path):
    ours = energies_of(solved(DECKS[name], tmp_path))
    assert ours == pytest.approx(by_calculix(DECKS[name], tmp_path), rel=1e-4)


def perturbation(body):
    return f"*Step, name=P, perturbation\n*Static\n{body}\n*End Step\n"


# A deck of Abaqus's, and one that means the same to CalculiX.
SAME = {
    "OP=NEW on *DSLOAD leaves *DLOAD": (
        beam("", f"{WEIGHT}\n{PRESS}", "*DSLOAD, OP=NEW"),
        beam("", f"{WEIGHT}\n{PRESS}", WEIGHT.replace("DLOAD", "DLOAD, OP=NEW")),
    ),
    "a set has each node once": (beam("*NSET, NSET=TIP\n45", DOWN), beam("", DOWN)),
    "a smooth step": (
        beam(
            "*AMPLITUDE, NAME=A, DEFINITION=SMOOTH STEP\n0, 0, 4, 1",
            "*CLOAD, AMPLITUDE=A\nTIP, 3, 1024",
        ),
        beam("", "*CLOAD\nTIP, 3, 106"),
    ),
    "a perturbation takes no loads over, and leaves none": (
        beam("", DOWN) + perturbation(SIDEWAYS) + steps(PRESS),
        beam("", DOWN, "*CLOAD, OP=NEW\nTIP, 2, 9", f"*CLOAD, OP=NEW\nTIP, 3, -20\n{PRESS}"),
    ),
    "load cases share what their step gives": (
        beam()
        + perturbation(
            f"{PRESS}\n*Load Case, name=One\n{DOWN}\n*Boundary\n45, 1, 3\n*End Load Case\n"
            f"*Load Case, name=Two\n{SIDEWAYS}\n*End Load Case"
        ),
        beam(
            "",
            f"{PRESS}\n{DOWN}\n*BOUNDARY\n45, 1, 3",
            "*BOUNDARY, OP=NEW\nROOT, 1, 3\n*CLOAD, OP=NEW\nTIP, 2, 9",
        ),
    ),
    "a traction along the normal is a pressure": (
        beam(
            "*ORIENTATION, NAME=O\n0, 0, 1, 1, 0, 0",
            "*Dsload, follower=NO, orientation=O\nSTOP, TRVEC, 0.4, -3, 0, 0\n"
            "*DLOAD\n5, TRVEC4, 9, -1",
        ),
        beam("", f"{PRESS}\n*DLOAD\n5, P4, 9"),
    ),
}


@pytest.mark.parametrize("name", SAME)
def test_steps_of_abaqus(name, tmp_path):
    ours = energies_of(solved(ABAQUS + SAME[name][0], tmp_path))
    assert ours == pytest.approx(by_calculix(SAME[name][1], tmp_path), rel=1e-5)


def test_fixed_holds_along_a_nodes_own_axes(tmp_path):
    """CalculiX 2.20 gets this wrong. Held where they are, nodes need their load no more."""
    fixed = "*BOUNDARY, FIXED\nTIP, 3, 3\n*CLOAD, OP=NEW"
    text = beam("*TRANSFORM, NSET=TIP\n1, 1, 0, 0, 1, 1", DOWN, fixed)
    first, second = energies_of(solved(f"*HEADING\nUnits: m, N\n{text}", tmp_path))
    assert second == pytest.approx(first)


def test_a_shear_is_the_part_of_its_direction_along_the_face(tmp_path):
    shear = solved(beam("", "*DSLOAD\nSTOP, TRSHR, 2, 0, 3, 4"), tmp_path).compliance
    load = {"surface": {"group": "STOP"}, "force": [0, 2 * 40 * 20, 0]}
    assert shear == pytest.approx(solved(beam(), tmp_path, loads=[load]).compliance)


@pytest.mark.parametrize(
    "line", ["*Step, nlgeom=YES", "*STEP, INC=9,\nNLGEOM", "*step,\n** note\n nl geom = on, inc=9"]
)
def test_nlgeom_gets_a_warning_however_it_is_written(line, tmp_path):
    assert "NLGEOM" in solved(edited(beam("", DOWN), "*STEP", line), tmp_path).warnings[0]


def test_steps_that_arent_static_are_left_out_with_a_warning(tmp_path):
    modes = "*STEP\n*FREQUENCY\n3\n*END STEP\n"
    result = solved(beam() + modes + steps(DOWN) + modes, tmp_path)
    assert energies_of(result) == pytest.approx(by_calculix(beam("", DOWN), tmp_path), rel=1e-5)
    assert [text for text in result.warnings if "*FREQUENCY" in text] == [
        f"The deck's step {number} is a *FREQUENCY step, and is left out." for number in (1, 3)
    ]


def test_the_loads_of_a_buckling_step_dont_pass_on_silently(tmp_path):
    text = beam() + f"*STEP\n*BUCKLE\n1\n{SIDEWAYS}\n*END STEP\n"
    with pytest.raises(orthotop.InputError, match="start its loads with OP=NEW"):
        solved(text + steps(DOWN), tmp_path)
    result = solved(text + steps(DOWN.replace("CLOAD", "CLOAD, OP=NEW")), tmp_path)
    assert energies_of(result) == pytest.approx(by_calculix(beam("", DOWN), tmp_path), rel=1e-5)
