"""Every part of an input is used, or is named with the reason why not."""

import gzip
import json
import os
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from layouts import POWER, TRUTH, VOLTS

from laplearn._cli.main import main
from laplearn._datasets.example import drops, example, random_cables
from laplearn._datasets.homes import household_loads, solar_output
from laplearn._io.read.cells import archives

RECORD = TRUTH.assign(transformer="T1")
LONG = VOLTS.rename_axis(columns="meter").stack().rename("voltage").reset_index()


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    VOLTS.to_csv("v.csv")
    Path("e").mkdir()


def run(line, out="out"):
    assert main([*line.split(), "--out", out]) == 0
    return json.loads(Path(out, "summary.json").read_text())


@pytest.fixture
def refusal(capsys):
    def refusal(line):
        assert main([*line.split(), "--out", "refused"]) == 2
        assert not Path("refused").exists()
        return capsys.readouterr().err

    return refusal


def codes(summary):
    return [one["code"] for one in summary["warnings"]]


def left_out(summary):
    return {name for one in summary["input"]["left_out"] for name in one["names"]}


def ohms():
    return pd.read_csv("out/meters.csv")["resistance_to_source"].median()


def test_all_that_is_passed_over_is_named_and_a_large_loss_is_not_good(capsys):
    VOLTS.assign(comment="fine").to_csv("e/a.csv")
    Path("e/notes.pdf").write_text("notes")
    RECORD.to_csv("e/list.csv", index=False)
    summary = run("feeder e")
    assert {"notes.pdf", "list.csv", "comment"} <= left_out(summary)
    assert summary["verdict"]["level"] == "good"
    assert "notes.pdf" in capsys.readouterr().out
    assert "notes.pdf" in Path("out/report.html").read_text()
    Path("e/b.bin").write_bytes(np.random.default_rng(0).bytes(40_000))
    summary = run("feeder e")
    assert "much_input_lost" in codes(summary)
    assert summary["verdict"]["level"] != "good"


@pytest.mark.parametrize("out", ["e", "e/result"])
def test_a_run_does_not_read_its_own_outputs(out):
    VOLTS.to_csv("e/v.csv")
    assert [run("feeder e", out)["input"]["files"] for _ in range(2)] == [["v.csv"]] * 2


def test_parts_without_a_header_and_sheets_by_quantity():
    VOLTS[:300].to_csv("e/part00")
    VOLTS[300:].to_csv("e/part01", header=False)
    assert run("feeder e")["input"]["columns"] == VOLTS.shape[1]
    with pd.ExcelWriter("book.xlsx") as book:
        VOLTS.to_excel(book, sheet_name="Voltage")
        POWER.to_excel(book, sheet_name="Power kW")
        pd.DataFrame({"About": ["An export"]}).to_excel(book, sheet_name="Notes", index=False)
    summary = run("feeder book.xlsx")
    assert summary["resistance_unit"] == "ohm"
    assert "book.xlsx [Notes]" in left_out(summary)


def test_dates_that_the_data_cannot_settle_are_asked_for(refusal):
    days = np.repeat(["01/02/2025", "02/01/2025"], 96)
    VOLTS[:192].set_axis(days + VOLTS.index[:192].strftime(" %H:%M")).to_csv("v.csv")
    assert "date_order" in refusal("feeder v.csv")
    assert run("feeder v.csv --date-order mdy")["input"]["first"] == "2025-01-02 00:00:00"


def test_times_that_cannot_be_read_are_never_passed_over(refusal):
    VOLTS.to_csv("v.csv", date_format="%Y~%j~%H~%M")
    assert "'2025~006~00~00'" in refusal("feeder v.csv")
    assert run("feeder v.csv --time-format %Y~%j~%H~%M")["input"]["last"].startswith("2025-01-11")
    assert run("feeder v.csv --time-format none")["input"]["first"] is None
    Path("v.csv").write_text(VOLTS.to_csv().replace("2025-01-08 12:00", "2025-01-38 12:00"))
    assert "input_lost" in codes(run("feeder v.csv"))


def test_the_record_is_counted_and_one_that_hardly_matches_is_refused(refusal, capsys):
    pd.concat([RECORD[1:], RECORD[:1].assign(meter="gone")]).to_csv("r.csv", index=False)
    counts = run("feeder v.csv --compare r.csv")["record"]
    assert counts["compared"] == len(RECORD) - 1
    assert (counts["missing_from_record"], counts["missing_from_readings"]) == (["m1"], ["gone"])
    assert "11 meter(s) were compared" in capsys.readouterr().out
    RECORD.assign(meter=["m1", *("x" + RECORD["meter"][1:])]).to_csv("r.csv", index=False)
    assert "'xm2', and the readings such as 'm2'" in refusal("feeder v.csv --compare r.csv")


