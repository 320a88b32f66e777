"""Symmetry, overhang and draw, as they act on a design."""

import json

import meshio
import numpy as np
import pytest
from mpi4py import MPI
from scipy import ndimage
from scipy.spatial import KDTree

import orthotop
from helpers import ON_RANKS, command, history_of, launch, set_up
from orthotop.base.errors import EntryError
from orthotop.case.advice import unused_entries
from orthotop.case.methods import METHODS
from orthotop.commands.check import Check
from orthotop.optimization.responses.base import SolvedDesign
from orthotop.optimization.tables import start_update
from orthotop.optimization.updates.density_fields import DensityFields
from orthotop.results.checkpoint.identity import first_difference, identity_of

ACROSS_Y, ACROSS_Z = ({"point": [0, 10, 15], "normal": axis} for axis in "yz")
DIAGONAL = {"point": [0, 0, 0], "normal": [0, 1, -1]}
SOLID = {"method": "solid", "budget": 0.5}
TIP = [{"surface": {"box": {"min": [60, 0, 10], "max": [60, 10, 20]}}, "force": [0, 300, -900]}]


def box(divisions, size=(60, 20, 30), cells="hexahedra"):
    return {"box": {"size": size, "divisions": divisions, "cells": cells}}


def cells(lower, upper, **more):
    return {"cells": {"box": {"min": lower, "max": upper}}, **more}


def designed(case, steps=3):
    """Return the centres of the cells, and their variables after some steps."""
    problem, _ = set_up(case)
    update, history = start_update(problem.space, problem.case.optimizer), []
    for _ in range(steps):
        history.append((analysis := problem.model.analyse(update.materials())).compliance)
        update.assess(SolvedDesign(problem, update.design, analysis))
        update.advance(analysis.energy, history)
    return problem.domain.cells.points, update.design / problem.space.material.max


def partners(points, mirror):
    """Return the cell nearest to the mirror image of each."""
    normal = np.eye(3)["xyz".index(n)] if isinstance(n := mirror["normal"], str) else np.array(n)
    heights = (points - mirror["point"]) @ normal / (normal @ normal)
    return KDTree(points).query(points - 2 * heights[:, None] * normal)[1]


