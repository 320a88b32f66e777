"""Decks of rectangular blocks, and their strain energies by CalculiX and by orthotop."""

import itertools
import json
import re
import subprocess

import numpy as np

import orthotop
from orthotop.geometry.cell_kinds import KINDS, sides_of
from samples import deck_mesh

STEEL = "*MATERIAL, NAME=STEEL\n*ELASTIC\n200000, 0.3\n*DENSITY\n7.8e-9\n"
SECTION = "*SOLID SECTION, ELSET=EALL, MATERIAL=STEEL\n"
_TETRAHEDRA = [(0, 1, 2, 6), (0, 2, 3, 6), (0, 3, 7, 6), (0, 7, 4, 6), (0, 4, 5, 6), (0, 5, 1, 6)]
_WEDGES = [(0, 1, 2, 4, 5, 6), (0, 2, 3, 4, 6, 7)]
_WEDGE_EDGES = [(0, 1), (1, 2), (2, 0), (3, 4), (4, 5), (5, 3), (0, 3), (1, 4), (2, 5)]


def block(kind="hexahedron", divisions=(4, 2, 2), start=(0, 0, 0), first=1, suffix=""):
    """Return the mesh of a block of 40 × 20 × 16, with numbers from `first`.

    It has the node sets ROOT and TIP at its ends along x, the surfaces SROOT, STIP and STOP, and
    the element set NEAR of the quarter at its root. Every name but EALL ends in `suffix`.
    """
    size, corners = np.array([40, 20, 16]), KINDS["hexahedron"].points
    cubes = np.array([corners + at for at in itertools.product(*map(range, divisions))])
    pieces = {"tet": _TETRAHEDRA, "wed": _WEDGES, "hex": [range(8)]}[kind[:3]]
    places = cubes[:, np.array(pieces)].reshape(-1, len(pieces[0]), 3)
    if kind[-1].isdigit():
        edges = _WEDGE_EDGES if kind == "wedge15" else KINDS[kind].parents
        places = np.hstack([places, places[:, edges].mean(axis=2)])
    points, cells = np.unique(places.reshape(-1, 3), axis=0, return_inverse=True)
    points, cells = points / divisions, cells.reshape(len(places), -1)
    text = deck_mesh(points * size + start, cells, lambda index: index + first)
    for name, axis, end in (("ROOT", 0, 0), ("TIP", 0, 1), ("TOP", 2, 1)):
        is_on = points[:, axis] == end
        text += f"*NSET, NSET={name}{suffix}\n"
        text += "".join(f"{node + first}\n" for node in np.flatnonzero(is_on))
        faces = np.argwhere(is_on[cells[:, sides_of(kind)]].all(axis=2))
        text += f"*SURFACE, NAME=S{name}{suffix}\n"
        text += "".join(f"{cell + first}, S{side + 1}\n" for cell, side in faces)
    near = np.flatnonzero(points[cells, 0].mean(axis=1) < 0.25)
    return text + f"*ELSET, ELSET=NEAR{suffix}\n" + "".join(f"{n + first}\n" for n in near)


def steps(*bodies):
    return "".join(f"*STEP\n*STATIC\n{body}\n*END STEP\n" for body in bodies)


def beam(model="", *bodies, kind="hexahedron"):
    """Return the deck of a steel block that is held at its root, with a loose node 900."""
    loose = "*NODE\n900, 55, 4, 11\n"
    return f"{block(kind)}{loose}{STEEL}{SECTION}*BOUNDARY\nROOT, 1, 3\n{model}\n{steps(*bodies)}"


def calculix_energies(path, elements="EALL"):
    """Return CalculiX's strain energy at the end of each step of a deck."""
    request = f"*EL PRINT, ELSET={elements}, TOTALS=ONLY, FREQUENCY=1000\nELSE\n*END STEP"
    text = re.sub(r"\n+", "\n", path.read_text()).replace("*END STEP", request)
    path.with_name("ccx.inp").write_text(text)
    done = subprocess.run(["ccx", "ccx"], cwd=path.parent, capture_output=True, text=True)
    assert "*ERROR" not in done.stdout, done.stdout[-400:]
    printed = path.with_name("ccx.dat").read_text()
    return [float(text) for text in re.findall(r"total internal energy.*\s+(\S+)", printed)]


def by_calculix(text, folder):
    (folder / "reference.inp").write_text(text)
    return calculix_energies(folder / "reference.inp")


def solved(text, folder, mesh=None, **sections):
    """Return the result of a case that names a deck, and by default nothing else."""
    (folder / "part.inp").write_text(text)
    case = {"mesh": {"file": "part.inp"} | (mesh or {}), "optimizer": {"max_iterations": 0}}
    (folder / "case.json").write_text(json.dumps(case | sections))
    return orthotop.optimize(orthotop.load_case(folder / "case.json"))


def energies_of(result):
    return [load_case["compliance"] for load_case in result.load_cases]
