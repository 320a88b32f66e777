"""A closed surface of triangles."""

from dataclasses import dataclass

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices


@dataclass(frozen=True)
class Surface:
    """Triangles that face outwards, with their points in mm. `name` titles a file of it."""

    points: Floats
    triangles: GlobalIndices
    name: str = "outline"

    @property
    def volume(self) -> float:
        a, b, c = (self.points - self.points.mean(axis=0))[self.triangles.T]
        return float(np.einsum("ij,ij->", np.cross(a, b), c) / 6)
