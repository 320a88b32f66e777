"""Each compiled kernel against DOLFINx's assembly of the UFL form, and the kernels' cache."""

import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from mpi4py import MPI
from scipy import sparse

import grids
from orthotop.base.errors import DiskFull, OrthotopError
from orthotop.base.interruption import Interruption
from orthotop.base.stopwatch import Stopwatch
from orthotop.domain.box import box_mesh
from orthotop.domain.domain import Domain, Origin
from orthotop.domain.spaces import Cells, Nodes
from orthotop.elasticity.constraints import Constraints
from orthotop.elasticity.law import law_of
from orthotop.geometry.cell_kinds import TETRA
from orthotop.optimization import filter as filtering
from orthotop.solver import coarsening
from orthotop.solver.assembled import AssembledStiffness
from orthotop.solver.kernels import library
from orthotop.solver.multi_rhs import multi_rhs_vector
from orthotop.solver.multigrid import Multigrid


def tetrahedra(order):
    mesh = box_mesh((5, 4, 3), (5, 4, 3), MPI.COMM_SELF)
    mesh.geometry.x[:] += 0.1 * np.sin(mesh.geometry.x * np.pi / (5, 4, 3))[:, [1, 2, 0]] ** 2
    return Nodes(Domain(mesh, order, TETRA, Origin(divisions=(5, 4, 3))))


MESHES = {
    "bricks": lambda: grids.nodes_of(grids.walls(7, 5, 6), (1.0, 1.3, 0.9)),
    "stretched bricks": lambda: grids.nodes_of(grids.block(3, 9, 4), (40.0, 0.3, 2.0)),
    "tetrahedra": lambda: tetrahedra(1),
    "quadratic tetrahedra": lambda: tetrahedra(2),
}


@pytest.fixture(params=[(name, one) for name in MESHES for one in (True, False)], ids=str)
def sample(request, monkeypatch):
    """Return a mesh's quickest law, its stiffness, and the form's law and matrix."""
    monkeypatch.setattr(coarsening, "COARSEST", 60)
    monkeypatch.setattr(coarsening, "LARGEST_COARSEST", 60)
    nodes = MESHES[request.param[0]]()
    constants = grids.constants(nodes.domain.cell_count, request.param[1], 1e3)
    law, held = (
        law_of(nodes, Cells(nodes.domain), None),
        np.random.default_rng(1).random(nodes.points.shape) < 0.2,
    )
    stiffness = law.stiffness(Constraints(held))
    law.set_constants(constants)
    stiffness.assemble()
    plain, matrix = grids.by_the_form(nodes, constants)
    free = sparse.diags_array(~held.ravel(), dtype=float)
    return law, stiffness, plain, (free @ matrix @ free).toarray()


def dense(blocks, rows):
    matrix = blocks.to_petsc(rows)
    return sparse.csr_array(matrix.getValuesCSR()[::-1], matrix.size).toarray()


def assert_close(found, expected, precision):
    assert np.abs(found - expected).max() <= precision * np.abs(expected).max()


@pytest.mark.parametrize(("dtype", "precision"), [(np.float64, 1e-13), (np.float32, 1e-5)])
def test_products_are_those_of_the_form(sample, dtype, precision):
    _, stiffness, _, matrix = sample
    operator, free = stiffness.operator, ~stiffness.held_rows
    u = np.random.default_rng(2).normal(size=free.shape) * free
    x, r = operator.sharing.vector(dtype), operator.sharing.vector(dtype)
    x[stiffness.owned, :3] = u
    operator.prepare()
    operator.subtract(x, r)
    assert_close(-(r[stiffness.owned, :3] * free).ravel(), matrix @ u.ravel(), precision)


@pytest.mark.parametrize(("dtype", "precision"), [(np.float64, 1e-13), (np.float32, 1e-5)])
def test_products_with_four_load_cases_are_those_of_the_form(sample, dtype, precision):
    _, stiffness, _, matrix = sample
    blocks, rows = stiffness.blocks(), stiffness.owned
    u = np.random.default_rng(2).normal(size=(len(matrix), 4))
    x, r = (multi_rhs_vector(blocks.sharing, dtype) for _ in range(2))
    x[rows] = u.reshape(-1, 12)
    blocks.prepare()
    blocks.subtract(x, r)
    assert_close(-r[rows].reshape(-1, 4), matrix @ u, precision)


def test_matrices_are_those_of_the_form(sample):
    law, stiffness, _, matrix = sample
    assembled = AssembledStiffness(law._cell_matrices, law._nodes, stiffness.held_rows)
    assembled.assemble()
    for each in (stiffness, assembled):
        assert_close(dense(each.blocks(), each.owned), matrix, 1e-13)


def test_energies_and_forces_are_those_of_the_form(sample):
    law, stiffness, plain, _ = sample
    u = np.random.default_rng(3).normal(size=stiffness.held_rows.shape)
    assert_close(law.forces(u), plain.forces(u), 1e-13)
    for found, expected in zip(law.energy_factors(u), plain.energy_factors(u), strict=True):
        assert_close(found, expected, 1e-11)


