"""Do for one batch what `laplearn feeder` does. A failure is a result, and stops nothing else."""

import traceback
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from lapcore.errors import InputError
from laplearn.lowlevel.runs import (
    MOST_METERS,
    SUSPECT_COLUMNS,
    FeederRequest,
    Record,
    feeder_outputs,
    powers,
)
from laplearn.lowlevel.tables import POTENTIALS, Table, open_exports, select
from laplearn_study.utility.batches import file_name

METER_COLUMNS = ["meter", "group", "confidence", "phase", "transformer", "junction"]


class BatchOutcome(NamedTuple):
    meters: pd.DataFrame
    suspects: pd.DataFrame
    transformers: pd.DataFrame


def analyse(pieces: list[Path], manifest: Mapping[str, Any], out: Path) -> BatchOutcome:
    """Analyse the transformers together or, if that fails, one by one."""
    record = Record(manifest["phases"], manifest["transformers"])
    recorded = pd.Series(record.transformers, name="recorded_transformer")
    request = FeederRequest(table=[Path(out.name)], out=out, jobs=1)
    found: dict[str, tuple[Path, dict[str, Any]]] = {}
    problems: dict[str, str] = {}
    out.mkdir(parents=True, exist_ok=True)

    def attempt(names: list[str], folder: Path, action: Any) -> Any:
        try:
            with warnings.catch_warnings(action="ignore"):
                return action(names, folder)
        except Exception as error:
            if not isinstance(error, InputError):
                traceback.print_exc()
            problems.update(dict.fromkeys(names, str(error) or type(error).__name__))

    def read(*_: Any) -> tuple[Table, Table | None, Table | None]:
        if not pieces:
            raise InputError("no readings")
        exports = open_exports(pieces, request.hints(MOST_METERS))
        return select(exports, POTENTIALS), *powers(request, exports)

    def learn(names: list[str], folder: Path) -> bool:
        volts, power, reactive = tables
        if folder != out:
            own = [k for k, name in enumerate(volts.names) if recorded.get(name) in names]
            whole = volts.whole()
            flagged = None if whole.flagged is None else whole.flagged[:, own]
            piece = replace(whole, values=whole.values[:, own], flagged=flagged)
            volts = Table.of([volts.names[k] for k in own], piece, volts.remarks, volts.unit)
        outputs = feeder_outputs(request, volts, record, power, reactive)
        outputs.write(folder)
        found.update(dict.fromkeys(names, (folder, outputs.files)))
        return True

    names = sorted(set(recorded))
    if (tables := attempt(names, out, read)) and not attempt(names, out, learn) and len(names) > 1:
        for name in names:
            attempt([name], out / file_name(name), learn)
    return _outcome(recorded, found, problems, out)


def _outcome(
    recorded: pd.Series,
    found: Mapping[str, tuple[Path, dict[str, Any]]],
    problems: Mapping[str, str],
    out: Path,
) -> BatchOutcome:
    results = dict(found.values()).values()
    meters, suspects = (
        pd.concat([one[file] for one in results] or [pd.DataFrame(columns=columns)])[columns]
        for file, columns in (("meters.csv", METER_COLUMNS), ("suspects.csv", SUSPECT_COLUMNS))
    )
    meters = meters.merge(recorded.rename_axis("meter").reset_index(), "outer")
    placed = meters["confidence"].notna().groupby(meters["recorded_transformer"]).sum()
    doubted = suspects["meter"].map(recorded).value_counts()
    rows = []
    for name, count in recorded.value_counts().sort_index().items():
        folder, outputs = found.get(name, (None, {}))
        failure = problems[name] if folder is None else "" if placed[name] else "no usable readings"
        rows.append(
            {
                "transformer": name,
                "meters": count,
                "placed": placed[name],
                "suspects": doubted.get(name, 0),
                "verdict": "failed" if failure else outputs["summary.json"]["verdict"]["level"],
                "problem": failure,
                "report": f"{folder.relative_to(out.parents[1])}/report.html" if folder else "",
            }
        )
    return BatchOutcome(meters.assign(batch=out.name), suspects, pd.DataFrame(rows))
