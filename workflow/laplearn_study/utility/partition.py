"""Stream each file of readings into Parquet pieces, a folder a batch.

The pieces keep the file's columns, so the usual reader makes sense of them. A batch's manifest
holds a digest of its readings, and is rewritten only when that or its part of the record changes.
"""

import shutil
from collections import defaultdict
from collections.abc import Iterator, Mapping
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
from laplearn.lowlevel.runs import read_record
from laplearn.lowlevel.tables import (
    Body,
    Export,
    Hints,
    clean,
    describe,
    node_name,
    sources,
    unit_of,
)
from laplearn_study.utility.batches import digest, divide

CELLS_HELD = 12_000_000


def partition(
    files: list[Path], record_file: Path, most: int, work: Path, code: str
) -> dict[str, Any]:
    """Return the batches, the files that cannot be read, and the meters that are not on record."""
    record = read_record([record_file], None)
    batches = divide(record, most)
    batch_of = {meter: batch for batch, meters in batches.items() for meter in meters}
    plan, kept, problems, strangers = digest([batch_of, code]), set(), [], set()
    sums: dict[str, int] = defaultdict(int)
    for file in files:
        state = [str(file), file.stat().st_size, file.stat().st_mtime_ns, plan]
        kept.add(folder := work / "pieces" / digest(state))
        if not (folder / "split.json").exists():
            write_json(folder / "split.json", _split(file, batch_of, folder))
        found = read_json(folder / "split.json")
        problems += [{"file": file.name, "problem": found["problem"]}] * bool(found["problem"])
        strangers.update(found["strangers"])
        for batch, value in found["sums"].items():
            sums[batch] = (sums[batch] + value) % 2**64
    if not sums:
        cause = problems[0]["problem"] if problems else f"none of their meters is in {record_file}"
        raise InputError(f"there are no readings to analyse: {cause}")
    for stale in set((work / "pieces").iterdir()) - kept:
        shutil.rmtree(stale)
    for batch, meters in batches.items():
        manifest = {
            "readings": sums[batch],
            "transformers": {meter: record.transformers[meter] for meter in meters},
            "phases": {meter: record.phases[meter] for meter in meters if meter in record.phases},
        }
        file = work / "manifests" / f"{batch}.json"
        if not file.exists() or not manifest.items() <= read_json(file).items():
            write_json(file, manifest)
    return {"batches": list(batches), "unreadable": problems, "not_on_record": sorted(strangers)}


def _split(file: Path, batch_of: Mapping[str, str], folder: Path) -> dict[str, Any]:
    sums: dict[str, int] = defaultdict(int)
    strangers = set()

    @cache
    def batch(cell: object) -> str:
        name = node_name(clean(cell))
        if not (found := batch_of.get(name) or batch_of.get(describe(name).meter, "")):
            strangers.add(name)
        return found

    shutil.rmtree(folder, ignore_errors=True)
    try:
        for number, source in enumerate(sources(file)):
            export = Export(source, Hints(most=10**6), alone=False)
            if not (export.roles.times and export.roles.values):
                raise InputError(f"{source.path} holds no readings with times")
            for block, table in enumerate(_blocks(export)):
                for name, part in _parts(export, table, batch):
                    # A file of one meter is named after it, so the piece is too.
                    target = folder / name / f"{number}-{block}" / f"{export.stem}.parquet"
                    target.parent.mkdir(parents=True, exist_ok=True)
                    pq.write_table(part, target)
                    sums[name] += _row_sum(part, export.stem)
    except (InputError, pa.ArrowException) as error:
        shutil.rmtree(folder, ignore_errors=True)
        return {"sums": {}, "strangers": [], "problem": str(error)}
    return {"sums": sums, "strangers": sorted(strangers), "problem": ""}


def _blocks(export: Export) -> Iterator[pa.Table]:
    """Yield the columns that matter, named by their places, with the readings as numbers."""
    roles, held = export.roles, []
    others = {*roles.times, *roles.keys.values(), *roles.quality.values()}
    for values, cells in Body(export.sheet, export.layout, roles.values):
        columns = {j: _plain(cells[j]) for j in others} | dict(
            zip(roles.values, values.T, strict=True)
        )
        held.append(pa.table({str(j): columns[j] for j in sorted(columns)}))
        if sum(table.num_rows for table in held) * len(columns) > CELLS_HELD:
            yield pa.concat_tables(held)
            held = []
    if held:
        yield pa.concat_tables(held)


def _plain(cells: pa.Array) -> pa.Array:
    """A dictionary would carry every meter's name into every piece."""
    return cells.dictionary_decode() if pa.types.is_dictionary(cells.type) else cells


def _parts(export: Export, table: pa.Table, batch: Any) -> Iterator[tuple[str, pa.Table]]:
    roles, layout = export.roles, export.layout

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
    layout = export.layout
    unit = j in export.roles.values and (layout.unit(j) or next(map(unit_of, layout.cells(j)), ""))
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
