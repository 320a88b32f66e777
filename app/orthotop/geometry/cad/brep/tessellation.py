"""Triangles on a model's faces, joined into closed surfaces by the model's own topology.

OpenCASCADE divides each edge once, and tells for each face which of its nodes lie on which edge.
So neighbouring faces get the same points there by construction, with no tolerance to choose.
A face that it fails on is filled anew within those points.
"""

from collections import Counter

import numpy as np
from OCP.BRep import BRep_Tool
from OCP.BRepAdaptor import BRepAdaptor_Curve
from OCP.BRepAdaptor import BRepAdaptor_Curve2d as Curve2d
from OCP.BRepMesh import BRepMesh_IncrementalMesh
from OCP.BRepTools import BRepTools_WireExplorer
from OCP.GCPnts import GCPnts_TangentialDeflection
from OCP.TopExp import TopExp
from OCP.TopLoc import TopLoc_Location

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.geometry import triangles as tri
from orthotop.geometry.cad.brep import topology as top
from orthotop.geometry.cad.brep.retriangulation import filled_face
from orthotop.geometry.cad.brep.source import BrepModel
from orthotop.geometry.cell_kinds import has_repeats
from orthotop.geometry.surface import Surface

ANGLE = 0.3
"""The most that a curve or a face turns from one triangle to the next, in radians."""

AREA_GAP = 0.05
"""Triangles whose area is further from their face's have failed. `ANGLE` loses less than 1%."""

NEGLIGIBLE_AREA = 1e-4
"""A face below this share of the part's area need only be closed. Its own area is in doubt."""

_NO_SIDES = np.zeros((0, 2), dtype=np.int64)


