"""A case that is ready to solve: its mesh, its elastic model and its design space."""

from dataclasses import dataclass

from orthotop.base.errors import Warn
from orthotop.base.stopwatch import Stopwatch
from orthotop.case.schema import Case
from orthotop.domain.domain import Domain
from orthotop.domain.spaces import Nodes
from orthotop.elasticity.from_deck.materials import cell_axes
from orthotop.elasticity.loading import build_loadings
from orthotop.elasticity.model import ElasticModel
from orthotop.optimization.filter import destroy_filter
from orthotop.optimization.space import DesignSpace


@dataclass(frozen=True)
class Problem:
    """A case, made ready to solve. `case` has the defaults that depend on the mesh filled in."""

    case: Case
    domain: Domain
    model: ElasticModel
    space: DesignSpace

    @property
    def dofs(self) -> int:
        """The number of displacement components on all ranks, held ones included."""
        return 3 * self.model.nodes.count

    @property
    def min_thickness(self) -> float:
        """Of a member or a wall of the part, in mm, if the case makes one."""
        assert self.space.min_thickness is not None
        return self.space.min_thickness

    def destroy(self) -> None:
        """Free PETSc's objects, once there is nothing more to solve or to filter. Collective."""
        self.model.destroy()
        destroy_filter(self.space.filter)


def elastic_model(domain: Domain, case: Case, stopwatch: Stopwatch, warn: Warn) -> ElasticModel:
    """Return a mesh under the case's supports and loads. Collective."""
    nodes = Nodes(domain)
    loadings = build_loadings(nodes, case, warn)
    return ElasticModel(nodes, cell_axes(domain, case, warn), loadings, stopwatch, warn)
