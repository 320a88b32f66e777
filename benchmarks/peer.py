"""Run SIMP on the cantilever in orthotop and in pyMOTO, on the same hexahedra.

    python benchmarks/peer.py [--python PYTHON_WITH_PYMOTO]

Without --python, it installs pyMOTO into a temporary environment. Both run on one core. It
exits with 1 if the compliances differ by more than 3% under the same filter.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

import h5py
import meshio
import numpy as np

import orthotop
from orthotop.base.arrays import Floats

ROOT = Path(__file__).resolve().parents[1]
CASE = ROOT / "cases" / "cantilever.yaml"
PEER, BAR = "pymoto==2.0.1", 0.03
DIVISIONS, LOADED_ROWS = np.array([48, 8, 24]), 4  # of bricks at the tip, which make up 10 mm
CORNERS = (0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)


def write_problem(folder: Path) -> None:
    """Write the case's box as a mesh file for orthotop, and the whole problem for pyMOTO."""
    case = orthotop.load_case(CASE)
    brick = np.array(case.mesh.box.size) / DIVISIONS
    points = np.indices(DIVISIONS + 1).reshape(3, -1).T * brick
    corners = np.indices(DIVISIONS).reshape(3, -1, 1) + np.transpose(CORNERS)[:, None]
    cells = np.ravel_multi_index(corners, DIVISIONS + 1)
    meshio.write_points_cells(folder / "bricks.vtu", points, [("hexahedron", cells)])

    across, up = (np.convolve(np.ones(n) / n, [0.5, 0.5]) for n in (DIVISIONS[1], LOADED_ROWS))
    forces = np.zeros((*(DIVISIONS + 1), 3))
    forces[-1, :, : LOADED_ROWS + 1] = np.outer(across, up)[..., None] * case.loads[0].force
    settings = case.optimizer.model_dump(include={"budget", "penalty", "tolerance"})
    material = {"young": case.material.E.max[0], "nu": case.material.poisson.nu[0]}
    grid = {"divisions": DIVISIONS, "brick": brick, "radius": case.optimizer.filter_radius}
    np.savez(folder / "problem.npz", forces=forces, **settings, **material, **grid)


def processor_seconds(*command: object) -> float:
    """Run a program on one thread."""
    before = sum(os.times()[2:4])
    subprocess.run([*map(str, command)], check=True, env=os.environ | {"OMP_NUM_THREADS": "1"})
    return sum(os.times()[2:4]) - before


def run_orthotop(folder: Path, *options: str) -> tuple[Floats, Floats, float]:
    """Return the history, the densities by grid index, and the seconds."""
    mesh, out = json.dumps({"file": str(folder / "bricks.vtu")}), folder / "out"
    command = [sys.executable, ROOT / "run.py", CASE, "--quiet"]
    seconds = processor_seconds(*command, "--out", out, "--set", f"mesh={mesh}", *options)
    summary, case = json.loads((out / "summary.json").read_text()), orthotop.load_case(CASE)
    with h5py.File(out / "design.h5") as file:
        share = (file["cell_data/E1"][()] / case.material.E.max[0] - 1e-3) / (1 - 1e-3)
    densities = np.maximum(share, 0).reshape(DIVISIONS) ** (1 / case.optimizer.penalty)
    return np.array(summary["history"]), densities, seconds


def run_pymoto(folder: Path, python: Path, kind: str) -> tuple[Floats, Floats, float]:
    script = Path(__file__).with_name("pymoto_cantilever.py")
    seconds = processor_seconds(python, script, folder, kind)
    with np.load(folder / "pymoto.npz") as found:
        return found["history"], found["densities"], seconds


def install_peer(folder: Path) -> Path:
    venv.create(folder, with_pip=True)
    subprocess.run([folder / "bin" / "python", "-m", "pip", "install", "-q", PEER], check=True)
    return folder / "bin" / "python"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--python", type=Path, help="one that has pyMOTO")
    given = parser.parse_args().python
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        python = given or install_peer(folder / "venv")
        write_problem(folder)
        run_orthotop(folder, "--set", "optimizer.max_iterations=0")  # compiles the forms
        runs = {
            "pyMOTO, Helmholtz filter": run_pymoto(folder, python, "helmholtz"),
            "orthotop": run_orthotop(folder),
            "pyMOTO, cone filter": run_pymoto(folder, python, "cone"),
        }
    (theirs, their_densities, _), (ours, *_), *_ = runs.values()
    print("| Program | First solve | Compliance | Mean density gap | Iterations | CPU seconds |")
    print("|---|---|---|---|---|---|")
    for program, (history, densities, seconds) in runs.items():
        print(
            f"| {program} | {history[0]:.6g} | {history[-1]:#.4g} "
            f"| {np.abs(densities - their_densities).mean():.3f} | {len(history) - 1} "
            f"| {seconds:.1f} |"
        )
    gap = ours[-1] / theirs[-1] - 1
    print(f"\northotop is {gap:+.2%} from pyMOTO; the bar is {BAR:.0%}.")
    return int(abs(gap) > BAR)


if __name__ == "__main__":
    sys.exit(main())
