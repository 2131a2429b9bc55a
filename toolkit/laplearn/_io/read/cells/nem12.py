"""NEM12, the Australian market's format for interval readings."""

import re
from collections.abc import Iterator, Sequence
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
from laplearn._units import FROM_ENERGY, UNITS

STREAMS = {
    ("power", 1): "EDFN",
    ("power", -1): "BAC",
    ("reactive", 1): "QPRX",
    ("reactive", -1): "KJL",
    ("voltage", 1): "VZ",
}
"""The first letters of the streams of each quantity and sign. The master meter's comes first, and
the others are copies of it: the mean of both meters, the check meter, and a net stream."""
_LETTERS = pd.DataFrame(
    [
        (letter, quantity, sign, rank)
        for (quantity, sign), letters in STREAMS.items()
        for rank, letter in enumerate(letters)
    ],
    columns=["letter", "quantity", "sign", "rank"],
)
_UNIT_OF = {"power": FROM_ENERGY["energy"], "reactive": FROM_ENERGY["reactive energy"]}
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


def read_nem12(sheet: Delimited) -> InMemory:
    """Return one file as a long table. Readings that are not actual ones are marked as bad."""
    from nemreader.nem_reader import parse_nem12_rows

    try:
        streams = parse_nem12_rows(_whole_records(sheet), sheet.path.name).readings
    except InputError:
        raise
    except Exception as error:  # nemreader raises anything from AssertionError up
        raise InputError(f"{sheet.path} is not valid NEM12 ({error})") from None
    parts = [
        _stream(readings).assign(meter=meter, letter=suffix[:1].upper(), digit=suffix[1:])
        for meter, by_suffix in streams.items()
        for suffix, readings in by_suffix.items()
        if readings
    ]
    if not any(part["letter"].isin(_LETTERS["letter"]).any() for part in parts):
        raise InputError(f"{sheet.path} has no rows of numbers")
    return Nem12(Source(sheet.path, sheet.file), pd.concat(parts, ignore_index=True))


class Nem12(InMemory):
    """Each meter's voltages and net powers, from the ``streams`` as they were sent."""

    def __init__(self, source: Source, streams: pd.DataFrame) -> None:
        self.streams = streams
        rows = _latest(streams).merge(_LETTERS)
        rank = rows.groupby(["meter", "quantity", "sign", "digit", "day"])["rank"]
        rows = rows[rows["rank"] == rank.transform("min")]
        is_voltage = rows["quantity"] == "voltage"
        table = pd.concat([_voltages(rows[is_voltage]), _net_flows(rows[~is_voltage])])
        table["time"] = table["time"].dt.tz_localize(MARKET_TIME)
        table["quality"] = np.where(table["is_actual"], "actual", "substituted")
        columns = table[["time", "meter", "quantity", "unit", "value", "quality"]]
        super().__init__(source, pa.Table.from_pandas(columns, preserve_index=False))
        self.unused = sorted(_names(streams) - _names(rows))

    @classmethod
    def of_all(cls, files: Sequence["Nem12"]) -> "Nem12":
        """Return several files as one, since a later one may send a day again."""
        streams = pd.concat([file.streams for file in files], ignore_index=True)
        return cls(Source(files[0].path, files[0].file), streams)


def _names(rows: pd.DataFrame) -> set[str]:
    """Return the meter and suffix of each stream among these rows."""
    streams = rows[["meter", "letter", "digit"]].drop_duplicates().itertuples(index=False)
    return {f"{meter} {letter}{digit}" for meter, letter, digit in streams}


def _whole_records(sheet: Delimited) -> Iterator[list[str]]:
    """Yield the records, and refuse a day that is cut short, which nemreader would skip.

    nemreader keeps no day's UpdateDateTime, so that is passed as the meter's serial number.
    """
    stream: list[str] = []
    for line, cells in sheet.rows():
        record = cells + [""] * 6
        if cells[0] == "200":
            stream = record
        elif cells[0] == "300":
            intervals = MINUTES_PER_DAY // int(stream[8])
            if len(cells) < intervals + 3:
                raise InputError(f"{sheet.path}, line {line}: a day needs {intervals} readings")
            yield [*stream[:6], record[intervals + 5], *stream[7:]]
        if cells[0] != "100":
            yield record


