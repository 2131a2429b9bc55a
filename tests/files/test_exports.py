"""Exports of every shape, and with every kind of time, give the same table."""

import gzip
import tarfile
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from exports import BAD, NAMES, ROWS, SIZE, TIMES, feeder, long, spoilt

from laplearn import _table as tables
from laplearn._io.read.cells import sheets
from laplearn._io.read.hints import Hints
from laplearn._io.read.tables.table import read_table
from laplearn._stats.moments import measure

VOLTS, LOADS, _ = feeder()
LONG = long(VOLTS)
PHASES = {"A": VOLTS, "B": VOLTS + 1, "C": VOLTS - 1}


@pytest.fixture
def read(tmp_path):
    def read(frame, **hints):
        frame.to_csv(tmp_path / "t.csv", index=frame.index.name is not None)
        return framed(read_table(tmp_path / "t.csv", Hints(**hints)))

    return read


def framed(table):
    whole = table.whole()
    values = (
        whole.values if whole.flagged is None else np.where(whole.flagged, np.nan, whole.values)
    )
    return pd.DataFrame(values, whole.times, table.names)


def same(found, expected=VOLTS):
    assert sorted(found.columns) == sorted(expected.columns)
    np.testing.assert_allclose(found[expected.columns], expected, rtol=1e-12)


def stacked(column, parts, **more):
    return pd.concat([long(part).assign(**{column: key}, **more) for key, part in parts.items()])


