"""Three families of plane walls of one solid, normal to the material axes.

The walls of family i are t_i × pitch thick, and each is in plane stress, with the stiffness P_i:

    rho   = 1 - (1 - t1)(1 - t2)(1 - t3)
    rho_i = rho t_i / (t1 + t2 + t3)
    S     = S_solid + (1 - rho) inverse(sum of rho_i P_i)

That is exact for the solid, and for a single family. A skin is a fourth family, of fixed thickness.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.material import hooke
from orthotop.material.bounds import Bounds
from orthotop.material.cells import Materials
from orthotop.material.models.base import MaterialModel
from orthotop.material.poisson import PAIRS

THICKNESSES = ("t1", "t2", "t3")

VOID_THICKNESS = 1e-4
"""An absent wall counts with this thickness in S, which would else be infinite."""


@dataclass(frozen=True)
class SkinLayer:
    """The share of each cell that a skin fills, and its `plate` stiffness, shape (9, cells)."""

    share: Floats
    stiffness: Floats


def plate(solid: Materials, normals: Floats) -> Floats:
    """Return the nine constants of an isotropic plate in plane stress, shape (9, plates).

    A plate that lies across the axes has more, which cancel against those of its mirror images.
    """
    shear, nu = solid.moduli[0, 3], solid.poisson_ratios[0][0]
    lame, across = 2 * shear * nu / (1 - nu), normals.T**2
    along = 1 - across
    pairs = [(along[i] * along[j], across[i] * across[j]) for i, j in PAIRS]
    return np.array(
        [
            *((lame + 2 * shear) * along**2),
            *(lame * tilt + shear * (flat + tilt) for flat, tilt in pairs),
            *(lame * flat + 2 * shear * tilt for flat, tilt in pairs),
        ]
    )


def density_of(thicknesses: Floats) -> Floats:
    """Return the share of solid, for thicknesses along the last axis."""
    return np.asarray(1 - np.prod(1 - thicknesses, axis=-1))


def with_density(ratios: Floats, density: Floats) -> Floats:
    """Return thicknesses in these ratios that have these shares of solid."""
    ratios = ratios / np.maximum(ratios.max(axis=1, keepdims=True), 1e-300)
    below, above = np.zeros(len(ratios)), np.ones(len(ratios))
    for _ in range(24):
        middle = (below + above) / 2
        is_over = density_of(ratios * middle[:, None]) > density
        below, above = np.where(is_over, below, middle), np.where(is_over, middle, above)
    return np.asarray(ratios * above[:, None])


class Walls(MaterialModel):
    """The variables are t1, t2 and t3, from 0 to 1. With a skin, it takes all cells at once."""

    has_void, field_names = True, THICKNESSES

    def __init__(self, solid: Bounds, skin: SkinLayer | None = None, thinnest: float = 1.0) -> None:
        self.min_nonzero = thinnest
        self.start, self.min, self.max = np.ones(3), np.zeros(3), np.ones(3)
        self.bounds, self.skin = (
            replace(solid, start=solid.max, min=VOID_THICKNESS * solid.max),
            skin,
        )
        self._solid = np.array(solid.solid.flexibility)
        self._plates = plate(solid.solid, np.eye(3))
        self._skin = skin or SkinLayer(np.zeros(1), np.zeros((9, 1)))

    def materials(self, values: Floats) -> Materials:
        walls = np.maximum(values, VOID_THICKNESS)
        density, (thickness, plate_flexibility) = self.use(walls), self._sums(walls)
        flexibility = self._solid + (1 - density) / density * thickness * plate_flexibility
        return Materials(1 / flexibility[:6].T, flexibility[6:].T, self.use(values))

    def chain_rule(self, values: Floats, by_flexibility: Sequence[Floats]) -> Floats:
        """S = S_solid + g T F, where g = (1 - rho) / rho, T = sum t_i, and 1 / F = sum t_i P_i."""
        walls, by = np.maximum(values, VOID_THICKNESS), np.array(by_flexibility)
        density, (thickness, plate_flexibility) = self.use(walls), self._sums(walls)
        by_plate = self._energy_release(plate_flexibility, by)
        void_ratio, energy = (1 - density) / density, np.sum(by * plate_flexibility, axis=0)
        by_factor = void_ratio[:, None] - (thickness / density**2)[:, None] * self.use_gradient(
            walls
        )
        return np.asarray(
            by_factor * energy[:, None] - (void_ratio * thickness)[:, None] * by_plate
        )

    def constituent_stiffnesses(self) -> Floats:
        return hooke.matrices(self._plates)

    def use(self, values: Floats) -> Floats:
        """Return the share of solid."""
        return np.asarray(1 - (1 - self._skin.share) * (1 - density_of(values)))

    def use_gradient(self, values: Floats) -> Floats:
        gaps = 1 - values
        others = np.roll(gaps, 1, axis=1) * np.roll(gaps, 2, axis=1)
        return np.asarray((1 - self._skin.share)[:, None] * others)

    def density_gradient(self, values: Floats) -> Floats:
        return self.use_gradient(values)

    def lightest(self, factors: Floats, energies: Floats) -> Floats:
        """Return the lightest walls that store no more energy under some stresses, or else solid.

        T F depends only on the ratios of the thicknesses, so the best ratios serve any energy.

        Args:
            factors: The `hooke.energy_factors` of the stresses, shape (9, cells).
        """
        ratios = np.full((len(energies), 3), 1 / 3)
        for _ in range(40):
            release = np.maximum(self._energy_release(self._sums(ratios)[1], factors), 1e-300)
            ratios *= np.sqrt(release / release.max(axis=1, keepdims=True))
            ratios = np.maximum(ratios / ratios.sum(axis=1, keepdims=True), 10 * VOID_THICKNESS)
        thickness, plate_flexibility = self._sums(ratios)
        in_walls = thickness * np.sum(plate_flexibility * factors, axis=0)
        allowed = np.maximum(energies - self._solid[:, 0] @ factors, 0)
        return with_density(ratios, in_walls / np.maximum(in_walls + allowed, 1e-300))

    def _energy_release(self, plate_flexibility: Floats, factors: Floats) -> Floats:
        """Return -d(F · factors) / dt_i, from dF = -F dP F. A coupling stands twice in a matrix."""
        block = plate_flexibility.T[:, hooke.NORMAL_BLOCK]
        weights = factors.T[:, hooke.NORMAL_BLOCK] * (1 + np.eye(3)) / 2
        plates = self._plates.T[:, hooke.NORMAL_BLOCK]
        normal = np.einsum("cij,pij->cp", block @ weights @ block, plates)
        return np.asarray(
            normal + (factors[3:6] * plate_flexibility[3:6] ** 2).T @ self._plates[3:6]
        )

    def _sums(self, walls: Floats) -> tuple[Floats, Floats]:
        """Return T, and the nine constants of F."""
        skin = self._skin
        stiffness = self._plates @ walls.T + skin.share * skin.stiffness
        return walls.sum(axis=1) + skin.share, np.array(hooke.inverse(list(stiffness)))
