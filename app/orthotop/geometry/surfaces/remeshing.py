"""Isotropic remeshing of a closed surface, after Botsch and Kobbelt (2004).

Long edges are split, short ones collapsed, edges flipped and points smoothed.
Points stay on the surface, and the borders of its faces stay edges, so a plane stays a plane.
MMG's surface mesher bulges the long triangles that CAD programs write, and lets thin walls cross.
"""

import numpy as np
from scipy.sparse import csr_array

from orthotop.base.arrays import Floats, GlobalIndices, Mask
from orthotop.base.vectors import norms, unit
from orthotop.geometry import triangles as tri
from orthotop.geometry.cell_kinds import has_repeats
from orthotop.geometry.surface import Surface
from orthotop.geometry.surfaces.edits import Edits, ReferenceSurface, quality
from orthotop.geometry.surfaces.healing import without_duplicates

SHORT, LONG = 0.8, 1.4  # edges, as shares of the size
FAIR, GOOD = 0.35, 0.6  # qualities: the sine of a triangle's smallest angle
EARLY = 0.3  # the share of the slack that is used before and while edges are split


def remeshed(surface: tri.FacedSurface, reference: ReferenceSurface, size: float) -> Surface:
    mesh = _Remesher(surface, reference, size)
    # Splitting a fan of slivers would multiply them, so they are thinned out first.
    for _ in range(30):
        if mesh.collapse(EARLY) + mesh.flip(EARLY) < 0.02 * len(mesh.triangles):
            break
    while mesh.split():
        for _ in range(2):
            mesh.collapse(EARLY)
            mesh.flip(EARLY)
    for round_number in range(100):
        changes = mesh.collapse(1) + mesh.flip(1)
        if round_number % 2:
            mesh.smooth()
        if round_number > 5 and changes < 0.002 * len(mesh.triangles):
            break
    # A speck may have shrunk to two triangles, back to back.
    return Surface(*tri.compacted(mesh.points, without_duplicates(mesh.triangles)))


