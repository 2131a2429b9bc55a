"""The smoke study from end to end, and what a second run redoes."""

import hashlib
import json
import re
from contextlib import contextmanager
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import yaml
from matplotlib.image import imread
from running import (
    PATH_GRAPH,
    ROOT,
    SMOKE,
    assert_nothing_is_clipped,
    planned,
    planned_fits,
    snakemake,
)

pytestmark = pytest.mark.slow
CONFIG = yaml.safe_load(SMOKE.read_text())


def test_every_rule_ran_and_left_a_log(smoke):
    text = "".join(file.read_text() for file in (ROOT / "workflow").rglob("*.smk"))
    rules = set(re.findall(r"(?m)^(?:rule|checkpoint) (\w+):", text))
    assert {path.stem for path in (smoke.results / "logs").iterdir()} == rules
    assert {path.name for path in (smoke.results / "benchmarks").iterdir()} >= {"fit"}


def test_one_row_a_fit(smoke):
    fits = pd.read_csv(smoke.results / "fits.csv")
    assert fits["stage"].value_counts().to_dict() == {"tuning": 2 * 2 * 2, "sweep": 8 * 2}
    assert not fits.duplicated(["network", "tau", "lambda", "seed", "method"]).any()
    solved = fits[fits["method"] != "chow-liu"]
    unused = ["message", "coverage", "firm_edges", "firm_true", "peak_mb"]
    assert set(solved.columns[solved.isna().any()]) == set(unused)
    assert set(fits["status"]) == {"converged"}
    assert set(fits["format_version"]) == {1}


def test_table_one_has_the_published_methods_and_the_papers_score(smoke):
    table = pd.read_csv(smoke.results / "tables/table1.csv").set_index(["network", "method"])
    assert set(table.index.get_level_values("method")) == {"admm-paper"}
    row = table.loc["ieee33", "admm-paper"]
    assert (row["lambda"], row["n_samples"], round(row["f_score"], 3)) == (0.333, 31, 0.831)
    assert "0.831 / 0.831 (+0.000)" in (smoke.results / "tables/reproduction.md").read_text()
    assert "Newton" in (smoke.results / "tables/table1_all_methods.tex").read_text()
    for file in [*smoke.results.glob("tables/*.md"), *smoke.results.glob("tables/*.tex")]:
        assert re.search(r"\d draws?|Runs", file.read_text())


def test_only_the_exact_method_is_at_the_optimum(smoke):
    errors = pd.read_csv(smoke.results / "tables/optimality.csv").groupby("method")[
        "relative_error"
    ]
    assert errors.max()["newton"] < 1e-6
    assert errors.min()["admm-paper"] > 1e-3


def test_figures_are_one_column_wide(smoke):
    figures = list(smoke.results.glob("figures/*.png"))
    assert len(figures) >= 6
    for file in figures:
        image = imread(file)
        assert image.shape[1] == 3.5 * 300
        assert image.std() > 0.05
        assert_nothing_is_clipped(file)
        assert file.with_suffix(".pdf").read_bytes().startswith(b"%PDF")


def test_provenance(smoke):
    record = json.loads((smoke.results / "provenance.json").read_text())
    assert record["config"]["tuning_seeds"] == [19]
    assert record["packages"]["numpy"] == np.__version__
    ring = hashlib.sha256((ROOT / "workflow/configs/ring.csv").read_bytes()).hexdigest()
    assert record["inputs"]["ring--noisy"]["files"] == {"source": ring}
    assert all(machine["cpu"] and machine["blas"] for machine in record["machines"])


def test_a_dataset_gets_the_commands_outputs(smoke):
    folder = smoke.results / "datasets/example"
    assert len(pd.read_csv(folder / "edges.csv")) == 5
    assert json.loads((folder / "summary.json").read_text())["n_samples"] == 80


