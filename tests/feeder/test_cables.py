"""One tree of cables, and its model, against OpenDSS."""

import json
import re

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from laplearn import FeederLearner
from laplearn._cli.main import main
from laplearn._datasets.example import example
from laplearn._feeder.cables.from_voltages import VoltageFitter
from laplearn._feeder.cables.joining import join_neighbours
from laplearn._feeder.cables.strands import find_strands
from laplearn._feeder.cables.tree import Tree
from laplearn._feeder.cables.voltage_likelihood import VoltageModel, VoltagePoint
from laplearn_extras.feeders import layouts, networks, power_flow, scores, trials
from laplearn_extras.feeders.circuit import load_voltages
from laplearn_extras.feeders.networks import Feeder

pytestmark = pytest.mark.filterwarnings("ignore::laplearn.DataWarning")
FEEDER = networks.load({"case": "european"})
VOLTS, ACTIVE, REACTIVE = power_flow.simulate(FEEDER, {"noise": 0.1}, 2)


@pytest.fixture(scope="module")
def learner():
    return FeederLearner().fit(VOLTS, power=ACTIVE, reactive=REACTIVE)


def codes(learner):
    return {one["code"] for one in learner.diagnostics_["warnings"]}


def depth(learner):
    return learner.meters_["resistance_to_source"].median()


def test_junctions_of_all_phases_and_the_model_on_other_loads():
    plain, powered, *_ = trials.on_feeder(FEEDER, {}, 3, None)
    for row, precision, recall in (plain, 0.93, 0.7), (powered, 0.96, 0.88):
        assert row["cables_reported_true"] >= precision * row["cables_reported"]
        assert row["cables_wanted_found"] >= recall * row["cables_wanted"]
    assert powered["model_error"] < 0.05


def test_the_cables_are_one_tree_whose_leaves_are_the_meters(learner):
    tree = nx.from_pandas_edgelist(learner.cables_, create_using=nx.DiGraph)
    assert nx.is_arborescence(tree)
    assert {node for node in tree if not tree.out_degree[node]} == set(VOLTS)
    assert learner.diagnostics_["model_error"] < 0.12  # the meters' own noise is 0.104 V


def test_impedances_and_their_errors(learner):
    tree, paths = nx.from_pandas_edgelist(learner.cables_, create_using=nx.DiGraph), FEEDER.paths()
    true = {
        frozenset(np.flatnonzero(marks)): line
        for marks, line in zip(paths.T, FEEDER.lines.itertuples(), strict=True)
    }
    scores = []
    for cable in learner.cables_[learner.cables_["phases"].str.contains(" ")][1:].itertuples():
        line = true.get(frozenset(nx.descendants(tree, cable.target) & set(VOLTS)))
        if line and line.r1 > 0.003:
            scores += [
                (cable.phase_resistance - line.r1) / cable.phase_resistance_error,
                (cable.return_resistance - (line.r0 - line.r1) / 3) / cable.return_resistance_error,
            ]
    assert len(scores) > 15
    assert 0.2 < np.median(np.abs(scores)) < 2


def test_the_script_runs_as_it_stands_with_the_mean_loads(learner):
    import opendssdirect

    dss = opendssdirect.dss.NewContext()
    dss.Text.Commands(learner.model_)
    assert dss.Solution.Converged()
    for meter in learner.meters_.itertuples():
        dss.Loads.Name(meter.model_name)
        assert (dss.Loads.Phases(), dss.Loads.kW()) == (
            1,
            pytest.approx(ACTIVE[meter.meter].mean(), 1e-3),
        )
        assert dss.CktElement.VoltagesMagAng()[0] == pytest.approx(
            VOLTS[meter.meter].mean(), abs=0.15
        )


# The power factor varies at random, which a model without reactive power cannot follow.
@pytest.mark.parametrize(("reactive", "volts"), [(None, 0.15), (-REACTIVE, 0.1)])
def test_without_reactive_power_or_with_its_other_sign(reactive, volts):
    learner = FeederLearner().fit(VOLTS, power=ACTIVE, reactive=reactive)
    assert scores.model_error(FEEDER, learner, 0, None) < volts