def test_columns_and_sheets_of_a_record_can_be_named(refusal):
    turned = RECORD["phase"].map({"A": "B", "B": "C", "C": "A"})
    RECORD.rename(columns={"phase": "now"}).assign(then=turned).to_csv("r.csv", index=False)
    assert "record_columns" in refusal("feeder v.csv --compare r.csv")
    run("feeder v.csv --compare r.csv --record-columns phase=then")
    assert list(pd.read_csv("out/meters.csv")["phase"]) == list(turned)
    with pd.ExcelWriter("r.xlsx") as book:
        RECORD.assign(phase=turned).to_excel(book, sheet_name="Old", index=False)
        RECORD.to_excel(book, sheet_name="New", index=False)
    assert "record_sheet" in refusal("feeder v.csv --compare r.xlsx")
    run("feeder v.csv --compare r.xlsx --record-sheet New")
    assert list(pd.read_csv("out/meters.csv")["phase"]) == list(RECORD["phase"])


def test_a_record_in_a_legacy_code_page():
    VOLTS.add_prefix("Дом ").to_csv("v.csv")
    record = RECORD.assign(meter="Дом " + RECORD["meter"]).set_axis(
        ["Счётчик", "Фаза", "ТП"], axis=1
    )
    record.to_csv("r.csv", index=False, encoding="cp1251")
    counts = run("feeder v.csv --compare r.csv")["record"]
    assert counts["phases_compared"] == counts["transformers_compared"] == len(RECORD)


def test_three_phase_meters_are_compared_and_a_single_phase_one_may_come_first():
    columns = [VOLTS.columns[TRUTH["phase"] == phase] for phase in "ABC"]
    rows = [
        VOLTS[list(own)]
        .set_axis(["U L1", "U L2", "U L3"], axis=1)
        .assign(meter=f"h{k}", kW=POWER[own[0]])
        for k, own in enumerate(zip(*columns, strict=True))
    ]
    rows[0] = rows[0].drop(columns=["U L2", "U L3"])
    pd.concat(rows).to_csv("v.csv")
    Path("r.csv").write_text("meter,phase,transformer\nh0,A,T1\nh1,ABC,t1\nh2,ABC,T1\nh3,RST,T1\n")
    summary = run("feeder v.csv --compare r.csv")
    assert (summary["n_meters"], summary["record"]["compared"], summary["suspects"]) == (10, 4, [])
    assert "h1" in left_out(summary)


def test_nem12():
    lines = ["100,NEM12,202501280400,MDP,DNSP"]
    for meter in VOLTS:
        for suffix, unit, table in (
            ("E1", "kWh", POWER / 8),
            ("E2", "kWh", POWER / 8),
            ("V1", "V", VOLTS),
        ):
            lines.append(f"200,{meter},E1E2V1,{suffix},{suffix},N1,S,{unit},15,")
            for day, rows in table[meter].groupby(table.index.date):
                lines.append(f"300,{day:%Y%m%d},{','.join(map(str, rows))},A,,,20250128030000,")
    Path("n.csv").write_text("\n".join([*lines, "900"]))
    POWER.to_csv("p.csv")
    run("feeder v.csv --power p.csv")
    expected = ohms()
    run("feeder n.csv")
    assert ohms() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("volts", "power", "name", "options"),
    [
        (VOLTS, POWER, "power_2025-W02", ""),
        (VOLTS, POWER, "power_W", ""),
        (VOLTS, 1000 * POWER, "power_kw", ""),
        (VOLTS / 1000, POWER, "p", ""),
        (VOLTS - 220, POWER, "p", "--nominal-voltage 220"),
        (VOLTS.resample("30min").mean(), POWER / 4, "p_kwh", ""),
        (VOLTS, (POWER / 4).resample("30min", label="right").sum(), "p_kwh", ""),
        (VOLTS, POWER.shift(freq="-2h"), "p", ""),
    ],
)
def test_ohms_do_not_depend_on_units_and_intervals(volts, power, name, options):
    POWER.to_csv("clean.csv")
    run("feeder v.csv --power clean.csv")
    expected = ohms()
    volts.to_csv("v.csv")
    power.to_csv(f"{name}.csv")
    assert run(f"feeder v.csv --power {name}.csv {options}")["resistance_unit"] == "ohm"
    assert ohms() == pytest.approx(expected, rel=0.07)


@pytest.mark.parametrize(
    ("volts", "options"), [(VOLTS - 220, ""), (100 * VOLTS, ""), (VOLTS, "--power-unit W")]
)
def test_units_that_give_no_plausible_ohms_give_relative_ones(volts, options):
    volts.to_csv("v.csv")
    POWER.to_csv("p.csv")
    summary = run(f"feeder v.csv --power p.csv {options}")
    assert (summary["resistance_unit"], summary["verdict"]["level"]) == ("relative", "fair")
    assert "ohms_unknown" in codes(summary)


