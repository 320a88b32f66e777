"""Reading a mesh file of any format, with each rank getting a share of it."""

from dataclasses import replace
from pathlib import Path

from mpi4py import MPI

from orthotop.base.parallel import agreed, share
from orthotop.case.mesh import Mesh
from orthotop.domain.capacity import capacities
from orthotop.formats.kinds import TETRA
from orthotop.formats.mesh_data import MeshData, MeshError


def read_mesh(path: Path, settings: Mesh, comm: MPI.Comm) -> MeshData:
    """Return this rank's share. Only XDMF is read in slices; else rank 0 has it all. Collective."""
    if settings.format == "xdmf":
        return _read_in_slices(path, comm)
    most = min(limit.cells for limit in capacities(TETRA.at_order(settings.order or 1), comm))
    with agreed(comm):
        data = _read_whole(path, settings, most) if comm.rank == 0 else None
    empty: MeshData = comm.bcast(data and data.emptied())
    return data or empty


def _read_whole(path: Path, settings: Mesh, most: int) -> MeshData:
    """Each reader is imported when it is needed, since some libraries are slow to load."""
    form = settings.format
    try:
        if form == "gmsh":
            from orthotop.formats.msh import read_msh as read
        elif form == "deck":
            from orthotop.formats.deck.reader import read_deck as read
        elif form == "nastran":
            from orthotop.formats.nastran import read_nastran as read
        elif form == "cad":
            from orthotop.formats.cad.reader import mesh_cad

            return mesh_cad(path, settings.unit, settings.size, settings.order or 1, most)
        else:
            from orthotop.formats.through_meshio import read_through_meshio as read
        return read(path)
    except OSError as error:
        raise MeshError(f"can't read it: {error.strerror}") from None


def _read_in_slices(path: Path, comm: MPI.Comm) -> MeshData:
    from orthotop.formats.xdmf import groups_of, read_xdmf

    with agreed(comm):
        data, tags = read_xdmf(path, lambda count: share(count, comm))
    everywhere = zip(*comm.allgather([array.present for array in tags]), strict=True)
    present = [set[int]().union(*by_rank) for by_rank in everywhere]
    return replace(data, groups=groups_of(tags, present))
