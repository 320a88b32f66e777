"""The elastic model against answers that are known without it."""

import numpy as np
import pytest
import ufl
from dolfinx import fem
from mpi4py import MPI

import orthotop
from helpers import (
    HEURISTICS,
    MODULI,
    ROLLERS,
    SIZE,
    compliance_matrix,
    moduli_of,
    plane,
    point,
    voigt,
)
from orthotop.base.stopwatch import Stopwatch
from orthotop.domain.box import box_mesh
from orthotop.domain.domain import Domain
from orthotop.domain.spaces import Nodes
from orthotop.elasticity.constraints import Constraints
from orthotop.elasticity.loading import Loading
from orthotop.elasticity.model import ElasticModel
from orthotop.elasticity.supports import Supports
from orthotop.material.cells import Materials
from orthotop.material.poisson import PoissonRule
from orthotop.solver.options import petsc_options

ORTHOTROPIC = np.array([3e5, 1e5, 1.8e5, 3e4, 7e4, 5e4])
RULES = [("fixed", (0.3, 0.2, 0.1)), ("sum", (0.55,) * 3), ("major", (0.35,) * 3)]
TURNED = np.array([[2, 2, 1], [-2, 1, 2], [1, -2, 2]]) / 3


def on_boundary(points):
    return (np.isclose(points, 0) | np.isclose(points, 1)).any(axis=1)


def solve_cube(nodes, rule, moduli, boundary_values, forces=0.0, axes=None):
    """Hold the whole boundary of the unit cube, and return the model and its analysis."""
    held = np.outer(on_boundary(nodes.points), [True] * 3)
    zero = np.zeros_like(nodes.points)
    values = np.where(held, boundary_values, 0)
    loading = Loading(
        "", 1.0, zero + forces, values, zero, Supports(held, values), Constraints(held)
    )
    with petsc_options({}):
        model = ElasticModel(nodes, axes, [loading], Stopwatch(), pytest.fail)
        moduli = np.broadcast_to(moduli, (nodes.domain.cell_count, 6))
        return model, model.analyse(Materials.under(rule, moduli))


@pytest.mark.parametrize(
    ("rule", "nu", "order", "axes"),
    [*((*rule, 1, None) for rule in RULES), (*RULES[2], 2, None), (*RULES[2], 1, TURNED)],
)
def test_patch_of_distorted_cells(rule, nu, order, axes):
    random = np.random.default_rng(1)
    mesh = box_mesh((1, 1, 1), (3, 3, 3), MPI.COMM_WORLD)
    inner = ~on_boundary(mesh.geometry.x)
    mesh.geometry.x[inner] += random.uniform(-0.08, 0.08, (inner.sum(), 3))
    nodes = Nodes(Domain(mesh, order))
    gradient = random.uniform(-1e-3, 1e-3, (3, 3))
    exact = nodes.points @ gradient.T + [1e-3, 0, -2e-3]
    cell_axes = None if axes is None else np.tile(axes, (135, 1, 1))

    model, analysis = solve_cube(nodes, PoissonRule(rule, nu), ORTHOTROPIC, exact, axes=cell_axes)

    strain = voigt(gradient if axes is None else axes @ gradient @ axes.T)
    terms = np.linalg.solve(compliance_matrix(ORTHOTROPIC, rule, nu), strain) * strain / 2
    assert model.displacements[0].x.array == pytest.approx(exact.ravel(), abs=1e-10)
    assert analysis.energy == pytest.approx(np.tile(terms, (135, 1)), abs=1e-6 * terms.sum())
    assert analysis.compliance == pytest.approx(terms.sum(), rel=1e-9)


def graded(x, y, z):
    return [3 + 2 * x, 1 + y * z, 1.2 + z * z / 2, 0.5 + x * y, 1 - z / 2, 0.4 + x + y]