def _stream(readings: list[Any]) -> pd.DataFrame:
    """Return one stream's rows. Each has its own record's unit and interval."""
    rows = pd.DataFrame(
        [
            (r.t_start, r.t_end, r.uom, r.read_value, r.quality_method, r.meter_serial_number)
            for r in readings
        ],
        columns=["time", "end", "unit", "value", "method", "updated"],
    ).astype({"value": float})
    return rows.assign(
        day=rows["time"].dt.floor("D"),
        minutes=(rows.pop("end") - rows["time"]) // pd.Timedelta(minutes=1),
        is_actual=rows.pop("method").str.startswith("A"),
    )


def _latest(rows: pd.DataFrame) -> pd.DataFrame:
    """Return each day's last update. Of two with one date, an actual reading wins, or the last."""
    stream = ["meter", "letter", "digit"]
    updates = pd.Series(pd.factorize(rows["updated"], sort=True)[0], rows.index)
    rows = rows[
        updates == updates.groupby([rows[key] for key in [*stream, "day"]]).transform("max")
    ]
    rows = rows.sort_values("is_actual", kind="stable")
    return rows.drop_duplicates([*stream, "time"], keep="last").sort_index()


def _voltages(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the voltages, with a channel for each stream that runs beside another.

    A suffix's digit numbers a meter or its element. So a stream that begins when another ends, as
    after an exchange, continues that one's channel.
    """
    spans = rows.groupby(["meter", "digit"])["day"].agg(["min", "max"]).reset_index()
    ends: dict[str, dict[str, pd.Timestamp]] = {}
    channels = []
    spans = spans.sort_values(["min", "digit"])
    for meter, digit, first, last in spans.itertuples(index=False):
        of_meter = ends.setdefault(meter, {})
        free = [channel for channel, end in of_meter.items() if end <= first and end < last]
        unused = [channel for channel in (digit, *"123") if channel in "123"]
        channels.append([*free, *(k for k in unused if k not in of_meter), digit][0])
        of_meter[channels[-1]] = last
    rows = rows.merge(spans.assign(channel=channels))
    rows = rows.sort_values("is_actual", kind="stable")
    rows = rows.drop_duplicates(["meter", "channel", "time"], keep="last").sort_index()
    return rows.assign(quantity=[f"voltage L{channel}" for channel in rows["channel"]])


def _net_flows(rows: pd.DataFrame) -> pd.DataFrame:
    """Return each meter's import less its export, as mean power on the shortest interval.

    A stream adds nothing before its first day and after its last. A day that it lacks between
    those is a gap, and so is a day without any import, at a meter that has one.
    """
    if rows.empty:
        return rows
    units = {unit: UNITS.get(unit.lower(), ("", np.nan)) for unit in rows["unit"].unique()}
    kilo = rows["unit"].map({unit: size / 1e3 for unit, (_, size) in units.items()})
    is_energy = rows["unit"].map({unit: kind in FROM_ENERGY for unit, (kind, _) in units.items()})
    hours = (rows["minutes"] / 60).where(is_energy, 1)
    rows = rows.assign(value=rows["sign"] * rows["value"] * kilo / hours)
    finest = np.gcd.reduce(rows["minutes"].to_numpy())
    rows = rows.loc[rows.index.repeat(rows["minutes"] // finest)]
    rows["time"] += pd.to_timedelta(finest * rows.groupby(level=0).cumcount(), unit="min")

    flows = []
    for (meter, quantity), of_meter in rows.groupby(["meter", "quantity"], sort=False):
        values = of_meter.pivot(index="time", columns=["sign", "digit"], values="value")
        is_running = values.ffill().notna() & values.bfill().notna()
        imports = values.loc[:, values.columns.get_level_values("sign") > 0]
        has_import = imports.notna().any(axis=1) | imports.empty
        net = values.where(is_running, 0).sum(axis=1, skipna=False).where(has_import)
        flow = pd.DataFrame(
            {"value": net, "is_actual": of_meter.groupby("time")["is_actual"].all()}
        )
        flows.append(flow.assign(meter=meter, quantity=quantity, unit=_UNIT_OF[quantity]))
    return pd.concat(flows).reset_index()
