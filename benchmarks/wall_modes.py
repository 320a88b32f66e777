"""Small lattices against CalculiX on their exported meshes: python benchmarks/wall_modes.py."""

import argparse
import tempfile
from pathlib import Path

import numpy as np

import orthotop
from lattice import row, table
from orthotop.commands.export import export_part
from wall_yardsticks import calculix_reference

LENGTH = 40
END = {"surface": {"plane": {"point": [LENGTH, 0, 0], "normal": "x"}}}
CASE = {
    "mesh": {"box": {"size": [LENGTH, 20, 20], "divisions": [8, 4, 4], "cells": "hexahedra"}},
    "material": {"E": 2000, "nu": 0.33, "density": "1.2 g/cm3"},
    "supports": [{"surface": {"plane": {"point": [0, 0, 0], "normal": "x"}}}],
    "loads": [END | {"force": [-100, 0, 0]}],
    "optimizer": {"method": "infill", "budget": 0.3},
    "part": {"pitch": 10, "min_thickness": 0.8},
}
GRADED = {"optimizer.method": "lattice", "optimizer.budget": 0.2}
BENT = {"loads": [END | {"force": [0, 0, -50]}]}
TURNED = {"material.axes": {"first": [1, 0, 0], "second": [0, 0.866, 0.5]}}
ROUND = {"material.axes": {"cylindrical": {"center": [0, 10, 10], "axis": "x"}}}
CARRYING = {
    "loads": [END | {"force": [0, 0, -50], "spread": "rigid"}],
    "masses": [END | {"mass": "10 g", "at": [50, 14, 10], "spread": "rigid"}],
}
PARTS = {
    "braced": {},
    "braced-bent": BENT,
    "braced-turned": TURNED,
    "unbraced": GRADED,
    "unbraced-bent": GRADED | BENT,
    "unbraced-turned": GRADED | TURNED,
    "unbraced-turned-bent": GRADED | TURNED | BENT,
    "cylindrical": GRADED | ROUND,
    "joint-and-mass": GRADED | CARRYING,
}


def compare(name: str, folder: Path) -> None:
    part = orthotop.optimize(orthotop.load_case(CASE, PARTS[name]), folder).part
    export_part(folder, folder / "part.inp", lambda _: None, print)
    theirs = calculix_reference(folder / "part.inp")
    x, across = theirs.points[:, 0], theirs.points[:, 1:]
    to_rim = np.hypot(LENGTH - x, np.minimum(across, 20 - across).min(axis=1))
    is_clear = np.minimum(x, to_rim) > part["stress_radius"]
    shares = np.divide(part["frequencies"], theirs.frequencies)
    row(
        name,
        f"{part['compliance'] / theirs.compliance:.2f}",
        f"{part['max_stress'] / theirs.stresses[is_clear].max():.2f}",
        f"{part['buckling_factor'] / theirs.buckling_factor:.2f}",
        f"{shares.min():.2f} to {shares.max():.2f}",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", choices=PARTS)
    table("Over CalculiX's", "Compliance", "Stress", "Buckling factor", "Six frequencies")
    for name in parser.parse_args().names or PARTS:
        with tempfile.TemporaryDirectory() as folder:
            compare(name, Path(folder))


if __name__ == "__main__":
    main()
