"""The check on a grid of cubes: its shares, its supports, loads and joints, and buckling."""

import numpy as np
import pytest
from manifold3d import Manifold
from mpi4py import MPI

import orthotop
from cad_files import drawn
from helpers import ROLLERS, ROOT, plane, point
from orthotop.geometry.booleans import surface_of
from orthotop.material.cells import Materials
from orthotop.material.poisson import PoissonRule
from orthotop.optimization.wall_sizes import WallSizes
from orthotop.part.walls.grid.buckling import plate_factors, plates_of
from orthotop.part.walls.grid.cubes import LEAST_SHARE, Cubes
from orthotop.part.walls.layout import blocks_of
from orthotop.solver.grid.cut import CutBricks

SOLID = {
    "mesh": {"box": {"size": [30, 10, 10], "divisions": [9, 4, 4]}, "order": 2},
    "material": {"E": 1e5, "nu": 0.3, "density": "8 g/cm3"},
    "optimizer": {"method": "lattice", "budget": 1},
    "part": {"pitch": 10, "min_thickness": 2},
    "loads": [{"surface": plane("x", 30), "force": [0, 200, -1000]}],
}
END, CLAMP = {"surface": plane("x", 30)}, {"surface": plane("x", 0)}
HALF = {"box": {"min": [30, 0, 0], "max": [30, 5, 10]}}
SETTINGS = {
    "a force off its face": {"loads": [END | {"force": [0, 0, 100], "at": [40, 30, 0]}]},
    "weight and spin": {
        "loads": [
            {"acceleration": [0, 0, "-1e4 m/s2"]},
            {"rotation": {"speed": "9000 rpm", "axis": "z"}},
        ]
    },
    "a displacement": {"supports": [CLAMP, END | {"displacement": {"z": 0.1}}], "loads": None},
    "a rigid end": {"loads": [{"surface": HALF, "moment": [1e4, 5e3, 0], "spread": "rigid"}]},
    "held nodes": {"supports": [{"nodes": plane("x", 0)}]},
    "another material": {
        "keep": [
            {
                "cells": {"box": {"min": [0, 0, 0], "max": [10, 10, 10]}},
                "material": {"E": 3e4, "nu": 0.4, "density": "2 g/cm3"},
            }
        ]
    },
    "supports of their own": {
        "loads": None,
        "load_cases": [
            {"loads": [END | {"force": [0, 0, 100]}], "weight": 2},
            {"loads": [CLAMP | {"moment": [9e3, 0, 0]}], "supports": [END]},
        ],
    },
}


def test_each_cube_has_its_exact_share_of_solid():
    body = (Manifold.cube((9, 14, 6)) - Manifold.sphere(2.5, 12).translate((4, 7, 3))).rotate(
        (20, 35, 10)
    )
    cubes = Cubes(surface_of(body), 1.3, MPI.COMM_SELF)
    box = Manifold.cube(cubes.spacing, center=True)
    chosen = slice(None, None, 9)
    shares = [(box.translate(at) ^ body).volume() / box.volume() for at in cubes.centers[chosen]]
    assert cubes.shares[chosen] == pytest.approx(shares, abs=1e-9)
    assert cubes.shares.sum() * box.volume() == pytest.approx(body.volume(), rel=LEAST_SHARE / 4)


@pytest.mark.slow
@pytest.mark.parametrize("setting", SETTINGS)
def test_a_solid_bar_is_checked_as_quadratic_elements_solve_it(setting, make_case):
    result = orthotop.optimize(make_case(**SOLID | SETTINGS[setting]))
    assert result.part["volume"] == pytest.approx(3000)
    for design, part in zip(result.load_cases, result.part["load_cases"], strict=True):
        assert part["compliance"] == pytest.approx(design["compliance"], rel=0.04)
        assert part["max_displacement"] == pytest.approx(design["max_displacement"], rel=0.04)
    assert result.part["mass_g"] == pytest.approx(18 if "keep" in SETTINGS[setting] else 24)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["tie", "transform", "rigid-body", "two-materials"])
