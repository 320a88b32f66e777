"""Settling a deck's units, order, tie equations and joint positions. It needs the whole mesh."""

from dataclasses import replace

import numpy as np

from orthotop.formats.deck_data import POUND_FORCE, Deck, Units
from orthotop.formats.deck_setup.linearize import without_middle_nodes
from orthotop.formats.mesh_data import MeshData

_IMPERIAL = (
    "The deck is in inches or feet, so its forces are taken to be in lbf. Check that they are."
)


def prepare_deck(mesh: MeshData, order: int | None, unit: float | None) -> MeshData:
    """Return the mesh with its deck's unit, the equations of its ties and its joints' places.

    Args:
        order, unit: What the case gives.
    """
    if mesh.deck is None:
        return mesh
    order = order or mesh.kind.degree
    mesh = replace(mesh, warnings=(*mesh.warnings, *mesh.deck.warnings.get(f"order {order}", ())))
    mesh = _in_units(mesh, unit)
    if order < mesh.kind.degree:
        mesh = without_middle_nodes(mesh)
    if mesh.deck and mesh.deck.ties:
        from orthotop.formats.deck_setup.ties import with_tie_equations  # slow to load

        mesh = with_tie_equations(mesh, mesh.deck)
    deck = mesh.deck
    assert deck is not None
    blocks = [np.append(each.nodes, each.reference) for each in deck.couplings]
    blocks += [each.nodes for each in (deck.equations, *(t.equations for t in deck.ties)) if each]
    nodes = np.unique(np.concatenate([np.zeros(0, np.int64), *blocks]))
    places = dict(zip(nodes.tolist(), map(tuple, mesh.points[nodes].tolist()), strict=True))
    loose = tuple(np.setdiff1d(nodes, mesh.cells).tolist())
    return _without_stray_masses(mesh, replace(deck, places=places, loose_nodes=loose))


def _without_stray_masses(mesh: MeshData, deck: Deck) -> MeshData:
    """Return the mesh with this deck, less the masses that are on no cell and on no joint."""
    kept, notes = [], []
    is_used = np.zeros(len(mesh.points), dtype=bool)
    if deck.masses:
        is_used[mesh.cells], is_used[list(deck.places)] = True, True
    for each in deck.masses:
        if (own := is_used[each.nodes]).any():
            kept.append(replace(each, nodes=each.nodes[own], amounts=each.amounts[own]))
        if not own.all():
            notes.append(
                f"The deck's {each.name} has {np.sum(~own):,} node(s) that belong to no solid "
                "element and to no joint, so the part doesn't carry that mass. Join it to the part."
            )
    return replace(mesh, deck=replace(deck, masses=tuple(kept)), warnings=(*mesh.warnings, *notes))


def _in_units(mesh: MeshData, unit: float | None) -> MeshData:
    """Return the mesh with its deck's units settled."""
    deck, settings = mesh.deck, dict(mesh.settings)
    assert deck is not None
    units, notes, load_warnings = deck.units, [], list(deck.warnings.get("loads", ()))
    if units and unit and not np.isclose(unit, units.length):
        notes.append(f"The deck declares {units.name}, but mesh.unit is {unit:g} mm, and counts.")
        units = None
    elif units and (units.length, units.force, units.time) != (1, 1, 1):
        notes.append(f"The deck is read in {units.name}, as it declares.")
        settings["unit"] = units.length
    if units is None:
        is_imperial = unit in (25.4, 304.8)
        units = Units("", unit or 1.0, POUND_FORCE if is_imperial else 1.0)
        load_warnings += [_IMPERIAL] * is_imperial
    deck = replace(deck, units=units, warnings={**deck.warnings, "loads": tuple(load_warnings)})
    return replace(mesh, deck=deck, settings=settings, warnings=(*mesh.warnings, *notes))
