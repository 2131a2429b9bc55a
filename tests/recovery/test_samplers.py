"""Samplers against their libraries' entry points, and disturbances against their definitions."""

import numpy as np
import pytest
import wntr
from grids import lattice
from problems import distance, grounded
from pypower.api import ppoption, runpf

from laplearn._networks import epanet, matpower
from laplearn_extras.benchmark.timing import time_case
from laplearn_study.simulate.ac_flow import PowerFlow
from laplearn_study.simulate.build import ground
from laplearn_study.simulate.hydraulics import Hydraulics
from laplearn_study.simulate.samples import draw
from laplearn_study.simulate.truth import Truth

MATRIX = grounded(0, 8)
TRUTH = Truth(list("abcdefgh"), MATRIX, np.ones(8))


def sampled(truth=TRUTH, **sampling):
    return draw(truth, 4800, 0, {"tau_unit": "sample", **sampling}).samples


@pytest.mark.parametrize("name", ["case33bw", "case57"])
def test_angles_are_pypowers(name):
    file = matpower.bundled(name)
    nodes = ground(matpower.read(file), "sources").nodes
    flow, injections = (
        PowerFlow(file, nodes, 0.2),
        np.random.default_rng(0).normal(size=(len(nodes), 3)),
    )
    case = matpower.read_case(file)
    case.bus[1:, matpower.ACTIVE] -= flow.step * case.base_mva * injections[:, 2]
    tables = {
        "version": "2",
        "baseMVA": case.base_mva,
        "bus": case.bus,
        "branch": case.branch,
        "gen": case.generators,
    }
    solved, success = runpf(tables, ppoption(VERBOSE=0, OUT_ALL=0))
    assert success
    assert flow(injections)[:, 2] * flow.step == pytest.approx(
        np.radians(solved["bus"][1:, 8]), abs=1e-8
    )


def test_the_feeders_load_is_in_megawatts():
    assert matpower.read_case(matpower.bundled("case33bw")).bus[
        :, matpower.ACTIVE
    ].sum() == pytest.approx(3.715)


def test_heads_are_those_of_wntrs_own_simulator():
    file = epanet.bundled("Net1")
    model = wntr.network.read_inpfile(str(file))
    nodes = model.junction_name_list
    injections = np.random.default_rng(0).normal(size=(len(nodes), 2))
    step = 0.3 * np.mean([model.get_node(node).base_demand for node in nodes])
    for node, injection in zip(nodes, injections[:, 1], strict=True):
        model.get_node(node).demand_timeseries_list[0].base_value -= step * injection
    model.options.time.duration = 0
    expected = wntr.sim.WNTRSimulator(model).run_sim().node["head"].loc[0, nodes].to_numpy(float)
    heads = Hydraulics(file, nodes, 0.3)(injections)
    assert heads[:, 1] == pytest.approx(expected, abs=0.01)
    assert np.abs(heads[:, 0] - heads[:, 1]).max() > 0.1


def test_set_points_hold_only_at_buses_that_control_their_voltage():
    flow = PowerFlow(matpower.bundled("case2868rte"), [], 0.1)
    case = matpower.read_case(matpower.bundled("case2868rte"))
    on = case.generators[case.generators[:, 7] > 0]
    rows = [case.bus[:, 0].tolist().index(bus) for bus in on[:, 0]]
    holds = np.isclose(np.abs(flow.voltage[rows]), on[:, 5], rtol=1e-9)
    assert np.array_equal(holds, case.bus[rows, 1] != 1)
    assert not holds.all()


def test_a_case_without_a_solution_is_not_blamed_on_the_variation(tmp_path):
    file = tmp_path / "heavy.m"
    file.write_text(matpower.bundled("case9").read_text() + "mpc.bus(:, PD) = 1e4;")
    with pytest.raises(ValueError, match="as it stands"):
        PowerFlow(file, [], 0.1)


