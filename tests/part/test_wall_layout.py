"""Where walls lie, and which octants they take their thickness from."""

import numpy as np
import pytest

from orthotop.base.vectors import unit
from orthotop.geometry.symmetry import SymmetryGroup
from orthotop.part.walls.layout import Layout, blocks_of
from orthotop.part.walls.octants import Octants
from orthotop.part.walls.tiles import tiles_of

ROUND = "material.axes={cylindrical: {center: [0, 0, 0], axis: z}}"
CORNERS = np.indices((2, 2, 2)).reshape(3, -1).T * (100.0, 100, 10) - (50, 50, 0)


def symmetry(*planes):
    return f"part.symmetry={[{'point': point, 'normal': normal} for point, normal in planes]}"


@pytest.mark.parametrize(
    ("shares", "tube"), [({45: 1, 40: 0.3, 35: 0.1}, 50), ({25: 1, 30: 1, 35: 0.4}, 30)]
)
def test_a_thick_tube_takes_its_fringe_where_the_fins_double(shares, tube, make_case):
    """`shares` are those of the rings that start at each radius."""
    layout = Layout(blocks_of(CORNERS, make_case(ROUND).material.axes, 10))
    assert layout.blocks[-1].radii(np.zeros(3)) == pytest.approx(35)
    radii = np.concatenate([block.radii(block.centers - 0.5) for block in layout.blocks])
    walls, widths = np.zeros((len(radii), 3)), layout.widths
    walls[:, 0] = [shares.get(round(radius), 0) for radius in radii]
    octants = Octants(
        layout, walls, radii < -1, widths.prod(axis=1), widths, 0 * widths, widths, widths < 0
    )
    tubes = {
        round(tiles.block.radii(np.array([2.0 * n + 1, 0, 0])).item()): own
        for tiles in tiles_of(octants, np.zeros(len(radii)), 1.0, 0.8)
        for n, own in enumerate(tiles.thicknesses[0])
        if own.any()
    }
    assert list(tubes) == [tube]
    assert tubes[tube] == pytest.approx(5 * sum(shares.values()), abs=0.41)


@pytest.mark.parametrize(
    ("axes", "planes"),
    [
        ([], [([7, 3, 0], [1, 0, 0]), ([7, 3, 0], [1, 1, 0]), ([0, 0, 2], [0, 0, 1])]),
        (
            [ROUND],
            [([0, 0, 0], [np.cos(a).item(), np.sin(a).item(), 0]) for a in (1, 1 + np.pi / 3)],
        ),
    ],
)
def test_walls_mirror_into_walls(axes, planes, make_case):
    case = make_case("optimizer={method: lattice, budget: 0.3}", symmetry(*planes), *axes)
    mirrors = SymmetryGroup.of(case.part.symmetry, np.zeros(3), 100)
    for block in blocks_of(CORNERS, case.material.axes, 9, mirrors):
        crossings = block.places(
            2 * np.argwhere(np.ones(np.divide(block.shape, 2).astype(int))) + 1.0
        )
        for point, normal in planes:
            images = crossings - 2 * np.outer((crossings - point) @ unit(normal), unit(normal))
            assert block.indices(images) % 2 == pytest.approx(1)
