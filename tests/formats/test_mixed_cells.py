"""Wedges, pyramids and mixtures, which are split into tetrahedra."""

import gmsh
import meshio
import numpy as np
import pytest

from helpers import ROLLERS, plane
from orthotop.formats.collector import Collector
from orthotop.formats.deck_data import Values
from orthotop.formats.meshes.med import read_med
from orthotop.formats.meshes.msh import read_msh
from orthotop.formats.nastran.reader import read_nastran
from orthotop.geometry.cell_kinds import HEXAHEDRON, HEXAHEDRON20
from orthotop.geometry.errors import MeshError
from samples import analyse, arch_arrays, gmsh_session, save

ENERGY = 10**2 / (2 * 2e5) * 30 * 10 * 10
ORDERS = {"linear": (1, 0), "serendipity": (2, 1), "complete": (2, 0)}


def mesh_bar(model, order, incomplete):
    """Mesh a bar of hexahedra, wedges, and tetrahedra that meet those in pyramids."""
    occ = model.occ
    first, second = (occ.addRectangle(x, 0, 0, 10, 10) for x in (0, 10))
    occ.fragment([(2, first)], [(2, second)])
    occ.extrude([(2, first), (2, second)], 0, 0, 10, [2], recombine=True)
    occ.addBox(20, 0, 0, 10, 10, 10)
    occ.removeAllDuplicates()
    occ.synchronize()
    for _, curve in model.getEntities(1):
        model.mesh.setTransfiniteCurve(curve, 3)
    model.mesh.setTransfiniteSurface(first)
    model.mesh.setRecombine(2, first)
    for name, dimension, box in (
        ("wall", 2, (-1, -1, -1, 1, 11, 11)),
        ("side", 2, (-1, -1, -1, 31, 1, 11)),
        ("rest", 3, (-1, -1, -1, 11, 11, 11)),
        ("far", 3, (9, -1, -1, 31, 11, 11)),
    ):
        tags = [tag for _, tag in model.getEntitiesInBoundingBox(*box, dimension)]
        model.addPhysicalGroup(dimension, tags, name=name)
    gmsh.option.setNumber("Mesh.SecondOrderIncomplete", incomplete)
    model.mesh.generate(3)
    model.mesh.setOrder(order)


