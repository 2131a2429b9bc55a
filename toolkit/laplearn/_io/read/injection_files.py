"""Read what is known about the injections: samples of them, or their variances."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from lapcore.errors import InputError
from laplearn._ids import IdIndex
from laplearn._io.read.cells.archives import sources
from laplearn._io.read.cells.formats import open_sheets
from laplearn._io.read.cells.numbers import decimal_mark, number, parse
from laplearn._io.read.hints import Hints
from laplearn._io.read.roles.quantities import INJECTIONS
from laplearn._io.read.tables.table import open_input
from laplearn._io.write.escape import from_spreadsheet
from laplearn._table import Table


def read_flows(path: Path, kinds: Sequence[str], hints: Hints, nodes: Sequence[str] = ()) -> Table:
    """Return the net flows in a file or folder that was given for them, at these ``nodes``.

    Of the ``hints`` for the potentials, those apply that concern the exporting system.
    """
    hints = replace(hints, header=None, sheet=None, quantity=None, value_column=None)
    transpose = hints.transpose or False
    source = open_input(path, replace(hints, transpose=transpose, nodes=frozenset(nodes)))
    table = source.flows(kinds, is_required=True)
    if table is None or not table.names:
        raise InputError(f"{path} has readings of no node")
    source.close()
    return table


def read_injections(path: Path, names: list[str], hints: Hints) -> Table | pd.Series:
    """Return the samples, or the variances by node."""
    source, *more = sources(path)
    sheet = open_sheets(source)[0]
    rows = [row.cells for row in islice(sheet.rows(), 3 * len(names) + 10)]
    if more or (listing := _listing(rows, names)) is None:
        return read_flows(path, INJECTIONS, replace(hints, transpose=False), names)
    decimal = decimal_mark(listing.values(), sheet.delimiter) or ","
    variances = np.array([parse(cell, decimal) for cell in listing.values()], dtype=float)
    for name, variance in zip(listing, variances, strict=True):
        if not 0 <= variance < np.inf:
            raise InputError(
                f"{path}: the variance of {name}, {listing[name]!r}, is not a number ≥ 0"
            )
    return pd.Series(variances, list(listing))


def _listing(rows: list[list[str]], names: list[str]) -> dict[str, str] | None:
    """Return variances by node, from a row a node or from one row or column; else None."""
    if len(rows) == 2 and len(rows[0]) == len(rows[1]) > 2:
        rows = [list(pair) for pair in zip(*rows, strict=True) if pair[0]]
    elif len(rows) == 1 or all(len(row) == 1 for row in rows):
        cells = [cell for row in rows for cell in row if number(cell) is not None]
        return dict(zip(names, cells, strict=True)) if len(cells) == len(names) else None
    if any(len(row) != 2 for row in rows):
        return None
    listing = {from_spreadsheet(name): cell for name, cell in rows}
    columns = IdIndex(names)
    known = {name: cell for name, cell in listing.items() if columns.find(name) is not None}
    return (
        known
        if len(listing) == len(rows) and 2 * len(known) >= len(names) and rows[0] != names
        else None
    )
