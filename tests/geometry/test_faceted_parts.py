"""STL files with the defects that slicers put up with, and the faces of CAD parts."""

import signal

import numpy as np
import pytest
from manifold3d import Manifold
from scipy.spatial.transform import Rotation

import orthotop
from helpers import ROLLERS, ROOT, plane
from orthotop.formats.cad.reader import cad_surface, mesh_cad, open_part
from orthotop.formats.cad.stl import FACET, read_corners
from orthotop.geometry.cad import faceted as stl_part
from orthotop.geometry.cad.face_fitting import describe_faces
from orthotop.geometry.cad.grid.meshing import grid_of
from orthotop.geometry.errors import MeshError
from orthotop.geometry.isolation import MesherCrashed, MesherStopped, isolated
from orthotop.geometry.meshers.from_surface import tetrahedralize
from orthotop.geometry.meshers.gmsh_stl import gmsh_faces
from orthotop.geometry.meshes.tetrahedra import volume_of
from orthotop.geometry.surfaces.healing import closed_surface
from orthotop.geometry.surfaces.segmentation import with_faces
from orthotop.geometry.surfaces.self_contact import without_membranes
from orthotop.geometry.surfaces.shells import united
from orthotop.geometry.triangles import areas, edges
from samples import analyse, gmsh_session, save

pytestmark = pytest.mark.slow


def corners(solid):
    mesh = solid.to_mesh64()
    return np.array(mesh.vert_properties)[mesh.tri_verts]


def box(size, at=(0, 0, 0), pieces=1):
    return corners(Manifold.cube(size).translate(at).refine(pieces))


def binary(triangles, header=b""):
    facets = np.zeros(len(triangles), FACET)
    facets["corners"] = triangles
    return header.ljust(80) + len(facets).to_bytes(4, "little") + facets.tobytes()


def solid_of(triangles):
    warnings = []
    closed = closed_surface(triangles, warnings.append)
    return with_faces(united(without_membranes(closed, warnings.append), warnings.append)), warnings


def with_t_junction():
    (a, b, c), *rest = box((40, 20, 10))
    return np.array([[a, (a + b) / 2, c], [(a + b) / 2, b, c], *rest])


def with_membrane():
    """A square of no thickness stands on an edge, with another diagonal on each side."""
    a, b, c, d = (0, 0, 0), (40, 0, 0), (40, -9, -9), (0, -9, -9)
    return np.array([*box((40, 20, 10)), (a, b, c), (a, c, d), (b, a, d), (b, d, c)])


def askew(triangles):
    """Turn them, and round them as a file would."""
    return (triangles @ Rotation.from_rotvec([0.3, 0.5, -0.2]).as_matrix() + 100).astype(np.float32)


BAR = box((40, 20, 10), pieces=6)
NOISE = np.random.default_rng(1).uniform(-1e-4, 1e-4, BAR.shape)
# The triangles, the solid's volume and area, and a word of each warning.
DEFECTS = {
    "inside out": (BAR[:, ::-1], 8000, 2800),
    "written twice": (np.vstack([BAR, BAR]), 8000, 2800),
    "two-sided": (np.vstack([BAR, BAR[:, ::-1]]), 8000, 2800),
    "a flipped repeat": (np.vstack([BAR, BAR[:1, ::-1]]), 8000, 2800),
    "cracks": (BAR + NOISE, 8000, 2800, "cracks"),
    "a T-junction": (with_t_junction(), 8000, 2800),
    "holes": (np.delete(BAR, [0, 1, 2, 200], axis=0), 8000, 2800, "were closed"),
    "a stray triangle": (
        np.vstack([BAR, [[*BAR[0, :2], (-3, -4, -5)]]]),
        8000,
        2800,
        "closed",
        "left out",
    ),
    "a membrane": (with_membrane(), 8000, 2800, "509 mm² of sheets"),
    "overlapping": (np.vstack([box((25, 20, 10)), box((25, 20, 10), (15, 0, 0))]), 8000, 2800),
    "crossing": (np.vstack([BAR, box((5, 5, 20), (9, 9, -5))]), 8250, 3000),
    "touching": (np.vstack([box((15, 20, 10)), box((25, 20, 10), (15, 0, 0))]), 8000, 2800),
    "standing on": (np.vstack([BAR, box((5, 5, 5), (9, 9, 10))]), 8125, 2900),
    "askew": (askew(np.vstack([BAR, box((5, 5, 5), (9, 9, 10))])), 8125, 2900, "joined"),
    "flush inside": (np.vstack([BAR, box((5, 5, 5), (9, 9, 0))]), 8000, 2800),
    "a cavity": (np.vstack([BAR, box((5, 5, 5), (9, 9, 2))[:, ::-1]]), 7875, 2950),
}


