"""Draw the example parts with gmsh's CAD kernel, and save them as STEP files in mm.

python examples/make_parts.py
"""

import contextlib
import itertools
from collections.abc import Callable
from pathlib import Path

import gmsh

occ = gmsh.model.occ


def bracket() -> None:
    """A wall plate with four bolt holes, and an arm with an eye at its tip."""
    plate = occ.addBox(0, -30, -40, 10, 60, 80)
    outline = [(10, -32), (90, 4), (90, 32), (10, 32)]
    corners = [occ.addPoint(x, -8, z) for x, z in outline]
    sides = [occ.addLine(a, b) for a, b in zip(corners, corners[1:] + corners[:1], strict=True)]
    web = occ.extrude([(2, occ.addPlaneSurface([occ.addCurveLoop(sides)]))], 0, 16, 0)
    eye = occ.addCylinder(90, -12, 18, 0, 24, 0, 16)
    body, _ = occ.fuse([(3, plate)], [*(shape for shape in web if shape[0] == 3), (3, eye)])
    holes = [occ.addCylinder(0, y, z, 10, 0, 0, 4.5) for z in (-28, 28) for y in (-20, 20)]
    holes.append(occ.addCylinder(90, -12, 18, 0, 24, 0, 8))
    occ.cut(body, [(3, hole) for hole in holes])


def clevis() -> None:
    """The room that a bracket may take: a block on four bolts, with a pin across a slot."""
    outline = [(-70, 0), (70, 0), (70, 14), (-8, 62), (-40, 62), (-70, 30)]
    corners = [occ.addPoint(x, -38, z) for x, z in outline]
    sides = [occ.addLine(a, b) for a, b in zip(corners, corners[1:] + corners[:1], strict=True)]
    swept = occ.extrude([(2, occ.addPlaneSurface([occ.addCurveLoop(sides)]))], 0, 76, 0)
    cuts = [occ.addCylinder(-26, -40, 44, 0, 80, 0, 9)]  # the pin
    cuts += _rounded(occ.addBox(-90, -11, 22, 180, 22, 70), 8)  # the link that it holds
    for x, y in itertools.product((-58, 58), (-26, 26)):
        cuts.append(occ.addCylinder(x, y, 0, 0, 0, 10, 5))  # a bolt, and room for its socket
        pocket = occ.addBox(x - 10 if x > 0 else x - 40, y - 10 if y > 0 else y - 40, 9, 50, 50, 80)
        cuts += _rounded(pocket, 4)
    occ.cut([shape for shape in swept if shape[0] == 3], [(3, cut) for cut in cuts])


def _rounded(box: int, radius: float) -> list[int]:
    occ.synchronize()
    faces = gmsh.model.getAdjacencies(3, box)[1]
    edges = {edge for face in faces for edge in gmsh.model.getAdjacencies(2, face)[1]}
    return [tag for _, tag in occ.fillet([box], sorted(edges), [radius])]


def shaft() -> None:
    """A hollow shaft along z, with a flange at one end and a collar near the other."""
    steps = [(0, 10, 30), (10, 80, 18), (90, 20, 24), (110, 10, 18)]  # start, length, radius
    pieces = [(3, occ.addCylinder(0, 0, z, 0, 0, length, r)) for z, length, r in steps]
    body, _ = occ.fuse(pieces[:1], pieces[1:])
    occ.cut(body, [(3, occ.addCylinder(0, 0, 0, 0, 0, 120, 8))])


def save(draw: Callable[[], None]) -> None:
    gmsh.clear()
    draw()
    occ.synchronize()
    gmsh.write(f"{draw.__name__}.step")


if __name__ == "__main__":
    gmsh.initialize(readConfigFiles=False)
    with contextlib.chdir(Path(__file__).parent):
        save(bracket)
        save(clevis)
        save(shaft)
