"""Make and check twenty varied parts, and inspect each part.stl with other libraries.

    python benchmarks/parts.py [--step onshape_part.step] [--out DIR] [NAME ...]

The STEP file is part.step of the CalculiX-Examples repository, an Onshape bracket. Without it, its
three cases are left out. A DIR that was used before keeps its designs, and gets new parts.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from part_cases import cases
from part_inspection import faults_of

RUN = Path(__file__).resolve().parents[1] / "run.py"


def processor_seconds() -> float:
    return os.times().children_user + os.times().children_system


def row(name: str, case: dict[str, object], out: Path) -> bool:
    """Run a case, print its row and whatever went wrong, and return whether nothing did."""
    path, start = out / f"{name}.yaml", processor_seconds()
    path.write_text(json.dumps(case, default=str))
    command = [sys.executable, RUN, path, "--out", out / name, "--resume", "--quiet"]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        print(f"| {name} | exit status {done.returncode} |\n{done.stderr}", flush=True)
        return False
    summary = json.loads((out / name / "summary.json").read_text())
    part, faults = summary["part"], list(faults_of(out / name))
    figures = (
        f"{summary['material_use']:.0%}",
        f"{summary['cells']:,}",
        f"{part['cells']:,}",
        f"{part['compliance'] / summary['compliance']:.2f}",
        f"{part['stress_change']:+.0%}",
        f"{processor_seconds() - start:.0f}",
        "; ".join(faults) or "whole",
    )
    print(f"| {name} | {' | '.join(figures)} |", flush=True)
    return not faults


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--step", type=Path)
    parser.add_argument("--out", type=Path)
    arguments = parser.parse_args()
    titles = "Budget", "Design's cells", "Check's cells", "Compliance over the design's"
    print(f"| Case | {' | '.join(titles)} | Last change of the peak | CPU seconds | Part |")
    print("|---" * 8 + "|")
    with tempfile.TemporaryDirectory() as scratch:
        out = (arguments.out or Path(scratch)).resolve()
        out.mkdir(parents=True, exist_ok=True)
        every = cases(out, arguments.step and arguments.step.resolve())
        passed = [row(name, every[name], out) for name in arguments.names or every]
    print(f"\n{sum(passed)} of {len(passed)} parts are whole and checked.")
    return int(not all(passed))


if __name__ == "__main__":
    sys.exit(main())
