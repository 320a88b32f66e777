"""Loads as nodal forces. Every result is a nodal array in N, of shape (nodes, 3)."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import numpy.typing as npt
import ufl
from dolfinx import fem
from scipy import sparse

from orthotop.base.arrays import Floats, format_point
from orthotop.base.errors import Entry, EntryError, Warn, dotted
from orthotop.base.parallel import largest, total
from orthotop.base.vectors import about_axis, unit
from orthotop.case.conditions import Load, Placed, Tangential
from orthotop.domain.boundary import Quadrature
from orthotop.domain.compiling import compile_form
from orthotop.domain.node_set import NodeSet
from orthotop.domain.selection import Selection, select
from orthotop.domain.spaces import Nodes
from orthotop.elasticity.bearing import bearing_forces

Spread = Callable[[npt.ArrayLike, npt.ArrayLike, npt.ArrayLike], Floats]
"""Takes t, w and c, and gives the nodal forces of the density t + w × (p - c) on a region."""

ZERO = np.zeros(3)


def nodal_forces(nodes: Nodes, load: Load, entry: Entry, warn: Warn) -> Floats:
    """Return the forces of one load. Collective."""
    selection = select(nodes.domain, load, entry, warn)
    forces = _forces(nodes, load, selection, entry, warn)
    if selection.exact is None or selection.is_clipped:
        return forces
    # Whole facets stand for the shape, so they take what they lack of its resultant.
    exact = _forces(nodes, load, replace(selection, is_clipped=True), entry, warn)
    spread = _spread_on_surface(nodes, selection.coverage(nodes.domain).quadrature)
    shares, center = _shares(nodes, spread)
    force, moment = resultant(nodes, exact - forces, center)
    return forces + np.outer(shares, force) + _moment(nodes, spread, center, moment, entry)


def mean_motion(
    nodes: Nodes, placed: Placed, at: tuple[float, ...] | None, entry: Entry, warn: Warn
) -> tuple[sparse.csr_array, Floats]:
    """Return how a point moves with the rigid motion that fits a region's best. Collective.

    By virtual work, the rows are the nodal forces of a unit force there along x, y and z.

    Args:
        at: The point, or None for the region's centroid.

    Returns:
        Those rows, with a column for 3 × each node's number + an axis; and the point in mm.
    """
    spread = None if placed.is_spread else "rigid"
    given: dict[str, Any] = {placed.kind: placed.region, "at": at, "spread": spread}
    loads = (Load.model_construct(None, force=tuple(axis), **given) for axis in np.eye(3))
    forces = np.stack([nodal_forces(nodes, load, entry, warn) for load in loads], axis=1)
    # The corners of a quadratic triangle take nothing but round-off.
    forces[np.abs(forces) <= 1e-13 * largest(np.abs(forces), nodes.comm)] = 0
    members = NodeSet.of(nodes, forces.any(axis=(1, 2)))
    rows = members.whole(forces).transpose(1, 0, 2)
    moments = np.cross(members.whole(nodes.points), rows).sum(axis=1)
    row, member, axis = np.nonzero(rows)
    terms = rows[row, member, axis], (row, 3 * members.numbers[member] + axis)
    return sparse.csr_array(terms, (3, 3 * nodes.count)), np.cross(np.eye(3), moments).sum(0) / 2


def _forces(nodes: Nodes, load: Load, selection: Selection, entry: Entry, warn: Warn) -> Floats:
    forces = np.zeros_like(nodes.points)
    if load.kind == "surface":
        rule = selection.coverage(nodes.domain).quadrature
        spread = _spread_on_surface(nodes, rule)
        if load.pressure is not None:
            forces += nodes.integrator(rule)(-load.pressure * rule.area_vectors)
    else:
        spread = (_spread_on_nodes if load.kind == "nodes" else _spread_on_cells)(nodes, selection)
    shares, center = _shares(nodes, spread)
    if load.force is not None:
        own = np.outer(shares, load.force)
        if load.spread == "bearing":
            radial, axial = bearing_forces(
                nodes, selection.owned, rule, np.array(load.force), entry
            )
            own = radial + np.outer(shares, axial)
        if load.at is not None:
            offset = resultant(nodes, own, load.at)[1]
            if np.linalg.norm(offset) > nodes.domain.tolerance * np.linalg.norm(load.force):
                own += _moment(nodes, spread, center, -offset, (*entry, "at"))
        forces += own
    if load.moment is not None:
        forces += _moment(nodes, spread, center, np.array(load.moment), (*entry, "moment"))
    if load.tangential is not None:
        forces += _tangential(nodes, selection, center, load.tangential, entry, warn)
    return forces


def resultant(nodes: Nodes, forces: Floats, about: npt.ArrayLike) -> tuple[Floats, Floats]:
    """Return the total force in N, and the total moment about a point in N·mm. Collective."""
    own, arms = forces[: nodes.owned], nodes.points[: nodes.owned] - np.asarray(about)
    force, moment = total([own.sum(axis=0), np.cross(arms, own).sum(axis=0)], nodes.comm)
    return force, moment


def _spread_on_nodes(nodes: Nodes, selection: Selection) -> Spread:
    loaded = nodes.of_vertex[selection.local]

    def spread(t: npt.ArrayLike, w: npt.ArrayLike, c: npt.ArrayLike) -> Floats:
        forces = np.zeros_like(nodes.points)
        forces[loaded] = np.add(t, np.cross(np.asarray(w), nodes.points[loaded] - np.asarray(c)))
        return forces

    return spread


def _spread_on_surface(nodes: Nodes, rule: Quadrature) -> Spread:
    integrate = nodes.integrator(rule)

    def spread(t: npt.ArrayLike, w: npt.ArrayLike, c: npt.ArrayLike) -> Floats:
        tractions = np.add(t, np.cross(np.asarray(w), rule.points - np.asarray(c)))
        return integrate(tractions * rule.areas[:, None])

    return spread


def _spread_on_cells(nodes: Nodes, selection: Selection) -> Spread:
    mesh = nodes.domain.mesh
    uniform, spin, center = constants = [fem.Constant(mesh, ZERO.copy()) for _ in range(3)]
    density = uniform + ufl.cross(spin, ufl.SpatialCoordinate(mesh) - center)
    work = ufl.inner(density, ufl.TestFunction(nodes.space)) * nodes.measure(selection.owned)
    form = compile_form(work, nodes.comm)

    def spread(*values: npt.ArrayLike) -> Floats:
        for constant, value in zip(constants, values, strict=True):
            constant.value[:] = value
        return nodes.assemble(form)

    return spread


def _shares(nodes: Nodes, spread: Spread) -> tuple[Floats, Floats]:
    """Return each node's share of an even force, and the centroid that it acts through."""
    shares = spread((1, 0, 0), ZERO, ZERO)[:, 0]
    shares /= total(shares[: nodes.owned].sum(), nodes.comm)
    return shares, total(shares[: nodes.owned] @ nodes.points[: nodes.owned], nodes.comm)


