"""The closing lines about each load case: its largest displacement and its reactions."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from orthotop.base.wording import under_load_case
from orthotop.case.conditions import support_name

DIGITS = 4


def load_case_lines(load_cases: Sequence[Mapping[str, Any]], has_part: bool) -> Iterator[str]:
    """Yield the lines for the summary's `load_cases`, which are the design's and not its part's."""
    largest = "The design's largest" if has_part else "Largest"
    for each in load_cases:
        name = under_load_case(each["name"], len(load_cases))
        yield (
            f"{largest} displacement{name}: {each['max_displacement']:.4g} mm. "
            f"The reactions balance the loads to {each['imbalance']:.0e}:"
        )
        # The nodal forces are about this large, even where their resultant is zero.
        force = 2 * each["compliance"] / (each["max_displacement"] or 1)
        for reaction in each["reactions"]:
            yield (
                f"  {support_name(reaction['support'])}  "
                f"{_vector(reaction['force'], force)} N, "
                f"{_vector(reaction['moment'], force)} N·mm about {_vector(reaction['center'])} mm"
            )


def _vector(values: Sequence[float], least_scale: float = 0) -> str:
    """Round to the digits of the largest entry, so that the solver's noise shows as zero."""
    scale = max(least_scale, *map(abs, values)) or 1
    decimals = DIGITS - 1 - math.floor(math.log10(scale))
    return "[" + ", ".join(f"{round(value, decimals) + 0.0:.12g}" for value in values) + "]"
