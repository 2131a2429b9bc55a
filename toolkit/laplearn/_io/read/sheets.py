"""Any supported file as rows of text cells, and as batches of columns, which is faster."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv

from lapcore.errors import InputError
from laplearn._io.read.archives import MAX_BYTES, Source, sources
from laplearn._io.read.numbers import number
from laplearn._io.read.text import detect_encoding, existing, open_text
from laplearn._io.write.atomic import PathLike
from laplearn._progress import tell

MAX_WORKBOOK_BYTES = 2 * 10**9
BLOCK_CELLS = 500_000
_INVISIBLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\u200b\ufeff\ufffe\uffff]")


class Row(NamedTuple):
    line: int
    """Counted from 1, as an editor or a spreadsheet shows it."""
    cells: list[str]


class Batch(NamedTuple):
    columns: list[pa.Array]
    lines: np.ndarray


def clean(cell: object) -> str:
    text = "" if cell is None else str(cell)
    return text.strip() if text.isascii() and text.isprintable() else _tidy(text)


def _tidy(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).split())


class Sheet:
    """A file's rows that hold anything."""

    delimiter: str | None = None
    has_header: bool | None = None
    """None if the file does not say."""
    index_columns: frozenset[str] = frozenset()
    remark: str | None = None
    """Anything assumed in opening the file."""

    def __init__(self, source: Source) -> None:
        self.path, self.file = source

    def rows(self) -> Iterator[Row]:
        raise NotImplementedError

    def batches(self, first_line: int, width: int) -> Iterator[Batch]:
        rows = (row for row in self.rows() if row.line >= first_line)
        while block := list(islice(rows, max(1, BLOCK_CELLS // width))):
            tell("reading %s: line %d", self.path.name, block[-1].line)
            yield self.as_batch(block, width)

    def as_batch(self, rows: list[Row], width: int) -> Batch:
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


class Delimited(Sheet):
    def __init__(self, source: Source, encoding: str | None) -> None:
        super().__init__(source)
        path, self.encoding = source.path, encoding or detect_encoding(source.file, source.path)
        with open_text(self.file, self.encoding) as stream:
            sample = stream.read(1 << 21)
        lines = [line for line in sample.split("\n")[:300] if line.strip()]
        if not encoding and self.encoding == "cp1252" and not sample.isascii():
            self.remark = (
                f"{path.name} is not Unicode and was read as Windows-1252. "
                "If names look wrong, give its encoding."
            )
        declared = (
            re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" "), re.IGNORECASE) if lines else None
        )
        self.delimiter = declared[1] if declared else _delimiter(lines)

    def _split(self, lines: Any, offset: int = 0) -> Iterator[Row]:
        if self.delimiter is None:
            reader = csv.reader(
                (line.replace("\t", " ").strip() for line in lines),
                delimiter=" ",
                skipinitialspace=True,
            )
        else:
            reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                if any(cells := [clean(cell) for cell in cells]):
                    yield Row(offset + reader.line_num, cells)
        except csv.Error as error:
            raise InputError(
                f"{self.path}, line {offset + reader.line_num}: {error}; is a quote left open?"
            ) from None

    def rows(self) -> Iterator[Row]:
        with open_text(self.file, self.encoding) as stream:
            yield from self._split(stream)

    def batches(self, first_line: int, width: int) -> Iterator[Batch]:
        size, done = self.file.stat().st_size, 0
        with open_text(self.file, self.encoding) as stream:
            offset = sum(1 for _ in islice(stream, first_line - 1))
            while text := stream.read(max(8 * BLOCK_CELLS, min(BLOCK_CELLS, 2000) * width)):
                text += stream.readline()
                if text.count('"') % 2:  # a quoted cell goes on
                    text += "".join(islice(_to_closing_quote(stream), 100))
                count = text.count("\n") + (text[-1] != "\n")
                self._tell((done := done + len(text)) / size)
                columns = self._columns(text, width)
                if columns and len(columns[0]) == count:
                    yield Batch(columns, np.arange(offset + 1, offset + count + 1))
                else:
                    yield self.as_batch(list(self._split(io.StringIO(text), offset)), width)
                offset += count

    def _columns(self, text: str, width: int) -> list[pa.Array] | None:
        """Parse a block with Arrow, or return None if it needs a closer look."""
        names, mark = list(map(str, range(width))), self.delimiter or " "
        if (
            not mark.isascii()
            or f'{mark} "' in text
            or (mark == " " and ("  " in text or "\t" in text))
        ):
            return None
        try:
            table = pyarrow.csv.read_csv(
                pa.py_buffer(text.encode()),
                pyarrow.csv.ReadOptions(
                    use_threads=False, block_size=4 * len(text) + 9, column_names=names
                ),
                pyarrow.csv.ParseOptions(delimiter=mark),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.string()),
                    null_values=[""],
                    strings_can_be_null=True,
                ),
            )
        except pa.ArrowInvalid:
            return None
        return [column.combine_chunks() for column in table.columns]


def _to_closing_quote(lines: Iterator[str]) -> Iterator[str]:
    for line in lines:
        yield line
        if line.count('"') % 2:
            return


