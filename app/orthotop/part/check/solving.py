"""One solve of a part's mesh, across the ranks. Everything is collective."""

from dataclasses import dataclass

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.base.errors import Warn
from orthotop.base.parallel import total
from orthotop.base.stopwatch import Stopwatch
from orthotop.case.schema import Case
from orthotop.domain.building import domain_of
from orthotop.elasticity.keeping import sections_of
from orthotop.formats.mesh_data import MeshData
from orthotop.material.cells import Materials
from orthotop.optimization.filter import unfiltered
from orthotop.optimization.problem import Problem, elastic_model
from orthotop.optimization.space import DesignSpace
from orthotop.part.check.stress import nodal_von_mises


@dataclass(frozen=True)
class Solution:
    """A solved part.

    Attributes:
        problem: The part's mesh under the restated case.
        compliances: Of each load case, in N·mm.
        von_mises: For each load case, at this rank's nodes.
    """

    problem: Problem
    materials: Materials
    compliances: list[float]
    von_mises: list[Floats]

    @property
    def displacements(self) -> list[Floats]:
        return [u.x.array.reshape(-1, 3) for u in self.problem.model.displacements]

    def on_root(self, values: Floats) -> Floats:
        """Return a nodal array in the order of the mesh's points, on rank 0; elsewhere, none."""
        nodes, domain = self.problem.model.nodes, self.problem.domain
        numbers = np.empty(len(nodes.points), dtype=np.int64)
        numbers[domain.at_points(nodes.space.dofmap.list)] = (
            domain.mesh.geometry.input_global_indices
        )
        shares = nodes.comm.gather((numbers[: nodes.owned], values[: nodes.owned])) or []
        whole = np.empty((sum(len(own) for own, _ in shares), *values.shape[1:]))
        for own, rows in shares:
            whole[own] = rows
        return whole


def solve(design: Problem, case: Case, data: MeshData, warn: Warn) -> Solution:
    """Solve a mesh of the design's solid, of which `data` is this rank's share."""
    domain = domain_of(data, case.mesh, design.domain.comm)
    model = elastic_model(domain, case, Stopwatch(), warn)
    volumes = np.abs(domain.signed_volumes)
    solid = np.tile(design.space.material.max, (len(volumes), 1))
    sections = sections_of(domain, case, warn)
    kept = np.any([np.zeros(len(volumes), dtype=bool), *(each.cells for each in sections)], axis=0)
    space = DesignSpace(
        design.space.material, solid, kept, volumes, 0, domain.comm, unfiltered, sections=sections
    )
    materials = space.materials(solid)
    model.analyse(materials)
    own, displacements = model.nodes.owned, [u.x.array.reshape(-1, 3) for u in model.displacements]
    compliances = [
        float(total((forces * (u - loading.rigid))[:own].sum(), domain.comm)) / 2
        for forces, u, loading in zip(
            model.internal_forces(), displacements, model.loadings, strict=True
        )
    ]
    model.destroy()
    stresses = [nodal_von_mises(model, materials, u) for u in displacements]
    return Solution(Problem(case, domain, model, space), materials, compliances, stresses)
