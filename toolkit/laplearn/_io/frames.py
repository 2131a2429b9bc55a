"""Arrays and DataFrames as input, through the same reader as files."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from sklearn.utils.validation import check_array

from lapcore.errors import InputError
from lapcore.lowlevel import Array
from laplearn._account import Account
from laplearn._io.align import in_order
from laplearn._io.read.cells.archives import Source
from laplearn._io.read.cells.binary import InMemory
from laplearn._io.read.cells.dates import is_time
from laplearn._io.read.hints import Hints
from laplearn._io.read.roles.first_values import LEVEL_ROWS, Levels
from laplearn._io.read.roles.headers import from_names
from laplearn._io.read.roles.layout import find_layout
from laplearn._io.read.roles.quantities import Channel
from laplearn._io.read.roles.times import settle, stamps_of
from laplearn._io.read.tables.body import SENTINELS, as_doubles, without_sentinels
from laplearn._io.read.tables.opening import exports_of
from laplearn._io.read.tables.table import FileInput, Input, channels_of_series
from laplearn._table import Piece, Table, has_clock


def as_pandas(table: Any) -> Any:
    """Return the tables of Arrow and Polars as pandas'."""
    return table.to_pandas() if hasattr(table, "to_pandas") else table


def has_keys(frame: Any) -> bool:
    """Return whether a frame holds times or meters in its columns, as an export does."""
    if not isinstance(frame, pd.DataFrame) or frame.empty:
        return False
    if frame.index.nlevels > 1 and any(map(has_clock, frame.index.levels)):
        return True
    others = frame.select_dtypes(exclude=["number", "bool"])
    return any(is_time(str(cell)) for cell in others.iloc[len(frame) // 2])


def open_frame(given: Any, hints: Hints, names: Sequence[Any] | None = None) -> Input:
    """Return anything like a table as input. An array's columns are ``names``, if given."""
    frame = as_pandas(given)
    hints = replace(hints, nodes=frozenset(map(str, names or ())))
    if has_keys(frame):
        return _exported(frame, hints)
    array = check_array(frame, dtype=(np.float64, np.float32), ensure_all_finite="allow-nan")
    if names is not None and not isinstance(frame, pd.DataFrame):
        if array.shape[1] != len(names):
            raise InputError(
                f"an array of {array.shape[1]} columns cannot go with {len(names)} nodes"
            )
        frame = pd.DataFrame(array, columns=list(names), copy=False)
    return FrameInput(frame, array, hints)


def _exported(frame: pd.DataFrame, hints: Hints) -> Input:
    """Return a frame that has the shape of an export, read as the file would be."""
    has_index = any(frame.index.names) or frame.index.nlevels > 1 or has_clock(frame.index)
    frame = frame.reset_index(drop=not has_index)
    mixed = {name: "string" for name, kind in frame.dtypes.items() if kind == np.dtype(object)}
    table = pa.Table.from_pandas(frame.astype(mixed).rename(columns=str), preserve_index=False)
    sheet = InMemory(Source(Path("the table"), Path()), table)
    account = Account()
    source = FileInput(
        exports_of([(sheet, find_layout(sheet))], hints, account, alone=True), hints, account
    )
    account.files.clear()
    return source


class FrameInput(Input):
    """A column a series. Nodes keep the columns' names, of whatever type."""

    def __init__(self, frame: Any, array: np.ndarray, hints: Hints) -> None:
        """Take a frame, and its numbers (rows, columns)."""
        self.array = array
        account = Account()
        self.names = list(getattr(frame, "columns", range(array.shape[1])))
        if len(set(self.names)) < len(self.names):
            raise InputError("two columns have the same name")
        self.times = _times(getattr(frame, "index", None), hints, account)
        texts = [" ".join(map(str, n)) if isinstance(n, tuple) else str(n) for n in self.names]
        levels = Levels.of(array[:LEVEL_ROWS].T)
        super().__init__([from_names(texts, levels, (), hints.nodes)], hints, account)

    def build(self, chosen: list[Channel], factors: Array) -> Table:
        """Return the table of these series, each multiplied by its factor (series,)."""
        factor_of = dict(zip(chosen, factors, strict=True))
        places = [k for k, channel in enumerate(self.parts[0]) if channel in factor_of]
        nodes = [self.parts[0][k] for k in places]
        names = [self.names[k] for k in places]
        values = self.array if len(places) == len(self.names) else self.array[:, places]
        values = as_doubles(values)
        if (factors != 1).any() or np.fmax.reduce(np.abs(values), axis=None, initial=0) >= min(
            map(abs, SENTINELS)
        ):
            values = without_sentinels(values.copy()) * [factor_of[channel] for channel in nodes]
        piece = in_order(Piece(values, self.times), list(map(str, names)), self.account)
        return replace(Table.of(names, piece, self.account), channels=channels_of_series(nodes))


def _times(index: Any, hints: Hints, account: Account) -> pd.Index | None:
    """Return an index as times, if it holds times or their texts."""
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if not isinstance(index, pd.Index) or has_clock(index):
        return index if isinstance(index, pd.Index) else None
    if not len(index) or not is_time(str(index[len(index) // 2])):
        return None
    stamps = stamps_of("the index", [pa.array(index.astype(str), pa.string())], [""])
    return settle([stamps], hints, account)[0]
