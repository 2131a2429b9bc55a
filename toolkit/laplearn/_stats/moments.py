"""Reduce a table of any length to (p, p) statistics, a block of rows at a time.

They are the covariances of the rows y_t and of their changes y_t − y_(t−1), from which that of any
filter y_t − ρ y_(t−1) follows. Complete rows are summed as they come. Rows with gaps are held, and
enter by the EM algorithm (`gaps`).
"""

import numbers
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from lapcore.errors import InputError
from lapcore.lowlevel import Array, Mask, check_covariance
from laplearn._diagnostics import Note, listed, note
from laplearn._stats.gaps import Normal, Scatter, estimate
from laplearn._stats.rounding import find_steps, shared_errors

Blocks = Callable[[], Iterable[Array]]
"""Gives the table's rows in blocks, afresh on each call. NaN marks a gap."""
MOST_HELD = 20_000_000
"""Cells of rows with gaps that are held for the EM algorithm. Later such rows are left out."""
HEAD = 2000
"""Rows kept to find the step that readings are rounded to."""
FEWEST_READINGS = 30
"""A column with fewer has a variance too vague to use."""
ENOUGH_SHARE = 0.08
"""Of the rows, what a column needs readings in to be used."""
ENOUGH_PER_NODE = 20
"""A column is used in any case if it has so many readings for each node."""
READINGS_PER_LINE = 3
"""A row tells of a line only if it has both ends and about one neighbour."""
FEWEST_SAMPLES = 2
"""The fewest samples that have a covariance."""


@dataclass(frozen=True, eq=False)
class Moments:
    covariance: Array
    """Zero in the rows and columns of constant and of unused columns."""
    count: int
    used: Mask
    """False for the columns with too few readings."""
    changes: Array | None = None
    """The covariance of the changes from one row to the next."""
    steps: Array | None = None
    """What each column is rounded to; 0 if it does not seem rounded."""
    notes: list[Note] = field(default_factory=list)
    folds: Callable[[int], list[Scatter]] | None = None
    """Splits the rows into consecutive parts, for cross-validation."""
    rounding: Array | None = None
    """What rounding adds to ``covariance`` besides independent noise; None if nothing."""
    rows: Array | None = None
    """The rows of the first block, in order, for resampling."""
    worth: tuple[float, float] = (1.0, 1.0)
    """The share of ``count`` that the gaps leave, of the rows and of their changes."""
    means: Array | None = None


def measure(
    blocks: Blocks,
    names: Sequence[Hashable],
    reference: int | None = None,
    *,
    difference: bool = False,
) -> Moments:
    """Return the moments of all readings, but for the columns that have too few."""
    reader = _Reader(blocks, reference, difference, np.ones(len(names), dtype=bool))
    raw, levels, changes = reader.accumulate()
    notes = []
    least = _fewest_readings(raw.count, len(names))
    if (empty := raw.readings < least).any():
        if reference is not None and empty[reference]:
            raise InputError(f"the reference {names[reference]} is missing in most rows")
        which = listed((names[i] for i in np.flatnonzero(empty).tolist()), 20)
        notes.append(note("empty_columns", nodes=which))
        reader = replace(reader, used=~empty)
        raw, levels, changes = reader.accumulate()
    if levels.count < FEWEST_SAMPLES or not reader.used.any():
        cause = " The others are gaps." if notes else ""
        raise InputError(f"too few rows: {levels.count} sample(s) to learn from.{cause}")

    scatter, normal = levels.estimate()
    if not np.isfinite(scatter.squares).all():
        raise InputError("the readings are too large to square in double precision")
    covariance = scatter.covariance
    head = raw.first[:HEAD]
    largest = np.abs(np.nan_to_num(head)).max(axis=0, initial=0)
    varies = np.sqrt(covariance.diagonal()) > 8 * np.finfo(float).eps * largest
    covariance *= np.outer(varies, varies)

    steps = find_steps(head)
    rounding = None
    if not difference and steps.any():
        errors = shared_errors(covariance, scatter.mean, head, steps * reader.used)
        if errors.any():
            rounding = _relative_to(reference, errors) * np.outer(varies, varies)
    has_changes = changes.count > 1 and (changes.readings > least / 2).all()
    head_means = np.nansum(head, axis=0) / np.isfinite(head).sum(axis=0).clip(1)
    return Moments(
        covariance=covariance,
        count=scatter.count,
        used=reader.used,
        changes=changes.estimate()[0].covariance if has_changes else None,
        steps=steps,
        notes=notes,
        folds=partial(reader.folds, normal, levels.count),
        rounding=rounding,
        rows=levels.first,
        worth=(levels.worth(varies), changes.worth(varies) * (changes.count + 1) / levels.count),
        means=head_means if difference else scatter.mean,
    )


