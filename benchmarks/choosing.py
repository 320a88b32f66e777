"""Measure the six methods against each other on the surface cases, for docs/choosing.md.

    mpirun -n 2 python benchmarks/choosing.py

All run under the `major` rule, and every compliance is a verified one.
"""

import logging
from collections.abc import Callable, Mapping, Sequence

import orthotop
import reference
from published import CASES, run_cases, show

SURFACE = CASES / "surface"
MAJOR = {"material.poisson.rule": "major"}
Rows = Mapping[str, Sequence[orthotop.Result]]


def under_budgets(method: str, budgets: Sequence[float]) -> list[orthotop.Result]:
    """Run each case with a budget of its own."""
    cases = [
        orthotop.load_case(SURFACE / f"{name}.yaml", reference.budgeted(method, budget))
        for name, budget in zip(reference.CASES, budgets, strict=True)
    ]
    return [orthotop.optimize(case, verify=True) for case in cases]


def table(title: str, rows: Rows, cell: Callable[[orthotop.Result], str]) -> None:
    show(f"\n{title}\n\n| Method | {' | '.join(map(str.title, reference.CASES))} |")
    show("|---" * 5 + "|")
    for name, results in rows.items():
        show(f"| {name} | {' | '.join(map(cell, results))} |")


def figures(result: orthotop.Result) -> str:
    cost = f"{result.material_use:.2f}, {result.solid_needed:.2f}"
    return f"{result.verified_compliance:#.4g} ({cost})"


def main() -> None:
    logging.getLogger("orthotop").setLevel(logging.ERROR)
    rows = {
        f"`{method}`": run_cases(SURFACE, reference.overrides(method) | MAJOR, verify=True)
        for method in reversed(reference.METHODS)
    }
    budgets = [result.material_use for result in rows["`complementary`"]]
    rows |= {f"`{method}`": under_budgets(method, budgets) for method in ("optimality", "simp")}
    solid = {"keep": [{"cells": {"sphere": {"center": [0, 0, 0], "radius": 1000}}}]}
    whole = run_cases(SURFACE, MAJOR | solid | {"optimizer.max_iterations": 0}, verify=True)
    title = "verified compliance in N·mm (material_use, solid_needed)"
    table(f"At equal material_use: {title}", rows | {"All solid": whole}, figures)
    table("Iterations", rows, lambda result: str(result.iterations))

    lean = under_budgets("optimality", [0.25] * 4)
    heavy = under_budgets("simp", [result.solid_needed for result in lean])
    table(f"At equal solid_needed: {title}", {"`optimality`": lean, "`simp`": heavy}, figures)


if __name__ == "__main__":
    main()
