"""One part in every format, numbering and unit, on one rank and on three."""

import basix.ufl
import dolfinx
import meshio
import numpy as np
import pytest
from mpi4py import MPI
from scipy.spatial.transform import Rotation

import orthotop
from helpers import FACTORED, compliance_matrix, plane, run_many, stored
from orthotop.geometry.cell_kinds import KINDS as CELL_KINDS
from samples import KINDS, MATERIAL, analyse, arch, arch_arrays, gmsh_session, save, write_case

pytestmark = pytest.mark.slow

FOOT, TIP = plane("y", 0), plane("x", 0)
FORCE = [300, -200, 100]

# What gmsh writes: the ending, its options, and the names of the foot and the tip there.
BY_GMSH = {
    "msh 4.1": (".msh", {}, "foot", "tip"),
    "msh 4.1 binary": (".msh", {"Binary": 1}, 11, 12),
    "msh 4.1 with everything": (".msh", {"SaveAll": 1, "SaveParametric": 1}, "Foot", 12),
    "msh 2.2": (".msh", {"MshFileVersion": 2.2}, "foot", 12),
    "msh 2.2 binary": (".msh", {"MshFileVersion": 2.2, "Binary": 1}, 11, "tip"),
    "msh 2.2 without groups": (".msh", {"MshFileVersion": 2.2, "SaveAll": 1}, None, None),
    "inp": (".inp", {"SaveGroupsOfNodes": 1}, "foot", "tip"),
    "med": (".med", {}, "foot", "tip"),
    "vtk": (".vtk", {}, 11, "CellEntityIds=12"),
    **{
        f"nastran {name}": (".bdf", {"BdfFieldFormat": n, "SaveElementTagType": 2}, 11, 12)
        for n, name in enumerate(("free", "small", "large"))
    },
}
NOT_WRITTEN = {"hexahedron27": ("inp", "nastran")}


def conditions(foot=None, tip=None):
    return {
        "supports": [{"surface": FOOT if foot is None else {"group": foot}}],
        "loads": [
            {"surface": TIP if tip is None else {"group": tip}, "force": FORCE, "pressure": 1}
        ],
        "optimizer": {"max_iterations": 1, "k": 5},
    }


def write_with_dolfinx(path, points, cells, kind):
    """Write the mesh with a second grid that tags the foot 1 and the tip 2."""
    shape, degree = CELL_KINDS[kind].shape, CELL_KINDS[kind].degree
    order = dolfinx.cpp.io.perm_vtk(dolfinx.mesh.to_type(shape), cells.shape[1])
    element = basix.ufl.element("Lagrange", shape, degree, shape=(3,))
    mesh = dolfinx.mesh.create_mesh(MPI.COMM_SELF, cells[:, order], element, points)
    mesh.topology.create_connectivity(2, 3)
    facets = dolfinx.mesh.locate_entities_boundary(mesh, 2, lambda x: np.isclose(x[0] * x[1], 0))
    facets.sort()
    values = 1 + (dolfinx.mesh.compute_midpoints(mesh, 2, facets)[:, 1] > 1).astype(np.int32)
    with dolfinx.io.XDMFFile(MPI.COMM_SELF, path, "w") as file:
        file.write_mesh(mesh)
        file.write_meshtags(dolfinx.mesh.meshtags(mesh, 2, facets, values), mesh.geometry)
    with dolfinx.io.VTKFile(MPI.COMM_SELF, path.with_suffix(".pvd"), "w") as file:
        file.write_mesh(mesh)


def scrambled(points, cells, kind):
    """Renumber nodes and cells, add unused nodes, and turn every other cell inside out."""
    random = np.random.default_rng(3)
    points = np.vstack([points, random.uniform(-500, 500, (7, 3))])
    order = random.permutation(len(points))
    cells = np.argsort(order)[random.permutation(cells)]
    cells[::2] = cells[::2][:, CELL_KINDS[kind].mirrored]
    return points[order], cells


