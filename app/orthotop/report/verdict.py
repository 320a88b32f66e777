"""The verdict in words. It opens the report, and the closing lines of the terminal."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from orthotop.base.wording import under_load_case
from orthotop.case.schema import Case, limits_of, part_kind
from orthotop.part.description import Statement
from orthotop.part.verdict.holding import DOES_NOT_HOLD, HOLDS, NOT_JUDGED
from orthotop.report.wording import Summary, place, rounded_down

Part = Mapping[str, Any]

_HEADLINES = {HOLDS: "It holds", DOES_NOT_HOLD: "It does not hold", NOT_JUDGED: "Not judged"}


def statement_of(summary: Summary, case: Case) -> Statement | None:
    """Return the verdict on a run, unless its case asks for neither a part nor limits."""
    part, has_limits = summary["part"] or {}, any(limits_of(case))
    if not (part or has_limits or part_kind(case)):
        return None
    verdict = part.get("verdict") or _without_a_verdict(summary, case)
    outcome, meets = verdict["outcome"], part.get("meets_limits")
    headline = _HEADLINES[outcome]
    if outcome == NOT_JUDGED and meets is not None:
        headline += f". It {'meets' if meets else 'misses'} its limits"
    elif outcome == HOLDS and has_limits:
        headline += {
            True: ", and meets its limits",
            False: ", but misses its limits",
            None: ", but its limits are not judged",
        }[meets]
    is_bad = outcome == DOES_NOT_HOLD or meets is False
    is_good = outcome == HOLDS and (meets or not has_limits)
    rows = [("Governs", _governs(verdict["governs"], part))] if verdict["governs"] else []
    if has_limits:
        rows.append(("Limits", _about_the_limits(part)))
    unjudged = [f"whether it holds, since {verdict['reason']}"] * bool(verdict["reason"])
    if unjudged := unjudged + verdict["unjudged"]:
        rows.append(("Not judged", _sentence("; ".join(unjudged))))
    if part.get("load_cases") and verdict["not_covered"]:
        rows.append(("Not checked", _sentence("; ".join(verdict["not_covered"]))))
    return Statement(f"{headline}.", "bad" if is_bad else "good" if is_good else "open", rows)


def _without_a_verdict(summary: Summary, case: Case) -> dict[str, Any]:
    reason = "no part was made"
    if summary["part"]:
        reason = "an earlier release checked this part"
    elif not part_kind(case):
        reason = f"the {summary['method']} method makes no part"
    elif summary["status"] == "interrupted":
        reason = "the run stopped before its part was made"
    nothing: dict[str, Any] = {"governs": None, "unjudged": [], "not_covered": []}
    return nothing | {"outcome": NOT_JUDGED, "reason": reason}


def _governs(governs: Mapping[str, Any], part: Part) -> str:
    factor = rounded_down(governs["factor"])
    where = f"{_under(governs['load_case'], part)}, at {place(governs['at'])} mm"
    if governs["kind"] == "stress":
        return f"Stress{where}, with a safety factor of {factor}."
    return f"Buckling{where}, at {factor} times the load."


def _about_the_limits(part: Part) -> str:
    if not (limits := part.get("limits")):
        return "They are not judged: that takes a checked part."
    return " ".join(_limit_sentences(limits, part))


def _limit_sentences(limits: Sequence[Mapping[str, Any]], part: Part) -> Iterator[str]:
    worst = max(limits, key=lambda each: each["usage"])
    use = (
        f"{worst['usage']:.1%} of that on the {worst['subject']}{_under(worst['load_case'], part)}"
    )
    if (meets := part["meets_limits"]) is not None:
        yield f"It {'meets' if meets else 'misses'} its limits, and uses {use}."
    unjudged: dict[str, dict[str, None]] = {}
    for each in limits:
        if each["is_met"] is None:
            unjudged.setdefault(each["doubt"], {})[f"the {each['subject']}"] = None
    for doubt, subjects in unjudged.items():
        yield f"The limit on {' and '.join(subjects)} is not judged, since {doubt}."


def _under(load_case: str, part: Part) -> str:
    return under_load_case(load_case, len(part["load_cases"]))


def _sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:]}."
