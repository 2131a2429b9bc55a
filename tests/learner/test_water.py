"""Heads from EPANET, run through time."""

import numpy as np
import pandas as pd
import pytest
from problems import f_score

from laplearn import NetworkLearner
from laplearn_study.simulate.build import build, source_file
from laplearn_study.simulate.hydraulics import ExtendedPeriod

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def heads(case, hours):
    spec = {"source": "epanet", "case": case, "grounding": {"remove": "sources"}}
    network = build(spec)
    variations = np.random.default_rng(0).normal(size=(len(network.nodes), hours))
    run = ExtendedPeriod(source_file(spec), network.nodes, 0.1)
    return run(variations).T, network


def test_the_run_through_time_is_wntrs(tmp_path):
    import wntr

    spec = {"source": "epanet", "case": "Net1"}
    model = wntr.network.WaterNetworkModel(str(source_file(spec)))
    theirs = wntr.sim.WNTRSimulator(model).run_sim().node["head"][model.junction_name_list]
    ours = ExtendedPeriod(source_file(spec), model.junction_name_list, 0)(np.zeros((9, 25)))
    np.testing.assert_allclose(ours.T, theirs, atol=0.05)


def test_the_filter_that_fits_better_is_taken_and_no_intervals_are_given():
    table, network = heads("Net1", 336)
    learner = NetworkLearner().fit(table)
    assert learner.diagnostics_["time_filter"] == 1
    assert f_score(learner.laplacian_, network.laplacian.toarray()) > 0.75
    assert learner.edges_["std_error"].isna().all()


@pytest.mark.parametrize("level", [0, 243.84, 700])
def test_a_reservoir_is_the_reference(level):
    table = pd.DataFrame(heads("Net1", 100)[0]).add_prefix("J").assign(lake=float(level))
    diagnostics = NetworkLearner().fit(table).diagnostics_
    assert diagnostics["reference"] == ["lake"]
    assert "lake" not in {fault["meter"] for fault in diagnostics["faults"]}
