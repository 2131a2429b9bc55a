"""Turn a table's data rows into numbers, a block at a time, and note what was passed over."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lapcore.errors import InputError
from lapcore.lowlevel import Array, Indices, Mask
from laplearn._account import Account
from laplearn._diagnostics import listed
from laplearn._io.read.cells.dates import is_time
from laplearn._io.read.cells.numbers import UNIT_SUFFIX, is_missing, number, parse
from laplearn._io.read.cells.sheets import Batch, Sheet, clean
from laplearn._io.read.roles.layout import LABEL_COLUMNS, Layout
from laplearn._io.read.roles.words import SUMMARY

SENTINELS = (-999, -999.9, -999.99, -9999, -9999.9, -99999, -999999, 9999, 99999, 999999)
"""What loggers write for a missing reading."""
OVERLOAD = 1e18
"""Instruments write 9.9e37 or the largest float for an overload. No reading is this large."""
SINGLE_DIGITS = 6
"""The significant digits that a float32 always keeps."""
_PLAIN = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
SLIP_LETTERS = 2
"""A word of so few letters may be a slip of the hand."""
SHORT_WORD = 3
"""Characters. A longer word for a gap is named in the account."""
MANY_EMPTY_ROWS = 1000
"""From so many rows without a reading, they are not looked at one by one."""
LEAST_SENTINEL = 999
"""The size of the smallest code that loggers write for a gap."""


class Block(NamedTuple):
    values: Array
    cells: list[pa.Array]
    """All columns of the same rows, as they were read."""


class Body:
    """The numbers in some columns of a sheet. Each pass reads the file again."""

    def __init__(self, sheet: Sheet, layout: Layout, columns: Sequence[int]) -> None:
        self.sheet = sheet
        self.layout = layout
        self.columns = columns
        self.skipped: set[int] = set()
        """Lines of text among the data: totals, repeated headers, footers."""
        self.words: set[str] = set()

    def __iter__(self) -> Iterator[Block]:
        for batch in self.sheet.batches(self.layout.body[0].line, self.layout.width):
            yield self.block(batch)

    def report_to(self, account: Account) -> None:
        """Record what the last pass took as gaps or passed over."""
        if self.words:
            account.say(
                f"Cells of text were taken as gaps: {listed(map(repr, sorted(self.words)))}."
            )
        lines = (f"{self.sheet.name}:{line}" for line in sorted(self.skipped))
        account.leave_out("line", "as text or totals among the data", lines)

    def block(self, batch: Batch) -> Block:
        """Return a batch's numbers, without its lines of text."""
        cells, lines = batch
        values, odd, texts = self._numbers([cells[j] for j in self.columns])
        is_text = np.zeros(len(lines), dtype=bool)
        is_blank = is_text.copy()
        if pa.types.is_string(cells[0].type):
            is_text = self._are_totals_or_headers(cells)
            # A row without a number is data only if it has a time, or marks its gaps.
            for row in self._empty_rows(cells[0], np.isnan(values).all(axis=1) & ~is_text):
                words = [word for cell in cells[:12] if (word := clean(cell[row].as_py()))]
                is_blank[row] = not words
                is_text[row] = not any(
                    is_time(w) or is_missing(w) or number(w) is not None for w in words
                )
        self.skipped.update(lines[is_text & ~is_blank].tolist())
        odd[is_text] = -1
        self._require_gaps(odd, texts, lines)
        if is_text.any():
            return Block(values[~is_text], [column.filter(~is_text) for column in cells])
        return Block(values, cells)

    def _are_totals_or_headers(self, cells: list[pa.Array]) -> Mask:
        """Return which rows (rows,) are comments, totals or the header again."""
        starts = pc.unique(cells[0])
        pattern = "^# " if 0 in self.columns else f"^# |^({SUMMARY.pattern})$"
        marks = starts.filter(pc.match_substring_regex(starts, pattern, ignore_case=True))
        found = _mask(pc.is_in(cells[0], marks))
        for row in np.flatnonzero(found):  # with a time, "Max" is a meter's name
            label, *others = (clean(cell[row].as_py()) for cell in cells[:LABEL_COLUMNS])
            found[row] = label.startswith("# ") or not any(map(is_time, others))
        if (header := self.layout.header) and pc.index(starts, header[0]).as_py() >= 0:
            pairs = zip(cells[:9], header, strict=False)
            found |= np.all(
                [_mask(pc.equal(c.cast(pa.string()), name)) for c, name in pairs], axis=0
            )
        return found

    def _empty_rows(self, starts: pa.Array, is_empty: Mask) -> Indices:
        """Return the empty rows (k,) that need a look. Many that all start with a time do not."""
        if is_empty.sum() >= MANY_EMPTY_ROWS and 0 not in self.columns:
            is_empty = is_empty & ~_mask(pc.match_substring_regex(starts, r"\d"))
        return np.flatnonzero(is_empty)

    def _require_gaps(self, odd: Indices, texts: list[str], lines: Indices) -> None:
        """Refuse the texts that are no marks of a gap. ``odd`` (rows, columns) says where they are.

        One strange word may be a slip of the hand, while a system's word for a gap comes again.
        """
        for code, count in Counter(odd[odd >= 0].tolist()).items():
            text = texts[code]
            is_infinite = text.strip(" +-").lower() in ("inf", "infinity")
            is_a_habit = count > 1 and sum(map(str.isalpha, text)) > SLIP_LETTERS
            if is_infinite or not (is_missing(text) or is_a_habit):
                row, column = np.argwhere(odd == code)[0]
                raise self._refusal(text, lines[row], self.columns[column])
            if len(text) > SHORT_WORD:
                self.words.add(text)

    def _numbers(self, columns: list[pa.Array]) -> tuple[Array, np.ndarray, list[str]]:
        """Return the numbers, and for the cells that hold none, places in a list of texts.

        Shapes: the result (rows, columns).
        """
        shape = (len(columns), len(columns[0]))
        decimal = self.layout.decimal
        odd = np.full(shape, -1, np.int32)
        texts = []
        if all(pa.types.is_integer(c.type) or pa.types.is_floating(c.type) for c in columns):
            values = np.array(
                [as_doubles(column.to_numpy(zero_copy_only=False)) for column in columns]
            )
        else:
            typed = not all(pa.types.is_string(column.type) for column in columns)
            cells = text = pa.concat_arrays([self._as_text(column) for column in columns])
            if decimal == "," and not typed:
                text = pc.replace_substring(pc.replace_substring(text, ".", "!"), ",", ".")
            try:
                values = text.cast(pa.float64()).to_numpy(zero_copy_only=False, writable=True)
            except pa.ArrowInvalid:
                text = pc.utf8_trim_whitespace(pc.replace_substring_regex(text, UNIT_SUFFIX, r"\1"))
                plain = pc.match_substring_regex(text, _PLAIN)
                numbers = pc.if_else(plain, text, None).cast(pa.float64())
                values = numbers.to_numpy(zero_copy_only=False, writable=True)
                others = np.flatnonzero(_mask(pc.invert(plain)))
                coded = cells.take(others).dictionary_encode()
                texts = list(map(clean, coded.dictionary.to_pylist()))
                codes = coded.indices.to_numpy()
                values[others] = np.array([parse(text, decimal) for text in texts], float)[codes]
                odd.ravel()[others] = np.where(np.isnan(values[others]), codes, -1)
            values = values.reshape(shape)
        if np.isinf(values).any():
            odd[np.isinf(values)] = len(texts)
            texts = [*texts, "inf"]
        return np.ascontiguousarray(values.T), odd.T, texts

    def _as_text(self, column: pa.Array) -> pa.Array:
        """Return a column of any simple type as text."""
        try:
            return column.cast(pa.string())
        except pa.ArrowException:
            raise InputError(
                f"{self.sheet.path} has a column of {column.type}, not of numbers"
            ) from None

    def _refusal(self, cell: str, line: int, column: int) -> InputError:
        """Return the error for a cell that is no number."""
        why = "is not a finite number"
        if np.isfinite(number(cell) or np.inf):
            why = f"does not use the decimal mark '{self.layout.decimal}' of the other cells"
        name = self.layout.columns[column].name or column + 1
        return InputError(
            f"{self.sheet.path}, line {line}, column {name}: {cell!r} {why}; mend it, or leave the "
            "cell empty"
        )


