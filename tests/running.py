"""Run the pipeline as a user does."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from PIL import Image

from laplearn_study.plan import refusals
from laplearn_study.plan.config import resolve
from laplearn_study.plan.outputs import Exhibits
from laplearn_study.plan.presentation import Presentation
from laplearn_study.plan.study import Study

ROOT = Path(__file__).parents[1]
SMOKE = ROOT / "workflow/configs/smoke.yaml"
PATH_GRAPH = {"source": "grid", "rows": 1, "columns": 5, "grounding": {"shift": 1}}
TINY = {
    "study": "tiny",
    "networks": {"path": PATH_GRAPH},
    "methods": {"newton": None},
    "lambdas": [0.1, 0.3],
    "taus": [2],
    "seeds": 3,
}


def study(**changes):
    """Return the plan of the tiny study with these changes, after all the Snakefile's checks."""
    plan = Study(resolve({**TINY, **changes}))
    refusals.check(plan)
    Exhibits(Presentation(plan)).files()
    return plan


def command(directory, *arguments, root=ROOT, config=None, python=sys.executable):
    line = [python, "-m", "snakemake", *arguments, "-s", root / "Snakefile", "-d", directory]
    if config is not None:
        file = directory / "study.yaml"
        file.write_text(yaml.safe_dump(config, sort_keys=False))
        line += ["--configfile", file]
    return [str(part) for part in line]


def snakemake(directory, *arguments, succeeds=True, timeout=900, **options):
    """Return all that the run printed."""
    cores = [] if {"--cores", "--profile"} & set(arguments) else ["--cores", "2"]
    cores += ["--max-jobs-per-timespan", "100/1s"]  # a run ends a timespan after its last job
    done = subprocess.run(
        command(directory, *arguments, *cores, **options),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=timeout,
    )
    assert (done.returncode == 0) == succeeds, done.stdout[-6000:]
    return done.stdout


def planned(directory, *arguments, **options):
    """Return how many jobs of each rule a run would start."""
    output = snakemake(directory, *arguments, "--dry-run", **options)
    counts = {rule: int(count) for rule, count in re.findall(r"(?m)^(\w+) +(\d+)$", output)}
    return {rule: count for rule, count in counts.items() if rule not in ("all", "total")}


def planned_fits(directory, *arguments, **options):
    """Return the network, the method, τ, `lam` and the seeds of each fit that a run would start."""
    output = snakemake(directory, *arguments, "--dry-run", **options)
    job = r"wildcards: network=(\S+), method=(\S+), tau=(\S+), lam=(\S+), seeds=(\S+)"
    return set(re.findall(job, output))


def copy_checkout(target):
    for folder in ("src", "toolkit", "scripts", "workflow", "envs", "profiles"):
        shutil.copytree(ROOT / folder, target / folder)
    for file in ("Snakefile", "config.yaml", "pyproject.toml", "README.md", "LICENSE", "Makefile"):
        shutil.copy(ROOT / file, target)
    return target


def metrics(file):
    """Everything in fits.csv but the times, as text, so that equal means to the last digit."""
    return pd.read_csv(file, dtype=str).drop(columns=["seconds", "cpu_seconds"])


def assert_nothing_is_clipped(picture):
    """Whatever is cut off at the edge leaves ink in the outermost pixels."""
    pixels = np.asarray(Image.open(picture).convert("L"))
    assert min(pixels[[0, -1]].min(), pixels[:, [0, -1]].min()) == 255, picture