def _fewest_readings(rows: int, size: int) -> float:
    """Return how many readings a column needs. Half the rows are always enough."""
    enough = min(ENOUGH_SHARE * rows, ENOUGH_PER_NODE * size)
    return min(rows / 2, max(FEWEST_READINGS, size, enough))


@dataclass(frozen=True, eq=False)
class _Reader:
    """Passes over a table's rows, relative to the reference and without the unused columns."""

    blocks: Blocks
    reference: int | None
    difference: bool
    used: Mask

    def prepared(self, block: Array) -> Array:
        """Return the block (rows, p) less the reference, with 0 in the unused columns."""
        if self.reference is not None:
            block = block - block[:, [self.reference]]
        if not self.used.all():
            is_hole = np.isnan(block[:, self.used]).all(axis=1)
            block = np.where(self.used, block, np.where(is_hole, np.nan, 0)[:, None])
        return block

    def accumulate(self) -> tuple["_Rows", "_Rows", "_Rows"]:
        """Return the sums of the rows as read, of the rows as prepared, and of their changes."""
        size = len(self.used)
        raw = _Rows(size, summing=False)
        levels = _Rows(size)
        changes = _Rows(size)
        overlap = np.zeros((0, size))  # the last rows of the block before, to difference against
        for block in self.blocks():
            rows = np.concatenate((overlap, self.prepared(raw.add(np.asarray(block, float)))))
            series = np.diff(rows, axis=0) if self.difference else rows
            levels.add(series[max(len(overlap) - self.difference, 0) :])
            changes.add(np.diff(series, axis=0))
            overlap = rows[-1 - self.difference :]
        return raw, levels, changes

    def folds(self, normal: Normal | None, rows: int, count: int) -> list[Scatter]:
        """Return the scatters of ``count`` consecutive parts, with gaps filled by ``normal``."""
        parts = [Scatter(len(self.used)) for _ in range(count)]
        seen = 0
        for block in map(self.prepared, self.blocks()):
            block = np.diff(block, axis=0) if self.difference else block
            block = block[~np.isnan(block).all(axis=1)]
            block = normal.fill(block).rows if normal else block
            which = (seen + np.arange(len(block))) * count // rows
            for index, part in enumerate(parts):
                part.add(block[which == index])
            seen += len(block)
        return parts


def from_covariance(
    matrix: Array, count: int, reference: int | None, *, difference: bool
) -> Moments:
    """Return the moments that a checked covariance (p, p) of ``count`` samples gives."""
    if difference:
        raise InputError("difference needs the samples, not their covariance")
    if not isinstance(count, numbers.Integral) or count < FEWEST_SAMPLES:
        raise InputError(f"the number of samples must be an integer of at least 2, not {count!r}")
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"covariance must be a square matrix, not {matrix.shape}")
    live = np.flatnonzero(matrix.any(axis=0))
    if len(live):  # a covariance printed to six digits is as rough as one in single precision
        check_covariance(matrix[np.ix_(live, live)], slack=1e-6)
    covariance = _relative_to(reference, (matrix + matrix.T).astype(float) / 2)
    return Moments(covariance, int(count), np.ones(len(matrix), dtype=bool))


def _relative_to(reference: int | None, covariance: Array) -> Array:
    """Return the covariance (p, p) of the columns less the reference's."""
    if reference is None:
        return covariance
    covariance = covariance - covariance[reference]
    return covariance - covariance[:, [reference]]


class _Rows:
    """Sums the complete rows, holds those with gaps, and keeps the first block."""

    def __init__(self, size: int, *, summing: bool = True) -> None:
        self.count = 0
        self.readings = np.zeros(size, dtype=int)
        self.first = np.zeros((0, size))
        self.complete = Scatter(size * summing)
        self.partial = [self.first]

    def add(self, block: Array) -> Array:
        """Return the block (rows, p), after counting it in."""
        present = ~np.isnan(block)
        some = present.any(axis=1)
        every = present.all(axis=1)
        self.first = self.first if len(self.first) else block
        if len(self.complete.mean):
            self.complete.add(block if every.all() else block[every])
            if sum(rows.size for rows in self.partial) < MOST_HELD:
                self.partial.append(block[some & ~every])
        self.count += int(some.sum())
        self.readings += present.sum(axis=0)
        return block

    def estimate(self) -> tuple[Scatter, Normal | None]:
        """Return the scatter of all rows and, if some have gaps, the distribution to fill them."""
        rows = np.concatenate(self.partial)
        return estimate(self.complete, rows) if len(rows) else (self.complete, None)

    def worth(self, columns: Mask) -> float:
        """Return what a row says of a line among some columns (p,), over a complete row."""
        shares = self.readings[columns] / max(self.count, 1)
        return float(min(shares.mean() ** READINGS_PER_LINE, shares.min())) if len(shares) else 1.0
