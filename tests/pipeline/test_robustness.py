"""Batching, cores, kills and failures change no result and lose none."""

import os
import signal
import subprocess
import time

import pandas as pd
import psutil
import pytest
from running import PATH_GRAPH, TINY, command, metrics, planned, snakemake

pytestmark = pytest.mark.slow
FITS = "results/tiny/fits.csv"


def test_metrics_depend_on_neither_batches_nor_cores_nor_order(tmp_path):
    config = {**TINY, "taus": [1, 2], "seeds": 2}
    (tmp_path / "a").mkdir()
    (tmp_path / "b").mkdir()
    snakemake(tmp_path / "a", FITS, "--cores", "1", config=config)
    other = {**config, "batch_size": 1, "taus": [2, 1], "lambdas": [0.3, 0.1]}
    snakemake(tmp_path / "b", FITS, "--cores", "8", config=other)
    assert len(list(tmp_path.glob("b/results/tiny/work/saved/sweep_tau/*/*/*"))) == 4
    pd.testing.assert_frame_equal(metrics(tmp_path / "a" / FITS), metrics(tmp_path / "b" / FITS))


def test_a_killed_run_resumes(tmp_path):
    grid = {"source": "grid", "rows": 4, "columns": 4, "grounding": {"shift": 0.1}}
    config = {
        **TINY,
        "networks": {"g": grid},
        "methods": {"admm-paper": None},
        "seeds": 30,
        "batch_size": 15,
    }
    calm, killed = tmp_path / "calm", tmp_path / "killed"
    calm.mkdir()
    killed.mkdir()
    snakemake(calm, FITS, config=config)

    def fitting_second_batch():
        logs = killed.glob("**/logs/sweep_tau/*/*/*")
        return sum(log.read_text().count("converged") for log in logs) > 15

    run = subprocess.Popen(
        command(killed, FITS, "--cores", "1", config=config),
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
    while not fitting_second_batch():
        assert run.poll() is None
        time.sleep(0.01)
    children = psutil.Process(run.pid).children(recursive=True)
    os.killpg(run.pid, signal.SIGKILL)
    run.wait()
    psutil.wait_procs(children, timeout=1)
    finished = {
        file: file.stat().st_mtime_ns
        for file in killed.glob("results/tiny/work/**/[!.]*.*")
        if "sweep" not in file.parts  # the killed job's own output
    }
    assert sum("sweep_tau" in file.parts for file in finished) == 1

    snakemake(killed, "--unlock", config=config)
    snakemake(killed, FITS, "--rerun-incomplete", config=config)
    assert {file: file.stat().st_mtime_ns for file in finished} == finished
    pd.testing.assert_frame_equal(metrics(calm / FITS), metrics(killed / FITS))


def test_fits_that_go_wrong_are_counted_and_labels_stay_text(tmp_path):
    label = r"=1+1 <b>|$\x_1$ & 100%"
    network = {**PATH_GRAPH, "label": label, "injection_precision": {"log_sd": 0.3}}
    (tmp_path / "broken.py").write_text("def f(samples, lam):\n    raise OSError('no licence')\n")
    config = {
        **TINY,
        "networks": {"NA": network},
        "methods": {
            "broken": {"function": "broken:f"},
            "cvx": {"seeds": 0},
            "newton": {"max_iter": 1, "label": "_capped"},
        },
        "lambdas": [0, 0.1],
        "tuning_tau": 0.5,
    }
    snakemake(tmp_path, config=config)
    results = tmp_path / "results/tiny"
    fits = pd.read_csv(results / "fits.csv")
    assert fits.groupby(["method", "status"]).size().to_dict() == {
        ("broken", "failed"): 5,
        ("cvx", "converged"): 1,
        ("cvx", "no_minimiser"): 1,
        ("newton", "no_minimiser"): 1,
        ("newton", "not_converged"): 4,
    }
    assert fits["message"].str.contains("no licence").sum() == 2
    summary = pd.read_csv(results / "summary.csv")
    assert summary[["draws", "estimates", "failed", "no_minimiser"]].sum().tolist() == [12, 5, 5, 2]
    markdown = (results / "tables/table1_all_methods.md").read_text()
    assert "1 did not converge, 1 failed" in markdown
    assert r"=1+1 &lt;b&gt;\|\$\\x\_1\$ &amp; 100%" in markdown
    assert r"\$\textbackslash{}x\_1\$ \& 100\%" in (results / "tables/table1.tex").read_text()


def test_a_bad_network_file_is_told_without_a_traceback(tmp_path):
    (tmp_path / "m.csv").write_text("2,-1\n0,2\n")
    config = {**TINY, "networks": {"mine": {"source": "matrix", "path": "m.csv"}}}
    output = snakemake(tmp_path, FITS, config=config, succeeds=False)
    assert "networks.mine: the matrix in m.csv is not symmetric" in output
    assert "Traceback" not in output


def test_a_misspelt_key_stops_before_any_job(tmp_path):
    output = snakemake(tmp_path, "--config", "seed=3", succeeds=False)
    assert "seed: unknown key; did you mean 'seeds'?" in output
    assert "Traceback" not in output
    assert not (tmp_path / "results").exists()


def test_ten_thousand_batches_make_few_jobs(tmp_path):
    config = {**TINY, "taus": list(range(1, 11)), "seeds": 50_000}
    assert 20 < sum(planned(tmp_path, config=config).values()) < 200


def test_a_job_redoes_only_the_batches_that_changed(tmp_path):
    def times(*arguments, **changes):
        snakemake(tmp_path, FITS, *arguments, config={**TINY, **changes})
        return (
            pd.read_csv(tmp_path / FITS).query("stage == 'sweep' and tau == 2")["seconds"].tolist()
        )

    first = times()
    table = pd.read_csv(tmp_path / FITS)
    times("--forcerun", "build_network")  # as after an edit that leaves the network as it was
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / FITS), table)
    assert times(taus=[1, 2]) == first
    assert len(pd.read_csv(tmp_path / FITS).query("stage == 'sweep'")) == 6
    assert (forced := times("--forcerun", "sweep_tau", taus=[1, 2])) != first
    assert times(taus=[1, 2], threshold=0.101) == forced
    assert times(taus=[1, 2], threshold=0.101, methods={"newton": {"tol": 1e-9}}) != forced
