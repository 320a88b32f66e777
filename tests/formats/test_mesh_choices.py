"""Files that hold several meshes, or more or less than the solid."""

import h5py
import meshio
import numpy as np
import pytest

import orthotop
from helpers import ROLLERS, plane
from orthotop.geometry.cell_kinds import HEXAHEDRON
from samples import analyse, edited, gmsh_session, save

PULLED = {"supports": ROLLERS, "loads": [{"surface": plane("x", 10), "pressure": -10}]}
BRICK = [("hexahedron", np.arange(8)[None])]


def energy(volume):
    return pytest.approx(10**2 / 4e5 * volume)


def two_meshes(ending, folder):
    """Write a brick of 1,000 mm³ named 'small' and one of 2,000 named 'tall', without groups."""
    paths = folder / f"small{ending}", folder / f"tall{ending}"
    for path, height in zip(paths, (10, 20), strict=True):
        options = {"data_format": "XML"} if ending == ".xdmf" else {}
        meshio.Mesh(HEXAHEDRON.points * [10, 10, height], BRICK).write(path, **options)
    if ending == ".xdmf":
        small, tall = (edited(p.read_text(), 'Name="Grid"', f'Name="{p.stem}"') for p in paths)
        paths[0].write_text(small.partition("</Domain>")[0] + tall.partition("<Domain>")[2])
        return paths[0]
    with h5py.File(paths[0], "a") as file, h5py.File(paths[1]) as other:
        file.move("ENS_MAA/mesh", "ENS_MAA/small")
        file.copy(other["ENS_MAA/mesh"], "ENS_MAA/tall")
        del file["FAS"]
    return paths[0]


@pytest.mark.parametrize("ending", [".med", ".xdmf"])
def test_the_user_chooses_among_several_meshes(ending, tmp_path):
    path = two_meshes(ending, tmp_path)
    for mesh in ({}, {"name": "wide"}):
        with pytest.raises(orthotop.InputError, match=r"1 'small', 2 'tall'.* mesh\.name"):
            analyse(path, mesh, **PULLED)
    assert analyse(path, {"name": "tall"}, **PULLED).compliance == energy(2000)
    assert analyse(path, {"name": 1}, **PULLED).compliance == energy(1000)


def test_a_med_file_tells_of_its_unit(tmp_path):
    path = two_meshes(".med", tmp_path)
    with h5py.File(path, "a") as file:
        file["ENS_MAA/tall"].attrs["UNI"] = np.bytes_("cm".ljust(16) * 3)
    assert "unit cm" in analyse(path, {"name": "tall"}, **PULLED).warnings[0]


def test_an_xdmf_grid_with_points_of_its_own_marks_nothing(tmp_path):
    path = tmp_path / "a.xdmf"
    skin = meshio.Mesh(np.eye(4, 3), [("quad", [[0, 1, 2, 3]])], cell_data={"tag": [[5]]})
    skin.write(path, data_format="XML")
    grid = path.read_text().partition("<Domain>")[2]
    meshio.Mesh(HEXAHEDRON.points * 10, BRICK).write(path, data_format="XML")
    path.write_text(path.read_text().partition("</Domain>")[0] + grid)
    assert "points of its own" in analyse(path, **PULLED).warnings[0]
    with pytest.raises(orthotop.InputError, match="no groups"):
        analyse(path, **PULLED | {"supports": [{"surface": {"group": 5}}]})
    path.write_text(edited(path.read_text(), "<Topology ", '<Topology Order="1 0 2 3 4 5 6 7" '))
    with pytest.raises(orthotop.InputError, match="Order"):
        analyse(path, **PULLED)


def test_a_shell_beside_the_solid_and_a_volume_without_cells_get_warnings(tmp_path):
    with gmsh_session() as model:
        solid, _ = (model.occ.addBox(x, 0, 0, 10, 10, 10) for x in (0, 20))
        fin = model.occ.addRectangle(0, 10, 0, 10, 10)
        model.occ.synchronize()
        model.addPhysicalGroup(3, [solid])
        model.addPhysicalGroup(2, [fin])
        model.mesh.setSize(model.getEntities(0), 10)
        model.mesh.generate(3)
        result = analyse(save(tmp_path / "a.msh"), **PULLED)
    assert result.compliance == energy(1000)
    assert "triangle element(s) of the mesh lie off" in result.warnings[0]
    assert "no cells in its volume(s) 2" in result.warnings[1]


def test_an_xdmf_file_that_is_too_large_is_refused_before_it_is_read(tmp_path):
    meshio.Mesh(HEXAHEDRON.points * 10, BRICK).write(tmp_path / "a.xdmf")
    with h5py.File(tmp_path / "a.h5", "a") as file:
        del file["data1"]
        file.create_dataset("data1", (10**10, 8), int, chunks=True)
    with pytest.raises(orthotop.InputError, match="10,000,000,000 cells are too many"):
        analyse(tmp_path / "a.xdmf", **PULLED)
