"""Measures and topology of triangles. Side `3 t + k` is the half-edge from t's corner k."""

import itertools
from dataclasses import dataclass, field

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices, Mask, row_labels
from orthotop.base.vectors import norms, unit
from orthotop.geometry.errors import MeshError
from orthotop.geometry.surface import Surface

SHARP = np.radians(35)
"""Triangles that meet at less may be the facets of a round face, as of a hole with twelve."""

QUARTERS = np.array([(0, 3, 5), (3, 1, 4), (5, 4, 2), (3, 4, 5)])
"""The four children of a triangle, whose nodes are its corners and then its sides' middles."""
_SQUARE = np.array([(0, 0), (1, 0), (1, 1), (0, 0), (1, 1), (0, 1)])


@dataclass(frozen=True)
class FacedSurface(Surface):
    """A closed surface with the number of each triangle's face."""

    faces: GlobalIndices = field(kw_only=True)

    def rows_by_face(self) -> dict[int, GlobalIndices]:
        """Return the indices of each face's triangles, by its number."""
        order = np.argsort(self.faces, kind="stable")
        numbers, starts = np.unique(self.faces[order], return_index=True)
        return dict(zip(numbers.tolist(), np.split(order, starts)[1:], strict=True))


def check_coordinates(points: Floats) -> None:
    """Refuse those of a file that aren't numbers, or whose products would overflow."""
    if not np.all(np.abs(points) < 1e30):
        raise MeshError("a coordinate is not a usable number; export the part again")


def sides(triangles: GlobalIndices) -> GlobalIndices:
    """Return the start and the end of each side, shape (sides, 2)."""
    return triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)


def edge_keys(ends: GlobalIndices) -> GlobalIndices:
    """Return low * 2³² + high for each pair of points along the last axis, whatever their order."""
    one, other = ends[..., 0], ends[..., 1]
    return np.asarray(np.minimum(one, other) << 32 | np.maximum(one, other))


def edges(triangles: GlobalIndices) -> tuple[GlobalIndices, GlobalIndices]:
    """Return the edge of each side, and how many sides each edge has."""
    _, of_side, counts = np.unique(
        edge_keys(sides(triangles)), return_inverse=True, return_counts=True
    )
    return of_side, counts


def paired_sides(triangles: GlobalIndices) -> tuple[GlobalIndices, GlobalIndices]:
    """Return the one and the other side of each edge that has just two."""
    of_side, counts = edges(triangles)
    order = np.argsort(of_side, kind="stable")
    firsts = (np.cumsum(counts) - counts)[counts == 2]
    return order[firsts], order[firsts + 1]


def components(count: int, one: GlobalIndices, other: GlobalIndices) -> GlobalIndices:
    """Label the connected components of a graph of `count` nodes, from the ends of its edges."""
    from scipy.sparse import coo_array, csgraph  # slow to load, and a box is spared it

    graph = coo_array((np.ones(len(one), dtype=bool), (one, other)), shape=(count, count))
    return np.asarray(csgraph.connected_components(graph, directed=False)[1], dtype=np.int64)