@pytest.mark.parametrize("name", DEFECTS)
def test_defects_are_mended(name):
    triangles, volume, area, *words = DEFECTS[name]
    surface, warnings = solid_of(triangles.astype(float))
    assert surface.volume == pytest.approx(volume, rel=1e-4)
    assert areas(surface.points[surface.triangles]).sum() == pytest.approx(area, rel=1e-4)
    assert set(edges(surface.triangles)[1]) == {2}
    assert len(warnings) == len(words)
    assert all(word in text for word, text in zip(words, warnings, strict=True))


def test_a_large_hole_is_refused_with_its_place():
    with pytest.raises(MeshError, match=r"not watertight.*holes make up 800 mm²"):
        solid_of(BAR[BAR[:, :, 2].min(axis=1) < 10])


def test_the_spellings_of_a_file():
    rows = "".join(
        "FACET NORMAL 0 0 0\r OUTER LOOP\r"
        + "".join("\tVERTEX {:E} {:E} {:E}\r".format(*point) for point in triangle)
        + "ENDLOOP\rENDFACET\r"
        for triangle in BAR
    )
    data = binary(BAR, b"solid facet loop ")
    for spelling in (
        data,
        binary(BAR) + b"\n",
        data[:80].upper()[::-1] + bytes(4) + data[84:],
        f"SOLID vertex\r{rows}ENDSOLID".encode(),
    ):
        assert read_corners(spelling) == pytest.approx(BAR, rel=1e-6)
    for cut in (binary(BAR)[:-50], f"solid\r{rows}"[:-30].encode(), b""):
        with pytest.raises(MeshError, match="truncated"):
            read_corners(cut)


def test_overlapping_shells_are_one_body_with_true_faces(tmp_path):
    (tmp_path / "a.stl").write_bytes(binary(DEFECTS["overlapping"][0]))
    loads = [{"surface": plane("x", 40), "pressure": -10}]
    result = analyse(tmp_path / "a.stl", {"size": 5}, supports=ROLLERS, loads=loads)
    assert (result.compliance, result.warnings) == (pytest.approx(10**2 / 4e5 * 8000), [])
    geometry = result.E1.function_space.mesh.geometry
    lengths = np.linalg.norm(np.diff(geometry.x[geometry.dofmaps[0]], axis=1), axis=2)
    assert lengths.mean() == pytest.approx(5, rel=0.3)


def places_of(mesh):
    """Return the box round each face and each volume, by its dimension and its number."""
    boxes = {(g.dimension, g.names[0]): mesh.points[g.members].reshape(-1, 3) for g in mesh.groups}
    return {key: (*p.min(axis=0).round(3), *p.max(axis=0).round(3)) for key, p in boxes.items()}


def kill_the_child(monkeypatch, victim):
    def call(function, *arguments, **options):
        if function.__name__ == victim:
            return isolated(signal.raise_signal, signal.SIGKILL)
        return isolated(function, *arguments, **options)

    monkeypatch.setattr(stl_part, "isolated", call)


