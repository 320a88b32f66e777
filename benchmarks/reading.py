"""Time and memory of reading a mesh, for a tenth of a million cells and for a million.

    python benchmarks/reading.py

Each figure is from a process of its own on one rank. It covers the file, the checks and the
DOLFINx mesh, less what the imports take. It exits with 1 if a million cells take a minute.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import gmsh

FORMATS = {"msh 4.1, text": (".msh", 4.1), "msh 2.2, text": (".msh", 2.2), "inp": (".inp", 4.1)}
BRICKS = (26, 56)  # along each side of a cube, with six cells to a brick
SECONDS_BAR = 60.0

READ = """
import json, re, sys, time
from mpi4py import MPI
from orthotop.case.mesh import Mesh
from orthotop.domain.building import build_part
import orthotop.formats.abaqus.reader

def peak():
    return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) * 1024 / 1e6

before, start = peak(), time.perf_counter()
part, _ = build_part(Mesh(file=sys.argv[1]), MPI.COMM_WORLD, print)
print(json.dumps([part.cell_count, time.perf_counter() - start, peak() - before]))
"""


def mesh_cube(bricks: int) -> None:
    gmsh.clear()
    gmsh.model.occ.addBox(0, 0, 0, 100, 100, 100)
    gmsh.model.occ.synchronize()
    gmsh.model.mesh.setTransfiniteAutomatic(recombine=False)
    for _, curve in gmsh.model.getEntities(1):
        gmsh.model.mesh.setTransfiniteCurve(curve, bricks + 1)
    gmsh.model.addPhysicalGroup(2, [1], name="wall")
    gmsh.model.addPhysicalGroup(3, [1], name="body")
    gmsh.model.mesh.generate(3)


def measure(ending: str, version: float) -> tuple[int, float, float]:
    gmsh.option.setNumber("Mesh.MshFileVersion", version)
    with tempfile.TemporaryDirectory() as folder:
        gmsh.write(path := str(Path(folder, f"cube{ending}")))
        cells, seconds, megabytes = json.loads(
            subprocess.check_output([sys.executable, "-c", READ, path])
        )
    return cells, seconds, megabytes


def main() -> int:
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    sizes = []
    for bricks in BRICKS:
        mesh_cube(bricks)
        sizes.append({name: measure(*form) for name, form in FORMATS.items()})
    small, large = sizes
    for name in FORMATS:
        cells, seconds, megabytes = large[name]
        ratios = [f"{b / a:.1f}" for a, b in zip(small[name], large[name], strict=True)]
        print(
            f"{name}: {cells:,} cells in {seconds:.1f} s and {megabytes:.0f} MB; "
            f"{ratios[0]} times the cells cost {ratios[1]} times the time "
            f"and {ratios[2]} times the memory"
        )
    return int(max(seconds for _, seconds, _ in large.values()) >= SECONDS_BAR)


if __name__ == "__main__":
    sys.exit(main())
