"""Load cases, kept cells and material axes."""

import numpy as np
import pytest

import orthotop
from helpers import ROLLERS, SIZE, compliance_matrix, moduli_of, plane, set_up
from orthotop.case.methods import METHODS
from orthotop.domain.axes import material_axes

DOWN, SIDEWAYS = ([{"surface": plane("x", 60), "force": f}] for f in ([0, 0, -900], [50, 400, 0]))
ROOT_END = {"box": {"min": [0, 0, 0], "max": [20, 20, 30]}}


def test_load_cases_add_up_with_their_weights(make_case):
    def analysed(**sections):
        return orthotop.optimize(make_case("optimizer.max_iterations=0", **sections))

    down, sideways = analysed(loads=DOWN), analysed(loads=SIDEWAYS)
    both = analysed(loads=None, load_cases=[{"weight": 3, "loads": DOWN}, {"loads": SIDEWAYS}])
    assert both.compliance == pytest.approx(3 * down.compliance + sideways.compliance)
    expected = 3 * down.H12.x.array + sideways.H12.x.array
    np.testing.assert_allclose(both.H12.x.array, expected, atol=1e-6 * expected.max())
    assert both.displacement.x.array == pytest.approx(down.displacement.x.array, abs=1e-9)
    assert both.displacement_2.x.array == pytest.approx(sideways.displacement.x.array, abs=1e-9)
    envelope = np.maximum(down.von_mises.x.array, sideways.von_mises.x.array)
    assert both.von_mises.x.array == pytest.approx(envelope)


def test_opposite_load_cases_do_not_cancel(make_case):
    up = [{"surface": plane("x", 60), "force": [0, 0, 900]}]
    both = orthotop.optimize(make_case(loads=None, load_cases=[{"loads": DOWN}, {"loads": up}]))
    assert both.history == pytest.approx(
        2 * np.array(orthotop.optimize(make_case(loads=DOWN)).history)
    )


@pytest.mark.parametrize("method", ["complementary", "isotropic-direct"])
@pytest.mark.parametrize(("level", "young"), [("start", 2e5), ("min", 5e4), ("max", 5e5)])
def test_kept_cells_keep_their_moduli(level, young, method, make_case):
    overrides = f"optimizer.method={method}", "material.poisson.rule=fixed", "optimizer.k=4"
    result = orthotop.optimize(make_case(*overrides, keep=[{"cells": ROOT_END, "moduli": level}]))
    geometry = result.E1.function_space.mesh.geometry
    kept = geometry.x[geometry.dofmaps[0], 0].mean(axis=1) < 20
    moduli = moduli_of(result)
    assert moduli[kept] == pytest.approx(np.tile([young] * 3 + [young / 2.6] * 3, (60, 1)))
    assert np.ptp(moduli[~kept], axis=0).min() > 1e4


# These two start with more material than they end with, or never change.
@pytest.mark.parametrize("method", [name for name in METHODS if name not in ("solid", "infill")])
def test_every_method_stiffens_quadratic_cells(method, make_case):
    settings = {"method": method, "max_iterations": 3, "budget": 0.5}
    case = make_case("mesh.order=2", optimizer=settings)
    result = orthotop.optimize(case, check=False)
    assert result.dofs > 3 * 7 * 3 * 4
    assert np.all(np.diff(result.history) < -0.02 * result.compliance)


def test_a_bar_pulled_at_45_degrees_to_its_material_axes(make_case):
    moduli = [3e5, 1e5, 2e5, 6e4, 7e4, 8e4]
    held = [
        ROLLERS[0],
        ROLLERS[2],
        {"nodes": {"sphere": {"center": [0, 0, 0], "radius": 0}}, "displacement": {"y": 0}},
    ]
    case = make_case(
        f"material.E.start={moduli[:3]}",
        f"material.G.start={moduli[3:]}",
        "material.axes={first: [1, 1, 0], second: [-1, 1, 0]}",
        "optimizer.max_iterations=0",
        supports=held,
        loads=[{"surface": plane("x", 60), "pressure": -10}],
    )
    stress = np.array([5, 5, 0, -5, 0, 0])
    density = stress @ compliance_matrix(moduli, "major", 0.3) @ stress / 2
    assert orthotop.optimize(case).compliance == pytest.approx(density * np.prod(SIZE))


def test_cylindrical_axes_are_radial_hoop_and_axial(make_case):
    case = make_case("material.axes.cylindrical={center: [7, 10, -5], axis: x}")
    part = set_up(case)[0].domain
    radial, hoop, axial = material_axes(part, case.material.axes, pytest.fail).transpose(1, 0, 2)
    angle = np.arctan2(part.cells.points[:, 2] + 5, part.cells.points[:, 1] - 10)
    assert radial == pytest.approx(np.column_stack([0 * angle, np.cos(angle), np.sin(angle)]))
    assert hoop == pytest.approx(np.column_stack([0 * angle, -np.sin(angle), np.cos(angle)]))
    assert axial == pytest.approx(np.tile([1, 0, 0], (180, 1)))


def test_cells_on_the_cylinder_axis_get_a_warning(make_case):
    result = orthotop.optimize(make_case("material.axes.cylindrical={center: [0, 5, 5], axis: x}"))
    assert "6 cells are centred on the cylinder's axis" in result.warnings[0]
