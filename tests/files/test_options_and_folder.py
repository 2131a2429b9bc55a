"""The user's options win or are refused, and an output folder holds one whole result."""

import json
import logging
import os
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from layouts import POWER, TRUTH, VOLTS

from laplearn import FeederLearner
from laplearn._cli.main import main
from laplearn._progress import showing_progress

pytestmark = pytest.mark.filterwarnings("ignore::laplearn.DataWarning")


@pytest.fixture
def run(in_empty_folder, capsys):
    VOLTS.to_csv("v.csv")
    POWER.to_csv("p.csv")

    def run(command):
        """Return the error, or nothing."""
        status = main([*command.split(), "--out", "out"])
        return capsys.readouterr().err if status else ""

    return run


@pytest.fixture(scope="module")
def ohms():
    return FeederLearner().fit(VOLTS, power=POWER).meters_["resistance_to_source"]


def contents():
    return {file.name: file.read_bytes() for file in Path("out").iterdir()}


@pytest.mark.parametrize(
    "command",
    [
        "changes v.csv --n-phases 3",
        "changes v.csv --wiring four-wire",
        "feeder v.csv --power-unit kW",
        "feeder v.csv --nominal-voltage 230",
        "feeder v.csv --record-sheet Now",
        "fit v.csv --covariance 100 --quantity voltage",
    ],
)
def test_an_idle_option_is_refused(run, command):
    assert f"({command.split()[-2]}) does not apply" in run(command)


def test_the_nominal_voltage_overrules_a_header_and_is_never_passed_over(run, ohms):
    (VOLTS / 1000).add_suffix(" (V)").to_csv("wrong.csv")
    assert not run("feeder wrong.csv --power p.csv --nominal-voltage 230")
    np.testing.assert_allclose(
        pd.read_csv("out/meters.csv")["resistance_to_source"], ohms, rtol=1e-3
    )
    assert "is 11000 V, and the readings are about" in run(
        "feeder v.csv --power p.csv --nominal-voltage 11000"
    )


@pytest.mark.parametrize(
    ("file", "option"), [("p_MW.csv", ""), ("p.csv", ""), ("p.csv", "--power-unit MW")]
)
def test_power_in_megawatts(run, ohms, file, option):
    (POWER / 1000).to_csv(file)
    assert not run(f"feeder v.csv --power {file} {option}")
    np.testing.assert_allclose(
        pd.read_csv("out/meters.csv")["resistance_to_source"], ohms, rtol=1e-3
    )


def test_meters_at_120_volts_among_240_are_real(ohms):
    halved = np.where(np.arange(VOLTS.shape[1]) % 5, 1, 0.5)
    learner = FeederLearner().fit(VOLTS * halved, power=POWER)
    assert not learner.diagnostics_["faults"]
    np.testing.assert_allclose(learner.meters_["resistance_to_source"], ohms * halved**2, rtol=1e-3)


def test_power_with_a_zone_pairs_with_voltages_in_another(ohms):
    power = POWER.tz_localize("Etc/GMT-10")
    learner = FeederLearner().fit(VOLTS.tz_localize("Etc/GMT-10").tz_convert("UTC"), power=power)
    np.testing.assert_allclose(learner.meters_["resistance_to_source"], ohms, rtol=0.02)


def test_a_record_that_the_field_and_the_readings_contradict_is_a_suspect(run):
    record, wrong = TRUTH[["meter", "phase"]].copy(), TRUTH["meter"][4]
    record.to_csv("checked.csv", index=False)
    record["phase"] = record["phase"].map({"A": "L1", "B": "L2", "C": "L3"})
    record.loc[4, "phase"] = "L1" if record["phase"][4] != "L1" else "L2"
    record.to_csv("record.csv", index=False)
    assert not run("feeder v.csv --compare record.csv --phases checked.csv")
    (suspect,) = json.loads(Path("out/summary.json").read_text())["suspects"]
    assert (suspect["meter"], suspect["recorded"], suspect["found"]) == (
        wrong,
        record["phase"][4],
        TRUTH["phase"][4],
    )


def test_a_new_result_leaves_nothing_of_the_old_and_all_of_the_users(run):
    assert not run("feeder v.csv --power p.csv")
    assert "model.dss" in contents()
    for name in "notes.txt", ".partial-99999999-report.html":
        Path("out", name).write_text("text")
    assert not run("fit v.csv")
    assert set(contents()) == {
        "edges.csv",
        "network.graphml",
        "summary.json",
        "report.html",
        "notes.txt",
        ".laplearn-result.json",
    }
    Path("out/meters.csv").write_text("meter,address\n")
    assert not run("changes v.csv")
    assert set(contents()) == {
        "changes.csv",
        "summary.json",
        "report.html",
        "notes.txt",
        "meters.csv",
        ".laplearn-result.json",
    }
    before = contents()
    assert "meters.csv would be lost" in run("feeder v.csv")
    assert contents() == before