def on_grid(problem, values, side=5):
    grid = np.zeros(np.rint(problem.domain.upper / side).astype(int), dtype=values.dtype)
    grid[tuple((problem.domain.cells.points // side).astype(int).T)] = values.ravel()
    return grid


def said(warnings, *words):
    return any(all(word in text for word in words) for text in warnings)


@pytest.mark.slow
def test_the_derivatives_through_the_rules_are_exact_on_several_ranks(case_file):
    odd, square = box([7, 3, 3], cells="tetrahedra"), box([5, 3, 3], (60, 30, 30), "tetrahedra")
    slanted = {"overhang": {"direction": [1, 0.3, 3], "angle": 35}, "draw": [1, 2, 0.5]}
    shapes = [
        (box([12, 4, 6]), SOLID, {"overhang": "z"}),
        (box([12, 4, 6]), SOLID, {"draw": "z"}),
        (odd, SOLID, slanted),
        (
            odd,
            SOLID,
            {
                "overhang": {"direction": "x", "angle": 60},
                "draw": "y",
                "symmetry": [ACROSS_Y, ACROSS_Z],
            },
        ),
        (
            square,
            {"method": "optimality", "budget": 0.5, "filter_radius": 20},
            {"symmetry": [DIAGONAL]},
        ),
        (square, {"method": "lattice", "budget": 0.5}, {"symmetry": [DIAGONAL]}),
    ]
    paths = [case_file(mesh=m, optimizer=o, part=part, loads=TIP) for m, o, part in shapes]
    done = launch(3, ON_RANKS / "differentiate_rules.py", *paths)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    assert len(found) == len(shapes)
    for pairs in found:
        np.testing.assert_allclose(*np.transpose(pairs), rtol=1e-4)


@pytest.mark.parametrize("method", [name for name in METHODS if name != "infill"])
def test_every_method_is_symmetric_under_an_unsymmetric_load(make_case, method):
    optimizer = {"method": method} | ({"budget": 0.5} if METHODS[method].budgeted else {})
    sections = {"mesh": box([12, 4, 6]), "optimizer": optimizer, "loads": TIP}
    keep = [cells([20, 0, 0], [30, 5, 5])]
    points, free = designed(make_case(**sections, keep=keep))
    ruled = designed(make_case(**sections, keep=keep, part={"symmetry": [ACROSS_Y, ACROSS_Z]}))[1]
    assert np.ptp(ruled[points[:, 0] < 20]) > 0.05
    for mirror in (ACROSS_Y, ACROSS_Z):
        assert np.abs(free - free[partners(points, mirror)]).max() > 0.05
        np.testing.assert_allclose(ruled, ruled[partners(points, mirror)], atol=1e-9)


def test_the_repair_keeps_the_symmetry(make_case):
    part, rule = {"symmetry": [ACROSS_Y]}, "material.poisson={nu: 0.33, rule: fixed}"
    points, design = designed(make_case(rule, "optimizer.k=1", mesh=box([12, 4, 6]), part=part), 6)
    np.testing.assert_allclose(design, design[partners(points, ACROSS_Y)], atol=1e-9)


@pytest.mark.parametrize(
    ("method", "swapped"), [("complementary", [0, 2, 1, 4, 3, 5]), ("lattice", [0, 2, 1])]
)
def test_a_diagonal_plane_swaps_the_axes(make_case, method, swapped):
    optimizer = {"method": method, "budget": 0.4}
    mesh, part = box([8, 4, 4], (60, 30, 30)), {"symmetry": [DIAGONAL]}
    points, design = designed(make_case(mesh=mesh, optimizer=optimizer, part=part))
    images = design[partners(points, DIAGONAL)]
    np.testing.assert_allclose(design, images[:, swapped], atol=1e-9)
    assert np.abs(design - images).max() > 0.01


def test_an_unsymmetric_mesh_has_a_symmetric_design(make_case):
    """With an odd number of bricks, the mirror image of a tetrahedron is none."""
    sections = {"mesh": box([12, 6, 7], cells="tetrahedra"), "loads": TIP}
    sections["optimizer"] = {"method": "simp", "budget": 0.4, "filter_radius": 10}
    mirror, gaps = {"point": [0, 0, 15], "normal": "z"}, []
    load = "loads.0.force=[3000, 0, -900]"
    for part in ({}, {"symmetry": [mirror]}):
        points, design = designed(make_case(load, **sections, part=part), 6)
        gaps.append(np.abs(design - design[partners(points, mirror)]).mean())
    assert gaps[1] < 0.02 < 0.1 < gaps[0]


def test_the_mean_over_an_orbit_is_a_projection(make_case):
    turned = {"point": [0, 9, 15], "normal": [0.1, 1, 0]}
    mesh, part = box([7, 3, 5], cells="tetrahedra"), {"symmetry": [turned, ACROSS_Z]}
    space = set_up(make_case("optimizer.method=isotropic-direct", mesh=mesh, part=part))[0].space
    a, b = np.random.default_rng(0).random((2, len(space.kept), 1))
    mean = space.symmetric(a)
    assert np.var(mean) < np.var(a) / 2
    np.testing.assert_allclose(space.symmetric(mean), mean)
    assert space.mean((mean * b)[:, 0]) == pytest.approx(space.mean((a * space.symmetric(b))[:, 0]))


@pytest.mark.parametrize(
    ("planes", "overrides", "words"),
    [
        ([{"point": [0, 10, 0], "normal": [0.3, 1, 0]}], [], "doesn't suit the material axes"),
        ([DIAGONAL], ["material.E.max=[5e5, 5e5, 4e5]"], "swaps the material axes 2 and 3"),
        ([DIAGONAL], ["material.poisson.rule=fixed"], "rule 'fixed'"),
        (
            [ACROSS_Y],
            ["material.axes={cylindrical: {center: [0, 0, 0], axis: x}}"],
            "hold the axis",
        ),
        ([ACROSS_Y, {"point": [0, 12, 0], "normal": "y"}], [], "no two may be parallel"),
        ([{"point": [0, 0, 0], "normal": "y"}], [], "slide: true"),
    ],
)
def test_a_plane_that_cannot_be_kept_is_refused(make_case, planes, overrides, words):
    with pytest.raises(EntryError, match=f"part.symmetry.*{words}"):
        set_up(make_case(*overrides, part={"symmetry": planes}))


def test_what_has_no_mirror_image_stays_empty(make_case):
    keep = [cells([20, 0, 0], [30, 5, 5]), cells([40, 0, 20], [45, 5, 30], moduli="min")]
    part = {"symmetry": [{"point": [0, 7.5, 0], "normal": "y"}]}
    case = make_case(mesh=box([12, 4, 6]), optimizer=SOLID, loads=TIP, keep=keep, part=part)
    problem, warnings = set_up(case)
    state = on_grid(problem, problem.space.kept * (2 * problem.space.start[:, 0] - 1))
    assert (state[:, 3] == -1).all()
    np.testing.assert_array_equal(state[:, 0], state[:, 2])
    assert said(warnings, "The design space breaks the rule of symmetry", "25%", "stays empty")
    assert said(warnings, "mirror image of kept region 1")


def test_a_load_without_a_mirror_image_is_still_reached(make_case):
    part = {"symmetry": [{"point": [20, 0, 0], "normal": "x"}]}
    problem, warnings = set_up(make_case(mesh=box([12, 4, 6]), optimizer=SOLID, part=part))
    assert not problem.space.barred.any()
    assert said(warnings, "The rule of symmetry is broken by the cells at the loads")
    assert said(warnings, "won't be symmetric there")


def shaped(make_case, part):
    """Return a field of blobs on a grid, as it is filtered and as it is shaped."""
    problem, _ = set_up(make_case(mesh=box([24, 8, 12]), optimizer=SOLID, loads=TIP, part=part))
    waves = np.random.default_rng(1).normal(size=(3, 4)) / 5
    values = 1.0 * (np.sin(problem.domain.cells.points @ waves).sum(axis=1, keepdims=True) > 0)
    fields = problem.space.filter(values), DensityFields(problem.space, values, 1.0).smooth
    return [on_grid(problem, field, 2.5)[:20] for field in fields]  # short of the load


def test_every_level_of_a_printed_field_is_supported(make_case):
    def lack(field):
        return (field[:, :, 1:] - ndimage.maximum_filter(field, (3, 3, 1))[:, :, :-1])[:-1].max()

    before, after = shaped(make_case, {"overhang": "z"})
    assert lack(after) < 0.01 < 0.05 < lack(before)
    np.testing.assert_allclose(after[:, :, 0], before[:, :, 0], atol=0.01)


def test_every_level_of_a_drawn_field_is_in_one_piece(make_case):
    def dip(field):
        ahead, behind = (np.maximum.accumulate(field[..., ::n], 2)[..., ::n] for n in (1, -1))
        return (np.minimum(ahead, behind) - field).max()

    before, after = shaped(make_case, {"draw": "z"})
    assert dip(after) < 0.03 < 0.3 < dip(before)


def test_a_kept_shelf_gets_a_self_supporting_chamfer(make_case):
    keep = [cells([15, 0, 20], [40, 20, 25])]
    case = make_case(
        mesh=box([12, 4, 6]), optimizer=SOLID, loads=TIP, keep=keep, part={"overhang": "z"}
    )
    problem, warnings = set_up(case)
    assert on_grid(problem, problem.space.kept)[4:7, 1:3, 3].all()
    assert said(warnings, "no overhangs keeps", "kept region 1")


def test_the_roof_of_a_tunnel_stays_empty_unless_the_part_needs_it(make_case):
    sections = {
        "mesh": box([12, 4, 6]),
        "optimizer": SOLID,
        "loads": TIP,
        "part": {"overhang": "z"},
    }
    problem, warnings = set_up(
        make_case(**sections, keep=[cells([20, 0, 0], [35, 20, 5], moduli="min")])
    )
    assert np.argwhere(on_grid(problem, problem.space.barred)[:, 0]).tolist() == [[5, 1]]
    assert said(warnings, "The design space breaks the rule of no overhangs", "stays empty")
    problem, warnings = set_up(
        make_case(**sections, keep=[cells([5, 0, 0], [55, 20, 20], moduli="min")])
    )
    assert said(warnings, "The design space breaks the rule of no overhangs", "The part needs")
    full = problem.space.with_kept(np.ones_like(problem.space.start))
    assert (
        on_grid(problem, DensityFields(problem.space, full, 1.0).intermediate)[:, :, 5].min() > 0.9
    )


def test_the_plate_is_above_a_void_that_takes_the_whole_bottom(make_case):
    void = cells([0, 0, 0], [60, 20, 5], moduli="min")
    sections = {"mesh": box([12, 4, 6]), "optimizer": SOLID, "loads": TIP}
    problem, warnings = set_up(make_case(**sections, part={"overhang": "z"}, keep=[void]))
    assert problem.space.barred is None or not problem.space.barred.any()
    assert not said(warnings, "design space breaks")


def test_a_line_keeps_one_side_of_a_hole_unless_both_are_kept(make_case):
    sections = {"mesh": box([12, 4, 6]), "optimizer": SOLID, "loads": TIP, "part": {"draw": "z"}}
    hole = cells([20, 0, 15], [30, 20, 25], moduli="min")
    problem, warnings = set_up(make_case(**sections, keep=[hole]))
    assert np.argwhere(on_grid(problem, problem.space.barred)[:, 0]).tolist() == [[4, 5], [5, 5]]
    assert said(warnings, "The design space breaks the rule of no undercuts", "stays empty")
    problem, warnings = set_up(make_case(**sections, keep=[cells([20, 0, 10], [30, 20, 30]), hole]))
    assert said(warnings, "no undercuts is broken by kept region 1")


def test_an_undercut_of_the_design_space_is_measured(make_case, tmp_path):
    """A C of bricks: a post, and an arm at each end. Half of the lines along z meet both arms."""
    brick = np.array([(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))])
    places = [(0, 0, z) for z in range(4)] + [(1, 0, 0), (1, 0, 3)]
    points, bricks = np.unique(
        np.vstack([brick + at for at in places]), axis=0, return_inverse=True
    )
    meshio.Mesh(points * 30.0, [("hexahedron", bricks.reshape(-1, 8))]).write(tmp_path / "c.vtu")
    sections = {"mesh": {"file": str(tmp_path / "c.vtu")}, "optimizer": SOLID}
    sections["loads"] = [
        {"surface": {"plane": {"point": [60, 0, 0], "normal": "x"}}, "force": [0, 0, 9]}
    ]
    assert said(set_up(make_case(**sections, part={"draw": "z"}))[1], "50% of the lines through it")
    assert not said(set_up(make_case(**sections, part={"draw": "y"}))[1], "lines through it")


def test_check_says_what_breaks_a_rule(make_case, tmp_path):
    part, warnings = {"overhang": {"direction": [0, 1, 3]}}, []
    case = make_case(mesh=box([12, 4, 6]), optimizer=SOLID, part=part)
    Check(MPI.COMM_WORLD, tmp_path, print, warnings.append).case(case)
    assert said(warnings, "no overhangs: 1,200 mm² of its faces")
    assert said(warnings, "The rule of no overhangs is broken by the cells at the loads")


def test_a_rule_of_another_method_is_said_to_be_ignored(make_case):
    part = {"overhang": "z", "draw": "x", "symmetry": [ACROSS_Y]}
    ignored = [text.split()[0] for text in unused_entries(make_case(part=part))]
    assert ignored == ["part.overhang", "part.draw"]
    assert not said(unused_entries(make_case(part=part, optimizer=SOLID)), "part.")


@pytest.mark.parametrize("method", ["complementary", "simp", "solid", "lattice"])
def test_a_checkpoint_knows_the_rules_that_bear_on_it(make_case, method):
    def identity(**part):
        optimizer = {"method": method, "budget": 0.6}
        return identity_of(set_up(make_case(optimizer=optimizer, part=part))[0])

    plain = identity()
    assert "part" in first_difference(plain, identity(symmetry=[ACROSS_Y]))
    assert bool(first_difference(plain, identity(draw="y"))) == (method == "solid")


@pytest.mark.slow
def test_a_run_under_rules_resumes_on_other_ranks(case_file, tmp_path):
    part = {"overhang": "z", "draw": [1, 0, 2], "symmetry": [ACROSS_Y]}
    path = case_file(mesh=box([9, 3, 5], cells="tetrahedra"), optimizer=SOLID, part=part, loads=TIP)
    out, stop = tmp_path / "out", ("--resume", "--time-limit", "0")
    for ranks in (2, None):
        assert command(ranks, path, "--out", out, *stop).returncode == 75
    problem, _ = set_up(orthotop.load_case(path))
    update, history = start_update(problem.space, problem.case.optimizer), []
    rows = history_of(out / "history.csv")
    for _ in rows:
        history.append((analysis := problem.model.analyse(update.materials())).compliance)
        update.assess(SolvedDesign(problem, update.design, analysis))
        update.advance(analysis.energy, history)
    assert len(rows) > 1
    np.testing.assert_allclose([row["compliance"] for row in rows], history, rtol=1e-4)
