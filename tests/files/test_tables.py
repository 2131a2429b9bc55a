"""Every way to save the same table gives the same numbers."""

import numpy as np
import pandas as pd
import pytest
from problems import grounded, potentials

from laplearn._io.read.cells import archives, sheets
from laplearn._io.read.edge_list import read_edges
from laplearn._io.read.hints import Hints
from laplearn._io.read.matrix import read_square
from laplearn._io.read.tables.table import read_table
from laplearn._stats.moments import measure

NAMES = ["Süd", "b 2", "=1+1", "<b>"]
FRAME = pd.DataFrame(potentials(grounded(0, 4), 150).round(4), columns=NAMES)
TIMES = pd.date_range("2024-01-01", periods=len(FRAME), freq="h")
CSV = FRAME.to_csv(index=False)
HEADER, *BODY = CSV.splitlines(keepends=True)
LONG = FRAME.assign(time=TIMES).melt("time", var_name="node")


def read(path, **hints):
    table = read_table(path, Hints(**hints))
    return table.names, table.whole().values


def saved(tmp_path, text, encoding="utf-8"):
    (tmp_path / "t.csv").write_bytes(text.encode(encoding))
    return tmp_path / "t.csv"


def indexed(index, name=None, **options):
    return FRAME.set_axis(index).rename_axis(name).to_csv(**options)


FORMS = {
    "plain": CSV,
    "crlf": CSV.replace("\n", "\r\n"),
    "tabs": FRAME.to_csv(index=False, sep="\t"),
    "decimal commas": FRAME.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=","),
    "spaces": FRAME.to_csv(index=False, sep=" "),
    "padded": CSV.replace(",", " , "),
    "trailing delimiter": CSV.replace("\n", ",\n"),
    "declared delimiter": "sep=;\n" + FRAME.to_csv(index=False, sep=";"),
    "title": "Pressures, 2024\n\n" + CSV,
    "padded title": "Pressures,,,\n" + CSV,
    "units": "".join([HEADER, "m,m,m,m\n", *BODY]),
    "commented header": "# " + CSV,
    "blank rows": "".join([HEADER, "\n", *BODY[:9], ",,,\n\n", *BODY[9:], "\n"]),
    "repeated header": "".join([HEADER, *BODY[:130], HEADER, *BODY[130:]]),
    "footer": CSV + "End of report\n",
    "totals": indexed(TIMES, "time") + "Total,1,2,3,4\n",
    "index": FRAME.to_csv(),
    "r index": FRAME.to_csv(index_label=False),
    "timestamps": indexed(TIMES, "when"),
    "day first": indexed(TIMES.strftime("%d.%m.%Y %H:%M"), "Stand", sep=";", decimal=","),
    "jittered epoch": indexed(1.7e9 + np.arange(150) * 60 + np.arange(150) % 7, "x"),
    "serial days": indexed((45000 + np.arange(150) / 24).round(5), "d"),
    "hour of day": indexed(TIMES.hour, "Hour"),
    "unicode minus": CSV.replace("-", "−"),
    "long by node": LONG.to_csv(index=False),
    "long by time": LONG.sort_values("time", kind="stable").to_csv(index=False),
    "long with other names": LONG.to_csv(index=False, header=["a", "b", "c"]),
    "long without header": LONG.to_csv(index=False, header=False),
    "long with index and unit": LONG.assign(unit="m").to_csv(),
}


@pytest.mark.parametrize("block_cells", [40, sheets.BLOCK_CELLS])
@pytest.mark.parametrize("form", FORMS)
def test_forms(tmp_path, monkeypatch, form, block_cells):
    monkeypatch.setattr(sheets, "BLOCK_CELLS", block_cells)
    names, values = read(saved(tmp_path, FORMS[form]))
    assert names == NAMES
    assert np.array_equal(values, FRAME)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(tmp_path, encoding):
    assert read(saved(tmp_path, CSV, encoding))[0] == NAMES


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "cp1252"])
def test_the_first_letter_beyond_ascii_may_come_late(tmp_path, encoding):
    names = [*(f"m{k}" for k in range(40)), "Süd"]
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(150, 41)), TIMES, names)
    long = frame.rename_axis("time").melt(var_name="meter", ignore_index=False)
    assert read(saved(tmp_path, long.to_csv(), encoding))[0] == names


@pytest.mark.parametrize("suffix", ["xlsx", "parquet", "npy"])
def test_binary_formats(tmp_path, suffix):
    file, frame = tmp_path / f"t.{suffix}", FRAME.set_axis(TIMES).rename(columns={"=1+1": "c"})
    {"xlsx": frame.to_excel, "parquet": frame.to_parquet, "npy": lambda f: np.save(f, frame)}[
        suffix
    ](file)
    names, values = read(file)
    assert names == (list("0123") if suffix == "npy" else list(frame.columns))
    assert np.array_equal(values, FRAME)


