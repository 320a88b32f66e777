"""Point masses of a case and of a deck, against exact solutions and CalculiX."""

import json
import re
import subprocess

import meshio
import numpy as np
import pytest
from scipy.optimize import brentq

import orthotop
from helpers import FACTORED, energies_of, plane, run_many, set_up
from orthotop.commands.export import export, export_part
from orthotop.geometry.cell_kinds import HEXAHEDRON27
from samples import TWO_BRICKS, analyse, edited, write_case

E, RHO, L, SIDE = 2e5, 8e-9, 100, 10
MASS, AT = 5e-3, np.array([130.0, 5, 5])  # in t, which is 62 times the bar's own
BAR = {
    "mesh": {"box": {"size": [L, SIDE, SIDE], "divisions": [8, 1, 1], "cells": "hexahedra"}},
    "material": {"E": E, "nu": 0, "density": "8 g/cm3"},
    "supports": [{"surface": plane("x", 0)}],
    "masses": [{"name": "box", "surface": plane("x", L), "mass": "5 kg", "at": AT.tolist()}],
    "loads": [{"acceleration": [0, 0, "-10 m/s2"]}],
    "optimizer": {"max_iterations": 0},
}
TETRAHEDRA = {"box": BAR["mesh"]["box"] | {"cells": "tetrahedra"}, "order": 2}


def bar(spread=None, **sections):
    return BAR | {"masses": [BAR["masses"][0] | {"spread": spread}]} | sections


def frequencies_of(deck):
    """Run a deck in CalculiX with *FREQUENCY in place of *STATIC, and return the first three."""
    deck.write_text(deck.read_text().replace("*STATIC", "*FREQUENCY\n3"))
    done = subprocess.run(["ccx", deck.stem], cwd=deck.parent, capture_output=True, text=True)
    assert "Job finished" in done.stdout and "*ERROR" not in done.stdout, done.stdout[-2000:]
    table = deck.with_suffix(".dat").read_text().split("P A R T I C I P A T I O N")[0]
    return [float(row.split()[3]) for row in re.findall(r"(?m)^ +\d+ +\S+E.*", table)]


def exact_frequencies():
    """Return that of bending, by Rayleigh's quotient with shear, and that of stretching."""
    arm, own = AT[0] - L, RHO * L * SIDE**2
    stiffness = E * SIDE**4 / 12
    at_mass = (L**3 / 3 + L**2 * arm + L * arm**2) / stiffness + L / (5 / 12 * E * SIDE**2)
    x = np.linspace(0, L, 101)
    shape = x**2 * (3 * AT[0] - x) / 6 / stiffness / at_mass
    bending = (at_mass * (MASS + own * np.mean(shape**2))) ** -0.5
    stretching = brentq(lambda b: b * np.tan(b) - own / MASS, 0, 1) / L * np.sqrt(E / RHO)
    return bending / 2 / np.pi, stretching / 2 / np.pi


@pytest.mark.parametrize("spread", ["uniform", "rigid"])
def test_a_mass_weighs_at_its_centre_of_gravity(spread):
    spin = {"speed": "20 rad/s", "axis": "y", "center": [-10, 0, -3]}
    cases = [{"loads": BAR["loads"]}, {"loads": [{"rotation": spin}]}]
    sections = {"loads": None, "load_cases": cases, "mesh": TETRAHEDRA}
    loaded = orthotop.optimize(orthotop.load_case(bar(spread, **sections))).load_cases
    bare = orthotop.optimize(orthotop.load_case(bar(masses=None, **sections))).load_cases
    forces = MASS * np.array([[0, 0, -1e4], 400 * (AT - [-10, 5, -3])])
    for with_mass, without, force in zip(loaded, bare, forces, strict=True):
        (held,), (alone,) = with_mass["reactions"], without["reactions"]
        assert np.subtract(alone["force"], held["force"]) == pytest.approx(force, abs=1e-5)
        moment = np.cross(AT - held["center"], force)
        assert np.subtract(alone["moment"], held["moment"]) == pytest.approx(moment, abs=1e-3)