SHAPES = {
    "long": LONG.rename(columns={"value": "Voltage (V)"}).assign(kWh=long(LOADS)["value"]),
    "with extremes": LONG.rename(columns={"value": "v_avg"}).assign(v_min=1.5, v_max=300.5),
    "by unit": stacked("uom", {"kW": LOADS, "V": VOLTS}),
    "by quantity": stacked("measurement", {"active_power": LOADS, "voltage": VOLTS}),
    "by channel": stacked("channel", {"U": VOLTS, "P": LOADS}),
    "by tag": long(
        pd.concat([LOADS.add_suffix(".kW"), VOLTS.add_suffix(".Voltage")], axis=1), meter="tag"
    ),
    "by unit in the cell": long(pd.concat([VOLTS.astype(str) + " V", LOADS.astype(str) + " kW"])),
    "mixed units": stacked("unit", {"V": VOLTS.iloc[:, 2:], "kV": VOLTS.iloc[:, :2] / 1000}),
    "suffixes": pd.concat([VOLTS.add_suffix("_V"), LOADS.add_suffix("_P")], axis=1),
    "prefixes": pd.concat([LOADS.add_prefix("flow "), VOLTS.add_prefix("pressure ")], axis=1),
    "a stray quantity": VOLTS.assign(**{"Temperature": LOADS["m0"], "total (kW)": LOADS["m1"]}),
    "units in cells": VOLTS.astype(str) + "V",
    "an address": LONG.assign(street="High Street", phase="L2"),
    "wide by unit": pd.concat([VOLTS.assign(unit="V"), LOADS.assign(unit="kW")]),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_shapes(read, shape):
    same(read(SHAPES[shape]))


def test_a_row_of_units_tells_quantities_apart(tmp_path):
    pd.concat({"V": VOLTS, "kW": LOADS}, axis=1).swaplevel(axis=1).rename_axis(None).to_csv(
        tmp_path / "t.csv"
    )
    same(framed(read_table(tmp_path / "t.csv")))


@pytest.mark.parametrize("column", ["serial", "MPAN", "Gerät"])
def test_numbers_as_meter_names(read, column):
    numbered = VOLTS.rename(columns=lambda name: str(2_000_000_000_000 + int(name[1:])))
    same(read(long(numbered, meter=column)), numbered)


@pytest.mark.parametrize(
    "table",
    [
        stacked("phase", PHASES),
        LONG[["time", "meter"]].assign(
            **{f"V_{k}": long(v)["value"] for k, v in PHASES.items()}, I_A=1.5
        ),
        pd.concat(
            [part.add_suffix(f" V_{key}") for key, part in PHASES.items()]
            + [LOADS.add_suffix(" kW")],
            axis=1,
        ),
    ],
)
def test_phases_are_nodes_unless_one_is_chosen(read, table):
    same(read(table), pd.concat([v.add_suffix(f"_{k}") for k, v in PHASES.items()], axis=1))
    same(read(table, phase="b"), PHASES["B"])


@pytest.mark.parametrize(("first", "second"), [("voltage", "angle"), ("foo", "baz")])
def test_an_ambiguous_quantity_is_asked_for(read, first, second):
    table = long(VOLTS, first).assign(**{second: long(LOADS)["value"]}).sort_values("time")
    with pytest.raises(ValueError, match=f"{first}, {second}.*--quantity"):
        read(table)
    same(read(table, quantity=second), LOADS)


def test_nodes_may_be_called_like_quantities(read):
    table = VOLTS.rename(columns={"m0": "Power Station", "m1": "P", "m2": "Head Office", "m3": "V"})
    same(read(table), table)


@pytest.mark.parametrize(("good", "bad"), [("Good", "Questionable"), (192, 0), (0, 4), ("A", "E")])
def test_quality_columns(read, good, bad):
    expected = spoilt(VOLTS, [3, 500], np.nan)
    marks = pd.DataFrame(np.where(expected.isna(), bad, good), TIMES, NAMES)
    same(read(LONG.assign(status=long(marks)["value"])), expected)
    same(read(pd.concat([VOLTS, marks.add_suffix(" Quality")], axis=1)), expected)


@pytest.mark.parametrize(
    ("word", "rows"),
    [("Shutdown", [9]), ("[-11059] No Good Data For Calculation", [9]), ("kaputt", slice(200))],
)
def test_words_are_gaps(read, word, rows):
    same(read(spoilt(VOLTS, rows, word)), spoilt(VOLTS, rows, np.nan))


AUTUMN = pd.date_range("2025-10-22", periods=ROWS, freq="15min", tz="Europe/Berlin", name="time")
CLOCKS = {
    "day first": TIMES.strftime("%d/%m/%Y %H:%M"),
    "month first": TIMES.strftime("%m/%d/%Y %I:%M %p"),
    "month names": TIMES.strftime("%d-%b-%y %H:%M:%S"),
    "seconds": TIMES.as_unit("s").asi8,
    "milliseconds": TIMES.as_unit("ms").asi8,
    "spreadsheet days": (45000 + np.arange(ROWS) / 96).round(7),
    "offsets": AUTUMN.astype(str),
    "zone names": AUTUMN.strftime("%Y-%m-%d %H:%M %Z"),
    "midnight as 24:00": [
        f"{t - pd.Timedelta('1min'):%d.%m.%Y} {t:%H:%M}".replace(" 00:00", " 24:00") for t in TIMES
    ],
}


@pytest.mark.parametrize("clock", CLOCKS)
def test_rows_are_sorted_and_repeats_dropped(read, clock):
    table = VOLTS.set_axis(pd.Index(CLOCKS[clock], name="time"))
    table = pd.concat([table, table[100:300]]).sample(frac=1, random_state=0)
    same(read(table))
    same(read(long(table)))


def test_after_the_year_comes_the_month(read):
    day = pd.date_range("2025-01-06", periods=40, freq="15min")
    table = VOLTS[:40].set_axis(pd.Index(day.strftime("%Y/%m/%d %H:%M"), name="time"))
    assert list(read(table).index) == list(day)


def test_a_date_and_a_time_column(read):
    table = VOLTS.assign(Date=TIMES.strftime("%d.%m.%Y"), Time=TIMES.strftime("%H:%M"))
    found = read(table[::-1].reset_index(drop=True))
    same(found)
    assert (found.index == TIMES).all()


def test_the_hour_that_occurs_twice_is_kept(read):
    table = VOLTS.set_axis(AUTUMN.tz_localize(None))
    for found in read(table), read(long(table)):
        same(found)
        assert (found.index == table.index).all()


def test_nothing_is_differenced_across_a_hole(read):
    table = VOLTS + 50 * (np.arange(ROWS) >= 400)[:, None]
    found = read(table.drop(TIMES[390:400]))
    changes = table.diff().drop(TIMES[390:401]).cov().to_numpy()
    assert measure(lambda: [found.to_numpy()], NAMES).changes == pytest.approx(changes)


@pytest.mark.parametrize("seconds", [(-20, 20), (0, 840)])
def test_stamps_that_are_off_are_moved_to_the_grid(read, seconds):
    table, rng = LONG.copy(), np.random.default_rng(0)
    table["time"] += pd.to_timedelta(rng.integers(*seconds, len(table)), "s")
    same(read(table))
    same(read(table.pivot(index="time", columns="meter", values="value")))


def test_meters_that_sample_at_their_own_minutes_are_interpolated(read):
    def voltage(minutes, meter):
        return (
            230
            + np.sin(minutes / 50)
            + 0.5 * np.sin(minutes / 31)
            + 0.1 * np.sin(minutes / (40 + meter))
        )

    minutes = 15 * np.arange(ROWS)[:, None] + np.arange(SIZE) * 1.2
    times = TIMES[0] + pd.to_timedelta(minutes.ravel(), "min")
    values = voltage(minutes, np.arange(SIZE)).ravel()
    found = read(pd.DataFrame({"time": times, "meter": NAMES * ROWS, "value": values}))[1:-1]
    at = ((found.index - TIMES[0]) / pd.Timedelta("1min")).to_numpy()
    assert np.abs(found - voltage(at[:, None], np.arange(SIZE))).max(axis=None) < 0.03


def test_a_contradicted_reading_is_left_out(read):
    table = pd.concat([LONG, LONG[LONG["meter"] == BAD][5:6].assign(value=1.0)])
    same(read(table), spoilt(VOLTS, [5], np.nan))


def test_a_time_column_for_each_meter(read):
    logs = [
        VOLTS[name][2 * (name == BAD) :].rename_axis(f"t {name}").reset_index() for name in NAMES
    ]
    same(read(pd.concat(logs, axis=1)), spoilt(VOLTS, [0, 1], np.nan))


def test_packed_files_and_folders(tmp_path):
    (tmp_path / "meters").mkdir()
    (tmp_path / "meters/lines.csv").write_text("source,target\na,b\n")
    for name in NAMES:
        pd.DataFrame({"kw": LOADS[name], "volts": VOLTS[name]}).to_csv(
            tmp_path / f"meters/{name}.csv"
        )
    with (
        zipfile.ZipFile(tmp_path / "all.zip", "w") as packed,
        tarfile.open(tmp_path / "all.tgz", "w:gz") as tar,
    ):
        for file in tmp_path.glob("meters/m*"):
            packed.write(file, file.name)
            tar.add(file, file.name)
    months = [tmp_path / "late.csv.xz", tmp_path / "early.csv.bz2"]
    VOLTS[300:].to_csv(months[0])
    LONG[LONG["time"] < TIMES[400]].to_csv(months[1], index=False)
    for paths in tmp_path / "meters", tmp_path / "all.zip", tmp_path / "all.tgz", months:
        same(framed(read_table(paths)))


def test_a_cut_off_archive_is_refused(tmp_path):
    (tmp_path / "t.gz").write_bytes(gzip.compress(VOLTS.to_csv().encode())[:-99])
    with pytest.raises(ValueError, match=r"t\.gz cannot be unpacked"):
        read_table(tmp_path / "t.gz")


@pytest.mark.parametrize("codec", ["gzip", "zstd"])
def test_a_damaged_archive_is_refused(tmp_path, codec):
    packed = pa.compress(VOLTS.to_csv().encode(), codec, asbytes=True)
    (tmp_path / "t.csv").write_bytes(packed[:5] + b"\xff" * 40 + packed[45:])
    with pytest.raises(ValueError, match=r"t\.csv cannot be unpacked"):
        read_table(tmp_path / "t.csv")


@pytest.mark.parametrize("order", [1, -1])
def test_a_long_table_comes_in_pieces_and_in_order(tmp_path, monkeypatch, order):
    monkeypatch.setattr(tables, "PIECE_CELLS", 2400)
    monkeypatch.setattr(sheets, "BLOCK_CELLS", 300)
    VOLTS[::order].to_csv(tmp_path / "t.csv")
    table = read_table(tmp_path / "t.csv")
    assert len(list(table.pieces())) > 3
    same(framed(table))


@pytest.mark.parametrize("table", [VOLTS, LONG])
def test_too_many_nodes_are_refused_before_the_rest_is_read(tmp_path, monkeypatch, table):
    monkeypatch.setattr(sheets, "BLOCK_CELLS", 3000)
    table = table.sort_values("time")
    (tmp_path / "t.csv").write_text(table.to_csv() + "a," * 99)
    with pytest.raises(ValueError, match="more than the limit of 2"):
        read_table(tmp_path / "t.csv", Hints(most=2))
