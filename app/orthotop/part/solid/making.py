"""From a design to a part. Nothing here is collective: one rank does it all."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from orthotop.base.arrays import format_point
from orthotop.base.errors import Tick, Warn
from orthotop.domain.selection import AREA_GAP
from orthotop.geometry.errors import GeometryError
from orthotop.geometry.level_set import CellDesign, LevelSet
from orthotop.geometry.meshes.boundary import Skin, refined, skin_of, uncrossed
from orthotop.geometry.meshes.projection import FREE, Projections, fitted
from orthotop.geometry.meshes.quadratic import curved
from orthotop.geometry.meshes.remeshing import remeshed
from orthotop.geometry.meshes.tagged import TaggedMesh
from orthotop.geometry.surface import Surface
from orthotop.geometry.triangles import area_vectors, shell_numbers
from orthotop.part.rules.level_set import LevelSetRules, ManufacturableField
from orthotop.part.solid.areas import Area
from orthotop.part.solid.blank import Blank
from orthotop.part.solid.cutting import Cut, cut
from orthotop.part.solid.deck.carrying import CarriedDeck
from orthotop.part.solid.stock import KEPT_MARGIN, Stock, stock_of

BUDGET_GAP, TRUE_FACES = 0.02, 0.02
"""What a part promises: a share of its volume, and a distance in mm."""

ROUGH = 0.7
"""The shortest edge that a bend may ask for at first, when most bends are the cut's own."""

SIZES = 1.0, 0.8, 0.6
"""MMG's cell sizes, one attempt after the other, as shares of the first."""


@dataclass(frozen=True)
class Order:
    """All that a part is made from.

    Attributes:
        volume: That the part is to have, in mm³.
        thickness: Of its thinnest member, in mm.
        density: Of its solid, in t/mm³.
        deck: If the case uses one. Its areas are among the others.
    """

    blank: Blank
    areas: Sequence[Area]
    design: CellDesign
    volume: float
    thickness: float
    density: float | None = None
    deck: CarriedDeck | None = None
    rules: LevelSetRules | None = None

    def stock(self) -> Stock:
        """Return what the part is cut from, which doesn't depend on its design."""
        kept = self.design.centers[self.design.kept & (self.design.density > 0.5)]
        return stock_of(self.blank, self.areas, kept, self.thickness / 4)


@dataclass(frozen=True)
class SolidPart:
    """A part's surface, and a mesh of the same body whose points lie on that surface.

    Attributes:
        stock: Has the marks that the mesh's tags stand for.
        size: Of the mesh's cells, in mm.
        mass: In t, if the density of each of its materials is known.
        is_rough: Whether the mesh is as the cut left it, since MMG failed.
    """

    surface: Surface
    mesh: TaggedMesh
    guides: Projections
    stock: Stock
    size: float
    mass: float | None
    deck: CarriedDeck | None
    is_rough: bool


def make_part(order: Order, tick: Tick, warn: Warn) -> SolidPart:
    """Return the part, and warn of each promise that it breaks.

    Raises:
        PartError: Not even the mesh as it was cut gives a sound surface.
    """
    step = max(order.design.size / 2, order.thickness / 6)
    design = LevelSet.of(order.design, step, tick, order.rules.frame if order.rules else None)
    stock = order.stock()
    is_trimmed = order.rules and len(order.rules.unmirrored)
    # The whole space, whose true volume its mesh misses.
    if order.design.density.min() > 0.5 and not is_trimmed:
        order = replace(order, volume=np.inf)
    ruled = order.rules and ManufacturableField(design, order.rules, stock.mesh, tick)
    rough = cut(stock, ruled or design, order.volume, order.thickness, tick)
    size = min(max(1.2 * order.thickness, 2 * step), rough.mesh.volumes.sum() ** (1 / 3) / 7)
    fault = GeometryError("it has no surface")
    for mesh in _meshes(rough, stock, size, tick):
        try:
            skin, field = _at_volume(mesh, stock, rough.field, order.volume, size, tick)
        except GeometryError as error:
            fault = error
            continue
        guides = _guides(stock, field)
        for text in (*_doubts(skin, guides, rough, order.volume), *_wrong_areas(skin, stock)):
            warn(text)
        is_rough, mesh = mesh is rough.mesh, fitted(mesh, guides)
        mass = _mass(skin.surface.volume, order.density, mesh, guides, stock)
        return SolidPart(skin.surface, mesh, guides, stock, size, mass, order.deck, is_rough)
    raise fault


