"""The design of `solid`, without the part that is made of it."""

import json

import numpy as np
import pytest
from scipy import ndimage

import orthotop
from helpers import cantilever, plane, set_up
from orthotop.base.interruption import Interruption
from orthotop.base.stopwatch import Stopwatch
from orthotop.optimization.loop import iterate
from orthotop.optimization.tables import start_update

SOLID = {"method": "solid", "budget": 0.4}
STEEL = {"E": "200 GPa", "nu": 0.3}
TIP = {"box": {"min": [72, 0, 15], "max": [72, 3, 21]}}


def design(case):
    """Return the problem, and the last state of its run."""
    problem, _ = set_up(case)
    update = start_update(problem.space, problem.case.optimizer)
    *_, state = iterate(problem, update, Interruption(Stopwatch()))
    return problem, state


@pytest.fixture(scope="module")
def plates(tmp_path_factory):
    """A cantilever of 72 × 3 × 36 mm, as a picture of its densities, by cell size and thickness."""
    path, found = tmp_path_factory.mktemp("plates") / "plate.json", {}
    for cell, thickness in (1.5, 3), (1.5, 7), (1, 7):
        divisions = [round(72 / cell), 1, round(36 / cell)]
        mesh = {"box": {"size": [72, 3, 36], "divisions": divisions, "cells": "hexahedra"}}
        loads, part = [{"surface": TIP, "force": [0, 0, -100]}], {"min_thickness": thickness}
        sections = {"mesh": mesh, "material": STEEL, "optimizer": SOLID | {"budget": 0.5}}
        path.write_text(json.dumps(cantilever(**sections, loads=loads, part=part)))
        problem, state = design(orthotop.load_case(path))
        picture = np.zeros(divisions[::2])
        picture[*(problem.domain.cells.points[:, ::2] // cell).astype(int).T] = state.design[:, 0]
        found[cell, thickness] = np.kron(picture, np.ones([round(4 * cell)] * 2)), state
    return found


def thinner_than(picture, thickness):
    """Return the share of the solid that no disc of this diameter reaches. A pixel is 0.25 mm."""
    solid, radius = np.pad(picture > 0.5, 1), 2 * thickness
    centers = ndimage.distance_transform_edt(solid) >= radius
    reached = ndimage.distance_transform_edt(~centers) <= np.sqrt(2) * radius  # the corners too
    return (solid & ~reached).sum() / solid.sum()


@pytest.mark.slow
def test_a_design_ends_solid_and_void_at_its_budget(plates):
    for picture, state in plates.values():
        assert state.status == "converged"
        assert np.mean((picture > 0.05) & (picture < 0.95)) < 0.02
        assert 0.4999 < picture.mean() <= 0.5
        assert ndimage.label(picture > 0.5)[1] == 1


@pytest.mark.slow
def test_no_member_is_much_thinner_than_asked(plates):
    for (cell, thickness), (picture, _) in plates.items():
        assert thinner_than(picture, thickness) < 0.02, (cell, thickness)
    assert thinner_than(plates[1.5, 3][0], 7) > 0.1
    assert plates[1.5, 3][1].history[-1] < plates[1.5, 7][1].history[-1]


@pytest.mark.slow
def test_a_finer_mesh_gives_the_same_structure(plates):
    (coarse, one), (fine, other) = plates[1.5, 7], plates[1, 7]
    assert ndimage.label(coarse < 0.5)[1] == ndimage.label(fine < 0.5)[1]
    assert np.abs(coarse - fine).mean() < 0.08
    assert one.history[-1] == pytest.approx(other.history[-1], rel=0.05)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("cells", ["tetrahedra", "hexahedra"])
def test_every_kind_of_cell_with_load_cases_and_kept_regions(cells, order, make_case):
    load_cases = [
        {"loads": [{"surface": plane("x", 60), "force": force}]}
        for force in ([0, 0, -9], [0, 3, 0])
    ]
    hole, rib = ({"box": {"min": [20, 0, z], "max": [30, 20, z + 10]}} for z in (10, 20))
    case = make_case(
        f"mesh.box.cells={cells}",
        f"mesh.order={order}",
        material=STEEL,
        loads=None,
        load_cases=load_cases,
        keep=[{"cells": hole, "moduli": "min"}, {"cells": rib, "moduli": "start"}],
        optimizer=SOLID | {"budget": 0.6, "max_iterations": 8},
    )
    problem, state = design(case)
    (x, _, z), density = problem.domain.cells.points.T, state.materials.density
    assert (state.status, state.iteration) == ("max_iterations", 8)
    assert set(density[(abs(x - 25) < 5) & (abs(z - 15) < 5)]) == {0}
    assert set(density[(abs(x - 25) < 5) & (z > 20)]) == {1}
    assert set(density[x > 54]) == {1}  # the loaded face
    assert problem.space.mean(density) == pytest.approx(0.6, abs=1e-6)
    assert problem.space.mean(4 * density * (1 - density)) < 0.1
    energies = state.analysis.energy.sum(axis=1) * problem.space.volumes
    assert energies[density < 0.01].sum() < 0.05 * energies.sum()  # the solid carries the loads


def test_a_restored_design_goes_on_as_it_would_have(make_case):
    case = make_case(material=STEEL, optimizer=SOLID | {"max_iterations": 6})
    whole, problem = design(case)[1], set_up(case)[0]
    for stop in (3, 6):
        update, fresh = (start_update(problem.space, case.optimizer) for _ in range(2))
        states = iterate(problem, update, Interruption(Stopwatch()))
        state = next(each for each in states if each.iteration == stop)
        fresh.restore(update.state())
        history = state.history
        if fresh.status(history):
            history = history[:-1]
        else:
            fresh.advance(state.analysis.energy, history)
        *_, last = iterate(problem, fresh, Interruption(Stopwatch()), history)
        assert last.history == pytest.approx(whole.history, rel=1e-6)


def test_a_budget_of_everything_is_the_whole_solid(make_case):
    state = design(make_case(material=STEEL, optimizer=SOLID | {"budget": 1}))[1]
    assert (state.status, state.iteration, set(state.materials.density)) == ("converged", 0, {1})


def test_a_budget_that_the_loaded_face_exceeds_is_refused(make_case):
    case = make_case("mesh.box.cells=hexahedra", material=STEEL, optimizer=SOLID | {"budget": 0.1})
    with pytest.raises(orthotop.InputError, match=r"0\.1 is impossible.*least possible is 0\.1667"):
        orthotop.optimize(case)


def test_settings_that_it_makes_itself_are_said_to_be_ignored(make_case):
    settings = SOLID | {"penalty": 2, "filter_radius": 9, "max_iterations": 0}
    said = orthotop.optimize(make_case(material=STEEL, optimizer=settings)).warnings
    assert [text.split()[0] for text in said if "ignored" in text] == [
        "optimizer.penalty",
        "optimizer.filter_radius",
    ]
