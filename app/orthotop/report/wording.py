"""A result in plain sentences, and numbers as the page prints them."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from orthotop.base.arrays import format_point
from orthotop.case.methods import METHODS
from orthotop.optimization.problem import Problem

Summary = Mapping[str, Any]


def figure(value: float, digits: int = 4) -> str:
    """Return a number to so many digits, without an exponent where it is easier to read so."""
    rounded = float(f"{value:.{digits}g}")
    is_whole = 10 ** (digits - 1) <= abs(rounded) < 1e9
    return (f"{rounded:,.0f}" if is_whole else f"{rounded:#.{digits}g}").replace("-", "−")


def short(value: float, digits: int = 4) -> str:
    """Likewise, without zeros at the end of the decimals."""
    return re.sub(r"(?:(\.\d*[1-9])|\.)0*(?=e|$)", r"\1", figure(value, digits))


def rounded_down(factor: float) -> str:
    """Return a factor to four digits, so that one below 1 never reads as 1."""
    return figure(min(factor, 0.9999) if factor < 1 else factor)


def place(at: Sequence[float]) -> str:
    """Return a place in the part, to a tenth of a mm."""
    return f"[{', '.join(short(round(x, 1) + 0.0, 6).replace(',', '') for x in at)}]"


def column_name(column: str) -> str:
    """Return a column of history.csv in words, such as "case 2 displacement"."""
    return re.sub(r"^case(?=\d)", "case ", column).replace("_", " ")


def components(vector: Sequence[float], scale: float) -> list[str]:
    """Return three figures, without what is the solver's error beside `scale`."""
    return [short(value) if abs(value) > 1e-4 * scale else "0" for value in vector]


def point(place: Sequence[float], size: float) -> str:
    """Return a place in a part that is `size` across."""
    return ", ".join(components(place, size))


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def outcome(summary: Summary, is_displaced: bool) -> Iterator[str]:
    """Yield the sentences that open the report."""
    yield _about_the_run(summary)
    last, first = summary["compliance"], summary["history"][0]
    has_density = METHODS[summary["method"]].penalized  # and starts grey, which is no yardstick
    if summary["iterations"] == 0 or has_density:
        yield f"Its compliance is {figure(last)} N·mm."
    elif figure(last) == figure(first):
        yield f"The compliance stayed at {figure(last)} N·mm."
    else:
        change = f"{'fell' if last < first else 'rose'} from {figure(first)} to {figure(last)} N·mm"
        gain = f", so the part is {figure(first / last, 3)} times as stiff as at the start"
        yield f"The compliance {change}{gain if last < first and not is_displaced else ''}."
    if (verified := summary["verified_compliance"]) is None:
        pass
    elif verified == last:
        yield "That is on quadratic elements, so it is also the verified compliance."
    else:
        gap = f"{abs(verified / last - 1):.0%} {'more' if verified > last else 'less'}"
        yield f"On quadratic elements the same design gives {figure(verified)} N·mm, {gap}."
    if has_density:
        yield f"The design fills {summary['material_use']:.0%} of the volume."
    else:
        yield _about_the_cost(summary)


def _about_the_run(summary: Summary) -> str:
    method, iterations = (
        f"The {summary['method']} method",
        counted(summary["iterations"], "iteration"),
    )
    if summary["status"] == "interrupted":
        return f"{method} was interrupted after {iterations}, so this result is unfinished."
    if summary["iterations"] == 0:
        return "The starting material was analysed, and nothing was optimised."
    if summary["status"] == "converged":
        return f"{method} converged after {iterations}."
    return f"{method} stopped at its limit of {iterations}, before it had converged."


def _about_the_cost(summary: Summary) -> str:
    use = f"The design uses {summary['material_use']:.0%} of the material that the bounds allow"
    if share := summary["unrealizable_volume"]:
        return (
            f"{use}, but {short(100 * share, 2)}% of its volume is stiffer than the solid itself, "
            "so it can't be made of that solid."
        )
    return f"{use}; a porous structure as stiff needs at least {summary['solid_needed']:.0%} solid."


def about_the_space(problem: Problem) -> Iterator[tuple[str, str]]:
    """Yield the facts that stand beside the picture of the design space."""
    domain = problem.domain
    shape = "tetrahedra" if domain.kind.shape == "tetrahedron" else "hexahedra"
    order = "quadratic" if domain.displacement_kind.degree == 2 else "linear"
    yield "size", " × ".join(map(short, domain.upper - domain.lower)) + " mm"
    yield "cells", f"{domain.cell_count:,} {order} {shape}"
    yield "degrees of freedom", f"{problem.dofs:,}"
    yield "load cases", f"{len(problem.model.loadings):,}"
    bounds, axes = (
        problem.space.material.bounds,
        problem.case.material.axes,
    )  # as the method has them
    if METHODS[problem.case.optimizer.method].penalized:
        yield "the solid's E", f"{short(bounds.max[0] / 1000)} GPa"
        yield "its Poisson ratio", short(bounds.rule.coefficients[0])
        return
    for name, three in (("E", slice(3)), ("G", slice(3, 6))):
        for label, moduli in (
            ("least", bounds.min),
            ("starting", bounds.start),
            ("largest", bounds.max),
        ):
            yield f"{label} {name}", _one_or_three(moduli[three] / 1000) + " GPa"
    symbol = "κ" if bounds.rule.name == "sum" else "ν"
    yield (
        "Poisson rule",
        f"{bounds.rule.name}, {symbol} = {_one_or_three(bounds.rule.coefficients)}",
    )
    if axes and axes.first and axes.second:
        yield "material axes 1 and 2", f"{format_point(axes.first)}, {format_point(axes.second)}"
    else:
        others = "x, y, z" if problem.model.axes is None else "the deck's"
        yield "material axes 1, 2, 3", "radial, hoop, axial" if axes else others


def _one_or_three(values: Iterable[float]) -> str:
    texts = [short(value) for value in values]
    return ", ".join(texts if len(set(texts)) > 1 else texts[:1])
