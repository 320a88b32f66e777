"""Small CAD files with the defects that CAD programs really write."""

import gmsh
import numpy as np
from OCP.IGESControl import IGESControl_Writer
from OCP.STEPControl import STEPControl_AsIs, STEPControl_Writer

from orthotop.geometry.cad.brep.source import BrepFile
from orthotop.geometry.cad.brep.topology import SHELL, SOLID, compound_of, parts_of, read_brep
from samples import gmsh_session


def drawn(path, draw):
    """Write what `draw` adds to gmsh's OpenCASCADE model."""
    with gmsh_session() as model:
        draw(model.occ)
        model.occ.synchronize()
        gmsh.write(str(path))
    return path


def faces_of(occ, solid):
    occ.synchronize()
    return gmsh.model.getBoundary([(3, solid)], oriented=False)


def as_loose_faces(occ, solid, shake=0.0):
    """Leave copies of a solid's faces, each moved a little in a direction of its own."""
    steps = np.random.default_rng(0).uniform(-shake, shake, (100, 3))
    for face, step in zip(faces_of(occ, solid), steps, strict=False):
        occ.translate(occ.copy([face]), *step)
    occ.remove([(3, solid)], recursive=True)


def bar(occ):
    return occ.addBox(0, 0, 0, 60, 10, 10)


def drilled_plate(occ):
    hole = occ.addCylinder(30, 9, 0, 0, 0, 10, 4)
    return occ.cut([(3, occ.addBox(0, 0, 0, 60, 18, 10))], [(3, hole)])[0][0][1]


def ribbed_bar(occ):
    bar(occ)
    occ.addBox(0, 3, 10, 40, 4, 10)


def stacked(occ, gap):
    occ.addBox(0, 0, 0, 60, 10, 5)
    occ.addBox(0, 0, 5 + gap, 50, 10, 5)


def pinned_plate(occ):
    occ.cut([(3, occ.addBox(0, 0, 0, 60, 20, 8))], [(3, occ.addCylinder(48, 10, 0, 0, 0, 8, 5))])
    occ.addCylinder(48.00001, 10, -4, 0, 0, 16, 5)


def thin_tube(occ):
    outer, inner = (occ.addCylinder(0, 0, 0, 60, 0, 0, radius) for radius in (20, 19.7))
    occ.cut([(3, outer)], [(3, inner)])


def filleted_cross(occ):
    """A roller with a shaft through it, whose fillets are splines that cross its seam."""
    roller, shaft = (
        occ.addCylinder(-25, 0, 0, 50, 0, 0, 20),
        occ.addCylinder(0, -30, 0, 0, 60, 0, 9),
    )
    occ.rotate([(3, roller)], 0, 0, 0, 1, 0, 0, 1.4)
    (body,), _ = occ.fuse([(3, roller)], [(3, shaft)])
    occ.synchronize()
    curves = [tag for _, tag in occ.getEntities(1)]
    joints = [tag for tag in curves if gmsh.model.getType(1, tag) == "BSpline"]
    occ.fillet([body[1]], joints, [2])


def iges(path, draw, unit="MM"):
    """Write trimmed surfaces, which know nothing of their neighbours."""
    brep = drawn(path.with_suffix(".brep"), draw)
    writer = IGESControl_Writer(unit, 0)
    writer.AddShape(read_brep(BrepFile(brep.read_bytes(), "brep")))
    writer.Write(str(path))
    return path


def with_shell(path, draw):
    """Write STEP, with the last solid as a closed shell."""
    brep = drawn(path.with_suffix(".brep"), draw)
    *solids, last = parts_of(read_brep(BrepFile(brep.read_bytes(), "brep")), SOLID)
    writer = STEPControl_Writer()
    writer.Transfer(compound_of(solids + parts_of(last, SHELL)), STEPControl_AsIs)
    writer.Write(str(path))
    return path


def tessellated_bar(path):
    """Write AP242 with triangles for faces."""
    corners = ",".join(f"({x}.,{y}.,{z}.)" for x in (0, 60) for y in (0, 10) for z in (0, 10))
    quads = "1,2,4,3", "5,7,8,6", "1,5,6,2", "3,4,8,7", "1,3,7,5", "2,6,8,4"
    entities = [
        "APPLICATION_CONTEXT('')",
        "PRODUCT_CONTEXT('',#1,'mechanical')",
        "PRODUCT('bar','bar','',(#2))",
        "PRODUCT_DEFINITION_FORMATION('','',#3)",
        "PRODUCT_DEFINITION_CONTEXT('part definition',#1,'design')",
        "PRODUCT_DEFINITION('design','',#4,#5)",
        "PRODUCT_DEFINITION_SHAPE('','',#6)",
        "(LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(.MILLI.,.METRE.))",
        "(GEOMETRIC_REPRESENTATION_CONTEXT(3) GLOBAL_UNIT_ASSIGNED_CONTEXT((#8)) "
        "REPRESENTATION_CONTEXT('',''))",
        f"COORDINATES_LIST('',8,({corners}))",
        *(f"TRIANGULATED_FACE('',#10,4,(),$,({quad}),((1,2,3),(1,3,4)))" for quad in quads),
        "TESSELLATED_SOLID('',(#11,#12,#13,#14,#15,#16),$)",
        "TESSELLATED_SHAPE_REPRESENTATION('',(#17),#9)",
        "SHAPE_DEFINITION_REPRESENTATION(#7,#18)",
    ]
    path.write_text(
        "ISO-10303-21;\nHEADER;\nFILE_DESCRIPTION((''),'2;1');\n"
        "FILE_NAME('','',(''),(''),'','','');\n"
        "FILE_SCHEMA(('AP242_MANAGED_MODEL_BASED_3D_ENGINEERING_MIM_LF'));\nENDSEC;\nDATA;\n"
        + "".join(f"#{number}={entity};\n" for number, entity in enumerate(entities, 1))
        + "ENDSEC;\nEND-ISO-10303-21;\n"
    )
    return path
