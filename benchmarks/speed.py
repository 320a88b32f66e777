"""Time and memory of whole runs, side by side, for docs/performance.md.

    python benchmarks/speed.py [NAME ...] [--rounds N] [--mesh FILE]

Without a name, it runs `baseline`. Use an idle machine. It exits with 1 if a bar is missed.
"""

import argparse
import os
import sys
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from orthotop import load_case
from orthotop.case.methods import METHODS
from timing import ROOT, Run, in_turns, orthotop, timed

TORSION = ROOT / "cases" / "torsion.yaml"
BEAM, BRACKET = (Path(__file__).with_name("cases") / name for name in ("beam.yaml", "bracket.yaml"))
UPDATES = 20
FIXED_LENGTH = {"optimizer.max_iterations": UPDATES, "optimizer.tolerance": 1e-12}
BEAM_SOLVES, BEAM_AIM = 25, 0.047

Figure = tuple[str, float, str, float]
"""What was measured, its value, and the bar: '>', '<' or '' for none, and a number."""


def torsion(ranks: int, divisions: int) -> Run:
    return orthotop(ranks, TORSION, FIXED_LENGTH | {"mesh.box.divisions": divisions})


def plain(divisions: int) -> Run:
    script = Path(__file__).with_name("baseline.py")
    return timed(2, script, f"--divisions={divisions}", f"--updates={UPDATES}")


def beam(ranks: int, updates: int, across: int = 32, **more: object) -> Run:
    """The filter's radius stays at 2.56 cubes."""
    size = {"mesh.box.divisions": [2 * across, across, across]}
    size["optimizer.filter_radius"] = 2.56 / across
    return orthotop(ranks, BEAM, FIXED_LENGTH | {"optimizer.max_iterations": updates} | size | more)


def history_gap(ours: Run, theirs: Run) -> float:
    return float(np.abs(np.divide(ours.summary["history"], theirs.summary["history"]) - 1).max())


def baseline(options: Namespace) -> Iterator[Figure]:
    plain(12)  # compiles the forms
    jobs = {"Baseline": partial(plain, 40), "orthotop": partial(torsion, 2, 40)}
    theirs, ours = in_turns(jobs, options.rounds).values()
    yield "Speed over the baseline's", theirs.seconds / ours.seconds, ">", 6
    yield "Largest gap between the histories", history_gap(ours, theirs), "<", 0.001
    yield "Memory over the baseline's", ours.memory / theirs.memory, "<", 1


def grid(options: Namespace) -> Iterator[Figure]:
    """Turned axes, here by no angle at all, make the same cubes take the assembled path."""
    turned = {"material.axes": {"first": [1, 0, 0], "second": [0, 1, 0]}}
    beam(2, 1, 8), beam(2, 1, 8, **turned)  # compile the forms
    job = partial(beam, 2, BEAM_SOLVES - 1)
    jobs = {"Assembled": partial(job, **turned), "On the grid": job}
    assembled, ours = in_turns(jobs, options.rounds).values()
    shares = np.divide(ours.summary["history"], ours.summary["history"][0])
    solves = np.argmax(np.append(shares, 0) <= BEAM_AIM) + 1
    yield f"Solves to reach {BEAM_AIM} of the first compliance", solves, "<", BEAM_SOLVES
    yield "Last compliance over the first", shares[-1], "", 0
    yield "Speed over the assembled path's", assembled.seconds / ours.seconds, ">", 1
    yield "Memory over the assembled path's", ours.memory / assembled.memory, "<", 1
    yield "Largest gap between the histories", history_gap(ours, assembled), "<", 0.001


def cubes(_: Namespace) -> Iterator[Figure]:
    beam(2, 1, 8)  # compiles the forms
    jobs = {f"{2 * n**3:,} cubes": partial(beam, 2, UPDATES, n) for n in (46, 100)}
    few, many = in_turns(jobs, 1).values()
    paces = [run.seconds / run.summary["cells"] for run in (few, many)]
    yield "Time a cube, at ten times the cubes", paces[1] / paces[0], "<", 1
    yield "kB a cube", 1000 * many.memory / many.summary["cells"], "<", 2


def millions(_: Namespace) -> Iterator[Figure]:
    (run,) = in_turns({"5,030,912 cubes": partial(beam, 2, 2, 136)}, 1).values()
    yield "kB a cube", 1000 * run.memory / run.summary["cells"], "<", 2


