"""Holes of every shape, and pockets that are none, in a plate as STEP and as a mesh."""

import gmsh
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from orthotop.domain.holes import FeaturesWithHoles
from orthotop.formats.cad.reader import open_part
from orthotop.geometry.cad.holes import find_holes
from orthotop.geometry.meshers.gmsh_session import corners_of
from orthotop.geometry.triangles import areas, facing_the_other_way, welded
from samples import gmsh_session, save

HEIGHT, UNTURNED = 6, np.eye(3)
EXPECTED = {  # by x: the shape, the diameter, the span and the length
    10: [("slot", 5, 13, 6)],
    30: [("teardrop", 6, 6, 6)],
    50: [("flattened", 8, 8, 6)],
    70: [("round", 3, 3, 4), ("hexagonal", 5.5, 5.5, 2)],
    90: [("round", 4, 4, 3), ("round", 8, 8, 3)],
    110: [("round", 4, 4, 4)],
    130: [("round", 7, 7, 6)],
    150: [("round", 6, 6, 6)],
    170: [("round", 9, 9, 6)],
    190: [("round", 10, 10, 6)],
}


def prism(occ, corners, low=0):
    points = [occ.addPoint(x, y, low) for x, y in corners]
    lines = [occ.addLine(*ends) for ends in zip(points, np.roll(points, -1), strict=True)]
    return raised(occ, occ.addPlaneSurface([occ.addCurveLoop(lines)]))


def raised(occ, face):
    return occ.extrude([(2, face)], 0, 0, HEIGHT)[1][1]


def polygon(x, radius, sides):
    angles = 0.2 + 2 * np.pi * np.arange(sides) / sides
    return np.column_stack([x + radius * np.cos(angles), radius * np.sin(angles)])


def draw(occ):
    def rod(x, radius, y=0, low=0):
        return occ.addCylinder(x, y, low, 0, 0, HEIGHT, radius)

    side = 3 / np.sqrt(2)
    flattened = occ.cut([(3, rod(50, 4))], [(3, occ.addBox(53, -5, 0, 5, 10, HEIGHT))])[0][0][1]
    points = [occ.addPoint(x, y, 0) for x, y in polygon(130, 3.5, 24)]
    spline = occ.addPlaneSurface([occ.addCurveLoop([occ.addSpline([*points, points[0]])])])
    tools = [
        *(rod(10, 2.5, -4), rod(10, 2.5, 4), occ.addBox(7.5, -4, 0, 5, 8, HEIGHT)),
        *(rod(30, 3), prism(occ, [(30, 0), (30 + side, side), (30, 2 * side), (30 - side, side)])),
        flattened,
        *(rod(70, 1.5), prism(occ, polygon(70, 5.5 / np.sqrt(3), 6), 4)),  # a nut trap
        *(rod(90, 2), rod(90, 4, low=3)),  # counterbored
        *(rod(110, 2), occ.addCone(110, 0, 4, 0, 0, 2, 2, 4)),  # countersunk
        raised(occ, spline),
        occ.addCone(150, 0, 0, 0, 0, HEIGHT, 2.8, 3.2),  # with draft
        prism(occ, polygon(170, 4.5, 12)),
        *(rod(190, 5), occ.addBox(189.5, -8, 0, 1, 20, HEIGHT)),  # a clamp, slit on both sides
        # These are no holes: a window with round corners, a square, a notch and an open slot.
        raised(occ, occ.addRectangle(204, -5, 0, 12, 10, roundedRadius=2)),
        prism(occ, polygon(230, 4, 4)),
        rod(250, 4, 12),
        *(rod(270, 3), occ.addBox(267, 0, 0, 6, 12, HEIGHT)),
    ]
    plate = occ.cut([(3, occ.addBox(0, -12, 0, 300, 24, HEIGHT))], [(3, tool) for tool in tools])[0]
    occ.fuse(plate, [(3, rod(290, 4, low=HEIGHT))])  # nor is a boss
    occ.synchronize()


@pytest.fixture(scope="module")
def plate(tmp_path_factory):
    """Return the CAD part, and the triangles of a coarse mesh with their faces."""
    folder = tmp_path_factory.mktemp("holes")
    with gmsh_session() as model:
        draw(model.occ)
        save(folder / "plate.step")
        gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", 12)
        model.mesh.generate(2)
        corners, faces = corners_of(model, [tag for _, tag in model.getEntities(2)])
    return open_part(folder / "plate.step", None), (outwards(corners), faces)


def assert_found(holes, expected, tolerance, turn=UNTURNED):
    found = sorted(holes, key=lambda hole: (round((hole.center @ turn)[0]), hole.diameter))
    wanted = [(x, *each) for x, own in expected.items() for each in own]
    assert [hole.shape for hole in found] == [each[1] for each in wanted]
    for hole, (x, _, *sizes) in zip(found, wanted, strict=True):
        assert (hole.center @ turn)[:2] == pytest.approx([x, 0], abs=tolerance)
        assert [hole.diameter, hole.span, hole.length] == pytest.approx(sizes, abs=tolerance)
        assert abs(hole.axis @ turn[:, 2]) == pytest.approx(1, abs=1e-4)


def test_holes_of_each_shape_are_found_with_all_their_faces(plate):
    part = plate[0]
    holes = find_holes(part.outline, part.faces)
    assert_found(holes, EXPECTED, 0.01)
    words = {hole.described(): len(hole.faces) for hole in holes}
    assert words["slot of 5 by 13 mm along z"] >= 4
    assert words["teardrop hole of diameter 6 mm along z"] >= 3
    assert words["hexagonal hole of 5.5 mm across flats along z"] == 6
    assert words["hole of diameter 9 mm along z"] == 12
    # All that looks inwards near the slot's middle is its wall.
    (slot,) = (hole for hole in holes if hole.shape == "slot")
    is_near = np.abs(part.outline.points[part.outline.triangles] - [10, 0, 3]).max(axis=(1, 2)) < 7
    assert slot.faces == np.unique(part.outline.faces[is_near]).tolist()


def test_they_are_found_in_any_direction_and_from_the_facets_of_a_coarse_mesh(plate):
    corners, faces = plate[1]
    turn = Rotation.from_rotvec([0.3, -0.7, 1.1]).as_matrix()
    groups = [(str(face), np.flatnonzero(faces == face)) for face in np.unique(faces)]
    space = FeaturesWithHoles(corners @ turn.T, groups, {})
    assert_found([hole for each in space.holes for hole in each], EXPECTED, 0.06, turn)


def test_a_mesh_without_groups_has_those_that_a_shape_can_select(plate):
    space = FeaturesWithHoles(plate[1][0], [], {})
    holes = [hole for each in space.holes for hole in each]
    places = 10, 70, 90, 110, 130, 150, 170, 190
    chosen = [hole for hole in holes if round(hole.center[0]) in places]
    assert_found(chosen, {x: EXPECTED[x] for x in places}, 0.06)
    assert max(hole.center[0] for hole in holes) < 200


def outwards(corners):
    """gmsh winds a face's triangles as its surface runs."""
    points, triangles = welded(corners)
    flipped = facing_the_other_way(triangles, areas(corners))
    triangles[flipped] = triangles[flipped, ::-1]
    return points[triangles if np.linalg.det(points[triangles]).sum() > 0 else triangles[:, ::-1]]
