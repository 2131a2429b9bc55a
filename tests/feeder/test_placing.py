"""Phases and transformers on layouts that OpenDSS simulates."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from laplearn import FeederLearner, find_changes
from laplearn._datasets.example import example
from laplearn._feeder.placing.dendrogram import Dendrogram
from laplearn._feeder.placing.phases import divide
from laplearn._feeder.placing.votes import chance_of_record, propagate
from laplearn_extras.feeders import layouts, networks, power_flow, scores, trials
from laplearn_extras.feeders.networks import Feeder

pytestmark = pytest.mark.filterwarnings("ignore::laplearn.DataWarning")


@cache
def case(layout):
    return layouts.survey(layout, 100, 10)


def codes(learner):
    return {warning["code"] for warning in learner.diagnostics_["warnings"]}


def right(learner, truth):
    return scores.placed(learner.meters_["group"], truth["phase"].to_numpy())["meters_right"] / len(
        truth
    )


@pytest.mark.parametrize(
    "layout",
    ["street", "flats", "one_phase", "delta", "three_phase", "volt_var", "stranger"]
    + [pytest.param(name, marks=pytest.mark.slow) for name in ("feeders", "district", "services")],
)
def test_layouts(layout):
    alone, aided, *_ = trials.on_layout(case(layout))
    assert alone["meters_right"] >= 0.95 * alone["meters"]
    assert aided["meters_right"] >= 0.97 * aided["meters"]
    assert aided["sure_right"] >= max(0.9 * aided["sure_suspects"], 0.7 * aided["errors"])


@pytest.mark.slow
def test_phases_that_are_apart_are_not_given_up_for_zones_that_share_no_conductor():
    circuit = layouts.survey("services", 3, 21)
    assert right(FeederLearner().fit(circuit.volts), circuit.truth) == 1


def test_the_votes_are_the_marginals_of_their_model():
    rng = np.random.default_rng(0)
    tree, switches = Dendrogram.of(np.corrcoef(rng.normal(size=(4, 9)))), rng.uniform(0.05, 0.5, 6)
    emitted, expected = chance_of_record(np.array([0, 2, -1, 0]), 3, 0.2), np.zeros((4, 3))
    for labels in np.ndindex(*[3] * 7):
        steps = [
            switches[child] / 3 + (1 - switches[child]) * (labels[child] == labels[4 + merge])
            for merge, children in enumerate(tree.children)
            for child in children
        ]
        own = emitted[range(4), labels[:4]]
        expected[range(4), labels[:4]] += np.prod(steps) * own.prod() / own
    found = propagate(tree, emitted, switches)[0]
    np.testing.assert_allclose(found, expected / expected.sum(axis=1, keepdims=True), rtol=1e-5)


def test_stated_phases_that_only_cut_a_cable_are_not_sure():
    learner = FeederLearner(n_phases=3).fit(case("one_phase").volts)
    assert learner.meters_["group"].nunique() > 1
    assert learner.meters_["confidence"].max() < 0.9


def test_three_phases_are_shown_assumed_or_stated():
    assert FeederLearner().fit(case("street").volts).diagnostics_["verdict"]["level"] == "good"
    for layout, options in ("delta", {"wiring": "three-wire"}), ("one_phase", {"n_phases": 1}):
        assumed, stated = (FeederLearner(**own).fit(case(layout).volts) for own in ({}, options))
        assert "phases_assumed" in codes(assumed) - codes(stated)
        assert assumed.meters_["confidence"].max() < 0.9 < stated.meters_["confidence"].median()


@pytest.mark.parametrize(("others", "count"), [((1, 2), 3), ((1,), 2)])
def test_small_phases_beside_a_large_one_are_told_apart(others, count):
    feeder = networks.load({"case": "european"})
    phases = feeder.homes["phase"]
    homes = feeder.homes[(phases == 0) | (phases.isin(others) & (phases.index % 3 == 0))]
    volts = power_flow.simulate(Feeder(feeder.lines, homes.reset_index()), {"noise": 0.1}, 0).volts
    learner = FeederLearner().fit(volts)
    assert (right(learner, homes), learner.diagnostics_["n_groups"]) == (1, count)
    assert ("phases_assumed" in codes(learner)) == (count == 2)


@pytest.mark.parametrize("transformers", [2, 3])
def test_a_few_transformers_are_told_apart_without_a_record(transformers):
    rng, volts, groups = np.random.default_rng(0), [], []
    grid = power_flow.operation(rng, 1, power_flow.DEFAULTS, None)[2]
    for number in range(transformers):
        feeder = networks.load({"case": f"schutterwald{number + 1}"})
        *powers, _ = power_flow.operation(rng, len(feeder.homes), power_flow.DEFAULTS, None)
        volts.append(power_flow.voltages(feeder, *powers, grid))
        groups.append(feeder.homes["phase"] + 3 * number)
    learner = FeederLearner().fit(power_flow.metered(rng, np.hstack(volts), layouts.NOISE))
    assert right(learner, pd.concat(groups).to_frame()) == 1
    assert "transformers_assumed" in codes(learner)


def test_a_partial_or_mostly_wrong_record_does_no_harm():
    volts, truth, record = case("street")
    for step in 2, 5, 20:
        assert right(FeederLearner().fit(volts, phases=record["phase"][::step]), truth) == 1
    shuffled = record["phase"].sample(frac=1, random_state=0).set_axis(record.index)
    learner = FeederLearner().fit(volts, phases=shuffled)
    assert right(learner, truth) == 1
    assert "record_unreliable" in codes(learner)
    assert learner.diagnostics_["suspects"] == []


def test_mixed_nominal_voltages_and_meters_polled_in_turn():
    volts, truth, _ = case("street")
    mixed = volts * np.where(np.arange(len(truth)) % 2, 1, 120 / 230)
    assert right(FeederLearner().fit(mixed), truth) == 1
    polled = volts.melt(var_name="meter", value_name="voltage", ignore_index=False).reset_index(
        names="time"
    )
    polled["time"] += pd.to_timedelta(pd.factorize(polled["meter"])[0] * 10, "s")
    assert right(FeederLearner().fit(polled), truth) == 1


@pytest.mark.slow
def test_a_whole_service_transformer_is_one_finding_and_a_moved_one_is_timed():
    volts, truth, _ = case("services")
    name = truth["transformer"].value_counts().index[0]
    own = truth["transformer"] == name
    record = truth["phase"].mask(own, truth["phase"].map({"A": "B", "B": "C", "C": "A"}))
    learner = FeederLearner().fit(volts, phases=record, transformers=truth["transformer"])
    (finding,) = learner.diagnostics_["transformer_suspects"]
    assert (finding["transformer"], finding["meters"]) == (name, list(truth.index[own]))
    assert find_changes(volts, feeder=True, phases=record, transformers=truth["transformer"]).empty


@pytest.mark.slow
def test_a_circuit_without_recorded_phases_has_them_numbered_or_named_by_the_substation():
    volts, truth, _ = case("services")
    known = {"transformers": truth["transformer"]}
    numbers = FeederLearner().fit(volts, **known).meters_["group"].str.split().str[-1]
    assert set(numbers) == {"P1", "P2", "P3"}
    assert scores.placed(numbers, truth["phase"].to_numpy())["meters_right"] >= 0.95 * len(truth)
    busbar = volts.T.groupby(truth["phase"]).mean().T.add_prefix("V_")
    named = FeederLearner().fit(volts, **known, substation=busbar).meters_["phase"]
    assert (named == truth["phase"].to_numpy()).mean() >= 0.95


def test_stretches_behind_regulators_are_not_taken_for_one_phase():
    rng = np.random.default_rng(0)
    stretches = np.repeat(rng.normal(size=(1000, 7)), 20, axis=1)
    stretches += np.repeat(rng.normal(0, 0.5, (1000, 35)), 4, axis=1)
    stretches[:, 20:40] += 0.3 * stretches[:, :1]
    stretches[:, 0] += stretches[:, 60] / 2
    division = divide(stretches + rng.normal(0, 0.3, stretches.shape), None)
    assert len(set(division.labels)) == 3
    assert (division.trust * division.chances).max(axis=1).mean() < 0.85


def test_a_replaced_and_a_new_meter_cost_their_gaps_alone():
    volts = example(30, 2016, 1)["volts.csv"].set_index("time")
    plain = FeederLearner().fit(volts)
    volts["new"] = volts["m5"][1000:]
    volts.loc[volts.index[1000:], "m5"] = volts.loc[volts.index[:700], "m9"] = np.nan
    learner = FeederLearner().fit(volts)
    meters = learner.meters_.set_index("meter")
    assert learner.diagnostics_["verdict"]["level"] == "good"
    assert meters["junction"]["new"] == meters["junction"]["m5"]
    assert learner.diagnostics_["n_junctions"] >= plain.diagnostics_["n_junctions"] - 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "phases", "transformers"),
    [
        ("epri_ckt5", 0.98, 0.99),
        ("epri_ckt24", 0.99, 0.99),
        ("ieee_8500", 0.995, 0.977),
        ("melbourne_cre21", 0.995, 0.995),
    ],
)
def test_other_peoples_circuits(data_dir, name, phases, transformers):
    volts = pd.read_csv(data_dir / f"layouts/{name}/volts.csv.xz", index_col=0, parse_dates=True)
    truth, record = (
        pd.read_csv(data_dir / f"layouts/{name}/{f}.csv", index_col=0) for f in ("truth", "record")
    )
    learner = FeederLearner(n_jobs=2).fit(
        volts, phases=record["phase"], transformers=record["transformer"]
    )
    shares = (learner.meters_.set_index("meter")[list(truth)] == truth.loc[list(volts)]).mean()
    assert shares["phase"] >= phases
    assert shares["transformer"] >= transformers
