"""The STL and 3MF outlines, as a mesh library reads them."""

import json
import shutil

import h5py
import meshio
import numpy as np
import pytest
import trimesh

import orthotop
from arches import MESHES, arches, export
from helpers import SIZE, cantilever, plane, stored
from samples import MATERIAL, write_case

pytestmark = pytest.mark.slow

CORNER = {"box": {"min": [50, 0, 20], "max": [60, 10, 30]}}


def design_of(folder, **sections):
    (folder / "case.json").write_text(json.dumps(cantilever(**sections)))
    orthotop.optimize(orthotop.load_case(folder / "case.json"), folder / "out")
    return folder / "out"


@pytest.fixture(scope="module")
def beam(tmp_path_factory):
    """A bent beam with three different sides, and a soft kept corner."""
    return design_of(
        tmp_path_factory.mktemp("beam"),
        mesh={"box": {"size": SIZE, "divisions": [12, 4, 6]}},
        loads=[{"surface": plane("x", 60), "moment": [0, 9000, 0]}],
        keep=[{"cells": CORNER, "moduli": "min"}],
    )


def outline(capsys, result, target, *options):
    """Return the outline, checked to be closed, manifold and the right way out, and the text."""
    status, text = export(capsys, result, target, *options)
    assert status == 0, text
    assert "doesn't have its stiffness" in text
    mesh = trimesh.load_mesh(target)  # which merges equal points
    assert mesh.is_volume
    assert mesh.area_faces.min() > 0
    # One fan of triangles at each point: corners that an edge joins form as many groups.
    faces, edges = mesh.face_adjacency, mesh.face_adjacency_edges
    corners = [
        3 * faces + (mesh.faces[faces] == end[:, None, None]).argmax(axis=2) for end in edges.T
    ]
    assert len(trimesh.graph.connected_components(np.vstack(corners))) == len(mesh.vertices)
    return mesh, text


def contains(mesh, points):
    """Return which points the surface winds round, by the solid angles of its triangles."""

    def winding(point):
        a, b, c = corners = (mesh.triangles - point).transpose(1, 0, 2)
        la, lb, lc = np.linalg.norm(corners, axis=2)
        below = la * lb * lc + np.vecdot(a, b) * lc + np.vecdot(b, c) * la + np.vecdot(c, a) * lb
        return np.arctan2(np.vecdot(a, np.cross(b, c)), below).sum() / (2 * np.pi)

    return np.array([winding(point) > 0.5 for point in points])


def painted(beam, folder, stiffness):
    """Return a copy of the beam in which nothing is kept, with a stiffness of x, y and z."""
    result, design = shutil.copytree(beam, folder / "painted"), stored(beam)
    with h5py.File(result / "design.h5", "r+") as file:
        centroids = design["points"][design["cells"]].mean(axis=1)
        file["cell_data/relative_stiffness"][:] = stiffness(*centroids.T)
        file["cell_data/kept"][:] = 0
    return result


@pytest.mark.parametrize("suffix", ["stl", "3mf"])
def test_the_outline_is_a_solid_where_the_part_is(suffix, beam, tmp_path, capsys):
    mesh, text = outline(capsys, beam, tmp_path / f"beam.{suffix}")
    assert mesh.bounds == pytest.approx(np.array([(0, 0, 0), SIZE]), abs=1e-9)
    assert float(text.split("holds ")[1].split()[0]) == pytest.approx(mesh.volume, rel=1e-5)
    use = json.loads((beam / "summary.json").read_text())["material_use"]
    assert mesh.volume / np.prod(SIZE) == pytest.approx(use, abs=0.03)
    assert (mesh.body_count, "pieces" in text) == (1, False)
    assert contains(mesh, [(30, 10, 1), (30, 10, 29), (30, 10, 15)]).tolist() == [True, True, False]
    if suffix == "3mf":
        assert trimesh.load(tmp_path / "beam.3mf").units.startswith("millimeter")
    else:
        records = np.frombuffer((tmp_path / "beam.stl").read_bytes()[84:], "(4,3)<f4,<u2")["f0"]
        assert np.vecdot(records[:, 0], mesh.face_normals).min() > 0.99


