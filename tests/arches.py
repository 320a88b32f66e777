"""Graded designs of every cell type and order, which the tests of stored results share."""

import os
from contextlib import contextmanager

import meshio

from helpers import FACTORED, plane, run_many
from orthotop.base.locks import locked
from orthotop.cli.main import main
from orthotop.geometry.cell_kinds import KINDS as CELL_KINDS
from samples import KINDS, arch_arrays, write_case

MESHES = {kind: (kind, None) for kind in KINDS} | {
    "tetra at order 2": ("tetra", 2),
    "hexahedron at order 2": ("hexahedron", 2),
}
KEPT = {"box": {"min": [25, 25, 0], "max": [45, 45, 5]}}
HOSTILE = 'a,b\n*END STEP\r\n*INCLUDE, INPUT=x\u2028ñ"' + "long " * 500
CASE = {
    # The repair leaves many cells at this margin, so nearly incompressible that digits matter.
    "material": {
        "E": {"start": 2e5, "min": 2e4, "max": 5e5},
        "poisson": {"rule": "fixed", "nu": 0.33, "margin": 1e-4},
        "axes": {"cylindrical": {"center": [3, -2, 0], "axis": [0.1, 0.2, 1]}},
    },
    "supports": [
        {"surface": plane("y", 0)},
        {"surface": plane("x", 0), "displacement": {"x": -1.23456789012345678e-4}},
    ],
    "load_cases": [
        {"name": HOSTILE, "loads": [{"surface": plane("x", 0), "force": [0, -200, 100]}]},
        {"weight": 0.5, "loads": [{"cells": KEPT, "force": [90, 0, 0], "moment": [0, 500, 0]}]},
        {"name": "the support alone", "weight": 2, "loads": []},
    ],
    "keep": [{"cells": KEPT}],
    "optimizer": {"max_iterations": 4, "k": 2},
}


@contextmanager
def arch_cases(folder):
    """Yield a case file for each mesh. The meshes are gone afterwards.

    Every other cell is inside out, and the first point is unused.
    """
    cases = {}
    for name, (kind, order) in MESHES.items():
        points, cells = arch_arrays(kind, folder)
        cells[::2] = cells[::2][:, CELL_KINDS[kind].mirrored]
        path = folder / f"{name}.vtu"
        meshio.Mesh([(99, 99, 99), *points], [(kind, cells + 1)]).write(path)
        cases[name] = write_case(path, order and {"order": order}, **CASE)
    yield cases
    for path in folder.glob("*.vtu*"):
        path.unlink()


def arches(base):
    """Return a folder with each mesh's result from 3 ranks. One worker makes it for all."""
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "arches"
    folder.mkdir(exist_ok=True)
    with locked(folder / "lock", wait=True):
        if not (folder / "done").exists():
            with arch_cases(folder) as cases:
                run_many(3, {name: (path, FACTORED) for name, path in cases.items()}, folder / "3")
            (folder / "done").touch()
    return folder / "3"


def export(capsys, *arguments):
    """Return the command's exit status, and all that it printed."""
    status = main(["export", *map(str, arguments)])
    return status, "".join(capsys.readouterr())
