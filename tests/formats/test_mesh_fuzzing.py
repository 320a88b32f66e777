"""Seeded damage to mesh files ends in a result or a refusal, and in nothing else."""

import faulthandler
import random
import re

import meshio
import pytest
from test_decks import as_assembly

import orthotop
from helpers import plane
from samples import TWO_BRICKS, analyse, arch, arch_arrays, save

pytestmark = pytest.mark.slow

ROUNDS = 150
SCRAPS = [
    *(
        b"",
        b"0",
        b"-1",
        b"1",
        b"3",
        b"11",
        b"99999999999999999999",
        b"2147483647",
        b"1e308",
        b"1e-300",
    ),
    *(
        b"nan",
        b"0.5",
        b",",
        b"*",
        b"$",
        b'"',
        b"=",
        b"\n",
        b"\0",
        b"\xff\xff\xff\x7f",
        b"\xb2",
        "²".encode(),
    ),
]
CONDITIONS = {
    "supports": [{"surface": plane("y", 0)}],
    "loads": [{"surface": plane("x", 0), "force": [1, 2, 3]}],
}


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    with arch("hexahedron"):
        for version in (2.2, 4.1):
            for binary in (0, 1):
                save(folder / f"{version}-{binary}.msh", MshFileVersion=version, Binary=binary)
        save(folder / "arch.bdf")
    points, cells = arch_arrays("hexahedron", folder)
    meshio.Mesh(points, [("hexahedron", cells)], cell_data={"tag": [cells[:, 0] % 2]}).write(
        folder / "arch.xdmf"
    )
    (folder / "plain.inp").write_text(TWO_BRICKS)
    (folder / "assembly.inp").write_text(as_assembly(TWO_BRICKS))
    return folder


def damaged(data, dice):
    """Cut a file short, or replace a word or some bytes, or drop, repeat or move a line."""
    lines, at = data.splitlines(keepends=True), dice.randrange(len(data))
    line, other = dice.randrange(len(lines)), dice.randrange(len(lines))
    word = dice.choice(list(re.finditer(rb"[\w.]+", data)))
    return dice.choice(
        [
            data[:at],
            data[:at] + dice.choice(SCRAPS) + data[at + dice.randrange(5) :],
            data[:at] + dice.randbytes(1) + data[at + 1 :],
            *[data[: word.start()] + dice.choice(SCRAPS) + data[word.end() :]] * 3,
            b"".join(lines[:line] + lines[line + 1 :]),
            b"".join([*lines[:line], lines[other], *lines[line:]]),
        ]
    )


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    "name",
    [
        "2.2-0.msh",
        "2.2-1.msh",
        "4.1-0.msh",
        "4.1-1.msh",
        "arch.bdf",
        "arch.xdmf",
        "plain.inp",
        "assembly.inp",
    ],
)
def test_a_damaged_file_is_read_or_refused(name, originals):
    data, path = (originals / name).read_bytes(), originals / f"damaged {name}"
    conditions = {} if name.endswith(".inp") else CONDITIONS
    assert analyse(originals / name, **conditions).compliance > 0
    refused = 0
    for seed in range(ROUNDS):
        path.write_bytes(damaged(data, random.Random(seed)))
        faulthandler.dump_traceback_later(300, exit=True)  # a hang ends the tests
        try:
            assert analyse(path, **conditions).compliance > 0
        except orthotop.InputError as error:
            assert path.name in str(error)
            refused += 1
        except orthotop.SolverError:
            pass  # a node that is thrown far off leaves a valid mesh of needles
        except Exception as error:
            error.add_note(f"seed {seed}")
            raise
        finally:
            faulthandler.cancel_dump_traceback_later()
    assert 0 < refused < ROUNDS
