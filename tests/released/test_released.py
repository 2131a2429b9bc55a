"""What was released keeps working.

Each folder beside this holds a commit's configs, and small outputs that it wrote.
"""

import inspect
import io
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from running import ROOT, snakemake

import laplearn
from laplearn._cli.main import main, parser
from laplearn_study.plan.config import read_yaml, resolve
from laplearn_study.plan.study import Study
from laplearn_study.report import results

RELEASE = Path(__file__).with_name("2b66681")
SECOND = Path(__file__).with_name("e68191c")
THIRD = Path(__file__).with_name("e5da4dd")
SOLVING = "injection_precision method tol max_iter riccati"


@pytest.mark.parametrize(
    ("function", "positional", "keywords"),
    [
        (laplearn.solve, "covariance lam", f"{SOLVING} warm_start"),
        (laplearn.solve_path, "covariance lams", SOLVING),
        (laplearn.lambda_max, "covariance", "injection_precision"),
        (
            laplearn.Result,
            "laplacian objective kkt_residual iterations converged seconds",
            "history lam method",
        ),
        (
            laplearn.NetworkLearner,
            "",
            "method lam radial candidates injection_precision reference difference clean quantity",
        ),
        (
            laplearn.FeederLearner,
            "",
            "clean quantity power_unit nominal_voltage n_jobs n_phases wiring",
        ),
        (laplearn.FeederLearner.fit, "self X y", "power reactive phases transformers substation"),
        (laplearn.FeederLearner.to_networkx, "self", ""),
        (laplearn.NetworkLearner.score, "self X", ""),
        (laplearn.find_changes, "X", "feeder phases clean"),
        (laplearn.NetworkLearner.fit, "self X y", "injections"),
        (laplearn.NetworkLearner.fit_covariance, "self covariance n_samples", ""),
        (laplearn.NetworkLearner.to_networkx, "self", ""),
    ],
)
def test_signatures(function, positional, keywords):
    signature = inspect.signature(function)
    assert list(signature.parameters)[: len(positional.split())] == positional.split()
    signature.bind(*positional.split(), **dict.fromkeys(keywords.split()))


def test_warnings_are_user_warnings():
    assert {"ConvergenceWarning", "DataWarning"} < set(laplearn.__all__)
    assert issubclass(laplearn.ConvergenceWarning, UserWarning)
    assert issubclass(laplearn.DataWarning, UserWarning)


def test_flags():
    line = (
        "fit t --out o --compare c --quiet --radial --candidates c --injections i --reference r "
        "--difference --covariance 5 --method l1 --lam cv --no-header --header --no-transpose "
        "--transpose --decimal , --encoding e --sheet s"
    )
    assert parser().parse_args(line.split()).difference is True
    line = "simulate --out o --nodes 3 --samples 4 --seed 5"
    assert parser().parse_args([*line.split(), "--feeder"]).seed == 5
    shared = "t u --out o --no-clean --quantity q --phase A --phases p"
    line = f"feeder {shared} --power p --reactive q --compare a --compare b --substation s"
    line += " --power-unit kW --nominal-voltage 230"
    assert len(parser().parse_args(line.split()).compare) == 2
    assert parser().parse_args(f"changes {shared} --feeder".split()).feeder


@pytest.mark.parametrize(
    "file",
    sorted(RELEASE.parent.glob("*/configs/*")),
    ids=lambda file: f"{file.parts[-3]}-{file.stem}",
)
def test_configs_plan(file):
    given = read_yaml(file)
    study = Study(resolve(given))
    assert list(study.config["networks"]) == list(given.get("networks", []))


def test_the_papers_presets_are_the_networks_that_were_spelt_out():
    old, new = (
        resolve(read_yaml(folder / "configs/paper.yaml"))["networks"]
        for folder in (RELEASE, ROOT / "workflow")
    )
    assert old == new


@pytest.mark.parametrize("release", [RELEASE, SECOND], ids=lambda release: release.name)
def test_stored_tables_open_and_summarise_as_they_did(release):
    stored = results.read_table(release / "smoke/summary.csv")
    again = results.summarise(results.read_table(release / "smoke/fits.csv"))
    pd.testing.assert_frame_equal(again.iloc[:, : stored.shape[1]], stored, check_dtype=False)


def keeps_its_keys(old, new):
    """New keys come after the old ones, at every depth."""
    if isinstance(old, dict):
        return list(new)[: len(old)] == list(old) and all(
            keeps_its_keys(old[key], new[key]) for key in old
        )
    both_have_entries = isinstance(old, list) and old and new
    return keeps_its_keys(old[0], new[0]) if both_have_entries else True


def assert_same_format(old_folder, new_folder):
    for file in old_folder.glob("*.csv"):
        old, new = pd.read_csv(file), pd.read_csv(new_folder / file.name)
        assert list(new)[: old.shape[1]] == list(old)
    old, new = (json.loads((at / "summary.json").read_text()) for at in (old_folder, new_folder))
    old.pop("groups" if "changes" in old else "", None)  # its keys are the meters
    new.pop("groups" if "changes" in old else "", None)
    assert keeps_its_keys(old, new)


