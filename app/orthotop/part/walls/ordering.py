"""From a problem and its design to the order for a part of walls. Everything is collective."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from orthotop.base.arrays import Mask
from orthotop.base.errors import Tick
from orthotop.base.parallel import all_rows
from orthotop.case.material import Axes
from orthotop.case.mesh import Mesh
from orthotop.case.methods import METHODS
from orthotop.domain.gathering import Gatherer
from orthotop.elasticity.keeping import kept_cells
from orthotop.formats.cad.reader import cad_surface
from orthotop.geometry.meshes.boundary import skin_of
from orthotop.geometry.meshes.projection import Projections
from orthotop.geometry.surface import Surface
from orthotop.geometry.symmetry import SymmetryGroup
from orthotop.material.cells import Materials
from orthotop.material.models.walls import Walls
from orthotop.optimization.loop import State
from orthotop.optimization.problem import Problem
from orthotop.optimization.wall_sizes import WallSizes
from orthotop.part.job import Job
from orthotop.part.solid.blank import Blank
from orthotop.part.solid.gathering import gather_blank
from orthotop.part.walls.conditions import (
    Conditions,
    Face,
    Facets,
    conditions_of,
    face_of,
    facets_of,
)
from orthotop.part.walls.from_moduli import fitted, solid_of
from orthotop.part.walls.octants import Field
from orthotop.part.walls.stock import CHORD, Kept, Stock, stock_of


@dataclass(frozen=True)
class Order:
    """All that a part is made from and checked by. Only rank 0 has the cells.

    Attributes:
        volume: That the part is to have, in mm³, if there is a budget for it.
        predicted: The design's compliance, in N·mm.
        beyond_the_solid: For a design of moduli: the share of it that asks more than its solid has.
        density: Of the solid in t/mm³, or NaN.
        other_mass: What kept cells of other materials weigh beyond that, in t.
    """

    sizes: WallSizes
    axes: Axes | None
    mirrors: SymmetryGroup
    solid: Materials
    mesh: Mesh
    blank: Blank
    field: Field
    kept: Sequence[Kept]
    facets: Facets
    conditions: Sequence[Conditions]
    volume: float | None
    predicted: float
    beyond_the_solid: float | None
    density: float
    other_mass: float
    is_infill: bool

    def mass_of(self, volume: float) -> float | None:
        """Return that of a part in t, if the density of each of its materials is known."""
        mass = self.density * volume + self.other_mass
        return None if np.isnan(mass) else mass

    def stock(self, tick: Tick) -> Stock:
        """For rank 0 alone."""
        mesh = self.blank.tetrahedra()
        if self.mesh.is_cad:
            surface: Surface = cad_surface(Path(self.mesh.file or ""), self.mesh.unit, CHORD)
        elif self.blank.kind.degree == 1:
            used, triangles = np.unique(mesh.skin, return_inverse=True)
            surface = Surface(mesh.points[used], triangles.reshape(-1, 3))
        else:
            faces, under = self.blank.faces(mesh)
            guides = Projections([np.copy, *faces], np.append(0, under + 1))
            tagged = replace(mesh, skin_tags=np.arange(len(under)) + 1)
            surface = skin_of(tagged, guides, self.sizes.pitch / 2, tick).surface
        walled = self.field.centers[self.field.thicknesses.any(axis=1)]
        return stock_of(
            surface,
            mesh,
            self.kept,
            self.facets,
            self.conditions,
            self.sizes,
            self.mirrors,
            walled,
            tick,
        )


def order_of(problem: Problem, state: State | None, job: Job) -> Order:
    """Without a state, the design is the whole design space."""
    case, domain, space = problem.case, problem.domain, problem.space
    design, volume, beyond = Gatherer(domain), None, None
    is_solid = space.kept & np.all(space.start == space.material.max, axis=1)
    is_void = space.kept & ~is_solid & isinstance(space.material, Walls)
    if state is None:
        thicknesses, predicted = np.ones((len(is_void), 3)) * ~is_void[:, None], np.nan
    elif isinstance(space.material, Walls):
        thicknesses, predicted = state.design, state.history[-1]
        volume = space.mean(state.materials.density) * domain.volume()
    else:
        fit = fitted(problem, state, job)
        thicknesses, predicted, beyond = fit.thicknesses, fit.compliance, fit.beyond_the_solid
    # A void that the case keeps is cut out in its true shape, and one for a rule has no walls.
    counts = ~design.on_cells(is_void if space.barred is None else is_void & ~space.barred)
    planes = (case.part and case.part.symmetry) or ()
    field = Field(
        *(design.on_cells(v)[counts] for v in (domain.cells.points, thicknesses, is_solid))
    )
    density = case.material.density or np.nan
    others = [((s.density or np.nan) - density) * space.volumes[s.cells] for s in space.sections]
    return Order(
        sizes=WallSizes.of(domain, case),
        axes=case.material.axes,
        mirrors=SymmetryGroup.of(planes, (domain.lower + domain.upper) / 2, domain.diagonal),
        solid=solid_of(problem).solid,
        mesh=case.mesh,
        blank=gather_blank(design),
        field=field,
        kept=list(_kept(problem, design, is_solid)),
        facets=facets_of(problem.model.nodes),
        conditions=conditions_of(problem),
        volume=volume,
        predicted=predicted,
        beyond_the_solid=beyond,
        density=density,
        other_mass=domain.comm.allreduce(float(sum(map(np.sum, others)))),
        is_infill=METHODS[case.optimizer.method].update == "uniform walls",
    )


def _kept(problem: Problem, design: Gatherer, is_solid: Mask) -> Iterator[Kept]:
    """In a design of moduli, a region that is kept below the maximum is of walls as any other."""
    case, domain = problem.case, problem.domain
    has_voids = isinstance(problem.space.material, Walls)
    outer, left = domain.facet_sides(domain.surface.indices)[0], is_solid & problem.space.is_other
    for index, keep in enumerate(case.keep):
        if keep.moduli != "max" and not has_voids:
            continue
        cells = kept_cells(domain, case, index, lambda _: None)
        left &= ~cells
        face = (
            face_of(domain, keep) if keep.thickness else Face(all_rows(cells[outer], domain.comm))
        )
        yield Kept(design.on_cells(cells), face, keep.moduli == "min", keep.region, keep.thickness)
    yield Kept(design.on_cells(left), Face(all_rows(left[outer], domain.comm)))
