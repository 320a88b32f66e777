"""Equations of every kind on a small box, solved by orthotop and by dense linear algebra."""

import numpy as np
import ufl
from dolfinx import fem
from mpi4py import MPI
from scipy.linalg import null_space

from helpers import SIZE
from orthotop.base.stopwatch import Stopwatch
from orthotop.domain.box import box_mesh
from orthotop.domain.domain import Domain, Origin
from orthotop.domain.node_set import NodeSet
from orthotop.domain.spaces import Nodes
from orthotop.elasticity.applied import AppliedCase, AppliedLoad
from orthotop.elasticity.conditions import on_nodes
from orthotop.elasticity.equations import (
    Equations,
    distributing,
    joined,
    rigid_body,
    unknowns_of,
)
from orthotop.elasticity.loading import loadings_of
from orthotop.elasticity.model import ElasticModel
from orthotop.elasticity.supports import Supports
from orthotop.material.cells import Materials
from orthotop.material.poisson import PoissonRule
from orthotop.results.reactions import load_case_figures

A, B = (unknowns_of(10**6 + n, range(6)) for n in range(2))
"""The unknowns of two nodes outside the mesh."""

LOAD = np.array([50, 200, -1000, 2e4, -1e4, 5e3])


def box(comm, divisions=(4, 3, 4), order=1):
    mesh = box_mesh(SIZE, divisions, comm)
    return Nodes(Domain(mesh, order, origin=Origin(divisions=divisions)))


def face(nodes, x):
    """Return the numbers and the points of a cross-section, in one order on any ranks."""
    members = NodeSet.of(nodes, np.isclose(nodes.points[:, 0], x))
    points = members.whole(nodes.points)
    order = np.lexsort(points.round(6).T)
    return members.numbers[order], points[order]


def rigid(nodes, x, reference, center=(70, 5, 0)):
    return rigid_body(*face(nodes, x), reference[:3], reference[3:], center)


def spread(nodes, x, reference, center=(-10, 0, 10), components=range(6)):
    numbers, points = face(nodes, x)
    shares = 1 + points[:, 1] / 20
    return distributing(numbers, points, shares, *reference.reshape(2, 3), center, components)


def hold(unknowns, values=0.0):
    return Equations.of(np.reshape(unknowns, (-1, 1)), 1.0, values)


def scenarios(nodes):
    """Yield a name, whether x = 0 is clamped, the joints, the supports' equations, and loads."""
    tip, middle, root = (unknowns_of(face(nodes, x)[0]) for x in (60, 30, 0))
    chain = Equations.of(np.column_stack([tip[:-1, 2], tip[1:, 2]]), (1, -1))
    pin, on_pin = rigid(nodes, 60, A), (A, LOAD)
    yield "rigid", True, [pin], {}, on_pin
    yield "rigid twice", True, [pin, rigid(nodes, 60, B, (0, 0, 0))], {}, (B, LOAD)
    yield "rigid, partly held", True, [pin], {"pin": hold(A[[1, 5]], (0.01, 0))}, on_pin
    yield "rigid with held nodes", True, [pin], {"edge": hold(tip[:4, 2])}, on_pin
    yield "rigid root", False, [rigid(nodes, 0, B), pin], {"root": hold(B, 1e-3)}, on_pin
    yield "chain", True, [chain, chain], {}, None
    yield (
        "chain outside",
        True,
        [Equations.of([[A[0], B[0]], [B[0], tip[0, 2]], [A[0], middle[3, 2]]], (1, -1))],
        {},
        (A[:1], LOAD[2:3]),
    )
    yield (
        "lever",
        True,
        [Equations.of(np.column_stack([tip[:, 1], middle[:, 1]]), (1, 2))],
        {},
        None,
    )
    yield "slanted", True, [], {"slope": Equations.of(tip, (1, 2, -2), 0.01)}, None
    yield "distributing", True, [spread(nodes, 60, A)], {}, on_pin
    yield "distributing root", False, [spread(nodes, 0, B)], {"root": hold(B, LOAD * 1e-7)}, None
    yield (
        "distributing in part",
        True,
        [spread(nodes, 60, B, components=(1, 2))],
        {"prop": hold(B[:3])},
        None,
    )
    yield "distributing on rigid", True, [spread(nodes, 30, A), pin], {}, on_pin
    yield (
        "distributing on slanted",
        False,
        [spread(nodes, 0, B)],
        {
            "root": hold(B),
            "slope": Equations.of(root[:4], (1, 2, -2)),
        },
        None,
    )


def materials_of(nodes, step):
    """Return moduli that vary from place to place, and from step to step."""
    scales = 2 + np.sin(nodes.domain.cells.points @ (0.2, 0.3, 0.1) + step)
    return Materials.under(
        PoissonRule("major", (0.3,) * 3), np.outer(scales, [1e5] * 3 + [4e4] * 3)
    )


def model_of(nodes, is_clamped, joints, equations, remote):
    held = np.outer(np.isclose(nodes.points[:, 0], 0) & is_clamped, [True] * 3)
    supports = Supports(held, np.zeros(held.shape), equations, joints=joined(joints))
    load = AppliedLoad((), np.cos(nodes.points[:, ::-1] / 20) * (1, -2, 3), remote=remote)
    load_case = AppliedCase("", 1.0, (), [on_nodes(nodes, load, supports, "step")], supports)
    loadings = loadings_of(nodes, [load_case], refuse)
    return ElasticModel(nodes, None, loadings, Stopwatch(), refuse), load


def refuse(warning):
    raise AssertionError(warning)


def dense_energy(model, load):
    """Minimise the potential energy over the null space of the equations, on one rank."""
    nodes, supports = model.nodes, model.loadings[0].supports
    equations = joined([supports.all_equations, hold(unknowns_of(nodes.numbers)[supports.held])])
    unknowns = np.union1d(unknowns_of(nodes.numbers), np.append(A, B))
    rows = np.zeros((len(equations), len(unknowns)))
    np.add.at(rows, (equations.rows, unknowns.searchsorted(equations.unknowns)), equations.weights)
    plain = fem.assemble_matrix(model.law._virtual_work(ufl.TrialFunction(nodes.space))).to_dense()
    stiffness, forces = np.pad(plain, (0, 12)), np.append(load.forces, np.zeros(12))
    if load.remote:
        forces[unknowns.searchsorted(load.remote[0])] += load.remote[1]
    free, u = null_space(rows, 1e-12), np.linalg.lstsq(rows, equations.values, 1e-12)[0]
    reduced = free.T @ stiffness @ free
    u += free @ np.linalg.lstsq(reduced, free.T @ (forces - stiffness @ u), 1e-13)[0]
    return u @ stiffness @ u / 2


def solve_all(comm=MPI.COMM_WORLD, **mesh):
    """Yield each scenario's name, model, load and figures, after a second design."""
    nodes = box(comm, **mesh)
    for name, *scenario in scenarios(nodes):
        model, load = model_of(nodes, *scenario)
        model.analyse(materials_of(nodes, 0))
        analysis = model.analyse(materials_of(nodes, 1))
        (figures,) = load_case_figures(model, None)
        yield (
            name,
            model,
            load,
            figures | {"energy": analysis.compliance, "steps": analysis.solver_iterations},
        )
        model.destroy()