def _moment(nodes: Nodes, spread: Spread, center: Floats, moment: Floats, entry: Entry) -> Floats:
    """Spread w × r, where w solves ∫ r × (w × r) = moment.

    The elements hold rigid turns exactly, so the nodal forces have the moment of the integral.
    """
    inertia = np.array([resultant(nodes, spread(ZERO, w, center), center)[1] for w in np.eye(3)])
    measure = resultant(nodes, spread((1, 0, 0), ZERO, ZERO), center)[0][0]
    values, axes = np.linalg.eigh(inertia)
    has_lever = values > measure * nodes.domain.tolerance**2
    parts = moment @ axes
    if np.linalg.norm(parts[~has_lever]) > 1e-6 * np.linalg.norm(moment):
        raise EntryError(
            f"the region is one point or one line, at {format_point(center)} mm, which can't "
            "take a moment about itself; widen it",
            *entry,
        )
    return spread(ZERO, axes[:, has_lever] @ (parts[has_lever] / values[has_lever]), center)


def _tangential(
    nodes: Nodes, selection: Selection, center: Floats, load: Tangential, entry: Entry, warn: Warn
) -> Floats:
    radial = about_axis(nodes.domain.nodes.points, center, load.axis)[1]
    off_axis = np.linalg.norm(radial, axis=1) > nodes.domain.tolerance
    skipped = nodes.comm.allreduce(int((~off_axis[selection.owned]).sum()))
    if skipped == selection.count:
        raise EntryError(
            "every node lies on the axis, where no direction is tangential; widen the region",
            *entry,
            "tangential",
        )
    if skipped:
        warn(
            f"{dotted(entry)}: {skipped} of the {selection.count} nodes lie on the axis, where no "
            "direction is tangential, and their share of the force is left out. "
            "Select a ring, or give a moment."
        )
    vertices = selection.local[off_axis[selection.local]]
    forces = np.zeros_like(nodes.points)
    directions = np.cross(unit(load.axis), unit(radial[vertices]))
    forces[nodes.of_vertex[vertices]] = load.force / selection.count * directions
    return forces
