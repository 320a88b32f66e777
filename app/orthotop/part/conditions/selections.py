"""Named selections: the regions of a case, on a mesh that is imprinted with their shapes.

So a loaded area doesn't depend on how the facets happen to straddle the edge of its shape.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices, Mask
from orthotop.case.conditions import OtherMaterial
from orthotop.case.regions import Region, Shape, leaves_of, names_of
from orthotop.geometry.borders import Border, border_of_layer, borders_of
from orthotop.geometry.meshes.projection import SNAP
from orthotop.geometry.meshes.tagged import (
    TaggedMesh,
    edges_of,
    least_at_points,
    lengths_of,
)
from orthotop.geometry.shapes import TOLERANCE, Primitive, distance, primitive_of
from orthotop.geometry.surface import Surface
from orthotop.geometry.triangles import area_vectors

Role = Literal["held", "loaded", "kept", "void", "marked"]

INNER_SNAP = 0.01
"""As `SNAP`, for a shape that selects cells."""

LEAST_SHARE = 0.2
"""A shape that selects less than this share of what it did in the design was drawn to fit the
design's facets, and the design's selection stands."""

FEW_NODES = 6
"""So few held nodes only keep the part from drifting, and the design has no cause to reach them."""

_HALVINGS = {True: 4, False: 8}  # of the cells at a round border, or of the triangles


@dataclass(frozen=True)
class NamedSelection:
    """What one entry of a case acts on.

    Attributes:
        chosen: Which cells or boundary facets of the design mesh the design took for it.
        region: Selects afresh, if there is one.
        groups: Like `chosen`, for each group in the region.
        pins: The vertices that a region of nodes selected in the design.
        is_tagged: Whether the part's mesh must know its triangles or cells.
        layer: For the cells under a face: that face, and how deep they reach in mm.
        face: That face as triangles, once it has been found on the mesh.
        held_axes: Those that a support holds, or None if it holds the normal.
        held_mean: The directions of a pivot or a link, whose face counts as loaded.
        material: Of kept cells, unless it is the part's own.
        area: What its shapes cover in the design, in mm², unless that is `chosen`'s.
        width: That area over its extent, in mm.
    """

    name: str
    role: Role
    on_cells: bool
    chosen: Mask
    region: Region | None = None
    groups: Mapping[str, Mask] = field(default_factory=dict)
    single_nodes: Floats = field(default_factory=lambda: np.zeros((0, 3)))
    is_tagged: bool = True
    layer: "tuple[NamedSelection, float] | None" = None
    face: Surface | None = None
    held_axes: tuple[int, ...] | None = (0, 1, 2)
    held_mean: tuple[tuple[float, ...], ...] = ()
    material: OtherMaterial | None = None
    area: float | None = None
    width: float = np.inf

    @property
    def shapes(self) -> list[Primitive]:
        leaves = leaves_of(self.region) if self.region else ()
        return [primitive_of(leaf) for leaf in leaves if leaf.group is None]

    @cached_property
    def floor(self) -> Border | None:
        """Where a layer ends."""
        return border_of_layer(self.face, self.layer[1]) if self.face and self.layer else None

    def on_triangles(self, mesh: TaggedMesh, facets: GlobalIndices) -> Self:
        """Return it for a mesh whose skin's tags are triangles, from the facet that each is on."""
        if self.layer:
            face = self.layer[0].on_triangles(mesh, facets)
            mesh = face.imprinted(mesh)
            return replace(self, face=Surface(mesh.points, mesh.skin[face.members(mesh)]))
        if self.on_cells:
            return self
        groups = {name: members[facets] for name, members in self.groups.items()}
        return replace(self, chosen=self.chosen[facets], groups=groups)

    @property
    def borders(self) -> list[Border]:
        if self.floor:
            return [self.floor]
        return [border for shape in self.shapes for border in borders_of(shape, self.width)]

    def imprinted(self, mesh: TaggedMesh) -> TaggedMesh:
        """Return the mesh with edges along the borders. Its tags stay those of the design mesh."""
        for border in self.borders:
            mesh = _cut_along(mesh, border, self.on_cells)
        return mesh

    def members(self, mesh: TaggedMesh) -> Mask:
        """Return which cells or triangles of an imprinted mesh belong to it."""
        tags = mesh.cell_tags if self.on_cells else mesh.skin_tags
        if self.floor:
            return np.asarray(self.floor.heights(mesh.points)[mesh.cells].mean(axis=1) < 0)
        if self.region is None or not self.shapes:
            return self.chosen[tags]
        corners = mesh.points[mesh.cells if self.on_cells else mesh.skin]

        def inside(leaf: Shape) -> Mask:
            if leaf.group is not None:
                return np.asarray(np.any([self.groups[n] for n in names_of(leaf)], axis=0)[tags])
            return _gaps(primitive_of(leaf), corners) <= _tolerance(mesh.points)

        afresh = _evaluated(self.region, inside)
        sizes = mesh.volumes if self.on_cells else np.linalg.norm(area_vectors(corners), axis=1)
        before = self.area or sizes @ self.chosen[tags]
        return afresh if sizes @ afresh > LEAST_SHARE * before else self.chosen[tags]

    def encloses(self, points: Floats) -> Mask:
        """Return which points are in the region, or none if it has a group."""
        if self.region is None or self.groups:
            return np.zeros(len(points), dtype=bool)
        tolerance = _tolerance(points)
        return _evaluated(
            self.region, lambda leaf: distance(primitive_of(leaf), points) <= tolerance
        )


