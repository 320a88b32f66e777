"""From a design to a part. Nothing here is collective: one rank does it all."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from orthotop.base.arrays import Floats, format_point
from orthotop.base.errors import Tick, Warn
from orthotop.base.warning_log import note
from orthotop.domain.selection import AREA_GAP
from orthotop.geometry.errors import GeometryError
from orthotop.geometry.level_set import CellDesign, LevelSet
from orthotop.geometry.meshes.boundary import TaggedSurface, refined, skin_of, uncrossed
from orthotop.geometry.meshes.projection import FREE, Projections, fitted
from orthotop.geometry.meshes.quadratic import curved
from orthotop.geometry.meshes.remeshing import remeshed
from orthotop.geometry.meshes.tagged import TaggedMesh
from orthotop.geometry.surface import Surface
from orthotop.geometry.triangles import area_vectors, inner_edges, shell_numbers
from orthotop.part.conditions.tagging import TaggedDomain
from orthotop.part.rules.level_set import LevelSetRules, ManufacturableField
from orthotop.part.solid.cutting import Cut, cut
from orthotop.part.solid.space import KEPT_MARGIN, CuttingSpace
from orthotop.part.verdict.figures import BUDGET_GAP

TRUE_FACES = 0.02
"""How near a part promises to be to the design space's faces, in mm."""

FIRST_FINEST = 0.7
"""The shortest edge that a bend may ask for at first, when most bends are the cut's own."""

SIZES = 1.0, 0.8, 0.6
"""MMG's cell sizes, one attempt after the other, as shares of the first."""


@dataclass(frozen=True)
class SolidDesign:
    """What one design asks of its part.

    Attributes:
        volume: That the part is to have, in mm³.
        thickness: Of its thinnest member, in mm.
        density: Of its solid, in t/mm³.
    """

    cells: CellDesign
    volume: float
    thickness: float
    density: float | None = None
    rules: LevelSetRules | None = None


@dataclass(frozen=True)
class SolidBody:
    """A part's surface, and a mesh of the same body whose points lie on that surface.

    Attributes:
        domain: Has the markers that the mesh's tags stand for.
        size: Of the mesh's cells, in mm.
        mass: In t, if the density of each of its materials is known.
        corners: The sharp inner edges that it has of the design space, as segments in mm.
        has_slivers: Whether the mesh is as the cut left it, since MMG failed.
    """

    surface: Surface
    mesh: TaggedMesh
    projections: Projections
    domain: TaggedDomain
    size: float
    mass: float | None
    corners: Floats
    has_slivers: bool


def make_body(space: CuttingSpace, design: SolidDesign, tick: Tick, warn: Warn) -> SolidBody:
    """Return the part, and warn of each promise that it breaks.

    Raises:
        PartError: Not even the mesh as it was cut gives a sound surface.
    """
    step = max(design.cells.size / 2, design.thickness / 6)
    level_set = LevelSet.of(design.cells, step, tick, design.rules.frame if design.rules else None)
    domain = space.domain
    is_trimmed = design.rules and len(design.rules.unmirrored)
    # The whole space, whose true volume its mesh misses.
    if design.cells.density.min() > 0.5 and not is_trimmed:
        design = replace(design, volume=np.inf)
    ruled = design.rules and ManufacturableField(level_set, design.rules, domain.mesh, tick)
    raw = cut(space, ruled or level_set, design.volume, design.thickness, tick)
    size = min(max(1.2 * design.thickness, 2 * step), raw.mesh.volumes.sum() ** (1 / 3) / 7)
    fault = GeometryError("it has no surface")
    for mesh in _meshes(raw, domain, size, tick):
        try:
            skin, field = _at_volume(mesh, domain, raw.field, design.volume, size, tick)
        except GeometryError as error:
            fault = error
            continue
        projections = _projections(domain, field)
        for text in (
            *_warnings(skin, projections, raw, design.volume),
            *_wrong_areas(skin, domain),
        ):
            warn(text)
        has_slivers, mesh = mesh is raw.mesh, fitted(mesh, projections)
        mass = _mass(skin.surface.volume, design.density, mesh, projections, domain)
        corners = inner_edges(skin.surface, skin.tags != FREE)
        return SolidBody(skin.surface, mesh, projections, domain, size, mass, corners, has_slivers)
    raise fault