def manufactured_errors(divisions):
    """Return the L2 errors of the displacement and of its gradient."""
    mesh = box_mesh((1, 1, 1), [divisions] * 3, MPI.COMM_WORLD)
    nodes = Nodes(Domain(mesh))
    x, y, z = ufl.SpatialCoordinate(mesh)
    exact = ufl.as_vector([ufl.sin(2 * y + z) * x, ufl.exp(x * z) - y * y, ufl.cos(x + 2 * y - z)])

    e1, e2, e3, g12, g13, g23 = graded(x, y, z)
    nu12, nu13, nu23 = nu = RULES[0][1]
    s12, s13, s23 = -nu12 / e1, -nu13 / e1, -nu23 / e2
    flexibility = ufl.as_matrix([[1 / e1, s12, s13], [s12, 1 / e2, s23], [s13, s23, 1 / e3]])
    strain = ufl.sym(ufl.grad(exact))
    s1, s2, s3 = ufl.inv(flexibility) * ufl.diag_vector(strain)
    t12, t13, t23 = 2 * g12 * strain[0, 1], 2 * g13 * strain[0, 2], 2 * g23 * strain[1, 2]
    body_force = -ufl.div(ufl.as_matrix([[s1, t12, t13], [t12, s2, t23], [t13, t23, s3]]))

    dx = ufl.dx(degree=4)
    forces = nodes.assemble(fem.form(ufl.inner(body_force, ufl.TestFunction(nodes.space)) * dx))
    boundary = fem.Function(nodes.space)
    boundary.interpolate(fem.Expression(exact, nodes.space.element.interpolation_points))
    moduli = np.column_stack(graded(*nodes.domain.cells.points.T))
    rule = PoissonRule("fixed", nu)
    model, _ = solve_cube(nodes, rule, moduli, boundary.x.array.reshape(-1, 3), forces)

    error = model.displacements[0] - exact
    return np.sqrt([fem.assemble_scalar(fem.form(e**2 * dx)) for e in (error, ufl.grad(error))])


def test_manufactured_solution_with_graded_moduli_converges_at_the_expected_rates():
    rates = np.log2(manufactured_errors(8) / manufactured_errors(16))
    assert rates == pytest.approx([2, 1], abs=0.05)


BAR = {"supports": ROLLERS, "loads": [{"surface": plane("x", 60), "force": [6000, 0, 0]}]}


@pytest.mark.parametrize("rule", ["fixed", "sum", "major"])
@pytest.mark.parametrize("method", HEURISTICS)
def test_a_uniform_bar_comes_back_unchanged(method, rule, make_case):
    case = make_case(f"optimizer.method={method}", f"material.poisson.rule={rule}", **BAR)
    result = orthotop.optimize(case)
    assert result.history == pytest.approx([6000**2 * 60 / (2 * 2e5 * 600)] * 3, rel=1e-8)
    assert moduli_of(result) == pytest.approx(np.tile([2e5] * 3 + [2e5 / 2.6] * 3, (180, 1)), 1e-14)
    assert result.von_mises.x.array == pytest.approx(10, rel=1e-6)
    assert (result.status, result.warnings) == ("converged", [])
    assert result.material_use == pytest.approx(0.4)


@pytest.mark.parametrize(
    "overrides",
    [
        ["mesh.box.size=[60, 0.5, 2]", "mesh.box.divisions=[40, 3, 5]", "loads.0.force=[6, 0, 0]"],
        ["material.poisson.nu=0.49", "mesh.box.divisions=10"],
        ["solver.petsc_options.ksp_rtol=1e-5", "mesh.box.divisions=10"],
        ["mesh.order=2"],
    ],
)
def test_solver_noise_does_not_move_a_uniform_bar(overrides, make_case):
    moduli = moduli_of(orthotop.optimize(make_case(*overrides, **BAR)))
    assert np.ptp(moduli, axis=0).tolist() == [0] * 6


