"""The compliance W, summed over the load cases with their weights."""

from orthotop.optimization.responses.base import Partials, Response, SolvedDesign


def compliance(solved: SolvedDesign, _: object = None) -> Response:
    """Return minus the total potential energy, which is W where all supports hold zero.

    It is self-adjoint: dW/dx = 1/2 ∫ sigma · (dS/dx) sigma + (df/dx) · u.
    """
    space, analysis = solved.problem.space, solved.analysis

    def partials(weight: float) -> Partials:
        by_design = space.material.chain_rule(solved.design, analysis.energy_factors)
        return Partials(by_design * (weight * ~space.kept[:, None]), weight * analysis.weight_work)

    return Response(analysis.work - analysis.compliance, partials)
