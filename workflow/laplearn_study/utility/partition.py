"""Stream each file of readings into Parquet pieces, a folder a batch.

The pieces keep the file's columns, so the usual reader makes sense of them. A batch's manifest
holds a digest of its readings, and is rewritten only when that or its part of the record changes.
"""

import errno
import shutil
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from lapcore.errors import InputError
from laplearn.lowlevel.files import read_json, write_json
from laplearn.lowlevel.runs import FeederRequest, RecordHints, read_record
from laplearn.lowlevel.tables import (
    DATE_ORDERS,
    Account,
    Body,
    Export,
    Hints,
    IdIndex,
    clean,
    describe,
    node_name,
    open_exports,
    settle,
    split_channel,
)
from laplearn_study.runtime.job import for_a_config
from laplearn_study.utility.batches import digest, divide

CELLS_HELD = 12_000_000
ANY_NUMBER_OF_METERS = 10**6


def partition(
    files: list[Path],
    record_file: Path,
    most: int,
    work: Path,
    code: str,
    options: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """Return the batches, the files that cannot be read, and the meters that are not on record.

    ``options`` are those of `laplearn feeder`.
    """
    options = dict(options or {})
    request = FeederRequest(table=files, out=work, **options)
    hints = request.hints(ANY_NUMBER_OF_METERS)
    record_hints = RecordHints(request.record_columns, request.record_sheet, request.encoding)
    record = read_record([record_file], (), record_hints)
    batches = divide(record, most)
    router = Router({meter: batch for batch, meters in batches.items() for meter in meters})
    hints = replace(hints, nodes=frozenset(router.batch_of))
    plan = digest([router.batch_of, options, code])
    splits = {}
    for file in files:
        state = [str(file), file.stat().st_size, file.stat().st_mtime_ns, plan]
        folder = work / "pieces" / digest(state)
        if not (folder / "split.json").exists():
            write_json(folder / "split.json", _split(file, router, folder, hints))
        splits[folder] = {"file": file.name, **read_json(folder / "split.json")}

    problems = [one for one in splits.values() if one["problem"]]
    strangers = sorted({name for one in splits.values() for name in one["strangers"]})
    seen = {meter for one in splits.values() for meter in one["meters"]}
    sums: dict[str, int] = defaultdict(int)
    for batch, value in (pair for one in splits.values() for pair in one["sums"].items()):
        sums[batch] = (sums[batch] + value) % 2**64
    if not sums:
        cause = (
            problems[0]["problem"]
            if problems and not strangers
            else (
                f"the record has ids such as {next(iter(router.batch_of))!r}, and the readings "
                f"such as "
                f"{next(iter(strangers), '')!r}; the config key 'record_columns' names its column "
                f"of meters"
            )
        )
        raise InputError(f"there are no readings to analyse: {cause}")
    for stale in set((work / "pieces").iterdir()) - splits.keys():
        shutil.rmtree(stale)
    for batch, meters in batches.items():
        manifest = {
            "readings": sums[batch],
            "transformers": {m: record.transformers[m] for m in meters if m in record.transformers},
            "phases": {meter: record.phases[meter] for meter in meters if meter in record.phases},
            "polyphase": [meter for meter in meters if meter in record.polyphase],
            "options": options,
            "damaged": [one["file"] for one in problems if batch in one["held"]],
            "unreadable": [one["file"] for one in problems] * any(m not in seen for m in meters),
        }
        file = work / "manifests" / f"{batch}.json"
        if not file.exists() or manifest != read_json(file):
            write_json(file, manifest)
    remarks = [remark for one in splits.values() for remark in one["remarks"]]
    return {
        "batches": list(batches),
        "unreadable": [{key: one[key] for key in ("file", "problem")} for one in problems],
        "not_on_record": strangers,
        "reading": list(
            dict.fromkeys([*remarks, *(f"Of the record: {one}" for one in record.account.remarks)])
        ),
    }


class Router:
    """Finds the record's meter for a name in the readings, which may be a channel's."""

    def __init__(self, batch_of: dict[str, str]) -> None:
        self.batch_of = batch_of
        self._meters = list(batch_of)
        self._index = IdIndex(batch_of)

    def meter(self, name: str) -> str | None:
        """Return the meter as the record spells it, or None if the record lacks it."""
        place = self._index.find(name)
        for other in () if place is not None else (describe(name).meter, split_channel(name)[0]):
            place = self._index.find(other) if place is None else place
        return None if place is None else self._meters[place]


def _split(file: Path, router: Router, folder: Path, hints: Hints) -> dict[str, Any]:
    """Return what a file holds, after writing its pieces. A damaged file leaves none."""
    sums: dict[str, int] = defaultdict(int)
    strangers = set[str]()
    held = set[str]()
    account = Account()
    problem = ""

    @cache
    def batch(cell: object) -> str:
        name = node_name(clean(cell))
        (held if (meter := router.meter(name)) else strangers).add(meter or name)
        return router.batch_of[meter] if meter else ""

    shutil.rmtree(folder, ignore_errors=True)
    try:
        for number, export in enumerate(open_exports([file], hints, account, alone=False)):
            if not (export.roles.times and export.roles.values):
                raise InputError(f"{export.sheet.path} holds no readings with times")
            for block, table in enumerate(_blocks(export)):
                parts = list(_parts(export, table, batch))
                _check_times(export, table, hints)
                for name, part in parts:
                    # A file of one meter is named after it, so the piece is too.
                    stem = export.stem.replace("/", "_")
                    target = folder / name / f"{number}-{block}" / f"{stem}.parquet"
                    target.parent.mkdir(parents=True, exist_ok=True)
                    pq.write_table(part, target)
                    sums[name] += _row_sum(part, export.stem)
    except (InputError, pa.ArrowException, OSError) as error:
        if isinstance(error, OSError) and error.errno == errno.ENOSPC:
            raise
        shutil.rmtree(folder, ignore_errors=True)
        sums = {}
        problem = for_a_config(str(error))
    return {
        "sums": sums,
        "strangers": sorted(strangers),
        "problem": problem,
        "held": sorted({router.batch_of[meter] for meter in held}),
        "meters": [] if problem else sorted(held),
        "remarks": list(map(for_a_config, account.remarks)),
    }


def _check_times(export: Export, table: pa.Table, hints: Hints) -> None:
    """Refuse a file whose times cannot be read in any order. Its batches settle the order."""
    if export.roles.own_times:
        return
    stamps, _ = export.stamps([[table[str(j)].combine_chunks() for j in export.roles.times]])
    for order in [hints.date_order] if hints.date_order else DATE_ORDERS:
        try:
            settle([stamps], replace(hints, date_order=order), Account())
            return
        except InputError as error:
            refusal = error
    raise refusal


def _blocks(export: Export) -> Iterator[pa.Table]:
    """Yield the columns that matter, named by their places, with the readings as numbers."""
    roles = export.roles
    held = []
    others = {*roles.times, *roles.keys.values(), *roles.quality.values()}
    for values, cells in (body := Body(export.sheet, export.layout, roles.values)):
        columns = {j: cells[j] for j in others} | dict(zip(roles.values, values.T, strict=True))
        held.append(pa.table({str(j): columns[j] for j in sorted(columns)}))
        if sum(table.num_rows for table in held) * len(columns) > CELLS_HELD:
            yield pa.concat_tables(held)
            held = []
    body.report_to(export.account)
    if held:
        yield pa.concat_tables(held)


def _parts(export: Export, table: pa.Table, batch: Any) -> Iterator[tuple[str, pa.Table]]:
    """Yield each batch's rows or columns of a block, under the file's own headers."""
    roles = export.roles
    layout = export.layout

    def named(part: pa.Table) -> pa.Table:
        return part.rename_columns([_header(export, int(j)) for j in part.column_names])

    if "meter" in roles.keys:
        coded = pc.dictionary_encode(table[str(roles.keys["meter"])], "encode").combine_chunks()
        names, places = np.unique(list(map(batch, coded.dictionary.to_pylist())), False, True)
        rows = pd.Series(places[coded.indices.to_numpy()])
        for place, own in rows.groupby(rows).indices.items():
            if names[place]:
                yield str(names[place]), named(table.take(own))
        return
    columns: dict[str, set[int]] = defaultdict(set)
    for j, series in zip(roles.values, export.column_series, strict=True):
        times = [roles.own_times[j]] if roles.own_times else roles.times
        columns[batch(series.meter or layout.name(j))] |= {j, roles.quality.get(j, j), *times}
    for name, own in columns.items():
        if name:
            yield name, named(table.select([str(j) for j in sorted({*own, *roles.keys.values()})]))


def _header(export: Export, j: int) -> str:
    """Return a column's header, with any unit that the file gives elsewhere."""
    layout = export.layout
    unit = j in export.roles.values and export.unit(j)
    return f"{layout.name(j)} ({unit})" if unit else layout.name(j) or f"column {j + 1}"


def _row_sum(part: pa.Table, stem: str) -> int:
    """Return the sum of the rows' hashes, so that their order does not matter.

    Each row is hashed with what gives it meaning: its columns' names, and its file's ``stem``,
    which may be the meter.
    """
    frame = part.rename_columns(list(map(str, range(part.num_columns))))
    hashes = pd.util.hash_pandas_object(frame.to_pandas(strings_to_categorical=True), index=False)
    meaning = np.uint64(int(digest([stem, part.column_names]), 16))
    return int(pd.util.hash_array(hashes.to_numpy() ^ meaning).sum())
