"""Any combination of layouts gives the clean files' result, through every way in."""

import json

import layouts
import numpy as np
import pandas as pd
import pytest
from problems import grounded, potentials

from laplearn import FeederLearner, NetworkLearner
from laplearn._cli.main import main
from laplearn._utility import batch_run
from laplearn._utility.partition import partition

pytestmark = pytest.mark.filterwarnings("ignore::laplearn.DataWarning")


@pytest.fixture(scope="module")
def clean():
    return FeederLearner().fit(layouts.VOLTS, power=layouts.POWER).meters_


def assert_as_clean(meters, ids, clean):
    meters = meters.set_index("meter").loc[ids]
    assert list(pd.factorize(meters["group"])[0]) == list(pd.factorize(clean["group"])[0])
    ratios = meters["resistance_to_source"].to_numpy() / clean["resistance_to_source"]
    assert np.abs(ratios - 1).max() < 0.05


@pytest.mark.parametrize("seed", range(40))
def test_random_layouts(seed, tmp_path, monkeypatch, clean):
    ids = layouts.write(seed, tmp_path)
    monkeypatch.chdir(tmp_path)
    assert main(["feeder", "readings", "--compare", "record.csv", "--out", "out"]) == 0
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert_as_clean(pd.read_csv("out/meters.csv", dtype={"meter": str}), ids, clean)
    assert (summary["n_samples"], summary["resistance_unit"]) == (len(layouts.VOLTS), "ohm")
    assert summary["input"]["first"] in ("2025-01-06 00:00:00", "2025-01-05 18:30:00+00:00")
    assert [one["meter"] for one in summary["suspects"]] == [ids[layouts.WRONG]]
    assert summary["record"]["phases_compared"] >= len(ids) - 1


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40, 52))
def test_the_pipeline_reads_them_alike(seed, tmp_path, clean):
    ids = layouts.write(seed, tmp_path)
    pd.DataFrame({"meter": ids, "transformer": "T"}).to_csv(tmp_path / "record.csv", index=False)
    files = [file for file in sorted(tmp_path.glob("readings/**/*")) if file.is_file()]
    (batch,) = partition(files, tmp_path / "record.csv", 1000, tmp_path / "work", "")["batches"]
    manifest = json.loads((tmp_path / f"work/manifests/{batch}.json").read_text())
    pieces = sorted(tmp_path.glob(f"work/pieces/*/{batch}/*/*.parquet"))
    outcome = batch_run.analyse_batch(pieces, manifest, tmp_path / "batches" / batch)
    assert list(outcome.transformers["problem"]) == [""]
    meters = pd.read_csv(tmp_path / "batches" / batch / "meters.csv", dtype={"meter": str})
    assert_as_clean(meters, ids, clean)


@pytest.mark.parametrize("shape", ["long", "by quantity", "a row a day"])
def test_the_estimator_reads_them_alike(shape, clean):
    tables = {"voltage (mV)": 1000 * layouts.VOLTS, "kWh": layouts.POWER / 4}
    ((_, frame),) = layouts.shaped(shape, tables, "%m/%d/%Y %H:%M")
    assert_as_clean(FeederLearner().fit(frame).meters_, list(layouts.VOLTS), clean)


def test_degrees_beside_radians_give_the_same_weights_in_python():
    angles = pd.DataFrame(potentials(grounded(0, 8), 600) / 50)
    mixed = pd.concat(
        [
            angles.iloc[:, :5].add_suffix(" (rad)"),
            np.degrees(angles.iloc[:, 5:]).add_suffix(" (deg)"),
        ],
        axis=1,
    )
    np.testing.assert_allclose(
        *(NetworkLearner().fit(one).laplacian_ for one in (mixed, angles)), rtol=1e-6
    )
