"""InfluxDB's CSV: tables one below the other, each under its own annotations and header."""

import re
from collections import defaultdict
from itertools import islice
from typing import NamedTuple

import pyarrow as pa

from lapcore.errors import InputError
from laplearn._io.read.cells.archives import Source
from laplearn._io.read.cells.binary import InMemory
from laplearn._io.read.cells.delimited import Delimited
from laplearn._io.read.cells.numbers import number
from laplearn._io.read.cells.sheets import Sheet

ROWS_TO_HEADER = 4
"""Up to three annotations precede a header."""
BOOKKEEPING = {"", "result", "table", "_start", "_stop"}
"""The columns that describe the query, and not the readings."""
EXTREME = re.compile(r"(?i)(.*[\W_])?(min|max)")


class _Key(NamedTuple):
    result: str
    field: str
    header: tuple[str, ...]


def is_influx(sheet: Delimited) -> bool:
    """Return whether a text file begins with the header of a Flux query's result."""
    return any(_is_header(row.cells) for row in islice(sheet.rows(), ROWS_TO_HEADER))


def _is_header(cells: list[str]) -> bool:
    return "table" in cells and "_time" in cells


def read_influx(sheet: Delimited) -> Sheet:
    """Return the file's tables of numbers as one. A column that a table lacks is empty there.

    Of several results, the least and the greatest values give way to any others.
    """
    series = _by_result_and_field(sheet)
    numeric = {
        key: table
        for key, table in series.items()
        if "_value" not in table or any(number(cell) is not None for cell in table["_value"])
    }
    kept = {key: table for key, table in numeric.items() if not EXTREME.match(key.result)}
    kept = kept or numeric
    if not kept:
        raise InputError(f"{sheet.path} has no rows of numbers")
    results_of = {key.field: {k.result for k in kept if k.field == key.field} for key in kept}
    tables = []
    for (result, field, _), table in kept.items():
        if field and len(results_of[field]) > 1:
            table["_field"] = (f"{field} {result}",) * len(table["_field"])
        columns = {
            name: pa.array([cell or None for cell in column], pa.string())
            for name, column in table.items()
            if name not in BOOKKEEPING
        }
        tables.append(pa.table(columns))
    whole = pa.concat_tables(tables, promote_options="default").combine_chunks()
    found = InMemory(Source(sheet.path, sheet.file), whole)
    found.unused = [f"{key.result} {key.field}".strip() for key in series if key not in kept]
    return found


def _by_result_and_field(sheet: Delimited) -> dict[_Key, dict[str, tuple[str, ...]]]:
    """Return the cells by column, for each result's name, field and header."""
    rows: dict[_Key, list[list[str]]] = defaultdict(list)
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
            named = dict(zip(header, cells, strict=True))
            rows[_Key(named.get("result", ""), named.get("_field", ""), header)].append(cells)
    return {
        key: dict(zip(key.header, zip(*body, strict=True), strict=True))
        for key, body in rows.items()
    }
