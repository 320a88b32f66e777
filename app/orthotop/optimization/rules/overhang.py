"""The overhang rule in the design: Langelaar's additive manufacturing filter (2016).

Layer by layer from the build plate, a field y is no higher than what supports it from below:

    printed = min(y, support),    support = max of `printed` within reach in the layer below

The minimum and the maximum are smooth. Unlike Langelaar's, the filter acts before the projection,
so every level set of the result keeps the rule: the intermediate design, the eroded design, and the
part that is cut a little off either.
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from orthotop.base.arrays import Floats, Mask, format_point
from orthotop.base.parallel import largest
from orthotop.base.vectors import most_central, unit
from orthotop.case.part import RULE_NAMES, PartRules
from orthotop.domain.domain import Domain
from orthotop.domain.faces import polygons
from orthotop.geometry.overhang import chamfers_under, is_overhanging, ridge_distances, steeper
from orthotop.geometry.symmetry import SymmetryGroup
from orthotop.geometry.triangles import area_vectors
from orthotop.optimization.rules.cells import GatheredCells
from orthotop.optimization.rules.chain import Adjoint
from orthotop.optimization.rules.layers import LayerGrid
from orthotop.optimization.rules.passive import PassiveCells
from orthotop.optimization.rules.smooth_extrema import smooth_min

_OFFSETS = np.array(list(itertools.product((-1, 0, 1), repeat=2)))

MARGIN = 8.0
"""In degrees. A design is this much steeper than its rule, since its cells make a slope wavy."""


MIN_JOINT = 1.5
"""In least thicknesses of a member. Two slopes that meet in less than this make only a hinge."""


def filters(
    rules: PartRules, passive: PassiveCells, symmetry: SymmetryGroup
) -> Iterator["OverhangFilter"]:
    """Yield the filter for each image of the direction. For rank 0 alone.

    The kept cells get self-supporting chamfers, and what can't be built up is kept void.
    """
    if not (rule := rules.overhang):
        return
    for direction in symmetry.directions(rule.direction, is_line=False):
        printing = OverhangFilter(passive.mesh, passive.allowed, direction, rule.angle)
        passive.warn_broken(
            "overhang",
            printing.unprintable(passive.allowed) & passive.solid,
            "the design space has no room for a support there. Print it on a scaffold, or turn the "
            "direction.",
        )
        chamfers = passive.keep_solid(printing.chamfers(passive.solid))
        passive.warn_added(chamfers, "overhang", "to give a steep underside to")
        allowed = passive.allowed
        printing.add_scaffold(printing.unprintable(allowed) & passive.solid, allowed)
        needed = passive.indispensable(printing.unprintable(allowed), MIN_JOINT * passive.thickness)
        printing.add_scaffold(needed, allowed)
        emptied = passive.keep_void(printing.unprintable(allowed) & ~needed)
        passive.warn_unusable("overhang", "can't be built up from the plate", emptied, needed)
        yield printing


def design_space_warning(rules: PartRules, passive: PassiveCells) -> str | None:
    """Return the warning about overhanging faces of the design space, on rank 0. Collective.

    The filter's grid may miss a small bore, so this goes by the boundary's facets.
    """
    if not (rule := rules.overhang):
        return None
    up, mesh, domain = unit(rule.direction), passive.mesh, passive.mesh.domain
    areas, true = area_vectors(polygons(domain)), domain.true_surface
    sizes = np.linalg.norm(areas, axis=1) * (true.shares if true else 1)
    tops = true.feet @ up if true else (_vertices(domain)[domain.surface.corners] @ up).max(axis=1)
    plate = build_plate(domain, rule.direction)
    is_flat = is_overhanging(true.normals if true else unit(areas), tops, up, rule.angle, plate)
    cells = domain.facet_sides(domain.surface.indices)[0]
    is_under = mesh.on_cells(np.isin(domain.cells.indices, cells[is_flat]))
    rows = mesh.joined(np.column_stack([sizes, domain.surface.points])[is_flat])
    if not len(rows):
        return None
    place = most_central(np.unique(rows[:, 1:].round(6), axis=0))
    names = passive.region_names(is_under & passive.solid)
    return (
        f"The design space breaks {RULE_NAMES['overhang']}: {rows[:, 0].sum():,.0f} mm² of its "
        f"faces look down at less than {rule.angle:g}°, such as near "
        f"{format_point(place.round(1))} mm."
    ) + (f" The part has those under {names}." if names else "")


def build_plate(domain: Domain, direction: Sequence[float], cells: Mask | None = None) -> float:
    """Return the height along a direction of the lowest point of all cells or of some, in mm.

    Collective.
    """
    vertices = slice(None) if cells is None else domain.cell_vertices[cells].ravel()
    return -largest(-_vertices(domain)[vertices] @ unit(direction), domain.comm)


def _vertices(domain: Domain) -> Floats:
    return true.places if (true := domain.true_surface) else domain.nodes.points


def _stencil(radius: float) -> Floats:
    """Return bilinear weights of the nine nodes below one, for the middle and a circle of eight."""
    places = radius * _OFFSETS / np.maximum(np.hypot(*_OFFSETS.T), 1)[:, None]
    return np.asarray(np.maximum(1 - np.abs(places[:, None] - _OFFSETS), 0).prod(axis=2))


class OverhangFilter:
    """The filter for one direction, on rank 0. The build plate is under the lowest `allowed` cell.

    Attributes:
        is_grounded: The nodes that need no support. At first, those on the build plate.
    """

    def __init__(self, mesh: GatheredCells, allowed: Mask, direction: Floats, angle: float) -> None:
        self.layers = layers = LayerGrid(mesh, direction, np.tan(np.radians(angle)))
        self._radius = np.tan(np.radians(angle)) / np.tan(np.radians(steeper(angle, MARGIN)))
        nodes = np.argwhere(layers.inside)
        numbers = np.full(layers.inside.shape, len(nodes), dtype=np.int32)  # one more is the void
        numbers[layers.inside] = np.arange(len(nodes))
        self._below = np.array([numbers[tuple(np.add(nodes, [-1, *step]).T)] for step in _OFFSETS])
        edges = np.flatnonzero(np.diff(nodes[:, 0], prepend=-1, append=-1))
        self._slices = list(itertools.starmap(slice, itertools.pairwise(edges)))
        lowest = nodes[layers.nodes_of(allowed)[layers.inside].argmax(), 0]
        self.is_grounded: Mask = nodes[:, 0] == lowest
        self._ridges = ridge_distances(layers.points(nodes) - mesh.middle, direction, mesh.size)

    def __call__(self, field: Floats, epsilon: float) -> tuple[Floats, Adjoint]:
        """Return what is printed of a field on the cells, and the adjoint of that."""
        layers = self.layers
        support, by_field, jacobians = self._sweep(
            layers.to_nodes @ field, epsilon, _stencil(self._radius)
        )
        printed, own = smooth_min(field, layers.to_cells @ support, epsilon)

        def adjoint(by_printed: Floats) -> Floats:
            by_support = layers.to_cells.T @ ((1 - own) * by_printed)
            at_nodes = np.zeros(len(support) + 1)
            for layer, jacobian in zip(reversed(self._slices), reversed(jacobians), strict=True):
                total = by_support[layer] + (1 - by_field[layer]) * at_nodes[layer]
                np.add.at(at_nodes, self._below[:, layer].ravel(), (jacobian * total).ravel())
            return np.asarray(own * by_printed + layers.to_nodes.T @ (by_field * at_nodes[:-1]))

        return printed, adjoint

    def _sweep(
        self, field: Floats, epsilon: float, stencil: Floats
    ) -> tuple[Floats, Floats, list[Floats]]:
        """Return the support, ∂printed/∂field, and for each layer ∂support/∂(printed below).

        The maximum is Boltzmann's, Σ v exp(v/ε) / Σ exp(v/ε). A p-norm could exceed all values, and
        would let material grow out of nothing.
        """
        printed, (support, by_field) = np.zeros(len(field) + 1), np.empty((2, len(field)))
        jacobians = []
        for layer in self._slices:
            values, is_free = stencil @ printed[self._below[:, layer]], ~self.is_grounded[layer]
            weights = np.exp((values - values.max(axis=0)) / epsilon)
            weights /= weights.sum(axis=0)
            maximum = np.sum(weights * values, axis=0)
            jacobians.append(stencil.T @ (weights * (1 + (values - maximum) / epsilon) * is_free))
            support[layer] = np.where(is_free, maximum, 1)
            printed[layer], by_field[layer] = smooth_min(field[layer], support[layer], epsilon)
        return support, by_field, jacobians

    def unprintable(self, allowed: Mask) -> Mask:
        """Return those of some cells that can't be printed even if all of them are solid."""
        field = self.layers.nodes_of(allowed)[self.layers.inside].astype(float)
        support = self._sweep(field, 1e-3, _stencil(1))[0]  # the faces of the space need no margin
        return np.asarray(allowed & (self.layers.to_cells @ support < 0.5))

    def add_scaffold(self, cells: Mask, allowed: Mask) -> None:
        """Let some cells stand on a scaffold wherever no cell is allowed under them."""
        layers = self.layers
        has_floor = np.roll(layers.nodes_of(allowed), 1, axis=0)[layers.inside]
        self.is_grounded |= ~has_floor & (layers.to_nodes @ cells.astype(float) > 0.1)

    def chamfers(self, solid: Mask) -> Mask:
        """Return the cells that give some solid ones a steep underside."""
        layers, given = self.layers, self.layers.nodes_of(solid)
        ridges = layers.spread(self._ridges / layers.steps[1])
        # The first layer's nodes are only half a layer below the underside.
        depths = chamfers_under(given, layers.inside, layers.inside, ridges - 1, self._radius)
        return layers.cells_of((depths + self._radius / 2 > 0) & ~given)
