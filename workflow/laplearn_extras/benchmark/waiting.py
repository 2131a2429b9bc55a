"""Time a command against what no tool can avoid: importing pandas and reading the table."""

from collections.abc import Mapping
from pathlib import Path
from statistics import median
from typing import Any

import pandas as pd

from laplearn_extras.benchmark.processes import Rows, run_python

READ = "import sys, pandas; pandas.read_csv(sys.argv[1])"
READ_AND_PIVOT = """
import sys, time, pandas
started = time.perf_counter()
pandas.read_csv(sys.argv[1]).pivot(index="time", columns="meter", values="value")
print(time.perf_counter() - started)
"""
"""The yardstick of a long table leaves the import out, so it prints its own time."""


def time_wait(case: Mapping[str, Any], data_dir: str | None, folder: Path) -> Rows:
    """Return the median wall times of a command and of pandas, which take turns."""
    command = case.get("command", "fit")
    table = _simulated(case["simulate"], folder) if "simulate" in case else None
    table = table or Path(data_dir or "", case["table"]).resolve()
    if not table.exists():  # other people's data, which cannot be shipped
        return {
            f"laplearn {command}": {"status": "no_data", "message": f"{case['table']} not found"}
        }
    if is_long := case.get("long", False):
        table = _in_long_form(table, folder)

    ours = []
    theirs = []
    repeats = case.get("repeats", 5)
    for _ in range(repeats):
        ours.append(run_python(folder, "-m", "laplearn", command, table, "--out", "result").wall)
        read = run_python(folder, "-c", READ_AND_PIVOT if is_long else READ, table)
        theirs.append(float(read.printed) if is_long else read.wall)
    return {
        f"laplearn {command}": {"repeats": repeats, "seconds": median(ours)},
        "pandas": {"repeats": repeats, "seconds": median(theirs)},
    }


def _simulated(sizes: Mapping[str, int], folder: Path) -> Path:
    """Return the table that `laplearn simulate` writes with these options."""
    options = [f"--{name}={size}" for name, size in sizes.items()]
    run_python(folder, "-m", "laplearn", "simulate", *options, "--out", "given")
    return folder / "given" / "samples.csv"


def _in_long_form(table: Path, folder: Path) -> Path:
    """Return a copy of a table without times that has a row a reading, a quarter hour apart."""
    wide = pd.read_csv(table)
    wide.index = pd.date_range("2025-01-06", periods=len(wide), freq="15min", name="time")
    wide.rename_axis(columns="meter").stack().rename("value").to_csv(folder / "long.csv")
    return folder / "long.csv"