@pytest.mark.parametrize("options", [{"index": False}, {}])
@pytest.mark.parametrize("header", [False, ["101", "7", "15", "20"], ["0", "1", "2", "3"]])
def test_numeric_names_and_no_names(tmp_path, header, options):
    names, values = read(saved(tmp_path, FRAME.to_csv(header=header, **options)))
    assert names == (header or list("0123"))
    assert np.array_equal(values, FRAME)


def test_long_form_with_numbers_for_times_and_nodes(tmp_path):
    long = FRAME.set_axis([11, 12, 13, 14], axis=1).stack().reset_index()
    names, values = read(saved(tmp_path, long.to_csv(index=False, header=False)))
    assert names == ["11", "12", "13", "14"]
    assert np.array_equal(values, FRAME)


def test_thousands(tmp_path):
    text = (FRAME + 5000).to_csv(index=False, sep=";", float_format="{:,.4f}".format)
    assert read(saved(tmp_path, text))[1] == pytest.approx(FRAME.to_numpy() + 5000)


@pytest.mark.parametrize("marker", ["", "NA", "n/a", "NaN", "#N/A", "-", "NULL", "-9999"])
def test_gaps(tmp_path, marker):
    frame = FRAME.copy()
    frame.iloc[[0, 140], 1] = np.nan
    table = read_table(saved(tmp_path, frame.to_csv(index=False, na_rep=marker)))
    assert np.array_equal(table.whole().values, frame, equal_nan=True)


@pytest.mark.parametrize("difference", [False, True])
def test_blocks_add_up_to_the_whole(difference):
    values = FRAME.to_numpy() + 1e6
    moments = measure(lambda: np.array_split(values, 7), NAMES, difference=difference)
    rows = np.diff(values, axis=0) if difference else values
    assert moments.covariance == pytest.approx(np.cov(rows.T), rel=1e-8)
    assert moments.changes == pytest.approx(np.cov(np.diff(rows, axis=0).T), rel=1e-8)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        (HEADER, "no rows of numbers"),
        (CSV + "1,2,oops,4\n", r"line 152, column =1\+1: 'oops' is not a finite number"),
        (CSV + "1,2,inf,4\n", "line 152.*not a finite number"),
        (LONG.assign(node="").to_csv(index=False), "row 1 names no node"),
        (CSV + "1,2,3,4,5\n", "line 152: 5 cells"),
        (FRAME.T.to_csv(), "looks transposed"),
        (FRAME.T.to_csv(header=False, index=False), "looks transposed"),
        (FRAME.cov().to_csv(), "looks like a covariance"),
        (FRAME.cov().to_csv(index=False, header=False), "looks like a covariance"),
        (FRAME.to_csv(index=False, header=[100.5, 200.5, 300.5, 400.5]), "names or readings"),
        ('a,b\n"1,234",5\n7,"2,500"\n9,3\n', "decimals or thousands"),
        (pd.concat([LONG, LONG.assign(value=1.5)]).to_csv(index=False), "two different readings"),
        ("\0\1\2\3\0\0" * 50, "not a text file"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(tmp_path, text, cause):
    with pytest.raises(ValueError, match=cause):
        read(saved(tmp_path, text))


def test_a_transposed_table_is_read_when_confirmed(tmp_path):
    names, values = read(saved(tmp_path, FRAME.T.to_csv()), transpose=True)
    assert names == NAMES
    assert np.array_equal(values, FRAME)


def test_a_file_over_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(archives, "MAX_BYTES", 100)
    with pytest.raises(ValueError, match="more than the limit"):
        read(saved(tmp_path, CSV))


def test_a_scada_export(data_dir):
    names, values = read(data_dir / "measurements/scada_export.csv")
    assert (names[:2], values.shape, values[0, 0]) == (["n1", "n4"], (12, 33), 28.92)


@pytest.mark.parametrize("options", [{}, {"index": False}])
def test_a_covariance_with_numeric_names(tmp_path, options):
    matrix = FRAME.set_axis([4, 3, 2, 1], axis=1).cov()
    names, values = read_square(saved(tmp_path, matrix.to_csv(**options)))
    assert names == list("4321")
    assert np.array_equal(values, matrix)


@pytest.mark.parametrize(
    "text",
    [
        "source,target,weight\n1,2,0.5\n2,3,2\n",
        "My lines\n\nID;From Bus;To Bus;Weight (S)\nL1;1;2;0,5\nL2;2;3;2\n",
        "# comment\n1 2 0.5\n2 3 2\n",
        "weight,target,source\n0.5,2.0,1.0\n2,3.0,2.0\n",
        "source,target,weight\n,,S\n1,2,0.5\n2,3,2\n",
        "de,à,poids\n1,2,0.5\n2,3,2\n",
    ],
)
def test_edge_lists(tmp_path, text):
    assert read_edges(saved(tmp_path, text)) == [("1", "2", 0.5), ("2", "3", 2)]


def test_a_line_break_in_the_first_rows_cell(tmp_path):
    text = LONG.replace({"Süd": "Süd\nOst"}).to_csv(index=False)
    names, values = read(saved(tmp_path, text))
    assert names[0] == "Süd Ost"
    assert np.array_equal(values, FRAME)