@pytest.mark.parametrize(("rule", "nu"), RULES)
def test_pressures_on_an_orthotropic_block(rule, nu, make_case):
    stress = np.array([12, -5, 8, 0, 0, 0])
    faces = zip("xyz", SIZE, stress, strict=False)
    case = make_case(
        f"material.E.start={ORTHOTROPIC[:3].tolist()}",
        f"material.poisson={{rule: {rule}, nu: {list(nu) if rule != 'sum' else nu[0] / 2}}}",
        "optimizer.max_iterations=0",
        supports=ROLLERS,
        loads=[{"surface": plane(axis, at), "pressure": -float(s)} for axis, at, s in faces],
    )
    result = orthotop.optimize(case)
    strain = compliance_matrix(ORTHOTROPIC, rule, nu) @ stress
    points = result.displacement.function_space.tabulate_dof_coordinates()
    assert result.displacement.x.array == pytest.approx((points * strain[:3]).ravel(), abs=1e-10)
    assert result.compliance == pytest.approx(stress @ strain / 2 * np.prod(SIZE))
    assert result.H2.x.array == pytest.approx(
        stress[1] * strain[1] / 2 / ORTHOTROPIC[1], rel=1e-6, abs=0
    )
    s13 = compliance_matrix(ORTHOTROPIC, rule, nu)[0, 2]
    assert result.nu13.x.array == pytest.approx(-s13 * ORTHOTROPIC[0])


def test_a_prescribed_stretch_stores_its_strain_energy(make_case):
    pulled = {"surface": plane("x", 60), "displacement": {"x": 0.03}}
    result = orthotop.optimize(make_case(supports=[*ROLLERS, pulled], loads=None))
    assert result.history == pytest.approx([2e5 * (0.03 / 60) ** 2 / 2 * np.prod(SIZE)] * 3)


def test_a_large_rigid_motion_of_the_supports_changes_nothing_else(make_case):
    light = "loads.0.force=[0, 0, -0.01]"
    still = orthotop.optimize(make_case(light))
    moved = orthotop.optimize(make_case(light, "supports.0.displacement={x: 0, y: 1, z: 5}"))
    assert moved.history == pytest.approx(still.history, rel=1e-9, abs=0)
    shift = (moved.displacement.x.array - still.displacement.x.array).reshape(-1, 3)
    assert shift == pytest.approx(np.tile([0, 1, 5], (len(shift), 1)), abs=1e-12)
    assert moved.warnings == []


def test_a_load_and_a_prescribed_displacement_together(make_case):
    pulled = {"surface": plane("x", 60), "displacement": {"x": 0.03}}
    case = make_case(
        supports=[*ROLLERS, pulled], loads=[{"surface": plane("y", 20), "pressure": 50}]
    )
    s1, s2 = 2e5 * 0.03 / 60 + 0.3 * -50, -50
    density = (s1**2 + s2**2 - 2 * 0.3 * s1 * s2) / (2 * 2e5)
    assert orthotop.optimize(case).history[0] == pytest.approx(density * np.prod(SIZE))


def test_quadratic_cells_bend_exactly_and_give_true_cell_means(make_case):
    supports = [
        ROLLERS[0],
        {"nodes": point(0, 0, 0)},
        {"nodes": point(0, 20, 0), "displacement": {"z": 0}},
    ]
    loads = [{"surface": plane("x", 60), "moment": [0, 9e4, 0]}]
    case = make_case("mesh.order=2", "optimizer.max_iterations=0", supports=supports, loads=loads)
    result = orthotop.optimize(case)
    inertia = 20 * 30**3 / 12
    assert result.compliance == pytest.approx(9e4**2 * 60 / (2 * 2e5 * inertia))
    geometry = result.energy_density.function_space.mesh.geometry
    z = geometry.x[geometry.dofmaps[0], 2] - 15
    mean_square = (z.sum(axis=1) ** 2 + (z**2).sum(axis=1)) / 20  # over a tetrahedron
    assert result.energy_density.x.array == pytest.approx((9e4 / inertia) ** 2 * mean_square / 4e5)


def test_under_major_the_design_does_not_care_which_axis_the_part_lies_along(make_case):
    along_x = orthotop.optimize(make_case())
    along_z = orthotop.optimize(
        make_case(
            mesh={"box": {"size": [20, 30, 60], "divisions": [2, 3, 6]}},
            supports=[{"surface": plane("z", 0)}],
            loads=[{"surface": plane("z", 60), "force": [200, -1000, 0]}],
        )
    )
    assert along_z.history == pytest.approx(along_x.history, rel=1e-6)
    for old, new in zip(MODULI, ("E3", "E1", "E2", "G13", "G23", "G12"), strict=True):
        expected = np.sort(along_x.fields[old].x.array)
        assert np.sort(along_z.fields[new].x.array) == pytest.approx(expected, rel=1e-5)
