"""The material of three families of walls, against its definition and against full-scale solves."""

import numpy as np
import pytest

from helpers import compliance_matrix
from orthotop.material import hooke
from orthotop.material.bounds import Bounds
from orthotop.material.models.walls import SkinLayer, Walls, density_of, plate
from orthotop.material.poisson import PoissonRule
from wall_yardsticks import periodic_moduli

MODULI = np.repeat([1e5, 1e5 / 2.66], 3)
BOUNDS = Bounds(MODULI, MODULI, MODULI, PoissonRule("fixed", (0.33,) * 3))
WALLS, SOLID = Walls(BOUNDS), compliance_matrix(MODULI, "fixed", 0.33)
RANDOM = np.random.default_rng(3).uniform(0.02, 0.9, (20, 3))
IN_PLANE = [1, 2, 5], [0, 2, 4], [0, 1, 3]


def nine(matrix):
    return np.append(np.diag(matrix), matrix[[0, 0, 1], [1, 2, 2]])


def test_the_constants_are_those_of_the_definition():
    for t, found in zip(RANDOM, np.transpose(WALLS.materials(RANDOM).flexibility), strict=True):
        density, walls = 1 - np.prod(1 - t), np.zeros((6, 6))
        for own, block in zip(t, map(np.ix_, IN_PLANE, IN_PLANE), strict=True):
            walls[block] += density * own / t.sum() * np.linalg.inv(SOLID[block])
        assert found == pytest.approx(nine(SOLID + (1 - density) * np.linalg.inv(walls)))


def test_one_family_is_a_stack_of_plates_and_a_full_one_is_the_solid():
    materials = WALLS.materials(np.array([[0, 0, 0.3], [0.2, 1, 0], [0, 0, 0]]))
    assert materials.moduli[0, [0, 1, 3]] == pytest.approx(0.3 * MODULI[[0, 1, 3]], rel=1e-3)
    assert materials.moduli[0, [2, 4, 5]].max() < 1e-3 * MODULI[0]
    assert np.transpose(materials.flexibility)[1] == pytest.approx(nine(SOLID))
    assert materials.density == pytest.approx([0.3, 1, 0])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("thicknesses", "error"),
    [((1, 1, 1), 1e-6), ((0.1, 0.1, 0.1), 0.05), ((0.5, 0.5, 0.5), 0.05), ((0.1, 0.2, 0.4), 0.15)],
)
def test_all_six_moduli_have_the_documented_error_against_a_periodic_block(thicknesses, error):
    formula = WALLS.materials(np.array([thicknesses], dtype=float)).moduli[0]
    assert formula == pytest.approx(periodic_moduli(thicknesses, BOUNDS.solid, 20), rel=error)


def test_a_skin_along_a_family_counts_as_one_of_its_walls():
    skin = SkinLayer(np.array([0.2]), plate(BOUNDS.solid, np.array([[0, -1.0, 0]])))
    with_skin = Walls(BOUNDS, skin).materials(np.array([[0.1, 0, 0.3]]))
    plain = WALLS.materials(np.array([[0.1, 0.2, 0.3]]))
    assert with_skin.density == pytest.approx(plain.density)
    assert with_skin.moduli == pytest.approx(plain.moduli, rel=2e-3)


def test_a_slanted_plate_stores_the_mean_energy_of_its_mirror_images():
    normal, (e1, e2, e3, g12, g13, g23) = np.array([2, 3, 6]) / 7, (1, -2, 0.5, 3, 1, -1)
    strain = np.array([[e1, g12 / 2, g13 / 2], [g12 / 2, e2, g23 / 2], [g13 / 2, g23 / 2, e3]])
    energies = []
    for signs in ([1, 1, 1], [-1, 1, 1], [1, -1, 1], [1, 1, -1]):
        onto = np.eye(3) - np.outer(normal * signs, normal * signs)
        flat = onto @ strain @ onto
        energies.append(1e5 / (1 - 0.33**2) * (0.33 * np.trace(flat) ** 2 + 0.67 * np.sum(flat**2)))
    voigt = [e1, e2, e3, g12, g13, g23]
    stress = hooke.times(list(plate(BOUNDS.solid, normal[None])[:, 0]), voigt)
    assert np.dot(stress, voigt) == pytest.approx(np.mean(energies))


def test_the_lightest_walls_store_the_energy_and_no_other_ratios_are_lighter():
    stresses = np.random.default_rng(4).normal(size=(6, len(RANDOM)))
    factors = np.array(hooke.energy_factors(list(stresses)))

    def energy(thicknesses):
        return np.sum(np.array(WALLS.materials(thicknesses).flexibility) * factors, axis=0)

    lightest = WALLS.lightest(factors, energy(RANDOM))
    assert energy(lightest) == pytest.approx(energy(RANDOM), rel=1e-3)
    assert np.all(density_of(lightest) < density_of(RANDOM))
    ratios = WALLS.chain_rule(lightest, list(factors)) / WALLS.use_gradient(lightest)
    worth = np.where(lightest > 0.02, ratios, np.nan)
    assert np.nanmax(worth, axis=1) == pytest.approx(np.nanmin(worth, axis=1), rel=0.03)
    too_stiff = WALLS.lightest(factors, 0.9 * energy(np.ones_like(RANDOM)))
    assert density_of(too_stiff) == pytest.approx(1, abs=1e-6)
