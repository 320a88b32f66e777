"""From a case to the elastic model and the design space that the loop works on."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import ufl
from mpi4py import MPI

from orthotop.arrays import Floats, Mask
from orthotop.case.schema import Case, palette_of
from orthotop.elasticity.loading import build_loadings
from orthotop.elasticity.model import ElasticModel
from orthotop.elasticity.spaces import Nodes
from orthotop.errors import Warn
from orthotop.filtering import destroy_filter, filter_of
from orthotop.geometry.axes import material_axes
from orthotop.geometry.building import build_part
from orthotop.geometry.part import Part
from orthotop.geometry.selection import select
from orthotop.material.palette import Palette
from orthotop.methods.base import DesignSpace, StressFormula
from orthotop.methods.table import METHODS
from orthotop.stopwatch import Stopwatch


@dataclass(frozen=True)
class Problem:
    """A case, made ready to solve. `case` has the defaults that depend on the mesh filled in."""

    case: Case
    part: Part
    model: ElasticModel
    space: DesignSpace

    @property
    def dofs(self) -> int:
        """The number of displacement components on all ranks, held ones included."""
        return 3 * self.model.nodes.count

    def destroy(self) -> None:
        """Free PETSc's objects, once there is nothing more to solve or to filter. Collective."""
        self.model.destroy()
        destroy_filter(self.space.filter)


def build_problem(case: Case, comm: MPI.Comm, stopwatch: Stopwatch, warn: Warn) -> Problem:
    """Mesh the part, and apply the supports and the loads. Solves nothing. Collective.

    Raises:
        EntryError: The case doesn't fit the mesh, or has no one answer.
    """
    part, mesh = build_part(case.mesh, comm, warn)
    case = case.model_copy(update={"mesh": mesh})
    nodes = Nodes(part)
    held, loadings = build_loadings(nodes, case, warn)

    palette = palette_of(case)
    start, kept = _starting_design(part, case, palette, warn)
    axes = material_axes(part, case.material.axes, warn) if case.material.axes else None
    model = ElasticModel(nodes, palette.rule, axes, held, loadings, stopwatch, warn)
    smooth = filter_of(part, case.optimizer.filter_radius, warn)
    volumes, gauge = model.cells.volumes, partial(_stress_gauge, model)
    space = DesignSpace(palette, start, kept, volumes, model.noise, part.comm, gauge, smooth)
    return Problem(case, part, model, space)


def check_design(part: Part, case: Case, warn: Warn) -> None:
    """Start the method as a run would, but with no elastic model. Collective.

    Raises:
        EntryError: The budget is impossible.
    """
    settings, palette = case.optimizer, palette_of(case)
    start, kept = _starting_design(part, case, palette, warn)
    smooth, volumes = filter_of(part, settings.filter_radius, warn), np.abs(part.signed_volumes)
    space = DesignSpace(palette, start, kept, volumes, 0, part.comm, lambda _: _unsolved, smooth)
    METHODS[settings.method].start(space, settings)
    destroy_filter(smooth)


def _unsolved() -> Floats:
    raise RuntimeError("there are no stresses without an elastic model")


def _stress_gauge(model: ElasticModel, formula: StressFormula) -> Callable[[], Floats]:
    return model.gauge(lambda law, u: ufl.as_vector(formula(law.stress(u))))


def _starting_design(part: Part, case: Case, palette: Palette, warn: Warn) -> tuple[Floats, Mask]:
    moduli = np.tile(palette.start, (part.cells.owned, 1))
    kept = np.zeros(len(moduli), dtype=bool)
    for index, keep in enumerate(case.keep):
        cells = select(part, keep, ("keep", index), warn).owned
        moduli[cells] = getattr(palette, keep.moduli)
        kept[cells] = True
    if part.comm.allreduce(bool(kept.all()), MPI.LAND):
        warn("keep selects every cell, so there is nothing to optimise. Narrow its regions.")
    return moduli, kept
