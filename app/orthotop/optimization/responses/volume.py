"""The `material_use`: the volume fraction of the solid, under a model with a density."""

from orthotop.optimization.responses.base import Partials, Response, SolvedDesign


def volume(solved: SolvedDesign, _: object = None) -> Response:
    """Return the volume mean of the material model's `use`."""
    space, design = solved.problem.space, solved.design
    gradient = space.material.use_gradient(design) / solved.problem.domain.volume()
    return Response(space.use(design), lambda weight: Partials(weight * gradient))