def _mass(
    volume: float,
    density: float | None,
    mesh: TaggedMesh,
    projections: Projections,
    domain: TaggedDomain,
) -> float | None:
    own = density or np.nan
    densities = np.full(len(mesh.cells), own)
    kept = [marker for marker in domain.markers if marker.selection.role == "kept"]
    for marker in kept:
        densities[np.isin(mesh.cell_tags, marker.tags)] = (
            other.density or np.nan if (other := marker.selection.material) else own
        )
    weights = curved(mesh, projections).volumes() if kept else None
    mass = volume * float(np.average(densities, weights=weights))
    return None if np.isnan(mass) else mass


def _projections(domain: TaggedDomain, field: LevelSet) -> Projections:
    """Between two points of the domain, the level set may bulge out of the design space."""
    return replace(
        domain.projections,
        surfaces=[domain.bounds.confining(field.nearest), *domain.projections.surfaces[1:]],
    )


def _meshes(raw: Cut, domain: TaggedDomain, size: float, tick: Tick) -> Iterator[TaggedMesh]:
    """Yield meshes of the part, the best first."""
    projections = _projections(domain, raw.field)
    for share in SIZES:
        try:
            first = remeshed(
                raw.mesh, projections, share * size, domain.single_nodes, tick, FIRST_FINEST
            )
        except GeometryError:
            continue
        try:  # Now that its points are on the true surface, MMG sees how that bends.
            yield remeshed(first, projections, share * size, domain.single_nodes, tick)
        except GeometryError:
            yield first
    yield raw.mesh


def _at_volume(
    mesh: TaggedMesh, domain: TaggedDomain, field: LevelSet, volume: float, size: float, tick: Tick
) -> tuple[TaggedSurface, LevelSet]:
    """Return the surface, after a last small change of the level."""
    first = refined(mesh, _projections(domain, field), size)
    skin = first.skin
    excess = skin.surface.volume - volume
    corners = skin.surface.points[skin.surface.triangles[skin.tags == FREE]]
    if not len(corners) or abs(excess) < BUDGET_GAP / 4 * volume:
        return uncrossed(first, tick), field
    centers = corners.mean(axis=1)
    slopes = np.linalg.norm(field.slopes(centers, field(centers)), axis=1)
    rate = np.sum(np.linalg.norm(area_vectors(corners), axis=1) / slopes.clip(0.01 / field.step))
    field = field.above(float(np.clip(excess / rate, -KEPT_MARGIN, KEPT_MARGIN / 2)))
    return skin_of(mesh, _projections(domain, field), size, tick), field


def _wrong_areas(skin: TaggedSurface, domain: TaggedDomain) -> Iterator[str]:
    sizes = np.linalg.norm(area_vectors(skin.surface.points[skin.surface.triangles]), axis=1)
    for marker in domain.markers:
        area, wanted = sizes[np.isin(skin.tags, marker.tags)].sum(), marker.selection.area
        if marker.selection.role == "loaded" and wanted and abs(area / wanted - 1) > AREA_GAP:
            yield (
                f"{marker.selection.name} acts on {area:.4g} mm² of the part, but its shape covers "
                f"{wanted:.4g} mm² in the design, so a pressure there has another resultant. "
                "Lower mesh.size, or make the shape a face in CAD."
            )


def _warnings(
    skin: TaggedSurface, projections: Projections, raw: Cut, volume: float
) -> Iterator[str]:
    surface = skin.surface
    if (excess := surface.volume / volume - 1) > BUDGET_GAP:
        yield (
            f"The part is {excess:.1%} over its budget: it needs that much to hold and join its "
            "kept regions and loaded faces. Raise the budget, or refine the mesh."
        )
    elif -1 < excess < -BUDGET_GAP:
        yield note(f"The part is {-excess:.1%} under its budget: the design doesn't fill that.")
    if raw.struts:
        yield (
            f"{raw.struts} strut(s) join regions or supports that the part needs, and that the "
            "design leaves apart. Look at them in the report; a larger budget may do without."
        )
    gap, place = skin.worst_gap(projections)
    if gap > TRUE_FACES:
        yield (
            f"Near {format_point(place.round(2))} mm the part is {gap:.2g} mm off the design "
            "space's face. Check it there if that is a fit, or lower mesh.size."
        )
    shells = shell_numbers(surface)
    corners = (surface.points - surface.points.mean(axis=0))[surface.triangles]
    volumes = np.bincount(shells, np.sum(area_vectors(corners) * corners[:, 0], axis=1))
    if (bodies := np.count_nonzero(volumes > 0)) > 1:
        yield f"The part is in {bodies} pieces, since nothing in the design space joins them."
    if cavities := np.count_nonzero(volumes < 0):
        yield (
            f"The part has {cavities} closed {'cavity' if cavities == 1 else 'cavities'}, from "
            "which powder or resin can't drain. Keep a void there as a hole, if that matters."
        )
