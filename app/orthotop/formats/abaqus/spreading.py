"""CalculiX's loads on the reference node of a *DISTRIBUTING coupling, from step to step.

CalculiX turns such a load at once into forces on the nodes of the surface. So a later load on one
of those nodes replaces its share, and a later load on the reference node replaces all that acts on
them. Here a load stays on its reference node until a step replaces a part of it.
"""

from collections.abc import Iterator

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.formats.abaqus.freedoms import Freedoms
from orthotop.formats.abaqus.tables import Table
from orthotop.formats.deck_data import Coupling


def replace_spread_loads(table: Table[int], freedoms: Freedoms, points: Floats) -> None:
    """Take from the earlier loads what those of this step replace through a coupling."""
    if not (freedoms.spreading and table.earlier):
        return
    couplings = {coupling.reference: coupling for coupling in freedoms.spreading}
    named = {key // 6 for key in table.own}
    restated = couplings.keys() & named
    cleared = restated.union(*(couplings[node].nodes.tolist() for node in restated))
    touched = list(named | cleared)
    for key in [key for key in table.earlier if key // 6 in couplings.keys() - restated]:
        if np.isin((coupling := couplings[key // 6]).nodes, touched).any():
            terms = table.earlier.pop(key)
            for own, share in _shares(coupling, key, freedoms, points):
                spread = tuple((value * share, amplitude) for value, amplitude in terms)
                table.earlier[own] = table.earlier.get(own, ()) + spread
    table.earlier = {key: terms for key, terms in table.earlier.items() if key // 6 not in cleared}


def _shares(
    coupling: Coupling, key: int, freedoms: Freedoms, points: Floats
) -> Iterator[tuple[int, float]]:
    """Yield the nodal forces that a unit load on a freedom of the reference node amounts to.

    They are f = w (F + J⁻¹ M × r), with the nodes' shares w of the area, their arms r from its
    centroid, the moment M about that, and the inertia J = Σ w (r·r I - r rᵀ).
    """
    assert coupling.weights is not None
    load, weights = np.zeros(6), coupling.weights / coupling.weights.sum()
    for own, value in freedoms.along_xyz(key, 1.0):
        load[own % 6] = value
    centroid = weights @ points[coupling.nodes]
    arms = points[coupling.nodes] - centroid
    moment = load[3:] + np.cross(points[coupling.reference] - centroid, load[:3])
    second = (weights * arms.T) @ arms
    turn = np.linalg.lstsq(np.trace(second) * np.eye(3) - second, moment)[0]
    forces = weights[:, None] * (load[:3] + np.cross(turn, arms))
    for node, force in zip(coupling.nodes.tolist(), forces, strict=True):
        local = freedoms.axes.get(node, np.eye(3)) @ force
        yield from enumerate(local.tolist(), 6 * node)
