"""`laplearn feeder`, and the files that it writes."""

import json
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from laplearn._cli.main import main
from laplearn._datasets.example import example

POWER = ["--power", "power_kw.csv", "--reactive", "reactive_kvar.csv"]


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["simulate", "--feeder", "--samples", "1000", "--out", "."]) == 0


def feeder(*arguments):
    assert main(["feeder", *arguments, "--out", "out"]) == 0
    return json.loads(Path("out/summary.json").read_text())


def test_the_example_gives_its_truth_and_the_records_errors():
    summary = feeder("volts.csv", *POWER, "--compare", "record.csv")
    assert (summary["format_version"], summary["resistance_unit"]) == (1, "ohm")
    meters, edges = pd.read_csv("out/meters.csv"), pd.read_csv("out/edges.csv")
    assert meters.iloc[:, :2].equals(pd.read_csv("true_meters.csv"))
    assert list(edges)[:4] == ["source", "target", "resistance", "support"]
    assert nx.read_graphml("out/network.graphml").number_of_edges() == len(edges)
    record, truth = (pd.read_csv(f).fillna("") for f in ("record.csv", "true_edges.csv"))
    wrong = record["target"][record["phase"] != truth["phase"]]
    assert set(pd.read_csv("out/suspects.csv")["meter"]) == set(wrong)


def test_a_meter_on_another_branch_heads_the_list():
    record = pd.read_csv("true_edges.csv")
    depths = nx.shortest_path_length(nx.from_pandas_edgelist(record), "transformer")
    record.loc[record["target"] == (far := max(depths, key=depths.get)), "source"] = "j1"
    record.to_csv("moved.csv", index=False)
    first = feeder("volts.csv", *POWER, "--compare", "moved.csv")["suspects"][0]
    assert (first["meter"], first["problem"]) == (far, "branch")


def test_a_record_with_a_tree_for_each_phase_is_compared_phase_by_phase():
    feeder("volts.csv", *POWER)
    record = pd.read_csv("out/edges.csv")[["source", "target"]]
    record.to_csv("by_phase.csv", index=False)
    assert feeder("volts.csv", *POWER, "--compare", "by_phase.csv")["suspects"] == []


def test_power_in_the_same_table():
    files = {"voltage": "volts.csv", "kW": "power_kw.csv", "kvar": "reactive_kvar.csv"}
    columns = {name: pd.read_csv(file, index_col=0).stack() for name, file in files.items()}
    pd.DataFrame(columns).rename_axis(["time", "meter"]).to_csv("long.csv")
    feeder("long.csv")
    together = pd.read_csv("out/edges.csv")
    feeder("volts.csv", *POWER)
    pd.testing.assert_frame_equal(together, pd.read_csv("out/edges.csv"))


def test_a_meter_on_another_transformer_is_listed():
    parts = [example(24, 1000, seed) for seed in range(4)]
    volts = [p["volts.csv"].set_index("time").add_prefix(f"t{k}") for k, p in enumerate(parts)]
    (table := pd.concat(volts, axis=1)).to_csv("district.csv")
    record = pd.DataFrame({"meter": table.columns, "transformer": np.repeat(list("WXYZ"), 24)})
    record.loc[5, "transformer"] = "Z"
    record.to_csv("where.csv", index=False)
    (suspect,) = feeder("district.csv", "--compare", "where.csv")["suspects"]
    assert list(suspect.values())[:4] == ["t0m6", "transformer", "Z", "W"]


def test_fit_points_to_feeder(capsys):
    pd.read_csv("volts.csv").iloc[:400, :13].to_csv("few.csv", index=False)
    assert main(["fit", "few.csv", "--out", "out"]) == 0
    assert "`laplearn feeder`" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--power", "absent.csv"], "absent.csv"),
        (["--compare", "power_kw.csv"], "needs the columns"),
        (["--power", "power_kw.csv", "--power-unit", "hp"], "power_unit must be one of"),
    ],
)
def test_bad_input_writes_nothing(arguments, message, capsys):
    assert main(["feeder", "volts.csv", *arguments, "--out", "out"]) == 2
    assert message in capsys.readouterr().err
    assert not Path("out").exists()


@pytest.mark.parametrize("name", ["eulv_phases", "pola_65025"])
def test_other_peoples_simulations(data_dir, name):
    folder = data_dir / "measurements" / name
    summary = feeder(str(folder / "voltages.csv"), "--compare", str(folder / "phases.csv"))
    assert (summary["n_groups"], summary["suspects"]) == (3, [])
