"""Solids from surfaces: from shells, and from faces that were saved one by one."""

from collections.abc import Iterator

import numpy as np
from OCP.BRep import BRep_Builder, BRep_Tool
from OCP.BRepBuilderAPI import BRepBuilderAPI_Sewing
from OCP.BRepClass3d import BRepClass3d_SolidClassifier
from OCP.TopAbs import TopAbs_State
from OCP.TopoDS import TopoDS_Solid

from orthotop.geometry.cad.brep import topology as top

GAPS = (1e-6, 1e-5, 1e-4, 1e-3)
"""The widths of gap that are sewn in turn, as shares of the part's diagonal."""

THINNEST = 1e-6
"""A shell whose volume over its area is less than this share of the diagonal is a double sheet."""


class Sewing:
    """Sews faces with the least tolerance that closes each shell.

    Attributes:
        shells: The closed ones.
        leftover: The faces that are in none of them, as they came.
        tolerance: The widest that closed a shell, or 0 if all came closed.
    """

    def __init__(self, faces: list[top.Shape], numbers: top.Numbers, diagonal: float) -> None:
        self._numbers, self._diagonal = numbers, diagonal
        self.shells: list[top.Shape] = []
        self.leftover: list[top.Shape] = []
        self.tolerance = 0.0
        # Shells that came closed stay apart, or else two that touch would be sewn to each other.
        for sheet in sheets_of(faces):
            is_closed = not top.free_edges(top.compound_of(sheet))
            self.leftover += self._sew(sheet, GAPS[0]) if is_closed else sheet
        for gap in GAPS:
            before, self.leftover = len(self.leftover), self._sew(self.leftover, gap)
            if len(self.leftover) < before:
                self.tolerance = gap * diagonal

    def solids(self) -> list[top.Shape]:
        """Return the solids that the shells bound. A shell inside another is a cavity."""
        bodies = sorted(map(_solid_of, self.shells), key=top.volume_of, reverse=True)
        solids: dict[int, top.Shape] = {}
        for n, body in enumerate(bodies):
            around = [m for m in range(n) if _encloses(bodies[m], body)]
            if around and around[-1] in solids:
                shell = top.parts_of(body, top.SHELL)[0]
                BRep_Builder().Add(solids[around[-1]], shell.Reversed())
            else:
                solids[n] = _solid_of(top.parts_of(body, top.SHELL)[0])
        return sorted(solids.values(), key=self._first_face)

    def _first_face(self, solid: top.Shape) -> int:
        return min(self._numbers[face] for face in top.parts_of(solid, top.FACE))

    def _sew(self, faces: list[top.Shape], gap: float) -> list[top.Shape]:
        """Keep the shells that close, and return the other faces."""
        if not faces:
            return []
        # Sewing widens the tolerances of the edges that it is given, so each try takes a copy.
        copies = top.parts_of(top.read_brep(top.as_brep(top.compound_of(faces))), top.FACE)
        sewing = BRepBuilderAPI_Sewing(gap * self._diagonal)
        for copy in copies:
            sewing.Add(copy)
        sewing.Perform()
        closed = [shell for shell in top.shells_of(sewing.SewedShape()) if self._is_closed(shell)]
        taken = top.ShapeIndex(top.faces_of(closed))
        leftover = []
        for face, copy in zip(faces, copies, strict=True):
            sewn = top.parts_of(sewing.Modified(copy), top.FACE)
            for each in sewn:
                self._numbers.give(each, self._numbers[face])
            # A face that is narrower than the tolerance disappears into its neighbours' seam.
            if not (any(each in taken for each in sewn) or (closed and not sewn)):
                leftover.append(face)
        self.shells += closed
        return leftover

    def _is_closed(self, shell: top.Shape) -> bool:
        least = THINNEST * self._diagonal * top.area_of(shell)
        return not top.free_edges(shell) and abs(top.volume_of(shell)) > least


def sheets_of(faces: list[top.Shape]) -> Iterator[list[top.Shape]]:
    """Yield the faces in groups that share edges."""
    labels = top.connected(faces, top.EDGE)
    for label in np.unique(labels):
        yield [faces[n] for n in np.flatnonzero(labels == label)]


def _solid_of(shell: top.Shape) -> top.Shape:
    solid, builder = TopoDS_Solid(), BRep_Builder()
    builder.MakeSolid(solid)
    builder.Add(solid, shell if top.volume_of(shell) > 0 else shell.Reversed())
    return solid


def _encloses(outer: top.Shape, inner: top.Shape) -> bool:
    """Whether all of a solid's vertices lie within another, and none on it."""
    around, within = top.bounds_of(outer), top.bounds_of(inner)
    if np.any(within[0] <= around[0]) or np.any(within[1] >= around[1]):
        return False
    classifier = BRepClass3d_SolidClassifier(outer)
    for vertex in top.parts_of(inner, top.VERTEX):
        classifier.Perform(BRep_Tool.Pnt_s(vertex), 1e-6)
        if classifier.State() != TopAbs_State.TopAbs_IN:
            return False
    return True
