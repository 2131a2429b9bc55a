"""The main steps of the placing lower the mean loss over several seeds of their cases."""

import numpy as np
import pytest
from placing_steps import european, layout, loss, several_transformers, street, switch_off
from test_district import british_district

from laplearn._feeder.inputs import readings
from laplearn._feeder.placing import naming, phases
from laplearn_extras.feeders.scores import matched

SEEDS = range(8)
CASES = {
    "source_of": lambda seed: european(seed, (21, 4, 4)),
    "other_centres": lambda seed: european(seed, (21, 4, 4)),
    "find_strangers": lambda seed: layout("stranger", seed),
    "transformers.vote": lambda seed: layout("services", seed, 1),
    "sites_have_one_phase": lambda seed: layout("services", seed, 1),
    "check_branches": lambda seed: street("moved", seed, days=10),
    "move_clear_transfers": lambda seed: street("moved", seed, days=10),
    "find_district": lambda seed: several_transformers(seed, 2),
    "weakest_tie": lambda seed: several_transformers(seed, 2),
    "turn_branches": lambda seed: street("week", seed),
    "settle_by_power": lambda seed: street("no_record", seed),
}


@pytest.mark.slow
@pytest.mark.parametrize("step", CASES)
def test_cases_are_placed_worse_on_average_without_the_step(step, monkeypatch):
    cases = [CASES[step](seed) for seed in SEEDS]
    with_it = np.mean([loss(case) for case in cases])
    switch_off(step, monkeypatch)
    assert np.mean([loss(case) for case in cases]) > with_it + 0.01


@pytest.mark.slow
def test_a_district_of_real_feeders_misses_the_joining_of_like_groups(data_dir, monkeypatch):
    place = british_district(data_dir, 4)
    with_it = place()
    switch_off("join_like_groups", monkeypatch)
    assert place() < with_it


def test_far_meters_share_no_rounding_error_once_it_is_taken_out():
    rng = np.random.default_rng(0)
    true = 240 + rng.normal(0, 2, (2000, 1)) + rng.uniform(0, 1, 40)
    rounded = (true + rng.normal(0, 0.1, true.shape)).round()

    def likeness(volts):
        return np.quantile(np.corrcoef((volts - true).T)[np.triu_indices(40, 1)], 0.95)

    assert likeness(readings.without_shared_rounding(rounded)) < likeness(rounded) - 0.05


@pytest.mark.parametrize("seed", range(3))
def test_delta_feeders_whose_own_loads_outweigh_the_phases_are_divided(seed):
    rng = np.random.default_rng(seed)
    zones, truth = np.divmod(np.repeat(np.arange(24), 6), 3)
    loads = rng.normal(size=(1500, 144))
    coupling = np.where(np.equal.outer(truth, truth), 1, 0.5) * np.equal.outer(zones, zones)
    depths = np.minimum.outer(*[np.arange(144) % 6 + 1] * 2)
    changes = loads @ (coupling * depths) + 1.5 * rng.normal(size=(1500, 3))[:, truth]
    labels = phases.divide(changes + rng.normal(0, 0.5, changes.shape), 3).labels
    assert matched(labels, truth).mean() > 0.95


def test_a_phase_of_one_meter_is_only_assumed():
    volts = european(0, (12, 10, 1)).volts
    assert phases.divide(np.diff(volts.to_numpy(), axis=0), None).trust < 0.9


def test_three_records_name_assumed_phases_and_do_not_settle_them():
    case = layout("delta", 0)
    division = phases.divide(np.diff(case.volts.to_numpy(), axis=0), None)
    truth = np.unique(case.groups, return_inverse=True)[1]
    recorded = np.full(len(truth), -1)
    recorded[np.unique(truth, return_index=True)[1]] = range(3)
    assert naming.weigh_the_record(division, recorded, 3).chances.max() < 0.9


@pytest.mark.parametrize(("seed", "counts"), list(enumerate([(18, 5, 0), (10, 10, 0), (0, 15, 3)])))
def test_two_stated_phases_are_told_apart_whatever_their_sizes(seed, counts):
    assert loss(european(seed, counts, n_phases=2, days=7)) < 0.01