def test_numbers_depend_on_the_file_alone(tmp_path, monkeypatch):
    """The triangles of the second body stand between those of the first."""
    first, path = box((40, 20, 10)), tmp_path / "a.stl"
    path.write_bytes(binary(np.vstack([first[:2], box((10, 10, 10), (50, 0, 0)), first[2:]])))
    part = open_part(path, None)
    places = places_of(part.mesh(10, 1))
    assert places[3, "1"] == (50, 0, 0, 60, 10, 10)  # as released
    surface = part.surface(0)
    for number in part.faces:
        own = surface.points[surface.triangles[surface.faces == number]].reshape(-1, 3)
        assert places[2, str(number)] == (*own.min(axis=0), *own.max(axis=0))
    cubes = places_of(grid_of(part, 5, 10**6))
    assert [cubes[3, n] for n in "12"] == [places[3, n] for n in "12"]

    kill_the_child(monkeypatch, "gmsh_mesh")
    mesh = part.mesh(10, 1)
    assert places_of(mesh) == places
    assert "killed" in mesh.warnings[0]
    kill_the_child(monkeypatch, "gmsh_faces")
    with pytest.raises(MesherStopped, match=r"couldn't be numbered.*killed"):
        mesh_cad(path.rename(tmp_path / "unread.stl"), None, 10, 1, 10**6)


def rough_ball():
    ball = Manifold.sphere(10, 192).to_mesh64()
    radii = np.random.default_rng(0).uniform(1, 2, (len(ball.vert_properties), 1))
    return (ball.vert_properties * radii)[ball.tri_verts]


@pytest.mark.parametrize(
    "make", [lambda: corners(Manifold.cylinder(1e4, 10, quality=24)), rough_ball]
)
def test_that_gmsh_would_not_finish_is_found_without_a_clock(make):
    """It can neither map nor split a long rod's slivers, and the ball has thousands of faces."""
    data = binary(make())
    with pytest.raises(MesherCrashed, match="can't divide"):
        isolated(gmsh_faces, data, seconds=20)


def test_a_binary_file_far_from_the_origin_gets_a_warning(tmp_path):
    for name, shift in (("near.stl", 2000.1), ("far.stl", 500_000.1)):
        (tmp_path / name).write_bytes(binary(BAR + shift))
    assert open_part(tmp_path / "near.stl", None).warnings == []
    assert "by 0.016 mm" in open_part(tmp_path / "far.stl", None).warnings[0]


def test_slivers_a_thin_slot_a_cavity_and_a_contact_are_meshed_alike_each_time():
    def rod(radius):
        return Manifold.cylinder(6, radius, quality=150).translate((15, 12, 0))

    slot = (rod(8.1) - rod(8)) ^ Manifold.cube((30, 15, 6))
    # This bore touches the face x = 30 along a line.
    bore = Manifold.cylinder(6, 2, quality=24).translate((28, 4, 0))
    solid = Manifold.cube((30, 24, 6)) - slot - bore - Manifold.sphere(2, 24).translate((15, 12, 3))
    surface, _ = solid_of(corners(solid))
    first, again = (tetrahedralize(surface, surface.faces, 4, 2) for _ in range(2))
    assert np.array_equal(first.points, again.points)
    assert (volume_of(first), first.warnings) == (pytest.approx(solid.volume(), rel=5e-4), ())
    assert len(first.cells) < 4000
    groups = {group.names[0]: group for group in first.groups if group.dimension == 2}
    assert set(groups) == set(map(str, surface.faces))
    x, y, _ = first.points[first.cells[:, :4]].mean(axis=1).T
    assert not np.any((abs(np.hypot(x - 15, y - 12) - 8.05) < 0.02) & (y < 14))


def test_cubes_that_meet_at_edges_keep_their_planes():
    places = np.argwhere(np.random.default_rng(0).random((3, 3, 3)) < 0.6)
    surface, _ = solid_of(np.vstack([box((4, 4, 4), 4.0 * place) for place in places]))
    assert edges(surface.triangles)[1].max() == 4
    mesh = tetrahedralize(surface, surface.faces, 3, 1)
    assert (volume_of(mesh), mesh.warnings) == (pytest.approx(64 * len(places)), ())
    facets = np.vstack([group.members for group in mesh.groups if group.dimension == 2])
    off_planes = np.abs((mesh.points[facets] + 2) % 4 - 2).max(axis=1).min(axis=1)
    assert off_planes.max() < 1e-6 * 12 * 3**0.5