@pytest.mark.parametrize("command", ["feeder v.csv", "fit v.csv", "changes v.csv"])
@pytest.mark.parametrize("edited", ["suspects.csv", "model.dss", "summary.json"])
def test_an_edited_result_stops_the_run(run, command, edited):
    assert not run("feeder v.csv --power p.csv")
    with Path("out", edited).open("a") as file:
        file.write("checked on Monday\n")
    before = contents()
    assert f"{edited} would be lost" in run(command)
    assert contents() == before


def test_files_without_digests_are_not_assumed_untouched(run):
    assert not run("fit v.csv")
    Path("out/.laplearn-result.json").unlink()
    before = contents()
    assert "edges.csv, out/network.graphml, out/report.html" in run("fit v.csv")
    assert contents() == before
    for name in "report.html", "summary.json":
        Path("out", name).unlink()
    assert not run("changes v.csv")
    assert contents()["network.graphml"] == before["network.graphml"]


def test_an_example_and_its_result_share_a_folder(run):
    assert not run("simulate --nodes 6 --samples 100")
    assert not run("fit out/samples.csv")
    assert not run("simulate --nodes 6 --samples 100 --seed 1")
    assert {"samples.csv", "edges.csv"} < set(contents())


@pytest.mark.parametrize(("file", "suffix"), [("current_amps.csv", ""), ("i.csv", " (A)")])
def test_amperes_are_not_taken_for_power(run, file, suffix):
    (1000 * POWER / VOLTS).add_suffix(suffix).to_csv(file)
    assert "amperes" in run(f"feeder v.csv --power {file}")


def test_a_table_that_is_too_wide_is_refused_by_its_header(run):
    pd.DataFrame(np.ones((4, 60_000))).add_prefix("m").to_csv("wide.csv", index=False)
    assert "60000 nodes are more than the limit" in run("feeder wide.csv")


@pytest.mark.parametrize("fault", ["spike", "wrap", "overload", "restart"])
def test_faulty_readings_leave_the_ohms(ohms, fault):
    volts, watts = VOLTS.copy(), 1000 * POWER
    if fault == "spike":
        watts.iloc[300, 7] = 65_500
    elif fault == "wrap":
        watts.iloc[:, 7] = (watts.iloc[:, 7] - watts.iloc[:, 7].quantile(0.2)) % 65_536
    elif fault == "overload":
        volts.iloc[50::100, 5] = 9.9e37
    else:
        watts = (watts / 4).groupby(watts.index.date).cumsum()
    learner = FeederLearner(power_unit="Wh" if fault == "restart" else "W").fit(volts, power=watts)
    np.testing.assert_allclose(learner.meters_["resistance_to_source"], ohms, rtol=0.06)
    assert learner.n_features_in_ == VOLTS.shape[1]


@pytest.mark.parametrize("failing", [2, 9])
def test_a_result_is_replaced_whole_or_not_at_all(run, monkeypatch, failing):
    assert not run("feeder v.csv")
    before, moves, move = contents(), [], Path.replace

    def locked(source, target):
        if source.parent.name != "new" or target.parent.name != "new":
            moves.append(source)
            if len(moves) == failing:
                raise PermissionError("it is open in another program")
        return move(source, target)

    monkeypatch.setattr(Path, "replace", locked)
    assert "another program" in run("fit v.csv")
    assert contents() == before


def test_a_folder_that_cannot_be_written_is_refused_before_the_work(run, monkeypatch):
    def read_only(**options):
        raise PermissionError(13, os.strerror(13))

    monkeypatch.setattr(tempfile, "mkdtemp", read_only)
    assert "nothing can be written to out" in run("fit absent.csv")


def test_an_example_replaces_an_example_and_nothing_else(run):
    assert not run("simulate --feeder --nodes 6 --samples 100")
    assert not run("simulate --feeder --nodes 6 --samples 100 --seed 1")
    VOLTS.to_csv("out/volts.csv")
    before = contents()
    assert "volts.csv would be lost" in run("simulate --feeder --nodes 6 --samples 100")
    assert contents() == before


@pytest.mark.parametrize("is_terminal", [True, False])
def test_progress_is_drawn_on_a_terminal_alone(monkeypatch, capsys, is_terminal):
    clock = iter(range(0, 10_000, 10))
    monkeypatch.setattr("tqdm.std.time", lambda: next(clock))
    monkeypatch.setattr("sys.stderr.isatty", lambda: is_terminal)
    with showing_progress(wanted=True):
        logging.getLogger("laplearn").info("reading")
    assert ("\r" in capsys.readouterr().err) == is_terminal
