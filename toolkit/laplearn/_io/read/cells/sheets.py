"""A table as rows of text cells, and as batches of columns, which is faster."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv

from lapcore.errors import InputError
from laplearn._io.read.cells.archives import Source
from laplearn._progress import tell

BLOCK_CELLS = 500_000
"""The cells that are read at once, which bounds the memory."""
SAMPLED_PLACES = 12
"""Spread over a file, at which its later rows are looked at."""
ROWS_PER_PLACE = 4
"""The rows that are read at each sampled place of a file."""
STRIDE = 20
"""Of a file that cannot be read at random, one row in so many is looked at."""
SAMPLED_CELLS = 200_000
"""The cells of such a file that are read for that."""
_INVISIBLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\u200b\ufeff\ufffe\uffff]")


class Row(NamedTuple):
    line: int
    """Counted from 1, as an editor or a spreadsheet shows it."""
    cells: list[str]


class Batch(NamedTuple):
    columns: list[pa.Array]
    lines: np.ndarray


def clean(cell: object) -> str:
    """Return a cell as text, without padding and invisible characters."""
    text = "" if cell is None else str(cell)
    return text.strip() if text.isascii() and text.isprintable() else _tidy(text)


def _tidy(text: str) -> str:
    """Return text in its normal form, with single spaces."""
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).split())


class Sheet:
    """A file's rows that hold anything."""

    delimiter: str | None = None
    has_header: bool | None = None
    """None if the file does not say."""
    index_columns: frozenset[str] = frozenset()
    title = ""
    """The sheet's name, in a workbook of several."""
    guessed_encoding = False
    """Whether the file is not Unicode, and its code page was assumed."""
    unused: Sequence[str] = ()
    """The streams that the file's own format says not to use."""

    def __init__(self, source: Source) -> None:
        self.path, self.file = source

    @property
    def name(self) -> str:
        """Return what the account calls it."""
        return f"{self.path.name} [{self.title}]" if self.title else self.path.name

    def rows(self) -> Iterator[Row]:
        """Yield the rows that hold anything."""
        raise NotImplementedError

    def later_rows(self) -> Iterator[Row]:
        """Yield a few rows from all over the file, or as far as it is quickly read."""
        cells = 0
        for row in islice(self.rows(), STRIDE, None, STRIDE):
            yield row
            if (cells := cells + STRIDE * len(row.cells)) > SAMPLED_CELLS:
                return

    def count_rows(self, first_line: int, most: int) -> int:
        """Return the number of rows from this line on, counting no further than ``most``."""
        return sum(1 for _ in islice((row for row in self.rows() if row.line >= first_line), most))

    def batches(self, first_line: int, width: int) -> Iterator[Batch]:
        """Yield the rows from this line on, as ``width`` columns."""
        rows = (row for row in self.rows() if row.line >= first_line)
        while block := list(islice(rows, max(1, BLOCK_CELLS // width))):
            tell("reading %s: line %d", self.path.name, block[-1].line)
            yield self.as_batch(block, width)

    def as_batch(self, rows: list[Row], width: int) -> Batch:
        """Return rows as columns."""
        for line, cells in rows:
            if any(cells[width:]) and not cells[0].startswith("# "):
                raise InputError(
                    f"{self.path}, line {line}: {len(cells)} cells, where the other rows have "
                    f"{width}"
                )
        # Some programs leave out empty cells at the end, and a cut-off file ends early.
        columns = (
            [cells[j] or None if j < len(cells) else None for _, cells in rows]
            for j in range(width)
        )
        return Batch(
            [pa.array(c, pa.string()) for c in columns], np.array([row.line for row in rows], int)
        )

    def _tell(self, share: float) -> None:
        tell("reading %s", self.path.name, extra={"share": min(share, 1)})


def usual_width(rows: Sequence[Row]) -> int:
    """Return the commonest number of cells a row, the larger on a tie."""
    return max(Counter(len(row.cells) for row in rows).items(), key=lambda item: item[::-1])[0]
