"""Do for one batch what `laplearn feeder` does. A failure is a result, and stops nothing else."""

import traceback
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from lapcore.errors import InputError
from laplearn._diagnostics import CABLES, GROUPS, OHMS, for_a_config, listed
from laplearn._feeder.findings.hosting import HOSTING_COLUMNS
from laplearn._feeder.findings.suspects import SUSPECT_COLUMNS
from laplearn._feeder.inputs.nameplates import entries_for
from laplearn._io.record import Record, entries_of
from laplearn._runs.feeder import feeder_outputs, read_meters
from laplearn._runs.request import FeederRequest
from laplearn._utility.batching import file_name

METER_COLUMNS = ["meter", "group", "confidence", "phase", "transformer", "junction"]
ANSWERS = (GROUPS, CABLES, OHMS)
STREET_KEYS = ("hosting_kw_each", "hosting_kw_each_low", "hosting_kw_total")
"""Of a transformer's entry in its batch's summary."""


class BatchOutcome(NamedTuple):
    meters: pd.DataFrame
    suspects: pd.DataFrame
    transformers: pd.DataFrame
    hosting: pd.DataFrame


def analyse_batch(pieces: list[Path], manifest: Mapping[str, Any], out: Path) -> BatchOutcome:
    """Return a batch's tables, after analysing its transformers together or else one by one."""
    out.mkdir(parents=True, exist_ok=True)
    batch = _BatchRun(manifest, out)
    names = sorted(set(batch.record.transformers.values()))
    is_read = batch.attempt(names, lambda: batch.read(pieces))
    if is_read and not batch.attempt(names, lambda: batch.learn(names, out)) and len(names) > 1:
        for name in names:
            batch.attempt([name], partial(batch.learn, [name], out / file_name(name)))
    return batch.outcome()


class _BatchRun:
    def __init__(self, manifest: Mapping[str, Any], out: Path) -> None:
        self.out = out
        self.damaged = manifest["damaged"]
        self.unreadable = manifest["unreadable"]
        self.record = Record(
            manifest["phases"],
            manifest["transformers"],
            polyphase=set(manifest["polyphase"]),
            details=manifest["details"],
        )
        # The pieces are Parquet with headers, whatever the files were.
        options = {k: v for k, v in manifest["options"].items() if k not in ("header", "sheet")}
        self.request = FeederRequest(table=[Path(out.name)], out=out, jobs=1, **options)
        self.entry_of: dict[str, str] = {}
        """The record's id for each node of the readings."""
        self.results: dict[str, tuple[Path, dict[str, Any]]] = {}
        self.problems: dict[str, str] = {}

    def attempt(self, transformers: list[str], action: Callable[[], None]) -> bool:
        """Return whether the action succeeds. If not, that is these transformers' problem."""
        try:
            with warnings.catch_warnings(action="ignore"):
                action()
        except Exception as error:
            if not isinstance(error, InputError):
                traceback.print_exc()
            problem = for_a_config(str(error) or type(error).__name__)
            self.problems |= dict.fromkeys(transformers, problem)
            return False
        return True

    def read(self, pieces: list[Path]) -> None:
        """Read the batch's voltages and powers."""
        if not pieces:
            raise InputError("no readings")
        self.volts, *self.powers = read_meters(self.request, pieces)
        self.entry_of = entries_of(
            self.volts.names, self.volts.meters, list(self.record.transformers)
        )
        if self.damaged:
            self.volts.account.warn(
                "unreadable_file", file=listed(self.damaged), problem="it is damaged"
            )

    def learn(self, transformers: list[str], folder: Path) -> None:
        """Analyse some transformers, and write their report."""
        recorded = {node: self.record.transformers[entry] for node, entry in self.entry_of.items()}
        columns = [
            k for k, name in enumerate(self.volts.names) if recorded.get(name) in transformers
        ]
        volts = self.volts if folder == self.out else self.volts.columns(columns)
        power, reactive = self.powers
        nameplates = entries_for(self.request.nameplate, transformers) or None
        request = replace(self.request, nameplate=nameplates)
        outputs = feeder_outputs(request, volts, self.record, power, reactive)
        outputs.write(folder)
        self.results |= dict.fromkeys(transformers, (folder, outputs.files))

    def outcome(self) -> BatchOutcome:
        """Return the batch's part of the utility's tables."""
        results = dict(self.results.values()).values()
        meters = _stacked(results, "meters.csv", METER_COLUMNS)[METER_COLUMNS]
        suspects = _stacked(results, "suspects.csv", SUSPECT_COLUMNS)
        hosting = _stacked(results, "hosting.csv", HOSTING_COLUMNS)
        unread = self.record.transformers.keys() - set(self.entry_of.values())
        entries = pd.Series(self.entry_of | {meter: meter for meter in unread})
        recorded = entries.map(self.record.transformers).rename("recorded_transformer")
        meters = meters.merge(recorded.rename_axis("meter").reset_index(), "outer")
        placed = meters["meter"][meters["confidence"].notna()].map(entries).drop_duplicates()
        counts = pd.DataFrame(
            {
                "meters": pd.Series(self.record.transformers).value_counts(),
                "placed": placed.map(self.record.transformers).value_counts(),
                "suspects": suspects["meter"].map(recorded).value_counts(),
            }
        )
        rows = [
            {"transformer": name, **count, **self._judgement(name, count["placed"])}
            for name, count in counts.fillna(0).astype(int).sort_index().to_dict("index").items()
        ]
        return BatchOutcome(
            meters.assign(batch=self.out.name), suspects, pd.DataFrame(rows), hosting
        )

    @cached_property
    def _with_readings(self) -> set[str]:
        """Return the transformers of which any meter has readings."""
        return {self.record.transformers[entry] for entry in self.entry_of.values()}

    def _judgement(self, transformer: str, placed: int) -> dict[str, Any]:
        """Return a transformer's verdicts, problem, report and reason, and its room for solar."""
        folder, files = self.results.get(transformer, (None, {}))
        problem = (
            self.problems[transformer] if folder is None else "" if placed else "no usable readings"
        )
        if problem and self.unreadable and transformer not in self._with_readings:
            problem = f"no readings; {listed(self.unreadable)} could not be read"
        verdict = (
            {"level": "failed", "reason": problem} if problem else files["summary.json"]["verdict"]
        )
        report = f"{folder.relative_to(self.out.parents[1])}/report.html" if folder else ""
        return {
            "verdict": verdict["level"],
            "problem": problem,
            "report": report,
            "reason": verdict["reason"],
            **_answers(transformer, None if problem else files["summary.json"]),
        }


def _answers(transformer: str, summary: Mapping[str, Any] | None) -> dict[str, Any]:
    """Return a transformer's three verdicts and hosting capacities, from any summary it has."""
    levels = dict.fromkeys(ANSWERS, "failed")
    entries = {}
    if summary:
        levels = {answer: summary["verdicts"][answer]["level"] for answer in ANSWERS}
        entries = {entry["transformer"]: entry for entry in summary["transformers"]}
    street = entries.get(transformer, {})
    figures = pd.Series({key: street.get(key) for key in STREET_KEYS}, dtype=float)
    return {f"verdict_{answer}": level for answer, level in levels.items()} | figures.to_dict()


def _stacked(results: Iterable[Mapping[str, Any]], file: str, columns: list[str]) -> pd.DataFrame:
    """Return the rows of one file of all results; just these columns if there are none."""
    tables = [files[file] for files in results if file in files]
    return pd.concat(tables) if tables else pd.DataFrame(columns=columns)