def quadratic(options: Namespace) -> Iterator[Figure]:
    """What counts is all but the meshing and the files."""
    mesh = {"mesh": {"file": str(options.mesh.resolve())}} if options.mesh else {}
    orthotop(2, BRACKET, {"mesh.size": 8})  # compiles the forms
    (run,) = in_turns({"The bracket": partial(orthotop, 2, BRACKET, mesh)}, options.rounds).values()
    seconds = sum(run.summary["seconds"][phase] for phase in ("assembly", "solve", "update"))
    yield f"Seconds to solve {run.summary['cells']:,} cells", seconds, "", 0


def shipped(options: Namespace) -> Iterator[Figure]:
    """The paper's cases, and their twins that load surfaces."""
    jobs = {
        str(case.relative_to(ROOT)): partial(orthotop, 2, case, {})
        for case in sorted((ROOT / "cases").rglob("*.yaml"))
        if not METHODS[load_case(case).optimizer.method].budgeted
    }
    slowest = max(run.seconds for run in in_turns(jobs, options.rounds).values())
    yield "Seconds for the slowest", slowest, "<", 5


def agreement(_: Namespace) -> Iterator[Figure]:
    for name, job in (
        ("torsion", lambda r: torsion(r, 24)),
        ("the beam", lambda r: beam(r, 10, 20)),
    ):
        one, *more = (job(count) for count in (1, 3, 8))
        gap = max(history_gap(run, one) for run in more)
        yield f"Largest gap between the histories of {name} on 1, 3 and 8 ranks", gap, "<", 0.001


def cells(options: Namespace) -> Iterator[Figure]:
    jobs = {f"{n} divisions": partial(torsion, 2, n) for n in (30, 65)}
    few, many = (
        run.seconds / run.summary["cells"] for run in in_turns(jobs, options.rounds).values()
    )
    yield "Time a cell, at ten times the cells", many / few, "<", 1.3


def ranks(options: Namespace) -> Iterator[Figure]:
    def twice() -> Run:
        with ThreadPoolExecutor() as pool:
            return max(pool.map(torsion, (1, 1), (40, 40)), key=lambda run: run.seconds)

    jobs = {"1 rank": partial(torsion, 1, 40), "2 ranks": partial(torsion, 2, 40)}
    one, two, both = in_turns(jobs | {"1 rank, twice at once": twice}, options.rounds).values()
    yield "Speed of 2 ranks over 1", one.seconds / two.seconds, "", 0
    yield "What this machine gives to independent runs", 2 * one.seconds / both.seconds, "", 0


def memory(_: Namespace) -> Iterator[Figure]:
    """What the largest rank needs beyond a tiny mesh must halve as the ranks double."""

    def job(count: int, divisions: int) -> Run:
        overrides = {"mesh.box.divisions": divisions, "optimizer.max_iterations": 1}
        return orthotop(count, TORSION, overrides)

    jobs = {f"{n} divisions, {r} ranks": partial(job, r, n) for r in (2, 4, 8) for n in (12, 60)}
    peaks = np.reshape([run.largest_mb for run in in_turns(jobs, 1).values()], (3, 2))
    two, four, eight = peaks[:, 1] - peaks[:, 0]
    yield "Growth of the largest rank on 4 ranks, over that on 2", four / two, "<", 0.6
    yield "Growth of the largest rank on 8 ranks, over that on 2", eight / two, "<", 0.35


def large(_: Namespace) -> Iterator[Figure]:
    job = partial(orthotop, 2, TORSION, {"mesh.box.divisions": 74})
    (run,) = in_turns({"74 divisions": job}, 1).values()
    yield f"Updates until {run.summary['status']}", run.summary["iterations"], "", 0
    yield "kB a cell", 1000 * run.memory / run.summary["cells"], "", 0


def main() -> int:
    every = baseline, grid, cubes, millions, quadratic, shipped, agreement, cells, ranks, memory
    parts = {f.__name__: f for f in (*every, large)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", choices=parts)
    parser.add_argument("--rounds", type=int, default=3, help="of which the median counts")
    parser.add_argument("--mesh", type=Path, help="for `quadratic`: a part of the bracket, as .vtu")
    arguments = parser.parse_args()
    os.environ["OMP_NUM_THREADS"] = "1"  # for the baseline; orthotop sets it itself
    torsion(2, 12)  # compiles the forms
    misses = 0
    for name in arguments.parts or ["baseline"]:
        for what, value, side, bar in parts[name](arguments):
            is_missed = {">": value < bar, "<": value > bar, "": False}[side]
            verdict = f" (bar: {side} {bar:g}{'; MISSED' if is_missed else ''})" if side else ""
            print(f"{what}: {value:.3g}{verdict}")
            misses += is_missed
        print(flush=True)
    return int(misses > 0)


if __name__ == "__main__":
    sys.exit(main())