def test_feeder_and_changes_keep_their_formats_and_read_old_outputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for line in (
        "simulate --feeder --nodes 12 --samples 300 --out in",
        "feeder in/volts.csv --power in/power_kw.csv --compare in/record.csv --out feeder",
        "changes in/volts.csv --feeder --out changes",
    ):
        assert main(line.split()) == 0
    for name in "feeder", "changes":
        assert_same_format(SECOND / name, tmp_path / name)
    assert_same_format(THIRD / "feeder", tmp_path / "feeder")
    old, new = (pd.read_csv(at / "feeder/meters.csv") for at in (SECOND, tmp_path))
    assert list(new["phase"]) == list(old["phase"])
    stored = [f"--compare={SECOND}/feeder/{name}.csv" for name in ("meters", "edges")]
    assert main(["feeder", "in/volts.csv", *stored, "--out", "again"]) == 0
    assert pd.read_csv("again/suspects.csv").empty


@pytest.mark.parametrize("release", [SECOND, THIRD], ids=lambda release: release.name)
def test_pickled_results_and_estimators_open(release):
    stored = pickle.loads((release / "fitted.pickle").read_bytes())
    assert stored["result"].converged
    assert stored["result"].laplacian.shape == (3, 3)
    assert stored["network"].to_networkx().number_of_edges() == 2
    assert stored["network"].score(np.random.default_rng(0).normal(size=(50, 3))) < 0
    assert set(stored["feeder"].meters_["meter"]) < set(stored["feeder"].to_networkx())


@pytest.mark.parametrize("release", ["2b66681", "0ad3ae8"])
def test_a_pickled_learner_gives_the_graph_and_score_that_it_gave(release):
    stored = pickle.loads((RELEASE.with_name(release) / "fitted.pickle").read_bytes())
    learner = pickle.loads(pickle.dumps(stored["network"]))
    assert list(learner.to_networkx().nodes(data=True)) == stored["nodes"]
    assert list(learner.to_networkx().edges(data=True)) == stored["edges"]
    if "score" in stored:
        assert learner.score(stored["table"]) == pytest.approx(stored["score"])
    else:
        with pytest.raises(ValueError, match="fit it again"):
            learner.score(stored["table"])
    assert learner.get_params() == laplearn.NetworkLearner().get_params()


class PublicNamesOnly(pickle.Unpickler):
    def find_class(self, module, name):
        assert not module.startswith(("laplearn.", "lapcore"))
        return super().find_class(module, name)


@pytest.mark.filterwarnings("ignore::laplearn.DataWarning")
def test_a_fitted_estimator_is_stored_as_plain_data(tmp_path):
    assert main(f"simulate --feeder --nodes 12 --samples 300 --out {tmp_path}".split()) == 0
    volts, power = (
        pd.read_csv(tmp_path / name, index_col="time", parse_dates=True)
        for name in ("volts.csv", "power_kw.csv")
    )
    volts.iloc[40, 3] = 0  # so that the diagnostics hold a fault
    fitted = [
        laplearn.NetworkLearner().fit(volts),
        laplearn.FeederLearner(power_unit="kW").fit(volts, power=power),
        *(pickle.loads(file.read_bytes())["network"] for file in RELEASE.parent.glob("*/*.pickle")),
    ]
    for learner in fitted:
        again = PublicNamesOnly(io.BytesIO(pickle.dumps(learner))).load()
        pd.testing.assert_frame_equal(again.edges_, learner.edges_)


def test_a_fit_keeps_its_keys_and_reads_its_old_edges(tmp_path):
    table, edges = ROOT / "workflow/configs/example.csv", RELEASE / "smoke/edges.csv"
    assert main(["fit", str(table), "--out", str(tmp_path), "--compare", str(edges)]) == 0
    old, new = (json.loads((at / "summary.json").read_text()) for at in (edges.parent, tmp_path))
    assert list(new)[: len(old)] == list(old)
    assert list(new["options"])[: len(old["options"])] == list(old["options"])
    assert new["comparison"]["f_score"] == 1
    same = ["source", "target", "weight"]
    now = pd.read_csv(tmp_path / "edges.csv")
    assert list(now)[:4] == [*same, "std_error"]
    pd.testing.assert_frame_equal(now[same], pd.read_csv(edges)[same], rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("release", [RELEASE, SECOND], ids=lambda release: release.name)
def test_the_old_smoke_study_gives_its_targets_columns_and_scores(release, tmp_path):
    targets = [f"results/smoke/{name}" for name in (release / "targets.txt").read_text().split()]
    snakemake(tmp_path, *targets, "--configfile", release / "configs/smoke.yaml")
    for file in [*release.glob("smoke/tables/*"), *release.glob("smoke/[fs]*.csv")]:
        old, new = pd.read_csv(file), pd.read_csv(tmp_path / "results" / file.relative_to(release))
        assert list(new)[: old.shape[1]] == list(old)
        if "f_score" in old:
            pd.testing.assert_series_equal(new["f_score"], old["f_score"])
    if release is SECOND:
        assert_same_format(release / "utility", tmp_path / "results/smoke/utility")
        trials = list(pd.read_csv(tmp_path / "results/smoke/trials/feeders.csv"))
        assert trials[11:14] == ["ohm_error", "seconds", "format_version"]
