"""Cutting a part from a made-up design, with no optimiser and no solver."""

from contextlib import nullcontext
from dataclasses import replace

import igl.predicates
import numpy as np
import pytest
import trimesh
from mpi4py import MPI

from orthotop.case.mesh import Mesh
from orthotop.case.regions import Shape
from orthotop.domain.building import build_domain
from orthotop.domain.gathering import Gatherer
from orthotop.geometry.errors import GeometryError
from orthotop.geometry.level_set import CellDesign
from orthotop.geometry.meshes import remeshing
from orthotop.geometry.meshes.boundary import refined, uncrossed
from orthotop.geometry.meshes.grading import graded
from orthotop.geometry.meshes.projection import Projections
from orthotop.geometry.meshes.quadratic import curved
from orthotop.geometry.meshes.tagged import TaggedMesh, matches
from orthotop.geometry.meshes.tetrahedra import boundary_of
from orthotop.geometry.search import crossings
from orthotop.geometry.triangles import areas
from orthotop.part.conditions.selections import NamedSelection
from orthotop.part.conditions.specification import Specification, design_mesh_of
from orthotop.part.solid import making
from orthotop.part.solid.restraint import supports_to_reach
from orthotop.part.solid.space import CuttingSpace
from part_inspection import distances

SIZE, CELL = np.array([48, 24, 24]), 4