class Tessellation:
    """The triangles of a model, none further than `chord` from its face, in the model's unit.

    Attributes:
        faults: The numbers of the faces that are not covered, or don't meet their neighbours.
    """

    def __init__(self, model: BrepModel, chord: float) -> None:
        shape = top.read_brep(model.brep)
        triangulate(shape, chord)
        faces, shared = list(map(top.forward, top.parts_of(shape, top.FACE))), _SharedNodes(chord)
        self._solids = model.solids
        self._numbers, self._index = np.array(model.faces), top.ShapeIndex(faces)
        adopted = [shared.adopt(face) for face in faces]
        covers = (
            shared.fill(face) if own is None else own
            for face, own in zip(faces, adopted, strict=True)
        )
        self._triangles = [triangles[~has_repeats(triangles)] for triangles in covers]
        self._points = np.vstack(shared.places)
        self._bounds = [self._bounds_of(solid) for solid in top.parts_of(shape, top.SOLID)]
        faulty = [
            n
            for n, face in enumerate(faces)
            if adopted[n] is None
            and not _covers(corners := self._points[self._triangles[n]], face, chord)
            and not _is_negligible(corners, face, shape)
        ]
        for triangles, owners in self._bounds:
            of_side, counts = tri.edges(triangles)
            faulty += owners[np.flatnonzero(counts[of_side] % 2) // 3].tolist()
        self.faults = sorted({model.faces[n] for n in faulty})

    def surface(self) -> tri.FacedSurface:
        """Return the outside of all the solids together."""
        return self._around(self._bounds)

    def solids(self) -> dict[int, tri.FacedSurface]:
        """Return the surface of each solid, by its number."""
        return {
            number: self._around(
                [own for n, own in zip(self._solids, self._bounds, strict=True) if n == number]
            )
            for number in sorted(set(self._solids))
        }

    def _around(self, bounds: list[tuple[GlobalIndices, GlobalIndices]]) -> tri.FacedSurface:
        owners = Counter(face for _, faces in bounds for face in np.unique(faces).tolist())
        triangles, faces = (np.concatenate(arrays) for arrays in zip(*bounds, strict=True))
        is_outer = np.isin(faces, [face for face, count in owners.items() if count == 1])
        points, triangles = tri.compacted(self._points, triangles[is_outer])
        return tri.FacedSurface(points, triangles, faces=self._numbers[faces[is_outer]])

    def _bounds_of(self, solid: top.Shape) -> tuple[GlobalIndices, GlobalIndices]:
        """Return a solid's triangles, facing outwards, and the index of the face of each."""
        steps = {top.FORWARD: 1, top.REVERSED: -1}
        own = [
            (self._index[face], steps[face.Orientation()])
            for face in top.occurrences(solid, top.FACE)
            if face.Orientation() in steps
        ]
        triangles = np.vstack([self._triangles[face][:, ::step] for face, step in own])
        faces = np.concatenate([np.full(len(self._triangles[face]), face) for face, _ in own])
        flipped = tri.facing_the_other_way(triangles, tri.areas(self._points[triangles]))
        triangles[flipped] = triangles[flipped, ::-1]
        is_inside_out = Surface(self._points, triangles).volume < 0
        return triangles[:, ::-1] if is_inside_out else triangles, faces


def tessellated(model: BrepModel, chord: float) -> Tessellation:
    """The coarse edges of a narrow face may cross each other, so a failure is tried more finely."""
    for share in (1, 1 / 4):
        if not (tessellation := Tessellation(model, share * chord)).faults:
            return tessellation
    return Tessellation(model, chord / 16)


def triangulate(shape: top.Shape, chord: float) -> None:
    BRepMesh_IncrementalMesh(shape, chord, False, ANGLE, False)


def face_triangles(face: top.Shape) -> tuple[Floats, GlobalIndices]:
    """Return the nodes of a triangulated face, and its triangles, which face as it does."""
    location = TopLoc_Location()
    if (mesh := BRep_Tool.Triangulation_s(face, location)) is None:
        return np.zeros((0, 3)), np.zeros((0, 3), dtype=np.int64)
    nodes = np.array([mesh.Node(n + 1).Coord() for n in range(mesh.NbNodes())]).reshape(-1, 3)
    rows = [mesh.Triangle(n + 1).Get() for n in range(mesh.NbTriangles())]
    triangles = np.array(rows, dtype=np.int64).reshape(-1, 3) - 1
    motion = location.Transformation()
    matrix = np.array([[motion.Value(i, j) for j in (1, 2, 3, 4)] for i in (1, 2, 3)])
    is_turned = (face.Orientation() == top.REVERSED) != motion.IsNegative()
    return nodes @ matrix[:, :3].T + matrix[:, 3], triangles[:, ::-1] if is_turned else triangles


def _covers(corners: Floats, face: top.Shape, chord: float) -> bool:
    area = top.area_of(face)
    gap = abs(tri.areas(corners).sum() - area)
    return bool(gap <= AREA_GAP * area + chord * top.length_of(face))


def _is_negligible(corners: Floats, face: top.Shape, whole: top.Shape) -> bool:
    return max(tri.areas(corners).sum(), top.area_of(face)) < NEGLIGIBLE_AREA * top.area_of(whole)


class _SharedNodes:
    """Gives each vertex, and each node on an edge, one index in all the faces that have it."""

    def __init__(self, chord: float) -> None:
        self.places: list[Floats] = []
        self._chord, self._count, self._shapes = chord, 0, top.ShapeIndex()
        self._vertices: dict[int, int] = {}
        self._edges: dict[int, tuple[Floats, GlobalIndices]] = {}

    def adopt(self, face: top.Shape) -> GlobalIndices | None:
        """Return OpenCASCADE's triangles, if they cover the face and end at its edges' nodes."""
        nodes, triangles = face_triangles(face)
        if not len(triangles):
            return None
        indices, location, rim = np.full(len(nodes), -1), TopLoc_Location(), [_NO_SIDES]
        mesh = BRep_Tool.Triangulation_s(face, location)
        for edge in top.occurrences(face, top.EDGE):
            if (polygon := BRep_Tool.PolygonOnTriangulation_s(edge, mesh, location)) is None:
                return None
            steps = range(1, polygon.NbNodes() + 1)
            own = np.array([polygon.Node(n) for n in steps]) - 1
            shared = self._on(edge, np.array([polygon.Parameter(n) for n in steps]), nodes[own])[1]
            if len(shared) != len(own):
                return None
            indices[own] = shared
            if edge.Orientation() in (top.FORWARD, top.REVERSED):
                rim.append(np.column_stack([shared[:-1], shared[1:]]))
        indices[indices < 0] = self._new(nodes[indices < 0])
        sides = np.vstack([tri.sides(indices[triangles]), *rim])
        counts = np.unique(tri.edge_keys(sides[~has_repeats(sides)]), return_counts=True)[1]
        is_sound = not np.any(counts % 2) and _covers(nodes[triangles], face, self._chord)
        return indices[triangles] if is_sound else None

    def fill(self, face: top.Shape) -> GlobalIndices:
        """Return new triangles within the nodes of the face's edges."""
        loops = [self._loop(wire, face) for wire in top.occurrences(face, top.WIRE)]
        if not (loops := [loop for loop in loops if len(loop[1]) > 2]):
            return np.zeros((0, 3), dtype=np.int64)
        inner, triangles = filled_face(face, [loop[0] for loop in loops], self._chord)
        return np.concatenate([*(loop[1] for loop in loops), self._new(inner)])[triangles]

    def _loop(self, wire: top.Shape, face: top.Shape) -> tuple[Floats, GlobalIndices]:
        """Return the nodes along a wire: their parameters on the face, and their indices."""
        explorer, places, indices = BRepTools_WireExplorer(wire, face), [], []
        while explorer.More():
            edge = explorer.Current()
            step, curve = -1 if edge.Orientation() == top.REVERSED else 1, Curve2d(edge, face)
            parameters, own = (each[::step][:-1] for each in self._divided(edge, curve))
            places += [curve.Value(parameter).Coord() for parameter in parameters.tolist()]
            indices += own.tolist()
            explorer.Next()
        return np.array(places), np.array(indices, dtype=np.int64)

    def _divided(self, edge: top.Shape, on_face: top.Shape) -> tuple[Floats, GlobalIndices]:
        if self._shapes[edge] in self._edges:
            return self._edges[self._shapes[edge]]
        if BRep_Tool.Degenerated_s(edge):
            parameters = np.linspace(on_face.FirstParameter(), on_face.LastParameter(), 24)
            return self._on(edge, parameters, np.zeros((len(parameters), 3)))
        nodes = GCPnts_TangentialDeflection(BRepAdaptor_Curve(edge), ANGLE, self._chord)
        steps = range(1, nodes.NbPoints() + 1)
        places = np.array([nodes.Value(n).Coord() for n in steps])
        return self._on(edge, np.array([nodes.Parameter(n) for n in steps]), places)

    def _on(
        self, edge: top.Shape, parameters: Floats, places: Floats
    ) -> tuple[Floats, GlobalIndices]:
        """Return an edge's parameters and nodes. The first division that is offered stands."""
        if (key := self._shapes[edge]) not in self._edges:
            first, last = map(self._at, (TopExp.FirstVertex_s(edge), TopExp.LastVertex_s(edge)))
            is_pole = BRep_Tool.Degenerated_s(edge)
            inner = np.full(len(places) - 2, first) if is_pole else self._new(places[1:-1])
            self._edges[key] = parameters, np.concatenate([[first], inner, [last]])
        return self._edges[key]

    def _at(self, vertex: top.Shape) -> int:
        if (key := self._shapes[vertex]) not in self._vertices:
            self._vertices[key] = int(self._new(np.array([BRep_Tool.Pnt_s(vertex).Coord()]))[0])
        return self._vertices[key]

    def _new(self, places: Floats) -> GlobalIndices:
        self.places.append(places)
        self._count += len(places)
        return np.arange(self._count - len(places), self._count)
