"""Wide tables that have no row a moment: those with a node a row, and covariances."""

import numpy as np
import pyarrow as pa

from lapcore.errors import InputError
from laplearn._io import align
from laplearn._io.read.cells.dates import is_time
from laplearn._io.read.cells.numbers import number
from laplearn._io.read.cells.sheets import clean
from laplearn._io.read.roles.times import settle, stamps_of
from laplearn._io.read.tables.assemble import numbered_apart
from laplearn._io.read.tables.body import Body, without_sentinels
from laplearn._io.read.tables.export import Export
from laplearn._io.write.escape import from_spreadsheet
from laplearn._limits import too_many_nodes
from laplearn._table import Piece, Table

FEWEST_SNAPSHOTS = 50
"""The rows from which a table of named columns may be as wide as it likes."""


def transposed(export: Export) -> Table:
    """Return a table that has a row a node."""
    layout, hints, account = export.layout, export.hints, export.account
    account.say("The table was read with a node a row.")
    first = layout.columns[0]
    columns = [column for column in layout.columns if column.is_numeric and column.cells]
    is_headed_as_names = layout.header is not None and not first.name[-1:].isdigit()
    is_named = first not in columns or first.is_counter or is_headed_as_names
    columns = [column for column in columns if not (is_named and column is first)]
    body = Body(export.sheet, layout, [column.place for column in columns])
    names = []
    rows = []
    for values, cells in body:
        rows.append(values)
        names += [from_spreadsheet(clean(cell)) for cell in cells[0].to_pylist()]
        if len(names) > hints.most:
            raise too_many_nodes(len(names), hints.most)
    body.report_to(account)
    names = numbered_apart(names if is_named else list(map(str, range(len(names)))), account)
    times = None
    if layout.header and is_time(columns[-1].name):
        headers = pa.array(column.name for column in columns)
        (times,) = settle([stamps_of(str(export.sheet.path), [headers], [""])], hints, account)
    whole = Piece(without_sentinels(np.concatenate(rows).T.copy()), times)
    return Table.of(names, align.in_order(whole, names, account), account)


def refuse_other_shapes(export: Export) -> None:
    """Refuse a table without times that looks like a covariance, or like one with a node a row."""
    sheet, layout, roles = export.sheet, export.layout, export.roles
    if any(layout.columns[j].holds_times for j in roles.ignored):
        return
    width = len(roles.values)
    if width > export.hints.most and len(layout.body) > 1:
        raise too_many_nodes(width, export.hints.most)
    count = sheet.count_rows(layout.body[0].line, width + 1)
    if count == width > 1:
        square = np.concatenate([block.values for block in Body(sheet, layout, roles.values)])
        if square.shape == (width, width) and np.allclose(square, square.T, rtol=1e-4, atol=0):
            raise InputError(
                f"{sheet.path} is square and symmetric, so it looks like a covariance and not like "
                "samples; if it is, give the number of samples with the option 'covariance'"
            )
    headers = [column.name for column in export.value_columns]
    has_dates_on_top = 2 * sum(map(is_time, headers)) > width
    has_named_rows = 0 in roles.ignored and 0 not in layout.numeric
    # A large grid has far more buses than snapshots, and names for them.
    is_grid = count >= FEWEST_SNAPSHOTS and number(headers[-1] or "0") is None
    if (
        has_dates_on_top
        or (width > 3 * count and not is_grid)
        or (has_named_rows and width > count)
    ):
        raise InputError(
            f"{sheet.path} looks transposed: it should have a column for each node and a row for "
            "each sample. Answer with the option 'transpose' (--transpose or --no-transpose)"
        )
