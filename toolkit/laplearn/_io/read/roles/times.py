"""Turn the columns of time of all files into moments, deciding once for them all."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from lapcore.errors import InputError
from laplearn._account import Account
from laplearn._io.read.cells import dates
from laplearn._io.read.cells.numbers import is_missing, number
from laplearn._io.read.hints import Hints
from laplearn._io.read.roles import words

_PARTS = ("year", "month", "day", "hour", "minute", "second")
SLOTS_PER_DAY = (24, 48, 96, 144, 288)
"""At the intervals that meters use."""
MOST_UNREAD = 0.01
"""The share of a file's times that may be unreadable. Their rows are left out, and named."""
EPOCH_SECONDS = (6e8, 4.2e9)
"""From 1989 to 2103."""
SPREADSHEET_DAYS = (35_000, 70_000)
"""The numbers that a spreadsheet gives to days from 1995 to 2091."""
SPREADSHEET_EPOCH = 25_569
"""A spreadsheet's number for 1 January 1970."""
_CLOCK = (
    r"(?i)\d{1,4}[:h]\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?"
    r"( ?[-–] ?\d\d?:\d\d|[+-]\d\d:?\d\d| ?[a-z]{1,4})?"
)
LOOKED_AT = 99
"""The first cells of a column, from which its kind is judged."""


class Stamps(NamedTuple):
    """One file's distinct times."""

    file: str
    times: pd.Index | pd.Series | None
    """Moments or numbers; or texts that await `settle`; or None if the columns name no moment."""


