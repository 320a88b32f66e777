"""The warning about round holes that an outline's flat facets make narrower than they are."""

from collections.abc import Iterator

import numpy as np

from orthotop.base.arrays import Floats, format_point
from orthotop.base.vectors import about_axis, unit
from orthotop.geometry.cad.face import CadFace
from orthotop.geometry.cad.face_fitting import describe_faces
from orthotop.geometry.meshes.subdivision import SubdividedMesh
from orthotop.geometry.triangles import FacedSurface, area_vectors, components, paired_sides

DIAMETER_TOLERANCE = 0.02
"""A bore may lose this much of its diameter without a word, in mm."""

CREASE = np.cos(np.radians(65))
"""The facets of one face meet at less than this, even those of a hole that has only six."""


def narrowed_bores(mesh: SubdividedMesh, field: Floats) -> Iterator[str]:
    """Yield one warning, with the worst hole. The outline is where the field is positive."""
    sizes = []
    for face, triangles in _holes(mesh):
        assert face.diameter and face.center and face.axis
        corners = mesh.points[triangles[(field[triangles] > 0).all(axis=1)]]
        middles = ((corners + corners[:, [1, 2, 0]]) / 2).reshape(-1, 3)
        radii = np.linalg.norm(about_axis(middles, face.center, face.axis)[1], axis=1)
        if (loss := face.diameter - 2 * radii.min(initial=np.inf)) > DIAMETER_TOLERANCE:
            sizes.append((loss, face.diameter, face.center))
    if sizes:
        loss, diameter, center = max(sizes)
        yield (
            f"The outline has the mesh's facets, which narrow {len(sizes)} round hole(s): that of "
            f"{diameter:.4g} mm at {format_point(np.round(center, 2))} mm is {diameter - loss:.4g} "
            "mm wide. Drill them to size, mesh a CAD file with mesh.order 2 and a lower mesh.size, "
            "or use the method solid, whose part has the true faces."
        )


def _holes(mesh: SubdividedMesh) -> Iterator[tuple[CadFace, np.ndarray]]:
    """Yield each cylinder that the original corners lie on, and its triangles of the skin."""
    fine = mesh.skin.reshape(-1, 4**mesh.halvings, 3)
    # The first three quarters of a triangle each keep one of its corners, in its place.
    coarse = fine[:, np.arange(3) * (fine.shape[1] - 1) // 3, np.arange(3)]
    normals = unit(area_vectors(mesh.points[coarse]))
    one, other = (sides // 3 for sides in paired_sides(coarse))
    is_smooth = np.sum(normals[one] * normals[other], axis=1) > CREASE
    faces = components(len(coarse), one[is_smooth], other[is_smooth])
    for number, face in describe_faces(FacedSurface(mesh.points, coarse, faces=faces)).items():
        if face.is_hole:
            yield face, fine[faces == number].reshape(-1, 3)
