"""One E, nu under material, lists of groups, and budgets in per cent and in grams."""

import pytest

import orthotop
from helpers import set_up, summary_of
from orthotop.base.errors import InputError
from orthotop.case.files import case_text, with_material
from orthotop.cli.main import main
from samples import TWO_BRICKS, write_case

SOLID = {"E": "70 GPa", "nu": 0.33, "density": "2.7 g/cm3", "strength": "0.25 GPa"}
WHOLE = 60 * 20 * 30 * 2.7e-3  # grams


def simp(budget, **more):
    return {"method": "simp", "budget": budget, **more}


def test_a_solid_is_read_and_written(make_case, tmp_path):
    case = make_case(material=SOLID, optimizer=simp("40 g"))
    material = case.material
    assert material.E.start == material.E.min == material.E.max == (7e4,) * 3
    assert (material.poisson.nu, material.density, material.strength) == ((0.33,) * 3, 2.7e-9, 250)
    (tmp_path / "again.yaml").write_text(case_text(set_up(case)[0].case))
    again = orthotop.load_case(tmp_path / "again.yaml")
    assert again.model_dump() == case.model_dump()
    assert again.material.E.is_single
    assert "budget: 40 g" in case_text(again)


@pytest.mark.parametrize("budget", [0.3, "30%", "30 %", f"{0.3 * WHOLE} g", f"{3e-4 * WHOLE}kg"])
def test_budgets_come_to_a_share(budget, make_case):
    problem, _ = set_up(make_case(material=SOLID, optimizer=simp(budget)))
    assert problem.case.optimizer.budget == 0.3
    assert problem.space.use(problem.space.start) == pytest.approx(0.3)


def test_another_material_weighs_with_its_own_density(make_case):
    steel = {"E": "200 GPa", "nu": 0.3, "density": "8 g/cm3"}
    keep = [{"cells": {"box": {"min": [0, 0, 0], "max": [10, 20, 30]}}, "material": steel}]

    def share(budget):
        case = make_case(material=SOLID, keep=keep, optimizer=simp(budget))
        return set_up(case)[0].case.optimizer.budget

    assert share("75 g") == pytest.approx((6000 + (75 - 48) / 2.7e-3) / 36000)
    with pytest.raises(InputError, match=r"40 g leaves nothing .* weigh 48 g"):
        share("40 g")
    with pytest.raises(InputError, match="when solid, 129 g"):
        share("130 g")


def test_one_modulus_is_analysed_as_the_solid(make_case):
    ranged = {"E": {"start": 7e4, "min": 1e3, "max": 1e5}, "poisson": {"nu": 0.33}}
    short, long = (
        orthotop.optimize(make_case(material=material, optimizer={"max_iterations": 0}))
        for material in (SOLID, ranged)
    )
    assert short.compliance == pytest.approx(long.compliance, rel=1e-9)


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("optimizer={}", r"material.E: method 'complementary' .*\{start: 35000, min: 7000"),
        ("material.E=70 mm", "material.E: '70 mm' is not a stress"),
        ("material.E.min=1", "material.E.start: missing"),
        ("material.nu=0.6", "material.nu: must lie between"),
        ("material.poisson={nu: 0.3}", "material.nu: is given twice"),
        ("material.density=2700", "material.density: 2700 needs a unit.*7850 kg/m3"),
        ("material.density=null", "material.density: missing; a budget that is a mass"),
        ("optimizer.budget=400", "25% or 400 g, not 400"),
        ("optimizer.budget=120%", "not 120%"),
        ("optimizer.budget=4 N", "not a mass"),
        ("optimizer.budget=1 kg", "1000 g is more than the whole part weighs when solid, 97.2 g"),
    ],
)
def test_refusals_name_the_entry_as_it_is_written(override, words, make_case):
    with pytest.raises(InputError, match=words):
        set_up(make_case(override, material=SOLID, optimizer=simp("40 g")))


def test_a_list_of_groups_is_their_union(tmp_path):
    (tmp_path / "bar.inp").write_text(TWO_BRICKS)

    def kept(region):
        case = orthotop.load_case(write_case(tmp_path / "bar.inp"), {"keep": [{"cells": region}]})
        return set_up(case)[0].space.kept.sum()

    assert (kept({"group": ["WALL"]}), kept({"group": ["wall", "TOP"]})) == (1, 2)
    with pytest.raises(InputError, match=r"cells.group.1: the mesh has no group 'TIPS'"):
        kept({"group": ["WALL", "TIPS"]})
    with pytest.raises(InputError, match=r"write several as \[WALL, TOP\]"):
        kept({"group": "WALL, TOP"})


def test_a_budget_in_grams_resumes(case_file, tmp_path):
    path, out = (
        case_file(material=SOLID, optimizer=simp("40 g", max_iterations=1)),
        tmp_path / "out",
    )
    orthotop.optimize(orthotop.load_case(path), out=out)
    again = [str(out / "case.yaml"), "--out", str(out), "--resume", "--quiet", "--set"]
    assert main([*again, "optimizer.budget=41 g"]) == 2
    assert main([*again, "optimizer.max_iterations=2"]) == 0
    assert summary_of(out)["iterations"] == 2
    assert summary_of(out)["material_use"] == pytest.approx(40 / WHOLE)


def test_either_form_overrides_the_other(make_case):
    assert make_case("material.nu=0.2").material.poisson.nu == (0.2,) * 3
    changes = ("material.poisson.nu=0.2", "material.E.start=3e4", "material.E.min=1e4")
    material = make_case(*changes, material=SOLID).material
    assert (material.poisson.nu[0], material.E.min[0], material.E.max[0]) == (0.2, 1e4, 7e4)


@pytest.mark.parametrize(
    ("own", "expected"),
    [
        (None, (2e5, 0.3, 8e-9, None)),
        ({"strength": 250, "poisson": {"rule": "sum"}}, (2e5, 0.3, 8e-9, 250)),
        ({"E": 7e4}, (7e4, 0.3, 8e-9, None)),
        ({"nu": 0.2, "density": "2 g/cm3"}, (2e5, 0.2, 2e-9, None)),
        (SOLID, (7e4, 0.33, 2.7e-9, 250)),
    ],
)
def test_a_deck_gives_what_the_case_does_not(own, expected, make_case, tmp_path):
    (tmp_path / "part.inp").touch()
    case = make_case(mesh={"file": "part.inp"}, material=own, optimizer=simp("40 g"))
    found = with_material(case, {"E": 2e5, "nu": 0.3, "density": "8e-9 t/mm3"}).material
    assert (found.E.max[0], found.poisson.nu[0], found.density, found.strength) == expected