def stamps_of(file: str, columns: Sequence[pa.Array], names: Sequence[str]) -> Stamps:
    """Return what each row of these columns, which have these headers, says of its time."""
    cells = [column.to_pandas() for column in columns]
    parts = {name.lower().rstrip("s"): cell for name, cell in zip(names, cells, strict=True)}
    if {*_PARTS[:3]} <= parts.keys():
        frame = {key: pd.to_numeric(parts[key], errors="coerce") for key in _PARTS if key in parts}
        return Stamps(file, pd.DatetimeIndex(pd.to_datetime(frame, errors="coerce")))
    if cells[0].dtype.kind in "Mm" and (len(cells) == 1 or not _only_dates(cells[0].astype(str))):
        return Stamps(file, pd.Index(cells[0]))
    numeric = {n: _numbers(c) for n, c in zip(names, cells, strict=True) if _is_numeric(c)}
    texts = [_text(cell) for cell in cells if not _is_numeric(cell)]
    clocks = [text for text in texts if _mostly(text, _CLOCK)]
    dated = [text for text in texts if not _mostly(text, _CLOCK)]
    dated += [
        _text(numbers.astype("Int64")) for numbers in numeric.values() if _is_compact_date(numbers)
    ]
    if dated:
        dated.sort(
            key=lambda text: (not dates.is_time(text.iloc[len(text) // 2]), _only_dates(text))
        )
        return Stamps(file, _with_clock(dated[0], clocks, numeric))
    if clocks:
        return Stamps(file, _durations(clocks[0]))
    counters = [n for n in numeric if n.lower() not in (*_PARTS, "weekday") or len(cells) == 1]
    return Stamps(file, _from_numbers(numeric[counters[0]]) if counters else None)


def _text(cells: pd.Series) -> pd.Series:
    """Return cells as text, and gaps as empty text."""
    return cells.astype(str).where(cells.notna(), "").str.strip()


def _mostly(text: pd.Series, pattern: str) -> bool:
    """Return whether most of the first texts match."""
    return bool(np.mean([bool(re.fullmatch(pattern, cell)) for cell in text.head(LOOKED_AT)]) > 0.5)


def _only_dates(text: pd.Series) -> bool:
    """Return whether these dates have no time of day, or only midnight."""
    return bool(
        text.head(LOOKED_AT).str.fullmatch(r"[^:]{0,12}([ T]00:00:00)?|[A-Za-z]+ \d+, \d+").all()
    )


def _is_numeric(cells: pd.Series) -> bool:
    """Return whether most cells are numbers."""
    head = cells.head(LOOKED_AT).dropna()
    return cells.dtype.kind in "fiu" or 2 * sum(number(str(c)) is not None for c in head) > len(
        head
    )


def _numbers(cells: pd.Series) -> pd.Series:
    """Return cells as numbers, under either decimal mark."""
    if cells.dtype.kind in "fiu":
        return cells
    return pd.to_numeric(cells.astype(str).str.replace(",", "."), errors="coerce")


def _is_compact_date(cells: pd.Series) -> bool:
    """Return whether these numbers spell dates, as 20250106 does."""
    valid = cells.between(19_900_101, 21_000_101) & (cells // 100 % 100).between(1, 12)
    return bool((valid & (cells % 100).between(1, 31) & (cells % 1 == 0)).all())


def _with_clock(
    days: pd.Series, clocks: list[pd.Series], numeric: dict[str, pd.Series]
) -> pd.Series:
    """Return the dates, each followed by its time of day if another column gives that."""
    if not _only_dates(days):
        return days
    slots = next((cells for name, cells in numeric.items() if words.SLOT.fullmatch(name)), None)
    if not clocks and slots is not None:
        minutes = (slots - min(slots.min(), 1)) * slot_minutes(
            int(slots.max() - min(slots.min(), 1)) + 1
        )
        minutes += next((c for name, c in numeric.items() if name.lower() == "minute"), 0)
        clocks = [minutes.map(clock_text, na_action="ignore").fillna("?")]
    return days.str.replace(r"[ T]00:00:00$", "", regex=True) + " " + clocks[0] if clocks else days


def slot_minutes(count: int) -> float:
    """Return the minutes of a slot, if a day has about so many."""
    return 1440 / min(SLOTS_PER_DAY, key=lambda usual: abs(usual - count))


def clock_text(minutes: float) -> str:
    """Return minutes after midnight as hh:mm."""
    return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}"


def _durations(clocks: pd.Series) -> pd.Index:
    """Return clock times without a date, such as a simulation's 36:15, as durations."""
    parts = clocks.str.extract(r"(?i)^(\d+)[:.h](\d\d)(?:[:.](\d\d(?:\.\d+)?))? ?([ap]m)?")
    hours = parts[0].astype(float)
    half = parts[3].fillna("").astype(str).str.lower()
    hours = hours.where(half == "", hours % 12 + 12 * (half == "pm"))
    seconds = 3600 * hours + 60 * parts[1].astype(float) + parts[2].astype(float).fillna(0)
    return pd.TimedeltaIndex(pd.to_timedelta(seconds, "s"))


def _from_numbers(cells: pd.Series) -> pd.Index:
    """Return the moments that numbers spell or count from an epoch; else the numbers."""
    middle = cells.median()
    for spelling, least in ("%Y%m%d%H%M", 1.99e11), ("%Y%m%d%H%M%S", 1.99e13):
        if least < middle < 1.05 * least:
            digits = cells.map("{:.0f}".format)
            return pd.DatetimeIndex(pd.to_datetime(digits, format=spelling, errors="coerce"))
    if SPREADSHEET_DAYS[0] < middle < SPREADSHEET_DAYS[1] and (cells % 1 > 0).mean() > 0.5:
        seconds = ((cells - SPREADSHEET_EPOCH) * 86_400).round()
        return pd.DatetimeIndex(pd.to_datetime(seconds, unit="s", errors="coerce"))
    for power in 0, 3, 6, 9:
        if EPOCH_SECONDS[0] < middle / 10**power < EPOCH_SECONDS[1]:
            micro = (cells * 10.0 ** (6 - power)).round()
            return pd.DatetimeIndex(pd.to_datetime(micro, unit="us", utc=True, errors="coerce"))
    return pd.Index(cells.astype(float))


def settle(stamps: Sequence[Stamps], hints: Hints, account: Account) -> list[pd.Index | None]:
    """Return each file's moments. All texts are read in one order of day and month."""
    if hints.time_format == "none":
        return [None] * len(stamps)
    found = [_plainly(file.times, hints) for file in stamps]
    if not (waiting := [k for k, times in enumerate(found) if isinstance(times, pd.Series)]):
        return [_checked(file, times) for file, times in zip(stamps, found, strict=True)]
    codes, texts = pd.factorize(pd.concat([found[k] for k in waiting]))
    fields = dates.fields_of(pd.Series(texts))
    plain = [t.tz_localize(None)[[0, -1]] for t in found if isinstance(t, pd.DatetimeIndex)]
    known = pd.Series([day for pair in plain for day in pair], dtype="M8[us]").dropna()
    order = hints.date_order or dates.date_order(fields, known, account)
    moments = dates.moments_of(fields, order, account)
    ends = np.cumsum([len(found[k]) for k in waiting])  # type: ignore[arg-type]
    for k, places in zip(waiting, np.split(codes, ends[:-1]), strict=True):
        found[k] = moments[places]
    return [_checked(file, times) for file, times in zip(stamps, found, strict=True)]


def _plainly(times: pd.Index | pd.Series | None, hints: Hints) -> pd.Index | pd.Series | None:
    """Return texts as moments if they leave nothing to decide, and anything else as it is."""
    if not isinstance(times, pd.Series):
        return times
    if spelling := hints.time_format:
        try:
            zoned = "%z" in spelling.lower()
            return pd.DatetimeIndex(
                pd.to_datetime(times, format=spelling, utc=zoned, errors="coerce")
            )
        except ValueError as error:
            raise InputError(f"the option 'time_format' is not valid: {error}") from None
    if times.str.fullmatch(r"\d{4}-\d\d-\d\d[ T]([01]\d|2[0-3]):\d\d(:\d\d(\.\d+)?)?").all():
        return pd.DatetimeIndex(pd.to_datetime(times, format="ISO8601", errors="coerce"))
    if _mostly(times, r"\d+ days? .*"):
        return pd.TimedeltaIndex(pd.to_timedelta(times, errors="coerce"))
    return None if _mostly(times, r"\D*\d{0,4}\D*") else times  # labels, such as "run 7"


def _checked(stamps: Stamps, moments: pd.Index | None) -> pd.Index | None:
    """Return the moments, unless more than a few of the texts could not be read."""
    if moments is None or not isinstance(texts := stamps.times, pd.Series):
        return moments
    unread = [text for text in texts[moments.isna()] if not is_missing(text)]
    if len(unread) > max(1, MOST_UNREAD * len(texts)) or len(unread) == len(texts):
        raise InputError(
            f"{stamps.file}: {len(unread):,} times cannot be read, such as {unread[0]!r}. Give "
            "their spelling with the option 'time_format' (such as %d.%m.%Y %H:%M), or 'none' to "
            "take the rows in their order"
        )
    return moments
