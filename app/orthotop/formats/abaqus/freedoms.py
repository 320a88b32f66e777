"""The degrees of freedom of a deck's nodes, with their local axes and CalculiX's ROT NODEs."""

from collections import defaultdict

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.formats.deck_data import Coupling, Values
from orthotop.geometry.errors import MeshError


class Freedoms:
    """A freedom's key is 6 × its node + its number, which counts from 0.

    Attributes:
        axes: Of the nodes that have their own.
        turning: The nodes that have rotations, since a joint refers to them.
        stand_ins: CalculiX gives some rotations as the displacements of a further node. This has
            for each such node the one whose rotations they are.
        alike: Pairs of nodes that turn alike, since they share a stand-in.
        spreading: The *DISTRIBUTING couplings, if they are CalculiX's.
        warnings: By keyword and then by key, a warning for a card that names that freedom.
    """

    def __init__(self, axes: dict[int, Floats]) -> None:
        self.axes = axes
        self.turning: set[int] = set()
        self.stand_ins: dict[int, int] = {}
        self.alike: list[tuple[int, int]] = []
        self.spreading: list[Coupling] = []
        self.warnings: dict[str, dict[int, str]] = {"BOUNDARY": {}, "CLOAD": {}}

    def keys(self, nodes: GlobalIndices, freedom: int) -> list[int]:
        """Return the keys of a freedom from 0 to 5, at those of the nodes that have it."""
        keys = []
        for node in nodes.tolist():
            if node in self.stand_ins:
                keys += [6 * self.stand_ins[node] + 3 + freedom] * (freedom < 3)
            elif freedom < 3 or node in self.turning:
                keys.append(6 * node + freedom)
        return keys

    def warn_on_use(self, text: str, node: int, freedoms: range, *keywords: str) -> None:
        for keyword in keywords:
            self.warnings[keyword] |= dict.fromkeys((6 * node + n for n in freedoms), text)

    def stand_in(self, node: int, turning: int) -> None:
        if (first := self.stand_ins.setdefault(node, turning)) != turning:
            self.alike.append((turning, first))
        if not np.allclose(self.axes.get(node, np.eye(3)), self.axes.get(turning, np.eye(3))):
            raise MeshError("give the REF NODE and the ROT NODE the same *TRANSFORM")

    def along_xyz(self, key: int, value: float) -> list[tuple[int, float]]:
        """Return a force or a coefficient on a freedom as those on the global ones."""
        if (axes := self.axes.get(key // 6)) is None:
            return [(key, value)]
        first, shares = key - key % 3, axes[key % 3].tolist()
        return [(first + n, value * share) for n, share in enumerate(shares) if abs(share) > 1e-14]

    def global_forces(self, forces: dict[int, float]) -> dict[int, float]:
        sums: dict[int, float] = defaultdict(float)
        for local in forces.items():
            for key, value in self.along_xyz(*local):
                sums[key] += value
        return sums

    def node_axes(self) -> Values:
        nodes = np.array(list(self.axes), dtype=np.int64)
        return Values(nodes[:, None], np.reshape(list(self.axes.values()), (-1, 3, 3)))


def by_freedom(values: dict[int, float]) -> tuple[Values, ...]:
    """Return a table for each of the six freedoms, from values by key."""
    keys = np.array(sorted(values), dtype=np.int64)
    numbers = np.array([values[key] for key in keys.tolist()], dtype=float)
    return tuple(Values(keys[keys % 6 == n, None] // 6, numbers[keys % 6 == n]) for n in range(6))
