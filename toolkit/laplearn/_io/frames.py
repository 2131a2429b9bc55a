"""Take an array or a DataFrame as a `Table`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_array

from lapcore.errors import InputError
from laplearn._io.align import in_order
from laplearn._io.read.quantities import POTENTIALS, choose, from_names
from laplearn._table import Piece, Table


def as_pandas(table: Any) -> Any:
    """Return the tables of Arrow and Polars as pandas', and refuse times among the readings."""
    table = table.to_pandas() if hasattr(table, "to_pandas") else table
    if isinstance(table, pd.DataFrame):
        dates = table.select_dtypes(["datetime", "datetimetz", "timedelta"]).columns
        if len(dates):
            raise InputError(
                f"the column {dates[0]!r} holds times, not readings; make it the index"
            )
    return table


def as_table(frame: Any, array: np.ndarray) -> Table:
    """Return the table of ``array``, the checked numbers of ``frame``, with its names and times."""
    names, times = list(getattr(frame, "columns", range(array.shape[1]))), None
    if len(set(names)) < len(names):
        raise InputError("two columns have the same name")
    index = getattr(frame, "index", None)
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        times = index
    remarks: list[str] = []
    return Table.of(names, in_order(Piece(array, times), list(map(str, names)), remarks), remarks)


def any_table(given: Any, names: Sequence[Any] | None) -> Table:
    """Return anything like a table as one. An array's columns are ``names``, if those are given."""
    if isinstance(given, Table):
        return given
    frame = as_pandas(given)
    table = as_table(frame, check_array(frame, ensure_all_finite="allow-nan"))
    if names is None or isinstance(frame, pd.DataFrame):
        return table
    if len(table.names) != len(names):
        raise InputError(
            f"an array of {len(table.names)} columns cannot go with {len(names)} nodes"
        )
    return replace(table, names=list(names))


def potentials_of(table: Table, quantity: str | None) -> tuple[Table, list[int]]:
    """Return the table of one quantity, if the names show several, and its columns."""
    series = from_names(
        [" ".join(map(str, n)) if isinstance(n, tuple) else str(n) for n in table.names]
    )
    chosen, remarks = choose(series, POTENTIALS, quantity, None)
    if len(chosen) == len(series):
        return table, chosen
    pieces = table.pieces
    return Table(
        [table.names[j] for j in chosen],
        lambda: (replace(piece, values=piece.values[:, chosen]) for piece in pieces()),
        table.remarks + remarks,
    ), chosen
