"""The table of docs/manufacturing.md: python benchmarks/rules.py [cantilever torsion bracket]."""

import argparse
import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import orthotop
import timing
from lattice import CANTILEVER, TORSION, row, table
from rule_inspection import overhanging, undercut, unmirrored

X, Y, Z = (1, 0, 0), (0, 1, 0), (0, 0, 1)
SOLID = {"optimizer.method": "solid", "part": {"min_thickness": 5}}
MIDDLE = {"symmetry": [{"point": (0, 40, 0), "normal": Y}]}
Rules = dict[str, dict[str, Any]]


def printed(direction: tuple[int, ...], angle: float = 45) -> dict[str, Any]:
    return {"overhang": {"direction": direction, "angle": angle}}


STUDIES: dict[str, tuple[Path, dict[str, Any], Rules]] = {
    "cantilever": (
        CANTILEVER,
        SOLID,
        {
            "overhang z": printed(Z),
            "overhang y": printed(Y),
            "overhang z, 60°": printed(Z, 60),
            "draw y": {"draw": Y},
            "draw z": {"draw": Z},
            "overhang z, draw y": printed(Z) | {"draw": Y},
        },
    ),
    "skewed": (
        CANTILEVER,
        SOLID | {"loads.0.force": [0, 4000, -10000]},
        {
            "symmetry y": MIDDLE,
            "symmetry y, overhang z": MIDDLE | printed(Z),
            "symmetry y, draw y": MIDDLE | {"draw": Y},
        },
    ),
    "torsion": (
        TORSION,
        SOLID,
        {"overhang z": printed(Z), "overhang x": printed(X), "draw z": {"draw": Z}},
    ),
    "bracket": (
        timing.ROOT / "examples/bracket-solid.yaml",
        {},
        {
            "symmetry y": {"symmetry": [{"point": (0, 0, 0), "normal": Y}]},
            "overhang x": printed(X),
            "draw y": {"draw": Y},
        },
    ),
}


def breaches(stl: Path, rules: dict[str, Any]) -> str:
    def shares() -> Iterator[float]:
        for plane in rules.get("symmetry", ()):
            yield unmirrored(stl, **plane)
        if "overhang" in rules:
            yield overhanging(stl, **rules["overhang"])
        if "draw" in rules:
            yield undercut(stl, rules["draw"])

    return ", ".join(f"{abs(share):.1%}" for share in shares())


def study(name: str, folder: Path) -> None:
    path, changes, ruled = STUDIES[name]

    def compliance(title: str, rules: dict[str, Any]) -> float:
        settings = changes | {"part": changes.get("part", {}) | rules}
        overrides = [f"{key}={json.dumps(value)}" for key, value in settings.items()]
        result = orthotop.optimize(orthotop.load_case(path, overrides), folder / title)
        return float(result.part["compliance"])

    row(name, "none", f"{(free := compliance('none', {})):.4g}", "", "", "")
    for title, rules in ruled.items():
        own = compliance(title, rules)
        shares = (breaches(folder / each / "part.stl", rules) for each in ("none", title))
        row("", title, f"{own:.4g}", f"{1 - free / own:.0%}", *shares)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=f"of {', '.join(STUDIES)}; default: all")
    parser.add_argument("--out", type=Path, help="keep the results in this folder")
    arguments = parser.parse_args()
    table("Case", "Rule", "Compliance", "Stiffness lost", "Breach without", "Breach with")
    with tempfile.TemporaryDirectory() as scratch:
        for each in arguments.studies or STUDIES:
            study(each, (arguments.out or Path(scratch)) / each)
