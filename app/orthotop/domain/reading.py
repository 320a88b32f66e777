"""Reading a mesh file of any format, with each rank getting a share of it."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from mpi4py import MPI

from orthotop.base.parallel import agreed, share, wait_asleep
from orthotop.case.mesh import Mesh
from orthotop.domain.capacity import capacities
from orthotop.formats.deck_setup.preparation import prepare_deck
from orthotop.formats.mesh_data import MeshData
from orthotop.geometry.cell_kinds import HEXAHEDRON, TETRA
from orthotop.geometry.errors import MeshError


def read_mesh(path: Path, settings: Mesh, comm: MPI.Comm) -> MeshData:
    """Return this rank's share. Only XDMF is read in slices; else rank 0 has it all. Collective."""
    if settings.format == "xdmf":
        return _read_xdmf(path, settings, comm)
    kind = HEXAHEDRON if settings.cells == "hexahedra" else TETRA
    most = min(limit.cells for limit in capacities(kind.at_order(settings.order or 1), comm))
    return _on_first_rank(lambda: _read_whole(path, settings, most), comm)


def _on_first_rank(read: Callable[[], MeshData], comm: MPI.Comm) -> MeshData:
    with agreed(comm):
        try:
            data = read() if comm.rank == 0 else None
        except OSError as error:
            raise MeshError(f"can't read it: {error.strerror}") from None
        except MemoryError:
            raise MeshError("it is too large for this machine; use a coarser mesh") from None
        finally:
            wait_asleep(comm)
    empty: MeshData = comm.bcast(data and data.emptied())
    return data or empty


def _read_whole(path: Path, settings: Mesh, most: int) -> MeshData:
    """Each reader is imported when it is needed, since some libraries are slow to load."""
    form = settings.format
    if form == "cad":
        from orthotop.formats.cad.reader import grid_cad, mesh_cad

        if settings.cells == "hexahedra":
            return grid_cad(path, settings.unit, settings.size, most)
        return mesh_cad(path, settings.unit, settings.size, settings.order or 1, most)
    if form == "nastran":
        from orthotop.formats.nastran.reader import read_nastran

        return prepare_deck(read_nastran(path, settings.order), settings.order, settings.unit)
    if form == "deck":
        from orthotop.formats.abaqus.reader import read_deck

        return prepare_deck(read_deck(path, settings.dialect), settings.order, settings.unit)
    if form == "med":
        from orthotop.formats.meshes.med import read_med

        return read_med(path, settings.name, most)
    if form == "gmsh":
        from orthotop.formats.meshes.msh import read_msh as read
    else:
        from orthotop.formats.meshes.vtk import read_through_meshio as read
    return read(path)


def _read_xdmf(path: Path, settings: Mesh, comm: MPI.Comm) -> MeshData:
    from orthotop.formats.meshes.xdmf import XdmfFile, groups_of

    with agreed(comm):
        file = XdmfFile(path, settings.name)
    if file.kind is None:
        return _on_first_rank(file.whole, comm)
    for limit in capacities(file.kind.at_order(settings.order or file.kind.degree), comm):
        limit.check(file.count, ("mesh", "file"))
    with agreed(comm):
        if not file.count:
            raise MeshError("there are no elements in this file")
        data, tags = file.slice(lambda count: share(count, comm))
    everywhere = zip(*comm.allgather([array.present for array in tags]), strict=True)
    present = [set[int]().union(*by_rank) for by_rank in everywhere]
    return replace(data, groups=groups_of(tags, present))
