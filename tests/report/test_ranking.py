"""The sentences that name the stiffest of several methods."""

import pytest

from orthotop.report.ranking import outcome
from orthotop.results.comparison import MethodOutcome, table_lines


def entry(method, compliance, use, needed=None, part=None):
    summary = {
        **{"method": method, "status": "converged", "compliance": 0.9 * compliance},
        **{"material_use": use, "solid_needed": needed or use, "unrealizable_volume": 0},
        **{"verified_compliance": None if part else compliance, "iterations": 9},
        **{"peak_memory_mb": 1, "part": part and {"compliance": compliance, "mass_g": part}},
    }
    return MethodOutcome(method, summary=summary)


def test_a_winner_that_needs_more_solid_is_said_to_be_heavier():
    entries = [entry("solid", 660, 0.25, part=1152), entry("optimality", 300, 0.25, needed=0.8)]
    text = " ".join(outcome(entries, is_displaced=False))
    assert "the stiffest design is that of optimality: 300.0 N·mm" in text
    assert text.endswith("But it is heavier than that of solid by 220%.")


@pytest.mark.parametrize(("use", "is_heavier"), [(0.25, False), (0.3, False), (0.2, True)])
def test_a_part_is_ranked_by_its_check_and_a_penalised_design_weighs_its_density(use, is_heavier):
    entries = [entry("simp", 700, use, needed=0.1), entry("solid", 660, 0.25, part=1152)]
    text = " ".join(outcome(entries, is_displaced=False))
    assert "By the verified compliance" in text and "solid: 660.0 N·mm at 1,152 g" in text
    assert ("heavier" in text) == is_heavier
    headings, simp, solid = table_lines(entries)
    assert "mass g" in headings and "safety" not in headings
    assert (simp.split()[5], solid.split()[2], solid.split()[5]) == ("-", "660.00", "1152")


def test_the_stiffest_part_is_said_not_to_hold_if_it_does_not():
    entries = [entry("lattice", 700, 0.25, part=1152), entry("solid", 660, 0.25, part=1152)]
    for each, verdict in zip(entries, ("holds", "does not hold"), strict=True):
        each.summary["part"]["verdict"] = {"outcome": verdict}
    assert "The part of solid does not hold." in outcome(entries, is_displaced=False)
    assert [line.split()[6] for line in list(table_lines(entries))[1:]] == ["yes", "no"]
