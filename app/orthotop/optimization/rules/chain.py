"""The rules that shape `solid`, one after the other, on the cells of all ranks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from orthotop.base.arrays import Floats, Mask
from orthotop.optimization.rules.cells import WholeMesh
from orthotop.optimization.rules.draw import Draw
from orthotop.optimization.rules.overhang import Overhang
from orthotop.optimization.rules.smooth_extrema import rounding_at


@dataclass(frozen=True)
class Shaping:
    """Serves as `DesignSpace.shaping`. All but the mesh is empty on the ranks other than 0.

    Attributes:
        kept, start: Of the whole mesh. Each rule finds the kept cells as they must be.
    """

    mesh: WholeMesh
    rules: Sequence[Overhang | Draw]
    kept: Mask
    start: Floats

    def __call__(self, field: Floats, progress: float) -> tuple[Floats, Callable[[Floats], Floats]]:
        mesh, backs = self.mesh, []
        whole = np.where(self.kept, self.start, mesh.on_cells(field[:, 0]))
        for rule in self.rules:
            whole, back = rule(whole, rounding_at(progress))
            whole = np.where(self.kept, self.start, whole)
            backs.append(back)

        def pull(slopes: Floats) -> Floats:
            by_whole = mesh.on_cells(slopes[:, 0]) * mesh.volumes * ~self.kept
            for back in reversed(backs):
                by_whole = back(by_whole) * ~self.kept
            return mesh.scattered(by_whole / mesh.volumes)[:, None]

        return mesh.scattered(whole)[:, None], pull
