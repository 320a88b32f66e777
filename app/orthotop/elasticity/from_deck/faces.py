"""A deck's pressures and tractions as nodal forces, on the boundary or inside the part."""

import basix
import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.base.routing import look_up
from orthotop.domain.domain import Domain
from orthotop.domain.elements import scalar_element
from orthotop.domain.spaces import Nodes
from orthotop.formats.deck_data import DeckStep, Values


def face_forces(nodes: Nodes, step: DeckStep) -> Floats:
    """Return nodal forces, in the deck's unit of stress times mm²."""
    domain, forces = nodes.domain, np.zeros_like(nodes.points)
    pressures, tractions = step.pressures, step.tractions
    counts = np.array(domain.comm.allreduce(np.array([len(pressures.rows), len(tractions.rows)])))
    if not counts.any():
        return forces
    is_outer = np.zeros((domain.cells.owned, domain.kind.facets), bool)
    is_outer[domain.facet_sides(domain.surface.indices)] = True
    cells, sides, corners = _candidates(domain, is_outer, [pressures, tractions])
    # A cell's columns: the pressure into it, that along the normal of its corners, the traction.
    loads = np.zeros((len(cells), 5))
    columns = {0: pressures, 1: Values(pressures.rows, pressures.values * _turn(pressures.rows))}
    columns |= {2 + n: Values(tractions.rows, tractions.values[:, n]) for n in range(3)}
    for column, table in columns.items():
        if counts[int(column > 1)]:
            loads[:, column] = look_up(corners, table.rows, table.values, domain.comm)[0]
    # The two cells at an inner facet each take half.
    loads[:, 1] *= _turn(corners)
    loads *= np.where(is_outer[cells, sides, None], [1, 0, 1, 1, 1], [0, 0.5, 0.5, 0.5, 0.5])
    for side in range(domain.kind.facets):
        if (own := (sides == side) & loads.any(axis=1)).any():
            shares = _integrals(domain, cells[own], side, loads[own])
            np.add.at(forces, nodes.space.dofmap.list[cells[own]], shares)
    return nodes.summed(forces)


def _candidates(
    domain: Domain, is_outer: np.ndarray, tables: list[Values]
) -> tuple[GlobalIndices, GlobalIndices, GlobalIndices]:
    """Return cells, their sides and the corners round each: outer ones, if no others are loaded."""
    around = np.array(basix.topology(domain.mesh.basix_cell())[2])
    around = around if around.shape[1] == 3 else around[:, [0, 1, 3, 2]]

    def listed(chosen: np.ndarray) -> tuple[GlobalIndices, GlobalIndices, GlobalIndices]:
        cells, sides = np.nonzero(chosen)
        geometry = domain.mesh.geometry
        points = geometry.dofmaps[0][cells[:, None], around[sides]]
        return cells, sides, geometry.input_global_indices[points]

    outer = listed(is_outer)
    blocks = [table.rows.reshape(-1, around.shape[1]) for table in tables]
    rows = np.concatenate(blocks)
    is_found = look_up(outer[2], rows, np.zeros(len(rows)), domain.comm)[2]
    return (
        listed(np.ones_like(is_outer)) if domain.comm.allreduce(int(not is_found.all())) else outer
    )


def _turn(corners: GlobalIndices) -> Floats:
    """Return 1 or -1, the same for rows of the same corners that run the same way round."""
    lowest, rows = corners.argmin(axis=1), np.arange(len(corners))
    after, before = corners[rows, (lowest + 1) % corners.shape[1]], corners[rows, lowest - 1]
    return np.where(after < before, 1.0, -1.0)


def _integrals(domain: Domain, cells: GlobalIndices, side: int, loads: Floats) -> Floats:
    """Return the forces on the nodes of some cells, shape (cells, nodes, 3)."""
    shape = domain.mesh.basix_cell()
    origin, *ends = basix.geometry(shape)[basix.topology(shape)[2][side]]
    spans = np.array(ends[:2]) - origin
    degree = 2 * (domain.displacement_kind.degree + domain.kind.degree)
    places, weights = basix.make_quadrature(basix.cell.subentity_types(shape)[2][side], degree)
    places = origin + np.asarray(places) @ spans
    slopes = scalar_element(domain.kind).basix_element.tabulate(1, places)[1:, :, :, 0]
    shares = scalar_element(domain.displacement_kind).basix_element.tabulate(0, places)[0, :, :, 0]
    points = domain.mesh.geometry.x[domain.mesh.geometry.dofmaps[0][cells]]
    areas = np.cross(*(np.tensordot(spans, slopes, 1)[:, None] @ points))
    is_inward = np.cross(*spans) @ (basix.geometry(shape).mean(axis=0) - origin) > 0
    inward = np.sign(domain.signed_volumes[cells]) * (1 if is_inward else -1)
    pressed = (loads[:, 0] * inward + loads[:, 1])[:, None, None] * areas
    pulled = np.linalg.norm(areas, axis=2, keepdims=True) * loads[:, None, 2:]
    return np.asarray((shares.T * weights) @ (pressed + pulled))
