"""OpenCASCADE's shapes: their parts, their measures, and the numbers that follow them."""

import io
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from OCP import collections
from OCP.Bnd import Bnd_Box
from OCP.BRep import BRep_Builder, BRep_Tool
from OCP.BRepAdaptor import BRepAdaptor_Surface
from OCP.BRepBndLib import BRepBndLib
from OCP.BRepGProp import BRepGProp
from OCP.BRepTools import BRepTools
from OCP.GeomAbs import GeomAbs_SurfaceType
from OCP.GProp import GProp_GProps
from OCP.TopAbs import TopAbs_Orientation, TopAbs_ShapeEnum
from OCP.TopExp import TopExp, TopExp_Explorer
from OCP.TopoDS import TopoDS, TopoDS_Compound, TopoDS_Shape, TopoDS_Shell
from OCP.TopTools import TopTools_FormatVersion

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.geometry.cad.brep.source import BrepFile
from orthotop.geometry.cad.face import FaceKind
from orthotop.geometry.triangles import components

Shape = Any
SOLID, SHELL = TopAbs_ShapeEnum.TopAbs_SOLID, TopAbs_ShapeEnum.TopAbs_SHELL
FACE, EDGE = TopAbs_ShapeEnum.TopAbs_FACE, TopAbs_ShapeEnum.TopAbs_EDGE
WIRE, VERTEX = TopAbs_ShapeEnum.TopAbs_WIRE, TopAbs_ShapeEnum.TopAbs_VERTEX
FORWARD, REVERSED = TopAbs_Orientation.TopAbs_FORWARD, TopAbs_Orientation.TopAbs_REVERSED

_CASTS = {
    **{SOLID: TopoDS.Solid, SHELL: TopoDS.Shell, FACE: TopoDS.Face},
    **{WIRE: TopoDS.Wire, EDGE: TopoDS.Edge, VERTEX: TopoDS.Vertex},
}
_KINDS: dict[Any, FaceKind] = {
    GeomAbs_SurfaceType.GeomAbs_Plane: "plane",
    GeomAbs_SurfaceType.GeomAbs_Cylinder: "cylinder",
    GeomAbs_SurfaceType.GeomAbs_Cone: "cone",
    GeomAbs_SurfaceType.GeomAbs_Sphere: "sphere",
    GeomAbs_SurfaceType.GeomAbs_Torus: "torus",
}


class ShapeIndex:
    """Counts shapes from 0 as they come. A shape and its reverse are the same one."""

    def __init__(self, shapes: Iterable[Shape] = ()) -> None:
        self._map = collections.IndexedMap_TopoDS_Shape_TopTools_ShapeMapHasher()
        for shape in shapes:
            self._map.Add(shape)

    def __getitem__(self, shape: Shape) -> int:
        return int(self._map.Add(shape)) - 1

    def __contains__(self, shape: Shape) -> bool:
        return bool(self._map.Contains(shape))

    def __len__(self) -> int:
        return int(self._map.Extent())


class Numbers:
    """The number that a case knows each face and each solid by."""

    def __init__(self) -> None:
        self._index = ShapeIndex()
        self._numbers: dict[int, int] = {}

    def __getitem__(self, shape: Shape) -> int:
        return self._numbers[self._index[shape]]

    def __contains__(self, shape: Shape) -> bool:
        return self._index[shape] in self._numbers

    def give(self, shape: Shape, number: int) -> None:
        """Of several numbers, a shape keeps the lowest."""
        index = self._index[shape]
        self._numbers[index] = min(number, self._numbers.get(index, number))

    def pass_on(self, shapes: Iterable[Shape], successors: Callable[[Shape], Any]) -> None:
        """Give each shape's number to the shapes that an operation has made of it."""
        for shape in shapes:
            for successor in successors(shape):
                self.give(successor, self[shape])


def occurrences(shape: Shape, kind: Any) -> Iterator[Shape]:
    """Yield the parts of a kind, each as often and as oriented as the shape has it."""
    explorer = TopExp_Explorer(shape, kind)
    while explorer.More():
        yield _CASTS[kind](explorer.Current())
        explorer.Next()


