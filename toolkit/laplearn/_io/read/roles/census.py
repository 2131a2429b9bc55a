"""Count, over a table's rows, which columns tell them apart."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lapcore.errors import InputError
from lapcore.lowlevel import Indices
from laplearn._io.read.cells.coded import combined, distinct_cells
from laplearn._io.read.cells.sheets import Batch, Sheet
from laplearn._io.read.roles.column import Column
from laplearn._io.read.roles.layout import Layout

MOST_FILES = 24
"""The files that are counted, evenly spread from the first to the last."""
MOST_CELLS = 30_000_000
"""The cells that are read of all those files together, each file from its start."""
_FILE = -1
"""Stands for a column of the files' numbers."""


class Census:
    """Some columns of the files that share a header. They are read when a count is first wanted."""

    def __init__(
        self, laid_out: Sequence[tuple[Sheet, Layout]], columns: Collection[Column]
    ) -> None:
        spread = np.linspace(0, len(laid_out) - 1, min(len(laid_out), MOST_FILES))
        self.laid_out = [laid_out[place] for place in spread.round().astype(int)]
        self.places = {column.place for column in columns}

    @cached_property
    def _codes(self) -> dict[int, Indices]:
        """By the place of a column, a number for each row's cell; shape (rows,)."""
        blocks: dict[int, list[pa.Array]] = {place: [] for place in self.places}
        counts = []
        for sheet, layout in self.laid_out:
            counts.append(0)
            for cells, lines in _sound_batches(sheet, layout):
                for place in self.places:
                    blocks[place].append(_coded_as_text(cells[place]))
                counts[-1] += len(lines)
                if counts[-1] * layout.width * len(self.laid_out) > MOST_CELLS:
                    break
        codes = {j: distinct_cells(pa.chunked_array(parts))[0] for j, parts in blocks.items()}
        return codes | {_FILE: np.arange(len(counts)).repeat(counts)}

    @property
    def rows(self) -> int:
        """Return the number of rows that were counted."""
        return len(self._codes[_FILE])

    def distinct(self, columns: Sequence[Column], *, by_file: bool = False) -> int:
        """Return the number of different entries that these columns have together."""
        places = [_FILE] * by_file + [column.place for column in columns]
        return int(combined([self._codes[place] for place in places]).max()) + 1

    def repeats(self, columns: Sequence[Column]) -> int:
        """Return the number of rows that have, in these columns, the cells of an earlier row.

        Only rows of the same file count: files may overlap, or be of a meter each.
        """
        return self.rows - self.distinct(columns, by_file=True)


def _sound_batches(sheet: Sheet, layout: Layout) -> Iterator[Batch]:
    """Yield a sheet's rows up to any damage, which is reported when the sheet itself is read."""
    batches = sheet.batches(layout.body[0].line, layout.width)
    yield from islice(batches, 1)
    with suppress(InputError):
        yield from batches


def _coded_as_text(cells: pa.Array) -> pa.Array:
    """Return cells coded by a dictionary of texts, so that files of different types go together."""
    coded = pc.dictionary_encode(cells, "encode")
    distinct = coded.dictionary
    if pa.types.is_timestamp(distinct.type):  # to spell it would need a database of zones
        distinct = distinct.cast(pa.int64())
    return pa.DictionaryArray.from_arrays(coded.indices, distinct.cast(pa.string()))
