"""Errors that cover a branch, loops, and the three verdicts, on streets that OpenDSS simulates."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from laplearn import FeederLearner, find_changes
from laplearn._diagnostics import ABSENT
from laplearn_extras.feeders.streets import CONDITIONS, survey_street
from laplearn_extras.feeders.trials import learn_street, score_street

pytestmark = [pytest.mark.filterwarnings("ignore::laplearn.DataWarning"), pytest.mark.slow]


@cache
def learned(condition, seed=1, **changes):
    setting = replace(CONDITIONS[condition], **changes)
    street = survey_street(setting, seed)
    return street, learn_street(street, setting)


def codes(learner):
    return {warning["code"] for warning in learner.diagnostics_["warnings"]}


def levels(learner):
    return {answer: found["level"] for answer, found in learner.diagnostics_["verdicts"].items()}


def wrongly_recorded(street, column):
    return list(street.truth.index[street.record[column] != street.truth[column]])


@pytest.mark.parametrize("power", ["PQ", ""])
def test_a_crossed_joint_is_one_finding_with_its_meters(power):
    street, learner = learned("crossed", power=power)
    (finding,) = learner.diagnostics_["branch_suspects"]
    assert (finding["problem"], finding["meters"]) == ("phase", wrongly_recorded(street, "phase"))
    assert list(learner.meters_["phase"]) == list(street.truth["phase"])


def test_scattered_errors_make_no_finding_of_a_branch():
    street, learner = learned("uk")
    suspects = learner.diagnostics_["suspects"]
    assert {suspect["meter"] for suspect in suspects} == set(wrongly_recorded(street, "phase"))
    assert learner.diagnostics_["branch_suspects"] == learner.diagnostics_["loops"] == []


@pytest.mark.parametrize("seed", [0, 1, 3])
def test_a_moved_branch_is_found_or_is_not_called_sure(seed):
    street, learner = learned("moved", seed, power="")
    meters = learner.meters_.set_index("meter")
    is_wrong = meters["transformer"] != street.truth["transformer"]
    assert wrongly_recorded(street, "transformer")
    assert (meters["confidence"][is_wrong] < 0.9).all()
    assert (meters["confidence"] >= 0.9).mean() > 0.8


def test_a_record_that_the_readings_cannot_check_is_not_sure():
    """Two feeders on a stiff busbar share nothing, so either could be turned against the other."""
    street, _ = learned("lab", power="")
    other, _ = learned("lab", 2, power="")
    first, second = (found.volts.filter(like="T1a") for found in (street, other))
    first, second = (part.sub(part.mean(axis=1), axis=0) for part in (first, second))
    source = street.volts.mean(axis=1)
    volts = pd.concat([first, second.add_prefix("far")], axis=1).add(source, axis=0)
    phases = pd.concat([street.truth["phase"], other.truth["phase"].add_prefix("far")])[list(volts)]
    one_site = dict.fromkeys(volts, "T1")
    meters = FeederLearner().fit(volts, phases=phases, transformers=one_site).meters_
    assert (meters["confidence"] < 0.9).sum() >= min(first.shape[1], second.shape[1])


def test_no_branch_is_moved_to_a_transformer_of_one_meter():
    """The lone meter's home draws what a branch draws, as if that branch moved its busbar."""
    street, _ = learned("lab", power="")
    volts = street.volts
    source = volts.mean(axis=1)
    deepest = volts.sub(source, axis=0).std().idxmax()
    noise = np.random.default_rng(0).normal(0, 3, len(volts))
    volts = volts.assign(lone=source + 3 * (volts[deepest] - source) + noise)
    record = pd.Series("T1", volts.columns).mask(volts.columns == "lone", "T2")
    meters = FeederLearner().fit(volts, transformers=record).meters_.set_index("meter")
    assert set(meters["transformer"].drop("lone")) == {"T1"}


def test_feeders_that_the_power_ties_stay_on_their_one_recorded_transformer():
    _, learner = learned("full", 204)
    assert len(learner.diagnostics_["transformers"]) == 1


def test_two_wrong_records_do_not_confirm_a_division_that_cuts_a_phase():
    street, learner = learned("half", 204)
    scores = score_street(street, learner)
    assert scores["sure_right"] >= 0.95 * scores["sure_answers"]


def test_changes_too_doubts_a_branch_whose_transformer_is_not_confirmed():
    street, _ = learned("moved", 3, power="")
    with pytest.warns(UserWarning, match="group of"):
        find_changes(
            street.volts.round(),
            feeder=True,
            phases=street.record["phase"],
            transformers=street.record["transformer"],
        )


def test_three_phase_homes_in_steps_of_one_volt():
    scores = score_street(*learned("three_phase", days=14))
    assert scores["meters_right"] >= 0.95 * scores["meters"]
    assert scores["sure_right"] >= 0.98 * scores["sure_answers"] > 0


def test_without_a_record_three_phases_are_assumed_and_the_transformer_is_named():
    street, learner = learned("no_record")
    scores = score_street(street, learner)
    assert scores["meters_right"] >= 0.95 * scores["meters"]
    assert set(learner.meters_["transformer"]) == {"S1"}


def test_a_closed_loop_is_named_with_its_meters():
    _, learner = learned("loop")
    (loop,) = learner.diagnostics_["loops"]
    assert {meter[:3] for meter in loop["meters"][:8]} == {"T1a", "T1b"}
    assert levels(learner) == {"groups": "good", "cables": "fair", "ohms": "fair"}


def test_each_answer_has_its_verdict_and_an_absent_one_says_why():
    _, full = learned("crossed", power="PQ")
    assert levels(full) == {"groups": "good", "cables": "good", "ohms": "good"}
    _, plain = learned("crossed", power="")
    ohms = plain.diagnostics_["verdicts"]["ohms"]
    assert list(ohms) == list(plain.diagnostics_["verdict"])
    assert (ohms["level"], plain.hosting_) == (ABSENT, None)
    assert "No power was given" in ohms["reason"]


def test_unmetered_homes_do_not_make_right_answers_poor():
    street, learner = learned("half")
    assert score_street(street, learner)["ohm_error"] < 0.1
    assert "poor" not in {*levels(learner).values(), learner.diagnostics_["verdict"]["level"]}


@pytest.mark.parametrize(("condition", "changes"), [("crossed", {"power": "PQ"}), ("uk", {})])
def test_hosting_capacity_against_the_power_flow(condition, changes):
    street, learner = learned(condition, **changes)
    scores = score_street(street, learner)
    assert 0.8 <= scores["hosting_ratio"] <= 1.1
    assert scores["low_holds"] >= 0.9 * scores["meters"]
    assert scores["streets_right"] + scores["streets_unknown"] == 1
    assert ("street_rise_unknown" in codes(learner)) == bool(scores["streets_unknown"])
    assert not codes(learner) & {"instant_voltages", "unsigned_export", "every_node_measured"}
    assert not (learner.cables_.select_dtypes("number") < 0).any(axis=None)


def test_the_sources_following_of_the_load_is_not_taken_for_impedance():
    street, learner = learned("uk")
    following = 0.05 * street.kilowatts.clip(upper=0).sum(axis=1)
    moved = FeederLearner().fit(street.volts.sub(following, axis=0), power=street.kilowatts)
    ratios = moved.hosting_["volts_per_kw"] / learner.hosting_["volts_per_kw"]
    assert np.median(ratios) == pytest.approx(1, abs=0.03)