def parts_of(shape: Shape, kind: Any = None) -> list[Shape]:
    """Return each part of a kind once, in OpenCASCADE's order. Default: of all kinds."""
    found = collections.IndexedMap_TopoDS_Shape_TopTools_ShapeMapHasher()
    if shape.IsNull():
        return []
    if kind is None:
        TopExp.MapShapes_s(shape, found)
    else:
        TopExp.MapShapes_s(shape, kind, found)
    parts = (found.FindKey(n + 1) for n in range(found.Extent()))
    return [_CASTS.get(part.ShapeType(), lambda same: same)(part) for part in parts]


def forward(face: Shape) -> Shape:
    """Return a face with its surface's own orientation."""
    return TopoDS.Face(face.Oriented(FORWARD))


def compound_of(shapes: Iterable[Shape]) -> Shape:
    compound, builder = TopoDS_Compound(), BRep_Builder()
    builder.MakeCompound(compound)
    for shape in shapes:
        builder.Add(compound, shape)
    return compound


def faces_of(shapes: Iterable[Shape]) -> list[Shape]:
    """Return each face of some shapes once."""
    return parts_of(compound_of(shapes), FACE)


def shells_of(shape: Shape) -> list[Shape]:
    """Return the shells, and one for each face that is in none, as a sphere's or a ring's."""
    if shape.IsNull():
        return []
    shells, explorer = parts_of(shape, SHELL), TopExp_Explorer(shape, FACE, SHELL)
    while explorer.More():
        shells.append(shell := TopoDS_Shell())
        BRep_Builder().MakeShell(shell)
        BRep_Builder().Add(shell, explorer.Current())
        explorer.Next()
    return shells


def connected(shapes: list[Shape], kind: Any) -> GlobalIndices:
    """Return a label for each shape, which those share that hang together by parts of a kind."""
    index = ShapeIndex(shapes)
    links = [(n, index[part]) for n, shape in enumerate(shapes) for part in parts_of(shape, kind)]
    one, other = np.array(links, dtype=np.int64).reshape(-1, 2).T
    return components(len(index), one, other)[: len(shapes)]


def free_edges(shape: Shape) -> list[Shape]:
    """Return the edges at which a face has no neighbour. A closed shell has none."""
    index, free = ShapeIndex(), dict[int, Shape]()
    for edge in occurrences(shape, EDGE):
        is_bound = edge.Orientation() in (FORWARD, REVERSED) and not BRep_Tool.Degenerated_s(edge)
        if is_bound and free.pop(index[edge], None) is None:
            free[index[edge]] = edge
    return list(free.values())


def kind_of(face: Shape) -> FaceKind:
    return _KINDS.get(BRepAdaptor_Surface(face, False).GetType(), "other")


def volume_of(shape: Shape) -> float:
    properties = GProp_GProps()
    BRepGProp.VolumeProperties_s(shape, properties)
    return float(properties.Mass())


def area_of(shape: Shape) -> float:
    properties = GProp_GProps()
    BRepGProp.SurfaceProperties_s(shape, properties)
    return abs(float(properties.Mass()))


def length_of(shape: Shape) -> float:
    properties = GProp_GProps()
    BRepGProp.LinearProperties_s(shape, properties)
    return float(properties.Mass())


def bounds_of(shape: Shape) -> Floats:
    """Return the lowest and the highest corner of the box round a shape."""
    box = Bnd_Box()
    BRepBndLib.AddOptimal_s(shape, box, False, False)
    return np.array([box.CornerMin().Coord(), box.CornerMax().Coord()])


def diagonal_of(shape: Shape) -> float:
    return float(np.linalg.norm(np.ptp(bounds_of(shape), axis=0)))


def read_brep(source: BrepFile) -> Shape:
    shape = TopoDS_Shape()
    BRepTools.Read_s(shape, io.BytesIO(source.data), BRep_Builder())
    return shape


def as_brep(shape: Shape) -> BrepFile:
    stream = io.BytesIO()
    version = TopTools_FormatVersion.TopTools_FormatVersion_VERSION_1  # which every gmsh reads
    BRepTools.Write_s(shape, stream, False, False, version)
    return BrepFile(stream.getvalue(), "brep")
