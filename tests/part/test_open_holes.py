"""The warning of holes that a part cuts open, and the entries of `keep` that it offers."""

import re

import gmsh
import igl
import numpy as np
import pytest
import trimesh
from manifold3d import Manifold
from ruamel.yaml import YAML

import orthotop
from helpers import plane
from orthotop.domain.holes import FeaturesWithHoles
from orthotop.geometry.booleans import surface_of
from orthotop.part.open_holes import about_open_holes
from samples import gmsh_session, save

CUTS = {  # the corners of a box that is taken away, and whether that opens the hole
    "whole": ((8, 8, 0), (10, 10, 30), False),
    "slit": ((0, -1.5, 0), (10, 1.5, 30), True),
    "half gone": ((-10, -10, 0), (1, 10, 30), True),
    "shortened": ((-10, -10, 0), (10, 10, 25), False),
    "a window between two rings": ((0, -1.5, 0.75), (10, 1.5, 29.25), False),
    "a thin wall": ((4.1, -10, 0), (10, 10, 30), False),
    "gone": ((-8, -8, 0), (8, 8, 30), False),
}


def brick(low, high):
    return Manifold.cube(np.subtract(high, low)).translate(low)


@pytest.mark.parametrize(("low", "high", "is_open"), CUTS.values(), ids=CUTS)
def test_a_hole_is_open_if_one_side_is_gone_from_end_to_end(low, high, is_open):
    body = brick((-10, -10, 0), (10, 10, 30)) - Manifold.cylinder(30, 4, -1, 32)
    block = surface_of(body)
    space = FeaturesWithHoles(block.points[block.triangles], [], {})
    entry = (
        "{surface: {cylinder: {start: [0, 0, 0], end: [0, 0, 30], radius: 4}}, thickness: 3 mm} "
        "for 1 hole of diameter 8 mm along z at [0, 0, 15] mm"
    )
    warnings = list(about_open_holes(space, surface_of(body - brick(low, high)), 3))
    assert [entry in text for text in warnings] == [True] * is_open


def rings_in(stl):
    """Return at how many heights the part goes all round the slot, 0.2 mm behind its wall."""
    part, angles = trimesh.load_mesh(stl), np.radians(np.arange(5, 360, 10))
    ring = np.column_stack(
        [20 + 3.2 * np.cos(angles) + 2 * np.sign(np.cos(angles)), 12 + 3.2 * np.sin(angles)]
    )
    places = np.array([(x, y, z) for z in np.linspace(0.3, 7.7, 16) for x, y in ring])
    is_inside = igl.fast_winding_number(np.array(part.vertices), np.array(part.faces), places) > 0.5
    return is_inside.reshape(16, -1).all(axis=1).sum()


@pytest.mark.slow
@pytest.mark.parametrize(("method", "file"), [("solid", "lug.step"), ("lattice", "lug.msh")])
def test_the_entry_that_the_warning_offers_saves_the_hole(tmp_path, method, file):
    """The load runs along one side of a slot, and needs nothing on the other."""
    with gmsh_session() as model:
        occ = model.occ
        slot = [occ.addCylinder(x, 12, 0, 0, 0, 8, 3) for x in (18, 22)]
        slot.append(occ.addBox(18, 9, 0, 4, 6, 8))
        occ.cut([(3, occ.addBox(0, 0, 0, 40, 24, 8))], [(3, tool) for tool in slot])
        occ.synchronize()
        save(tmp_path / "lug.step")
        gmsh.option.setNumber("Mesh.MeshSizeMax", 3.5)
        gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", 12)
        model.mesh.generate(3)
        save(tmp_path / "lug.msh")
    end = {"box": {"min": [40, 0, 0], "max": [40, 9, 8]}}
    entries = {
        "mesh": {"file": str(tmp_path / file)} | ({"size": 4.5} if method == "solid" else {}),
        "material": {"E": "70 GPa", "nu": 0.3},
        "supports": [{"surface": plane("x", 0)}],
        "loads": [{"surface": end, "force": [1000, 0, 0]}],
        "optimizer": {"method": method, "budget": "45%" if method == "solid" else "20%"},
        "part": {"pitch": 8, "min_thickness": 1.2} if method == "lattice" else {},
    }

    def offered(keep):
        case = orthotop.Case.model_validate(entries | {"keep": keep})
        warnings = orthotop.optimize(case, tmp_path / "out", check=False).warnings
        return re.findall(r"(\{surface: .*? mm\}) for 1 slot of 6 by 10 mm", " ".join(warnings))

    (entry,) = offered([])
    assert rings_in(tmp_path / "out" / "part.stl") == 0
    assert offered([YAML(typ="safe").load(entry)]) == []
    assert rings_in(tmp_path / "out" / "part.stl") == 16
