"""A column's role follows from the table's shape, and the user's word settles the rest."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from layouts import POWER, VOLTS

from laplearn._io.read.hints import Hints
from laplearn._io.read.tables.table import ACTIVE, REACTIVE, open_input

pytestmark = pytest.mark.usefixtures("in_empty_folder")
LONG = VOLTS.rename_axis(columns="meter").stack().rename("value").reset_index()
NET = POWER - 0.3


def framed(table):
    whole = table.whole().masked()
    return pd.DataFrame(whole.values, whole.times, table.names)


def source(frame, **hints):
    frame.to_csv("t.csv", index=False)
    return open_input("t.csv", Hints(**hints))


def assert_same(table, expected):
    assert sorted(table.names) == sorted(expected.columns)
    np.testing.assert_allclose(framed(table)[expected.columns], expected, atol=1e-9)


def beside(**tables):
    return LONG[["time", "meter"]].assign(**{k: t.stack().to_numpy() for k, t in tables.items()})


@pytest.mark.parametrize("order", ["time", "hydrant"])
@pytest.mark.parametrize("names", [("min", "mean", "max"), ("Minimum", "Average", "Maximum")])
def test_the_mean_is_taken_from_between_its_extremes(order, names):
    frame = beside(**dict(zip(names, (VOLTS - 1, VOLTS, VOLTS + 1), strict=True)))
    assert_same(
        source(frame.rename(columns={"meter": "hydrant"}).sort_values(order)).potentials(), VOLTS
    )


def test_extremes_without_a_column_of_meters_are_no_nodes():
    frame = beside(min=VOLTS - 1, mean=VOLTS, max=VOLTS + 1).drop(columns="meter")
    with pytest.raises(ValueError, match=r"min, mean, max are figures of one reading.*--id-column"):
        source(frame).potentials()


def test_columns_that_no_word_ranks_are_asked_about():
    frame = beside(lo=VOLTS - 1, mid=VOLTS, hi=VOLTS + 1).rename(columns={"meter": "hydrant"})
    with pytest.raises(ValueError, match=r"lo, mid, hi.*--quantity"):
        source(frame).potentials()
    assert_same(source(frame, quantity="mid").potentials(), VOLTS)
    assert_same(source(frame, value_column="hi").potentials(), VOLTS + 1)


@pytest.mark.parametrize("premises", ["service_point", "Lieferstelle"])
def test_a_premises_outlasts_its_meter(premises):
    exchanged = LONG["meter"].isin(VOLTS.columns[:2]) & (LONG["time"] > VOLTS.index[400])
    frame = LONG.assign(serial="SN" + LONG["meter"] + np.where(exchanged, "b", "a"))
    frame = frame.rename(columns={"meter": premises})
    assert_same(source(frame).potentials(), VOLTS)
    assert len(source(frame, id_column="serial").potentials().names) == VOLTS.shape[1] + 2


def test_two_ids_that_disagree_are_asked_about():
    places = pd.factorize(LONG["meter"])[0] + (LONG["time"] > VOLTS.index[300])
    frame = LONG.assign(logger=[f"L{place % VOLTS.shape[1]}" for place in places])
    with pytest.raises(ValueError, match=r"'meter' .* and 'logger' .*--id-column"):
        source(frame)
    assert_same(source(frame, id_column="meter").potentials(), VOLTS)


def test_all_three_columns_can_be_named():
    late = LONG["time"] + pd.Timedelta("15min")
    frame = LONG.assign(until=late, copy=LONG["value"] + 1).rename(columns={"meter": "status"})
    table = source(frame, id_column="status", time_column="until", value_column="copy").potentials()
    assert_same(table, VOLTS + 1)
    assert table.whole().times[0] == late[0]


@pytest.mark.parametrize(
    ("hints", "message"),
    [
        ({"id_column": "nmi"}, "names 'nmi', and the table's headers are time, meter, value"),
        ({"sheet": "Volts"}, "--sheet.*no workbooks"),
        ({"id_column": "meter", "value_column": "meter"}, "two roles"),
        ({"transpose": True, "phase": "A"}, "--phase.*does not apply"),
    ],
)
def test_an_option_that_does_not_apply_is_refused(hints, message):
    with pytest.raises(ValueError, match=message):
        source(LONG, **hints).potentials()


def test_the_users_quantity_overrules_a_word_in_every_name():
    kilovolts = (VOLTS / 20).set_axis([f"M_{k}" for k in range(VOLTS.shape[1])], axis=1)
    table = source(kilovolts.reset_index(), quantity="kV").potentials()
    assert (table.kind, table.unit, table.names) == ("voltage", "kv", list(kilovolts))


@pytest.mark.parametrize(
    "spelling", ["%d.%m.%Y - %H:%M", "%Y-%m-%d @ %H:%M:%S", "%H:%M - %d.%m.%Y", "%d %b %Y at %H:%M"]
)
def test_anything_may_stand_between_a_date_and_its_clock(spelling):
    table = source(LONG.assign(time=LONG["time"].dt.strftime(spelling))).potentials()
    assert list(table.whole().times) == list(VOLTS.index)


def test_ids_that_a_spreadsheet_has_rounded_are_refused_for_that():
    with pytest.raises(ValueError, match=r"4\.12E\+13: a spreadsheet has rounded"):
        source(LONG.assign(meter="4.12E+13")).potentials()


def test_influxdbs_tables_are_read_as_one():
    with Path("t.csv").open("w") as file:
        for field, table in ("voltage", VOLTS), ("power", POWER):
            file.write("#group,false,false,true,false,false,true,true,true\n")
            file.write(
                "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,double,string,string,string\n"
            )
            file.write(
                "#default,_result,,,,,,,\n,result,table,_start,_time,_value,_field,_measurement,host\n"
            )
            for number, meter in enumerate(table):
                for time, value in table[meter].items():
                    file.write(
                        f",,{number},2025-01-01T00:00:00Z,{time:%Y-%m-%dT%H:%M:%SZ},{value},{field},mains,{meter}\n"
                    )
            file.write("\n")
    found = open_input("t.csv", Hints())
    assert_same(found.potentials(), VOLTS)
    assert_same(found.flows(ACTIVE), POWER)


@pytest.mark.parametrize("word", ["No error", "Error free", "not estimated", "Freigegeben"])
def test_a_status_that_denies_a_fault_is_good(word):
    frame = LONG.assign(status=np.where(LONG.index == 5, "Error", word))
    assert framed(source(frame).potentials()).isna().sum().sum() == 1


def test_readings_that_are_all_marked_bad_are_refused_unless_believed():
    with pytest.raises(ValueError, match=r"every reading is marked as bad.*--no-clean"):
        source(LONG.assign(status="Estimated")).potentials()
    assert_same(source(LONG.assign(status="Estimated"), clean=False).potentials(), VOLTS)


@pytest.mark.parametrize(("good", "bad"), [("A", "E"), ("0", "8"), ("W", "V")])
def test_codes_are_settled_once_for_all_files(tmp_path, good, bad):
    expected = VOLTS.copy()
    expected.iloc[100:, 3] = np.nan
    for meter in VOLTS:
        marks = np.where(expected[meter].isna(), bad, good)
        pd.DataFrame({"voltage": VOLTS[meter], "quality": marks}).to_csv(f"{meter}.csv")
    assert_same(open_input(tmp_path, Hints()).potentials(), expected)


def test_an_actual_reading_replaces_its_substitute_in_another_file(tmp_path):
    LONG.assign(value=LONG["value"] + 1, status="Estimated").to_csv("first.csv", index=False)
    LONG.assign(status="Actual").to_csv("later.csv", index=False)
    assert_same(open_input(tmp_path, Hints()).potentials(), VOLTS)


def test_flags_and_gaps_survive_netting():
    frame = beside(**{"import (kW)": NET.clip(lower=0), "export (kW)": (-NET).clip(lower=0)})
    frame["import (kW) status"] = np.where(frame.index < 24, "Estimated", "Actual")
    frame.loc[frame.index[-12:], "import (kW)"] = np.nan
    expected = NET.copy()
    expected.iloc[[0, 1, -1]] = np.nan
    assert_same(source(frame).flows(ACTIVE), expected)


def test_obis_absolute_power_counts_and_harmonics_are_passed_over():
    registers = {
        "1-0:32.7.0": VOLTS,
        "1-0:32.32.0": 0 * VOLTS + 2,
        "1-0:32.7.124": POWER,
        "1-0:1.7.0": NET.clip(lower=0),
        "1-0:2.7.0": (-NET).clip(lower=0),
        "1-0:15.7.0": NET.abs(),
    }
    found = source(beside(**registers))
    assert_same(found.potentials(), VOLTS)
    assert_same(found.flows(ACTIVE), NET)


def test_obis_quadrants_add_up_to_the_reactive_power():
    quadrants = {f"1-0:{5 + k}.7.0": share * POWER for k, share in enumerate([4, 3, 2, 1])}
    assert_same(source(beside(**quadrants)).flows(REACTIVE), 4 * POWER)


def stream(meter, suffix, unit, readings, minutes=15, quality="A", updated="20250201000000"):
    lines = [f"200,{meter},E1B1V1,1,{suffix},,S1,{unit},{minutes},"]
    for day, rows in readings.groupby(readings.index.date):
        lines.append(f"300,{day:%Y%m%d},{','.join(map(str, rows))},{quality},,,{updated},")
    return lines


def write_nem12(name, streams):
    lines = [line for meter in POWER for parts in streams(meter) for line in stream(meter, *parts)]
    Path(name).write_text("\n".join(["100,NEM12,202502010400,MDP,DNSP", *lines, "900\n"]))


def nem12(streams):
    write_nem12("n.csv", streams)
    return open_input("n.csv", Hints()).flows(ACTIVE)


KWH, EARLY = POWER / 4, POWER.index < POWER.index[192]
EARLIER = "20250131000000"
STREAMS = {
    "a check meter": lambda m: [("E1", "kWh", KWH[m]), ("F1", "kWh", 1.01 * KWH[m])],
    "a check meter alone": lambda m: [("F1", "kWh", 2 * KWH[m]), ("B1", "kWh", KWH[m])],
    "a net stream": lambda m: [("E1", "kWh", KWH[m]), ("N1", "kWh", KWH[m])],
    "two units": lambda m: [("E1", "Wh", 1000 * KWH[m][EARLY]), ("E1", "kWh", KWH[m][~EARLY])],
    "sent again": lambda m: [("E1", "kWh", 2 * KWH[m], 15, "S14"), ("E1", "kWh", KWH[m])],
    "substituted later": lambda m: [("E1", "kWh", KWH[m]), ("E1", "kWh", 2 * KWH[m], 15, "S14")],
    "superseded": lambda m: [("E1", "kWh", KWH[m]), ("E1", "kWh", 2 * KWH[m], 15, "A", EARLIER)],
    "a late export": lambda m: [("E1", "kWh", KWH[m]), ("B1", "kWh", 0 * KWH[m][-96:])],
    "an exchange": lambda m: [("E1", "kWh", KWH[m][EARLY]), ("E2", "kWh", KWH[m][~EARLY])],
}


@pytest.mark.parametrize("case", STREAMS)
def test_nem12_streams_give_the_power_once(case):
    table = nem12(STREAMS[case])
    assert_same(table, POWER)
    assert table.whole().times[0] == POWER.index[0].tz_localize("Australia/Brisbane")


def test_each_nem12_record_has_its_own_interval():
    slow, expected = POWER.columns[0], POWER.copy()
    expected[slow] = POWER[slow].resample("30min").transform("mean")
    halves = [("E1", "kWh", KWH[slow].resample("30min").sum(), 30)]
    assert_same(nem12(lambda m: halves if m == slow else [("E1", "kWh", KWH[m])]), expected)


def test_nem12_null_days_are_gaps_beside_an_export():
    def streams(meter):
        days = [("E1", "kWh", 0 * KWH[meter][EARLY], 15, "N"), ("E1", "kWh", KWH[meter][~EARLY])]
        return [*days, ("B1", "kWh", 0 * KWH[meter])]

    assert_same(nem12(streams), POWER.where(np.broadcast_to(~EARLY[:, None], POWER.shape)))


def test_the_later_update_holds_across_nem12_files():
    write_nem12("a.csv", lambda m: [("E1", "kWh", KWH[m])])
    write_nem12("b.csv", lambda m: [("E1", "kWh", 2 * KWH[m], 15, "A", EARLIER)])
    found = open_input(["a.csv", "b.csv"], Hints())
    assert_same(found.flows(ACTIVE), POWER)
    assert sorted(found.account.files) == ["a.csv", "b.csv"]


def test_an_exchanged_nem12_meter_is_one_node_and_elements_side_by_side_are_phases():
    write_nem12("n.csv", lambda m: [("V1", "V", VOLTS[m][EARLY]), ("V2", "V", VOLTS[m][~EARLY])])
    assert_same(open_input("n.csv", Hints()).potentials(), VOLTS)
    write_nem12("n.csv", lambda m: [(f"V{k}", "V", VOLTS[m] + k) for k in (1, 2)])
    both = pd.concat([(VOLTS + k).add_suffix(f"_L{k}") for k in (1, 2)], axis=1)
    assert_same(open_input("n.csv", Hints()).potentials(), both)


@pytest.mark.parametrize("channel", [0, 10, 65])
def test_an_obis_profile_is_taken_beside_its_register(channel):
    parts = {"32.7.0": (VOLTS, "V"), "1.8.0": (KWH.cumsum(), "kWh"), "1.29.0": (KWH, "kWh")}
    rows = [
        beside(value=table).assign(obis=f"1-{channel}:{code}", unit=unit)
        for code, (table, unit) in parts.items()
    ]
    found = source(pd.concat(rows))
    assert_same(found.potentials(), VOLTS)
    assert_same(found.flows(ACTIVE), KWH)


@pytest.mark.parametrize(
    "other", [("max", "voltage", VOLTS + 1), ("mean", "tariff", VOLTS.map(lambda _: "T1"))]
)
def test_each_influxdb_table_has_its_own_result_and_type(other):
    text = ""
    for result, field, values in other, ("mean", "voltage", VOLTS):
        rows = beside(_value=values).rename(columns={"time": "_time"})
        rows = rows.assign(blank="", result="", table=0, _field=field)
        rows = rows[["blank", "result", "table", "_time", "_value", "_field", "meter"]]
        text += f"#default,{result},,,,,\n" + rows.rename(columns={"blank": ""}).to_csv(index=False)
    Path("i.csv").write_text(text)
    assert_same(open_input("i.csv", Hints()).potentials(), VOLTS)


def test_a_channel_is_the_id_if_nothing_else_tells_the_rows_apart():
    frame = LONG.rename(columns={"meter": "channel"}).assign(source="ACME")
    assert_same(source(frame).potentials(), VOLTS)


@pytest.mark.parametrize("header", ["row", "reading_id", ""])
def test_a_rows_number_is_neither_its_time_nor_a_key(header):
    frame = LONG.assign(time=pd.factorize(LONG["time"])[0]).rename(columns={"time": "step"})
    frame.insert(0, header, frame.index)
    table = source(frame.sort_values("meter", kind="stable")).potentials()
    assert_same(table, VOLTS)
    assert list(table.whole().times) == list(range(len(VOLTS)))


def test_a_meter_that_starts_late_keeps_a_name_that_looks_like_a_unit():
    volts = VOLTS.set_axis([f"{k + 1} W Main St" for k in range(VOLTS.shape[1])], axis=1)
    volts.iloc[:200, 2] = np.nan
    assert_same(source(volts.reset_index()).potentials(), volts)


def test_ids_keep_their_words_beside_a_column_of_phases():
    places = pd.factorize(LONG["meter"])[0]
    frame = LONG.assign(meter=[f"{k + 1} W Main St" for k in places], phase=places % 3 + 1)
    assert source(frame).potentials().names == list(frame["meter"].unique())


@pytest.mark.parametrize("extra", [{}, {"case": "base"}])
def test_readings_in_whole_numbers_are_neither_times_nor_ids(extra):
    kilopascals = (10 * (VOLTS - VOLTS.mean()) + 100 * np.arange(1, 13)).round().astype(int)
    frame = kilopascals.reset_index(drop=True).rename_axis("sample").reset_index().assign(**extra)
    assert_same(source(frame).potentials(), kilopascals)


@pytest.mark.parametrize("ids", ["m{}", "{}"])
def test_meters_with_their_own_moments_may_count_them_in_milliseconds(ids):
    places = pd.factorize(LONG["meter"])[0]
    milliseconds = LONG["time"].dt.as_unit("ms").astype("int64") + 7 * places
    frame = pd.DataFrame(
        {"ts": milliseconds, "device": map(ids.format, places), "value": LONG["value"]}
    )
    table = source(frame.sort_values("device", kind="stable")).potentials()
    assert_same(table, VOLTS.set_axis(list(map(ids.format, range(12))), axis=1))


def test_a_column_of_ids_that_is_empty_is_refused_for_that():
    with pytest.raises(ValueError, match="names no node"):
        source(LONG.assign(meter="", value=LONG["value"].round()).rename(columns={"value": "x"}))
