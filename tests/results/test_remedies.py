"""The remedy that a message gives is followed to the letter, and must work."""

import re

import pytest

import orthotop
from helpers import plane
from orthotop.case.advice import unused_entries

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
    offered = re.search(r"\{.*\}", text)[0]
    assert orthotop.optimize(make_case(f"material.E={offered}", material=SOLID)).iterations > 1


def test_the_least_possible_mass_is_possible(make_case):
    optimizer = {"method": "simp", "budget": "20 g", "max_iterations": 1}
    (text,) = messages(make_case, [WALL], material=SOLID, optimizer=optimizer)
    least = re.search(r"20 g is impossible.* is (32.4 g);", text)[1]
    case = make_case(WALL, f"optimizer.budget={least}", material=SOLID, optimizer=optimizer)
    assert orthotop.optimize(case).material_use == pytest.approx(1 / 3, rel=1e-6)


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
