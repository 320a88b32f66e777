"""Warnings about numbers that are computed rightly, and may still mislead."""

from collections.abc import Iterator, Sequence

import numpy as np

from orthotop.loop import State
from orthotop.parallel import largest
from orthotop.problem import Problem
from orthotop.results.summary import Cost

LARGE_STRAIN = 0.02  # ten times the yield strain of a structural steel
LARGE_MOVEMENT = 0.1  # of the part's diagonal
LARGE_GAP = 0.1  # between the verified compliance and the reported one
_NOT_LINEAR = "far beyond the linear range"


def beyond_linear_range(problem: Problem, design: str) -> Iterator[str]:
    """Warn if the design analysed last deforms too much for linear elasticity. Collective."""
    model, part = problem.model, problem.part
    strain = max(largest(np.abs(strains), part.comm) for strains in model.strains())
    movement = max(largest(np.abs(u.x.array), part.comm) for u in model.displacements)
    remedy = (
        "Check the units: a bare number is in mm, N or MPa, and a file without mesh.unit in mm."
    )
    if strain > LARGE_STRAIN:
        yield f"Strains reach {strain:.1%} in the {design} design, {_NOT_LINEAR}. {remedy}"
    elif movement > LARGE_MOVEMENT * part.diagonal:
        yield (
            f"The {design} design moves by {movement:.3g} mm, {_NOT_LINEAR} for a part "
            f"{part.diagonal:.3g} mm across. {remedy}"
        )


def about_the_result(
    problem: Problem, state: State, cost: Cost, earlier: Sequence[str]
) -> Iterator[str]:
    """Warn about the final design. Collective."""
    if state.status == "interrupted":
        yield "The run was stopped early, so this design is unfinished. Go on with --resume."
    if state.iteration > 0:
        if not any(_NOT_LINEAR in text for text in earlier):
            yield from beyond_linear_range(problem, "final")
        yield from _about_the_run(problem, state)
    if cost.unrealizable_volume > 0:
        is_major = problem.space.palette.rule.name == "major"
        yield (
            f"{100 * cost.unrealizable_volume:.3g}% of the volume is stiffer than the solid that "
            "the upper bounds describe, so no structure made of that solid reaches this "
            "compliance. "
            + (
                "Give the three E the same maximum."
                if is_major
                else "'--set material.poisson.rule=major' avoids that."
            )
        )
    if any(loading.has_point_loads for loading in problem.model.loadings):
        yield (
            "Loads on nodes are point loads, under which the compliance can grow without "
            "limit as the mesh is refined. Use 'surface' to compare different meshes."
        )


def about_the_verification(problem: Problem, reported: float, verified: float) -> Iterator[str]:
    """Warn if linear elements flatter the design. Under a given displacement, they store more."""
    gap = verified / reported - 1
    if abs(gap) > LARGE_GAP:
        yield (
            f"The verified compliance, {verified:.4g} N·mm, is {abs(gap):.0%} "
            f"{'above' if gap > 0 else 'below'} the reported {reported:.4g}: linear elements are "
            "too stiff here. Quote the verified one, and refine the mesh or optimise with "
            "'--set mesh.order=2'."
            + (
                " Under the 'fixed' rule they also lock in nearly incompressible cells, which "
                "'--set material.poisson.rule=major' avoids."
                if problem.space.palette.margin is not None
                else ""
            )
        )


def _about_the_run(problem: Problem, state: State) -> Iterator[str]:
    first, last = state.history[0], state.history[-1]
    if state.status == "max_iterations":
        yield (
            f"The run stopped at max_iterations, {state.iteration}, before the compliance "
            "settled. Raise optimizer.max_iterations, or optimizer.k if the compliance swings."
        )
    if problem.model.is_displaced:
        if abs(last - first) > 1e-6 * first:
            yield (
                "Supports prescribe a displacement, under which a stiffer part stores more "
                "energy, so a lower compliance doesn't mean a stiffer design. Apply a force to "
                "compare designs by their compliance."
            )
    elif last > first * (1 + 1e-6):
        yield (
            f"The design ended less stiff than it began: {last:.4g} against {first:.4g} N·mm. "
            "Start further below the maximum, or raise optimizer.k for smaller steps."
        )
