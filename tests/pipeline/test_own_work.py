"""What a researcher asks of the pipeline beyond a whole study."""

import os
import re
import shutil

import numpy as np
import pandas as pd
import pytest
import yaml
from problems import distance, oracle
from running import ROOT, TINY, planned, snakemake

from laplearn._cli.main import main

pytestmark = pytest.mark.slow


def test_one_fit_as_a_target(tmp_path):
    ring = {
        "source": "edge_list",
        "path": "workflow/configs/ring.csv",
        "grounding": {"remove": ["a"]},
    }
    folder = "results/tiny/fit/ring/newton/tau3_lam0.05_seed7"
    snakemake(tmp_path, f"{folder}/laplacian.csv", config={**TINY, "networks": {"ring": ring}})
    graph = np.array(
        [
            [4, -2, 0, -1, 0],
            [-2, 3, -1, 0, 0],
            [0, -1, 1.5, -0.5, 0],
            [-1, 0, -0.5, 2.5, -1],
            [0, 0, 0, -1, 2],
        ]
    )
    count = int(3 * 3**2 * np.log(5))
    s = np.cov(np.linalg.solve(graph, np.random.RandomState(7).randn(5, count)))
    estimate = pd.read_csv(tmp_path / folder / "laplacian.csv")
    assert list(estimate.columns) == list("bcdef")
    assert distance(estimate.to_numpy(), oracle(s, 0.05)) < 1e-6
    assert pd.read_csv(tmp_path / folder / "fit.csv")["n_samples"].tolist() == [count]


def test_the_documented_method_runs(tmp_path):
    section = (ROOT / "docs/experiments.md").read_text().split("## Your own method")[1]
    code, config = (
        re.search(rf"(?s)```{kind}\n(.*?)```", section)[1] for kind in ("python", "yaml")
    )
    (tmp_path / "my_method.py").write_text(code)
    config = yaml.safe_load(config)
    fits = f"results/{config['study']}/fits.csv"
    snakemake(tmp_path, fits, config=config)
    scores = pd.read_csv(tmp_path / fits).groupby("method")["f_score"].mean()
    assert scores["mine"] > 0.8

    (tmp_path / "my_method.py").write_text(code + "EDITED = True\n")
    jobs = {"fit": 1, "score_fits": 1, "aggregate_fits": 1}
    assert planned(tmp_path, fits, config=config) == jobs


def test_a_missing_function_stops_before_any_job(tmp_path):
    config = {**TINY, "methods": {"mine": {"function": "absent:estimate"}}}
    assert "methods.mine.function: cannot find" in snakemake(
        tmp_path, config=config, succeeds=False
    )


def test_the_sign_constraint_is_a_method(tmp_path):
    methods = {"free": {"solver": "newton"}, "signed": {"solver": "newton", "nonpositive": True}}
    files = [f"results/tiny/fit/path/{name}/tau2_lam0.01_seed1/laplacian.csv" for name in methods]
    snakemake(tmp_path, *files, config={**TINY, "methods": methods})
    free, signed = (np.triu(pd.read_csv(tmp_path / file), 1).max() for file in files)
    assert free > 0 >= signed
    config = {**TINY, "methods": {"admm-paper": {"nonpositive": True}}}
    assert "nonpositive" in snakemake(tmp_path, config=config, succeeds=False)


def test_another_snakefile_imports_ours_and_makes_table_1(tmp_path):
    section = (ROOT / "docs/outputs.md").read_text().split("## In your own workflow")[1]
    snakefile = re.search(r"(?s)```snakemake\n(.*?)```", section)[1]
    (tmp_path / "Snakefile").write_text(snakefile.replace("path/to/laplearn", str(ROOT)))
    snakemake(tmp_path, root=tmp_path)
    table = pd.read_csv(tmp_path / "results/mine/tables/table1.csv")
    assert len(table) == 1
    assert table["f_score"][0] > 0.7

    fits = "results/mine/fits.csv"
    before = pd.read_csv(tmp_path / fits)["seconds"]
    snakemake(tmp_path, fits, "--forceall", root=tmp_path)
    assert (pd.read_csv(tmp_path / fits)["seconds"] != before).all()


def test_a_feeder_dataset_declares_its_threads(tmp_path):
    homes = {"command": "feeder", "table": "workflow/configs/homes.csv"}
    config = {"study": "d", "datasets": {"homes": homes}}
    assert "threads: 3" in snakemake(tmp_path, "--dry-run", "--cores", "3", config=config)


def test_an_input_that_is_replaced_by_an_older_file_is_noticed(tmp_path):
    for name in ("example.csv", "ring.csv"):
        shutil.copy(ROOT / "workflow/configs" / name, tmp_path)
    ring = {"source": "edge_list", "path": "ring.csv", "grounding": {"shift": 1}}
    config = {**TINY, "networks": {"ring": ring}, "datasets": {"d": {"table": "example.csv"}}}
    targets = "results/tiny/datasets/d/edges.csv", "results/tiny/work/networks/ring.json"
    snakemake(tmp_path, *targets, config=config)
    for file in tmp_path.glob("*.csv"):
        file.write_text(file.read_text().replace("5", "6"))
        os.utime(file, (0, 0))
    assert planned(tmp_path, *targets, config=config) == {"learn_dataset": 1, "build_network": 1}


def test_a_feeders_model_and_cables_are_targets(tmp_path):
    assert main(["simulate", "--feeder", "--nodes=12", "--samples=300", f"--out={tmp_path}"]) == 0
    homes = {"command": "feeder", "table": "volts.csv", "power": "power_kw.csv"}
    config = {"study": "d", "datasets": {"homes": homes}}
    folder = "results/d/datasets/homes"
    snakemake(
        tmp_path,
        f"{folder}/model.dss",
        f"{folder}/cables.csv",
        f"{folder}/hosting.csv",
        config=config,
    )
    assert "new circuit" in (tmp_path / folder / "model.dss").read_text().lower()
    (tmp_path / folder / "model.dss").unlink()
    output = snakemake(tmp_path, "--dry-run", "--set-threads", "learn_feeder=1", config=config)
    assert "rule learn_feeder:" in output
    assert "threads: 2" not in output