def variants(kind, folder):
    """Return the case file of each variant of the arch."""
    cases = {}
    with arch(kind):
        for name, (ending, options, foot, tip) in BY_GMSH.items():
            if not name.startswith(NOT_WRITTEN.get(kind, ())):
                cases[name] = write_case(
                    save(folder / f"{name}{ending}", **options), **conditions(foot, tip)
                )
    whole = meshio.read(folder / "msh 2.2.msh")
    for name, ending, options in (("vtu", ".vtu", {}), ("xdmf mixed", ".xdmf", {})):
        whole.write(folder / f"{name}{ending}", **options)
        cases[name] = write_case(folder / f"{name}{ending}", **conditions(11, 12))
    points, cells = arch_arrays(kind, folder)
    for name, ending, (own_points, own_cells), mesh, options in (
        ("xdmf", ".xdmf", (points, cells), {}, {}),
        ("xdmf as text", ".xdmf", (points, cells), {}, {"data_format": "XML"}),
        ("metres", ".vtu", (points / 1000, cells), {"unit": "m"}, {}),
        ("inches", ".xdmf", (points / 25.4, cells), {"unit": "in"}, {}),
        ("scrambled", ".vtu", scrambled(points, cells, kind), {}, {}),
        ("scrambled slices", ".xdmf", scrambled(points, cells, kind), {}, {}),
    ):
        meshio.Mesh(own_points, [(kind, own_cells)]).write(folder / f"{name}{ending}", **options)
        cases[name] = write_case(folder / f"{name}{ending}", mesh, **conditions())
    if kind != "hexahedron20":
        write_with_dolfinx(folder / "dolfinx.xdmf", points, cells, kind)
        cases["xdmf with tags"] = write_case(folder / "dolfinx.xdmf", **conditions(1, 2))
    if kind not in ("hexahedron20", "hexahedron27"):
        cases["vtu of DOLFINx"] = write_case(next(folder.glob("dolfinx*.vtu")), **conditions())
    return cases


@pytest.mark.parametrize("kind", KINDS)
def test_every_format_gives_the_same_history(kind, tmp_path):
    cases = variants(kind, tmp_path)
    results = {name: orthotop.optimize(orthotop.load_case(path)) for name, path in cases.items()}
    expected = results["msh 4.1"].history
    assert expected[-1] < 0.9 * expected[0]
    jobs = {name: (path, FACTORED, "summary only") for name, path in cases.items()}
    jobs["scrambled"] = cases["scrambled"], {}
    parallel = run_many(3 if kind == "tetra" else 2, jobs, tmp_path / "out")
    for name in cases:
        assert results[name].history == pytest.approx(expected, rel=1e-6), name
        assert parallel[name]["history"] == pytest.approx(expected, rel=1e-6), name
        assert len(results[name].warnings) == 1, name  # that it stopped at max_iterations

    # What is stored has no unused point and no inverted cell, and is a mesh file in its turn.
    design = stored(tmp_path / "out" / "scrambled")
    assert np.array_equal(np.unique(design["cells"]), np.arange(len(design["points"])))
    first, *others = design["points"][
        design["cells"][:, [0, 1, 2, 3] if "tet" in kind else [0, 1, 3, 4]].T
    ]
    assert np.linalg.det((others - first).transpose(1, 0, 2)).min() > 0
    again = analyse(tmp_path / "out" / "scrambled" / "design.xdmf", **conditions())
    assert again.history == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("kind", ["tetra", "hexahedron20"])
@pytest.mark.parametrize("axes", ["constant", "cylindrical"])
def test_turning_the_part_with_its_loads_and_axes_changes_nothing(kind, axes, tmp_path):
    points, cells = arch_arrays(kind, tmp_path)
    histories = []
    for turn in (np.eye(3), Rotation.from_rotvec([0.4, -1.1, 0.7]).as_matrix()):
        x, y, z = turn.T.tolist()
        meshio.Mesh(points @ turn.T, [(kind, cells)]).write(tmp_path / "arch.vtu")
        own_axes = {
            "constant": {"first": x, "second": y},
            "cylindrical": {"cylindrical": {"center": [0, 0, 0], "axis": z}},
        }
        result = analyse(
            tmp_path / "arch.vtu",
            material=MATERIAL | {"axes": own_axes[axes], "poisson": {"rule": "fixed", "nu": 0.3}},
            supports=[{"surface": {"plane": {"point": [0, 0, 0], "normal": y}}}],
            loads=[
                {
                    "surface": {"plane": {"point": [0, 0, 0], "normal": x}},
                    "force": (turn @ FORCE).tolist(),
                }
            ],
            optimizer={"max_iterations": 4, "k": 5},
        )
        histories.append(result.history)
    assert histories[1] == pytest.approx(histories[0], rel=1e-6)


