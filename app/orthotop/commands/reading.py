"""Reading a case on all ranks. Imports DOLFINx only if the case has mistakes."""

import math
from contextlib import suppress
from pathlib import Path

from mpi4py import MPI

from orthotop.base.environment import start_petsc
from orthotop.base.errors import EntryError, OrthotopError
from orthotop.base.parallel import on_root
from orthotop.case.files import CaseError, load_case
from orthotop.case.mesh import Mesh
from orthotop.case.overrides import Overrides
from orthotop.case.schema import Case

# A mesh up to these sizes is there within seconds.
QUICK_BRICKS, QUICK_BYTES = 50_000, 10_000_000


def read_case(path: Path, overrides: Overrides, comm: MPI.Comm, may_mesh: bool = False) -> Case:
    """Return a checked case. Collective.

    Args:
        may_mesh: Whether it is worth meshing a CAD file to make the list of mistakes whole.

    Raises:
        InputError: With every mistake, and with the regions that select nothing if that is quick.
    """
    try:
        return on_root(comm, lambda: load_case(path, overrides))
    except CaseError as error:
        raise error.source.locate(*error.faults, *_empty_regions(error, comm, may_mesh)) from None


def _empty_regions(error: CaseError, comm: MPI.Comm, may_mesh: bool) -> list[EntryError]:
    mesh = error.mesh
    if mesh and error.places and on_root(comm, lambda: _is_quick(mesh, may_mesh)):
        with suppress(OrthotopError, ImportError):  # these come up once the case is mended
            start_petsc()
            from orthotop.domain.building import build_domain
            from orthotop.domain.selection import faults_of

            return faults_of(build_domain(mesh, comm, lambda _: None)[0], error.places)
    return []


def _is_quick(mesh: Mesh, may_mesh: bool) -> bool:
    if mesh.box:
        return math.prod(mesh.box.divisions) <= QUICK_BRICKS
    return may_mesh if mesh.is_cad else Path(str(mesh.file)).stat().st_size <= QUICK_BYTES
