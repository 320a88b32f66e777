"""A deck with a joint, nodal forces, a pressure and two materials, for parts to be made of."""

import numpy as np

SIZE = np.array([80, 30, 40])
_CORNERS = [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]


def beam_deck(divisions: tuple[int, int, int]) -> str:
    """Return a beam of bricks, held at x = 0, with a steel block in the middle of its other end."""
    counts = np.array(divisions)
    numbers = np.arange(np.prod(counts + 1)).reshape(counts + 1) + 1
    points = np.indices(counts + 1).reshape(3, -1).T * SIZE / counts
    bricks = np.indices(divisions).reshape(3, -1).T
    cells = numbers[tuple((bricks[:, None] + _CORNERS).T)].T
    is_middle = (np.abs((bricks[:, 1:] + 0.5) / counts[1:] - 0.5) < 0.25).all(axis=1)
    is_block = is_middle & (bricks[:, 0] == counts[0] - 1)
    pad, hook = np.unique(cells[is_block][:, [1, 2, 5, 6]]), len(points) + 1
    uses = np.bincount(cells[is_block][:, [1, 2, 5, 6]].ravel())[pad]
    sets = {
        "*ELSET, ELSET=BLOCK": np.flatnonzero(is_block) + 1,
        "*ELSET, ELSET=BEAM": np.flatnonzero(~is_block) + 1,
        "*NSET, NSET=WALL": numbers[0].ravel(),
    }
    lines = [
        "*NODE",
        *(f"{n}, {x}, {y}, {z}" for n, (x, y, z) in enumerate([*points, (90, 15, 20)], 1)),
        "*ELEMENT, TYPE=C3D8, ELSET=ALL",
        *(", ".join(map(str, [n, *cell])) for n, cell in enumerate(cells, 1)),
        *(line for card, members in sets.items() for line in (card, *map(str, members))),
        "*SURFACE, NAME=PAD\nBLOCK, S4",
        f"*COUPLING, REF NODE={hook}, SURFACE=PAD, CONSTRAINT NAME=HOOK\n*DISTRIBUTING\n1, 6",
        "*MATERIAL, NAME=ALUMINIUM\n*ELASTIC\n70000, 0.33\n*DENSITY\n2.7e-9",
        "*MATERIAL, NAME=STEEL\n*ELASTIC\n200000, 0.3\n*DENSITY\n7.85e-9",
        "*SOLID SECTION, ELSET=BEAM, MATERIAL=ALUMINIUM",
        "*SOLID SECTION, ELSET=BLOCK, MATERIAL=STEEL",
        f"*STEP\n*STATIC\n*BOUNDARY\nWALL, 1, 3\n*CLOAD\n{hook}, 3, -1000\n*END STEP",
        "*STEP\n*STATIC\n*CLOAD, OP=NEW",
        *(f"{node}, 2, {300 * share}" for node, share in zip(pad, uses / uses.sum(), strict=True)),
        "*DLOAD\nBLOCK, P4, 2\n*END STEP",
    ]
    return "\n".join(lines) + "\n"
