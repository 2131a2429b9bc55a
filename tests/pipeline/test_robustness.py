"""Batching, cores, kills and failures change no result and lose none."""

import os
import re
import signal
import subprocess
import time

import pandas as pd
import psutil
import pytest
from running import PATH_GRAPH, TINY, command, metrics, planned, planned_fits, snakemake

pytestmark = pytest.mark.slow
FITS = "results/tiny/fits.csv"


def test_metrics_depend_on_neither_batches_nor_cores_nor_order(tmp_path):
    config = {**TINY, "taus": [1, 2], "seeds": 2}
    (tmp_path / "a").mkdir()
    (tmp_path / "b").mkdir()
    snakemake(tmp_path / "a", FITS, "--cores", "1", config=config)
    other = {**config, "batch_size": 1, "taus": [2, 1], "lambdas": [0.3, 0.1]}
    snakemake(tmp_path / "b", FITS, "--cores", "8", config=other)
    assert len(list(tmp_path.glob("b/results/tiny/work/fits/*/*/*/lambest/*"))) == 4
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
        logs = killed.glob("**/logs/fit/*/*/*/lambest/*")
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
        file: file.stat().st_mtime_ns for file in killed.glob("results/tiny/work/**/[!.]*.*")
    }
    assert sum("lambest" in file.parts for file in finished) == 1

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


def test_a_missing_table_stops_before_any_job(tmp_path):
    config = {"datasets": {"d": {"table": "no.csv"}}}
    output = snakemake(tmp_path, config=config, succeeds=False)
    assert "datasets.d.table: no.csv not found" in output
    assert "Traceback" not in output


def test_a_job_is_a_batch_of_seeds_and_all_methods_share_its_samples(tmp_path):
    methods = {"admm-paper": None, "chow-liu": None}
    config = {**TINY, "methods": methods, "taus": [1, 2], "seeds": 3, "batch_size": 1}
    jobs = planned(tmp_path, FITS, config=config)
    assert (jobs["draw_samples"], jobs["fit"]) == (1 + 6, 1 + 2 * 6)


def test_the_papers_study_has_none_of_the_extras_rules(tmp_path):
    listed = snakemake(tmp_path, "--list-rules")
    assert "draw_samples" in listed
    assert not re.search("feeder|utility|dataset|time_case|changes", listed)


def test_a_change_refits_only_the_batches_that_it_touches(tmp_path):
    def refitted(**changes):
        fits = planned_fits(tmp_path, FITS, config={**TINY, **changes})
        return {(tau, lam) for _, _, tau, lam, _ in fits}

    snakemake(tmp_path, FITS, config=TINY)
    assert refitted(taus=[1, 2]) == {("1", "best")}
    assert refitted(threshold=0.2) == {("1", "ties"), ("2", "best")}
    assert ("1", "grid") in refitted(methods={"newton": {"tol": 1e-9}})


HANGS = """
import os, subprocess, time

def f(samples):
    child = subprocess.Popen(["sleep", "600"])
    with open("pids", "w") as file:
        file.write(f"{os.getppid()} {os.getpid()} {child.pid}\\n")
    sum(range(10**15))  # holds the interpreter's lock
"""


def test_no_worker_outlives_a_killed_job(tmp_path):
    (tmp_path / "hangs.py").write_text(HANGS)
    config = {**TINY, "methods": {"hangs": {"function": "hangs:f"}}}
    line, pids = command(tmp_path, FITS, "--cores", "1", config=config), tmp_path / "pids"
    with subprocess.Popen(line, stderr=subprocess.DEVNULL) as run:
        while not (pids.exists() and pids.read_text()):
            assert run.poll() is None
            time.sleep(0.05)
        job, *below = (psutil.Process(int(pid)) for pid in pids.read_text().split())
        job.kill()
        _, left = psutil.wait_procs(below, timeout=5)
    assert [process for process in left if process.status() != psutil.STATUS_ZOMBIE] == []


def test_what_the_config_no_longer_makes_is_set_aside_and_nothing_else(tmp_path):
    methods = {"chow-liu": None, "variance-mst": None}
    figures = {"dropped": {"x": "tau", "y": "recall"}}
    config = {**TINY, "methods": methods, "figures": figures, "standard": ["paired"]}
    results = tmp_path / "results/tiny"
    snakemake(tmp_path, config=config)
    snakemake(tmp_path, "results/tiny/tables/recovery.csv", config=config)
    (results / "figures/mine.png").write_text("by hand")
    before = (results / "tables/paired.csv").read_bytes()

    output = snakemake(tmp_path, config={**TINY, "methods": {"chow-liu": None}, "standard": []})
    assert [file.name for file in results.glob("[tf]*/*")] == ["mine.png"]
    assert next(results.glob("outdated/*/tables/paired.csv")).read_bytes() == before
    assert "no longer makes figures/dropped.pdf" in output
