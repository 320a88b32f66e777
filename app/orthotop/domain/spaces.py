"""The function spaces of a part, and their values as plain arrays."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import basix
import numpy as np
import numpy.typing as npt
import ufl
from dolfinx import fem, la
from scipy import sparse

from orthotop.base.arrays import Floats, GlobalIndices, LocalIndices, Mask
from orthotop.domain.boundary import Quadrature, facet_basis
from orthotop.domain.compiling import compile_form
from orthotop.domain.domain import Domain
from orthotop.domain.elements import quadrature_degree, vector_element


class Nodes:
    """The nodes of the displacement on one rank: the owned ones first, then the ghosts.

    A nodal array has one row for each of them.

    Attributes:
        points: Positions in mm, shape (nodes, 3).
        of_vertex: The node at each vertex of the mesh.
        count: The number of nodes on all ranks.
    """

    def __init__(self, domain: Domain) -> None:
        self.domain, self.comm = domain, domain.comm
        self.space = fem.functionspace(domain.mesh, vector_element(domain.displacement_kind))
        self.of_vertex = domain.at_vertices(self.space.dofmap.list)
        self.points: Floats = domain.nodes.points
        if domain.displacement_kind.degree > 1:
            self.points = self.space.tabulate_dof_coordinates().reshape(-1, 3)
        elif not np.array_equal(self.of_vertex, domain.nodes.indices):
            self.points = self.points[np.argsort(self.of_vertex)]
        self.owned: int = self.space.dofmap.index_map.size_local
        self.count: int = self.space.dofmap.index_map.size_global

    @cached_property
    def numbers(self) -> GlobalIndices:
        """The global number of each node."""
        local = np.arange(len(self.points), dtype=np.int32)
        return np.asarray(self.space.dofmap.index_map.local_to_global(local))

    def between_vertices(self) -> Iterator[tuple[LocalIndices, LocalIndices]]:
        """For each mid-side node of the element, yield its corners and itself in every cell."""
        dofmap, topology = self.space.dofmap, basix.topology(self.domain.mesh.basix_cell())
        for dimension in (1, 2, 3):
            for entity, corners in enumerate(topology[dimension]):
                for node in dofmap.dof_layout.entity_dofs(dimension, entity):
                    yield dofmap.list[:, corners], dofmap.list[:, node]

    def of_facets(self, facets: LocalIndices) -> LocalIndices:
        """Return the nodes of each of these boundary facets, the corners first."""
        (cells, sides), dofmap = self.domain.facet_sides(facets), self.space.dofmap
        all_sides = range(self.domain.kind.facets)
        closures = np.array([dofmap.dof_layout.entity_closure_dofs(2, n) for n in all_sides])
        return np.asarray(dofmap.list[cells[:, None], closures[sides]])

    def summed(self, values: Floats) -> Floats:
        """Return a nodal array's sum over the ranks that share each node. Collective."""
        vector = la.vector(self.space.dofmap.index_map, values.shape[1])
        vector.array[:] = values.ravel()
        vector.scatter_reverse(la.InsertMode.add)
        vector.scatter_forward()
        return np.array(vector.array).reshape(values.shape)

    def marked(self, nodes: npt.NDArray[np.integer]) -> Mask:
        """Return which of this rank's nodes are among those that any rank names. Collective."""
        marks = np.zeros((len(self.points), 1))
        marks[nodes] = 1
        return self.summed(marks)[:, 0] > 0

    def integrator(self, rule: Quadrature) -> Callable[[Floats], Floats]:
        """Return a collective function from forces at a rule's points to the nodal forces."""
        basis = facet_basis(self.domain.displacement_kind, rule.places)[0]
        nodes = self.of_facets(self.domain.surface.indices[rule.rows])
        starts = np.arange(len(basis) + 1) * basis.shape[1]
        shape = len(self.points), len(basis)
        matrix = sparse.csc_array((basis.ravel(), nodes.ravel(), starts), shape)
        return lambda forces: self.summed(matrix @ forces)

    def measure(self, cells: LocalIndices) -> ufl.Measure:
        """Return the integration measure over these cells."""
        domain = self.domain
        rule = {"quadrature_degree": 2 * (domain.displacement_kind.degree + domain.kind.degree)}
        return ufl.Measure("dx", domain.mesh, 1, rule, [(1, cells)])

    def assemble(self, form: fem.Form) -> Floats:
        """Return the nodal forces of a linear form in N, shape (nodes, 3). Collective."""
        return self.summed(fem.assemble_vector(form).array.reshape(-1, 3))


class Cells:
    """DG0 fields as arrays with one row for each cell of this rank.

    Attributes:
        volumes: In mm³, shape (cells,).
        dx: The measure for products of two strains.
    """

    def __init__(self, domain: Domain) -> None:
        self._domain = domain
        self._spaces: dict[tuple[int, ...], fem.FunctionSpace] = {}
        self.dx = ufl.dx(domain.mesh, degree=quadrature_degree(domain.displacement_kind))
        self.volumes = np.abs(domain.signed_volumes)

    def function(self, name: str, values: Floats) -> fem.Function:
        """Return a new field. Collective."""
        function = self.field(name, values.shape[1:])
        self.assign(function, values)
        return function

    def field(self, name: str, shape: tuple[int, ...]) -> fem.Function:
        """Return a new field of zeros, with this shape in each cell. Collective."""
        return fem.Function(self._space(shape), name=name)

    def assign(self, function: fem.Function, values: Floats) -> None:
        dofmap = function.function_space.dofmap
        function.x.array.reshape(-1, dofmap.bs)[dofmap.list[:, 0]] = values.reshape(-1, dofmap.bs)

    def projection(self, vector: Any, dx: ufl.Measure | None = None) -> fem.Form:
        """Return the form that `means` takes, for a UFL vector or scalar. Collective."""
        test = ufl.TestFunction(self._space(vector.ufl_shape))
        return compile_form(ufl.inner(vector, test) * (dx or self.dx), self._domain.comm)

    def means(self, projection: fem.Form) -> Floats:
        """Project into DG0, whose mass matrix holds just the cell volumes."""
        dofmap = projection.function_spaces[0].dofmaps[0]
        integrals = fem.assemble_vector(projection).array.reshape(-1, dofmap.bs)
        return np.asarray(integrals.take(dofmap.map()[:, 0], axis=0) / self.volumes[:, None])

    def _space(self, shape: tuple[int, ...]) -> fem.FunctionSpace:
        if shape not in self._spaces:
            self._spaces[shape] = fem.functionspace(self._domain.mesh, ("DG", 0, shape))
        return self._spaces[shape]