def test_the_joints_of_a_deck_reach_the_grid(name):
    changes = ["optimizer={method: lattice, budget: 1}", "part={min_thickness: 4, pitch: 8}"]
    path = ROOT / "tests" / "inputs" / name / "case.yaml"
    result = orthotop.optimize(orthotop.load_case(path, [*changes, "mesh.order=2"]))
    assert result.part["walls"]["solid_share"] == pytest.approx(1)
    assert result.part["compliance"] == pytest.approx(result.compliance, rel=0.05)


@pytest.mark.slow
def test_equations_between_a_decks_own_nodes_reach_the_grid():
    """They pass half the load to a second bar, at single nodes, where a finer mesh yields more."""
    changes = ["optimizer={method: lattice, budget: 1}", "part={min_thickness: 8, pitch: 16}"]
    path = ROOT / "tests" / "inputs" / "equation" / "case.yaml"
    result = orthotop.optimize(orthotop.load_case(path, [*changes, "mesh.order=2"]))
    assert 1 < result.part["compliance"] / result.compliance < 1.15


@pytest.mark.slow
def test_a_pressed_bar_has_its_exact_stress_and_energy(make_case):
    supports = [
        {"surface": plane("x", 0), "slide": True},
        ROLLERS[1],
        {"nodes": point(0, 0, 0), "displacement": {"z": 0}},
    ]
    case = make_case(**SOLID | {"supports": supports, "loads": [END | {"pressure": 50}]})
    part = orthotop.optimize(case).part
    assert part["compliance"] == pytest.approx(50**2 / 2e5 * 3000, rel=1e-4)
    assert part["max_stress"] == pytest.approx(50, rel=0.02)


@pytest.mark.slow
def test_a_pressure_on_a_coarse_bore_strains_the_tube_as_lame_says(make_case, tmp_path):
    def tube(occ):
        occ.cut(*([(3, occ.addCylinder(0, 0, 0, 0, 0, 6, radius))] for radius in (10, 6)))

    ends = [plane("z", 0), plane("z", 6)]
    bore = {"cylinder": {"start": [0, 0, 0], "end": [0, 0, 6], "radius": 6.5}}
    changes = {
        "mesh": {"file": str(drawn(tmp_path / "tube.step", tube)), "size": 4},
        "supports": [
            {"surface": ends, "slide": True},
            {"nodes": point(10, 0, 0), "displacement": {"x": 0, "y": 0}},
        ],
        "loads": [{"surface": {"all": [bore, {"not": ends}]}, "pressure": 50}],
        "part": {"pitch": 5, "min_thickness": 1},
    }
    changes["supports"].append({"nodes": point(6, 0, 0), "displacement": {"y": 0}})
    part = orthotop.optimize(make_case(**SOLID | changes)).part
    widening = 50 * 6 * 1.3 / 1e5 * (0.4 * 6**2 + 10**2) / (10**2 - 6**2)  # in plane strain
    assert part["compliance"] == pytest.approx(50 * 2 * np.pi * 6 * 6 * widening / 2, rel=0.01)


@pytest.mark.slow
def test_a_light_part_under_a_heavy_load_is_said_to_buckle(make_case):
    changes = {
        "material": {"E": 2000, "nu": 0.3},
        "optimizer": {"method": "infill", "budget": 0.2},
        "part": {"pitch": 10, "min_thickness": 0.4},
        "loads": [END | {"force": [-2000, 0, 0]}],
    }
    result = orthotop.optimize(make_case(**SOLID | changes))
    section = (result.part["volume"] - 100 * 0.4 * 4) / (30 - 0.4 * 4)  # without the cross walls
    thickness = (10 - np.sqrt(100 - section)) / 2
    critical = 4 * np.pi**2 * 2000 / (12 * 0.91) * (thickness / 10) ** 2
    over_hinged = result.part["buckling_factor"] / (critical / (2000 / section))
    assert 1 < over_hinged < 10.07 / 4  # which is a plate with clamped edges
    assert any("it would buckle" in text for text in result.warnings)


