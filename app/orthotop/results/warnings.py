"""Warnings about numbers that are computed rightly, and may still mislead."""

from collections.abc import Iterator, Sequence

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.base.parallel import largest, total
from orthotop.base.statistics import weighted_mean
from orthotop.base.warning_log import failure
from orthotop.case.methods import METHODS
from orthotop.case.schema import seeks_limits
from orthotop.material import hooke
from orthotop.material.failure import equivalent_stress
from orthotop.material.models.isotropic import Density
from orthotop.optimization.loop import State
from orthotop.optimization.problem import Problem
from orthotop.results.summary import Cost
from orthotop.results.support_warnings import about_the_supports

LARGE_STRAIN = 0.02  # ten times the yield strain of a structural steel
LARGE_MOVEMENT = 0.1  # of the part's diagonal
LARGE_GAP = 0.1  # between the verified compliance and the reported one
SPARE = 1e-3  # an unspent budget, or a loss of stiffness, that is not worth a word
VOID_SHARE = 0.1  # of the strain energy
GREY = 0.2  # the densities' variance, over that of solid and void
NEARLY_VOID = 0.2  # a density whose stress stands for nothing real
ERODED_AWAY = 8  # times the compliance; members of the least thickness lose a third as much
_NOT_LINEAR = "far beyond the linear range"


def beyond_linear_range(problem: Problem, state: State) -> Iterator[str]:
    """Warn if the design analysed last deforms too much for linear elasticity. Collective."""
    if _is_penalized(problem) and state.iteration == 0 and not state.status:
        return  # its start is grey all over
    model, domain, space = problem.model, problem.domain, problem.space
    shares: Floats | float = 1.0
    if space.material.has_void:  # judge the strain that the solid has under the cell's stress
        relative = state.materials.moduli / space.material.bounds.max
        shares = np.where(space.is_other[:, None], 1, relative)
    design = "final" if state.iteration else "starting"
    strain = max(largest(np.abs(strains) * shares, domain.comm) for strains in model.strains())
    movement = max(largest(np.abs(u.x.array), domain.comm) for u in model.displacements)
    remedy = (
        "Check the units: a bare number is in mm, N or MPa, and a file without mesh.unit in mm."
    )
    if strain > LARGE_STRAIN:
        yield f"Strains reach {strain:.1%} in the {design} design, {_NOT_LINEAR}. {remedy}"
    elif movement > LARGE_MOVEMENT * domain.diagonal:
        yield (
            f"The {design} design moves by {movement:.3g} mm, {_NOT_LINEAR} for a part "
            f"{domain.diagonal:.3g} mm across. {remedy}"
        )


def about_the_result(
    problem: Problem, state: State, cost: Cost, earlier: Sequence[str]
) -> Iterator[str]:
    """Warn about the final design. Collective."""
    if state.status == "interrupted":
        yield failure(
            "The run was stopped early, so this design is unfinished. Go on with --resume."
        )
    if state.iteration > 0:
        if not any(_NOT_LINEAR in text for text in earlier):
            yield from beyond_linear_range(problem, state)
        yield from _about_the_run(problem, state)
    yield from about_the_supports(problem.model)
    yield from _about_the_budget(problem, state, cost.material_use)
    yield from _about_the_densities(problem, state)
    yield from _about_the_members(problem, state)
    kind = METHODS[method := problem.case.optimizer.method]
    if not kind.makes_part:
        yield from beyond_the_strength(problem, state)
    if not (kind.penalized or kind.makes_part) and any(n.body for n in problem.model.loadings):
        yield (
            f"Method '{method}' has no density, so the design carries the weight of the whole "
            "solid, however soft its cells are. Under 'simp', 'solid' and 'lattice', body forces "
            "follow the design."
        )
    if cost.unrealizable_volume > 0:
        yield (
            f"{100 * cost.unrealizable_volume:.3g}% of the volume is stiffer than the solid that "
            "the upper bounds describe, so no structure made of that solid reaches this "
            f"compliance.{_way_to_a_real_solid(problem)}"
        )
    if any(loading.has_point_loads for loading in problem.model.loadings):
        yield (
            "Loads on nodes are point loads, under which the compliance can grow without "
            "limit as the mesh is refined. Use 'surface' to compare different meshes."
        )