@pytest.mark.parametrize(
    ("kind", "order"),
    [("hexahedron", 1), ("hexahedron", 2), ("hexahedron20", 2), ("hexahedron27", 2)],
)
def test_distorted_hexahedra_pass_the_patch_test(kind, order, tmp_path):
    with gmsh_session() as model:
        model.occ.addBox(0, 0, 0, 6, 6, 6)
        model.occ.synchronize()
        model.mesh.setTransfiniteAutomatic()
        for _, curve in model.getEntities(1):
            model.mesh.setTransfiniteCurve(curve, 3)
        model.mesh.generate(3)
        model.mesh.setNode(model.mesh.getNodes(3)[0][0], [3.7, 2.4, 3.5], [])
        mesh = meshio.read(save(tmp_path / "cube.vtk"))
    corners = mesh.points[mesh.cells_dict["hexahedron"]]
    between = [
        corners[:, parents].mean(axis=1, keepdims=True) for parents in CELL_KINDS[kind].parents
    ]
    points, cells = np.unique(
        np.hstack([corners, *between]).reshape(-1, 3).round(9), axis=0, return_inverse=True
    )
    meshio.Mesh(points, [(kind, cells.reshape(8, -1))]).write(tmp_path / "cube.vtu")
    moduli, stress = [3e5, 1e5, 2e5, 6e4, 7e4, 8e4], np.array([12, -5, 8, 0, 0, 0])
    result = analyse(
        tmp_path / "cube.vtu",
        {"order": order},
        material=MATERIAL | {"E": MATERIAL["E"] | {"start": moduli[:3]}},
        supports=[{"surface": plane(axis, 0), "displacement": {axis: 0}} for axis in "xyz"],
        loads=[
            {"surface": plane(a, 6), "pressure": -int(s)}
            for a, s in zip("xyz", stress, strict=False)
        ],
    )
    strain = compliance_matrix(moduli, "major", 0.3) @ stress
    nodes = result.displacement.function_space.tabulate_dof_coordinates()
    assert result.displacement.x.array == pytest.approx((nodes * strain[:3]).ravel(), abs=1e-11)
    assert result.energy_density.x.array == pytest.approx(stress @ strain / 2)


@pytest.mark.parametrize("kind", ["tetra10", "hexahedron20"])
def test_curved_cells_give_lames_thick_ring_under_pressure(kind, tmp_path):
    with arch(kind, fineness=2):
        path = save(tmp_path / "arch.msh")
    result = analyse(
        path,
        supports=[{"surface": plane(axis, 0), "displacement": {axis: 0}} for axis in "xyz"],
        loads=[
            {
                "surface": {"cylinder": {"start": [0, 0, 0], "end": [0, 0, 10], "radius": 40.01}},
                "pressure": 10,
            }
        ],
    )
    widening = 10 * 40 / 2e5 * ((55**2 + 40**2) / (55**2 - 40**2) + 0.3)
    assert result.compliance == pytest.approx(10 * widening * (np.pi / 2 * 40 * 10) / 2, rel=1e-3)


def test_a_quadratic_file_at_order_1_is_its_corners(tmp_path):
    paths = {}
    for kind in ("tetra", "tetra10"):
        with arch(kind):
            paths[kind] = save(tmp_path / f"{kind}.msh")
    lowered = analyse(paths["tetra10"], {"order": 1}, **conditions("foot", "tip"))
    assert lowered.history == pytest.approx(analyse(paths["tetra"], **conditions()).history)


@pytest.mark.parametrize("version", [2.2, 4.1])
def test_an_element_in_two_groups_counts_once_and_is_in_both(version, tmp_path):
    with arch("tetra") as model:
        plain = save(tmp_path / "plain.msh")
        model.addPhysicalGroup(3, model.getEntitiesForPhysicalGroup(3, 13), 14)
        model.addPhysicalGroup(2, model.getEntitiesForPhysicalGroup(2, 11), 15, "<script> pié=1+1")
        twice = save(tmp_path / "twice.msh", MshFileVersion=version)
    results = [
        analyse(
            path,
            supports=[{"nodes": {"group": foot}}],
            loads=[{"cells": {"group": body}, "force": FORCE}],
        )
        for path, foot, body in ((plain, "foot", "body"), (twice, "<script> pié=1+1", 14))
    ]
    assert results[1].cells == results[0].cells
    assert results[1].compliance == pytest.approx(results[0].compliance)


def test_the_saved_case_finds_its_mesh_and_states_its_order(tmp_path):
    with arch("tetra10"):
        path = write_case(save(tmp_path / "arch.msh"), **conditions())
    first = orthotop.optimize(orthotop.load_case(path), tmp_path / "far" / "away")
    saved = orthotop.load_case(tmp_path / "far" / "away" / "case.yaml")
    assert saved.mesh.order == 2
    assert orthotop.optimize(saved).history == first.history


def test_a_mesh_in_metres_that_is_read_as_mm_gets_a_warning(tmp_path):
    points, cells = arch_arrays("tetra", tmp_path)
    meshio.Mesh(points / 1000, [("tetra", cells)]).write(tmp_path / "arch.vtu")
    assert (
        "far beyond the linear range" in analyse(tmp_path / "arch.vtu", **conditions()).warnings[0]
    )
