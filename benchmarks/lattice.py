"""The figures of docs/lattice.md: python benchmarks/lattice.py [formula parts calculix ...]."""

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np

import orthotop
import timing
from orthotop.material.bounds import Bounds
from orthotop.material.hooke import MODULI
from orthotop.material.models.walls import Walls
from orthotop.material.poisson import PoissonRule
from wall_yardsticks import calculix_compliance, periodic_moduli, sliced

CANTILEVER, TORSION = (timing.ROOT / f"cases/parts/{n}.yaml" for n in ("cantilever", "torsion"))
BLOCKS = (0.1, 0.1, 0.1), (0.3, 0.3, 0.3), (0.6, 0.6, 0.6), (0.1, 0.1, 0.3), (0.1, 0.2, 0.4)
CYLINDRICAL = {"material.axes": {"cylindrical": {"center": [50, 50, 0], "axis": "z"}}}
INFILL = {"optimizer.method": "infill"}
PARTS = {
    "Cantilever, 25%": (CANTILEVER, {}),
    "The same, as infill": (CANTILEVER, INFILL),
    "Cantilever, 12%": (CANTILEVER, {"optimizer.budget": 0.12}),
    "The same at 12%, as infill": (CANTILEVER, INFILL | {"optimizer.budget": 0.12}),
    "Torsion, 25%": (TORSION, {}),
    "Torsion as infill": (TORSION, INFILL),
    "The same, cylindrical": (TORSION, CYLINDRICAL),
    "The paper's torsion": (
        timing.ROOT / "cases/surface/torsion.yaml",
        {"material.poisson.rule": "major", "part.pitch": 10},
    ),
}


def table(*titles: str) -> None:
    print(f"\n| {' | '.join(titles)} |\n" + "|---" * len(titles) + "|")


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def formula() -> None:
    moduli = np.repeat([1e5, 1e5 / 2.66], 3)
    solid = Bounds(moduli, moduli, moduli, PoissonRule("fixed", (0.33,) * 3))
    table("t1, t2, t3", *MODULI)
    for block in BLOCKS:
        ours = Walls(solid).materials(np.array([block])).moduli[0]
        errors = ours / periodic_moduli(block, solid.solid, 30) - 1
        row(", ".join(map(str, block)), *(f"{error:+.1%}" for error in errors))


def parts() -> None:
    table("", "Predicted", "Checked", "Solid", "Pitch", "STL, MB", "Processor seconds", "MB")
    for name, (case, changes) in PARTS.items():
        run = timing.orthotop(1, case, changes)
        part, walls = run.summary["part"], run.summary["part"]["walls"]
        figures = f"{walls['predicted_compliance']:.4g}", f"{part['compliance']:.4g}"
        row(name, *figures, f"{walls['solid_share']:.1%}", walls["pitch"], *costs_of(run))


def growth() -> None:
    """The same block under finer walls, from one to ten times as many.

    The processor's time of a phase is taken as its share of the wall time.
    """
    table("Pitch", "Wall cells", "Cubes", "Building", "Checking", "STL, MB", "In all", "MB")
    for pitch in (10, 20 / 3, 80 / 17.25):
        run = timing.orthotop(
            1, CANTILEVER, {"part.pitch": pitch, "part.min_thickness": 0.08 * pitch}
        )
        counts = f"{160 * 80 * 80 / pitch**3:,.0f}", f"{run.summary['part']['cells']:,}"
        shares = (run.summary["seconds"][phase] / run.seconds for phase in ("part", "check"))
        phases = (f"{share * run.processor_seconds:.1f}" for share in shares)
        row(f"{pitch:.3g}", *counts, *phases, *costs_of(run))


def costs_of(run: timing.Run) -> tuple[str, ...]:
    return f"{run.stl_mb:.1f}", f"{run.processor_seconds:.0f}", f"{run.memory:,.0f}"


def calculix() -> None:
    force = [0, 150, -500]
    changes = [
        "mesh.box={size: [40, 20, 20], divisions: [8, 4, 4], cells: hexahedra}",
        f"loads=[{{surface: {{plane: {{point: [40, 0, 0], normal: x}}}}, force: {force}}}]",
        "keep=null",
        "optimizer.budget=0.35",
    ]
    with tempfile.TemporaryDirectory() as name:
        ours = orthotop.optimize(orthotop.load_case(CANTILEVER, changes), name).part["compliance"]
        theirs = calculix_compliance(Path(name, "part.stl"), 1e5, 0.33, force, 1.0, Path(name))
    print(f"The check gives {ours:.4g} N·mm, and CalculiX {theirs:.4g}: {ours / theirs - 1:+.1%}.")


def slicer() -> None:
    with tempfile.TemporaryDirectory() as name:
        orthotop.optimize(orthotop.load_case(timing.ROOT / "examples/bracket-lattice.yaml"), name)
        part = json.loads(Path(name, "summary.json").read_text())["part"]
        laid, info = sliced(Path(name, "part.stl"))
    print(f"{info}\nPrusaSlicer lays {laid / part['volume']:.1%} of the bracket's volume.")


def main() -> None:
    steps = {step.__name__: step for step in (formula, parts, calculix, slicer, growth)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("steps", nargs="*", choices=steps)
    for name in parser.parse_args().steps or steps:
        steps[name]()


if __name__ == "__main__":
    main()
