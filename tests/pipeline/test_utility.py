"""A whole utility: any shape of export, failures that stop nothing, and reruns of one district."""

import json

import numpy as np
import pandas as pd
import pytest
from running import snakemake

from laplearn._datasets.example import example
from laplearn._io.write.atomic import read_json
from laplearn._utility import batch_run
from laplearn._utility.partition import partition
from laplearn_extras.feeders import layouts

CONFIG = {"study": "u", "utility": {"readings": "readings", "record": "record.csv"}}


def long_form(volts):
    return volts.rename_axis(columns="meter").stack().rename("voltage").reset_index()


@pytest.fixture
def volts(tmp_path):
    """Two districts of two transformers; the record has one meter on the wrong one."""
    parts = {name: example(18, 500, seed) for seed, name in enumerate(["N1", "N2", "S1", "<S2>"])}
    table = pd.concat(
        [
            part["volts.csv"].set_index("time").add_prefix(f"x{k}")
            for k, part in enumerate(parts.values())
        ],
        axis=1,
    )
    record = {
        "meter": table.columns,
        "transformer": ["N2", *np.repeat(list(parts), 18)[1:]],
        "phase": np.concatenate([part["true_meters.csv"]["group"] for part in parts.values()]),
        "district": np.repeat(["north", "south"], 36),
    }
    pd.DataFrame(record).to_csv(tmp_path / "record.csv", index=False)
    (tmp_path / "readings").mkdir()
    return table


def outcomes(folder, **options):
    files = sorted((folder / "readings").iterdir())
    found = partition(files, folder / "record.csv", 1000, folder / "work", "", options)
    return [
        batch_run.analyse_batch(
            sorted(folder.glob(f"work/pieces/*/{batch}/*/*.parquet")),
            read_json(folder / f"work/manifests/{batch}.json"),
            folder / "batches" / batch,
        )
        for batch in found["batches"]
    ]


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["long", "wide by week", "a file a meter"])
def test_every_shape_gives_the_misrecorded_meter(tmp_path, volts, shape):
    folder = tmp_path / "readings"
    if shape == "long":
        long_form(volts).to_csv(folder / "all.csv.gz", sep=";", decimal=",", index=False)
    elif shape == "wide by week":
        volts[:250].to_parquet(folder / "1.parquet")
        volts[250:].to_csv(folder / "2.csv")
    else:
        for meter in volts:
            volts[meter].rename("voltage").to_csv(folder / f"{meter}.csv")
    north, south = outcomes(tmp_path)
    assert north.suspects.iloc[:, :4].to_numpy().tolist() == [["x0m1", "transformer", "N2", "N1"]]
    assert south.suspects.empty
    assert list(south.transformers["placed"]) == [18, 18]


def test_swapping_two_meters_files_changes_the_manifest(tmp_path, volts):
    def manifests(table):
        for meter in table:
            table[meter].rename("voltage").to_csv(tmp_path / f"readings/{meter}.csv")
        files = sorted((tmp_path / "readings").iterdir())
        partition(files, tmp_path / "record.csv", 1000, tmp_path / "work", "")
        return [file.read_text() for file in sorted(tmp_path.glob("work/manifests/*"))]

    few = volts.iloc[:60, [1, 2, 40]]
    before, after = manifests(few), manifests(few.rename(columns={"x0m2": "x0m3", "x0m3": "x0m2"}))
    assert [old == new for old, new in zip(before, after, strict=True)] == [False, True]


def test_a_damaged_file_costs_only_its_transformers(tmp_path, volts):
    for k in range(4):
        long_form(volts.filter(like=f"x{k}")).to_parquet(tmp_path / f"readings/{k}.parquet")
    content = (file := tmp_path / "readings/3.parquet").read_bytes()
    file.write_bytes(content[:50] + bytes(3000) + content[3050:])
    table = pd.concat(one.transformers for one in outcomes(tmp_path)).set_index("transformer")
    assert list(table.index[table["verdict"] == "failed"]) == ["<S2>"]
    assert "3.parquet" in table["reason"]["<S2>"]
    assert table["reason"].all()


def test_a_message_advises_a_key_of_the_config(tmp_path, volts):
    table = long_form(volts).assign(angle=np.random.default_rng(0).normal(size=volts.size))
    table.to_csv(tmp_path / "readings/all.csv", index=False)
    assert outcomes(tmp_path)[0].transformers["reason"][0].endswith("the config key 'quantity'")
    assert not outcomes(tmp_path, quantity="voltage")[0].transformers["problem"].any()


