"""The singular edges of a load case, and the zone round them in which stress is left out.

Linear elasticity has no finite stress along the rim of a held, rigid or loaded face, along a sharp
inner edge, where two materials meet at the surface, or at a single node that takes a force. At a
distance d it goes as d^-p, with p up to 1/2 (Williams 1952). Nothing here is collective.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from orthotop.base.arrays import Floats, GlobalIndices, Mask, row_labels
from orthotop.base.vectors import norms, unit
from orthotop.geometry.search import SurfaceTree
from orthotop.geometry.triangles import components
from orthotop.optimization.problem import Problem
from orthotop.part.conditions.boundary import BoundaryConditions

RIM, CORNER, NODE = range(3)
"""The causes: a support, a load or a joint on a face; the user's geometry; a single node."""

RADIUS_SHARE = 0.02
"""The default radius, as a share of the cube root of the design space's volume."""

WIDTHS = 3
"""A face or a section is at least so many radii wide, so that its middle third is judged."""

ACROSS = np.radians(35)
"""A width is measured at right angles to what bounds it, within this."""

_RAYS = np.exp(2j * np.pi * (np.arange(12) + 0.5) / 12)


def stress_radius(problem: Problem) -> tuple[float, float]:
    """Return the zone's where it needn't shrink, and the least width that counts, in mm.

    Collective.
    """
    usual = RADIUS_SHARE * float(np.cbrt(problem.domain.volume()))
    radius = (problem.case.part.stress_radius if problem.case.part else None) or usual
    return radius, min(radius, usual, problem.min_thickness) / 8


@dataclass(frozen=True)
class SingularEdges:
    """Short segments in mm, shape (segments, 2, 3), each with its cause and its zone's radius."""

    segments: Floats
    causes: GlobalIndices
    radii: Floats

    @classmethod
    def of(
        cls,
        conditions: BoundaryConditions,
        corners: Floats,
        radius: float,
        resolution: float,
        part: SurfaceTree,
    ) -> Self:
        """Return those of one load case.

        Args:
            corners: The segments of the user's geometry that are singular, if the part has them.
            resolution: The least width that is told from none, in mm.
        """
        facets, step = conditions.facets, radius / 2
        rims = facets.rims(conditions.faces, step)
        corners = _divided(corners, step)
        corners = corners[part.nearest(corners.mean(axis=1))[0] < resolution]
        lines, nodes = np.vstack([rims, corners]), facets.points[conditions.single_nodes]
        widths = _widths(lines, part, WIDTHS * radius, resolution)
        return cls(
            np.vstack([lines, nodes[:, None].repeat(2, axis=1)]),
            np.repeat([RIM, CORNER, NODE], [len(rims), len(corners), len(nodes)]),
            np.append(widths / WIDTHS, np.full(len(nodes), radius)),
        )

    @cached_property
    def middles(self) -> KDTree:
        return KDTree(self.segments.mean(axis=1))

    def distances(self, points: Floats) -> tuple[Floats, GlobalIndices]:
        """Return each point's distance in radii, which is below 1 in the zone, and its segment."""
        if not len(points):
            return np.zeros(0), np.zeros(0, dtype=np.int64)
        ranks = list(range(1, min(6, len(self.radii)) + 1))
        near = self.middles.query(points, ranks)[1]
        starts, ends = np.moveaxis(self.segments[near], 2, 0)
        offsets, spans = points[:, None] - starts, ends - starts
        along = np.sum(offsets * spans, axis=2) / np.sum(spans**2, axis=2).clip(1e-300)
        distances = norms(offsets - along.clip(0, 1)[..., None] * spans) / self.radii[near]
        best = np.arange(len(points)), distances.argmin(axis=1)
        return distances[best], near[best]

    def contains(self, points: Floats) -> Mask:
        """Return which points lie in the zone."""
        reach = self.radii.max(initial=0) + norms(np.diff(self.segments, axis=1)).max(initial=0)
        is_near: Mask = np.isfinite(self.middles.query(points, distance_upper_bound=reach)[0])
        is_near[is_near] = self.distances(points[is_near])[0] < 1
        return is_near


def _divided(segments: Floats, step: float) -> Floats:
    """Return straight segments in pieces of at most a step."""
    spans = segments[:, 1] - segments[:, 0]
    counts = np.ceil(norms(spans) / step).astype(int)
    own = np.arange(len(segments)).repeat(counts)
    ends = (np.arange(len(own)) - (counts.cumsum() - counts)[own])[:, None] + (0, 1)
    return np.asarray(segments[own, :1] + (ends / counts[own, None])[..., None] * spans[own, None])


def _widths(segments: Floats, part: SurfaceTree, widest: float, least: float) -> Floats:
    """Return the width in mm of the narrowest face or section that each segment bounds.

    That is the way across a face to another singular edge, or through the material to its far
    side. A face that merely ends in a tip isn't narrow, so each segment takes the most of those
    near it on its own edge.
    """
    if not len(segments):
        return np.zeros(0)
    middles, tangents = segments.mean(axis=1), unit(segments[:, 1] - segments[:, 0])
    ends = row_labels(np.rint(segments.reshape(-1, 3) / (1e-3 * least)).astype(np.int64))
    edges = components(len(ends), ends[::2], ends[1::2])[ends[::2]]
    pairs = KDTree(middles).query_pairs(widest, output_type="ndarray")
    is_one_edge = np.equal(*edges[pairs.T])
    ways = middles[pairs[:, 1]] - middles[pairs[:, 0]]
    slants = np.abs(np.sum(tangents[pairs] * unit(ways)[:, None], axis=2)).max(axis=1)
    is_across = (slants < np.sin(ACROSS)) & (norms(ways) > least * np.where(is_one_edge, 1e-3, 1))
    widths = np.minimum(_thicknesses(middles, tangents, part, widest, least), widest)
    np.minimum.at(widths, pairs[is_across], norms(ways[is_across])[:, None])
    most = widths.copy()
    np.maximum.at(most, pairs[is_one_edge], widths[pairs[is_one_edge, ::-1]])
    return most


def _thicknesses(
    points: Floats, tangents: Floats, part: SurfaceTree, widest: float, least: float
) -> Floats:
    """Return how far the material reaches from points on an edge, by rays at right angles to it."""
    first = unit(np.cross(tangents, np.eye(3)[np.abs(tangents).argmin(axis=1)]))[:, None]
    second = np.cross(tangents[:, None], first)
    rays = (first * _RAYS.real[:, None] + second * _RAYS.imag[:, None]).reshape(-1, 3)
    lengths, triangles = part.hits(points.repeat(len(_RAYS), axis=0) + least * rays, rays, widest)
    cosines = np.sum(part.normals[triangles] * rays, axis=1)
    lengths = np.where(cosines > np.cos(ACROSS), (lengths + least) * cosines.clip(0.1), np.inf)
    return np.asarray(lengths.reshape(len(points), -1).min(axis=1))