def test_feeders_changes_and_a_utility(smoke):
    assert len(pd.read_csv(smoke.results / "datasets/homes/meters.csv")) == 9
    feeders = pd.read_csv(smoke.results / "tables/feeders.csv").groupby("method")["precision"]
    assert feeders.min()["voltages"] > feeders.max()["correlation"]
    assert pd.read_csv(smoke.results / "tables/changes.csv")["right"].tolist() == [1]
    assert len(pd.read_csv(smoke.results / "utility/meters.csv")) == 150


def test_the_benchmark_checks_what_it_times(smoke):
    table = pd.read_csv(smoke.results / "tables/timings.csv").set_index("contender")
    assert table["status"].to_dict() == dict.fromkeys(["newton", "floor", "admm"], "done")
    assert table.loc["newton", "kkt_residual"] <= 1e-8
    assert table["ratio"].tolist() == pytest.approx(
        (table["seconds"] / table["seconds"]["newton"]).tolist()
    )


def test_the_report_holds_figures_and_captions(smoke):
    snakemake(smoke.directory, "--report", "report.html", *smoke.arguments, root=smoke.root)
    page = (smoke.directory / "report.html").read_text()
    assert page.count("data:image/png") >= 6
    assert "95 % confidence intervals of the mean" in page


def test_a_second_run_does_nothing(smoke):
    assert "Nothing to be done" in snakemake(smoke.directory, *smoke.arguments, root=smoke.root)


def test_the_readme_shows_the_rule_graph(tmp_path):
    target = "results/default/provenance.json"
    graph = snakemake(tmp_path, target, "--rulegraph", "dot")
    names = dict(re.findall(r'(\d+)\[label = "(\w+)"', graph))
    edges = {(names[a], names[b]) for a, b in re.findall(r"(\d+) -> (\d+)", graph)}
    chains = re.search(r"(?s)```mermaid\n(.*?)```", (ROOT / "README.md").read_text())[1]
    shown = {pair for line in chains.splitlines() for pair in pairwise(line.strip().split(" --> "))}
    assert shown <= edges
    assert {rule for edge in shown for rule in edge} == set(names.values())


def test_a_new_tau_computes_only_itself(smoke):
    fits = planned_fits(smoke.directory, root=smoke.root, config={**CONFIG, "taus": [1, 2, 4]})
    assert fits == {("ieee33", name, "2", "best", "100-101") for name in ("admm-paper", "newton")}


def test_a_new_network_computes_only_itself(smoke):
    config = {**CONFIG, "networks": {**CONFIG["networks"], "path": PATH_GRAPH}}
    config["scenarios"] = {**CONFIG["scenarios"], "default": {"networks": ["ieee33", "path"]}}
    fits = planned_fits(smoke.directory, root=smoke.root, config=config)
    assert {network for network, *_ in fits} == {"path"}


@contextmanager
def edited(file):
    original = file.read_text()
    file.write_text(original + "EDITED = True\n")
    try:
        yield
    finally:
        file.write_text(original)


@pytest.mark.parametrize(
    ("file", "redone", "kept"),
    [
        ("src/lapcore/_orthant.py", {"fit", "learn_dataset", "time_case"}, set()),
        ("workflow/laplearn_study/fit/fitting.py", {"fit"}, {"draw_samples"}),
        ("workflow/laplearn_study/score/metrics.py", {"score_fits"}, {"fit", "choose_lambda"}),
        ("workflow/laplearn_study/report/paired.py", {"tabulate"}, {"fit", "score_fits"}),
        ("workflow/laplearn_extras/feeders/scores.py", {"score_trials"}, {"fit", "plot"}),
    ],
)
def test_an_edit_redoes_its_stage_and_none_before_it(smoke, file, redone, kept):
    with edited(smoke.root / file):
        jobs = planned(smoke.directory, *smoke.arguments, root=smoke.root)
    assert {*redone, "record_provenance"} <= set(jobs)
    assert not kept & set(jobs)
