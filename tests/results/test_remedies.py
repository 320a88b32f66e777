"""The remedy that a message gives is followed to the letter, and must work."""

import re

import pytest

import orthotop
from helpers import plane, set_up
from orthotop.case.advice import unused_entries
from orthotop.optimization.tables import start_update

SOLID = {"E": "70 GPa", "nu": 0.33, "density": "2.7 g/cm3"}
THREE_NU = "material.poisson={rule: fixed, nu: [0.3, 0.2, 0.25]}"
WALL = "keep=[{cells: {box: {min: [0, 0, 0], max: [20, 20, 30]}}}]"


def messages(make_case, overrides, **sections):
    try:
        return orthotop.optimize(make_case(*overrides, **sections), verify=True).warnings
    except orthotop.InputError as error:
        return [str(error)]


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (
            [THREE_NU, "optimizer={method: optimality, budget: 0.5, max_iterations: 1}"],
            "needs rule",
        ),
        ([THREE_NU, "optimizer={k: 2, max_iterations: 6}"], "stiffer than the solid"),
        (["optimizer.max_iterations=0"], "linear elements are too stiff"),
    ],
)
def test_the_options_in_a_message_remove_it(overrides, words, make_case):
    (text,) = (each for each in messages(make_case, overrides) if words in each)
    remedy = re.findall(r"--set ([^\s']+)", text)
    after = orthotop.optimize(make_case(*overrides, *remedy), verify=True).warnings
    assert remedy
    assert not any(words in each for each in after)


def test_the_range_that_is_offered_for_one_modulus_runs(make_case):
    (text,) = messages(make_case, [], material=SOLID)
    offered = re.search(r"\{.*?\}", text)[0]
    assert orthotop.optimize(make_case(f"material.E={offered}", material=SOLID)).iterations > 1


def test_a_start_at_the_maximum_is_not_blamed_on_the_steps(make_case):
    (text,) = orthotop.optimize(make_case("material.E.start=5e5")).warnings
    assert text.endswith("Lower material.E.start.")
    assert orthotop.optimize(make_case("material.E.start=4e5")).warnings == []


@pytest.mark.parametrize("method", ["simp", "solid"])
def test_the_least_possible_mass_is_possible(method, make_case):
    optimizer = {"method": method, "budget": "20 g", "max_iterations": 1}
    (text,) = messages(make_case, [WALL], material=SOLID, optimizer=optimizer)
    least = re.search(r"20 g is impossible.* is ([\d.]+ g);", text)[1]
    case = make_case(WALL, f"optimizer.budget={least}", material=SOLID, optimizer=optimizer)
    problem, _ = set_up(case)
    start_update(problem.space, problem.case.optimizer)
    assert problem.case.optimizer.budget >= 1 / 3 - 1e-9


def test_no_setting_is_offered_that_the_case_has_not_got(make_case):
    gap = {"cells": {"box": {"min": [20, 0, 0], "max": [30, 20, 30]}}, "moduli": "min"}
    case = make_case(
        material=SOLID,
        loads=[{"surface": plane("x", 60), "force": [1, 0, 0]}],
        keep=[gap],
        optimizer={"method": "simp", "budget": 0.5, "max_iterations": 1},
    )
    (text,) = (each for each in orthotop.optimize(case).warnings if each.startswith("The void"))
    assert "kept void" in text
    assert not re.search("penalty|filter", text)


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("material.E=7e10", "diamond"),
        ("material.strength=250e6", "would take a strain"),
        ("material.density=2700 g/cm3", "no solid's"),
        ("material.density=2.7 kg/m3", "no solid's"),
    ],
)
def test_a_value_in_the_wrong_unit_gets_a_warning(override, words, make_case):
    (text,) = unused_entries(make_case(override, "optimizer.max_iterations=0", material=SOLID))
    assert words in text
