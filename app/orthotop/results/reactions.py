"""Each load case's reactions K u - f, their balance with the loads, and its peak displacement."""

from typing import Any

import numpy as np
from mpi4py import MPI

from orthotop.base.arrays import Floats, Mask
from orthotop.base.parallel import largest, total
from orthotop.domain.spaces import Nodes
from orthotop.elasticity.loading import Loading
from orthotop.elasticity.model import ElasticModel
from orthotop.elasticity.reactions import support_forces
from orthotop.elasticity.supports import DECK_SUPPORTS

EQUATIONS = "the deck's equations"
NEGLIGIBLE = 1e-5  # of the forces on the part


def load_case_figures(model: ElasticModel, present: Mask | None) -> list[dict[str, Any]]:
    """Return the summary's `load_cases`, for the design that was analysed last. Collective.

    Args:
        present: The cells whose displacement counts, if some are void.
    """
    counted = slice(None) if present is None else np.unique(model.nodes.space.dofmap.list[present])
    return [
        _figures(model.nodes, loading, u.x.array.reshape(-1, 3), forces, internal, counted)
        for loading, u, forces, internal in zip(
            model.loadings, model.displacements, model.forces, model.internal_forces(), strict=True
        )
    ]


def _figures(
    nodes: Nodes, loading: Loading, u: Floats, forces: Floats, internal: Floats, counted: Any
) -> dict[str, Any]:
    own, comm, domain = slice(nodes.owned), nodes.comm, nodes.domain
    points, loads = nodes.points[own], forces[own]
    arms = (points - (domain.lower + domain.upper) / 2) / domain.diagonal

    def resultant_size(forces: Floats) -> float:
        return float(np.linalg.norm(list(_resultant(forces, arms, comm).values())))

    def size_with(reactions: Floats) -> float:
        return float(total(np.linalg.norm([loads, reactions], axis=2).sum(), comm)) / 2

    entries, reactions = [], np.zeros_like(loads)
    for name, share in support_forces(nodes, loading.supports, internal - forces):
        # An equation such as u1 = 2 u2 holds the part, which no real joint does.
        if name is None and resultant_size(share[own]) <= NEGLIGIBLE * size_with(reactions):
            continue
        touched = share != 0 if name is None else loading.supports.touched(nodes, name)
        if name == DECK_SUPPORTS and not comm.allreduce(int(touched.sum())):
            continue
        mean = loading.supports.means.get(name or "")
        center = mean.center if mean else _center(points, touched[own], comm)
        reaction = {"center": center.tolist(), **_resultant(share[own], points - center, comm)}
        entries.append({"support": name or EQUATIONS, **reaction})
        reactions += share[own]
    return {
        "name": loading.name,
        "weight": loading.weight,
        "compliance": float(total((internal * (u - loading.rigid))[own].sum(), comm)) / 2,
        "max_displacement": largest(np.linalg.norm(u[counted], axis=1), comm),
        "load": _resultant(loads, points, comm),
        "reactions": entries,
        "imbalance": resultant_size(loads + reactions) / (size_with(reactions) or 1),
    }


def _center(points: Floats, touched: Mask, comm: MPI.Comm) -> Floats:
    """Return the mean of a support's nodes."""
    held = points[touched.any(axis=1)]
    return total(held.sum(axis=0), comm) / max(1, int(total(len(held), comm)))


def _resultant(forces: Floats, arms: Floats, comm: MPI.Comm) -> dict[str, list[float]]:
    force, moment = total([forces.sum(axis=0), np.cross(arms, forces).sum(axis=0)], comm)
    return {"force": force.tolist(), "moment": moment.tolist()}
