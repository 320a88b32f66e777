"""The files in tests/inputs, each of a kind that a reader may easily get wrong.

expected.json has the compliance of each load case, from CalculiX or in closed form, a pattern that
a warning must match, and one with which a refusal is right too.
"""

import json
import re

import pytest

from helpers import ON_RANKS, ROOT, launch

pytestmark = pytest.mark.slow
INPUTS = ROOT / "tests" / "inputs"
EXPECTED = json.loads((INPUTS / "expected.json").read_text())


@pytest.fixture(scope="module", params=[1, 3], ids=["1 rank", "3 ranks"])
def outcomes(request):
    cases = [INPUTS / name / "case.yaml" for name in EXPECTED]
    done = launch(request.param, ON_RANKS / "analyse_many.py", *cases, timeout=900)
    assert done.returncode == 0, done.stderr
    return dict(zip(EXPECTED, json.loads(done.stdout), strict=True))


@pytest.mark.parametrize("name", EXPECTED)
def test_an_input_gets_its_right_value(name, outcomes):
    expected, outcome = EXPECTED[name], outcomes[name]
    if expected["compliance"] is None:
        assert re.search(expected["may_refuse"], outcome["refusal"])
        return
    assert outcome.get("refusal") is None
    assert outcome["compliance"] == pytest.approx(expected["compliance"], rel=expected["tolerance"])
    if expected["warns"]:
        assert re.search(expected["warns"], " ".join(outcome["warnings"]))