LOOP = """[JUNCTIONS]\na 0 5\nb 0 5\nc 0 5\n[RESERVOIRS]\nr 90\n[PIPES]\n1 r a 500 200 100
2 a b 500 150 100\n3 b c 500 150 100\n{}\n[OPTIONS]\nUnits LPS\n"""


def test_a_check_valve_that_would_shut_carries_flow_like_the_edge_that_it_is(tmp_path):
    heads = []
    for status in ("CV", "Open", "Closed"):
        (tmp_path / "m.inp").write_text(LOOP.format(f"4 c a 500 150 100 0 {status}"))
        heads.append(Hydraulics(tmp_path / "m.inp", "abc", 0.1)(np.eye(3)))
    assert np.ptp(heads, axis=0).max() < 1e-4


def test_epanets_warnings_are_heeded(tmp_path, capsys):
    (tmp_path / "m.inp").write_text(LOOP.format(""))
    Hydraulics(tmp_path / "m.inp", "abc", 1)(np.full((3, 2), -90.0))
    assert "In 2 of 2 samples, EPANET says: WARNING: System has negative" in capsys.readouterr().out
    (tmp_path / "m.inp").write_text(LOOP.format("[PUMPS]\np c a HEAD k\n[CURVES]\nk 1 0.1"))
    with pytest.raises(ValueError, match="pump p shuts"):
        Hydraulics(tmp_path / "m.inp", "abc", 0.1)(np.eye(3))


def test_noise_and_rounding_have_their_stated_size():
    calm = sampled()
    assert (sampled(noise=0.1) - calm).std(axis=0) / calm.std(axis=0) == pytest.approx(
        0.1, rel=0.05
    )
    assert np.diff(np.unique(sampled(rounding=0.2))).min() == pytest.approx(
        0.2 * calm.std(axis=0).mean()
    )


def test_spreads_and_the_daily_profile_act_on_the_injections():
    calm = sampled() @ MATRIX
    ratios = sampled(spread=0.7) @ MATRIX / calm
    assert np.ptp(ratios, axis=0).max() < 1e-6 < np.ptp(ratios[0])
    common = sampled(daily_profile=2) @ MATRIX - calm
    assert np.linalg.matrix_rank(common, tol=1e-8) == 1
    assert common[24:] == pytest.approx(common[:-24], abs=1e-9)


def test_unmeasured_nodes_leave_the_kron_reduction():
    truth = Truth(TRUTH.nodes, MATRIX, np.ones(8), hidden=[1, 4])
    kept = [0, 2, 3, 5, 6, 7]
    assert (
        distance(truth.seen.laplacian, np.linalg.inv(np.linalg.inv(MATRIX)[np.ix_(kept, kept)]))
        < 1e-10
    )
    assert np.array_equal(sampled(truth), sampled()[:, kept])


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_peer_past_its_time_limit_is_recorded_as_such():
    rows = time_case({"lam": 0.1, "time_limit": 1e-9}, draw(TRUTH, 1, 0), TRUTH)
    assert [(row["status"], row["seconds"]) for row in rows] == [("time_limit", None)] * 2


def test_silent_nodes_inject_nothing_and_the_others_remember():
    truth = Truth([str(node) for node in range(100)], lattice(10), np.ones(100))
    sampling = {"tau_unit": "sample", "silent": 0.2, "memory": 0.9}
    injected = draw(truth, 2000, 0, sampling).samples @ truth.laplacian
    is_silent = injected.std(axis=0) < 1e-9
    assert is_silent.sum() == 20
    assert np.count_nonzero(truth.laplacian[np.ix_(is_silent, is_silent)]) == 20
    live = injected[:, ~is_silent]
    memories = (live[1:] * live[:-1]).mean(axis=0) / live.var(axis=0)
    assert memories.mean() == pytest.approx(0.45, abs=0.08)
    assert live.std() == pytest.approx(1, abs=0.02)