def test_coarse_matrices_are_galerkin_products_and_the_cycle_is_definite(sample):
    _, stiffness, _, matrix = sample
    shell = stiffness.blocks().to_petsc(stiffness.owned)
    multigrid, rows = Multigrid(stiffness, shell), stiffness.owned
    assert multigrid._levels
    for level, product in zip(multigrid._levels, multigrid._products, strict=True):
        step = sparse.kron(sparse.csr_array(level.rows[::-1])[rows], np.eye(3)).toarray()
        matrix, rows = step.T @ matrix @ step, level.sharing.owned
        product.update()
        assert_close(dense(product.matrix, rows), matrix, 1e-12)
    given, answer = shell.createVecs()
    probes, images = np.random.default_rng(4).normal(size=(8, given.size)), []
    for probe in probes * ~stiffness.held_rows.ravel():
        given.array[:] = probe
        multigrid.pc.apply(given, answer)
        images.append(answer.array.copy())
    products = probes @ np.transpose(images)
    assert_close(products, products.T, 1e-3)
    assert np.linalg.eigvalsh(products).min() > 0


@pytest.mark.parametrize("radius", [0.8, 1.7, 4])
def test_the_filter_on_bricks_is_the_assembled_one(radius, monkeypatch):
    domain = MESHES["bricks"]().domain
    values = np.random.default_rng(5).random((domain.cell_count, 2))
    quick = filtering.HelmholtzFilter(domain, radius)
    monkeypatch.setattr(filtering, "brick_size", lambda _: None)
    plain = filtering.HelmholtzFilter(domain, radius)
    assert (quick._matrix.type, plain._matrix.type) == ("python", "seqaij")
    assert_close(quick(values), plain(values), 1e-8)


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Return what loads a small library from an empty cache, as a new process would."""
    monkeypatch.setattr(library, "cache_folder", lambda: tmp_path)
    return lambda *_: library._library.__wrapped__("stresses", "double", "")


def works(kernels):
    means = np.ones((9, 1))
    kernels.to_stresses(1, [np.full(1, 2.0)] * 9, means)
    return means[3, 0] == 2


def test_builders_at_one_time_make_one_library_for_each_processor(load, tmp_path, monkeypatch):
    with ThreadPoolExecutor(6) as pool:
        assert all(map(works, pool.map(load, range(6))))
    monkeypatch.setattr(library, "_processor", lambda: ["another"])
    assert works(load())
    assert (
        sorted(path.suffix for path in (tmp_path / "kernels").iterdir())
        == [".lock"] * 2 + [".so"] * 2
    )


def test_a_missing_compiler_is_explained_and_a_damaged_library_made_again(
    load, tmp_path, monkeypatch
):
    with monkeypatch.context() as patch:
        patch.setenv("CC", "/no/such/compiler")
        with pytest.raises(OrthotopError, match="needs a C compiler"):
            load()
    (lock,) = (tmp_path / "kernels").iterdir()
    lock.with_suffix(".so").write_text("cut short")
    assert works(load())


def test_a_truncated_library_is_never_loaded(load, tmp_path):
    assert works(load())
    (path,) = tmp_path.rglob("*.so")
    whole = path.read_bytes()
    path.unlink()  # this process has it loaded
    path.write_bytes(whole[: len(whole) // 2])
    assert works(load())
    assert path.stat().st_size == len(whole)


def test_a_compiler_that_a_signal_to_the_job_kills_is_run_again(load, tmp_path, monkeypatch):
    """Its script unblocks the signal, as dash does."""
    script = tmp_path / "cc.py"
    script.write_text(
        "import os, signal, sys\n"
        f"with open({str(tmp_path / 'log')!r}, 'a') as log:\n"
        "    is_first = not log.tell()\n"
        "    print(sys.argv, file=log)\n"
        "if is_first:\n"
        "    signal.pthread_sigmask(signal.SIG_SETMASK, [])\n"
        "    os.kill(os.getppid(), signal.SIGUSR1)\n"
        "    os.kill(os.getpid(), signal.SIGUSR1)\n"
        f"os.execvp({(cc := os.environ.get('CC', 'gcc'))!r}, [{cc!r}, *sys.argv[1:]])\n"
    )
    monkeypatch.setenv("CC", f"{sys.executable} {script}")
    interruption = Interruption(Stopwatch())
    before = signal.signal(signal.SIGUSR1, interruption._note)
    try:
        assert works(load())
    finally:
        signal.signal(signal.SIGUSR1, before)
    first, second, *_ = (tmp_path / "log").read_text().splitlines()
    assert (first, interruption.is_signalled) == (second, True)


def test_a_compiler_without_space_is_not_called_missing(load, monkeypatch):
    monkeypatch.setenv("CC", "sh -c 'echo code | LC_ALL=C cat >/dev/full' --")
    with pytest.raises(DiskFull, match=r"the disk is full.*XDG_CACHE_HOME"):
        load()


def test_an_array_of_the_wrong_type_never_reaches_a_kernel():
    kernels = library.library("stresses", MPI.COMM_SELF)
    with pytest.raises(TypeError, match="float32"):
        kernels.to_stresses(1, [np.ones(1)] * 9, np.ones(9, dtype=np.float32))
