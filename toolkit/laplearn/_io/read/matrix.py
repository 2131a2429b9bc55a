"""Read a square matrix, with or without names."""

from itertools import islice

import numpy as np

from lapcore.errors import InputError
from lapcore.lowlevel import Array
from laplearn._io.read.cells.formats import open_sheet
from laplearn._io.read.cells.numbers import decimal_mark, number
from laplearn._io.read.cells.sheets import usual_width
from laplearn._io.read.hints import Hints
from laplearn._io.read.roles.layout import Layout
from laplearn._io.read.tables.body import Body
from laplearn._io.write.atomic import PathLike
from laplearn._io.write.escape import from_spreadsheet
from laplearn._limits import too_many_nodes


def read_square(path: PathLike, hints: Hints | None = None) -> tuple[list[str] | None, Array]:
    """Return the names, if a header row gives them, and the matrix, shape (p, p).

    Being square is what tells a header or a column of labels from the entries.
    """
    hints = hints or Hints(most=10**6)
    sheet = open_sheet(path, hints.encoding, hints.sheet)
    widest = max((len(row.cells) for row in islice(sheet.rows(), 3)), default=0)
    if widest > hints.most + 2:
        raise too_many_nodes(widest, hints.most)
    rows = [row for row in sheet.rows() if not row.cells[0].startswith("#")]
    if not rows:
        raise InputError(f"{path} is empty")
    width = usual_width(rows)
    rows = [
        row
        for row in rows
        if len(row.cells) == width and sum(map(bool, row.cells)) >= min(2, width)
    ]
    if rows and sheet.index_columns:  # Parquet keeps row labels last
        width -= len(sheet.index_columns)
        rows = [row._replace(cells=row.cells[:width]) for row in rows]
    if rows and not any(row.cells[-1] for row in rows):
        width -= 1
    labelled = len(rows) == width > 1 and number(rows[0].cells[0]) is None
    size = width - labelled
    if len(rows) - size not in (0, 1):
        raise InputError(f"{path} must hold a square matrix, not {len(rows)} rows of {width} cells")
    header = rows[0].cells if len(rows) > size else None
    body = rows[-size:]
    columns = list(range(labelled, width))
    decimal = hints.decimal or decimal_mark(
        (row.cells[j] for row in body for j in columns), sheet.delimiter
    )
    numbers = Body(sheet, Layout(None, body, decimal or ",", frozenset(columns)), columns)
    matrix = numbers.block(sheet.as_batch(body, width)).values
    if len(matrix) < size:
        raise InputError(f"{path}, line {min(numbers.skipped)}: the row holds no numbers")
    if not np.isfinite(matrix).all():
        row, column = np.argwhere(~np.isfinite(matrix))[0]
        raise InputError(
            f"{path}, line {body[row].line}: entry {column + 1} is not a finite number"
        )
    names = header and [from_spreadsheet(header[j]) for j in columns]
    if names and len(set(names)) != size:
        raise InputError(f"{path}: the header must name each of the {size} nodes once")
    return names, matrix
