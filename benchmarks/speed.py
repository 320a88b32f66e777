"""Time and memory of whole runs, side by side, for docs/performance.md.

    python benchmarks/speed.py [baseline] [cells] [ranks] [memory] [unstructured] [large] [small]

Without a name, it runs `baseline`. Use an idle machine. It exits with 1 if a bar is missed.
"""

import argparse
import os
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from timing import ROOT, Run, in_turns, orthotop, timed

TORSION, BRACKET = ROOT / "cases" / "torsion.yaml", ROOT / "examples" / "bracket.yaml"
UPDATES = 20
FIXED_LENGTH = {"optimizer.max_iterations": UPDATES, "optimizer.tolerance": 1e-12}
BASELINE_OPTIONS = {
    "pc_type": "gamg",
    "mg_levels_ksp_type": "chebyshev",
    "mg_levels_pc_type": "jacobi",
    "ksp_rtol": 1e-8,
}
LOADS = (
    {"force": [0, 0, -3000]},
    {"force": [0, 800, 0]},
    {"moment": [50_000, 0, 0]},
    {"force": [3000, 0, 0]},
)

Figure = tuple[str, float, str, float]
"""What was measured, its value, and the bar: '>', '<' or '' for none, and a number."""


def torsion(ranks: int, divisions: int) -> Run:
    return orthotop(ranks, TORSION, FIXED_LENGTH | {"mesh.box.divisions": divisions})


def plain(divisions: int, *options: str) -> Run:
    script = Path(__file__).with_name("baseline.py")
    return timed(2, script, f"--divisions={divisions}", f"--updates={UPDATES}", *options)


def bracket(load_cases: int, options: dict[str, object], **more: object) -> Run:
    cases = [{"loads": [{"surface": {"group": 18}, **load}]} for load in LOADS[:load_cases]]
    cases = [{"name": str(n), **case} for n, case in enumerate(cases)]
    settings = {"mesh.size": 4, "load_cases": cases, "solver.petsc_options": options}
    return orthotop(2, BRACKET, FIXED_LENGTH | settings | more)


def history_gap(ours: Run, theirs: Run) -> float:
    return float(np.abs(np.divide(ours.summary["history"], theirs.summary["history"]) - 1).max())


def baseline(rounds: int) -> Iterator[Figure]:
    plain(12)  # compiles the forms
    jobs = {
        "Baseline": partial(plain, 40),
        "FEniTop's settings": partial(plain, 40, "--fenitop"),
        "orthotop": partial(torsion, 2, 40),
    }
    theirs, fenitop, ours = in_turns(jobs, rounds).values()
    yield "Speed over the baseline's", theirs.seconds / ours.seconds, ">", 3
    yield "Speed over that of FEniTop's settings", fenitop.seconds / ours.seconds, "", 0
    yield "Largest gap between the histories", history_gap(ours, theirs), "<", 0.002
    yield "Memory over the baseline's", ours.memory / theirs.memory, "<", 1


def cells(rounds: int) -> Iterator[Figure]:
    jobs = {f"{n} divisions": partial(torsion, 2, n) for n in (30, 65)}
    few, many = (run.seconds / run.summary["cells"] for run in in_turns(jobs, rounds).values())
    yield "Time a cell, at ten times the cells", many / few, "<", 1.3


def ranks(rounds: int) -> Iterator[Figure]:
    def twice() -> Run:
        with ThreadPoolExecutor() as pool:
            return max(pool.map(torsion, (1, 1), (40, 40)), key=lambda run: run.seconds)

    jobs = {"1 rank": partial(torsion, 1, 40), "2 ranks": partial(torsion, 2, 40)}
    one, two, both = in_turns(jobs | {"1 rank, twice at once": twice}, rounds).values()
    yield "Speed of 2 ranks over 1", one.seconds / two.seconds, ">", 1.7
    yield "What this machine gives to independent runs", 2 * one.seconds / both.seconds, "", 0


def memory(_: int) -> Iterator[Figure]:
    """What the largest rank needs beyond a tiny mesh must halve as the ranks double."""

    def job(count: int, divisions: int) -> Run:
        overrides = {"mesh.box.divisions": divisions, "optimizer.max_iterations": 1}
        return orthotop(count, TORSION, overrides)

    jobs = {f"{n} divisions, {r} ranks": partial(job, r, n) for r in (2, 4, 8) for n in (12, 60)}
    peaks = np.reshape([run.largest_mb for run in in_turns(jobs, 1).values()], (3, 2))
    two, four, eight = peaks[:, 1] - peaks[:, 0]
    yield "Growth of the largest rank on 4 ranks, over that on 2", four / two, "<", 0.6
    yield "Growth of the largest rank on 8 ranks, over that on 2", eight / two, "<", 0.35


def unstructured(rounds: int) -> Iterator[Figure]:
    bracket(4, {}, **{"optimizer.max_iterations": 0})  # compiles the forms
    jobs = {
        f"{name}, {title}": partial(bracket, count, options)
        for title, count in (("1 load case", 1), ("4 load cases", 4))
        for name, options in (("Baseline's solver", BASELINE_OPTIONS), ("orthotop", {}))
    }
    plain_one, one, plain_four, four = in_turns(jobs, rounds).values()
    print(f"{one.summary['cells']:,} cells, {one.summary['dofs']:,} degrees of freedom")
    yield "Speed over the baseline's solver, 1 load case", plain_one.seconds / one.seconds, ">", 1
    yield "The same with 4 load cases", plain_four.seconds / four.seconds, ">", 1
    yield "Time of 4 load cases over 1", four.seconds / one.seconds, "<", 3
    gap = max(history_gap(one, plain_one), history_gap(four, plain_four))
    yield "Largest gap between the histories", gap, "<", 0.002


def large(_: int) -> Iterator[Figure]:
    job = partial(orthotop, 2, TORSION, {"mesh.box.divisions": 74})
    (run,) = in_turns({"74 divisions": job}, 1).values()
    yield f"Updates until {run.summary['status']}", run.summary["iterations"], "", 0
    yield "kB a cell", 1000 * run.memory / run.summary["cells"], "", 0


def small(_: int) -> Iterator[Figure]:
    (run,) = in_turns({"12 divisions": partial(orthotop, 2, TORSION, {})}, 5).values()
    yield "Seconds for the published case", run.seconds, "<", 5


def main() -> int:
    parts = {f.__name__: f for f in (baseline, cells, ranks, memory, unstructured, large, small)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", choices=parts)
    parser.add_argument("--rounds", type=int, default=3, help="of which the median counts")
    arguments = parser.parse_args()
    os.environ["OMP_NUM_THREADS"] = "1"  # for the baseline; orthotop sets it itself
    torsion(2, 12)  # compiles the forms
    misses = 0
    for name in arguments.parts or ["baseline"]:
        for what, value, side, bar in parts[name](arguments.rounds):
            is_missed = {">": value < bar, "<": value > bar, "": False}[side]
            verdict = f" (bar: {side} {bar:g}{'; MISSED' if is_missed else ''})" if side else ""
            print(f"{what}: {value:.3g}{verdict}")
            misses += is_missed
        print(flush=True)
    return int(misses > 0)


if __name__ == "__main__":
    sys.exit(main())