def _mass(
    volume: float, density: float | None, mesh: TaggedMesh, guides: Projections, stock: Stock
) -> float | None:
    own = density or np.nan
    densities = np.full(len(mesh.cells), own)
    kept = [mark for mark in stock.marks if mark.area.role == "kept"]
    for mark in kept:
        densities[np.isin(mesh.cell_tags, mark.tags)] = (
            other.density or np.nan if (other := mark.area.material) else own
        )
    weights = curved(mesh, guides).volumes() if kept else None
    mass = volume * float(np.average(densities, weights=weights))
    return None if np.isnan(mass) else mass


def _guides(stock: Stock, field: LevelSet) -> Projections:
    """Between two points of the stock, the level set may bulge out of the design space."""
    return replace(
        stock.guides, surfaces=[stock.bounds.confining(field.nearest), *stock.guides.surfaces[1:]]
    )


def _meshes(rough: Cut, stock: Stock, size: float, tick: Tick) -> Iterator[TaggedMesh]:
    """Yield meshes of the part, the best first."""
    guides = _guides(stock, rough.field)
    for share in SIZES:
        try:
            first = remeshed(rough.mesh, guides, share * size, stock.pins, tick, ROUGH)
        except GeometryError:
            continue
        try:  # Now that its points are on the true surface, MMG sees how that bends.
            yield remeshed(first, guides, share * size, stock.pins, tick)
        except GeometryError:
            yield first
    yield rough.mesh


def _at_volume(
    mesh: TaggedMesh, stock: Stock, field: LevelSet, volume: float, size: float, tick: Tick
) -> tuple[Skin, LevelSet]:
    """Return the surface, after a last small change of the level."""
    first = refined(mesh, _guides(stock, field), size)
    skin = first.skin
    excess = skin.surface.volume - volume
    corners = skin.surface.points[skin.surface.triangles[skin.tags == FREE]]
    if not len(corners) or abs(excess) < BUDGET_GAP / 4 * volume:
        return uncrossed(first, tick), field
    centers = corners.mean(axis=1)
    slopes = np.linalg.norm(field.slopes(centers, field(centers)), axis=1)
    rate = np.sum(np.linalg.norm(area_vectors(corners), axis=1) / slopes.clip(0.01 / field.step))
    field = field.above(float(np.clip(excess / rate, -KEPT_MARGIN, KEPT_MARGIN / 2)))
    return skin_of(mesh, _guides(stock, field), size, tick), field


def _wrong_areas(skin: Skin, stock: Stock) -> Iterator[str]:
    sizes = np.linalg.norm(area_vectors(skin.surface.points[skin.surface.triangles]), axis=1)
    for mark in stock.marks:
        area, wanted = sizes[np.isin(skin.tags, mark.tags)].sum(), mark.area.size
        if mark.area.role == "loaded" and wanted and abs(area / wanted - 1) > AREA_GAP:
            yield (
                f"{mark.area.name} acts on {area:.4g} mm² of the part, but its shape covers "
                f"{wanted:.4g} mm² in the design, so a pressure there has another resultant. "
                "Lower mesh.size, or make the shape a face in CAD."
            )


def _doubts(skin: Skin, guides: Projections, rough: Cut, volume: float) -> Iterator[str]:
    surface = skin.surface
    if (excess := surface.volume / volume - 1) > BUDGET_GAP:
        yield (
            f"The part is {excess:.1%} over its budget: it needs that much to hold and join its "
            "kept regions and loaded faces. Raise the budget, or refine the mesh."
        )
    elif -1 < excess < -BUDGET_GAP:
        yield f"The part is {-excess:.1%} under its budget, since the design doesn't fill that."
    if rough.struts:
        yield (
            f"{rough.struts} strut(s) join regions or supports that the part needs, and that the "
            "design leaves apart. Look at them in the report; a larger budget may do without."
        )
    gap, place = skin.worst_gap(guides)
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
