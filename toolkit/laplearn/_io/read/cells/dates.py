"""Dates and clock times in text, in any common spelling.

`fields_of` takes each text apart without deciding anything. `date_order` then settles, once for
the whole input, which field is the day. `moments_of` puts the fields together.

dateutil is not used: it refuses 24:00, 14.15 and German months, and takes the end of an interval
such as 14:15-14:30 for a zone.
"""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lapcore.errors import InputError
from laplearn._account import Account
from laplearn._diagnostics import listed
from laplearn._options import DATE_ORDERS

_MONTH_NAMES = (
    "jan jän ene gen", "feb fév fev", "mar mär mrz mrt", "apr avr abr", "may mai mei mag",
    "jun juin giu", "jul juil lug", "aug aoû aou ago", "sep set", "oct okt ott out", "nov",
    "dec dez déc dic",
)  # fmt: skip
_MONTHS = {name: k for k, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_ZONES = {
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1, "cest": 2,
    "mesz": 2, "eet": 2, "eest": 3, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7,
    "mdt": -6, "pst": -8, "pdt": -7, "aest": 10, "aedt": 11, "acst": 9.5, "acdt": 10.5,
    "nzst": 12, "nzdt": 13,
}  # fmt: skip
_NAME = r"([a-zäéû]{3,9})\.?"
_ORDINAL = r"(?:st|nd|rd|th)?"
_REWRITES = (
    (r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +| uhr$|^'", ""),
    (r"^(\d\d?:[\d:]+(?: ?[ap]m)?),? +(?:[-–|] +)?(\d+[-/.].*)$", r"\2 \1"),
    # Any mark or word may stand between a date and its clock.
    (r"^([^: ]+|[^:.]+) +(?:[-–—|/@]|[a-zà]{1,2}) +(\d\d?[:h]\d\d.*|\d\d?\.\d\d)$", r"\1 \2"),
    (r" +(-|–|to|bis) +\d.*$", ""),  # an interval goes by its start
    (r"^(\d{4})(\d\d)(\d\d)(?:[t _]?(\d.*))?$", r"\1-\2-\3 \4"),
    (r"^(\d{4})[年년] ?(\d\d?)[月월] ?(\d\d?)[日일] ?", r"\1-\2-\3 "),
    (rf"^{_NAME} +(\d\d?) (\d\d:.*) (\d{{4}})$", r"\2-\1-\4 \3"),
    (rf"^{_NAME}[- ]+(\d\d?){_ORDINAL}[-, ]+(\d{{4}})", r"\2-\1-\3"),
    (rf"^(\d\d?){_ORDINAL}[-/. ]*{_NAME}[-/., ]*(\d{{4}}|\d\d)", r"\1-\2-\3"),
)
"""These bring every spelling to three fields of a date, and then a clock."""
_FIELDS = (
    r"^(?P<first>\d{1,4})(?P<mark>[-/.]) ?(?P<middle>\d\d?|[a-zäéû]{3,9})"
    r"[-/.] ?(?P<last>\d{1,4})\.?"
    r"(?:[t:_, -]+(?P<hour>\d\d?)(?:[:.h_]?(?P<minute>\d\d))?(?:[:._]?(?P<second>\d\d))?"
    r"(?:[.,:](?P<fraction>\d+))?)? ?(?:(?P<half>[ap])\.?m\.?)? ?"
    r"(?:(?:utc|gmt)?(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)? ?"
    r"\(?\[?(?P<zone>[a-z]{1,5}|[a-z]+/[a-z_/]+)?\]?\)?$"
)
_NUMBERS = ("first", "last", "hour", "minute", "second", "hours", "minutes")
LATEST_HOUR = 25
"""A day has 25 hours where the clocks go back, and some exports count on."""
MOST_OFFSETS = 3
"""A zone has two offsets. With more, "00:00-00:15" is an interval and not an offset."""
CLEARLY_SHORTER = 5
"""Read in the wrong order, consecutive days lie months apart: about 30 times as far."""
_ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
FIRST_OLD_YEAR = 70
"""Two-digit years from this one on are of the 1900s."""


def fields_of(texts: pd.Series) -> pd.DataFrame:
    """Return a row of fields for each text. ``first`` is NaN where it is no date."""
    cells = pc.utf8_trim_whitespace(pc.utf8_lower(pa.array(texts, pa.string())))
    for pattern, replacement in _REWRITES:
        cells = pc.replace_substring_regex(cells, pattern, replacement)
    found = pc.extract_regex(pc.utf8_trim_whitespace(cells), _FIELDS)
    parts = dict(zip((field.name for field in found.type), found.flatten(), strict=True))
    fields = pd.DataFrame({name: part.fill_null("").to_pandas() for name, part in parts.items()})
    fields["named_month"] = fields["middle"].str.len() > 2
    fields["is_iso"] = fields["first"].str.len() > 2
    fields["middle"] = fields["middle"].map(
        {text: _month(text) for text in fields["middle"].unique()}
    )
    for name in _NUMBERS:
        fields[name] = (
            pc.if_else(pc.equal(parts[name], ""), None, parts[name])
            .cast(pa.float64())
            .to_numpy(zero_copy_only=False)
        )
    return fields.assign(text=texts.to_numpy())


def _month(text: str) -> float:
    """Return the number of a month's name or digits, or NaN."""
    return float(text) if text.isdigit() else _MONTHS.get(text[:4], _MONTHS.get(text[:3], np.nan))


def _days(fields: pd.DataFrame, order: str) -> pd.Series:
    """Return each row's date in this order. A leading year or a named month overrules it."""
    first = fields["first"]
    middle = fields["middle"].astype(float)
    last = fields["last"]
    year_first = fields["is_iso"] | ((order == "ymd") & (last < 100))
    month_first = (order == "mdy") & ~year_first & ~fields["named_month"]
    year = first.where(year_first, last)
    parts = {
        "year": year.mask(year < 100, year + np.where(year < FIRST_OLD_YEAR, 2000, 1900)),
        "month": first.where(month_first, middle),
        "day": last.where(year_first, middle.where(month_first, first)),
    }
    return pd.to_datetime(pd.DataFrame(parts), errors="coerce")


def date_order(fields: pd.DataFrame, known: pd.Series, account: Account) -> str:
    """Return the order in which all these dates are valid, and lie closest together.

    ``known`` are dates of the same input that leave no doubt.
    """
    dates = fields.dropna(subset="first").drop_duplicates(["first", "middle", "last", "is_iso"])
    if dates["is_iso"].all():
        return "ymd"
    readings: dict[str, pd.Series] = {}
    for order in DATE_ORDERS:
        days = _days(dates, order)
        if not any(days.equals(other) for other in readings.values()):
            readings[order] = days
    fewest_invalid = min(days.isna().sum() for days in readings.values())
    spans = {
        order: np.ptp(np.r_[days.dropna().to_numpy("M8[D]"), known.to_numpy("M8[D]")].astype(float))
        for order, days in readings.items()
        if days.isna().sum() == fewest_invalid < len(days)
    }
    best, *others = sorted(spans, key=spans.__getitem__) or ["dmy"]
    rivals = [order for order in others if spans[order] <= CLEARLY_SHORTER * spans[best]]
    example = dates["text"][~dates["is_iso"]].iloc[0]
    if rivals and len(dates) > 1:
        raise InputError(
            f"dates such as {example!r} could be {_ORDER_WORDS[best]} or "
            f"{_ORDER_WORDS[rivals[0]]}; "
            "say which with the option 'date_order'"
        )
    if rivals:
        is_american = (fields["half"] != "").any() and "mdy" in rivals
        best = "mdy" if is_american else best
        account.warn(
            "date_order_assumed", example=example, date=f"{readings[best].iloc[0]:%d %B %Y}"
        )
    elif len(readings) > 1:
        account.say(f"Dates such as {example!r} were read {_ORDER_WORDS[best]}.")
    return best


def moments_of(fields: pd.DataFrame, order: str, account: Account) -> pd.DatetimeIndex:
    """Return each row's moment: in UTC if the texts name their zone, and NaT if it is no date."""
    hour, minute, second = (fields[name].fillna(0) for name in ("hour", "minute", "second"))
    hour = hour.where(fields["half"] == "", hour % 12 + 12 * (fields["half"] == "p"))
    fraction = ("0." + fields["fraction"] + "0").astype(float)
    valid = (hour <= LATEST_HOUR) & (minute < 60) & (second <= 60)
    seconds = (3600 * hour + 60 * minute + second + fraction).where(valid)
    offsets = _offsets(fields, account)
    shift = seconds if offsets is None else seconds - 3600 * offsets
    moments = pd.DatetimeIndex(_days(fields, order) + pd.to_timedelta((1e6 * shift).round(), "us"))
    return moments.as_unit("us") if offsets is None else moments.as_unit("us").tz_localize("UTC")


def _offsets(fields: pd.DataFrame, account: Account) -> pd.Series | None:
    """Return each row's hours ahead of UTC, or None if the times are local ones."""
    stated = (fields["hours"] + fields["minutes"].fillna(0) / 60) * (
        1 - 2 * (fields["sign"] == "-")
    )
    if stated.nunique() > MOST_OFFSETS:
        return None
    zones = set(fields["zone"][stated.isna()]) - {""}
    known = _ZONES | ({"ist": 1} if "gmt" in zones else {})  # Ireland's, and not India's
    if not (unknown := zones - known.keys()):
        offsets = stated.fillna(fields["zone"].map(known))
        return offsets if offsets.notna().any() else None
    if len(zones) > 1:
        raise InputError(
            f"the times name the zones {listed(sorted(zones)).upper()}, whose offsets are not "
            "known; export them in UTC, or with offsets such as +01:00"
        )
    account.say(f"All times are in one zone, {unknown.pop().upper()}, and were taken as they are.")
    return None


_LOOKS_LIKE_TIME = re.compile(
    r"(?i)(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?(?:\d{4}[-/.年년] ?\w{1,3}[-/.月월] ?\d"
    r"|\d\d?[-/.] ?\d\d?[-/.] ?\d{2,4}(?![\d.]*\.\d{3}$)|\d{1,4}:\d\d(?![.\d]*\.\d+\.)|\d{8}[T _]\d"
    rf"|\d\d?{_ORDINAL}[-/. ]*(?:{'|'.join(_MONTHS)})[a-zäéû]*\.?[-/., ]*\d\d"
    rf"|(?:{'|'.join(_MONTHS)})[a-z]*\.?[- ]+\d\d?{_ORDINAL}[-, ]+\d\d|\d+ days? )"
)


def is_time(cell: str) -> bool:
    """Return whether a cell begins like a date, a clock time or a duration."""
    return _LOOKS_LIKE_TIME.match(cell) is not None
