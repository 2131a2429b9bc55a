"""`find_changes` and `laplearn changes`, on tables whose changes are known."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from laplearn import find_changes
from laplearn._cli.main import main
from laplearn_extras.changes.trials import trial

HEADER = "time,row,kind,source,target,evidence\n"
CHAIN = [(k, k + 1) for k in range(7)]


def table(*stages, rows=400):
    """Potentials of networks in turn, each grounded at node 0."""
    rng, parts = np.random.default_rng(0), []
    for lines in stages:
        ends = np.array([np.eye(8)[i] - np.eye(8)[j] for i, j in lines])
        laplacian = ends.T @ ends + np.diag(np.eye(8)[0] * 3)
        parts.append(np.linalg.solve(laplacian, rng.normal(size=(8, rows))).T)
    times = pd.date_range("2025-03-01", periods=rows * len(stages), freq="h", name="time")
    return pd.DataFrame(np.vstack(parts), times, list("abcdefgh"))


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_load_transfer_is_an_opening_and_a_closing():
    frame = table(CHAIN, [*CHAIN[:4], (1, 7), *CHAIN[5:]])
    frame.to_csv("t.csv")
    assert main(["changes", "t.csv", "--out", "out"]) == 0
    found = pd.read_csv("out/changes.csv", parse_dates=["time"])
    assert found.iloc[:, 2:5].to_numpy().tolist() == [["opened", "e", "f"], ["closed", "b", "h"]]
    assert (found["row"] - 400).abs().max() <= 2
    assert list(found["time"]) == list(frame.index[found["row"]])
    page = Path("out/report.html").read_text()
    assert all(f'id="{key}"' in page for key in ("evidence", "before", "after"))


def test_a_line_that_opens_and_closes_again():
    found = find_changes(table([*CHAIN, (0, 7)], CHAIN, [*CHAIN, (0, 7)]).to_numpy())
    assert found.iloc[:, 2:5].to_numpy().tolist() == [["opened", 0, 7], ["closed", 0, 7]]
    assert list(found["row"]) == pytest.approx([400, 800], abs=3)


def test_no_change_leaves_the_header_alone():
    table(CHAIN, CHAIN).to_csv("t.csv")
    assert main(["changes", "t.csv", "--out", "out"]) == 0
    assert Path("out/changes.csv").read_text() == HEADER


@pytest.mark.parametrize("changed", [True, False])
def test_fit_warns_of_a_change(changed):
    table(CHAIN, [*CHAIN, (0, 7)] if changed else CHAIN).to_csv("t.csv")
    assert main(["fit", "t.csv", "--out", "out"]) == 0
    warnings = json.loads(Path("out/summary.json").read_text())["warnings"]
    assert any("laplearn changes" in warning["message"] for warning in warnings) == changed


def test_seasons_are_no_change(data_dir):
    angles = str(data_dir / "measurements/stanford_8bus/angle_deg.csv")
    assert main(["fit", angles, "--out", "out"]) == main(["changes", angles, "--out", "c"]) == 0
    assert "spans_change" not in Path("out/summary.json").read_text()
    assert Path("c/changes.csv").read_text() == HEADER


def test_two_meters_that_swap_phases():
    assert main(["simulate", "--feeder", "--out", "."]) == 0
    volts, truth = pd.read_csv("volts.csv"), pd.read_csv("true_meters.csv")
    a, b = (truth["meter"][truth["group"] == phase].iloc[-1] for phase in "AB")
    volts.loc[1000:, [a, b]] = volts.loc[1000:, [b, a]].to_numpy()
    volts.to_csv("t.csv", index=False)
    assert main(["changes", "t.csv", "--feeder", "--phases", "true_meters.csv", "--out", "o"]) == 0
    found = pd.read_csv("o/changes.csv")
    assert dict(zip(found["source"], found["target"], strict=True)) == {a: "B", b: "A"}
    assert set(found["kind"]) == {"moved"}
    assert (found["row"] - 1000).abs().max() < 96
    assert main(["feeder", "t.csv", "--out", "o"]) == 0
    assert "laplearn changes --feeder" in Path("o/summary.json").read_text()


@pytest.mark.parametrize(
    "scenario",
    [
        {"case": "case14"},
        {"case": "case14", "gaps": 0.05},
        {"case": "case14", "changes": 0, "daily_profile": 2},
        {"case": "case14", "changes": 0, "load_doubles": True},
        {"case": "case14", "changes": 0, "gaps": 0.1},
        {"feeder": "european", "noise": 0.1},
        {"feeder": "european", "noise": 0.1, "changes": 0},
    ],
    ids=str,
)
def test_simulated_networks(scenario):
    assert all(trial(scenario, seed)["right"] for seed in range(2))


def test_too_few_rows_are_refused():
    with pytest.raises(ValueError, match="too few rows: 100"):
        find_changes(table(CHAIN, rows=100))


@pytest.mark.parametrize("seed", [5, 7])
def test_a_line_with_a_standing_flow_is_found_by_the_jump_in_the_levels(seed):
    assert trial({"case": "case30", "sampler": "ac_power_flow"}, seed)["right"]


@pytest.mark.parametrize(("order", "kind"), [(1, "weakened"), (-1, "strengthened")])
def test_one_of_two_circuits_is_named(order, kind):
    ring = [*CHAIN, (0, 7)]
    found = find_changes(table(*[[*ring, (3, 4)], ring][::order], rows=1500))
    assert found.iloc[:, 2:5].to_numpy().tolist() == [[kind, "d", "e"]]
    assert abs(found.at[0, "row"] - 1500) < 300  # one row says little of a weight


def test_a_quiet_verdict_says_what_would_have_shown():
    ring = [*CHAIN, (0, 7)]
    reasons = [find_changes(table(ring, rows=n)).attrs["verdict"]["reason"] for n in (200, 20_000)]
    assert "a loss of half on 0 of the 8 lines" in reasons[0]
    assert "a loss of half on 8 of the 8 lines" in reasons[1]