def box_mesh(cells="hexahedra"):
    box = {"size": SIZE.tolist(), "divisions": (SIZE // CELL).tolist(), "cells": cells}
    return design_mesh_of(Gatherer(build_domain(Mesh(box=box), MPI.COMM_SELF, print)[0]))


def area(space, role, on_cells=False, **shape):
    nothing = np.zeros(len(space.cells if on_cells else space.facets), dtype=bool)
    return NamedSelection(role, role, on_cells, nothing, Shape(**shape), is_tagged=not on_cells)


def cutting_space(mesh, selections):
    return CuttingSpace.of(Specification(mesh, selections), [], np.zeros((0, 3)), CELL / 4)


def part_of(is_solid, *regions, volume=None):
    """Return the part of a design that is solid or void by a formula, and its warnings."""
    space, warnings = box_mesh(), []
    centers = space.points[space.cells].mean(axis=1)
    density = is_solid(*centers.T).astype(float)
    design = CellDesign(centers, np.full(len(centers), CELL), density, density)
    wall = area(space, "held", plane={"point": [0, 0, 0], "normal": "x"})
    listed = [wall, *(area(space, *given, **shape) for *given, shape in regions)]
    wanted = making.SolidDesign(design, volume or density.sum() * CELL**3, CELL)
    part = making.make_body(cutting_space(space, listed), wanted, lambda: None, warnings.append)
    surface = part.surface
    mesh = trimesh.Trimesh(surface.points, surface.triangles)
    assert mesh.is_volume
    assert not igl.predicates.find_self_intersections(surface.points, surface.triangles)[0]
    assert mesh.volume == pytest.approx(wanted.volume, rel=0.02) or "budget" in " ".join(warnings)
    return part, mesh, " ".join(warnings)


def depths(mesh, *places):
    return -distances(np.array(places, dtype=float), mesh.vertices, mesh.faces)


@pytest.fixture
def without_mmg(monkeypatch):
    """As if it crashed every time, which also saves its seconds."""

    def crash(*_):
        raise GeometryError("MMG crashed")

    monkeypatch.setattr(making, "remeshed", crash)


@pytest.mark.parametrize("cells", ["hexahedra", "tetrahedra"])
def test_splitting_any_edges_leaves_a_conforming_mesh(cells):
    mesh = box_mesh(cells).tetrahedra()
    finer = mesh.halved(mesh.edges[np.random.default_rng(1).random(len(mesh.edges)) < 0.4])
    assert finer.volumes.min() > 0
    assert np.bincount(finer.cell_tags, finer.volumes) == pytest.approx(
        np.bincount(mesh.cell_tags, mesh.volumes)
    )
    assert sorted(matches(boundary_of(finer.cells), finer.skin)) == list(range(len(finer.skin)))


@pytest.mark.slow
def test_a_loaded_area_is_that_of_its_shape_and_a_void_has_its_true_wall():
    ring = {"center": [48, 11.3, 12.4], "normal": "x", "inner": 3.3, "outer": 7.1}
    duct = {"start": [21, -1, 11], "end": [21, 25, 11], "radius": 5.2}
    part, mesh, warnings = part_of(
        lambda x, y, z: abs(y - 12) < 8,
        ("loaded", {"ring": ring}),
        ("void", True, {"cylinder": duct}),
        volume=17000,
    )
    assert not warnings
    solved = curved(part.mesh, part.projections)
    loaded = solved.triangles(np.isin(part.mesh.skin_tags, part.domain.markers[1].tags))
    assert areas(solved.points[loaded]).sum() == pytest.approx(np.pi * (7.1**2 - 3.3**2), rel=0.01)
    assert solved.volumes().sum() == pytest.approx(mesh.volume, rel=0.005)
    assert depths(mesh, (21, 12, 11)) == pytest.approx(-5.2, abs=0.01)


def test_a_loaded_area_that_differs_from_the_designs_gets_a_warning(without_mmg):
    space, warnings = box_mesh(), []
    centers = space.points[space.cells].mean(axis=1)
    solid = np.ones(len(centers))
    design = CellDesign(centers, CELL * solid, solid, solid)
    pad = replace(area(space, "loaded", box={"min": [48, 4, 4], "max": [48, 12, 12]}), area=80)
    making.make_body(
        cutting_space(space, [pad]),
        making.SolidDesign(design, np.inf, CELL),
        lambda: None,
        warnings.append,
    )
    assert "acts on 64 mm² of the part, but its shape covers 80 mm²" in warnings[0]


def test_a_strut_of_one_cell_survives_the_smoothing(without_mmg):
    def dumbbell(x, y, z):
        return (x < 12) | (x > 36) | ((y == 10) & (z == 10))

    _, mesh, warnings = part_of(dumbbell)
    assert (mesh.body_count, warnings) == (1, "")
    middle = mesh.section([1, 0, 0], [24, 0, 0]).vertices
    assert np.ptp(middle[:, 1:], axis=0) == pytest.approx([CELL, CELL], rel=0.25)


def test_a_kept_island_is_joined_and_a_loose_one_dropped(without_mmg):
    ball = {"center": [40, 6, 6], "radius": 3.7}
    _, mesh, warnings = part_of(
        lambda x, y, z: (x < 20) | ((x > 36) & (y > 16) & (z > 16)),
        ("kept", True, {"sphere": ball}),
    )
    assert mesh.body_count == 1
    assert "1 strut(s)" in warnings
    inside, outside = depths(mesh, ball["center"], (44, 22, 22))
    assert inside > 3.7
    assert outside < -5


@pytest.mark.parametrize(("axes", "struts"), [((0, 1, 2), 0), (None, 1)])
def test_an_unused_support_is_reached_only_if_the_part_would_drift(axes, struts):
    space = box_mesh()
    walls = [area(space, "held", plane={"point": [x, 0, 0], "normal": "x"}) for x in (0, 48)]
    domain = cutting_space(space, [replace(walls[0], held_axes=axes), walls[1]]).domain
    heights = 20 - domain.mesh.points[:, 0]
    assert len(list(supports_to_reach(domain.mesh, domain.markers, heights > 0, heights))) == struts


def test_a_level_set_does_not_lead_out_of_the_design_space():
    space = box_mesh()
    wall = area(space, "held", plane={"point": [0, 0, 0], "normal": "x"})
    projection = cutting_space(space, [wall]).domain.bounds.confining(lambda at: at + 1)
    places = np.array([[9, 9, 23.5], [9, 9, 22]])
    assert projection(places) == pytest.approx(np.array([[10, 10, 24], [10, 10, 23]]))


def test_kept_regions_beyond_the_budget_and_cavities_are_told_of(without_mmg):
    shell = {"not": {"sphere": {"center": [24, 12, 12], "radius": 8}}}
    _, mesh, warnings = part_of(lambda x, y, z: abs(x - 24) > 8, ("kept", True, shell))
    assert "over its budget" in warnings
    assert "1 closed cavity" in warnings
    assert depths(mesh, (24, 12, 12))[0] > -8


def test_a_design_without_contrast_gives_a_part_at_its_budget(without_mmg):
    _, mesh, warnings = part_of(lambda x, y, z: 0.4 + 0 * x)
    assert mesh.body_count == 1
    assert "budget:" not in warnings


def tagged(points, cells):
    """Return tetrahedra whose whole boundary is free."""
    points, cells = np.array(points, dtype=float), np.array(cells)
    skin = boundary_of(cells)
    return TaggedMesh(points, cells, np.zeros(len(cells), int), skin, np.zeros(len(skin), int))


def skin_on(mesh, projection):
    return refined(mesh, Projections([projection], np.zeros(1, int)), 1.0)


def test_refining_elsewhere_does_not_flatten_a_cell_that_cannot_follow_its_surface():
    corners = np.vstack([np.zeros(3), np.eye(3)])
    mesh = tagged(np.vstack([corners, corners + 5]), [(0, 1, 2, 3), (4, 5, 6, 7)])

    def pressed(places):
        return np.where(places[:, :1] > 4, places * (1, 1, 0) + (0, 0, 5), places)

    projections = Projections([pressed], np.zeros(1, int))
    finer = graded(mesh, np.full((1, 3), 0.2), np.array([0.2]), projections)
    assert len(finer.cells) > 20
    assert finer.volumes[(finer.cells == 7).any(axis=1)] == pytest.approx([1 / 6])


def test_two_wedges_on_one_edge_give_a_watertight_skin():
    points = [(0, 0, 0), (0, 0, 1), (1, 0, 0), (1, 1, 0), (-1, 0, 0), (-1, -0.5, 0)]
    mesh = tagged(points, [(0, 2, 3, 1), (0, 4, 5, 1)])
    surface = uncrossed(skin_on(mesh, np.copy), lambda: None).surface
    merged = trimesh.Trimesh(surface.points, surface.triangles)
    assert (merged.is_watertight, merged.is_winding_consistent) == (True, True)
    assert merged.volume == pytest.approx(1.5 / 6, rel=0.01)


def test_a_skin_that_crosses_itself_yields_only_there():
    """A dent in the top of a wedge goes through its thin end, and not through its thick one."""

    def dented(places):
        x, y, z = places.T
        dents = 0.15 * np.exp(-((x[:, None] - [1, 4]) ** 2 + (y[:, None] - 0.4) ** 2) / 0.05).sum(1)
        is_top = (y > 1e-9) & (x > 1e-9) & (x / 6 + y / 3 < 1 - 1e-9) & (z != 0)
        return np.column_stack([x, y, np.where(is_top, 0.3 * (1 - x / 6 - y / 3) - dents, z)])

    mesh = tagged([(0, 0, 0), (6, 0, 0), (0, 3, 0), (0, 0, 0.3)], [(0, 1, 2, 3)])
    for _ in range(4):
        mesh = mesh.halved(mesh.edges)
    first = skin_on(mesh, dented)
    before, after = first.skin.surface, uncrossed(first, lambda: None).surface
    assert (len(crossings(before)) > 0, len(crossings(after))) == (True, 0)
    moved = np.linalg.norm(after.points - before.points, axis=1) > 1e-5
    assert before.points[moved, 0].min() > 3
    assert (first.flat - after.points)[:, 2].max() > 0.14


@pytest.mark.parametrize(
    ("marked", "shortest", "is_missed"), [((), 1.1, False), ((1,), 1.1, True), ((), 0.9, True)]
)
def test_remeshing_may_lose_only_a_speck_that_nothing_acts_on(marked, shortest, is_missed):
    new = tagged([(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 9)], [(0, 1, 2, 3)])
    old = replace(new, skin_tags=(new.skin.max(axis=1) == 2).astype(int))
    projections = Projections([np.copy], np.zeros(2, int), marked=marked)
    with pytest.raises(GeometryError, match="lost a face") if is_missed else nullcontext():
        remeshing._check_faces(new, old, projections, shortest)
