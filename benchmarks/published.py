"""Print our results for the paper's four cases and its methods, beside the published ones.

    mpirun -n 2 python benchmarks/published.py [--all]

The tables are in Markdown, as docs/validation.md shows them.
"""

import argparse
import logging
from collections.abc import Iterable, Mapping
from pathlib import Path

from mpi4py import MPI

import orthotop
import reference

CASES = Path(__file__).resolve().parents[1] / "cases"


def run_cases(folder: Path, overrides: Mapping, verify: bool = False) -> list[orthotop.Result]:
    cases = [orthotop.load_case(folder / f"{name}.yaml", overrides) for name in reference.CASES]
    return [orthotop.optimize(case, verify=verify) for case in cases]


def as_given(compliance: float) -> str:
    return f"{compliance:.{2 if compliance >= 10 else 3}f}"


def show(text: str) -> None:
    if MPI.COMM_WORLD.rank == 0:
        print(text, flush=True)


def show_row(row: str, source: str, cells: Iterable[str]) -> None:
    show(f"| {row:27} | {source:11} | " + " | ".join(f"{cell:11}" for cell in cells) + " |")


def show_head(title: str) -> None:
    show(f"\n{title}\n")
    show_row("Method", "Source", (name.title() for name in reference.CASES))
    show_row("-" * 27, "-" * 11, ["-" * 11] * 4)


def point_load_table(rows: Iterable[str]) -> None:
    show_head("The published cases: compliance in N·mm (iterations)")
    for row in rows:
        ours = [(r.compliance, r.iterations) for r in run_cases(CASES, reference.overrides(row))]
        show_row(row, "orthotop", (f"{w:#.4g} ({n})" for w, n in ours))
        show_row("", "independent", (f"{as_given(w)} ({n})" for w, n in reference.INDEPENDENT[row]))
        if row in reference.PUBLISHED:
            show_row("", "paper", (f"{w:#.3g} ({n})" for w, n in reference.PUBLISHED[row]))
    simp = run_cases(CASES, reference.budgeted("simp", 0.5))
    show_row(
        "simp, budget 0.5", "orthotop", (f"{r.compliance:#.4g} ({r.iterations})" for r in simp)
    )
    show_row("", "independent", map(as_given, reference.SIMP_INDEPENDENT))
    show_row("", "paper", (f"{w:#.3g}" for w in reference.SIMP_PUBLISHED))


def surface_table() -> None:
    show_head("The surface cases: compliance/verified compliance in N·mm")
    for row, compliances in reference.SURFACE_INDEPENDENT.items():
        independent = zip(compliances, reference.SURFACE_VERIFIED[row], strict=True)
        verified_rows(row, reference.overrides(row), independent)
    for (method, budget), pairs in reference.BUDGETED.items():
        verified_rows(f"{method}, budget {budget}", reference.budgeted(method, budget), pairs)


def verified_rows(row: str, overrides: Mapping, independent: Iterable[tuple[float, float]]) -> None:
    results = run_cases(CASES / "surface", overrides, verify=True)
    ours = [(result.compliance, result.verified_compliance) for result in results]
    for title, source, pairs in ((row, "orthotop", ours), ("", "independent", independent)):
        show_row(title, source, (f"{w:#.4g}/{v:#.4g}" for w, v in pairs))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--all", action="store_true", help="add other rules and the surface cases")
    everything = parser.parse_args().all
    logging.getLogger("orthotop").setLevel(logging.ERROR)
    point_load_table(reference.INDEPENDENT if everything else reference.METHODS)
    if everything:
        surface_table()


if __name__ == "__main__":
    main()
