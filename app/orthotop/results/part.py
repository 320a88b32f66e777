"""The files of a part: its surface, and the mesh that it was checked on."""

from pathlib import Path

import numpy as np

from orthotop.formats.stored.names import POISSON_RATIOS, of_load_case
from orthotop.material.failure import equivalent_stress
from orthotop.material.hooke import MODULI
from orthotop.part.kinds import SolvedMesh
from orthotop.results.design import write_arrays
from orthotop.results.numbering import OutputOrder


def write_checked_mesh(path: Path, solved: SolvedMesh) -> None:
    """Write it as a design that is solid everywhere, with stresses at its nodes. Collective."""
    materials, numbering = solved.materials, OutputOrder(solved.problem.model.nodes)
    on_cells = {
        **dict(zip(MODULI, materials.moduli.T, strict=True)),
        **dict(zip(POISSON_RATIOS, materials.poisson_ratios, strict=True)),
        "relative_stiffness": np.ones(len(materials.moduli)),
    }
    on_nodes = {
        of_load_case(name, index): values
        for name, fields in (
            ("displacement", [each.displacement for each in solved.solutions]),
            ("von_mises", [equivalent_stress(each.stress) for each in solved.solutions]),
        )
        for index, values in enumerate(fields)
    }
    datasets = numbering.on_cells(on_cells) | numbering.on_nodes(on_nodes)
    write_arrays(path, solved.problem, numbering, datasets, 1.0)