def _way_to_a_real_solid(problem: Problem) -> str:
    material, steps = problem.case.material, []
    if problem.space.material.bounds.rule.name != "major":
        steps.append(material.poisson.major_rule_option)
    if len(set(material.E.max)) > 1:
        steps.append("the same maximum for the three E")
    return f" To avoid that, use {' and '.join(steps)}." if steps else ""


def beyond_the_strength(problem: Problem, state: State) -> Iterator[str]:
    """Warn if the solid in some cell of the design analysed last is overstressed. Collective."""
    if (strength := problem.case.material.strength) is None:
        return
    density, stiffness = state.materials.density, state.materials.stiffness
    share = np.where(density > NEARLY_VOID, density, np.inf)
    stresses = (hooke.stress_of_strain(strain, stiffness) for strain in problem.model.strains())
    peak = max(largest(equivalent_stress(n) / share, problem.space.comm) for n in stresses)
    if peak > strength:
        yield failure(
            f"The design's stress reaches {peak:.4g} MPa, {peak / strength:.3g} times the "
            "material's strength, so it would not hold. That is a cell's mean, and the true peak "
            "is higher. Give it more material, or spread the loads and the supports."
        )


def about_the_verification(problem: Problem, reported: float, verified: float) -> Iterator[str]:
    """Warn if linear elements flatter the design. Under a given displacement, they store more."""
    gap = verified / reported - 1
    if abs(gap) <= LARGE_GAP:
        return
    text = (
        f"The verified compliance, {verified:.4g} N·mm, is {abs(gap):.0%} "
        f"{'above' if gap > 0 else 'below'} the reported {reported:.4g} N·mm"
    )
    if any(loading.has_deck_forces for loading in problem.model.loadings):
        yield f"{text}. Trust neither until the deck's *CLOAD is a 'surface' load in the case."
        return
    text += (
        ": linear elements are too stiff here. Quote the verified one, and refine the mesh or "
        "optimise with '--set mesh.order=2'."
    )
    if problem.space.material.bounds.margin is not None:
        text += (
            " Under the 'fixed' rule they also lock in nearly incompressible cells, which "
            f"{problem.case.material.poisson.major_rule_option} avoids."
        )
    if any(loading.has_point_loads for loading in problem.model.loadings):
        text += " Part of the gap is from the point loads, and no mesh closes that."
    yield text


def _about_the_run(problem: Problem, state: State) -> Iterator[str]:
    first, last = state.history[0], state.history[-1]
    budget = _budget_of(problem)
    if seeks_limits(problem.case):  # where the compliance isn't the objective
        if state.status == "max_iterations":
            yield (
                f"The last round stopped at its limit of {problem.case.optimizer.max_iterations} "
                "iterations, before the design settled. A higher optimizer.max_iterations may give "
                "a better part."
            )
        return
    if state.status == "max_iterations":
        yield (
            f"The run stopped at its last allowed iteration, {state.iteration}, before the "
            "compliance settled. Raise optimizer.max_iterations"
            + ("." if budget else ", or optimizer.k if the compliance swings.")
        )
    if problem.model.is_displaced:
        if abs(last - first) > 1e-6 * first:
            yield (
                "Supports prescribe a displacement, under which a stiffer part stores more "
                "energy, so a lower compliance doesn't mean a stiffer design. "
                + ("The method raised the total potential energy instead. " if budget else "")
                + "Apply a force to compare designs by their compliance."
            )
    elif last > first * (1 + 1e-6):
        loss = f"The design ended less stiff than it began: {last:.4g} against {first:.4g} N·mm."
        if not budget and problem.space.use(problem.space.start) > 1 - SPARE:
            yield f"{loss} It started at the maximum, and can only soften. Lower material.E.start."
        elif not budget:
            yield f"{loss} Start further below the maximum, or raise optimizer.k for smaller steps."
        elif last > first * (1 + SPARE) and not _starts_over(problem, budget):
            yield f"{loss} Lower optimizer.tolerance, so that the steps have time to shrink."


def _is_penalized(problem: Problem) -> bool:
    material = problem.space.material
    return isinstance(material, Density) and material.penalty > 1