def test_a_speck_of_a_cavity_does_no_harm():
    speck = corners(Manifold.hull_points([(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 0.02)])) + 5
    surface, _ = solid_of(np.vstack([BAR, speck[:, ::-1]]))
    mesh = tetrahedralize(surface, surface.faces, 8, 1)
    assert (volume_of(mesh), mesh.warnings) == (pytest.approx(8000), ())


def test_a_shell_that_passes_through_itself_is_meshed_with_a_warning(tmp_path):
    """One arm of a U is bent through the other."""
    arms = Manifold.cube((12, 12, 4)) - Manifold.cube((12, 4, 4)).translate((4, 4, 0))
    triangles = corners(arms)
    is_tip = (triangles[..., 0] == 12) & (triangles[..., 1] > 6)
    triangles[is_tip] -= (1, 6, 0)
    triangles[is_tip, 2] = 1 + triangles[is_tip, 2] / 2
    (tmp_path / "a.stl").write_bytes(binary(triangles))
    mesh = mesh_cad(tmp_path / "a.stl", None, 4, 1, 10**6)
    assert "passes through itself" in mesh.warnings[0]
    assert 0.95 * mesh.volume < volume_of(mesh) < mesh.volume
    on_wall = mesh.points[np.abs(mesh.points[:, 0]) < 0.02, 0]
    assert len(on_wall) > 5
    assert np.abs(on_wall).max() < 1e-6


def test_the_kinds_of_an_stl_files_faces():
    bore = Manifold.cylinder(10, 3, quality=32).translate((10, 10, 0))
    cone = Manifold.cylinder(4, 5, 2, quality=32).translate((25, 10, 10))
    dent = Manifold.sphere(4, 32).translate((40, 10, 5))
    surface, _ = solid_of(corners(Manifold.cube((40, 20, 10)) - bore + cone - dent))
    faces = sorted(describe_faces(surface).values(), key=lambda face: face.kind)
    assert [face.kind for face in faces] == ["cone", "cylinder", *["plane"] * 7, "sphere"]
    hole = faces[1]
    assert (hole.diameter, hole.axis, hole.is_hole, hole.angle) == (6, (0, 0, 1), True, 360)
    assert hole.center == pytest.approx((10, 10, 5))


def test_a_step_files_faces_and_its_fine_surface(tmp_path):
    with gmsh_session() as model:
        occ = model.occ
        occ.cut(
            [(3, occ.addCylinder(0, 0, 0, 30, 40, 0, 9))],
            [(3, occ.addCylinder(0, 0, 0, 30, 40, 0, 4))],
        )
        occ.addCone(30, 40, 0, 3, 4, 0, 9, 6)
        occ.addTorus(0, 0, 50, 9, 2)
        occ.addSphere(0, 0, -50, 3)
        occ.synchronize()
        path = save(tmp_path / "a.step")
    part = open_part(path, None)
    assert {face.kind for face in part.faces.values()} == {
        "plane",
        "cylinder",
        "cone",
        "torus",
        "sphere",
    }
    holes = {number: face for number, face in part.faces.items() if face.is_hole}
    ((number, hole),) = holes.items()
    assert (hole.diameter, hole.axis) == (8, pytest.approx((0.6, 0.8, 0)))
    surface = cad_surface(path, None, 0.01)
    assert set(edges(surface.triangles)[1]) == {2}
    assert surface.volume == pytest.approx(part.volume, rel=3e-3)
    centres = surface.points[surface.triangles[surface.faces == number]].mean(axis=1)
    assert np.linalg.norm(np.cross(centres, hole.axis), axis=1) == pytest.approx(4, abs=0.01)


def test_the_default_size_allows_for_holes():
    mesh = mesh_cad(ROOT / "examples" / "bracket.step", None, None, 1, 10**6)
    assert 16_000 <= len(mesh.cells) <= 25_000


def test_a_thin_part_is_too_large_by_its_area(tmp_path):
    (tmp_path / "a.stl").write_bytes(binary(box((1000, 1000, 0.01))))
    with pytest.raises(orthotop.InputError, match=r"about 6e\+06 cells .* limit here is 1e\+06"):
        mesh_cad(tmp_path / "a.stl", None, 1, 1, 10**6)
