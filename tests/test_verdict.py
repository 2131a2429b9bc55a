"""One table of warnings, and one verdict, for the commands and the estimators alike."""

import json
import pickle
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from problems import grounded, potentials
from running import ROOT

from laplearn import FeederLearner, NetworkLearner, find_changes
from laplearn._cli.main import main
from laplearn._datasets.example import example
from laplearn._diagnostics import LEVELS, WARNINGS, Note, judge

HOMES = example(24, 1000, 0)
VOLTS = HOMES["volts.csv"].set_index("time")
FEW_HOMES = example(12, 600, 0)["volts.csv"].set_index("time")


def level(codes):
    return LEVELS.index(judge([Note(code, "") for code in codes], "", "").level)


def test_the_verdict_is_the_worst_that_its_warnings_allow():
    rng = np.random.default_rng(0)
    for _ in range(300):
        codes = rng.choice(list(WARNINGS), rng.integers(1, 5))
        assert level(codes) == max(LEVELS.index(WARNINGS[code].allows) for code in codes)
        assert level(codes) >= level(codes[1:])


def test_every_warning_is_documented():
    documented = re.findall(r"`(\w+)`", (ROOT / "docs/warnings.md").read_text())
    assert [code for code in WARNINGS if code not in documented] == []


def switched():
    before, after = grounded(1, 12), grounded(1, 12)
    after[np.ix_([2, 9], [2, 9])] += [[3, -3], [-3, 3]]
    rows = np.r_[potentials(before, 800), potentials(after, 800, 1)]
    return pd.DataFrame(rows).add_prefix("n")


@pytest.mark.parametrize(
    ("table", "code"), [(FEW_HOMES, "looks_like_feeder"), (switched(), "spans_change")]
)
def test_python_users_get_the_commands_warnings(table, code, tmp_path):
    table.to_csv(tmp_path / "t.csv", index=table is FEW_HOMES)
    main(["fit", str(tmp_path / "t.csv"), "--out", str(tmp_path / "out")])
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    with warnings.catch_warnings(record=True, action="always") as raised:
        found = NetworkLearner().fit(table).diagnostics_
    assert code in [one["code"] for one in found["warnings"]]
    assert found["warnings"] == summary["warnings"]
    assert [str(one.message) for one in raised] == [one["message"] for one in found["warnings"]]
    assert found["verdict"] == summary["verdict"]
    assert found["verdict"]["level"] != "good"


@pytest.mark.filterwarnings("ignore::laplearn.DataWarning")
def test_labels_may_be_a_series_and_a_pickle_holds_no_readings():
    phases = HOMES["true_meters.csv"].set_index("meter")["group"]
    assert find_changes(VOLTS, feeder=True, phases=phases).empty
    learner = FeederLearner().fit(VOLTS, phases=phases)
    assert list(learner.meters_["phase"]) == list(phases)
    assert len(pickle.dumps(learner)) < VOLTS.to_numpy().nbytes / 8