def test_the_mass_matrix_has_a_point_s_inertia_in_every_rigid_motion():
    masses = [{"surface": plane("z", SIDE), "mass": "2 kg"}, *BAR["masses"]]
    problem, _ = set_up(orthotop.load_case(bar(masses=masses, mesh=TETRAHEDRA)))
    shift, turn = np.array([1.0, -2, 3]), np.array([0.3, 0.1, -0.2])
    u = shift + np.cross(turn, problem.model.nodes.points)
    speeds = shift + np.cross(turn, [[L / 2, SIDE / 2, SIDE], AT])
    energy = np.vdot(u, problem.model.loadings[0].masses.apply(u))
    assert energy == pytest.approx([2e-3, MASS] @ np.sum(speeds**2, axis=1))
    problem.destroy()


def test_the_exported_deck_weighs_once_and_vibrates_as_the_exact_bar_does(tmp_path):
    jobs = {}
    for spread in ("uniform", "rigid"):
        (path := tmp_path / f"{spread}.json").write_text(json.dumps(bar(spread, mesh=TETRAHEDRA)))
        jobs[spread] = path, FACTORED
    bending, stretching = exact_frequencies()
    for name, summary in run_many(3, jobs, tmp_path).items():
        export(tmp_path / name, deck := tmp_path / f"{name}.inp", None, print, pytest.fail)
        assert energies_of(deck) == pytest.approx([summary["compliance"]], rel=1e-5)
        assert analyse(deck, material=None).compliance == pytest.approx(summary["compliance"])
        found = frequencies_of(deck)
        assert found[:2] == pytest.approx([bending] * 2, rel=0.005)
        assert found[2] == pytest.approx(stretching, rel=0.001)


def test_a_part_holds_the_face_of_a_mass_and_does_not_count_it(tmp_path, unrefined):
    """No load case moves this mass, so only the part's own rule can keep its face."""
    face = {"box": {"min": [40, 0, 20], "max": [50, 20, 20]}}
    case = bar(
        mesh={"box": {"size": [60, 20, 20], "divisions": [6, 2, 2], "cells": "hexahedra"}},
        masses=[{"surface": face, "mass": "1 kg"}],
        loads=[{"surface": plane("x", 60), "force": [100, 0, 0]}],
        optimizer={"method": "solid", "budget": 0.6, "max_iterations": 2},
    )
    part = orthotop.optimize(orthotop.load_case(case), tmp_path / "out").part
    assert part["mass_g"] == pytest.approx(part["volume"] * 8e-3)
    export_part(tmp_path / "out", deck := tmp_path / "part.inp", print, pytest.fail)
    (place,) = re.findall(r"NSET=MASSES\n\d+, (.*)", deck.read_text())
    assert json.loads(f"[{place}]") == pytest.approx([45, 10, 20], abs=0.02)
    assert "*DENSITY\n8e-09" in deck.read_text()
    page = " ".join((tmp_path / "out" / "report.html").read_text().split())
    assert "masses.0, 1000&nbsp;g at [45, 10, 20]" in page.replace("1,000", "1000")


