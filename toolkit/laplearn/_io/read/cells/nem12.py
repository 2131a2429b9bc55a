"""NEM12, the Australian market's format for interval readings."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

import pandas as pd
import pyarrow as pa

from lapcore.errors import InputError
from laplearn._io.read.cells.binary import InMemory
from laplearn._io.read.cells.delimited import Delimited
from laplearn._io.read.cells.files import Source
from laplearn._io.read.cells.sheets import Sheet

_STREAMS = {
    "E": "import",
    "B": "export",
    "Q": "reactive import",
    "K": "reactive export",
    "V": "voltage",
}
"""By the first letter of a stream's suffix."""
MINUTES_PER_DAY = 1440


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
    parts = [
        _stream(meter, suffix, readings)
        for meter, own in streams.items()
        for suffix, readings in own.items()
        if readings
    ]
    if not parts:
        raise InputError(f"{sheet.path} has no rows of numbers")
    return InMemory(
        Source(sheet.path, sheet.file), pa.Table.from_pandas(pd.concat(parts), preserve_index=False)
    )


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


def _stream(meter: str, suffix: str, readings: list[Any]) -> pd.DataFrame:
    """Return one stream's rows. Its digit is a voltage's phase, or else a tariff's register."""
    letter, digit = suffix[:1].upper(), suffix[1:]
    quantity = _STREAMS.get(letter, f"stream {letter}")
    quantity += f" L{digit}" if letter == "V" else f" tariff{digit}"
    return pd.DataFrame(
        {
            "time": pd.to_datetime([one.t_start for one in readings]),
            "meter": meter,
            "quantity": quantity,
            "unit": readings[0].uom,
            "value": pd.Series([one.read_value for one in readings], dtype=float),
            "quality": [
                "actual" if one.quality_method[:1] == "A" else "substituted" for one in readings
            ],
        }
    )