def test_what_is_kept_held_or_loaded_stays_at_any_threshold(beam, tmp_path, capsys):
    mesh, _ = outline(capsys, beam, tmp_path / "beam.stl", "--threshold", 1)
    for x in (0, 60):  # also on the moment's axis, where no node has a force
        on_face = (mesh.triangles[:, :, 0] == x).all(axis=1)
        assert mesh.area_faces[on_face].sum() == pytest.approx(20 * 30)
    assert contains(mesh, [(50.01, y, z) for y in (0.01, 9.99) for z in (20.01, 29.99)]).all()
    assert not contains(mesh, [(45, 15, 15)]).any()


def test_the_surface_is_smooth_and_lies_at_the_threshold(beam, tmp_path, capsys):
    result = painted(beam, tmp_path, lambda x, y, z: (z + x / 6) / 40)
    mesh, _ = outline(capsys, result, tmp_path / "slope.stl", "--threshold", 0.5)
    x, y, z = mesh.triangles_center.T
    cut = (abs(x - 30) < 10) & (abs(y - 10) < 6) & (z < 29)
    assert z[cut] + x[cut] / 6 == pytest.approx(np.full(cut.sum(), 20), abs=0.25)  # cells are 5
    tilts = np.degrees(np.arccos(mesh.face_normals[cut] @ (-1, 0, -6) / 37**0.5))
    assert np.average(tilts, weights=mesh.area_faces[cut]) < 3


def test_pieces_are_joined_by_default_and_reported_otherwise(beam, tmp_path, capsys):
    def two_blocks_and_a_bar(x, y, z):
        return np.where(abs(x - 30) > 15, 1, np.where(abs(z - 15) < 5, 0.6, 0.1))

    result = painted(beam, tmp_path, two_blocks_and_a_bar)
    with h5py.File(result / "design.h5", "r+") as file:
        file.attrs["material_use"] = 0.48
    mesh, text = outline(capsys, result, tmp_path / "joined.stl")
    assert (mesh.body_count, "would fall apart" in text, "falls into" in text) == (1, True, False)
    mesh, text = outline(capsys, result, tmp_path / "apart.stl", "--threshold", 0.7)
    assert mesh.body_count == 2
    assert "warning: The outline falls into 2 pieces" in text


def test_a_cavity_is_reported_and_faces_inwards(beam, tmp_path, capsys):
    def hollow(x, y, z):
        return np.where((abs(x - 30) < 15) & (abs(y - 10) < 5) & (abs(z - 15) < 10), 0.1, 0.9)

    result = painted(beam, tmp_path, hollow)
    mesh, text = outline(capsys, result, tmp_path / "hollow.3mf", "--threshold", 0.5)
    assert ("1 closed cavity" in text, "pieces" in text) == (True, False)
    cavity = min(mesh.split(), key=lambda shell: shell.volume)
    assert cavity.volume < 0
    assert cavity.bounds == pytest.approx(np.array([(15, 5, 5), (45, 15, 25)]), abs=5 / 2)
    status, text = export(capsys, result, tmp_path / "none.stl", "--threshold", 0.95)
    assert (status, "no cell is as stiff" in text) == (2, True)
    assert not (tmp_path / "none.stl").exists()


