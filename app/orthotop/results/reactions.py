"""What each load case does to the part: reactions, their balance, and the largest displacement."""

from typing import Any

import numpy as np
from mpi4py import MPI

from orthotop.base.arrays import Floats, Mask
from orthotop.base.parallel import largest, total
from orthotop.domain.spaces import Nodes
from orthotop.elasticity.loading import Loading
from orthotop.elasticity.supports import holders_of
from orthotop.optimization.problem import Problem


def load_case_figures(problem: Problem) -> list[dict[str, Any]]:
    """Return the summary's `load_cases`, for the design that was analysed last. Collective."""
    model = problem.model
    if supports := problem.case.supports:
        holders = holders_of(model.nodes, supports)
        shares = {f"supports.{n}": holders == n for n in range(len(supports))}
    else:
        shares = {"the deck's *BOUNDARY": model.held}
    return [
        _figures(model.nodes, loading, u.x.array.reshape(-1, 3), internal, shares)
        for loading, u, internal in zip(
            model.loadings, model.displacements, model.internal_forces(), strict=True
        )
    ]


def _figures(
    nodes: Nodes, loading: Loading, u: Floats, internal: Floats, shares: dict[str, Mask]
) -> dict[str, Any]:
    own, comm, domain = slice(nodes.owned), nodes.comm, nodes.domain
    points, loads = nodes.points[own], loading.forces[own]
    reactions = np.where(np.any(list(shares.values()), axis=0), internal - loading.forces, 0)[own]
    arms = (points - (domain.lower + domain.upper) / 2) / domain.diagonal
    rest = np.linalg.norm(list(_resultant(loads + reactions, arms, comm).values()))
    size = total(np.linalg.norm([loads, reactions], axis=2).sum(), comm) / 2
    return {
        "name": loading.name,
        "weight": loading.weight,
        "compliance": float(total((internal * (u - loading.rigid))[own].sum(), comm)) / 2,
        "max_displacement": largest(np.linalg.norm(u, axis=1), comm),
        "load": _resultant(loads, points, comm),
        "reactions": [
            {"support": name, **_reaction(points, reactions, share[own], comm)}
            for name, share in shares.items()
        ],
        "imbalance": float(rest / (size or 1)),
    }


def _reaction(points: Floats, forces: Floats, share: Mask, comm: MPI.Comm) -> dict[str, Any]:
    """Return the resultant of one support's components, about the mean of their nodes."""
    held = points[share.any(axis=1)]
    center = total(held.sum(axis=0), comm) / max(1, int(total(len(held), comm)))
    return {"center": center.tolist(), **_resultant(forces * share, points - center, comm)}


def _resultant(forces: Floats, arms: Floats, comm: MPI.Comm) -> dict[str, list[float]]:
    force, moment = total([forces.sum(axis=0), np.cross(arms, forces).sum(axis=0)], comm)
    return {"force": force.tolist(), "moment": moment.tolist()}
