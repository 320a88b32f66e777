"""Buckling factors and natural frequencies of optimised parts, against CalculiX on their decks.

    python benchmarks/modes.py [--ranks N] [--out DIR] [CASE ...]

The check solves them on its first mesh, and CalculiX on the last. A case's load cases must share
their supports. It exits with 1 if any figure is over 2% off.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from part_cases import EXAMPLES, STEEL, block, box, case, on, plane

BAR = 0.02
ROOT = Path(__file__).resolve().parents[1]

BOLTS, PAD = (6, 7, 8, 9), box([120, 0, 15], [120, 6, 25])
CASES = {
    "bracket with a bush and a mass": case(
        {"file": EXAMPLES / "bracket.step", "size": 3.5},
        "25%",
        [on(BOLTS)],
        load_cases=[
            {"name": "down", "loads": [on(18, force=[0, 0, -3000], spread="rigid")]},
            {"name": "braking", "loads": [{"acceleration": ["-50 g", 0, 0]}]},
        ],
        masses=[on(18, mass="2 kg", at=[100, 10, 25], spread="rigid")],
        keep=[on(18, thickness=3, material=STEEL)],
    ),
    "truss with a link and a mass": case(
        block([120, 6, 40], 2),
        "35%",
        [on(plane("x")), on(PAD, link=[0, 1, 0])],
        loads=[on(PAD, force=[0, 0, -1000])],
        masses=[on(PAD, mass="50 g")],
        part={"min_thickness": 4},
    ),
}


def _printed(deck: Path, procedure: str, heading: str) -> list[list[list[float]]]:
    """Run a procedure in place of *STATIC, and return the rows under a heading in each step."""
    text = re.sub(r"\*NODE FILE.*?(?=\*END STEP)", "", deck.read_text(), flags=re.DOTALL)
    if procedure.startswith("*FREQUENCY"):
        text = "".join(text.partition("*END STEP\n")[:2])
    deck.with_name("modes.inp").write_text(text.replace("*STATIC", procedure))
    done = subprocess.run(["ccx", "modes"], cwd=deck.parent, capture_output=True, text=True)
    assert "Job finished" in done.stdout, done.stdout[-600:]
    tables = deck.with_name("modes.dat").read_text().split(heading)[1:]
    rows = (re.search(r"(^ +\d+( +\S+E[+-]\d+)+ *\n)+", each, re.MULTILINE) for each in tables)
    return [[[*map(float, row.split())] for row in each[0].splitlines()] for each in rows if each]


def calculix_factors(deck: Path) -> list[float | None]:
    """Return each step's least positive buckling factor, among the six that are nearest to 1."""
    steps = _printed(deck, "*BUCKLE\n6, 1e-3", "B U C K L I N G   F A C T O R")
    return [min((row[1] for row in rows if row[1] > 0), default=None) for rows in steps]


def calculix_frequencies(deck: Path) -> list[float]:
    """Return the lowest six under the first step's supports, in Hz."""
    return [row[3] for row in _printed(deck, "*FREQUENCY\n6", "E I G E N V A L U E   O U T")[0]]


def compare(path: Path, out: Path, ranks: int) -> list[tuple[str, float | None, float | None]]:
    run = [sys.executable, str(ROOT / "run.py")]
    launcher = ["mpirun", "-n", str(ranks)] * (ranks > 1)
    subprocess.run([*launcher, *run, path, "--out", out, "--quiet"], capture_output=True)
    subprocess.run([*run, "export", out, deck := out / "deck.inp", "--part"], capture_output=True)
    part = json.loads((out / "summary.json").read_text())["part"]
    rows = [
        (f"Buckling under {each['name']!r}", each["buckling_factor"], theirs)
        for each, theirs in zip(part["load_cases"], calculix_factors(deck), strict=True)
    ]
    pairs = zip(part["frequencies"], calculix_frequencies(deck), strict=True)
    return rows + [(f"Frequency {n}", *pair) for n, pair in enumerate(pairs, 1)]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("cases", nargs="*", type=Path)
    parser.add_argument("--ranks", type=int, default=1)
    parser.add_argument("--out", type=Path)
    arguments, worst = parser.parse_args(), 0.0
    with tempfile.TemporaryDirectory() as scratch:
        folder, paths = arguments.out or Path(scratch), list(arguments.cases)
        for name, entries in () if paths else CASES.items():
            paths.append(Path(scratch, f"{name}.json"))
            paths[-1].write_text(json.dumps(entries, default=str))
        print("| Part | | orthotop | CalculiX | Gap |\n|---|---|---|---|---|")
        for path in paths:
            for what, ours, theirs in compare(path, folder / path.stem, arguments.ranks):
                gap = ours / theirs - 1 if ours and theirs else float(ours != theirs)
                worst = max(worst, abs(gap))
                figures = " | ".join(f"{each:.5g}" if each else "none" for each in (ours, theirs))
                print(f"| {path.stem} | {what} | {figures} | {gap:+.2%} |", flush=True)
    return int(worst > BAR)


if __name__ == "__main__":
    sys.exit(main())
