"""Damaged decks with joints, steps and materials are read or refused, and never crash."""

import random

import pytest
from test_deck_joints import DECKS as JOINTS
from test_deck_models import DECKS as MODELS
from test_deck_steps import ABAQUS, SAME
from test_deck_steps import DECKS as STEPS

from orthotop.formats.abaqus.reader import read_deck
from orthotop.formats.deck_setup.preparation import prepare_deck
from orthotop.geometry.errors import MeshError

ROUNDS = 6
SCRAPS = ["", "0", "-1", "7", "1e25", "x", "TIP", "EALL", "STIP", "900", "1, 1", "\n", "\n*STEP"]
TEXTS = [*(JOINTS | MODELS | STEPS).values(), *(ABAQUS + text for text, _ in SAME.values())]


def damaged(text, dice):
    """Drop or repeat a line after the mesh, or replace one of its fields."""
    start = text.rindex("*ELSET, ELSET=NEAR")
    lines = text[start:].splitlines()
    at = dice.randrange(len(lines))
    fields = lines[at].split(",")
    place = dice.randrange(len(fields))
    key, equals, _ = fields[place].rpartition("=")
    fields[place] = key + equals + dice.choice(SCRAPS)
    lines[at : at + 1] = dice.choice([[], [lines[at]] * 2, *[[",".join(fields)]] * 3])
    return text[:start] + "\n".join(lines)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_damaged_deck_is_read_or_refused(tmp_path):
    refused = 0
    for seed in range(ROUNDS * len(TEXTS)):
        (tmp_path / "part.inp").write_text(damaged(TEXTS[seed % len(TEXTS)], random.Random(seed)))
        try:
            prepare_deck(read_deck(tmp_path / "part.inp"), 1 + seed % 2, None)
        except MeshError:
            refused += 1
    assert 0 < refused < ROUNDS * len(TEXTS)
