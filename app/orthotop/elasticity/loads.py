"""Loads as nodal forces. Every result is a nodal array in N, of shape (nodes, 3)."""

from collections.abc import Callable

import numpy as np
import numpy.typing as npt
import ufl
from dolfinx import fem

from orthotop.base.arrays import Floats, LocalIndices, format_point
from orthotop.base.errors import Entry, EntryError, Warn, dotted
from orthotop.base.parallel import total
from orthotop.base.vectors import about_axis, unit
from orthotop.case.conditions import Load, Tangential
from orthotop.domain.compiling import compile_form
from orthotop.domain.selection import Selection, select
from orthotop.domain.spaces import Nodes
from orthotop.elasticity.bearing import bearing_forces

Spread = Callable[[npt.ArrayLike, npt.ArrayLike, npt.ArrayLike], Floats]
"""Takes t, w and c, and gives the nodal forces of the density t + w × (p - c) on a region."""

ZERO = np.zeros(3)


def nodal_forces(nodes: Nodes, load: Load, entry: Entry, warn: Warn) -> Floats:
    """Return the forces of one load. Collective."""
    selection = select(nodes.domain, load, entry, warn)
    forces = np.zeros_like(nodes.points)
    if load.pressure is not None:
        forces += pressure_forces(
            nodes, selection.owned, np.full(len(selection.owned), load.pressure)
        )
    if not load.given("force", "moment", "tangential"):
        return forces
    spread = (_spread_on_nodes if load.kind == "nodes" else _spread_by_integral)(nodes, selection)
    shares = spread((1, 0, 0), ZERO, ZERO)[:, 0]
    shares /= total(shares[: nodes.owned].sum(), nodes.comm)
    center = total(shares[: nodes.owned] @ nodes.points[: nodes.owned], nodes.comm)
    if load.force is not None:
        own = np.outer(shares, load.force)
        if load.spread == "bearing":
            radial, axial = bearing_forces(nodes, selection, np.array(load.force), entry)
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


def _spread_by_integral(nodes: Nodes, selection: Selection) -> Spread:
    mesh = nodes.domain.mesh
    uniform, spin, center = constants = [fem.Constant(mesh, ZERO.copy()) for _ in range(3)]
    density = uniform + ufl.cross(spin, ufl.SpatialCoordinate(mesh) - center)
    shares = None
    if selection.kind == "surface" and (true := nodes.domain.true_surface):
        density *= fem.Function(fem.functionspace(mesh, ("DG", 0)))  # steps have too much area
        shares = true.shares[np.searchsorted(nodes.domain.surface.indices, selection.owned)]
    work = ufl.inner(density, ufl.TestFunction(nodes.space)) * nodes.measure(
        selection.kind, selection.owned
    )
    form = compile_form(work, nodes.comm)

    def spread(*values: npt.ArrayLike) -> Floats:
        for constant, value in zip(constants, values, strict=True):
            constant.value[:] = value
        return nodes.assemble(form) if shares is None else _assemble_with(nodes, form, shares)

    return spread


def pressure_forces(nodes: Nodes, facets: LocalIndices, pressures: Floats) -> Floats:
    """Return the forces of a pressure in MPa on each of these boundary facets. Collective."""
    mesh = nodes.domain.mesh
    pressure = fem.Function(fem.functionspace(mesh, ("DG", 0)))
    traction = -pressure * ufl.FacetNormal(mesh)
    work = ufl.inner(traction, ufl.TestFunction(nodes.space)) * nodes.measure("surface", facets)
    form = compile_form(work, nodes.comm)
    return _assemble_with(nodes, form, pressures)


def _assemble_with(nodes: Nodes, form: fem.Form, on_facets: Floats) -> Floats:
    """Two faces of one cell may differ, so the form's one field gets its values facet by facet."""
    packed = fem.pack_coefficients(form)
    for values in packed.values():
        values[:] = on_facets.reshape(values.shape)
    return nodes.summed(fem.assemble_vector(form, coeffs=packed).array.reshape(-1, 3))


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