DENSE = "200000, 0.3\n", "200000, 0.3\n*DENSITY\n8e-9\n"
ON_THE_TIP = "*ELEMENT, TYPE=MASS, ELSET=LUMPS\n11, 3\n12, 12\n*MASS, ELSET=LUMPS\n2e-4\n"
ON_A_HUB = """\
*NODE
90, 30, 2, 1
*RIGID BODY, TIE NSET=TIP, REF NODE=90
*ELEMENT, TYPE=MASS, ELSET=LUMP
11, 90
*ELEMENT, TYPE=ROTARYI, ELSET=WHEEL
12, 90
*MASS, ELSET=LUMP
2e-3
*ROTARY INERTIA, ELSET=WHEEL
3., 4., 5., -1., 0.5, 0.25
"""
INERTIA = np.array([[3, -1, 0.5], [-1, 4, 0.25], [0.5, 0.25, 5]])
CONM2 = """\
SOL 101
CEND
SPC=1
LOAD=2
BEGIN BULK
{}CHEXA,1,1,1,2,5,4,7,8
,11,10
CHEXA,2,1,2,3,6,5,8,9
,12,11
PSOLID,1,7,,,,FULL
MAT1,7,2.+5,,.3,8.-9
SPC1,1,123,1,4,7,10
GRID,90,,26.,1.,3.
RBE2,5,90,123,3,6,9,12
CONM2,8,90,,2.-3,4.,1.,-2.
,3.,1.,4.,-.5,-.25,5.
GRAV,2,,1.+4,,,-1.
ENDDATA
""".format(
    "".join(
        f"GRID,{n + 1},,{10 * (n % 3)}.,{10 * (n // 3 % 2)}.,{10 * (n // 6)}.\n" for n in range(12)
    )
)


def with_masses(cards, loads):
    changes = "*MATERIAL", f"{cards}*MATERIAL", "*CLOAD\nTIP, 2, 25.\n", "", "2, P2, 1.5", loads
    return edited(TWO_BRICKS, *DENSE, *changes)


@pytest.mark.parametrize(
    "loads",
    [
        "BAR, GRAV, 1e4, 0, 0, -1",
        "BAR, GRAV, 1e4, 0, 0, -1\nLUMPS, GRAV, 2e4, 0, 1, 0",
        "BAR, GRAV, 1e4, 0, 0, -1\nLUMPS, CENTRIF, 400, -5, 0, 0, 0, 0, 1",
    ],
)
def test_a_deck_s_masses_weigh_and_vibrate_as_in_calculix(tmp_path, loads):
    printed = "*EL PRINT, ELSET=BAR, TOTALS=YES\nELSE\n*END STEP"
    (deck := tmp_path / "a.inp").write_text(
        edited(with_masses(ON_THE_TIP, loads), "*END STEP", printed)
    )
    case = write_case(deck, material=None, optimizer={"max_iterations": 0})
    result = orthotop.optimize(orthotop.load_case(case), tmp_path / "out")
    assert [result.compliance] == pytest.approx(energies_of(deck), rel=1e-5)
    export(tmp_path / "out", ours := tmp_path / "ours.inp", None, print, pytest.fail)
    assert frequencies_of(ours) == pytest.approx(frequencies_of(deck), rel=1e-5)


