"""Half an arch under its own weight, where more material can make a design less stiff."""

import numpy as np
import pytest
from scipy import ndimage

import orthotop
from helpers import plane, set_up
from orthotop.base.interruption import Interruption
from orthotop.base.stopwatch import Stopwatch
from orthotop.optimization.loop import iterate
from orthotop.optimization.tables import start_update

WEIGHT = {"acceleration": [0, 0, "-9.81 m/s2"]}
SOLID_WEIGHT = 8e-9 * 9810 * 200 * 10 * 100
ARCH = {
    "mesh": {"box": {"size": [200, 10, 100], "divisions": [20, 1, 10], "cells": "hexahedra"}},
    "material": {"E": 2e5, "nu": 0.3, "density": "8 g/cm3"},
    "supports": [
        {"surface": {"box": {"min": [0, 0, 0], "max": [20, 10, 0]}}},
        {"surface": [plane("x", 200), plane("y", 0)], "slide": True},
    ],
}


def test_simp_settles_below_a_budget_that_would_do_harm(make_case):
    crown = {"surface": {"box": {"min": [190, 0, 100], "max": [200, 10, 100]}}, "force": [0, 0, -2]}
    settings = {"method": "simp", "budget": 0.6}
    result = orthotop.optimize(make_case(**ARCH, loads=[WEIGHT, crown], optimizer=settings))
    assert result.status == "converged"
    assert result.compliance < min(0.5 * result.history[0], 1.01 * min(result.history))
    assert result.material_use < 0.4
    (figures,) = result.load_cases
    assert figures["load"]["force"][2] == pytest.approx(-2 - SOLID_WEIGHT * result.material_use)
    assert any("more weight than stiffness" in text for text in result.warnings)


def test_solid_spends_its_budget_on_one_piece_that_carries_itself(make_case):
    case = make_case(**ARCH, loads=[WEIGHT], optimizer={"method": "solid", "budget": 0.4})
    problem, _ = set_up(case)
    update = start_update(problem.space, problem.case.optimizer)
    *_, last = iterate(problem, update, Interruption(Stopwatch()))
    assert problem.space.use(last.design) == pytest.approx(0.4, rel=1e-3)
    assert last.history[-1] < min(last.history[:-1])  # no weight was hidden from the solves before
    image = np.zeros((20, 10))
    image[*(problem.domain.cells.points[:, ::2] // 10).astype(int).T] = last.design[:, 0]
    assert ndimage.label(image > 0.5)[1] == 1
