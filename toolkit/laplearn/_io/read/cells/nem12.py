"""NEM12, the Australian market's format for interval readings."""

import re
from collections.abc import Collection, Iterator
from datetime import timedelta, timezone
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from lapcore.errors import InputError
from laplearn._io.read.cells.archives import Source
from laplearn._io.read.cells.binary import InMemory
from laplearn._io.read.cells.delimited import Delimited
from laplearn._io.read.cells.sheets import Sheet
from laplearn._io.read.cells.units import FROM_ENERGY, UNITS

STREAMS = {
    "import": "EDF",
    "export": "BAC",
    "reactive import": "QPR",
    "reactive export": "KJL",
    "voltage": "VZ",
}
"""The first letters of each quantity's streams. The master meter's comes first, and the others
are copies of it: the mean of both meters, and the check meter."""
NET_STREAMS = {"N": ("net", "EDF"), "X": ("reactive net", "QPR")}
"""Each net stream's quantity, and the streams beside which it is one more copy."""
MARKET_TIME = timezone(timedelta(hours=10))
"""The market keeps it all year."""
MINUTES_PER_DAY = 1440
"""A row of readings always covers this many, as NEM12 has no summer time."""


def is_nem12(sheet: Delimited) -> bool:
    """Return whether a text file begins with NEM12's header, or with a meter and its first day."""
    first = [row.cells for row in islice(sheet.rows(), 2)]
    if first and first[0][:2] == ["100", "NEM12"]:
        return True
    starts = [cells[0] for cells in first]
    return starts == ["200", "300"] and bool(re.fullmatch(r"\d{8}", first[1][1]))


def read_nem12(sheet: Delimited) -> Sheet:
    """Return the file as a long table. Readings that are not actual ones are marked as bad."""
    from nemreader.nem_reader import parse_nem12_rows

    try:
        streams = parse_nem12_rows(_whole_records(sheet), sheet.path.name).readings
    except InputError:
        raise
    except Exception as error:  # nemreader raises anything from AssertionError up
        raise InputError(f"{sheet.path} is not valid NEM12 ({error})") from None
    parts = []
    unused = []
    for meter, by_suffix in streams.items():
        filled = {suffix.upper(): readings for suffix, readings in by_suffix.items() if readings}
        for suffix, readings in filled.items():
            if quantity := _quantity(suffix, filled):
                parts.append(_stream(readings).assign(meter=meter, quantity=quantity))
            else:
                unused.append(f"{meter} {suffix}")
    if not parts:
        raise InputError(f"{sheet.path} has no rows of numbers")
    table = _on_the_finest_interval(pd.concat(parts, ignore_index=True))
    table["time"] = table["time"].dt.tz_localize(MARKET_TIME)
    columns = table[["time", "meter", "quantity", "unit", "value", "quality"]]
    found = InMemory(
        Source(sheet.path, sheet.file), pa.Table.from_pandas(columns, preserve_index=False)
    )
    found.unused = unused
    return found


def _whole_records(sheet: Delimited) -> Iterator[list[str]]:
    """Yield the records, and refuse a day that is cut short, which nemreader would skip."""
    intervals = 0
    for line, cells in sheet.rows():
        if cells[0] == "200":
            intervals = MINUTES_PER_DAY // int(cells[8])
        elif cells[0] == "300" and len(cells) < intervals + 3:
            raise InputError(f"{sheet.path}, line {line}: a day needs {intervals} readings")
        if cells[0] != "100":
            yield cells + [""] * 6


def _quantity(suffix: str, suffixes: Collection[str]) -> str:
    """Return what a stream holds, or nothing if it is a copy of another or of no use.

    Its digit is a voltage's phase, or else a tariff's register.
    """
    letter = suffix[:1]
    digit = suffix[1:]
    if letter in NET_STREAMS:
        quantity, better = NET_STREAMS[letter]
    else:
        quantity = next((name for name, letters in STREAMS.items() if letter in letters), "")
        better = STREAMS[quantity].partition(letter)[0] if quantity else ""
    if not quantity or any(other + digit in suffixes for other in better):
        return ""
    return f"{quantity} L{digit}" if quantity == "voltage" else f"{quantity} tariff{digit}"


def _stream(readings: list[Any]) -> pd.DataFrame:
    """Return one stream's rows, with energy as power. Each has its own record's unit and interval.

    Where a time was sent again, an actual reading wins, and else the last.
    """
    rows = pd.DataFrame(
        [(r.t_start, r.t_end - r.t_start, r.uom, r.read_value, r.quality_method) for r in readings],
        columns=["time", "interval", "unit", "value", "method"],
    ).astype({"value": float})
    is_actual = rows["method"].str.startswith("A")
    rows["quality"] = is_actual.map({True: "actual", False: "substituted"})
    for unit in rows["unit"].unique():
        kind, size = UNITS.get(unit.lower(), ("", 1))
        if kind in FROM_ENERGY:
            in_unit = rows["unit"] == unit
            hours = rows["interval"][in_unit] / pd.Timedelta(hours=1)
            rows.loc[in_unit, "value"] *= size / UNITS[FROM_ENERGY[kind].lower()][1] / hours
            rows.loc[in_unit, "unit"] = FROM_ENERGY[kind]
    rows = rows.iloc[is_actual.to_numpy().argsort(kind="stable")]
    return rows.drop_duplicates("time", keep="last").sort_values("time")


def _on_the_finest_interval(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows, with a mean power repeated for each of the shortest intervals in its own."""
    is_power = rows["unit"].isin(FROM_ENERGY.values()).to_numpy()
    if not is_power.any():
        return rows
    minutes = (rows["interval"] // pd.Timedelta(minutes=1)).to_numpy()
    finest = np.gcd.reduce(minutes[is_power])
    rows = rows.loc[rows.index.repeat(np.where(is_power, minutes // finest, 1))]
    later = pd.to_timedelta(finest * rows.groupby(level=0).cumcount().to_numpy(), unit="min")
    return rows.assign(time=rows["time"].to_numpy() + later).reset_index(drop=True)