@dataclass(frozen=True)
class Marker:
    """A selection on a tagged mesh: the tags of its triangles or cells, and its single nodes."""

    selection: NamedSelection
    tags: GlobalIndices
    single_nodes: Floats


def _evaluated(region: Region, inside: Callable[[Shape], Mask]) -> Mask:
    if isinstance(region, list):
        return np.asarray(np.any([_evaluated(each, inside) for each in region], axis=0))
    if region.all is not None:
        return np.asarray(np.all([_evaluated(each, inside) for each in region.all], axis=0))
    return inside(region) if region.not_ is None else ~_evaluated(region.not_, inside)


def _tolerance(points: Floats) -> float:
    return TOLERANCE * float(np.linalg.norm(np.ptp(points, axis=0)))


def _gaps(shape: Primitive, corners: Floats) -> Floats:
    """Return the distance of each element. One at a round border counts as its corners do."""
    centers = corners.mean(axis=1)
    for border in borders_of(shape):
        if np.isfinite(border.radius):
            heights = border.heights(corners.reshape(-1, 3)).reshape(len(corners), -1)
            touch = np.abs(heights).min(axis=1) < 1e-3 * border.radius
            own, normals = border.measure(centers[touch])
            centers[touch] += (heights[touch].mean(axis=1) - own)[:, None] * normals
    return distance(shape, centers)


def _cut_along(mesh: TaggedMesh, border: Border, on_cells: bool) -> TaggedMesh:
    longest = min(0.7 * border.radius, np.sqrt(4 * border.radius * border.reach))
    for halving in range(_HALVINGS[on_cells] + 1):
        edges = edges_of(_near(mesh, mesh.cells if on_cells else mesh.skin, border))
        lengths = lengths_of(mesh.points[edges])
        if not (lengths > longest).any():
            break
        if halving == _HALVINGS[on_cells]:
            return mesh  # no more than a point or a line
        mesh = mesh.halved(edges[lengths > longest])
    heights = border.heights(mesh.points)
    reach = least_at_points(edges, lengths, len(heights)) * (INNER_SNAP if on_cells else SNAP)
    sides = np.where(np.abs(heights) < np.minimum(reach, border.reach), 0, np.sign(heights))
    edges = edges[sides[edges].prod(axis=1) < 0]
    low, high = mesh.points[edges].transpose(1, 0, 2)
    for _ in range(30):
        middle = (low + high) / 2
        is_low = (border.heights(middle) * sides[edges[:, 0]] > 0)[:, None]
        low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
    return mesh.split(edges, low)


def _near(mesh: TaggedMesh, elements: GlobalIndices, border: Border) -> GlobalIndices:
    """Return the elements that may reach the border where that bounds its shape."""
    corners = mesh.points[elements]
    centers = corners.mean(axis=1)
    radii = np.linalg.norm(corners - centers[:, None], axis=2).max(axis=1)
    return np.asarray(elements[border.gaps(centers) < radii])
