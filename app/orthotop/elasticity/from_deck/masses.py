"""A deck's point masses, on nodes of the mesh or on reference nodes. Collective."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.base.errors import Warn
from orthotop.domain.node_set import NodeSet
from orthotop.domain.spaces import Nodes
from orthotop.elasticity.equation_matrix import EquationMatrix
from orthotop.elasticity.equations import Equations, node_numbers, unknowns_of
from orthotop.elasticity.from_deck.lookup import deck_of
from orthotop.elasticity.masses import MassGroup

_LOOSE = 1e-6  # of a unit force on a reference node, that no joint takes


def deck_masses(nodes: Nodes, joints: Equations, warn: Warn) -> Iterator[MassGroup]:
    if not (nodes.domain.origin.deck and nodes.domain.origin.deck.masses):
        return
    (deck, units), system = deck_of(nodes.domain), EquationMatrix(nodes, joints)
    indices = np.concatenate([each.nodes for each in deck.masses])
    numbers = node_numbers(nodes, indices)
    in_mesh, places = numbers < nodes.count, np.zeros((len(numbers), 3))
    members = NodeSet(nodes, numbers[in_mesh])
    places[in_mesh] = members.whole(nodes.points)[
        np.searchsorted(members.numbers, numbers[in_mesh])
    ]
    outside = np.reshape([deck.places[index] for index in indices[~in_mesh].tolist()], (-1, 3))
    places[~in_mesh] = outside * units.length
    stops = np.cumsum([len(each.nodes) for each in deck.masses])[:-1]
    for each, own, at in zip(
        deck.masses, np.split(numbers, stops), np.split(places, stops), strict=True
    ):
        motion, is_joined = _rows(system, unknowns_of(own).ravel())
        if not is_joined:
            warn(
                f"The deck's {each.name} is joined to the part in only some directions, and has no "
                "inertia in the others."
            )
        inertia = turning = None
        if each.turns:
            turning, is_joined = _rows(system, unknowns_of(own[:1], (3, 4, 5)).ravel())
            if not is_joined:
                warn(
                    f"No joint turns the node of the deck's {each.name} about "
                    f"{'every' if turning.nnz else 'any'} axis, so that much of its offset and its "
                    "rotary inertia is left out. Put it on the reference node of a rigid coupling."
                )
            if not turning.nnz and not each.amounts.any():
                continue
            if turning.nnz:
                offset = np.multiply(each.offset, units.length)
                motion = motion + sparse.csr_array(np.cross(np.eye(3), offset).T) @ turning
                at = at + offset
                if each.inertia is not None:
                    inertia = each.inertia * units.mass * units.length**2
        amounts = each.amounts * units.mass
        yield MassGroup(each.name, amounts, at, motion, inertia, turning, is_of_deck=True)


def _rows(joints: EquationMatrix, unknowns: GlobalIndices) -> tuple[sparse.csr_array, bool]:
    """Return each unknown as a sum over the mesh's components, and whether the joints fix all."""
    count, (numbers, freedoms) = joints.members.nodes.count, np.divmod(unknowns, 6)
    own, is_joined = np.flatnonzero((numbers < count) & (freedoms < 3)), True
    rows, columns = [own], [3 * numbers[own] + freedoms[own]]
    weights: list[Floats] = [np.ones(len(own))]
    components = (3 * joints.members.numbers[:, None] + np.arange(3)).ravel()
    for row in np.setdiff1d(np.arange(len(unknowns)), own):
        passed, left = joints.passed_on(unknowns[[row]], np.ones(1))
        is_joined &= bool(abs(left[0]) <= _LOOSE)
        terms = np.flatnonzero(np.abs(passed) > 1e-13 * np.abs(passed).max(initial=0))
        rows.append(np.full(len(terms), row))
        columns.append(components[terms])
        weights.append(passed[terms])
    entries = np.concatenate(weights), (np.concatenate(rows), np.concatenate(columns))
    return sparse.csr_array(entries, (len(unknowns), 3 * count)), is_joined
