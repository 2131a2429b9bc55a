"""Stream one file of readings into Parquet pieces, a folder a batch.

The pieces keep the file's columns, so the usual reader makes sense of them.
"""

import errno
import shutil
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from lapcore.errors import InputError
from laplearn._account import Account
from laplearn._diagnostics import for_a_config
from laplearn._ids import IdIndex, split_channel
from laplearn._io.read.cells.sheets import clean
from laplearn._io.read.hints import Hints
from laplearn._io.read.roles.quantities import describe
from laplearn._io.read.roles.times import settle
from laplearn._io.read.roles.words import node_name
from laplearn._io.read.tables.body import Body
from laplearn._io.read.tables.export import Export
from laplearn._io.read.tables.opening import open_exports
from laplearn._options import DATE_ORDERS
from laplearn._utility.batching import digest

CELLS_HELD = 12_000_000
"""Of a file, before they are written as pieces."""


class FileSplit(NamedTuple):
    """What one file holds."""

    sums: dict[str, int]
    """A digest of each batch's readings."""
    strangers: list[str]
    """The meters that are not on record."""
    problem: str
    """Why the file cannot be read."""
    held: list[str]
    """The batches that it has readings of, even if it is damaged."""
    meters: list[str]
    """Those whose readings are in the pieces."""
    remarks: list[str]


class Router:
    """Finds the record's meter for a name in the readings, which may be a channel's."""

    def __init__(self, batch_of: dict[str, str]) -> None:
        self.batch_of = batch_of
        self._meters = list(batch_of)
        self._index = IdIndex(batch_of)

    def meter(self, name: str) -> str | None:
        """Return the meter as the record spells it, or None if the record lacks it."""
        place = self._index.find(name)
        if place is None:
            place = self._index.find(describe(name).meter)
        if place is None:
            place = self._index.find(split_channel(name)[0])
        return None if place is None else self._meters[place]


def split(file: Path, router: Router, folder: Path, hints: Hints) -> FileSplit:
    """Return what a file holds, after writing its pieces. A damaged file leaves none."""
    strangers = set[str]()
    meters = set[str]()

    @cache
    def batch_of(cell: object) -> str:
        name = node_name(clean(cell))
        meter = router.meter(name)
        if not meter:
            strangers.add(name)
            return ""
        meters.add(meter)
        return router.batch_of[meter]

    account = Account()
    problem = ""
    shutil.rmtree(folder, ignore_errors=True)
    try:
        sums = _write_pieces(file, batch_of, folder, hints, account)
    except (InputError, pa.ArrowException, OSError) as error:
        if isinstance(error, OSError) and error.errno == errno.ENOSPC:
            raise
        shutil.rmtree(folder, ignore_errors=True)
        sums = {}
        problem = for_a_config(str(error))
    return FileSplit(
        sums=sums,
        strangers=sorted(strangers),
        problem=problem,
        held=sorted({router.batch_of[meter] for meter in meters}),
        meters=[] if problem else sorted(meters),
        remarks=list(map(for_a_config, account.remarks)),
    )


def _write_pieces(
    file: Path, batch_of: Callable[[object], str], folder: Path, hints: Hints, account: Account
) -> dict[str, int]:
    """Return the digest of each batch's readings, after writing them."""
    sums: dict[str, int] = defaultdict(int)
    for number, export in enumerate(open_exports([file], hints, account, alone=False)):
        if not (export.roles.times and export.roles.values):
            raise InputError(f"{export.sheet.path} holds no readings with times")
        for block, table in enumerate(_blocks(export)):
            by_batch = _rows_by_batch if "meter" in export.roles.keys else _columns_by_batch
            parts = list(by_batch(export, table, batch_of))
            _check_times(export, table, hints)
            for batch, part in parts:
                # A file of one meter is named after it, so the piece is too.
                stem = export.stem.replace("/", "_")
                target = folder / batch / f"{number}-{block}" / f"{stem}.parquet"
                target.parent.mkdir(parents=True, exist_ok=True)
                named = part.rename_columns([_header(export, int(j)) for j in part.column_names])
                pq.write_table(named, target)
                sums[batch] += _row_sum(named, export.stem)
    return sums


def _check_times(export: Export, table: pa.Table, hints: Hints) -> None:
    """Refuse a file whose times cannot be read in any order. Its batches settle the order."""
    if export.roles.own_times:
        return
    stamps, _ = export.stamps(
        [table[str(j)].chunks for j in export.roles.times], export.roles.times
    )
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


def _rows_by_batch(
    export: Export, table: pa.Table, batch_of: Callable[[object], str]
) -> Iterator[tuple[str, pa.Table]]:
    """Yield each batch's rows of a block that has a column of meters."""
    meters = pc.dictionary_encode(table[str(export.roles.keys["meter"])], "encode").combine_chunks()
    batches, places = np.unique(
        list(map(batch_of, meters.dictionary.to_pylist())), return_inverse=True
    )
    place_of_row = pd.Series(places[meters.indices.to_numpy()])
    for place, rows in place_of_row.groupby(place_of_row).indices.items():
        if batches[place]:
            yield str(batches[place]), table.take(rows)


def _columns_by_batch(
    export: Export, table: pa.Table, batch_of: Callable[[object], str]
) -> Iterator[tuple[str, pa.Table]]:
    """Yield each batch's columns of a block that has a column for each meter."""
    roles = export.roles
    by_batch: dict[str, set[int]] = defaultdict(set)
    for j, series in zip(roles.values, export.column_series, strict=True):
        times = [roles.own_times[j]] if roles.own_times else roles.times
        batch = batch_of(series.meter or export.layout.columns[j].name)
        by_batch[batch] |= {j, roles.quality.get(j, j), *times, *roles.keys.values()}
    for batch, columns in by_batch.items():
        if batch:
            yield batch, table.select([str(j) for j in sorted(columns)])


def _header(export: Export, j: int) -> str:
    """Return a column's header, with any unit that the file gives elsewhere."""
    column = export.layout.columns[j]
    unit = j in export.roles.values and column.unit
    return f"{column.name} ({unit})" if unit else column.title


def _row_sum(part: pa.Table, stem: str) -> int:
    """Return the sum of the rows' hashes, so that their order does not matter.

    Each row is hashed with what gives it meaning: its columns' names, and its file's ``stem``,
    which may be the meter.
    """
    frame = part.rename_columns(list(map(str, range(part.num_columns))))
    hashes = pd.util.hash_pandas_object(frame.to_pandas(strings_to_categorical=True), index=False)
    meaning = np.uint64(int(digest([stem, part.column_names]), 16))
    return int(pd.util.hash_array(hashes.to_numpy() ^ meaning).sum())