def test_export_without_its_sign_is_noticed():
    rng = np.random.default_rng(0)
    sun = solar_output(rng, 2016)[:, None] * rng.uniform(0.8, 1.2, (2016, 18))
    net = household_loads(rng, 2016, 18) - 4 * sun * (np.arange(18) % 2)
    times = pd.date_range("2025-06-02", periods=2016, freq="15min", name="time")
    volts = 230 - drops(*random_cables(rng, 18), np.arange(18) % 3, 1000 * net + 0j)
    pd.DataFrame(volts, times).add_prefix("m").round(1).to_csv("v.csv")
    pd.DataFrame(net, times).add_prefix("m").to_csv("signed.csv")
    pd.DataFrame(abs(net), times).add_prefix("m").to_csv("unsigned.csv")
    assert "unsigned_export" not in codes(run("feeder v.csv --power signed.csv"))
    expected = ohms()
    assert "unsigned_export" in codes(run("feeder v.csv --power unsigned.csv"))
    assert ohms() == pytest.approx(expected, rel=0.1)


def test_damaged_files_are_named(refusal):
    VOLTS.to_excel("good.xlsx")
    with zipfile.ZipFile("good.xlsx") as good, zipfile.ZipFile("bad.xlsx", "w") as bad:
        for name in good.namelist():
            bad.writestr(name, good.read(name)[: 90_000 if "sheet1" in name else None])
    assert "bad.xlsx is not a readable" in refusal("feeder bad.xlsx")
    LONG.to_parquet("bad.parquet")
    content = Path("bad.parquet").read_bytes()
    Path("bad.parquet").write_bytes(content[:50] + bytes(3000) + content[3050:])
    assert "bad.parquet is damaged" in refusal("feeder bad.parquet")


def test_arrows_other_strings_and_singles_beside_text():
    table = pa.Table.from_pandas(LONG.astype({"voltage": "float32"}))
    pq.write_table(
        table.set_column(1, "meter", table["meter"].cast(pa.string_view())), "e/a.parquet"
    )
    LONG[:2000].rename(columns={"voltage": "Voltage"}).to_csv("e/b.csv", index=False)
    VOLTS[:100].add_suffix(" (V)").to_csv("e/c.csv")
    summary = run("feeder e")
    assert (summary["n_meters"], summary["n_samples"], codes(summary)) == (12, len(VOLTS), [])


def test_the_limit_counts_unpacked_bytes(refusal, monkeypatch):
    monkeypatch.setattr(archives, "ANY_EXPANSION_UP_TO", 10**6)
    Path("v.csv.gz").write_bytes(gzip.compress(b"1,2\n" * 10**6))
    assert "unpacks to more than the limit" in refusal("fit v.csv.gz")


def test_temporary_files_go_on_sigterm(tmp_path):
    VOLTS.to_csv("v.csv.gz")
    code = """
import sys, time
from laplearn._cli.main import main
from laplearn._runs import fit
fit.analyse_mesh = lambda *_: (print(flush=True), time.sleep(60))
main(["fit", "v.csv.gz", "--out", "out"])
"""
    scratch = {**os.environ, "TMPDIR": str(tmp_path / "e")}
    with subprocess.Popen([sys.executable, "-c", code], env=scratch, stdout=subprocess.PIPE) as job:
        job.stdout.readline()
        assert list(Path("e").rglob("*"))
        job.send_signal(signal.SIGTERM)
    assert (job.returncode, list(Path("e").rglob("*"))) == (143, [])


def test_like_faults_take_one_line(capsys):
    VOLTS.join(pd.DataFrame(0, VOLTS.index, range(47)).add_prefix("spare")).to_csv("v.csv")
    run("feeder v.csv")
    printed = "".join(capsys.readouterr())
    assert len(printed.splitlines()) <= 10
    assert printed.count("dead throughout") == 1


@pytest.mark.parametrize(("every", "lag", "start"), [(5, 1, 0), (3, 4, 0), (3, -4, 900), (1, 0, 0)])
def test_meters_that_are_late_together_are_shifted_and_no_others(every, lag, start):
    volts = example(45, 2016, every)["volts.csv"].set_index("time")
    late = np.random.default_rng(0).permutation(volts.columns)[::every]
    volts.loc[volts.index[start:], late] = volts[late].shift(lag)[start:]
    volts.to_csv("v.csv")
    faults = run("feeder v.csv")["faults"]
    action = f"moved {abs(lag)} row(s) {'earlier' if lag > 0 else 'later'}"
    assert {(one["meter"], one["action"]) for one in faults} == {(m, action) for m in late if lag}