class _Remesher:
    """Each kind of change returns how often it was made."""

    def __init__(self, surface: tri.FacedSurface, reference: ReferenceSurface, size: float) -> None:
        self.points, self.triangles = surface.points, surface.triangles.copy()
        self._reference, self._size, self._tiny = reference, size, reference.slack.max() / 5
        self._areas = np.bincount(surface.faces, tri.areas(self.points[self.triangles]))
        # Faces much smaller than a cell keep their shape, but not the borders between them.
        self._faces = np.where(self._areas[surface.faces] < (size / 4) ** 2, 0, surface.faces)
        self._random = np.random.default_rng(0)

    def split(self) -> int:
        """Halve every long edge."""
        sides = tri.sides(self.triangles)
        long = np.flatnonzero(self._lengths(sides) > LONG * self._size)
        _, firsts, edge = np.unique(tri.edge_keys(sides[long]), True, True)
        middles = np.full(self.triangles.shape, -1)
        middles.flat[long] = len(self.points) + edge
        self.points = np.vstack([self.points, self.points[sides[long[firsts]]].mean(axis=1)])
        while len(rows := np.flatnonzero(middles.max(axis=1) >= 0)):
            lengths = tri.side_lengths(self.points[self.triangles[rows]]) * (middles[rows] >= 0)
            turn = rows[:, None], (lengths.argmax(axis=1)[:, None] + np.arange(3)) % 3
            (a, b, c), (ab, bc, ca) = self.triangles[turn].T, middles[turn].T
            none = np.full(len(rows), -1)
            self.triangles[rows] = np.column_stack([a, ab, c])
            middles[rows] = np.column_stack([none, none, ca])
            self.triangles = np.vstack([self.triangles, np.column_stack([ab, b, c])])
            middles = np.vstack([middles, np.column_stack([none, bc, none])])
            self._faces = np.concatenate([self._faces, self._faces[rows]])
        return len(firsts)

    def collapse(self, share: float) -> int:
        """Move points onto near neighbours: within a face, along a border, or by a tiny step."""
        sides = tri.sides(self.triangles)
        lengths, (start, end) = self._lengths(sides), sides.T
        is_border, borders = self._borders()
        weights = np.zeros(len(self.points))
        np.maximum.at(weights, start, self._areas[self._faces].repeat(3))
        is_tiny = (lengths < self._tiny) & (weights[start] <= weights[end])
        may_go = (borders[start] == 0) | (is_border & (borders[start] == 4))
        picked = np.flatnonzero(is_tiny | (may_go & (lengths < SHORT * self._size)))
        picked = picked[np.argsort(lengths[picked] * self._random.uniform(0.3, 1, len(picked)))]
        picked = picked[np.sort(np.unique(start[picked], return_index=True)[1])]
        if not len(picked):
            return 0
        edits = self._point_replacements(start[picked], end[picked], sides[picked], is_tiny[picked])
        # Ends with a common neighbour beyond their own triangles would pinch the surface.
        linked = csr_array((np.ones(len(start), dtype=bool), (start, end)), (len(weights),) * 2)
        common = linked[start[picked]].multiply(linked[end[picked]]).sum(axis=1)
        is_sound = common == np.bincount(edits.owners, has_repeats(edits.new))
        longest = -edits.least(
            -self._lengths(np.column_stack([start[picked][edits.owners], edits.new[:, 1]]))
        )
        limits = np.where(longest > 2 * LONG * self._size, 1.2 * longest, LONG * self._size)
        is_sound &= edits.all(self._lengths(edits.new) <= limits[edits.owners]) | edits.is_tiny
        before, after = self._qualities(edits)
        is_fair = (after >= 0.99 * np.minimum(before, FAIR)) | edits.is_tiny
        return self._apply(edits, is_sound & is_fair, lengths[picked], share)

    def flip(self, share: float) -> int:
        """Join the tips of two triangles instead of their common edge, where that is better."""
        sides, tips = tri.sides(self.triangles), self.triangles[:, [2, 0, 1]].ravel()
        corners = self.points[self.triangles]
        qualities, pairs = quality(corners), np.column_stack(tri.paired_sides(self.triangles))
        pairs = pairs[qualities[pairs // 3].min(axis=1) < GOOD]
        pairs = np.take_along_axis(pairs, np.argsort(qualities[pairs // 3], axis=1), axis=1)
        worse, other = pairs.T
        (a, b) = sides[worse].T
        c = tips[worse]
        d = tips[other]
        lengths = self._lengths(sides[worse])
        # A triangle that is all but a line lies along a border, and may go to the face beyond.
        is_tiny = 2 * tri.areas(corners[worse // 3]) < 0.1 * self._tiny * lengths
        is_tiny &= lengths >= tri.side_lengths(corners[worse // 3]).max(axis=1)
        cores, new = np.column_stack([c, d]), np.column_stack([d, c, a, c, d, b]).reshape(-1, 3)
        if not len(cores):
            return 0
        edits = Edits(np.arange(len(c)).repeat(2), (other // 3).repeat(2), new, cores, is_tiny)
        facing = self._keep_orientation(edits)
        edits = Edits(edits.owners, pairs.ravel() // 3, new, cores, is_tiny)
        wanted = (self._faces[worse // 3] == self._faces[other // 3]) | is_tiny
        wanted &= (c != d) & ~np.isin(tri.edge_keys(cores), tri.edge_keys(sides))
        wanted &= self._lengths(cores) <= np.maximum(lengths, LONG * self._size)
        before, after = self._qualities(edits)
        faces = self._faces[other // 3].repeat(2)
        return self._apply(edits, wanted & facing & (after > 1.01 * before), before, share, faces)

    def smooth(self) -> int:
        """Move the points inside faces towards the middle of their neighbours."""
        start, end = tri.sides(self.triangles).T
        is_poor = (quality(self.points[self.triangles]) < GOOD).repeat(3)
        moved = np.unique(start[is_poor & (self._borders()[1][start] == 0)])
        if not len(moved):
            return 0
        sums = np.column_stack([np.bincount(start, x[end])[moved] for x in self.points.T])
        steps = sums / np.bincount(start)[moved, None] - self.points[moved]
        places = self.points[moved] + steps * self._random.uniform(0.4, 1, (len(moved), 1))
        fresh = len(self.points) + np.arange(len(moved))
        self.points = np.vstack([self.points, self._reference.tree.nearest(places)[2]])
        edits = self._point_replacements(moved, fresh, np.column_stack([moved, moved]), moved < 0)
        before, after = self._qualities(edits)
        is_short = edits.all(self._lengths(edits.new) <= LONG * self._size)
        count = self._apply(edits, is_short & (after > 1.01 * before), before, 1)
        self.points, self.triangles = tri.compacted(self.points, self.triangles)
        return count

    def _lengths(self, rows: GlobalIndices) -> Floats:
        """Return the distance between the first two points of each row."""
        return norms(self.points[rows[:, 0]] - self.points[rows[:, 1]])

    def _borders(self) -> tuple[Mask, GlobalIndices]:
        """Return which sides border a face, and how many such each point has: 4 along a curve."""
        one, other = tri.paired_sides(self.triangles)
        is_border = np.ones(self.triangles.size, dtype=bool)
        is_border[one] = is_border[other] = self._faces[one // 3] != self._faces[other // 3]
        ends = tri.sides(self.triangles)[is_border]
        counts = np.bincount(ends.ravel(), minlength=len(self.points))
        tangents = np.zeros_like(self.points)
        along = self.points[ends[:, 1]] - self.points[ends[:, 0]]
        np.add.at(tangents, ends[:, 0], unit(along))
        is_sharp_turn = np.linalg.norm(tangents, axis=1) > 0.7  # which makes a corner
        return is_border, counts + is_sharp_turn

    def _point_replacements(
        self, points: GlobalIndices, targets: GlobalIndices, cores: GlobalIndices, is_tiny: Mask
    ) -> Edits:
        """Return the edits that put a target in the place of each point."""
        owner = np.full(len(self.points), -1)
        owner[points] = np.arange(len(points))
        by_side = owner[self.triangles.ravel()]
        sides = np.flatnonzero(by_side >= 0)
        sides = sides[np.argsort(by_side[sides], kind="stable")]
        new = self.triangles[sides[:, None] // 3, (sides[:, None] + np.arange(3)) % 3]
        new[:, 0] = targets[by_side[sides]]
        return Edits(by_side[sides], sides // 3, new, cores, is_tiny)

    def _qualities(self, edits: Edits) -> tuple[Floats, Floats]:
        """Return the worst of each edit's triangles, before and after."""
        after = np.where(has_repeats(edits.new), 1, quality(self.points[edits.new]))
        return edits.least(quality(self.points[self.triangles])[edits.old]), edits.least(after)

    def _keep_orientation(self, edits: Edits) -> Mask:
        """Return which edits turn no triangle over. One that is all but a line can't be."""
        corners = self.points[self.triangles]
        before, after = tri.area_vectors(corners), tri.area_vectors(self.points[edits.new])
        is_line = norms(before) < 0.005 * self._tiny * tri.side_lengths(corners).max(axis=1)
        is_alike = np.einsum("ij,ij->i", unit(before)[edits.old], unit(after)) > 0.5
        return edits.all(is_alike | is_line[edits.old] | has_repeats(edits.new))

    def _apply(
        self,
        edits: Edits,
        wanted: Mask,
        order: Floats,
        share: float,
        faces: GlobalIndices | None = None,
    ) -> int:
        """Make the wanted edits that fit the shape and each other, the lowest in `order` first."""
        if faces is None:
            faces, wanted = self._faces[edits.old], wanted & self._keep_orientation(edits)
        ranks = np.argsort(np.argsort(order * self._random.uniform(0.5, 1, len(order))))
        chosen = edits.independent(wanted, self.triangles[edits.old], ranks)
        judged = (chosen & ~edits.is_tiny)[edits.owners] & ~has_repeats(edits.new)
        fits = ~judged
        fits[judged] = self._reference.fits(self.points[edits.new[judged]], share)
        chosen &= edits.all(fits)
        rows = chosen[edits.owners]
        self.triangles[edits.old[rows]], self._faces[edits.old[rows]] = edits.new[rows], faces[rows]
        kept = ~has_repeats(self.triangles)
        self.triangles, self._faces = self.triangles[kept], self._faces[kept]
        return int(chosen.sum())