def test_no_name_acts_in_the_script(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tables = example(9, 600, 0)
    names = ["a b", "A_B", "x\nClear", "!c", "bus1=q", '"; quit', "Süd.1", "//", "a.b"]
    for file in "volts.csv", "power_kw.csv":
        tables[file].set_axis(["time", *names], axis=1).to_csv(file, index=False)
    assert main(["feeder", "volts.csv", "--power", "power_kw.csv", "--out", "out"]) == 0
    loads, ones = pd.read_csv("out/meters.csv")["model_name"], np.ones((1, 9))
    assert loads.is_unique
    assert load_voltages(
        (tmp_path / "out/model.dss").read_text(), loads, ones, ones
    ) == pytest.approx(230, abs=4)
    assert main(["feeder", "volts.csv", "--out", "out"]) == 0
    assert not (tmp_path / "out/model.dss").exists()


def test_voltages_of_instants_and_energy_stamped_late_give_true_ohms(learner):
    later = np.random.default_rng(0).random(ACTIVE.shape) < 0.5
    instants = (np.where(later, np.roll(one, -1, 0), one) for one in (ACTIVE, REACTIVE))
    volts = power_flow.voltages(FEEDER, *instants, np.full(len(VOLTS), 230.0)).round(1)
    found = FeederLearner().fit(pd.DataFrame(volts, VOLTS.index), power=ACTIVE, reactive=REACTIVE)
    assert "instant_voltages" in codes(found)
    assert depth(found) == pytest.approx(depth(learner), rel=0.15)
    active, reactive = (
        one.apply(lambda own: own.shift(own.name % 2)) for one in (ACTIVE, REACTIVE)
    )
    found = FeederLearner().fit(VOLTS, power=active, reactive=reactive)
    assert depth(found) == pytest.approx(depth(learner), rel=0.03)


def test_a_large_error_lowers_the_verdict():
    found = FeederLearner().fit(VOLTS.iloc[:, ::2], power=ACTIVE.iloc[:, ::2])
    assert codes(found) & {"model_inexact", "model_useless"}
    assert found.diagnostics_["verdict"]["level"] != "good"


def test_power_filed_under_another_meter_is_named_and_lowers_the_verdict(learner):
    assert "power_mismatched" not in codes(learner)
    volts, active, reactive = (one.add_prefix("home") for one in (VOLTS, ACTIVE, REACTIVE))
    volts["home0"] = np.nan  # a meter that is not placed must not shift the names
    swap = {"home7": "home40", "home40": "home7"}
    found = FeederLearner().fit(
        volts, power=active.rename(columns=swap), reactive=reactive.rename(columns=swap)
    )
    (warning,) = (w for w in found.diagnostics_["warnings"] if w["code"] == "power_mismatched")
    assert set(re.findall(r"home\d+", warning["message"])) == {"home7", "home40"}
    assert found.diagnostics_["verdict"]["level"] != "good"


def test_cables_with_unlike_returns_are_doubtful_from_voltages_alone():
    lines, homes = FEEDER.lines.copy(), FEEDER.paths().sum(axis=0)
    lines.loc[(homes > 20) & (homes < 40), ["r1", "r0"]] = 0.03  # long, and with no return
    found = FeederLearner().fit(power_flow.simulate(Feeder(lines, FEEDER.homes), {}, 2).volts)
    assert "unsure_cables" in codes(found)
    assert found.diagnostics_["verdict"]["level"] == "fair"


@pytest.mark.parametrize("is_one_cable", [True, False])
def test_the_strands_of_one_cable_are_told_from_three_single_phase_branches(is_one_cable):
    places, phases = np.divmod(np.arange(24), 3)
    same = np.equal.outer(phases, phases)
    along = 0.02 * np.minimum.outer(places, places)
    effects = same * (0.1 + along) + 0.02 * np.eye(24) - 0.25 * along * ~same * is_one_cable
    rng = np.random.default_rng(0)
    volts = rng.normal(size=(2000, 24)) @ effects + rng.normal(0, 0.02, (2000, 24))
    chains = [(phases == phase) & (places >= first) for phase in range(3) for first in range(7)]
    below = np.c_[np.eye(24, dtype=bool), np.transpose(chains), np.ones(24, bool)]
    fitter = VoltageFitter.of(np.cov(volts.T), 2000, phases)
    strands = find_strands(fitter.fit(Tree(below, np.full(46, 0.05))))
    assert list(np.flatnonzero(strands)) == list(range(24, 45)) * is_one_cable


@pytest.mark.slow
def test_a_real_feeder_whose_trunk_has_no_return_gets_no_false_branches(data_dir):
    files = {name: data_dir / f"feeders/{name}.csv" for name in ("lines", "customers")}
    street = networks.load({**files, "feeder": "11_5"})
    loads = pd.read_csv(data_dir / "feeders/homes_wh.csv").to_numpy(float)
    volts = power_flow.simulate(street, {"noise": 0.1}, 7, loads).volts
    found, homes = FeederLearner().fit(volts), volts.columns.to_numpy()
    counts = scores.junctions(street, [homes], scores.sets_below(found.cables_, homes))
    assert counts["reported_true"] >= 0.8 * counts["reported"] > 0
    assert "unsure_cables" in codes(found)


@pytest.mark.slow
def test_loads_that_move_together_do_not_lead_the_search_astray(data_dir):
    files = {name: data_dir / f"feeders/{name}.csv" for name in ("lines", "customers")}
    loads = pd.read_csv(data_dir / "feeders/homes_wh.csv").to_numpy(float)
    counts = pd.DataFrame(
        list(trials.on_feeder(networks.load({**files, "feeder": name}), {}, seed, loads))[1]
        for name, seed in [("7_1", 7071), ("7_3", 1), ("11_1", 7031)]
    ).sum(numeric_only=True)
    assert counts["cables_reported_true"] >= 0.97 * counts["cables_reported"] > 0


def test_a_storage_heater_is_neither_late_nor_wrong():
    rng = np.random.default_rng(0)
    active, reactive, source = power_flow.operation(rng, 55, power_flow.DEFAULTS, None)
    night = np.interp(np.arange(len(active)) % 96, [3, 4, 5, 18, 19, 20], [0, 2, 10, 9, 3, 0])
    active[:, 20] = 0.08 + night * rng.normal(1, 0.02, len(night))
    reactive[:, 20] = active[:, 20] * rng.normal(0.3, 0.1, len(night))
    volts = power_flow.voltages(FEEDER, active, reactive, source).round(1)
    volts, active, reactive = (
        pd.DataFrame(rows, VOLTS.index) for rows in (volts, active, reactive)
    )
    found = FeederLearner(power_unit="kW").fit(volts, power=active, reactive=reactive)
    assert found.diagnostics_["reading"] == []
    assert found.diagnostics_["model_error"] < 0.05


def test_a_delta_is_outside_the_model():
    found = FeederLearner().fit(layouts.survey("delta", 100, 7).volts)
    assert "no_cables" in codes(found)
    assert found.cables_.empty
    assert found.edges_["group"].nunique() == 3


def test_a_home_on_the_wrong_branch_is_named_though_alone_on_its_phase_there(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, table in example(24, 1500, 5).items():
        table.to_csv(name, index=False)
    record = pd.read_csv("true_edges.csv")
    depths = nx.shortest_path_length(nx.from_pandas_edgelist(record), "transformer")
    record.loc[record["target"] == (far := max(depths, key=depths.get)), "source"] = "j3"
    record[["source", "target"]].to_csv("moved.csv", index=False)
    assert (
        main(
            [
                "feeder",
                "volts.csv",
                "--power",
                "power_kw.csv",
                "--compare",
                "moved.csv",
                "--out",
                "out",
            ]
        )
        == 0
    )
    suspects = json.loads((tmp_path / "out/summary.json").read_text())["suspects"]
    assert [(one["meter"], one["problem"]) for one in suspects] == [(far, "branch")]


def test_the_likelihoods_slope_is_its_derivative():
    changes, phases = VOLTS.diff()[1:].to_numpy()[:, :12], FEEDER.homes["phase"].to_numpy()[:12]
    fitter = VoltageFitter.of(np.cov(changes.T), 100, phases)
    tree = join_neighbours(fitter.shared_resistance())
    model = VoltageModel(fitter.sample, tree)
    values = np.r_[tree.lengths, fitter.first_values() + 0.01]
    steps = 1e-6 * np.eye(len(values))
    rises = [
        VoltagePoint(model, values + one).objective - VoltagePoint(model, values - one).objective
        for one in steps
    ]
    slope = VoltagePoint(model, values).slope()
    not_loads = np.r_[: tree.n_lines, tree.n_lines + 12 : len(values)]
    # The loads' correlation is taken to keep its shape, which is right to its own small size.
    np.testing.assert_allclose(
        slope[not_loads], np.array(rises)[not_loads] / 4e-6, atol=0.03 * np.abs(slope).max()
    )


def test_a_quiet_homes_power_is_moved_with_its_late_clock():
    active, reactive = ACTIVE.copy(), REACTIVE.copy()
    active[5], reactive[5] = active[5] / 50, reactive[5] / 50
    source = np.full(len(VOLTS), 230.0)
    volts = power_flow.voltages(FEEDER, active.to_numpy(), reactive.to_numpy(), source)
    volts = pd.DataFrame(volts + np.random.default_rng(0).normal(0, 0.1, volts.shape), VOLTS.index)
    late = [5, 12, 19, 26, 33, 40]
    for table in volts, active, reactive:
        table[late] = table[late].shift(1)
    found = FeederLearner().fit(volts.round(1), power=active, reactive=reactive)
    assert "Flows stamped 1 row(s) late were moved: 5, 12, 19, 26, 33, 40." in str(
        found.diagnostics_["reading"]
    )
