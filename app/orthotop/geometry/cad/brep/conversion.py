"""Converting files that gmsh can't import, to OpenCASCADE's BREP format or to triangles."""

import numpy as np
from OCP.BRep import BRep_Tool
from OCP.IFSelect import IFSelect_ReturnStatus
from OCP.IGESControl import IGESControl_Reader
from OCP.Interface import Interface_Static
from OCP.STEPControl import STEPControl_Reader

from orthotop.base.arrays import Floats
from orthotop.geometry.cad.brep import topology as top
from orthotop.geometry.cad.brep.source import BrepFile
from orthotop.geometry.cad.brep.tessellation import face_triangles, triangulate
from orthotop.geometry.errors import MeshError

CHORD = 2e-5
"""How far the triangles may be from a curved face, as a share of the part's diagonal."""


def converted(source: BrepFile) -> BrepFile | Floats:
    """Return the file as BREP, or as the corners of triangles if some faces are only those."""
    shape = _read(source)
    faces = top.parts_of(shape, top.FACE)
    if not faces:
        raise MeshError("it has no faces; export the part as a solid")
    is_exact = all(BRep_Tool.Surface_s(face) is not None for face in faces)
    return top.as_brep(shape) if is_exact else corners_of(shape)


def corners_of(shape: top.Shape) -> Floats:
    """Return triangles on all faces, joined or not, of shape (triangles, 3, 3)."""
    faces = top.parts_of(shape, top.FACE)
    if exact := [face for face in faces if BRep_Tool.Surface_s(face) is not None]:
        triangulate(together := top.compound_of(exact), CHORD * top.diagonal_of(together))
    return np.vstack([nodes[triangles] for nodes, triangles in map(face_triangles, faces)])


def _read(source: BrepFile) -> top.Shape:
    if source.format == "brep":
        return top.read_brep(source)
    reader = STEPControl_Reader() if source.format == "step" else IGESControl_Reader()
    # Of a body that is there in both forms, the exact one.
    Interface_Static.SetCVal_s("read.step.tessellated", "OnNoBRep")
    if reader.ReadFile(source.written()) != IFSelect_ReturnStatus.IFSelect_RetDone:
        raise MeshError("OpenCASCADE can't read it; export the part again")
    if not reader.TransferRoots():
        raise MeshError("it has no faces; export the part as a solid")
    return reader.OneShape()
