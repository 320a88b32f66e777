"""The figures of docs/limits.md: python benchmarks/limits.py [bracket cantilever clevis shapes]."""

import argparse
import json
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

import timing
from lattice import CANTILEVER, row, table
from part_inspection import calculix_stresses, faults_of

L_BRACKET = timing.ROOT / "cases/parts/l-bracket.yaml"
EXAMPLES = timing.ROOT / "examples"
MISSED = 4  # the exit status
BUDGETS, HALVINGS = (0.25, 0.3, 0.35, 0.4, 0.45, 0.5, 0.55, 0.6, 0.63), 3
"""Of the bracket's box, of which the L has 0.64."""

SOLID = {"optimizer.method": "solid", "part": {"min_thickness": 5}}
STRONG = {"material.strength": 160, "optimizer.budget": None}
SHAPES = {
    "Cantilever": (CANTILEVER, SOLID | STRONG | {"optimizer.limits": {"safety_factor": 2}}),
    "Cantilever, walls": (CANTILEVER, STRONG | {"optimizer.limits": {"safety_factor": 2}}),
    "Tutorial's bracket": (
        EXAMPLES / "bracket-solid.yaml",
        {"optimizer": {"method": "solid", "limits": {"safety_factor": 3}}},
    ),
}


class Study:
    def __init__(self, folder: Path, ranks: int) -> None:
        self.folder, self.ranks = folder, ranks

    def run(self, name: str, case: Path, changes: Mapping[str, Any]) -> dict[str, Any]:
        """Return the summary of a run, whose part must be sound."""
        out = self.folder / name
        settings = [f"--set={key}={json.dumps(value)}" for key, value in changes.items()]
        self._orthotop(self.ranks, case, "--out", out, "--quiet", *settings)
        if faults := list(faults_of(out)):
            print(f"{name}: {faults}", file=sys.stderr)
        return dict(json.loads((out / "summary.json").read_text()))

    def bracket(self) -> None:
        """Against the stiffest designs: a scan of budgets, and a bisection at the first safe."""
        table("Budget", "Mass in g", "Safety factor")
        ours = self.run("lightest", L_BRACKET, {})["part"]
        row("None, under the limit", f"{ours['mass_g']:.1f}", f"{ours['safety_factor']:.3f}")
        row("The same by CalculiX", "", f"{self._calculix_factor('lightest'):.3f}")
        safe = []

        def is_safe(budget: float) -> bool:
            changes = {"optimizer": {"method": "solid", "budget": budget}}
            part = self.run(f"{budget:.4f}", L_BRACKET, changes)["part"]
            row(f"{budget:.1%}", f"{part['mass_g']:.1f}", f"{part['safety_factor']:.3f}")
            safe.extend([part["mass_g"]] * (part["safety_factor"] >= 1.5))
            return bool(part["safety_factor"] >= 1.5)

        if (high := next(filter(is_safe, BUDGETS), None)) is None:
            print("No budget is safe.")
            return
        low = high - 0.05
        for _ in range(HALVINGS):
            middle = (low + high) / 2
            low, high = (low, middle) if is_safe(middle) else (middle, high)
        print(f"Lighter than the lightest safe one by {1 - ours['mass_g'] / min(safe):.0%}")

    def cantilever(self) -> None:
        table("Method", "Mass at 25%, in g", "Its displacement", "Mass under that limit", "Rounds")
        for name, changes in (("solid", SOLID), ("lattice", {})):
            given = self.run(f"{name}-25", CANTILEVER, changes)["part"]
            limit = given["max_displacement"]
            free = {"optimizer.budget": None, "optimizer.limits": {"displacement": limit}}
            found = self.run(name, CANTILEVER, changes | free)["part"]
            mass = f"{found['mass_g']:,.0f} ({found['mass_g'] / given['mass_g'] - 1:+.1%})"
            row(name, f"{given['mass_g']:,.0f}", f"{limit:.4f}", mass, len(found["rounds"]))

    def clevis(self) -> None:
        self._lightest({"Clevis": (EXAMPLES / "clevis.yaml", {})})

    def shapes(self) -> None:
        self._lightest(SHAPES)

    def _lightest(self, cases: Mapping[str, tuple[Path, Mapping[str, Any]]]) -> None:
        table("Case", "Mass in g", "Of its limits", "Rounds", "Iterations", "Seconds", "MB")
        for name, (case, changes) in cases.items():
            summary = self.run(name, case, changes)
            part = summary["part"]
            usage = max(each["usage"] for each in part["limits"])
            costs = summary["iterations"], summary["seconds"]["total"], summary["peak_memory_mb"]
            figures = f"{part['mass_g']:.4g}", f"{usage:.0%}", len(part["rounds"])
            row(name, *figures, *(f"{each:,.0f}" for each in costs))

    def _calculix_factor(self, name: str) -> float:
        """Leave out what lies within a `min_thickness` of the top and of the loaded face."""
        deck = self.folder / "deck" / "part.inp"
        deck.parent.mkdir(exist_ok=True)
        self._orthotop(1, "export", self.folder / name, deck, "--part")
        points, (stress,) = calculix_stresses(deck)
        to_load = np.linalg.norm(points - points.clip((100, 30, 0), (100, 40, 20)), axis=1)
        return float(300 / stress[np.minimum(100 - points[:, 1], to_load) > 4].max())

    @staticmethod
    def _orthotop(ranks: int, *arguments: object) -> None:
        job = ["mpirun", "-n", ranks, sys.executable, timing.ROOT / "run.py", *arguments]
        done = subprocess.run([*map(str, job)], capture_output=True, text=True, check=False)
        if done.returncode not in (0, MISSED):
            sys.exit(done.stderr)


if __name__ == "__main__":
    every = "bracket", "cantilever", "clevis", "shapes"
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=f"of {', '.join(every)}; default: all")
    parser.add_argument("--ranks", type=int, default=2)
    parser.add_argument("--out", type=Path, help="keep the results in this folder")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for each in options.studies or every:
            getattr(Study(options.out or Path(scratch), options.ranks), each)()
