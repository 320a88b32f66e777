"""Mesh files that the tests make, with gmsh and meshio as independent writers."""

import contextlib
import json

import gmsh
import meshio
import numpy as np

import orthotop

MATERIAL = {"E": {"start": 2e5, "min": 5e4, "max": 5e5}, "poisson": {"nu": 0.3}}
KINDS = ("tetra", "tetra10", "hexahedron", "hexahedron20", "hexahedron27")


@contextlib.contextmanager
def gmsh_session():
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    try:
        yield gmsh.model
    finally:
        gmsh.finalize()


@contextlib.contextmanager
def arch(kind, fineness=1):
    """Mesh a quarter of a thick ring about z, with groups foot (y = 0), tip (x = 0) and body."""
    with gmsh_session() as model:
        section = model.occ.addRectangle(40, 0, 0, 15, 10)
        model.occ.rotate([(2, section)], 0, 0, 0, 1, 0, 0, np.pi / 2)
        layers = {"numElements": [4 * fineness], "recombine": True} if "hexa" in kind else {}
        tip, body, *_ = model.occ.revolve([(2, section)], 0, 0, 0, 0, 0, 1, np.pi / 2, **layers)
        model.occ.synchronize()
        if layers:
            for _, curve in model.getBoundary([(2, section)], oriented=False):
                model.mesh.setTransfiniteCurve(curve, 2 * fineness + 1)
            model.mesh.setTransfiniteSurface(section)
            model.mesh.setRecombine(2, section)
        model.addPhysicalGroup(2, [section], 11, "foot")
        model.addPhysicalGroup(2, [tip[1]], 12, "tip")
        model.addPhysicalGroup(3, [body[1]], 13, "body")
        gmsh.option.setNumber("Mesh.MeshSizeMax", 12 / fineness)
        gmsh.option.setNumber("Mesh.SecondOrderIncomplete", kind == "hexahedron20")
        model.mesh.generate(3)
        model.mesh.setOrder(2 if kind[-1].isdigit() else 1)
        # So that Nastran's eight characters hold the same coordinates as every other format.
        for tag, point in zip(
            *(
                array.reshape(len(array) // n, n)
                for array, n in zip(model.mesh.getNodes()[:2], (1, 3), strict=True)
            ),
            strict=True,
        ):
            model.mesh.setNode(tag[0], point.round(3) + 0.0, [])
        yield model


def save(path, **options):
    """Write gmsh's present mesh with some `Mesh.` options, and return the path."""
    before = {name: gmsh.option.getNumber(f"Mesh.{name}") for name in options}
    for name, value in options.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    gmsh.write(str(path))
    for name, value in before.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    return path


def arch_arrays(kind, folder, fineness=1):
    """Return the arch's points and its cells in VTK's order."""
    with arch(kind, fineness):
        mesh = meshio.read(save(folder / "arrays.vtk"))
    return mesh.points.astype(float), mesh.cells_dict[kind].astype(int)


def write_case(mesh_file, mesh=None, name=None, **sections):
    """Write a case beside a mesh file, and return its path."""
    path = mesh_file.with_name(f"{name or mesh_file.name}.json")
    case = {"mesh": {"file": mesh_file.name} | (mesh or {}), "material": MATERIAL} | sections
    path.write_text(json.dumps(case, indent=1))
    return path


def analyse(mesh_file, mesh=None, **sections):
    """Return the result for the starting material."""
    path = write_case(mesh_file, mesh, **{"optimizer": {"max_iterations": 0}} | sections)
    return orthotop.optimize(orthotop.load_case(path))


def deck_mesh(points, cells, number=lambda index: index + 1):
    """Return the *NODE and *ELEMENT cards of a mesh, with the sets NALL and EALL."""
    lines = ["*NODE, NSET=NALL"]
    lines += [f"{number(n)}, {x:.12g}, {y:.12g}, {z:.12g}" for n, (x, y, z) in enumerate(points)]
    lines.append(f"*ELEMENT, TYPE=C3D{cells.shape[1]}, ELSET=EALL")
    for n, cell in enumerate(cells):
        fields = [str(number(index)) for index in (n, *cell)]
        lines.append(
            ",\n".join(", ".join(fields[at : at + 16]) for at in range(0, len(fields), 16))
        )
    return "\n".join(lines) + "\n"


TWO_BRICKS = """\
*NODE, NSET=ALL
1, 0, 0, 0
2, 10, 0, 0
3, 20, 0, 0
4, 0, 10, 0
5, 10, 10, 0
6, 20, 10, 0
7, 0, 0, 10
8, 10, 0, 10
9, 20, 0, 10
10, 0, 10, 10
11, 10, 10, 10
12, 20, 10, 10
*ELEMENT, TYPE=C3D8, ELSET=BAR
1, 1, 2, 5, 4, 7, 8, 11, 10
2, 2, 3, 6, 5, 8, 9, 12, 11
*NSET, NSET=WALL
1, 4, 7, 10
*NSET, NSET=TIP
3, 6, 9, 12
*SURFACE, NAME=TOP
BAR, S2
*MATERIAL, NAME=STEEL
*ELASTIC
200000, 0.3
*SOLID SECTION, ELSET=BAR, MATERIAL=STEEL
*STEP
*STATIC
*BOUNDARY
WALL, 1, 3
*CLOAD
TIP, 2, 25.
*DLOAD
2, P2, 1.5
*END STEP
"""


def edited(text, *replacements):
    for old, new in zip(replacements[::2], replacements[1::2], strict=True):
        assert old in text, old
        text = text.replace(old, new, 1)
    return text
