"""Tied surfaces as equations: each slave node moves as the nearest point of the master does."""

from collections.abc import Iterator
from dataclasses import replace

import igl
import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices, Mask
from orthotop.base.vectors import unit
from orthotop.formats.deck_data import Deck, DeckEquations, Tie
from orthotop.formats.mesh_data import MeshData
from orthotop.geometry.errors import MeshError
from orthotop.geometry.facets import FacetNodes, mean_edge

REACH = 0.025
"""The reach of a tie that has none of its own, as a share of the master's mean edge."""

ON_EDGE = 1e-5
"""A place this near to a facet's edge is on it, but for the digits that the deck lacks."""


def with_tie_equations(mesh: MeshData, deck: Deck) -> MeshData:
    """Return the mesh with equations for each tie. A node follows only the first that names it."""
    facets, points = FacetNodes(mesh.kind, mesh.cells), mesh.points.copy()
    is_tied, held = np.zeros(len(points), bool), _always_held(deck, len(points))
    ties, warnings = [], list(mesh.warnings)
    for tie in deck.ties:
        patches = facets.of(tie.master)
        slaves = np.setdiff1d(tie.nodes[~is_tied[tie.nodes]], patches)
        if not len(slaves):
            continue
        masters, weights, normals = _nearest(facets, points, patches, points[slaves])
        offsets = points[slaves] - np.einsum("sn,snx->sx", weights, points[masters])
        gaps = (offsets * normals).sum(axis=1, keepdims=True) * normals
        reach = tie.reach or REACH * mean_edge(points[tie.master])
        is_over = np.linalg.norm(offsets - gaps, axis=1) <= reach
        near = is_over & (np.linalg.norm(gaps, axis=1) <= (tie.tolerance or reach))
        warnings += _tie_warnings(tie, near, is_over, np.linalg.norm(offsets, axis=1))
        if tie.adjusts:
            points[slaves[near]] -= gaps[near]
        is_tied[slaves[near]] = True
        equations = _equations(slaves[near], masters[near], weights[near], held)
        ties.append(replace(tie, equations=equations))
    deck = replace(deck, ties=tuple(ties))
    return replace(mesh, points=points, deck=deck, warnings=tuple(warnings))


def _nearest(
    facets: FacetNodes, points: Floats, patches: GlobalIndices, targets: Floats
) -> tuple[GlobalIndices, Floats, Floats]:
    """Return for each target the nodes of the nearest facet, their weights, and its normal."""
    grid = np.array([(x, y) for x in range(4) for y in range(4)])
    small = np.concatenate(
        [grid[:, None] + turn for turn in ([(0, 0), (1, 0), (0, 1)], [(1, 1), (0, 1), (1, 0)])]
    )
    small = small[small.sum(axis=2).max(axis=1) <= (4 if facets.is_triangle else 8)] / 4
    corners = (facets.weights(small.reshape(-1, 2)) @ points[patches]).reshape(-1, 3)
    triangles = np.arange(len(corners)).reshape(-1, 3)
    found = igl.point_mesh_squared_distance(targets, corners, triangles)[1]
    nodes, places = patches[found // len(small)], small[found % len(small)].mean(axis=1)
    for _ in range(8):  # Gauss-Newton
        tangents = np.einsum("dsn,snx->sxd", facets.gradients(places), points[nodes])
        misses = targets - np.einsum("sn,snx->sx", facets.weights(places), points[nodes])
        places = (places + (np.linalg.pinv(tangents) @ misses[:, :, None])[:, :, 0]).clip(0, 1)
        places[places < ON_EDGE], places[places > 1 - ON_EDGE] = 0, 1
        if facets.is_triangle:
            beyond = places.sum(axis=1) > 1 - ON_EDGE
            places[beyond] /= places[beyond].sum(axis=1, keepdims=True)
    return nodes, facets.weights(places), unit(np.cross(tangents[:, :, 0], tangents[:, :, 1]))


def _tie_warnings(tie: Tie, near: Mask, is_over: Mask, distances: Floats) -> Iterator[str]:
    if not near.any():
        raise MeshError(
            f"the {tie.name} joins nothing: its nearest node is {distances.min():.3g} from the "
            "master surface; check its surfaces, or give it a POSITION TOLERANCE above that"
        )
    if (left := is_over & ~near).any():
        yield (
            f"The {tie.name} leaves {left.sum():,} of its {len(near):,} nodes free, which are up "
            f"to {distances[left].max():.3g} from the master surface. To join them, give it a "
            "POSITION TOLERANCE above that."
        )
    if not is_over.all():
        yield (
            f"The {tie.name} leaves {(~is_over).sum():,} of its {len(near):,} nodes free, which "
            "lie beside the master surface. Check that its surfaces overlap as they should."
        )


def _always_held(deck: Deck, count: int) -> Mask:
    steps = np.zeros((count, 3), int)
    for step in deck.steps:
        for axis, table in enumerate(step.held[:3]):
            steps[table.rows[:, 0], axis] += 1
    return np.asarray(steps >= max(len(deck.steps), 1))


def _equations(
    slaves: GlobalIndices, masters: GlobalIndices, weights: Floats, held: Mask
) -> DeckEquations:
    nodes = np.column_stack([slaves, masters])
    coefficients = np.column_stack([np.ones(len(slaves)), -weights])
    coefficients = np.where(np.abs(coefficients) > 1e-12, coefficients, 0)[:, None].repeat(3, 1)
    # A held node that just misses the master's held edge would pin the nodes beyond that edge.
    on_free = (np.abs(coefficients) * ~held[nodes].transpose(0, 2, 1)).sum(axis=2)
    coefficients[held[slaves] & (on_free > 0) & (on_free < 0.1)] = 0
    slave, axis, term = np.nonzero(coefficients)
    numbers = np.unique(3 * slave + axis, return_inverse=True)[1]
    return DeckEquations(numbers, nodes[slave, term], axis, coefficients[slave, axis, term])
