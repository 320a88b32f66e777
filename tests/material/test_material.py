"""Seeded properties of the Poisson rules and the repair."""

import itertools

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from helpers import compliance_matrix
from orthotop.material import failure, hooke
from orthotop.material.bounds import Bounds
from orthotop.material.cells import Materials
from orthotop.material.poisson import PoissonRule
from orthotop.material.repair import chi, repair

MODULI = st.lists(st.floats(0, 4).map(lambda x: 50 * 10**x), min_size=6, max_size=6).map(np.array)
MAJOR_NU = st.floats(-0.99, 0.499)
FIXED_NU = st.lists(st.floats(0, 0.48), min_size=3, max_size=3)


def stiffness(moduli, name, nu):
    rule = PoissonRule(name, np.broadcast_to(nu, 3))
    constants = np.ravel(Materials.under(rule, np.array([moduli])).stiffness)
    return np.array([hooke.times(constants, strain) for strain in np.eye(6)])


def assert_inverse_and_positive_definite(moduli, rule, nu):
    d = stiffness(moduli, rule, nu)
    assert d @ compliance_matrix(moduli, rule, nu) == pytest.approx(np.eye(6), abs=1e-7)
    assert np.linalg.eigvalsh(d).min() > 0


@given(MODULI, MAJOR_NU)
def test_major_is_positive_definite(moduli, nu):
    assert_inverse_and_positive_definite(moduli, "major", nu)


@given(MODULI, st.floats(-1.99, 0.999))
def test_sum_is_positive_definite_and_its_ratios_add_up(moduli, kappa):
    assert_inverse_and_positive_definite(moduli, "sum", kappa)
    nu12 = Materials.under(PoissonRule("sum", [kappa] * 3), moduli[None]).poisson_ratios[0][0]
    assert nu12 + nu12 * moduli[1] / moduli[0] == pytest.approx(kappa)


@given(MODULI, FIXED_NU, st.floats(1e-3, 0.08), st.booleans())
def test_fixed_is_positive_definite_after_the_least_repair(moduli, nu, margin, busy):
    def determinant(young):
        return np.linalg.det(compliance_matrix([*young, 1, 1, 1], "fixed", nu)) * np.prod(young)

    before = moduli[:3]
    assume(abs(determinant(before) - margin) > 1e-9)
    after = repair(before[None], np.array([busy]), nu, margin)[0]
    assert_inverse_and_positive_definite([*after, *moduli[3:]], "fixed", nu)
    if determinant(before) > margin:
        assert after.tolist() == before.tolist()
        return
    assert determinant(after) == pytest.approx(margin, abs=1e-9)
    anchor = before.max() if busy else before.min()
    assert np.all(np.minimum(before, anchor) <= after)
    assert np.all(after <= np.maximum(before, anchor))
    far = np.abs(np.log(anchor / before)).argmax()
    t = np.log(after[far] / before[far]) / np.log(anchor / before[far])
    assert after == pytest.approx(before * (anchor / before) ** t)


def test_fixed_needs_its_repair():
    moduli = [5e4, 5e4, 5e5, 1, 1, 1]
    assert chi(moduli[:3], [0.33] * 3) < 0
    assert np.linalg.eigvalsh(compliance_matrix(moduli, "fixed", 0.33)).min() < 0


@given(MODULI, MAJOR_NU, st.sampled_from(list(itertools.permutations(range(3)))))
def test_major_ignores_the_numbering_of_the_axes(moduli, nu, axes):
    pairs = [{0, 1}, {0, 2}, {1, 2}]
    order = [*axes, *(3 + pairs.index({axes[i] for i in pair}) for pair in pairs)]
    expected = stiffness(moduli, "major", nu)[np.ix_(order, order)]
    assert stiffness(moduli[order], "major", nu) == pytest.approx(
        expected, abs=1e-9 * expected.max()
    )


@given(MODULI, MODULI, st.sampled_from(["major", "sum"]), st.floats(0, 0.45))
def test_solid_needed_is_the_largest_eigenvalue(moduli, solid, rule, nu):
    bounds = Bounds(solid, solid, solid, PoissonRule(rule, [nu] * 3))
    ratio = compliance_matrix(solid, rule, nu) @ np.linalg.inv(compliance_matrix(moduli, rule, nu))
    largest = np.linalg.eigvals(ratio).real.max()
    assert bounds.solid_needed(Materials.under(bounds.rule, moduli[None])) == pytest.approx(
        [largest], rel=1e-6
    )


@given(MODULI, st.floats(0, 0.49))
def test_major_is_never_stiffer_than_the_isotropic_solid(moduli, nu):
    solid = np.full(6, 5e5)
    bounds = Bounds(solid, solid, solid, PoissonRule("major", [nu] * 3))
    assert bounds.solid_needed(Materials.under(bounds.rule, moduli[None])) <= 1 + 1e-9


def test_von_mises_of_tension_shear_and_pressure():
    assert failure.equivalent_stress([0, 7, 0, 0, 0, 0]) == pytest.approx(7)
    assert failure.equivalent_stress([0, 0, 0, 0, 2, 0]) == pytest.approx(2 * 3**0.5)
    assert failure.equivalent_stress([5, 5, 5, 0, 0, 0]) == 0