def sheet_numbers(triangles: GlobalIndices) -> GlobalIndices:
    """Label the pieces that are connected across manifold edges, which have just two triangles."""
    one, other = paired_sides(triangles)
    return components(len(triangles), one // 3, other // 3)


def fan(corners: int) -> list[list[int]]:
    """Return the triangles of a convex polygon, as indices of its corners."""
    return [[0, n, n + 1] for n in range(1, corners - 1)]


def area_vectors(corners: Floats) -> Floats:
    """Return each polygon's normal, as long as its area, from shape (polygons, corners, 3)."""
    first, *others = (
        np.cross(corners[:, b] - corners[:, a], corners[:, c] - corners[:, a])
        for a, b, c in fan(corners.shape[1])
    )
    return np.asarray(sum(others, first) / 2)


def areas(corners: Floats) -> Floats:
    return norms(area_vectors(corners))


def side_lengths(corners: Floats) -> Floats:
    return norms(corners[:, [1, 2, 0]] - corners)


def diagonal_of(points: Floats) -> float:
    return float(np.linalg.norm(np.ptp(points, axis=0)))


def normals_of(surface: Surface) -> Floats:
    """Return unit normals. A triangle too thin to have one takes that beyond its longest side."""
    corners = surface.points[surface.triangles]
    normals, lengths = unit(area_vectors(corners)), side_lengths(corners)
    thin = np.flatnonzero(areas(corners) <= 2e-6 * diagonal_of(surface.points) * lengths.max(1))
    one, other = paired_sides(surface.triangles)
    beyond = np.arange(lengths.size)
    beyond[one], beyond[other] = other, one
    for _ in range(5):
        normals[thin] = normals[beyond[3 * thin + lengths[thin].argmax(axis=1)] // 3]
    return normals


def welded(corners: Floats) -> tuple[Floats, GlobalIndices]:
    """Return the distinct points of triangles, and the triangles as indices into them."""
    flat = corners.reshape(-1, 3) + 0.0
    labels = row_labels(flat.view(np.int64))
    points = np.empty((labels.max() + 1, 3))
    points[labels] = flat
    return points, labels.reshape(-1, 3)


def compacted(points: Floats, rows: GlobalIndices) -> tuple[Floats, GlobalIndices]:
    """Return the points that are used, and the rows as indices into them."""
    used, inverse = np.unique(rows, return_inverse=True)
    return points[used], inverse.reshape(rows.shape)


def facing_the_other_way(triangles: GlobalIndices, weights: Floats) -> GlobalIndices:
    """Return which triangles to flip, for each sheet to face as most of its weight does."""
    count, starts = len(triangles), triangles.ravel()
    one, other = paired_sides(triangles)
    # Each triangle is there twice, as it is and flipped. Neighbours that agree are linked.
    clash = count * (starts[one] == starts[other])
    sheets = components(
        2 * count,
        np.concatenate([one // 3, one // 3 + count]),
        np.concatenate([other // 3 + clash, other // 3 + count - clash]),
    )
    kept, flipped = sheets[:count], sheets[count:]
    support = np.bincount(kept, weights, minlength=2 * count)
    is_tie = support[kept] == support[flipped]
    return np.flatnonzero(np.where(is_tie, kept > flipped, support[kept] < support[flipped]))


def joined(points: Floats, triangles: GlobalIndices, reach: float) -> GlobalIndices:
    """Return the triangles with cracks closed: of near points on open edges, one stands for all."""
    from scipy.spatial import KDTree  # slow to load

    of_side, counts = edges(triangles)
    loose = np.unique(sides(triangles)[counts[of_side] % 2 == 1])
    if not len(loose):
        return triangles
    one, other = KDTree(points[loose]).query_pairs(reach, output_type="ndarray").T
    clusters = components(len(loose), one, other)
    standing = np.arange(len(points))
    standing[loose] = loose[np.unique(clusters, return_index=True)[1]][clusters]
    return standing[triangles]


def split_up(corners: Floats, size: float) -> Floats:
    """Return triangles of shape (triangles, 3, 3), cut into ones of about a size at most.

    Each is cut at its height, and its halves along their legs, so a sliver gives few pieces.
    """
    sides = np.linalg.norm(np.roll(corners, -1, axis=1) - corners, axis=2)
    is_long = sides.max(axis=1, initial=0) > size
    order = (sides[is_long].argmax(axis=1)[:, None] + np.arange(3)) % 3
    a, b, c = np.take_along_axis(corners[is_long], order[:, :, None], axis=1).transpose(1, 0, 2)
    foot = a + (b - a) * (np.sum((c - a) * (b - a), axis=1) / np.sum((b - a) ** 2, axis=1))[:, None]
    # The right angle comes last, and the tip at the end of the longer leg first.
    tips, heels, feet = np.vstack([c, b]), np.vstack([a, c]), np.vstack([foot, foot])
    is_turned = np.linalg.norm(tips - feet, axis=1) < np.linalg.norm(heels - feet, axis=1)
    tips[is_turned], heels[is_turned] = heels[is_turned], tips[is_turned]
    counts = np.ceil(np.linalg.norm([tips - feet, heels - feet], axis=2) / size - 1e-9).astype(int)
    parents = np.arange(len(tips)).repeat(cells := counts.prod(axis=0))
    places = np.divmod(
        np.arange(cells.sum()) - (cells.cumsum() - cells)[parents], counts[1, parents]
    )
    along, across = (
        ((places[n][:, None] + _SQUARE[:, n]) / counts[n, parents, None])[..., None] for n in (0, 1)
    )
    legs = (heels - tips)[parents, None] + across * (feet - heels)[parents, None]
    pieces = (tips[parents, None] + along * legs).reshape(-1, 2, 3, 3)
    pieces[is_turned[parents]] = pieces[is_turned[parents], :, ::-1]
    return np.vstack([corners[~is_long], pieces[:, 0], pieces[places[0] > 0, 1]])


def shell_numbers(surface: Surface) -> GlobalIndices:
    """Return the shell of each triangle. Shells that only touch are kept apart."""
    one, other = np.hstack([paired_sides(surface.triangles), crowded_pairs(surface)])
    return components(len(surface.triangles), one // 3, other // 3)


def crowded_pairs(surface: Surface) -> GlobalIndices:
    """Where more than two triangles meet, pair each side with the next through the material."""
    points, triangles = surface.points, surface.triangles
    ends, tips = sides(triangles), triangles[:, [2, 0, 1]].ravel()
    of_side, counts = edges(triangles)
    crowded = np.flatnonzero(counts[of_side] > 2)
    crowded = crowded[np.argsort(of_side[crowded], kind="stable")]
    pairs = []
    for _, run in itertools.groupby(crowded.tolist(), lambda side: of_side[side]):
        meeting = list(run)
        start, end = ends[meeting[0]]
        axis = unit(points[end] - points[start])
        backward = [side for side in meeting if ends[side, 0] != start]
        for side in (side for side in meeting if ends[side, 0] == start):
            inward = unit(np.cross(points[tips[side]] - points[start], axis))
            arms = points[tips[backward]] - points[start]
            angles = np.arctan2(arms @ inward, arms @ np.cross(axis, inward))
            pairs.append((side, backward.pop(((angles - 1e-4) % (2 * np.pi)).argmin())))
    return np.array(pairs, dtype=np.int64).reshape(-1, 2).T


def inner_edges(surface: Surface, among: Mask | bool = True) -> Floats:
    """Return the sharp re-entrant edges between some triangles, shape (edges, 2, 3)."""
    triangles, normals = surface.triangles, normals_of(surface)
    one, other = paired_sides(triangles)
    ends, first, second = (
        surface.points[sides(triangles)[one]],
        normals[one // 3],
        normals[other // 3],
    )
    is_sharp = np.sum(first * second, axis=1) < np.cos(SHARP)
    is_inner = np.sum(np.cross(first, second) * (ends[:, 1] - ends[:, 0]), axis=1) < 0
    counts = np.broadcast_to(among, len(triangles))
    return np.asarray(ends[is_sharp & is_inner & counts[one // 3] & counts[other // 3]])
