"""`FeederLearner` against an independent power flow, whose truth is known."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from problems import grounded, potentials
from sklearn.base import clone

from laplearn import FeederLearner
from laplearn._datasets.example import example
from laplearn._feeder.cables.site_rows import SiteRows
from laplearn._feeder.cables.site_trees import site_trees
from laplearn._feeder.inputs.readings import _standard_order
from laplearn_extras.feeders import networks, power_flow, scores, trials

pytestmark = pytest.mark.filterwarnings("ignore::laplearn.DataWarning")
FEEDER = networks.load({"case": "european"})
PHASES = FEEDER.homes["phase"].to_numpy()
METERS = power_flow.simulate(FEEDER, {}, 0)
GROUPS = [np.flatnonzero(phase == PHASES) for phase in range(3)]


def right(learner, phases=PHASES):
    return scores.placed(learner.meters_["group"], phases)["meters_right"] / len(phases)


def codes(learner):
    return {warning["code"] for warning in learner.diagnostics_["warnings"]}


def test_the_power_flow_obeys_ohms_law():
    active = np.zeros((2, len(PHASES)))
    active[1, 20] = 1
    before, after = power_flow.voltages(FEEDER, active, 0 * active, np.full(2, 230.0))
    shared = FEEDER.paths() * FEEDER.resistances @ FEEDER.paths()[20]
    own = PHASES[20] == PHASES
    assert (before - after)[own] == pytest.approx(shared[own] * 1000 / 230, abs=0.015)


@pytest.mark.parametrize(
    ("scenario", "recalls", "error"),
    [
        ({}, (0.9, 0.95), 0.03),
        ({"noise": 0.1}, (0.65, 0.88), 0.06),
        ({"metered": 0.7}, (0.8, 0.85), 0.08),
        ({"solar": 0.3}, (0.75, 0.9), 0.03),
        ({"days": 1, "minutes": 1}, (0.5, 0.7), 0.1),
        ({"days": 4}, (0.5, 0.8), 0.06),
    ],
)
def test_phases_junctions_and_ohms(scenario, recalls, error):
    plain, powered, *_ = trials.on_feeder(FEEDER, scenario, 1, None)
    for row, recall in zip((plain, powered), recalls, strict=True):
        assert row["meters_right"] == row["meters"]
        assert row["reported_true"] >= 0.9 * row["reported"]
        assert row["wanted_found"] >= recall * row["wanted"]
    assert powered["ohm_error"] < error


@pytest.mark.parametrize("count", [1, 2, 3])
def test_the_number_of_phases_is_found(count):
    kept = np.flatnonzero(count > PHASES)
    learner = FeederLearner().fit(METERS.volts.iloc[:, kept])
    assert learner.diagnostics_["n_groups"] == count
    assert right(learner, PHASES[kept]) == 1


def test_every_meter_is_a_leaf_and_no_junction_has_its_name():
    volts = METERS.volts.rename(columns={0: "~G1 J1", 1: "~~"}).rename(columns=str)
    graph = FeederLearner().fit(volts).to_networkx()
    assert nx.is_branching(graph)
    assert {node for node in graph if not graph.out_degree[node]} == set(volts)
    assert sum(not graph.in_degree[node] for node in graph) == 3


def test_meters_with_equal_means_are_met_in_one_order_however_the_array_is_held():
    rng = np.random.default_rng(0)
    steps = rng.integers(-30, 30, (500, 40))
    steps[-1] -= steps.sum(axis=0)
    volts = 230 + steps / 10
    by_rows, by_columns = (_standard_order(np.asarray(volts, order=order)) for order in "CF")
    assert by_rows.tolist() == by_columns.tolist() == np.argsort(-steps.std(axis=0)).tolist()


def test_units_order_and_timestamps_do_not_matter():
    order = np.random.default_rng(0).permutation(len(PHASES))
    learner = clone(FeederLearner()).fit(METERS.volts.to_numpy()[:, order] / 230)
    assert right(learner, PHASES[order]) == 1
    assert learner.diagnostics_["resistance_unit"] == "relative"


@pytest.mark.parametrize(
    ("volts", "power", "options"),
    [(1, -1000, {}), (1, 0.25, {"power_unit": "kWh"}), (1 / 230, 1, {"nominal_voltage": 230})],
)
def test_power_in_any_unit_and_sign_gives_ohms(volts, power, options):
    learner = FeederLearner(**options).fit(
        METERS.volts * volts, power=METERS.kilowatts * power, reactive=METERS.kilovars * power
    )
    assert scores.ohm_error(FEEDER, GROUPS, learner.to_networkx()) < 0.03
    assert learner.edges_["reactance"].median() > 0


def test_power_of_another_time_is_not_believed():
    shuffled = np.random.default_rng(0).permutation(METERS.kilowatts.to_numpy())
    learner = FeederLearner().fit(METERS.volts, power=shuffled)
    assert "power_unused" in codes(learner)
    assert learner.diagnostics_["resistance_unit"] == "relative"


def test_gaps_wrong_readings_and_a_dead_meter():
    rng, volts = np.random.default_rng(0), METERS.volts.copy()
    volts = volts.mask(rng.random(volts.shape) < 0.05).mask(rng.random(volts.shape) < 1e-3, 0)
    volts[7] = np.nan
    learner = FeederLearner().fit(volts)
    assert {"unused_meters", "faulty_readings"} <= codes(learner)
    assert learner.meters_["group"][7] == ""
    assert right(learner) == pytest.approx(54 / 55)


def test_labels_or_the_substation_name_the_phases():
    letters = np.array(list("ABC"))[PHASES]
    known = {int(group[0]): letters[group[0]] for group in GROUPS[:2]}
    assert list(FeederLearner().fit(METERS.volts, phases=known).meters_["group"]) == list(letters)
    loads = np.column_stack([METERS.kilowatts[group].sum(axis=1) for group in GROUPS])
    busbar = pd.DataFrame(230 - 0.03 * loads, METERS.volts.index, ["V_A", "V_B", "V_C"])
    named = FeederLearner().fit(METERS.volts, substation=busbar)
    assert list(named.meters_["phase"]) == list(letters)


def test_homes_on_one_junction_get_no_others():
    lines = pd.DataFrame(
        [(0, 1, 0.05, 0.01, 0.05, 0.01)] + [(1, k, 0.02, 0, 0.02, 0) for k in range(2, 17)],
        columns=["source", "target", *networks.IMPEDANCES],
    )
    star = networks.Feeder(lines, pd.DataFrame({"bus": range(2, 17), "phase": 0}))
    learner = FeederLearner().fit(power_flow.simulate(star, {}, 0).volts)
    assert learner.meters_["junction"].nunique() == 1


def test_a_mesh_is_named():
    learner = FeederLearner().fit(potentials(grounded(0, 30, extra=0.06), 2000))
    assert codes(learner) & {"not_radial", "every_node_measured"}
    assert learner.diagnostics_["verdict"]["level"] != "good"


@pytest.mark.parametrize(
    ("volts", "known", "message"),
    [
        (METERS.volts[:20], {}, "too few rows: 20"),
        (METERS.volts[[0]], {}, "2"),
        (METERS.volts, {"reactive": METERS.kilovars}, "only together with the active power"),
    ],
)
def test_bad_input_is_named(volts, known, message):
    with pytest.raises(ValueError, match=message):
        FeederLearner().fit(volts, **known)


@pytest.mark.slow
def test_a_district_is_divided_into_transformers_and_phases():
    parts = [example(36, 1000, seed) for seed in range(6)]
    volts = np.hstack([part["volts.csv"].iloc[:, 1:] for part in parts])
    truth = [f"{k}{g}" for k, part in enumerate(parts) for g in part["true_meters.csv"]["group"]]
    noisy = volts + np.random.default_rng(0).normal(0, 0.1, volts.shape)
    assert right(FeederLearner().fit(noisy), np.array(truth)) >= 0.95


def test_a_source_with_several_lines_is_no_junction():
    learner = FeederLearner().fit(METERS.volts)
    source, junction = learner.edges_.loc[0, ["source", "target"]]
    learner.edges_ = learner.edges_.iloc[1:].replace({"source": {junction: source}})
    graph = learner.to_networkx()
    roots = {node for node in graph if not graph.in_degree[node]}
    assert max(graph.out_degree[root] for root in roots) > 1
    assert {node for node, kind in graph.nodes(data="kind") if kind == "source"} == roots


def test_a_meter_that_is_alone_on_its_phase_gets_its_ohms():
    currents = np.random.default_rng(0).normal(size=(500, 1))
    changes = -0.2 * currents + np.random.default_rng(1).normal(0, 0.01, (500, 1))
    rows = SiteRows(changes, [currents], np.zeros((500, 0)), np.zeros(1, int))
    (tree,) = site_trees(rows, None, np.ones(500, bool)).by_phase
    assert tree.figure("resistance") == pytest.approx([0.2], rel=0.02)
