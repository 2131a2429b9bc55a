"""A table of one quantity, as every analysis takes it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from lapcore.lowlevel import Array, Mask
from laplearn._account import Account
from laplearn._ids import channels_of

MAX_NODES = 100_000
"""Of a network whose every node is measured."""
MOST_DENSE = 5000
"""The nodes up to which a (p, p) array may be held."""
WIDE = 400
"""Beyond so many nodes it is avoided, as it would take longer than the sparse search."""
PIECE_CELLS = 5_000_000
"""A longer table is handled in pieces of about this size, which bounds the memory."""
HOUR = 3600 * 10**6
"""Clock times are counted in microseconds."""
LEAST_ROWS_PER_COLUMN = 10
"""A piece has at least so many rows, so that its covariance can judge its readings."""


@dataclass(frozen=True, eq=False)
class Piece:
    """Consecutive rows. NaN marks a gap, and a row of NaN a hole in time."""

    values: Array
    times: pd.Index | None = None
    flagged: Mask | None = None
    """The readings that the export itself marks as bad."""
    rows: np.ndarray | None = None
    """Each row's number among the input's rows in order of time; −1 for a hole."""

    def part(self, rows: Any) -> "Piece":
        """Return the rows that an index, a slice or a mask picks."""
        parts = self.values, self.times, self.flagged, self.rows
        return Piece(*(None if part is None else part[rows] for part in parts))  # type: ignore[arg-type]

    def masked(self) -> "Piece":
        """Return the rows with a gap for each reading that is marked as bad."""
        if self.flagged is None:
            return self
        return replace(self, values=np.where(self.flagged, np.nan, self.values), flagged=None)

    @property
    def numbers(self) -> np.ndarray:
        """Return each row's number in the input (rows,); a hole takes that of the row before."""
        return (
            np.arange(len(self.values)) if self.rows is None else np.maximum.accumulate(self.rows)
        )

    def row(self, index: int) -> int:
        """Return a row's number in the input; a hole takes that of the row before it."""
        return int(index if self.rows is None else self.rows[: index + 1].max())

    def when(self, index: int) -> str:
        """Return a row's time, or its number."""
        if self.times is None:
            return f"row {self.row(index)}"
        time = self.times[index]
        return f"{time:.15g}" if isinstance(time, float) else str(time)


@dataclass(frozen=True, eq=False)
class Table:
    names: list[Any]
    pieces: Callable[[], Iterable[Piece]]
    """Gives the rows in order of time, afresh on each call."""
    account: Account = field(default_factory=Account)
    """Complete once the pieces have been read."""
    unit: str = ""
    """As the table's own header or cells name it, in lower case."""
    kind: str = ""
    """The quantity, if the table names it."""
    channels: list[tuple[str, str]] | None = None
    """Each column's meter and phase channel, if the table tells them apart."""
    unit_in_name: str = ""
    """The unit that the file's name suggests, which the values may contradict."""

    @property
    def meters(self) -> list[tuple[str, str]]:
        """Return each column's meter, and its channel if it has one."""
        return self.channels or channels_of(self.names)

    def columns(self, chosen: Sequence[int]) -> "Table":
        """Return the table of some columns."""

        def pieces() -> Iterator[Piece]:
            for piece in self.pieces():
                flagged = None if piece.flagged is None else piece.flagged[:, chosen]
                yield replace(piece, values=piece.values[:, chosen], flagged=flagged)

        names = [self.names[j] for j in chosen]
        meters = self.meters
        return replace(self, names=names, pieces=pieces, channels=[meters[j] for j in chosen])

    @classmethod
    def of(cls, names: list[Any], whole: Piece, *more: Any) -> "Table":
        """Return a table of rows that are in memory. ``more`` are the further fields."""
        count = len(whole.values)
        parts = -(-count // rows_per_piece(len(names)))
        if parts <= 1:
            return cls(names, lambda: [whole], *more)
        if whole.rows is None:
            whole = Piece(whole.values, whole.times, whole.flagged, np.arange(count))
        cuts = [slice(count * k // parts, count * (k + 1) // parts) for k in range(parts)]
        return cls(names, lambda: map(whole.part, cuts), *more)

    def whole(self) -> Piece:
        """Return all rows as one piece."""
        return joined(list(self.pieces()))


def rows_per_piece(columns: int) -> int:
    """Return how many rows of so many columns are handled at a time."""
    return max(PIECE_CELLS // max(columns, 1), LEAST_ROWS_PER_COLUMN * columns)


def joined(pieces: list[Piece]) -> Piece:
    """Return consecutive pieces as one."""

    def stacked(name: str) -> Any:
        first, *rest = (getattr(piece, name) for piece in pieces)
        if first is None or not rest:
            return first
        return first.append(rest) if name == "times" else np.concatenate([first, *rest])

    return Piece(*map(stacked, ("values", "times", "flagged", "rows")))


def has_clock(times: pd.Index | None) -> bool:
    """Return whether these are clock times or durations, and not mere numbers."""
    return isinstance(times, pd.DatetimeIndex | pd.TimedeltaIndex)


def ticks(times: pd.Index) -> np.ndarray:
    """Return times as numbers (rows,): microseconds for a clock's, and otherwise as they are."""
    return times.as_unit("us").asi8 if has_clock(times) else times.to_numpy(float)