@pytest.mark.parametrize("threshold", ["1.5", "-1", "nan", "half"])
def test_a_threshold_is_a_share(threshold, beam, tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        export(capsys, beam, tmp_path / "a.stl", "--threshold", threshold)
    assert "not a number from 0 to 1" in capsys.readouterr().err


@pytest.mark.parametrize("name", MESHES)
def test_every_cell_type_gives_a_solid_within_the_part(name, tmp_path_factory, tmp_path, capsys):
    result = arches(tmp_path_factory.getbasetemp()) / name
    whole, _ = outline(capsys, result, tmp_path / "whole.stl", "--threshold", 0)
    half = painted(result, tmp_path, lambda x, y, z: x > y)
    with h5py.File(half / "design.h5", "r+") as file:  # on so few cells, the pads would fill it
        file["point_data/held"][:], file["point_data/loaded"][:] = 0, 0
    mesh, _ = outline(capsys, half, tmp_path / "half.stl", "--threshold", 0.5)
    assert mesh.volume == pytest.approx(whole.volume / 2, rel=0.1)
    is_curved = name[-2:].isdigit()
    exact = np.pi / 4 * (55**2 - 40**2) * 10
    assert whole.volume == pytest.approx(exact, rel=0.003 if is_curved else 0.03)
    radii = np.hypot(*mesh.vertices[:, :2].T)
    assert (39.9 if is_curved else 39) < radii.min() < radii.max() < 55.01
    assert -1e-6 < mesh.vertices.min() < mesh.vertices[:, 2].max() < 10 + 1e-6


def test_a_uniform_design_is_the_whole_part_however_thin(tmp_path, capsys):
    result = design_of(
        tmp_path,
        mesh={"box": {"size": [60, 0.02, 3], "divisions": [6, 1, 1]}},
        material=MATERIAL | {"G": {"start": 3e4}},
        loads=[{"surface": plane("x", 60), "force": [0, 0, 0.01]}],
        optimizer={"max_iterations": 0},
    )
    mesh, text = outline(capsys, result, tmp_path / "foil.stl")
    assert mesh.volume == pytest.approx(60 * 0.02 * 3)
    assert "The design is uniform" in text


def test_simp_keeps_its_budget(tmp_path, capsys):
    settings = {"method": "simp", "budget": 0.5, "penalty": 3, "max_iterations": 12}
    box = {"box": {"size": SIZE, "divisions": [12, 4, 6]}}
    mesh, _ = outline(capsys, design_of(tmp_path, mesh=box, optimizer=settings), tmp_path / "a.stl")
    assert mesh.volume / np.prod(SIZE) == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("options", [[], ["--threshold", 0]])
def test_a_kept_void_stays_clear(options, tmp_path, capsys):
    result = design_of(
        tmp_path,
        mesh={"box": {"size": SIZE, "divisions": [12, 4, 6]}},
        keep=[{"cells": {"box": {"min": [20, 0, 20], "max": [30, 20, 25]}}, "moduli": "min"}],
        optimizer={"method": "simp", "budget": 0.7, "max_iterations": 5},
    )
    mesh, _ = outline(capsys, result, tmp_path / "a.stl", *options)
    assert not contains(mesh, [(x, 9, z) for x in (20.01, 25, 29.99) for z in (20.01, 24.99)]).any()
    assert contains(mesh, [(25, 9, 28)]).all()


@pytest.mark.parametrize("far", [0, 1e6])
def test_cells_that_touch_at_an_edge_or_a_corner_give_a_manifold(far, tmp_path, capsys):
    """The file is in cm, and may lie too far from the origin for single precision."""
    brick = np.array([(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))])
    corners = np.vstack([brick + at for at in ((0, 0, 0), (1, 1, 0), (2, 2, 1))])
    points, cells = np.unique(corners, axis=0, return_inverse=True)
    mesh = meshio.Mesh(np.add(points, (far, 0.0, 0.0)), [("hexahedron", cells.reshape(3, 8))])
    mesh.write(tmp_path / "stairs.vtu")
    case = write_case(
        tmp_path / "stairs.vtu",
        {"unit": "cm"},
        supports=[{"surface": [plane("y", 0), plane("z", 0), plane("z", 20)]}],
        loads=[{"surface": plane("y", 30), "pressure": 1}],
        optimizer={"max_iterations": 0},
    )
    orthotop.optimize(orthotop.load_case(case), tmp_path / "out")
    mesh, text = outline(capsys, tmp_path / "out", tmp_path / "stairs.stl")
    assert mesh.bounds - (10 * far, 0, 0) == pytest.approx(np.array([(0, 0, 0), (30, 30, 20)]))
    assert (mesh.body_count, "The part itself has 3" in text) == (3, True)
    assert ("so the file is text" in text) == bool(far)
