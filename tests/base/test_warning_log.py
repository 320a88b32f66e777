"""Warnings are ranked by their gravity, and those on one topic are merged."""

import pickle

from orthotop.base.warning_log import Gravity, Notice, WarningLog, failure, note, ranked


def on_stress(name, size, gravity=Gravity.FAILURE):
    return Notice(f"It breaks under {name}.", gravity, topic="stress", brief=name, size=size)


def test_the_gravest_come_first_and_the_others_keep_their_order():
    texts = [note("n"), "b", "a", failure("f"), "b"]
    assert ranked(pickle.loads(pickle.dumps(texts))) == ["f", "b", "a", "n"]  # as between ranks


def test_those_on_one_topic_are_given_as_the_worst_of_them():
    texts = ["Plain.", on_stress("a", 9, Gravity.NOTE), on_stress("b", 1), on_stress("c", 2)]
    first, second = ranked(texts)
    assert (first, first.gravity, second) == ("It breaks under c. Also: b; a.", 0, "Plain.")
    (many,) = ranked(on_stress(f"n{n}", -n) for n in range(50))
    assert many.endswith("n5; and 44 more.")


def test_a_log_passes_on_what_is_new_in_each_call_as_one():
    said = []
    log = WarningLog(said.append)
    log("Plain.", on_stress("a", 1), on_stress("b", 2))
    log("Plain.", on_stress("a", 1))
    assert said == ranked(log.texts) == ["It breaks under b. Also: a.", "Plain."]
