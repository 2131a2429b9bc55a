"""Time what users type, each run in a new process."""

import csv
import json
import tempfile
from collections.abc import Mapping
from pathlib import Path
from statistics import median
from typing import Any

from laplearn.lowlevel.files import read_json
from laplearn_extras.benchmark.processes import Rows, run_python
from laplearn_extras.benchmark.waiting import time_wait
from laplearn_study.fit.store import read_about

SNAKEFILE = Path(__file__).parents[3] / "Snakefile"


def time_command(case: Mapping[str, Any], data_dir: str | None) -> list[dict[str, Any]]:
    """Return the benchmark's rows for a case that runs a command or a study."""
    with tempfile.TemporaryDirectory() as folder:
        if case["task"] == "wait":
            rows = time_wait(case, data_dir, Path(folder))
        elif case["task"] == "fit":
            rows = _fit(Path(data_dir or "", case["table"]).resolve(), case, Path(folder))
        else:
            Path(folder, "given.json").write_text(json.dumps(case.get("config", {})))
            rows = (_study if case["task"] == "study" else _plan)(case, Path(folder))
    common = {"group": case.get("group"), "task": case["task"], "status": "done"}
    return [{**common, "contender": name, **row} for name, row in rows.items()]


def _fit(table: Path, case: Mapping[str, Any], folder: Path) -> Rows:
    """Return the CPU time of `laplearn fit`, and of its imports alone."""
    if not table.exists():  # other people's data, which cannot be shipped
        return {"laplearn fit": {"status": "no_data", "message": f"{case['table']} not found"}}
    commands: dict[str, list[object]] = {
        "laplearn fit": ["-m", "laplearn", "fit", table, "--out", "."],
        "imports": ["-c", "import gc; gc.disable(); import laplearn.lowlevel.runs; gc.freeze()"],
    }
    repeats = case.get("repeats", 5)
    turns = [[run_python(folder, *line).cpu for line in commands.values()] for _ in range(repeats)]
    summary = read_json(folder / "summary.json")
    common = {"repeats": repeats, **{key: summary[key] for key in ("n_nodes", "n_samples")}}
    return {
        name: {**common, "seconds": median(times)}
        for name, times in zip(commands, zip(*turns, strict=True), strict=True)
    }


def _snakemake(case: Mapping[str, Any]) -> list[object]:
    cores = case.get("threads", 1)
    return ["-m", "snakemake", "--snakefile", SNAKEFILE, "--cores", cores, "--scheduler", "greedy"]


def _study(case: Mapping[str, Any], folder: Path) -> Rows:
    """Return the CPU time of a whole study, and of all in it but the fits and their traces."""
    total = run_python(folder, *_snakemake(case), "--configfile", "given.json").cpu
    with next(folder.glob("results/*/fits.csv")).open(encoding="utf-8") as file:
        fits = sum(float(row["cpu_seconds"] or 0) for row in csv.DictReader(file))
    traces = map(read_about, folder.glob("results/*/work/fits/*/*/*/lamtrace/*.npz"))
    fits += sum(row.get("all_cpu_seconds", 0) for batch in traces for row in batch["rows"])
    common = {"repeats": 1, "threads": case.get("threads", 1)}
    return {
        "study": {**common, "seconds": total},
        "outside the fits": {**common, "seconds": total - fits},
    }


def _plan(case: Mapping[str, Any], folder: Path) -> Rows:
    """Return the wall time of a dry run, which precedes the first job; and the default study's."""
    plans = {"plan": ["--configfile", "given.json"], "default plan": []}
    return {
        name: {
            "repeats": 1,
            "seconds": run_python(folder, *_snakemake(case), "--dry-run", *more).wall,
        }
        for name, more in plans.items()
    }
