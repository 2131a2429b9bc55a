import subprocess
import threading
from contextlib import contextmanager, suppress

import pandas as pd
import psutil
import pytest
from local_slurm import local_slurm
from running import ROOT, SMOKE, metrics, snakemake

pytestmark = pytest.mark.cluster


def local_jobs():
    """Return how many scripts run below Snakemake itself, and so not below Slurm."""
    count = 0
    for runner in psutil.Process().children():
        with suppress(psutil.Error):
            if "snakemake" in runner.cmdline():
                count += sum(
                    ".snakemake/scripts" in " ".join(job.cmdline()) for job in runner.children()
                )
    return count


@contextmanager
def counting_local_jobs():
    counts, done = [], threading.Event()

    def watch():
        while not done.wait(0.3):
            counts.append(local_jobs())

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield counts
    finally:
        done.set()


def test_slurm_gives_the_metrics_of_a_local_run(tmp_path, monkeypatch):
    cluster, local = tmp_path / "on slurm", tmp_path / "local"
    cluster.mkdir()
    local.mkdir()
    with local_slurm() as environment, counting_local_jobs() as counts:
        for name, value in environment.items():
            monkeypatch.setenv(name, value)
        snakemake(
            cluster,
            *("--configfile", SMOKE, "--profile", ROOT / "workflow/profiles/slurm"),
            *("--slurm-status-command", "squeue", "--slurm-init-seconds-before-status-checks", "1"),
            *("--seconds-between-status-checks", "1"),
        )
        listing = subprocess.check_output(
            ["squeue", "-h", "--states=all", "--format=%T %m %C %l %k"], text=True
        )
    assert max(counts) == 2, "the profile's local-cores"
    jobs = [line.split() for line in listing.splitlines()]
    assert {state for state, *_ in jobs} == {"COMPLETED"}
    logs = cluster / "results/smoke/logs"
    grouped = {"draw_samples", "fit", "score_fits"}
    others = tuple(f"rule_{log.stem}" for log in logs.iterdir() if log.stem not in grouped)
    packs = [job for job in jobs if not job[-1].startswith(others)]
    short = [log for rule in grouped for log in (logs / rule).rglob("*.log")]
    assert 5 < len(packs) < len(short), "groups pack the short jobs"
    assert {cores for _, _, cores, *_ in jobs} == {"1"}
    assert len(list(cluster.glob("results/smoke/benchmarks/analyse_batch/*.tsv"))) == 2
    assert len(pd.read_csv(cluster / "results/smoke/utility/meters.csv")) == 150
    assert len({memory for _, memory, *_ in jobs}) > 1
    assert "UNLIMITED" not in listing
    assert (cluster / "results/smoke/figures/figure2.png").exists()

    fits = "results/smoke/fits.csv"
    snakemake(local, fits, "--configfile", SMOKE)
    pd.testing.assert_frame_equal(metrics(cluster / fits), metrics(local / fits))
