"""The update and the stopping rule, on energy terms that the tests make up."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mpi4py import MPI

from helpers import HEURISTICS, compliance_matrix
from orthotop.case.material import Material
from orthotop.case.methods import METHODS
from orthotop.case.schema import Optimizer
from orthotop.elasticity.model import Analysis
from orthotop.optimization.filter import unfiltered
from orthotop.optimization.responses.base import SolvedDesign
from orthotop.optimization.space import DesignSpace
from orthotop.optimization.tables import MATERIAL_MODELS, start_update
from orthotop.optimization.updates.base import stopping_status

E, G = 200.0, 80.0


def start(name, volumes, k, rule="major", kept=()):
    material = Material(E={"start": E, "min": 50, "max": 500}, poisson={"rule": rule, "nu": 0.25})
    kind, settings = METHODS[name], Optimizer(method=name, k=k)
    model = MATERIAL_MODELS[kind.material](material.bounds(kind.isotropic), settings)
    cells = len(volumes)
    space = DesignSpace(
        model,
        np.tile(model.start, (cells, 1)),
        np.isin(np.arange(cells), kept),
        np.array(volumes, dtype=float),
        1e-6,
        MPI.COMM_SELF,
        unfiltered,
    )
    return Method(space, start_update(space, settings)), model.bounds


class Method:
    """An update that takes made-up energy terms, and shows its design as moduli."""

    def __init__(self, space, update):
        self._space, self._update = space, update

    def update(self, energy):
        self._update.advance(energy, ())

    @property
    def moduli(self):
        return self._space.materials(self._update.design).moduli

    def assess(self, energy):
        return self._update.assess(SolvedDesign(None, None, Analysis(1.0, 2.0, energy, (), 0)))


def terms(*columns):
    """Return energy terms whose first columns are given, and whose others are zero."""
    energy = np.zeros((len(columns[0]), 6))
    energy[:, : len(columns)] = np.transpose(columns)
    return energy


# With volumes 4 and 1, any two different H lie -1/2 and +2 standard deviations from their mean.
@pytest.mark.parametrize(
    ("name", "factors", "moved"),
    [
        ("complementary", (1 / 1.05, 1 / 0.8), [0]),
        ("direct", (0.95, 1.2), [0, 1, 2]),
        ("isotropic-complementary", (1 / 1.05, 1 / 0.8), range(6)),
        ("isotropic-direct", (0.95, 1.2), range(6)),
    ],
)
def test_one_step_by_hand(name, factors, moved):
    method, _ = start(name, volumes=[4, 1], k=10)
    method.update(terms([1, 3]))
    expected = np.tile([E, E, E, G, G, G], (2, 1))
    expected[:, moved] *= np.array(factors)[:, None]
    assert method.moduli == pytest.approx(expected)


def test_six_k_act_one_each_and_an_isotropic_method_takes_their_mean():
    k = np.array([4, 5, 8, 10, 13, 20])
    for name, alpha in (("complementary", 1 / k), ("isotropic-complementary", 1 / 10)):
        method, bounds = start(name, volumes=[1, 1], k=k.tolist())
        method.update(terms(*[[1, 2]] * 6))
        assert method.moduli[1] == pytest.approx(bounds.start / (1 - alpha))


def test_a_negative_h_keeps_its_sign():
    method, _ = start("complementary", volumes=[1, 1], k=10)
    energy = terms([-3, 1])
    assert method.assess(energy).h[0, 0] == -3 / E
    method.update(energy)
    assert method.moduli[:, 0] == pytest.approx([E / 1.1, E / 0.9])


@pytest.mark.parametrize(("name", "expected"), [("complementary", 500), ("direct", 2.25 * E)])
def test_alpha_above_one_means_the_maximum_only_where_the_step_divides(name, expected):
    method, _ = start(name, volumes=[4, 1], k=1.6)
    method.update(terms([1, 3]))
    assert method.moduli[1, 0] == pytest.approx(expected)


def test_a_frozen_entry_stays_and_leaves_the_statistics_while_its_cell_goes_on():
    method, _ = start("complementary", volumes=[2, 2, 1], k=2)
    method.update(terms([1, 1, 9]))
    assert method.moduli[:, 0] == pytest.approx([E / 1.25, E / 1.25, 500])
    energy = terms([1, 2, -99], [2, 2, 1])
    assert method.assess(energy).frozen_share == pytest.approx(1 / 5 / 6)
    assert method.assess(energy).spread[0] == pytest.approx(0.5 / (E / 1.25))
    method.update(energy)
    assert method.moduli[:, 0] == pytest.approx([E / 1.25 / 1.5, E / 1.25 / 0.5, 500])
    assert method.moduli[2, 1] == pytest.approx(E / 2)


def test_noise_is_judged_against_the_largest_h():
    method, bounds = start("complementary", volumes=[1, 1], k=10)
    method.update(terms([1, 1 + 1e-9], [1e-9, -1e-9], [1e-4, 2e-4]))
    assert (method.moduli != bounds.start).any(axis=0).tolist() == [0, 0, 1, 0, 0, 0]


def test_kept_cells_stay_and_leave_the_statistics():
    method, _ = start("complementary", volumes=[1, 1, 5], k=10, kept=[2])
    method.update(terms([1, 2, 1e6]))
    assert method.moduli[:, 0] == pytest.approx([E / 1.1, E / 0.9, E])


@pytest.mark.parametrize(("shear_energy", "is_busy"), [([9, 0], True), ([0, 9], False)])
def test_the_repair_raises_a_busy_cell_and_lowers_another(shear_energy, is_busy):
    method, _ = start("complementary", volumes=[1, 1], k=0.3, rule="fixed")
    method.update(terms([1, 2], [1, 2], [2, 1], shear_energy))
    e1, e2, e3 = method.moduli[0, :3]  # 50, 50 and 500 before the repair
    assert (e1 == e2 > 50 and e3 == 500) if is_busy else (e1 == e2 == 50 and e3 < 500)


@given(
    st.sampled_from(HEURISTICS),
    st.sampled_from(["fixed", "sum", "major"]),
    st.floats(0.1, 30),
    st.integers(0, 2**32),
)
def test_moduli_stay_in_their_bounds_and_positive_definite(name, rule, k, seed):
    random = np.random.default_rng(seed)
    method, bounds = start(name, random.uniform(0.1, 10, size=8), k, rule)
    for _ in range(5):
        method.update(random.lognormal(sigma=3, size=(8, 6)) - [1, 1, 1, 0, 0, 0])
        assert np.all(method.moduli >= bounds.min * (1 - 1e-15))
        assert np.all(method.moduli <= bounds.max * (1 + 1e-15))
    for moduli in method.moduli:
        matrix = compliance_matrix(moduli, rule, 0.5 if rule == "sum" else 0.25)
        assert np.linalg.eigvalsh(matrix).min() > 0


@pytest.mark.parametrize(
    ("history", "settings", "status"),
    [
        ([100], {}, None),
        ([100], {"max_iterations": 0}, "max_iterations"),
        ([100, 99.5], {}, None),
        ([100, 99], {"patience": 1}, "converged"),
        ([100, 99.5, 100], {}, "converged"),
        ([100, 99.5, 90, 89.9], {}, None),
        ([100, 110, 121], {}, None),
        ([100, 90, 80], {"max_iterations": 2}, "max_iterations"),
        ([100, 100, 100], {"max_iterations": 2}, "converged"),
    ],
)
def test_stopping_rule(history, settings, status):
    assert stopping_status(history, Optimizer(**settings)) == status