def test_a_batch_that_fails_is_tried_by_transformer(tmp_path, volts, monkeypatch):
    real = batch_run.feeder_outputs

    def fragile(request, table, *rest, **options):
        if "x3m1" in table.names:
            raise FloatingPointError("overflow")
        return real(request, table, *rest, **options)

    monkeypatch.setattr(batch_run, "feeder_outputs", fragile)
    volts.to_parquet(tmp_path / "readings/all.parquet")
    table = outcomes(tmp_path)[1].transformers.set_index("transformer")
    assert table["problem"].to_dict() == {"<S2>": "overflow", "S1": ""}
    assert (tmp_path / table["report"]["S1"]).exists()


@pytest.mark.slow
def test_new_data_rerun_their_district_alone(tmp_path, volts):
    volts.loc[:, volts.columns.str.startswith("x3")] = 0.0
    long_form(volts[:400].assign(stranger=volts["x0m2"])).to_parquet(
        tmp_path / "readings/a.parquet"
    )
    (tmp_path / "readings/torn.parquet").write_bytes(b"PAR1 and no more")
    snakemake(tmp_path, config=CONFIG)
    out = tmp_path / "results/u/utility"
    summary = json.loads((out / "summary.json").read_text())
    assert summary["failed"] == [{"transformer": "<S2>", "problem": "no usable readings"}]
    assert [one["file"] for one in summary["unreadable"]] == ["torn.parquet"]
    assert summary["not_on_record"] == ["stranger"]
    assert len(pd.read_csv(out / "meters.csv")) == 72
    assert pd.read_csv(out / "suspects.csv")["meter"][0] == "x0m1"
    page, links = (out / "index.html").read_text(), pd.read_csv(out / "transformers.csv")["report"]
    assert "<S2>" not in page
    assert all(f'href="{link}"' in page and (out / link).exists() for link in links)

    north, south = sorted(out.glob("batches/*/summary.json"))
    untouched = south.stat().st_mtime_ns
    long_form(volts.iloc[400:, :36]).to_csv(tmp_path / "readings/b.csv", index=False)
    snakemake(tmp_path, config=CONFIG)
    assert json.loads(north.read_text())["n_samples"] == 500
    assert south.stat().st_mtime_ns == untouched
    assert "Nothing to be done" in snakemake(tmp_path, config=CONFIG)


@pytest.mark.slow
def test_service_transformers_are_taken_by_circuit(tmp_path):
    (tmp_path / "readings").mkdir()
    records, truths = [], []
    for circuit in range(2):
        volts, truth, record = layouts.survey("services", circuit, 7)
        volts.add_prefix(f"c{circuit}").rename_axis("time").to_parquet(
            tmp_path / f"readings/{circuit}.parquet"
        )
        record = record.assign(transformer=record["transformer"] + f"c{circuit}", circuit=circuit)
        records.append(record.add_prefix(f"c{circuit}", axis=0))
        truths.append(truth.add_prefix(f"c{circuit}", axis=0))
    pd.concat(records).rename_axis("meter").to_csv(tmp_path / "record.csv")
    found = outcomes(tmp_path)
    assert len(found) == 2
    phases = pd.concat(one.meters for one in found).set_index("meter")["phase"]
    assert phases.eq(pd.concat(truths)["phase"]).mean() > 0.98


@pytest.mark.slow
def test_power_gives_a_utility_its_verdicts_hosting_and_addresses(tmp_path):
    tables = example(18, 1008, 0, has_solar=True)
    files = {"voltage": "volts.csv", "kW": "power_kw.csv", "kvar": "reactive_kvar.csv"}
    columns = {name: tables[file].set_index("time").stack() for name, file in files.items()}
    (tmp_path / "readings").mkdir()
    pd.DataFrame(columns).rename_axis(["time", "meter"]).to_csv(tmp_path / "readings/all.csv")
    record = tables["true_meters.csv"].rename(columns={"group": "phase"})
    record.loc[0, "phase"] = "A" if record.at[0, "phase"] != "A" else "B"
    record = record.assign(transformer="T1", address=record["meter"] + " Road")
    record.to_csv(tmp_path / "record.csv", index=False)
    options = {"voltage_limit": 250, "nameplate": ["T1=1000,4"]}
    snakemake(tmp_path, config={**CONFIG, "utility": CONFIG["utility"] | options})

    out = tmp_path / "results/u/utility"
    assert list(pd.read_csv(out / "suspects.csv")["address"]) == ["m1 Road"]
    assert pd.read_csv(out / "hosting.csv")["hosting_kw"].gt(0).sum() == 18
    (transformer,) = pd.read_csv(out / "transformers.csv").itertuples()
    assert (transformer.verdict_groups, transformer.verdict_cables) == ("good", "good")
    assert transformer.hosting_kw_each_low > 0
    assert "to 250 V" in (out / "index.html").read_text()