@pytest.fixture(scope="module", params=ORDERS)
def bar(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("bar")
    with gmsh_session() as model:
        mesh_bar(model, *ORDERS[request.param])
        assert len(model.mesh.getElementTypes(3)) == 4
        save(folder / "old.msh", MshFileVersion=2.2)
        save(folder / "bar.med")  # without pyramids of 14 nodes, which the format lacks
        save(folder / "bar.msh")
        if request.param != "complete":
            save(folder / "bar.bdf", SaveElementTagType=2, BdfFieldFormat=2)
    return folder / "bar.msh"


def assert_straight(mesh):
    for column, ends in enumerate(mesh.kind.parents, 4):
        halfway = mesh.points[mesh.cells[:, ends]].mean(axis=1)
        assert mesh.points[mesh.cells[:, column]] == pytest.approx(halfway, abs=1e-6)


def volumes(points, cells):
    return np.abs(np.linalg.det(points[cells[:, 1:4]] - points[cells[:, :1]])) / 6


@pytest.mark.parametrize("name", ["bar.msh", "old.msh"])
def test_a_bar_of_every_shape_passes_the_patch_test(bar, name):
    result = analyse(
        bar.with_name(name),
        supports=[
            {"surface": {"group": "wall"}, "displacement": {"x": 0}},
            {"surface": {"group": "side"}, "displacement": {"y": 0}},
            ROLLERS[2],
        ],
        loads=[{"surface": plane("x", 30), "pressure": -10}],
    )
    assert result.compliance == pytest.approx(ENERGY)
    (warning,) = result.warnings
    assert "split into" in warning
    assert ("mesh.order" in warning) == (read_msh(bar).kind.degree == 1)


def test_the_other_formats_give_the_same_cells(bar):
    expected = read_msh(bar)
    meshes = [read_med(bar.with_suffix(".med"), None, 10**6)]
    if bar.with_suffix(".bdf").exists():
        meshes.append(read_nastran(bar.with_suffix(".bdf")))
    for mesh in meshes:
        assert mesh.kind == expected.kind
        assert_straight(mesh)
        assert len(mesh.cells) == len(expected.cells) - 8 * ("pyramid14" in expected.split_note)


@pytest.mark.parametrize("ending", [".vtu", ".vtk", ".xdmf"])
def test_wedges_and_pyramids_with_tags_through_meshio(ending, tmp_path):
    points = np.vstack([HEXAHEDRON.points, [0.5, 0.5, 2]]) * 10
    blocks = [("wedge", [[0, 1, 2, 4, 5, 6], [0, 2, 3, 4, 6, 7]]), ("pyramid", [[4, 5, 6, 7, 8]])]
    blocks.append(("quad", [[0, 1, 2, 3]]))
    path = tmp_path / f"a{ending}"
    meshio.Mesh(points, blocks, cell_data={"tag": [[1, 1], [2], [3]]}).write(path)
    loads = [{"cells": {"group": 2}, "force": [0, 0, 100]}]
    by_group = analyse(path, supports=[{"surface": {"group": 3}}], loads=loads)
    loads = [{"cells": {"box": {"min": [0, 0, 10], "max": [10, 10, 20]}}, "force": [0, 0, 100]}]
    by_shape = analyse(path, supports=[{"surface": plane("z", 0)}], loads=loads)
    assert (by_group.cells, by_group.compliance) == (8, pytest.approx(by_shape.compliance))


def test_groups_of_cells_follow_and_middle_nodes_lie_halfway(bar):
    mesh = read_msh(bar)
    far = next(group for group in mesh.groups if "far" in group.names)
    assert volumes(mesh.points, far.members).sum() == pytest.approx(2000)
    assert mesh.points[far.members][..., 0].min() == pytest.approx(10)
    assert_straight(mesh)


def test_new_nodes_follow_curved_cells_and_are_held_among_held_nodes(tmp_path):
    points, cells = arch_arrays("hexahedron20", tmp_path)
    collector = Collector(np.vstack([points, 100 + np.eye(4, 3)]))
    collector.add("hexahedron20", cells)
    collector.add("tetra", len(points) + np.arange(4)[None])
    split = collector.split
    bore = np.flatnonzero(np.hypot(*points.T[:2]) < 40.01)
    held = Values(bore[:, None], points[bore, 2]).with_new_nodes(split)
    x, y, z = split.points[held.rows[:, 0]].T
    assert len(x) == len(bore) + 4 * 2
    assert np.hypot(x, y) == pytest.approx(40, abs=2e-3)
    assert held.values == pytest.approx(z)


def test_hexahedra_of_both_degrees_stay_hexahedra():
    collector = Collector(np.vstack([HEXAHEDRON20.points, HEXAHEDRON.points[4:] * [1, 1, 2]]))
    collector.add("hexahedron20", np.arange(20)[None])
    collector.add("hexahedron", np.array([[4, 5, 6, 7, 20, 21, 22, 23]]))
    mesh = collector.mesh()
    assert (mesh.kind, mesh.split_note, len(mesh.points)) == (HEXAHEDRON20, None, 32)
    assert mesh.points[mesh.cells[1]] == pytest.approx(HEXAHEDRON20.points + np.array([0, 0, 1]))


def test_collapsed_hexahedra_are_wedges(tmp_path):
    cells = np.array([[0, 1, 2, 2, 4, 5, 6, 6], [0, 2, 3, 0, 4, 6, 7, 4]])
    meshio.Mesh(HEXAHEDRON.points * [30, 10, 10], [("hexahedron", cells)]).write(tmp_path / "a.vtu")
    loads = [{"surface": plane("x", 30), "pressure": -10}]
    result = analyse(tmp_path / "a.vtu", supports=ROLLERS, loads=loads)
    assert (result.compliance, result.cells) == (pytest.approx(ENERGY), 6)


def test_a_twisted_wedge_gets_a_centre_and_a_tangled_one_is_refused():
    def split(degrees, order):
        angles = np.radians([0, 120, 240, degrees, 120 + degrees, 240 + degrees])
        points = np.column_stack([np.cos(angles), np.sin(angles), np.repeat([0, 1], 3)])
        collector = Collector(points)
        collector.add("wedge", np.array([order]))
        return collector.split

    assert len(split(10, range(6)).cells) == 3
    twisted = split(58.5, range(6))
    assert len(twisted.cells) == 8
    assert volumes(twisted.points, twisted.cells).min() > 1e-3
    with pytest.raises(MeshError, match="tangled"):
        split(0, [0, 1, 2, 4, 3, 5])
