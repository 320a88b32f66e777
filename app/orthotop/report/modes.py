"""The modes of buckling and of vibration that a part's page shows."""

from collections.abc import Iterator

from orthotop.base.arrays import Floats
from orthotop.base.wording import under_load_case
from orthotop.part.findings import Findings
from orthotop.report.wording import figure, rounded_down


def modes_of(findings: Findings) -> Iterator[tuple[str, Floats]]:
    """Yield each with its name: the first to buckle, the vibrations, and the other bucklings."""
    bucklings = [
        (peak.value, each.name, each.buckling_mode)
        for each in findings.load_cases
        if each.buckling_mode is not None and (peak := each.factors.get("buckling_factor"))
    ]
    named = [
        (
            "Buckling"
            + under_load_case(name, len(findings.load_cases))
            + f", at {rounded_down(factor)} times the load",
            mode,
        )
        for factor, name, mode in sorted(bucklings, key=lambda each: each[0])
    ]
    yield from named[:1]
    pairs = zip(findings.frequencies or (), findings.modes or (), strict=False)
    for number, (frequency, mode) in enumerate(pairs, 1):
        yield f"Vibration {number}, at {figure(frequency)} Hz", mode
    yield from named[1:]
