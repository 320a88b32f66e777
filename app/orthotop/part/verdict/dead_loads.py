"""Linear buckling takes each load for fixed forces on its face. This warns where that may tell."""

from collections.abc import Iterator, Sequence

from orthotop.base.warning_log import Notice
from orthotop.base.wording import under_load_case
from orthotop.case.conditions import Load
from orthotop.case.schema import Case
from orthotop.part.findings import Findings

AMPLE = 3.0
"""A factor above this has room for either. A ring loses a quarter to a pressure that follows it,
and a cantilever strut over two thirds to a lever of its own length."""


def warnings_about_dead_loads(case: Case, findings: Findings) -> Iterator[str]:
    written = [each.loads for each in case.load_cases or ()]
    for index, found in enumerate(findings.load_cases):
        factor = found.factors.get("buckling_factor")
        if not factor or not 1 <= factor.value < AMPLE:
            continue
        under = under_load_case(found.name, len(findings.load_cases))
        for cause in _causes(case, written[index] if written else case.loads or ()):
            figure = f"The buckling factor of {factor.value:.3g}{under}"
            yield Notice(
                f"{figure} may be too high: it leaves out that {cause}",
                topic=cause,
                brief=figure[0].lower() + figure[1:],
                size=-factor.value,
            )


def _causes(case: Case, loads: Sequence[Load]) -> Iterator[str]:
    if any(load.pressure for load in loads):
        yield "a pressure turns with its face, which costs a ring 25%. Keep a margin for that."
    weighed = (case.masses or ()) if any(load.is_body_force for load in loads) else ()
    if any(load.at for load in loads) or any(mass.at for mass in weighed):
        yield (
            "the lever to a force or a mass with 'at' tilts with its face. If that lever is "
            "pushed, make it a kept region of the model."
        )
