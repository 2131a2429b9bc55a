"""InfluxDB's CSV: tables one below the other, each under its own annotations and header."""

from collections import defaultdict
from itertools import islice

import pyarrow as pa

from lapcore.errors import InputError
from laplearn._io.read.cells.archives import Source
from laplearn._io.read.cells.binary import InMemory
from laplearn._io.read.cells.delimited import Delimited
from laplearn._io.read.cells.sheets import Sheet

ROWS_TO_HEADER = 4
"""Up to three annotations precede a header."""
BOOKKEEPING = {"", "result", "table", "_start", "_stop"}
"""The columns that describe the query, and not the readings."""


def is_influx(sheet: Delimited) -> bool:
    """Return whether a text file begins with the header of a Flux query's result."""
    return any(_is_header(row.cells) for row in islice(sheet.rows(), ROWS_TO_HEADER))


def _is_header(cells: list[str]) -> bool:
    return "table" in cells and "_time" in cells


def read_influx(sheet: Delimited) -> Sheet:
    """Return all the file's tables as one. A column that a table lacks is empty in its rows."""
    rows: dict[tuple[str, ...], list[list[str]]] = defaultdict(list)
    header: tuple[str, ...] = ()
    defaults: list[str] = []
    for line, cells in sheet.rows():
        if cells[0] == "#default":
            defaults = cells
        elif _is_header(cells):
            header = tuple(cells)
        elif not cells[0].startswith("#"):
            if len(cells) != len(header):
                raise InputError(
                    f"{sheet.path}, line {line}: {len(cells)} cells, where the header has "
                    f"{len(header)}"
                )
            if len(defaults) == len(cells):
                cells = [cell or default for cell, default in zip(cells, defaults, strict=True)]
            rows[header].append(cells)
    if not rows:
        raise InputError(f"{sheet.path} has no rows of numbers")
    tables = [
        pa.table(
            {
                name: pa.array([cell or None for cell in column], pa.string())
                for name, column in zip(names, zip(*body, strict=True), strict=True)
                if name not in BOOKKEEPING
            }
        )
        for names, body in rows.items()
    ]
    whole = pa.concat_tables(tables, promote_options="default").combine_chunks()
    return InMemory(Source(sheet.path, sheet.file), whole)