@pytest.mark.slow
def test_a_slot_that_the_grid_would_bridge_is_refused_or_gives_no_figure(make_case, monkeypatch):
    box = {"size": [30, 10, 10], "divisions": [3, 1, 101], "cells": "hexahedra"}
    slot = {"cells": {"box": {"min": [10, 0, 4.97], "max": [30, 10, 5.03]}}, "moduli": "min"}
    loads = [{"surface": {"box": {"min": [20, 0, 10], "max": [30, 10, 10]}}, "pressure": 1}]
    changes = {"mesh": {"box": box}, "keep": [slot], "loads": loads}
    case = make_case(**SOLID | changes)
    with pytest.raises(orthotop.InputError, match=r"would bridge the gap of 0\.07 mm"):
        orthotop.optimize(case)
    monkeypatch.setattr("orthotop.commands.run.preflight", lambda *_: None)  # as when resumed
    result = orthotop.optimize(case)
    assert result.part["compliance"] is None
    assert any("would bridge the gap of 0.07 mm" in text for text in result.warnings)


@pytest.mark.parametrize(("angle", "offset"), [(0, 0), (0, 0.37), (30, 0), (45, 0.2)])
def test_a_wall_one_cube_thick_bends_as_a_plate_but_for_its_slant(angle, offset):
    """The energy of pure bending, once the nodes within the strip have settled. A slant locks."""
    wall = Manifold.cube((1, 40, 1), center=True).rotate((angle, 0, 0))
    speck = Manifold.cube((1, 1, 0.001)).translate((-0.5, 0, wall.bounding_box()[2] - offset))
    cubes = Cubes(surface_of(wall + speck if offset else wall), 1.0, MPI.COMM_SELF)
    law, which = np.array([[1, 1, 1, 0.5, 0.5, 0.5, 0, 0, 0]], float), 0 * cubes.indices[:, 0]
    stiffness = CutBricks(cubes.grid, cubes.solids, law, which).local_matrix().toarray()
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    along, across = np.array([[0, cos, sin], [0, -sin, cos]])
    s, n = cubes.points @ along, cubes.points @ across
    u = (np.outer(-s * n, along) + np.outer(s**2 / 2, across)).ravel()
    free = np.repeat(np.abs(s) < 18, 3)
    u[free] -= np.linalg.solve(stiffness[np.ix_(free, free)], (stiffness @ u)[free])
    over_exact = u @ stiffness @ u / (40 / 12)
    assert over_exact == pytest.approx(1 + (2 * sin * cos) ** 2, rel=0.1 if angle else 1e-3)


def test_a_wall_is_as_wide_as_its_braces_are_apart():
    tube = Manifold.cube((90, 32, 32)) - Manifold.cube((92, 30, 30)).translate((-1, 1, 1))
    surface = surface_of(tube)
    plates = plates_of(surface, blocks_of(surface.points, None, 10)[0], WallSizes(10, 1), None)
    assert np.median(plates.widths) == pytest.approx(30)
    assert plates.thicknesses == pytest.approx(1)


def test_a_plate_buckles_at_the_stresses_of_the_handbooks():
    moduli = np.repeat([7e4, 7e4 / 2.6], 3)[None]
    solid = Materials.under(PoissonRule("fixed", (0.3,) * 3), moduli)
    stresses = np.array([[[-1, 0], [0, 0]], [[-1, 0], [0, -1]], [[0, 1], [1, 0]], [[1, 0], [0, 0]]])
    euler = np.pi**2 * 7e4 / (12 * 0.91) * 0.05**2
    factors = plate_factors(stresses.astype(float), np.full(4, 0.05), solid)
    assert factors[:3] / euler == pytest.approx([4, 2, 9.34])
    assert factors[3] > 1e12
