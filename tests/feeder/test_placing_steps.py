"""Each step of the placing is missed by a case when it is switched off."""

import numpy as np
import pytest
from placing_steps import (
    SWITCHED_OFF,
    european,
    layout,
    loss,
    on_one_phase,
    several_transformers,
    street,
    switch_off,
)
from test_district import british_district

from laplearn._feeder.inputs import readings
from laplearn._feeder.placing import naming, phases
from laplearn_extras.feeders.scores import matched

pytestmark = pytest.mark.slow

CASES = {
    "source_of": lambda: european(1, (21, 4, 4)),
    "weigh_rows": lambda: street("half", 0),
    "find_strangers": lambda: layout("stranger", 0),
    "follows_an_imbalance": lambda: street("half", 0),
    "has_mate_nearby": lambda: layout("services", 0, 1),
    "transformers.vote": lambda: layout("services", 0, 1),
    "check_branches": lambda: street("moved", 3),
    "move_clear_transfers": lambda: street("moved", 3),
    "sites_have_one_phase": lambda: layout("services", 0, 1),
    "find_district": lambda: several_transformers(0, 2),
    "shared_imbalance": lambda: several_transformers(0, 2),
    "move_to_best_groups": lambda: several_transformers(1, 6, noise=0.3),
    "divide_around_other_centres": lambda: european(1, (21, 4, 4)),
    "turn_branches": lambda: street("week", 0),
    "_joined_in_turn": lambda: street("week", 8),
    "doubt_turned_feeders": lambda: street("half", 4, power=""),
    "settle_by_power": lambda: street("week", 0),
    "naming.vote": lambda: on_one_phase(layout("feeders", 0)),
    "sets_are_recorded_phases": lambda: on_one_phase(layout("feeders", 0)),
    "on_different_phases": lambda: street("three_phase", 3, power=""),
}


def wrong(labels, truth):
    return 1 - matched(labels, truth).mean()


def shared_rounding():
    """Return the largest correlation between far meters' errors, in steps of 1 V."""
    rng = np.random.default_rng(0)
    true = 240 + rng.normal(0, 2, (2000, 1)) + rng.uniform(0, 1, 40)
    errors = (
        readings.without_shared_rounding((true + rng.normal(0, 0.1, true.shape)).round()) - true
    )
    return np.quantile(np.corrcoef(errors.T)[np.triu_indices(40, 1)], 0.95)


def wandering_zones():
    """Return the share that is misplaced in delta feeders, whose own loads outweigh the phases."""
    rng = np.random.default_rng(0)
    zones, truth = np.divmod(np.repeat(np.arange(24), 6), 3)
    loads = rng.normal(size=(1500, 144))
    coupling = np.where(np.equal.outer(truth, truth), 1, 0.5) * np.equal.outer(zones, zones)
    depths = np.minimum.outer(*[np.arange(144) % 6 + 1] * 2)
    changes = loads @ (coupling * depths) + 1.5 * rng.normal(size=(1500, 3))[:, truth]
    return wrong(phases.divide(changes + rng.normal(0, 0.5, changes.shape), 3).labels, truth)


def two_groups_that_follow_each_other():
    rng = np.random.default_rng(0)
    truth = np.repeat([0, 1], 10)
    shared, first, second = rng.normal(size=(3, 2000, 1))
    changes = np.where(truth, 3 * shared + second, shared + 0.5 * first)
    return wrong(phases.divide(changes + rng.normal(0, 0.3, changes.shape), 2).labels, truth)


def trust_in_a_phase_of_one_meter():
    volts = european(0, (12, 10, 1)).volts
    return phases.divide(np.diff(volts.to_numpy(), axis=0), None).trust


def confidence_from_a_few_records():
    """Return the confidence in assumed phases, which three records can name and cannot settle."""
    case = layout("delta", 0)
    division = phases.divide(np.diff(case.volts.to_numpy(), axis=0), None)
    truth = np.unique(case.groups, return_inverse=True)[1]
    recorded = np.full(len(truth), -1)
    recorded[np.unique(truth, return_index=True)[1]] = range(3)
    return naming.weigh_the_record(division, recorded, 3).chances.max()


MEASURES = {
    "without_shared_rounding": shared_rounding,
    "divide_by_zones": wandering_zones,
    "for_two_phases": two_groups_that_follow_each_other,
    "doubt_small_phases": trust_in_a_phase_of_one_meter,
    "only_name_the_phases": confidence_from_a_few_records,
}
"""For the steps that no whole case of ours misses: a figure that each keeps low."""


def test_every_step_is_tried():
    assert {*CASES, *MEASURES, "join_like_groups"} == set(SWITCHED_OFF)


@pytest.mark.parametrize("step", CASES)
def test_a_case_is_placed_worse_without_the_step(step, monkeypatch):
    case = CASES[step]()
    with_it = loss(case)
    switch_off(step, monkeypatch)
    assert loss(case) > with_it + 0.01


@pytest.mark.parametrize("step", MEASURES)
def test_a_figure_is_worse_without_the_step(step, monkeypatch):
    with_it = MEASURES[step]()
    switch_off(step, monkeypatch)
    assert MEASURES[step]() > with_it + 0.05


def test_a_district_of_real_feeders_misses_the_joining_of_like_groups(data_dir, monkeypatch):
    place = british_district(data_dir, 4)
    with_it = place()
    switch_off("join_like_groups", monkeypatch)
    assert place() < with_it