def _mask(flags: pa.Array) -> Mask:
    """Return Arrow's flags as NumPy's (rows,), with gaps as False."""
    return flags.fill_null(fill_value=False).to_numpy(zero_copy_only=False, writable=True)


def without_sentinels(block: Array) -> Array:
    """Return the block with loggers' codes as gaps, where they lie far from the readings.

    Shapes: ``block`` and the result (rows, columns).
    """
    if not (np.abs(block) >= LEAST_SENTINEL).any():
        return block
    is_overload = np.abs(block) >= OVERLOAD
    if is_overload.sum() < np.isfinite(block).sum() / 2:
        block[is_overload & np.isfinite(block)] = np.nan
    suspect = np.isin(block, SENTINELS)
    for j in np.flatnonzero(suspect.any(axis=0)):
        if len(real := block[~suspect[:, j] & ~np.isnan(block[:, j]), j]):
            far = np.abs(block[:, j] - np.median(real)) > 3 * np.ptp(real)
            block[suspect[:, j] & far, j] = np.nan
    return block


def as_doubles(values: np.ndarray) -> Array:
    """Return numbers as doubles. Singles that were rounded from short decimals become those.

    Shapes: ``values`` and the result of any shape.
    """
    doubles = np.asarray(values, float)
    if values.dtype != np.float32 or not (top := np.nanmax(np.abs(doubles), initial=0)) < np.inf:
        return doubles
    decimals = doubles.round(SINGLE_DIGITS - 1 - int(np.floor(np.log10(top or 1))))
    return (
        decimals if np.array_equal(decimals.astype(np.float32), values, equal_nan=True) else doubles
    )
