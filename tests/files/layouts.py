"""One small feeder, written in any combination of layouts."""

from pathlib import Path

import numpy as np
import pandas as pd

from laplearn._datasets.example import example

HOMES = example(12, 576, 3)
VOLTS, POWER = (HOMES[name].set_index("time") for name in ("volts.csv", "power_kw.csv"))
TRUTH = HOMES["true_meters.csv"].rename(columns={"group": "phase"})
WRONG = 4
"""The meter that the record has on the next phase."""

TIMES = [
    "%Y-%m-%d %H:%M:%S", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d.%m.%Y %H.%M", "%Y%m%dT%H%M",
    "%d-%b-%y %I.%M.%S.000000 %p", "%d%b%Y:%H:%M:%S", "%Y-%m-%d %H:%M IST", "%a, %d %B %Y %H:%M",
    "%b %d, %Y %H:%M", "%y/%m/%d %H:%M", "%Y-%m-%dT%H:%M:%S+05:30",
]  # fmt: skip
IDS = ["m{}", "{:05}", "Load {}", "Zähler-{}", "4102{:06}"]
VOLT_COLUMNS = [
    ("Voltage (V)", 1),
    ("voltage", 1),
    ("U (mV)", 1e3),
    ("1-0:32.7.0", 1),
    ("Spannung", 1e-3),
]
PHASES = [
    "A B C",
    "L1 L2 L3",
    "1 2 3",
    "R S T",
    "R Y B",
    "red white blue",
    "Phase_A Phase_B Phase_C",
]
HEADERS = ["meter phase", "NMI phase_id", "Zählernummer Außenleiter", "Compteur Phase", "foo bar"]


def pick(rng, options):
    return options[rng.integers(len(options))]


def powers(rng):
    """Tables by header, which together give the net power."""
    net, energy = POWER - 0.2, POWER / 4
    return pick(
        rng,
        [
            {"Active power (kW)": POWER},
            {"1-0:1.7.0": 1000 * POWER},
            {"Energy (Wh)": 1000 * energy},
            {"1.8.0 (kWh)": energy.cumsum() + 1234},
            {"P import (kW)": net.clip(lower=0), "P export (kW)": (-net).clip(lower=0)},
        ],
    )


def shaped(shape, tables, spelling):
    """Yield file names and tables."""
    stacked = {name: table.rename_axis(columns="meter").stack() for name, table in tables.items()}
    long = pd.DataFrame(stacked).round(6).reset_index()
    days, texts = long["time"].dt.date, long.assign(time=long["time"].dt.strftime(spelling))
    if shape == "long":
        yield "all", texts
    elif shape == "by quantity":
        yield "all", texts.melt(["time", "meter"], var_name="channel")
    elif shape == "by day":
        yield from ((str(day), rows) for day, rows in texts.groupby(days))
    elif shape in ("by meter", "hive"):
        name = "meter={}/part-0" if shape == "hive" else "{}"
        yield from (
            (name.format(m), rows.drop(columns="meter")) for m, rows in texts.groupby("meter")
        )
    else:
        rows = long.melt(["time", "meter"], var_name="quantity")
        rows = rows.assign(date=rows["time"].dt.date, slot=rows["time"].dt.strftime("%H:%M"))
        table = rows.pivot(index=["meter", "quantity", "date"], columns="slot", values="value")
        yield "days", table.reset_index()


def save(rng, table, path, kind):
    path.parent.mkdir(parents=True, exist_ok=True)
    if kind == "parquet":
        table.to_parquet(f"{path}{pick(rng, ['.parquet', '.parq', ''])}")
    elif kind == "european":
        table.to_csv(f"{path}.csv", sep=";", decimal=",", index=False, encoding="cp1252")
    else:
        table.to_csv(f"{path}{pick(rng, ['.csv', '.csv000', '.csv.gz'])}", index=False)


def write(seed, folder):
    """Write readings/ and record.csv. Return the meters' ids."""
    rng, folder = np.random.default_rng(seed), Path(folder)
    ids = list(map(pick(rng, IDS).format, range(101, 101 + VOLTS.shape[1])))
    header, factor = pick(rng, VOLT_COLUMNS)
    tables = {
        name: t.set_axis(ids, axis=1) for name, t in {header: factor * VOLTS, **powers(rng)}.items()
    }
    shape = pick(rng, ["long", "by quantity", "by day", "by meter", "hive", "a row a day"])
    kind = pick(rng, ["csv", "european", "parquet"])
    for name, table in shaped(shape, tables, pick(rng, TIMES)):
        save(rng, table, folder / "readings" / name, kind)

    codes = TRUTH["phase"].map("ABC".index).to_numpy() + (TRUTH.index == WRONG)
    phases = np.array(pick(rng, PHASES).split(), object)[codes % 3]
    phases[0] = pick(rng, ["unknown", "NULL", "", "ABC", phases[0]])
    spelt = list(map(pick(rng, [str, str.upper, lambda one: f" {one.lstrip('0')} "]), ids))
    record = pd.DataFrame(dict(zip(pick(rng, HEADERS[:-1]).split(), (spelt, phases), strict=True)))
    record = record.assign(id=range(len(ids)), group="Residential", phases=1)
    record = record.sample(frac=1, random_state=seed).sample(frac=1, axis=1, random_state=seed)
    record.to_csv(
        folder / "record.csv", index=False, encoding=pick(rng, ["utf-8", "cp850", "utf-16"])
    )
    return ids
