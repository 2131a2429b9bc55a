"""Workbooks, Parquet and .npy files, and tables that are in memory."""

import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from lapcore.errors import InputError
from laplearn._io.read.cells import archives, sheets
from laplearn._io.read.cells.archives import Source, too_swollen
from laplearn._io.read.cells.sheets import Batch, Row, Sheet, clean

_WORKBOOK_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    LookupError,
    ValueError,
    SyntaxError,
    OSError,
    EOFError,
    TypeError,
)


@contextmanager
def _workbook(source: Source) -> Iterator[Any]:
    """Yield the open workbook. Damage, which may show only on reading, is told in one line."""
    import openpyxl

    try:
        with source.file.open("rb") as stream:
            with warnings.catch_warnings(action="ignore"):
                book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            with closing(book):
                yield book
    except InputError:
        raise
    except _WORKBOOK_DAMAGE as error:
        raise InputError(f"{source.path} is not a readable .xlsx workbook ({error})") from None


def worksheets(source: Source, wanted: str | None) -> list[Sheet]:
    """Return a workbook's sheets that hold anything, or the one that is ``wanted``."""
    with _workbook(source) as book:
        titles = [page.title for page in book.worksheets]
    if wanted is not None and wanted not in titles:
        raise InputError(f"{source.path} has no sheet {wanted!r}, only {', '.join(titles)}")
    pages = [Worksheet(source, title) for title in ([wanted] if wanted else titles)]
    filled = [page for page in pages if next(page.rows(), None)] or pages[:1]
    for page in filled if len(filled) > 1 else ():
        page.title = page.page
    return list(filled)


class Worksheet(Sheet):
    def __init__(self, source: Source, page: str) -> None:
        super().__init__(source)
        self.page = page

    def rows(self) -> Iterator[Row]:
        with _workbook(Source(self.path, self.file)) as book:
            page = book[self.page]
            width = 0
            page.reset_dimensions()  # some programs write a wrong extent
            for line, values in enumerate(page.iter_rows(values_only=True), 1):
                cells = [clean(value) for value in values]
                width = max(width, len(cells))
                if any(cells):
                    yield Row(line, cells + [""] * (width - len(cells)))


def _plain(column: pa.Array) -> pa.Array:
    """Return a column with Arrow's many kinds of text as plain strings."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    is_text = "string" in str(column.type) or "binary" in str(column.type)
    if pa.types.is_decimal(column.type):
        return column.cast(pa.float64())
    return column.cast(pa.string()) if is_text else column


class Columnar(Sheet):
    """A table whose columns have names and types."""

    has_header = True
    names: list[str]
    count: int

    def record_batches(self, rows: int) -> Iterator[pa.RecordBatch]:
        """Yield Arrow's batches of at most so many rows."""
        raise NotImplementedError

    def rows(self) -> Iterator[Row]:
        yield Row(1, self.names)
        for batch in self._batches(min(200, 1 + 30_000 // len(self.names))):
            yield from _as_rows(batch)

    def later_rows(self) -> Iterator[Row]:
        for columns, lines in islice(self._batches(self._block_rows), sheets.SAMPLED_PLACES):
            some = np.linspace(0, len(lines) - 1, sheets.ROWS_PER_PLACE).astype(int)
            yield from _as_rows(Batch([column.take(some) for column in columns], lines[some]))

    def batches(self, first_line: int, width: int) -> Iterator[Batch]:
        for batch in self._batches(self._block_rows):
            self._tell(batch.lines[-1] / self.count)
            yield batch

    @property
    def _block_rows(self) -> int:
        return max(1, sheets.BLOCK_CELLS // len(self.names))

    def _batches(self, rows: int) -> Iterator[Batch]:
        """Yield batches of at most so many rows. The header is line 1."""
        line = 2
        try:
            for batch in filter(len, self.record_batches(rows)):
                yield Batch(list(map(_plain, batch.columns)), np.arange(line, line + len(batch)))
                line += len(batch)
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"{self.path} is damaged after row {line - 2:,} ({error})") from None


def _as_rows(batch: Batch) -> Iterator[Row]:
    """Yield a batch's rows as text."""
    texts = [[clean(value) for value in column.to_pylist()] for column in batch.columns]
    return map(Row, batch.lines.tolist(), map(list, zip(*texts, strict=True)))


class InMemory(Columnar):
    def __init__(self, source: Source, table: pa.Table) -> None:
        super().__init__(source)
        self.table = table
        self.count = table.num_rows
        self.names = [clean(name) for name in table.column_names]

    def record_batches(self, rows: int) -> Iterator[pa.RecordBatch]:
        return iter(self.table.to_batches(rows))


class Parquet(Columnar):
    def __init__(self, source: Source) -> None:
        super().__init__(source)
        try:
            with self._opened() as table:
                schema = table.schema_arrow
                self.count = table.metadata.num_rows
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"{self.path} is not a readable Parquet file ({error})") from None
        if 8 * self.count * len(schema) > archives.MAX_BYTES:
            raise too_swollen(self.path, archives.MAX_BYTES)
        index = (schema.pandas_metadata or {}).get("index_columns", [])
        self.index_columns = frozenset(name for name in index if isinstance(name, str))
        self.names = [clean(name) for name in schema.names]

    def _opened(self) -> Any:
        """Return the open file. It is not kept open, as a folder may hold thousands."""
        import pyarrow.parquet as pq

        return pq.ParquetFile(self.file, buffer_size=1 << 16, pre_buffer=False)

    def record_batches(self, rows: int) -> Iterator[pa.RecordBatch]:
        with self._opened() as table:
            yield from table.iter_batches(batch_size=rows, use_threads=False)


class NumPy(Sheet):
    has_header = False

    def _open(self) -> np.ndarray:
        """Return the array (rows, columns), mapped from its file."""
        try:
            array = np.load(self.file, mmap_mode="r", allow_pickle=False)
        except (ValueError, EOFError):
            array = None
        if not isinstance(array, np.ndarray) or array.dtype.kind not in "fiu" or array.ndim != 2:
            raise InputError(f"{self.path} is not a two-dimensional .npy array of real numbers")
        return array

    def rows(self) -> Iterator[Row]:
        return (Row(line, list(map(str, row.tolist()))) for line, row in enumerate(self._open(), 1))

    def batches(self, first_line: int, width: int) -> Iterator[Batch]:
        step = max(1, sheets.BLOCK_CELLS // width)
        for start in range(0, count := len(self._open()), step):
            # A fresh mapping each time, or the pages read so far would all stay resident.
            block = np.array(self._open()[start : start + step].T, float, order="C")
            self._tell(start / count)
            yield Batch(list(map(pa.array, block)), start + 1 + np.arange(block.shape[1]))
