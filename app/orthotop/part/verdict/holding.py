"""Whether a checked part holds: its factors against stress and against buckling both reach 1."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from orthotop.base.arrays import format_point
from orthotop.base.warning_log import Gravity, Notice
from orthotop.base.wording import under_load_case
from orthotop.case.methods import METHODS
from orthotop.case.schema import Case, limits_of, part_kind
from orthotop.part.findings import Findings, LoadCaseFindings, Peak

HOLDS, DOES_NOT_HOLD, NOT_JUDGED = "holds", "does not hold", "not judged"

NOT_COVERED = (
    "fatigue",
    "yielding and large displacements",
    "contact and bolt preload",
    "imperfections that make it buckle sooner",
    "the weakness of printed layers",
)
"""What no check covers, since it is linear, elastic and isotropic, with bonded joints."""

FAILURES = {"safety_factor": "stress", "buckling_factor": "buckling"}
"""The ways to fail, by the key of the factor against each."""


@dataclass(frozen=True)
class Margin:
    """The factor by which one load case may grow before the part fails in one way.

    Attributes:
        key: One of `FAILURES`.
        peak: The factor and its place. None if no factor makes it fail so, or none was found.
        error: The share by which the factor may be too high; infinite if its solve failed.
    """

    key: str
    load_case: str
    peak: Peak | None
    error: float = 0.0

    @classmethod
    def of(cls, key: str, found: LoadCaseFindings) -> "Margin":
        """A stress that hasn't settled may move as far again as it did at the last refinement.

        That is Roache's grid convergence index (1994) for halved cells and a stress of second
        order: 3 |change| / (2² - 1).
        """
        if key != "safety_factor":
            error = np.inf if key in found.unconverged else 0
            return cls(key, found.name, found.factors.get(key), error)
        peak = Peak(found.safety_factor, found.max_stress.at) if found.safety_factor else None
        return cls(key, found.name, peak, found.stress_error if peak else 0)

    @property
    def factor(self) -> float:
        return self.peak.value if self.peak else np.inf

    def doubt(self, least: float) -> str | None:
        """Return why it is unknown whether the factor reaches `least`, if that is unknown."""
        if self.error == np.inf and self.factor >= least:
            return f"its {self.key.replace('_', ' ')} could not be found"
        if least <= self.factor < least * (1 + self.error):
            return (
                f"its peak stress may be {self.error:.0%} higher on a finer mesh, which is "
                "more than it has to spare"
            )
        return None


def margins_of(findings: Findings) -> list[Margin]:
    """Return those of every load case, the least first."""
    margins = [Margin.of(key, each) for each in findings.load_cases for key in FAILURES]
    return sorted(margins, key=lambda each: each.factor)


def verdict_of(findings: Findings | None, strength: float | None) -> dict[str, Any]:
    """Return `holds` and `verdict` for the `part` of summary.json.

    Without a strength `holds` is None, though the verdict says if the part buckles.
    """
    margins = margins_of(findings) if findings else []
    doubts = ["the part was not checked"] * (not findings)
    doubts += ["the material has no strength (give material.strength)"] * (strength is None)
    doubts += filter(None, (each.doubt(1) for each in margins))
    fails = bool(margins and margins[0].factor < 1)
    outcome = DOES_NOT_HOLD if fails else NOT_JUDGED if doubts else HOLDS
    governs = None
    if margins and (peak := margins[0].peak) and (strength or fails):
        governs = {
            "kind": FAILURES[margins[0].key],
            "factor": peak.value,
            "load_case": margins[0].load_case,
            "at": list(peak.at),
        }
    return {
        "holds": None if strength is None or outcome == NOT_JUDGED else not fails,
        "verdict": {
            "outcome": outcome,
            "reason": doubts[0] if outcome == NOT_JUDGED else None,
            "governs": governs,
            "unjudged": list(findings.unjudged) if findings else [],
            "not_covered": list(NOT_COVERED),
        },
    }


def failures(findings: Findings, case: Case) -> Iterator[Notice]:
    """Yield a warning for each way in which the part fails in each load case."""
    for each in margins_of(findings):
        if not each.peak or each.factor >= 1:
            return
        under = under_load_case(each.load_case, len(findings.load_cases))
        place = f"at {format_point(np.round(each.peak.at, 1))} mm"
        if each.key == "safety_factor":
            assert case.material.strength is not None
            stress = f"{case.material.strength / each.factor:.4g} MPa"
            brief = f"it is {stress}{under}, {place}"
            text = (
                f"The part's stress{under} peaks at {stress}, {place}, which is "
                f"{1 / each.factor:.3g} times the material's strength: it would not hold."
            )
        else:
            brief = f"it buckles{under} at {each.factor:.3g} times the load"
            text = (
                f"The part has a factor of {each.factor:.3g} against buckling{under}, {place}: "
                "it would buckle."
            )
        text += f" {remedy(each.key, case)}"
        yield Notice(text, Gravity.FAILURE, topic=each.key, brief=brief, size=1 / each.factor)


def remedy(key: str, case: Case) -> str:
    """Return what raises the factor with this key, of the things that this case can change."""
    budget = case.optimizer.budget
    if budget and budget >= 1:
        return "Strengthen the model there, or lower the load."
    ways = ["raise the budget"] * bool(budget)
    if key == "buckling_factor":
        ways.append("raise part.min_thickness")
        is_walls = part_kind(case) == "walls"
        ways.append("lower part.pitch" if is_walls else "keep a region that braces it")
    elif any(limits.safety_factor for _, limits in limits_of(case)):
        ways.append("widen the design space")
    elif METHODS[case.optimizer.method].takes_limits:
        ways.append("ask for a safety factor in optimizer.limits")
    return ", or ".join(filter(None, (", ".join(ways), "lower the load."))).capitalize()
