"""The manufacturing rules that apply to a case's method."""

from orthotop.case.part import OF_SOLID, RULES, PartRules
from orthotop.case.schema import Case


def rules_of(case: Case) -> PartRules | None:
    """Return `part` without the rules that don't serve the method, or None if none is left."""
    part = case.part
    if part and case.optimizer.method != "solid":
        part = part.model_copy(update=dict.fromkeys(OF_SOLID))
    return part if part and any(getattr(part, key) for key in RULES) else None
