"""Which of several methods gave the stiffest result, and at what weight."""

from collections.abc import Iterator, Sequence

from orthotop.case.methods import METHODS
from orthotop.part.verdict.holding import DOES_NOT_HOLD
from orthotop.report.wording import Summary, counted, figure
from orthotop.results.comparison import MethodOutcome, solid_share, verified_compliance

SAME_WEIGHT = 0.02


def outcome(entries: Sequence[MethodOutcome], is_displaced: bool) -> Iterator[str]:
    """Yield the sentences that open a comparison's page, and close its table."""
    done = [entry.summary for entry in entries if entry.summary and entry.status != "interrupted"]
    if len(done) == len(entries):
        yield f"This compares {counted(len(done), 'method')} on the same mesh, supports and loads."
    else:
        yield f"{len(done)} of {counted(len(entries), 'method')} came to an end."
    yield from _under_limits([each for each in done if (each.get("part") or {}).get("limits")])
    for each in done:
        if (each.get("part") or {}).get("verdict", {}).get("outcome") == DOES_NOT_HOLD:
            yield f"The part of {each['method']} does not hold."
    if is_displaced:
        yield "Supports prescribe a displacement, so the compliance doesn't rank the designs."
    elif len(done) > 1:
        yield from _ranking(done)


def _under_limits(judged: Sequence[Summary]) -> Iterator[str]:
    if sound := [each for each in judged if each["part"]["meets_limits"]]:
        best = min(sound, key=lambda each: each["part"]["volume"])
        yield f"The lightest part within the limits is that of {best['method']}, {_weight(best)}."
    for each in judged:
        if not (meets := each["part"]["meets_limits"]):
            verb = "may miss" if meets is None else "misses"
            yield f"The part of {each['method']} {verb} the limits."


def _ranking(done: Sequence[Summary]) -> Iterator[str]:
    is_verified = all(verified_compliance(each) for each in done)

    def compliance(each: Summary) -> float:
        return float((is_verified and verified_compliance(each)) or each["compliance"])

    def described(each: Summary) -> str:
        return f"{each['method']}: {figure(compliance(each))} N·mm {_weight(each)}"

    best, *others = sorted(done, key=compliance)
    basis = "By the verified compliance" if is_verified else "Without verification"
    yield f"{basis}, the stiffest design is that of {described(best)}."
    yield from _if_heavier(best, others)
    for infill in (each for each in others if each["method"] == "infill"):
        ratio = compliance(infill) / compliance(best)
        yield f"It is {ratio:.2g} times as stiff as uniform {described(infill)}."
    if best["unrealizable_volume"]:
        yield "Part of it is stiffer than the solid, though, so it can't be made."
        if real := [each for each in others if not each["unrealizable_volume"]]:
            yield f"The stiffest without that flaw is that of {described(real[0])}."
            yield from _if_heavier(real[0], real[1:])


def _if_heavier(winner: Summary, others: Sequence[Summary]) -> Iterator[str]:
    ratios = {each["method"]: solid_share(winner) / solid_share(each) for each in others}
    gaps = [f"{n} by {ratio - 1:.0%}" for n, ratio in ratios.items() if ratio > 1 + SAME_WEIGHT]
    if gaps:
        yield f"But it is heavier than that of {', and than that of '.join(gaps)}."


def _weight(summary: Summary) -> str:
    if mass := (summary.get("part") or {}).get("mass_g"):
        return f"at {figure(mass)} g"
    use, kind = summary["material_use"], METHODS[summary["method"]]
    if kind.penalized or kind.makes_part:
        return f"at {use:.0%} of the volume"
    return f"at a material use of {use:.2f}, with {summary['solid_needed']:.2f} of solid needed"
