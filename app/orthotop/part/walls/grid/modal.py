"""The operators of buckling and vibration for a part of walls. Everything is collective."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from orthotop.base.arrays import Floats, Mask, format_point
from orthotop.base.errors import EntryError
from orthotop.base.parallel import total
from orthotop.geometry.surface import Surface
from orthotop.material.cells import Materials
from orthotop.material.hooke import TENSOR
from orthotop.optimization.problem import Problem
from orthotop.part.conditions.boundary import BoundaryConditions
from orthotop.part.errors import PartError
from orthotop.part.job import Job
from orthotop.part.kinds import Operators
from orthotop.part.walls.envelope import Envelope
from orthotop.part.walls.grid.buckling import Plates
from orthotop.part.walls.grid.conditions import on_grid
from orthotop.part.walls.grid.cubes import Cubes
from orthotop.part.walls.grid.factorised import FactorisedGrid
from orthotop.part.walls.grid.immersion import immersed
from orthotop.part.walls.grid.links import Ties
from orthotop.part.walls.grid.materials import GridMaterials
from orthotop.solver.system import BlockOperator, columnwise

BYTES_PER_CUBE, SECONDS_PER_CUBE = 25_000, 1e-4
"""Of the factors, on rank 0."""

TAKING_PART = 0.25
"""A wall takes part in a mode if it moves by this share of the most that any does."""


class ModalGrid:
    """The part in cubes that bend as their solid does, with a side of at most `side` in mm.

    Args:
        surface, shown: The part's, and what the modes are shown on.
        envelope: On rank 0.
    """

    def __init__(
        self,
        problem: Problem,
        solid: Materials,
        surface: Surface,
        shown: Surface,
        plates: Plates,
        envelope: Envelope | None,
        side: float,
    ) -> None:
        self._problem, self._shown, self._envelope, self._side = problem, shown, envelope, side
        self._plates = plates
        self._cubes = cubes = Cubes(surface, side, problem.domain.comm)
        self._materials = GridMaterials(problem, solid, cubes)
        self._bricks, self.points = self._materials.bricks, cubes.points
        self.cells: int = cubes.comm.allreduce(len(cubes.shares))
        around = cubes.at_nodes(cubes.shares)
        mean = total(cubes.shares.sum(), cubes.comm) / self.cells
        self.has_displacement: Mask = around >= mean

    def operators(self, conditions: Sequence[BoundaryConditions], job: Job) -> Iterator[Operators]:
        """Load cases with the same supports share their factors."""
        cubes, materials, bricks = self._cubes, self._materials, self._bricks
        system, constraints = None, None
        try:
            for own, loading in zip(conditions, self._problem.model.loadings, strict=True):
                points = job.shared(self._envelope, partial(immersed, own, 0.7 * self._side))
                nodal = on_grid(cubes, materials, own, *points, materials.body_forces(loading))
                if system is None or own.loading.constraints is not constraints:
                    if system:
                        system.destroy()
                    job.need(SECONDS_PER_CUBE * self.cells)
                    system = FactorisedGrid(cubes, bricks, nodal.held, nodal.ties, job)
                    constraints = own.loading.constraints
                forces = nodal.forces - bricks.stiffness(nodal.values)
                u = nodal.values + system.solve([forces])[0][0]
                stressed = partial(StressedCubes, cubes, materials, u)
                mass = partial(self._mass, own, nodal.ties, job)
                yield Operators(system, stressed, mass, most_error=self._most_error)
        finally:
            if system:
                system.destroy()

    def on_surface(self, nodal: Floats) -> Floats:
        return self._cubes.sample(nodal, self._shown.points)[0]

    def _most_error(self, mode: Floats) -> float:
        """Return the factor by which the walls that take part in a mode can be too stiff.

        Cubes of side h may take h from a wall's span, which is about the pitch or more. And in a
        wall of thickness t at an angle θ to them, they lock by 1 + (h / t)² sin² 2θ.
        """
        plates, side = self._plates, self._side
        moves = np.linalg.norm(self._cubes.sample(mode, plates.centers)[0], axis=1)
        slants = 2 * (1 - np.sum(np.cross(plates.axes[:, 0], plates.axes[:, 1]) ** 4, axis=1))
        locking = slants * (side / plates.thicknesses) ** 2
        worst = locking[moves >= TAKING_PART * moves.max(initial=0)].max(initial=0)
        return float((1 + worst) / max(1 - side / plates.pitch, 0.1) ** 2)

    def _mass(
        self, conditions: BoundaryConditions, ties: Ties | None, job: Job
    ) -> BlockOperator | None:
        try:
            own = partial(self._bricks.mass, self._materials.densities("a frequency"))
        except EntryError:
            return None
        if not conditions.loading.masses:
            return columnwise(own)
        carried = CarriedMasses(self._cubes, conditions, ties, self._envelope, job)
        return columnwise(lambda u: own(u) + carried(u))


class StressedCubes:
    """The state that a displacement u in mm leaves, with one stress in each cube."""

    def __init__(self, cubes: Cubes, materials: GridMaterials, u: Floats) -> None:
        self._bricks, gradients = materials.bricks, materials.bricks.mean_gradients(u)
        self._stresses = materials.stress_of(gradients)[:, TENSOR]
        self._strains = np.linalg.norm(gradients + gradients.mT, axis=(1, 2)) / 2
        sums = np.array([cubes.shares @ self._strains**2, cubes.shares.sum()])
        self.strain = float(np.sqrt(np.divide(*total(sums, cubes.comm))))

    def geometric_stiffness(self, max_strain: float) -> BlockOperator:
        capped = self._stresses / np.maximum(self._strains / max_strain, 1)[:, None, None]
        return columnwise(partial(self._bricks.geometric_stiffness, np.ascontiguousarray(capped)))


class CarriedMasses:
    """The host's point masses Fᵀ F as Hᵀ Fᵀ F H, where H u is how its nodes move with the grid.

    The nodes of a joint are fitted to the ties, and the others are interpolated.
    """

    def __init__(
        self,
        cubes: Cubes,
        conditions: BoundaryConditions,
        ties: Ties | None,
        envelope: Envelope | None,
        job: Job,
    ) -> None:
        assert conditions.loading.masses
        self._cubes, self._ties, self._factor = cubes, ties, conditions.loading.masses.factor
        self._joined = conditions.joined[:, None]
        self._loose = np.setdiff1d(self._factor.indices // 3, np.flatnonzero(self._joined))
        places = conditions.facets.points[self._loose]
        self._sampling, solid = cubes.sampling(job.shared(envelope, lambda e: e.inside(places)))
        if not solid.all():
            place = format_point(places[solid.argmin()].round(2))
            raise PartError(f"it has no material under the mass at {place} mm; is that a void?")

    def __call__(self, u: Floats) -> Floats:
        ties, cubes = self._ties, self._cubes
        moves = self._joined * (ties.transfer_moves(u) if ties else np.zeros(3))
        moves[self._loose] = total(self._sampling @ u, cubes.comm)
        on_host = np.reshape(self._factor.T @ (self._factor @ moves.ravel()), (-1, 3))
        forces = np.ascontiguousarray(self._sampling.T @ on_host[self._loose])
        cubes.grid.sharing.add_up(forces)
        return forces + ties.transfer_forces(on_host * self._joined) if ties else forces
