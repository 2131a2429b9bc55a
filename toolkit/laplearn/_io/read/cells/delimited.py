"""Delimited text, with any delimiter."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from lapcore.errors import InputError
from laplearn._io.read.cells import sheets
from laplearn._io.read.cells.archives import Source
from laplearn._io.read.cells.numbers import number
from laplearn._io.read.cells.sheets import Batch, Row, Sheet, clean
from laplearn._io.read.cells.text import LEGACY, detect_encoding, open_text


class Delimited(Sheet):
    def __init__(self, source: Source, encoding: str | None) -> None:
        super().__init__(source)
        self.encoding = encoding or detect_encoding(source.file, source.path)
        with open_text(self.file, self.encoding) as stream:
            sample = stream.read(1 << 21)
        lines = [line for line in sample.split("\n")[:300] if line.strip()]
        self.guessed_encoding = not encoding and self.encoding == LEGACY
        declared = (
            re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" "), re.IGNORECASE) if lines else None
        )
        self.delimiter = declared[1] if declared else _delimiter(lines)
        is_single = lines and re.fullmatch(r"\s*'[^']*'(\s+'[^']*')+\s*", lines[0])
        self.quote = "'" if is_single else '"'

    def _split(self, lines: Any, offset: int = 0) -> Iterator[Row]:
        """Yield the rows of these lines, the first of which follows line ``offset``."""
        if self.delimiter is None:
            reader = csv.reader(
                (line.replace("\t", " ").strip() for line in lines),
                delimiter=" ",
                quotechar=self.quote,
                skipinitialspace=True,
            )
        else:
            reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)
        first = 1  # a quoted cell may span several lines
        try:
            for cells in reader:
                if any(cells := [clean(cell) for cell in cells]):
                    yield Row(offset + first, cells)
                first = reader.line_num + 1
        except csv.Error as error:
            raise InputError(
                f"{self.path}, line {offset + reader.line_num}: {error}; is a quote left open?"
            ) from None

    def rows(self) -> Iterator[Row]:
        with open_text(self.file, self.encoding) as stream:
            yield from self._split(stream)

    def later_rows(self) -> Iterator[Row]:
        if codecs.lookup(self.encoding).name.startswith(("utf-16", "utf-32")):
            yield from super().later_rows()
            return
        size = self.file.stat().st_size
        with self.file.open("rb") as stream:
            for place in range(1, sheets.SAMPLED_PLACES + 1):
                stream.seek(size * place // (sheets.SAMPLED_PLACES + 1))
                _, *lines = (stream.readline(1 << 20) for _ in range(1 + sheets.ROWS_PER_PLACE))
                for line in lines:
                    text = line.decode(self.encoding, "replace").strip("\r\n")
                    if "\r" not in text and not text.count('"') % 2:
                        yield from self._split([text])

    def count_rows(self, first_line: int, most: int) -> int:
        with open_text(self.file, self.encoding) as stream:
            lines = islice(stream, first_line - 1, None)
            filled = (line for line in lines if line.strip(f' \t\n"{self.delimiter or ""}'))
            return sum(1 for _ in islice(filled, most))

    def batches(self, first_line: int, width: int) -> Iterator[Batch]:
        size = self.file.stat().st_size
        done = 0
        with open_text(self.file, self.encoding) as stream:
            offset = sum(1 for _ in islice(stream, first_line - 1))
            while text := stream.read(
                max(8 * sheets.BLOCK_CELLS, min(sheets.BLOCK_CELLS, 2000) * width)
            ):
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
        """Return a block as Arrow parses it, or None if it needs a closer look."""
        names = list(map(str, range(width)))
        mark = self.delimiter or " "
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
    """Yield lines up to the one that closes an open quote."""
    for line in lines:
        yield line
        if line.count('"') % 2:
            return


def _delimiter(lines: list[str]) -> str | None:
    """Return the first mark that splits most lines into several cells; None for white space.

    The sniffers of `csv`, CleverCSV and DuckDB go by how evenly a mark splits the lines. They take
    the spaces in a date, or decimal commas, for the delimiter.
    """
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
