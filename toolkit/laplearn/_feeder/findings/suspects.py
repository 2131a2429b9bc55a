"""Where the data contradict a utility's record."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from laplearn._feeder.findings.branches import on_other_branches
from laplearn._feeder.findings.feeder_tables import FeederTables
from laplearn._feeder.findings.learned import LearnedFeeder
from laplearn._feeder.placing.groups import Groups
from laplearn._firm import FIRM
from laplearn._ids import id_key
from laplearn._io.labels import conductors
from laplearn._io.record import Record

LEAST_CERTAINTY = 0.5
"""The probability of a wrong record from which a meter is listed."""


class Suspect(NamedTuple):
    meter: Any
    problem: str
    recorded: str
    found: str
    certainty: float


SUSPECT_COLUMNS = list(Suspect._fields)


def find_suspects(
    learned: LearnedFeeder, tables: FeederTables, record: Record, unchecked: Record | None = None
) -> pd.DataFrame:
    """Return the meters that are probably misrecorded, the most certain first.

    ``unchecked`` is the record before checks in the field were laid over it.
    """
    meters = tables.meters.iloc[learned.readings.live]
    found = list(_in_other_groups(meters, learned.groups, record))
    if unchecked:
        found += _overruled(meters, learned.groups, record, unchecked)
    if record.lines.number_of_edges():
        found += [
            Suspect(name, "branch", recorded, beside, certainty)
            for name, recorded, beside, certainty in on_other_branches(tables, record.lines)
        ]
    table = pd.DataFrame(found, columns=SUSPECT_COLUMNS).astype({"certainty": float}).round(3)
    return table.sort_values("certainty", ascending=False, kind="stable", ignore_index=True)


def with_details(suspects: pd.DataFrame, record: Record) -> pd.DataFrame:
    """Return the suspects with the record's other columns, such as addresses, at the end."""
    details = pd.DataFrame([record.details.get(str(meter), {}) for meter in suspects["meter"]])
    details = details.rename(
        columns=lambda name: f"record {name}" if name in SUSPECT_COLUMNS else name
    )
    return pd.concat([suspects, details.fillna("")], axis=1) if details.size else suspects


def _in_other_groups(meters: pd.DataFrame, groups: Groups, record: Record) -> Iterator[Suspect]:
    """Yield the meters whose transformer or phase is not that on record, in the file's order."""
    names = meters["meter"].astype(str)
    is_listed = np.zeros(len(meters), bool)
    for problem, labels, doubt in (
        ("transformer", record.transformers, groups.transformer_doubt),
        ("phase", record.phases, groups.phase_doubt),
    ):
        recorded = names.map(labels).to_numpy(object)
        found = meters[problem].to_numpy(object)
        differs = pd.notna(recorded) & (recorded != found) & (doubt > LEAST_CERTAINTY)
        if problem == "phase":
            # Where transformers name their phases alike, a meter on another may have both wrong.
            differs &= (found != "") & (~is_listed | (doubt >= FIRM))
        suspected = np.flatnonzero(differs)
        for row in suspected[np.argsort(meters.index[suspected])]:
            name = meters["meter"].iloc[row]
            yield Suspect(name, problem, recorded[row], found[row] or "another", doubt[row])
        is_listed |= differs


def _overruled(
    meters: pd.DataFrame, groups: Groups, checked: Record, unchecked: Record
) -> Iterator[Suspect]:
    """Yield the meters whose record is contradicted by a check in the field and by the readings."""
    meaning = conductors([*checked.phases.values(), *unchecked.phases.values()])
    for problem, checks, records, doubts in (
        ("transformer", checked.transformers, unchecked.transformers, groups.transformer_doubt),
        ("phase", checked.phases, unchecked.phases, groups.phase_doubt),
    ):
        for meter, found, doubt in zip(meters["meter"], meters[problem], doubts, strict=True):
            recorded = records.get(str(meter))
            if recorded is None or checks.get(str(meter)) != found:
                continue
            is_respelt = id_key(recorded) == id_key(found)
            if problem == "phase" and meaning[found] and meaning[found] == meaning[recorded]:
                is_respelt = True
            if not is_respelt:
                yield Suspect(meter, problem, recorded, found, 1 - doubt)


def whole_transformers(
    meters: pd.DataFrame, suspects: pd.DataFrame, record: Record
) -> list[dict[str, Any]]:
    """Return the single-phase transformers that are on record with another phase."""
    of_phase = suspects[suspects["problem"] == "phase"].merge(meters[["meter", "transformer"]])
    on_record = meters["transformer"][meters["meter"].astype(str).isin(record.phases)]
    sizes = on_record.value_counts()
    findings = [
        {
            "transformer": transformer,
            "recorded": recorded,
            "found": found,
            "meters": list(rows["meter"]),
            "certainty": float(rows["certainty"].min()),
        }
        for (transformer, recorded, found), rows in of_phase.groupby(
            ["transformer", "recorded", "found"]
        )
        if transformer and 2 * len(rows) > sizes[transformer]
    ]
    return sorted(findings, key=lambda finding: -finding["certainty"])
