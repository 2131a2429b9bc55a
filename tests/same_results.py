"""Check that a rewrite keeps the commands' results.

    python tests/same_results.py BEFORE [--cases FOLDER ...]                  # on the old code
    python tests/same_results.py AFTER --against BEFORE [--cases FOLDER ...]  # on the new code

The cases are the tables under LAPLEARN_DATA_DIR, and each folder under --cases that holds a
`command.sh` or a `case.json` with a laplearn command. Other people's results may not be committed,
so the record is kept outside the project.
"""

import argparse
import contextlib
import io
import json
import math
import os
import re
import shlex
import shutil
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from laplearn._cli.main import main

TABLES = {
    "layouts/melbourne_cre21": ["feeder volts.csv.xz --compare record.csv", "feeder volts.csv.xz"],
    "layouts/ieee_8500": ["feeder volts.csv.xz --compare record.csv", "feeder volts.csv.xz"],
    "layouts/epri_ckt5": [
        "feeder volts.csv.xz --compare record.csv --power power_kw.csv.xz",
        "feeder volts.csv.xz",
    ],
    "layouts/csiro_n": [
        "feeder volts.csv.xz --power power_kw.csv.xz --reactive reactive_kvar.csv.xz "
        "--compare record.csv",
        "feeder volts.csv.xz",
        "changes volts.csv.xz --feeder",
    ],
    "measurements/eulv_phases": ["feeder voltages.csv"],
    "measurements/keele": ["fit may.csv", "fit jul.csv", "changes may.csv"],
    "measurements/pola_65025": [
        "feeder voltages.csv --power injections.csv",
        "fit voltages.csv",
    ],
    "measurements/pola_86315_buses": ["fit voltages.csv", "feeder voltages.csv"],
    "measurements/stanford_8bus": [
        "fit angle_deg.csv --compare edges.csv",
        "fit angle_deg.csv --injections active_power.csv",
        "changes angle_deg.csv",
    ],
}
NUMBER = re.compile(r"(-?\d+\.?\d*(?:e[-+]?\d+)?)")
VARYING = re.compile(r'(?m)^\s*"(\w*seconds|out)": .*$')
ROUNDING = 1e-4


def cases(folders):
    """Yield each case's name, folder and command."""
    if data := os.environ.get("LAPLEARN_DATA_DIR"):
        for folder, commands in TABLES.items():
            for number, command in enumerate(commands):
                yield f"{Path(folder).name}-{number}", Path(data, folder), command
    for root in folders:
        for file in sorted([*root.rglob("command.sh"), *root.rglob("case.json")]):
            text = file.read_text()
            command = json.loads(text)["command"] if file.suffix == ".json" else text
            name = "-".join(file.parent.relative_to(root).parts)
            yield name, file.parent, command.removeprefix("laplearn ")


def run(folder, command, out):
    """Return the seconds that a command takes. Its files and all that it prints go to ``out``."""
    shutil.rmtree(out, ignore_errors=True)
    printed, started = io.StringIO(), time.perf_counter()
    with (
        contextlib.chdir(folder),
        contextlib.redirect_stdout(printed),
        contextlib.redirect_stderr(printed),
    ):
        try:
            main([*shlex.split(command), "--out", str(out), "--quiet"])
        except Exception as error:
            print(repr(error))
    out.mkdir(parents=True, exist_ok=True)
    (out / "printed.txt").write_text(printed.getvalue().replace(str(out), "OUT"))
    return time.perf_counter() - started


def difference(old, new):
    """Return where two texts first differ by more than rounding, or None."""
    old_parts, new_parts = (NUMBER.split(VARYING.sub("", text)) for text in (old, new))
    for place, (before, after) in enumerate(zip(old_parts, new_parts, strict=False)):
        is_number = place % 2 == 1
        if before == after:
            continue
        if is_number and math.isclose(float(before), float(after), rel_tol=ROUNDING, abs_tol=1e-9):
            continue
        context = "".join(old_parts[max(place - 4, 0) : place])[-60:]
        return f"after {context!r}: {before[:60]!r} became {after[:60]!r}"
    return None if len(old_parts) == len(new_parts) else "the lengths differ"


def differences(before, after):
    """Yield a line for each file that differs between two folders of results."""
    for name in sorted({file.name for folder in (before, after) for file in folder.iterdir()}):
        if not ((before / name).exists() and (after / name).exists()):
            yield f"{name} is on one side only"
        elif not name.startswith("."):
            texts = [(folder / name).read_text(errors="replace") for folder in (before, after)]
            if found := difference(*texts):
                yield f"{name} {found}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--against", type=Path)
    parser.add_argument("--cases", type=Path, nargs="*", default=[])
    parser.add_argument("--only", default="", help="a regular expression for the cases' names")
    given = parser.parse_args()
    os.environ["LOKY_MAX_CPU_COUNT"] = "1"  # the cases run side by side
    changed = 0
    with ProcessPoolExecutor() as pool:
        jobs = {
            name: pool.submit(run, folder.resolve(), command, given.out.resolve() / name)
            for name, folder, command in cases(given.cases)
            if re.search(given.only, name)
        }
        for name, job in jobs.items():
            seconds = job.result()
            if not given.against:
                print(f"{name}: {seconds:.1f} s")
            elif lines := list(differences(given.against / name, given.out / name)):
                print(name, *lines, sep="\n    ")
                changed += 1
    print(f"{changed} of {len(jobs)} cases changed")
    sys.exit(changed > 0)
