"""Parse times as exports spell them."""

import re
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.tseries.api import guess_datetime_format

from laplearn._io.read.numbers import number

_ZONES = {
    "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2,
    "EET": 2, "EEST": 3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6,
    "PST": -8, "PDT": -7, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13,
}  # fmt: skip
_PARTS = ("year", "month", "day", "hour", "minute", "second")


def parse_times(columns: Sequence[pa.Array], names: Sequence[str]) -> pd.Index | None:
    """Return the moment that each row of these columns names, or None if they name none."""
    cells = [column.to_pandas() for column in columns]
    parts = {name.lower().rstrip("s"): cell for name, cell in zip(names, cells, strict=True)}
    if {*_PARTS[:3]} <= parts.keys():
        frame = {key: pd.to_numeric(parts[key], errors="coerce") for key in _PARTS if key in parts}
        return pd.DatetimeIndex(pd.to_datetime(frame, errors="coerce"))
    texts = [cell.astype(str).fillna("") for cell in cells if not _is_numeric(cell)]
    clocks = [t for t in texts if t.head(99).str.match(r"\d\d?:\d\d").mean() > 0.5]
    dates = [t for t in texts if not any(t is clock for clock in clocks)]
    if len(cells) == 1 and cells[0].dtype.kind in "Mm":
        return pd.Index(cells[0])
    if dates:
        dated = dates[0].head(99).str.fullmatch(r"[^:]*(00:00:00)?").all()
        text = (
            dates[0].str.removesuffix(" 00:00:00") + " " + clocks[0]
            if clocks and dated
            else dates[0]
        )
        return _from_text(text)
    numeric = [
        (n, c)
        for n, c in zip(names, cells, strict=True)
        if n.lower() not in (*_PARTS, "weekday") or len(cells) == 1
    ]
    return None if clocks or not numeric else _from_numbers(*numeric[0])


def _is_numeric(cells: pd.Series) -> bool:
    head = cells.head(99).dropna()
    return cells.dtype.kind in "fiu" or 2 * sum(
        number(str(cell)) is not None for cell in head
    ) > len(head)


def _from_numbers(name: str, cells: pd.Series) -> pd.Index:
    if cells.dtype.kind not in "fiu":
        cells = pd.to_numeric(cells.str.replace(",", "."), errors="coerce")
    middle = cells.median()
    for spelling, least in ("%Y%m%d%H%M", 1.99e11), ("%Y%m%d%H%M%S", 1.99e13):
        if least < middle < 1.05 * least:
            return pd.DatetimeIndex(
                pd.to_datetime(cells.map("{:.0f}".format), format=spelling, errors="coerce")
            )
    scales = [10.0 ** (6 - power) for power in (0, 3, 6, 9) if 6e8 < middle / 10**power < 4.2e9]
    if 35_000 < middle < 70_000 and (cells % 1 > 0).mean() > 0.5:  # a spreadsheet's days
        cells, scales = ((cells - 25_569) * 86_400).round(), [1e6]
    if not scales:
        return pd.Index(cells.astype(float))
    return pd.DatetimeIndex(
        pd.to_datetime((cells * scales[0]).round(), unit="us", utc=True, errors="coerce")
    )


def _from_text(text: pd.Series) -> pd.Index | None:
    """Of the spellings that fit, take the one that spans least: that tells days from months."""
    text = text.str.strip()
    example = text.iloc[len(text) // 2]
    if re.search(rf"\b({'|'.join(_ZONES)})$", example):
        for zone, hours in _ZONES.items():
            text = text.str.replace(rf" *\b{zone}$", f"{hours:+03d}:00", regex=True)
    if (late := text.str.contains(r"[ T]24:00")).any():
        text = text.str.replace(r"([ T])24:00", r"\g<1>00:00", regex=True)
    examples = text.iloc[np.linspace(0, len(text) - 1, 5).astype(int)]
    zoned = bool(re.search(r":\d\d(\.\d+)? ?(Z|[+-]\d\d(:?\d\d)?)$", examples.iloc[2]))
    options = []
    with warnings.catch_warnings(action="ignore"):
        spellings: list[tuple[str | None, bool]] = [("ISO8601", False)]
        if not re.match(r"\d{4}-?\d\d-?\d\d", example):
            guesses = (
                (guess_datetime_format(e, first), first)
                for first in ((False,) if example[:4].isdigit() else (True, False))
                for e in examples
            )
            spellings = [guess for guess in dict.fromkeys(guesses) if guess[0]]
        for attempt in spellings, [("mixed", True), ("mixed", False)]:
            for spelling, first in attempt:
                parsed = pd.to_datetime(
                    text, format=spelling, dayfirst=first, utc=zoned, errors="coerce"
                )
                if parsed.notna().mean() > 0.5:
                    options.append(pd.DatetimeIndex(parsed + pd.to_timedelta(late * 1, "D")))
            if any(option.isna().sum() < 3 for option in options) or (
                options and len(text) > 10**5
            ):
                break
    return min(options, key=lambda at: (at.isna().sum(), at.max() - at.min()), default=None)