def _budget_of(problem: Problem) -> float | None:
    settings = problem.case.optimizer
    return settings.budget if METHODS[settings.method].budgeted else None


def _starts_over(problem: Problem, budget: float) -> bool:
    """Return whether the run had to give up material. Collective."""
    return problem.space.use(problem.space.start) > budget + 1e-6


def _about_the_budget(problem: Problem, state: State, use: float) -> Iterator[str]:
    if (budget := _budget_of(problem)) is None:
        return
    if use > budget + 1e-6:
        yield (
            f"This is the starting design, whose material use of {use:.4g} is over the budget of "
            f"{budget:.4g}. One iteration would bring it within."
        )
    elif state.iteration and use < budget - SPARE and any(n.body for n in problem.model.loadings):
        yield (
            f"The design has a material use of {use:.4g}, below the budget of {budget:.4g}: more "
            "material may add more weight than stiffness. A part with no load but its own weight "
            "is stiffest when there is none of it, so give it the loads that it is to carry."
        )
    elif state.status == "converged" and use < budget - SPARE:
        yield (
            f"The design has a material use of {use:.4g}, below the budget of {budget:.4g}: more "
            "material hardly stiffens it. Lower the budget. If the compliance was still falling, "
            "run again with a lower optimizer.tolerance."
        )


def _ways_out_of_the_void(problem: Problem) -> str:
    """Name only the settings that this case has, and that its method obeys."""
    settings, ways = problem.case.optimizer, ["Raise optimizer.budget"]
    if METHODS[settings.method].makes_part:
        ways.append("lower part.min_thickness")
    else:
        ways += ["lower the penalty"] * _is_penalized(problem)
        ways += ["lower the filter_radius"] * bool(settings.filter_radius)
    if any(keep.moduli == "min" for keep in problem.case.keep):
        ways.append("leave the loads a way round the kept void")
    return f"{', '.join(ways)}, or keep loaded cells solid."


def _about_the_members(problem: Problem, state: State) -> Iterator[str]:
    """The last solve but one is of the eroded design, in which a thin member is all but gone."""
    if (
        problem.case.optimizer.method != "solid"
        or state.status == "interrupted"
        or state.iteration < 2
    ):
        return
    if state.history[-2] > ERODED_AWAY * state.history[-1]:
        yield (
            f"The budget is too small for members of {problem.min_thickness:.3g} mm, so some that "
            "carry load are thinner. Raise it, or lower part.min_thickness on a finer mesh."
        )


def _about_the_densities(problem: Problem, state: State) -> Iterator[str]:
    space, settings = problem.space, problem.case.optimizer
    if not isinstance(space.material, Density):
        return
    energies = state.analysis.energy.sum(axis=1) * space.volumes * ~space.is_other
    in_void = total(
        energies @ (space.material.bounds.min[0] / state.materials.moduli[:, 0]), space.comm
    )
    if (share := in_void / state.history[-1]) > VOID_SHARE:
        yield (
            f"The void, which has {space.material.void:g} of the solid's stiffness, stores "
            f"{share:.0%} of the strain energy, so a part without it would be less stiff than "
            "reported. " + _ways_out_of_the_void(problem)
        )
    if (
        not (state.iteration and _is_penalized(problem))
        or METHODS[problem.case.optimizer.method].makes_part
    ):
        return
    density, weights = state.materials.density, space.volumes * ~space.kept
    mean, square = (float(weighted_mean(density**n, weights, space.comm)) for n in (1, 2))
    if state.status == "converged" and square - mean**2 < GREY * mean * (1 - mean) - 1e-9:
        yield (
            "The design is still grey rather than solid and void, and may be far from the "
            "stiffest: an evenly strained part leaves its uniform start only slowly. Try "
            f"'--set optimizer.patience={max(10, 2 * settings.patience)}'"
            + (", or a smaller optimizer.filter_radius." if settings.filter_radius else ".")
        )
    if not settings.filter_radius:
        yield (
            "With a penalty and no filter, the design follows the mesh, and its finest patterns "
            "are only stiff on that mesh. Set optimizer.filter_radius to about twice the cell size."
        )