def _delimiter(lines: list[str]) -> str | None:
    """Return the first mark that splits most lines into several cells; None for white space."""
    body = [line for line in lines if not line.startswith("#")] or lines
    for mark in "\t;|,":
        rows = [
            next(csv.reader([line[:100_000]], delimiter=mark, skipinitialspace=True))
            for line in body
        ]
        if sum(len(row) > 1 for row in rows) > len(rows) / 2:
            last = body[-1].split()
            spaced = (
                mark == "," and len(last) > 1 and all(number(cell) is not None for cell in last)
            )
            return None if spaced else mark
    return None


class Workbook(Sheet):
    def __init__(self, source: Source, sheet: str | None) -> None:
        super().__init__(source)
        path = source.path
        with closing(self._open()) as book:
            sizes = {
                page.title: sum(
                    isinstance(cell, int | float) + 0.01 * (cell is not None)
                    for row in self._values(page, 200)
                    for cell in row
                )
                for page in book.worksheets
            }
        if sheet is not None and sheet not in sizes:
            raise InputError(f"{path} has no sheet {sheet!r}, only {', '.join(sizes)}")
        self.title = sheet or max(sizes, key=sizes.__getitem__)
        if sheet is None and sum(size > 0 for size in sizes.values()) > 1:
            self.remark = (
                f"{path.name} has several sheets; '{self.title}', with the most numbers, was read."
            )

    def _open(self) -> Any:
        import openpyxl

        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return openpyxl.load_workbook(self.file.open("rb"), read_only=True, data_only=True)
        except (zipfile.BadZipFile, KeyError, ValueError, SyntaxError, OSError) as error:
            raise InputError(f"{self.path} is not a readable .xlsx workbook ({error})") from None

    @staticmethod
    def _values(page: Any, most: int | None = None) -> Iterator[tuple[Any, ...]]:
        page.reset_dimensions()  # some programs write a wrong extent
        return islice(page.iter_rows(values_only=True), most)

    def rows(self) -> Iterator[Row]:
        with closing(self._open()) as book:
            width = 0
            for line, values in enumerate(self._values(book[self.title]), 1):
                cells = [clean(value) for value in values]
                width = max(width, len(cells))
                if any(cells):
                    yield Row(line, cells + [""] * (width - len(cells)))


class Parquet(Sheet):
    has_header = True

    def __init__(self, source: Source) -> None:
        import pyarrow.parquet as pq

        super().__init__(source)
        try:
            self.table = pq.ParquetFile(self.file, buffer_size=1 << 16, pre_buffer=False)
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"{self.path} is not a readable Parquet file ({error})") from None
        index = (self.table.schema_arrow.pandas_metadata or {}).get("index_columns", [])
        self.index_columns = frozenset(name for name in index if isinstance(name, str))

    def rows(self) -> Iterator[Row]:
        yield Row(1, names := [clean(name) for name in self.table.schema_arrow.names])
        for columns, lines in self._batches(min(200, 1 + 30_000 // len(names))):
            texts = [[clean(value) for value in column.to_pylist()] for column in columns]
            yield from map(Row, lines.tolist(), map(list, zip(*texts, strict=True)))

    def batches(self, first_line: int, width: int) -> Iterator[Batch]:
        for batch in self._batches(max(1, BLOCK_CELLS // width)):
            self._tell(batch.lines[-1] / self.table.metadata.num_rows)
            yield batch

    def _batches(self, rows: int) -> Iterator[Batch]:
        offset = 2
        for batch in self.table.iter_batches(batch_size=rows, use_threads=False):
            columns = [
                c.dictionary_decode() if pa.types.is_dictionary(c.type) else c
                for c in batch.columns
            ]
            columns = [
                c.cast(pa.string()) if pa.types.is_large_string(c.type) else c for c in columns
            ]
            yield Batch(columns, np.arange(offset, offset := offset + len(batch)))


class NumPy(Sheet):
    has_header = False

    def _open(self) -> np.ndarray:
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
        step = max(1, BLOCK_CELLS // width)
        for start in range(0, count := len(self._open()), step):
            # A fresh mapping each time, or the pages read so far would all stay resident.
            block = np.array(self._open()[start : start + step].T, float, order="C")
            self._tell(start / count)
            yield Batch(list(map(pa.array, block)), start + 1 + np.arange(block.shape[1]))


def open_sheet(
    path: PathLike | Source, encoding: str | None = None, sheet: str | None = None
) -> Sheet:
    """Tell the format by the file's first bytes, whatever its name."""
    source, *more = [path] if isinstance(path, Source) else sources(existing(path))
    if more:
        raise InputError(f"{path} holds several files, where one is needed")
    file = source.file
    with file.open("rb") as stream:
        magic = stream.read(8)
    limit = MAX_WORKBOOK_BYTES if magic.startswith(b"PK\x03\x04") else MAX_BYTES
    if (size := file.stat().st_size) > limit:
        raise InputError(
            f"{source.path} has {size / 1e9:.1f} GB, more than the limit of {limit / 1e9:.0f} GB"
        )
    if magic.startswith(b"PK\x03\x04"):
        return Workbook(source, sheet)
    if magic.startswith(b"PAR1") and not magic.decode("latin-1").isprintable():
        return Parquet(source)
    if magic.startswith(b"\x93NUMPY"):
        return NumPy(source)
    if magic.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{source.path} is an old .xls workbook, or a locked one; save it as .xlsx or CSV"
        )
    return Delimited(source, encoding)


def usual_width(rows: Sequence[Row]) -> int:
    """Return the commonest number of cells a row, the larger on a tie."""
    return max(Counter(len(row.cells) for row in rows).items(), key=lambda item: item[::-1])[0]
