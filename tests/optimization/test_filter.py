"""The Helmholtz filter, on its own and in each method."""

import meshio
import numpy as np
import pytest

import orthotop
from helpers import HEURISTICS, ROLLERS, moduli_of, plane, set_up
from samples import KINDS, arch_arrays, write_case

ARCH = {
    "supports": [{"surface": plane("y", 0)}],
    "loads": [{"surface": plane("x", 0), "force": [0, 100, 200]}],
}


def test_a_cosine_shrinks_as_the_equation_says(make_case):
    def error(bricks):
        box = {"size": [60, 60 / bricks, 60 / bricks], "divisions": [bricks, 1, 1]}
        problem, _ = set_up(make_case("optimizer.filter_radius=30", mesh={"box": box}))
        wave = np.cos(np.pi / 30 * problem.domain.cells.points[:, :1])
        exact = wave / (1 + (np.pi / 30) ** 2 * 30**2 / 12)
        return np.abs(problem.space.filter(wave) - exact).max()

    assert error(40) < min(2e-3, error(20) / 3)


@pytest.mark.parametrize("radius", [1e-3, 5, 10, 15, 20, 50, 1e20])
def test_on_a_box_each_cell_gets_a_weighted_mean(radius, make_case):
    problem, warnings = set_up(make_case(f"optimizer.filter_radius={radius}"))
    weights = problem.space.filter(np.eye(180))
    assert weights.min() > -1e-5
    assert weights.sum(axis=1) == pytest.approx(1, rel=1e-6)
    assert any("below the cell size of about 10.2 mm" in text for text in warnings) == (radius < 11)
    assert any("larger than the part" in text for text in warnings) == (radius > 70)


@pytest.fixture(scope="module", params=KINDS)
def arch_file(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    points, cells = arch_arrays(request.param, folder)
    meshio.write_points_cells(folder / "arch.vtu", points * (1, 1, 0.3), [(request.param, cells)])
    return folder / "arch.vtu"


def test_on_stretched_cells_of_any_kind_bounds_and_budget_hold(arch_file):
    optimizer = {"method": "optimality", "budget": 0.4, "filter_radius": 12, "max_iterations": 8}
    case = orthotop.load_case(write_case(arch_file, optimizer=optimizer, **ARCH))
    space = set_up(case)[0].space
    weights = space.filter(np.eye(len(space.volumes)))
    moved = space.volumes[:, None] * weights
    assert weights.sum(axis=1) == pytest.approx(1, rel=1e-6)
    assert moved == pytest.approx(moved.T, abs=1e-6 * moved.max())

    result = orthotop.optimize(case)
    moduli = moduli_of(result)
    assert np.all((space.material.bounds.min <= moduli) & (moduli <= space.material.bounds.max))
    assert 0.399 < result.material_use <= 0.4
    assert result.compliance < 0.8 * result.history[0]


@pytest.mark.parametrize("method", HEURISTICS)
def test_the_papers_methods_step_by_their_filtered_h(method, make_case):
    def run(iterations, radius):
        options = {"method": method, "max_iterations": iterations, "filter_radius": radius}
        case = make_case(optimizer=options)
        return orthotop.optimize(case), set_up(case)[0].space

    (start, space), (raw, _) = run(0, 25), run(0, 0)
    h = space.filter(raw.H1.x.array[:, None])[:, 0]
    assert start.H1.x.array == pytest.approx(h, rel=1e-6)
    deviation = h - np.average(h, weights=space.volumes)
    alpha = deviation / np.sqrt(np.average(deviation**2, weights=space.volumes)) / 20
    factor = 1 + alpha if "direct" in method else 1 / (1 - alpha)
    assert run(1, 25)[0].E1.x.array == pytest.approx(2e5 * factor)


@pytest.mark.parametrize("method", ["complementary", "simp"])
def test_a_uniform_bar_stays_uniform(method, make_case):
    bar = {"supports": ROLLERS, "loads": [{"surface": plane("x", 60), "force": [6000, 0, 0]}]}
    optimizer = {"method": method, "budget": 0.4, "filter_radius": "2.5 cm"}
    result = orthotop.optimize(make_case(optimizer=optimizer, **bar))
    assert result.history == pytest.approx([result.history[0]] * 3)
    assert np.ptp(moduli_of(result), axis=0).max() < 1