@pytest.mark.parametrize(
    ("name", "text"), [("a.inp", with_masses(ON_A_HUB, ", GRAV, 1e4, 0, 0, -1")), ("a.bdf", CONM2)]
)
def test_a_body_on_a_reference_node_has_its_rotary_inertia(tmp_path, name, text):
    (deck := tmp_path / name).write_text(text)
    center, spin = np.array([30, 2, 1]), np.array([10.0, 20, 20])
    rotation = {"speed": "30 rad/s", "axis": spin.tolist()}
    light = {"E": E, "nu": 0.3, "density": "1e-12 g/cm3"}
    outward = -2e-3 * np.cross(spin, np.cross(spin, center))
    for loads, force, moment in (
        (None, [0, 0, -20], 0),
        ([{"rotation": rotation}], outward, -np.cross(spin, INERTIA @ spin)),
    ):
        (found,) = analyse(deck, material=light, loads=loads).load_cases
        assert found["load"]["force"] == pytest.approx(force, abs=1e-8)
        assert found["load"]["moment"] == pytest.approx(np.cross(center, force) + moment, abs=1e-6)

    # On a bar without mass, the body's frequencies follow from the flexibility at its centre.
    tip = {"surface": plane("x", 20), "at": center.tolist()}
    units = [tip | {"force": row[:3], "moment": row[3:]} for row in np.eye(6).tolist()]
    case = write_case(
        deck,
        material=light,
        optimizer={"max_iterations": 0},
        load_cases=[{"loads": [each]} for each in units],
    )
    arrays = orthotop.optimize(orthotop.load_case(case), tmp_path / "out").arrays
    is_tip = arrays["points"][:, 0] == 20
    arms = arrays["points"][is_tip] - center
    modes = np.array(
        [np.tile(e, 4) for e in np.eye(3)] + [np.cross(e, arms).ravel() for e in np.eye(3)]
    )
    moves = [arrays["displacement" + f"_{n + 1}" * (n > 0)][is_tip].ravel() for n in range(6)]
    flexibility = np.linalg.lstsq(modes.T, np.transpose(moves))[0]
    body = np.block([[2e-3 * np.eye(3), np.zeros((3, 3))], [np.zeros((3, 3)), INERTIA]])
    exact = np.sort(np.linalg.eigvals(flexibility @ body).real ** -0.5) / 2 / np.pi
    export(tmp_path / "out", ours := tmp_path / "ours.inp", None, print, pytest.fail)
    assert frequencies_of(ours) == pytest.approx(exact[:3], rel=1e-4)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("RBE2,5,90,123,3,6,9,12\n", "", "CONM2 8 has 1 node(s) that belong to no solid"),
        ("CONM2,8,90", "CONM2,8,12", "No joint turns the node of the deck's CONM2 8 about any"),
        ("GRAV", "CMASS2,9,1.,12,3\nGRAV", "its CMASS2 masses are left out"),
    ],
)
def test_a_mass_that_is_left_out_is_named(tmp_path, old, new, words):
    (deck := tmp_path / "a.bdf").write_text(edited(CONM2, old, new))
    assert any(words in text for text in analyse(deck, loads=BAR["loads"]).warnings)


def test_a_deck_s_masses_reach_its_part(tmp_path, unrefined):
    text = with_masses(
        ON_A_HUB + ON_THE_TIP.replace("11, 3\n12, 12", "21, 8\n22, 11"), ", GRAV, 1e4, 0, 0, -1"
    )
    (deck := tmp_path / "a.inp").write_text(text)
    case = write_case(deck, material=None, optimizer={"method": "solid", "budget": 1})
    result = orthotop.optimize(orthotop.load_case(case), tmp_path / "out")
    assert [each["mass_g"] for each in result.masses] == pytest.approx([2000, 400, 0])
    export_part(tmp_path / "out", ours := tmp_path / "ours.inp", print, pytest.fail)
    amounts = re.findall(r"\*MASS, .*\n(.*)", ours.read_text())
    assert list(map(float, amounts[:-1])) == pytest.approx([2e-3, 2e-4, 2e-4])
    assert frequencies_of(ours) == pytest.approx(result.part["frequencies"][:3], rel=0.01)


def test_each_copy_of_the_part_in_a_deck_has_its_mass(tmp_path):
    """The cells have 27 nodes, of which the deck drops 7, and the load cases need two copies."""
    rod = {"surface": plane("x", L), "link": "y"}
    cases = [{"loads": BAR["loads"]}, {"loads": BAR["loads"], "supports": [*BAR["supports"], rod]}]
    points = np.indices((17, 3, 3)).reshape(3, -1).T * [L / 16, SIDE / 2, SIDE / 2]
    places = np.rint(2 * HEXAHEDRON27.points).astype(int) @ [9, 3, 1]
    cells = [("hexahedron27", places + 18 * np.arange(8)[:, None])]
    meshio.write(mesh := tmp_path / "bar.vtu", meshio.Mesh(points, cells))
    case = bar(mesh={"file": str(mesh)}, loads=None, load_cases=cases)
    orthotop.optimize(orthotop.load_case(case), tmp_path / "out")
    export(tmp_path / "out", deck := tmp_path / "a.inp", None, print, print)
    assert frequencies_of(deck) == pytest.approx([exact_frequencies()[0]] * 3, rel=0.005)
