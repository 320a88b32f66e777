"""The design space: the cells that an update works on, and the materials that they may take."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from orthotop.base.arrays import Floats, Mask
from orthotop.base.statistics import weighted_mean
from orthotop.elasticity.sections import Section, with_sections
from orthotop.material.cells import Materials
from orthotop.material.models.base import MaterialModel


@dataclass(frozen=True)
class DesignSpace:
    """The cells of one rank.

    Attributes:
        start: The material model's variables at the start, shape (cells, variables).
        kept: Cells that must keep them, shape (cells,).
        volumes: In mm³, shape (cells,).
        noise: The relative error that a solve may leave in the energy terms.
        sections: Kept cells that are of another material, whatever their variables.
        erosion: For `solid`; see `Thickness.erosion`.
        min_thickness: Of a member or a wall in mm, if the case makes a part.
        pitch: The period in mm of the structure within the cells, or 0 if they have none.
        filter: Smooths each column of a cell array, or does nothing if the case has no filter.
            It is linear, and its own adjoint under the volumes. Collective.
        symmetric: Likewise: gives a cell array the part's symmetry, as `filter` does too.
        shaping: For `solid`: makes a filtered field keep `overhang` and `draw`, at a progress of
            the run. It also gives what takes derivatives, per mm³, back to that field. Collective.
        ruled: The cells that only a manufacturing rule keeps, if the case has one.
        unmirrored: Those of them that are void, since they have no room for their mirror image.
    """

    material: MaterialModel
    start: Floats
    kept: Mask
    volumes: Floats
    noise: float
    comm: MPI.Comm
    filter: Callable[[Floats], Floats]
    erosion: Floats | float = 0.0
    sections: Sequence[Section] = ()
    min_thickness: float | None = None
    pitch: float = 0.0
    symmetric: Callable[[Floats], Floats] = lambda values: values
    shaping: Callable[[Floats, float], tuple[Floats, Callable[[Floats], Floats]]] | None = None
    ruled: Mask | None = None
    unmirrored: Mask | None = None

    def with_kept(self, values: Floats) -> Floats:
        """Return variables of shape (cells, variables), with those that kept cells must have."""
        return np.where(self.kept[:, None], self.start, values)

    def materials(self, design: Floats) -> Materials:
        """Return what the cells are made of, for variables of shape (cells, variables)."""
        return with_sections(self.material.materials(design), self.sections)

    @property
    def full(self) -> Floats:
        """The design that has all the material that it may."""
        return self.with_kept(np.tile(self.material.max, (len(self.kept), 1)))

    @property
    def given(self) -> Mask:
        """The kept cells, without those that only a manufacturing rule keeps."""
        return self.kept if self.ruled is None else self.kept & ~self.ruled

    @property
    def barred(self) -> Mask | None:
        """The cells that a manufacturing rule keeps void, if the case has one."""
        return None if self.ruled is None else self.ruled & ~self.start.any(axis=1)

    @property
    def is_other(self) -> Mask:
        """The cells that are of another material, which the bounds don't describe."""
        return np.asarray(np.any([self.kept & False, *(s.cells for s in self.sections)], axis=0))

    def mean(self, values: Floats) -> float:
        """Return the volume mean of a value on each cell. Collective."""
        return float(weighted_mean(values, self.volumes, self.comm))

    def use(self, design: Floats) -> float:
        """Return a design's `material_use`. Collective."""
        return self.mean(self.material.use(design))
