"""No figure for solar is given that the readings do not support, against OpenDSS's truth."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from laplearn import FeederLearner
from laplearn._cli.main import main
from laplearn_extras.feeders.scores import matched
from laplearn_extras.feeders.streets import CONDITIONS, survey_street
from laplearn_extras.feeders.trials import learn_street

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::laplearn.DataWarning")]


@cache
def street(condition, seed=0, **changes):
    return survey_street(replace(CONDITIONS[condition], **changes), seed)


def hosting(found, **options):
    learner = FeederLearner(**{"power_unit": "kW"} | options)
    learner.fit(found.volts, power=found.kilowatts, reactive=found.kilovars)
    return learner.hosting_.set_index("meter")


def dated(found, start):
    times = pd.date_range(start, periods=len(found.volts), freq="30min")
    return found._replace(**{k: getattr(found, k).set_axis(times) for k in found._fields[:3]})


def holds(table, found):
    given = table["hosting_kw_low"].dropna()
    return (given <= found.truth["hosting_kw"][given.index]).mean()


def test_other_homes_limit_a_home():
    found = street("high")
    table = hosting(found)
    assert (table["note"] == "").all()
    assert holds(table, found) >= 0.9
    assert 0.7 < ((table["hosting_kw"] + 0.01) / (found.truth["hosting_kw"] + 0.01)).median() < 1.15
    assert (table["limited_by"] != table.index).mean() > 0.5


@pytest.mark.parametrize(
    ("start", "hemisphere"), [("2025-01-06", None), ("2025-07-07", None), ("2025-07-07", "south")]
)
def test_winter_gives_ohms_and_no_room(start, hemisphere):
    table = hosting(dated(street("winter"), start), hemisphere=hemisphere)
    assert table[["hosting_kw", "hosting_kw_low"]].isna().all(axis=None)
    assert table["note"].str.contains("sunny half of the year").all()
    assert table["volts_per_kw"].notna().all()


def test_a_southern_summer_in_utc_needs_no_option():
    found = dated(street("full"), "2025-01-05 14:00")
    assert holds(hosting(found), found) >= 0.9
    assert hosting(found)["hosting_kw"].notna().all()


def test_an_offline_meter_has_no_figure_and_still_limits_its_neighbours():
    found = street("offline")
    table = hosting(found)
    offline = found.volts.columns[found.volts.isna().any()]
    assert set(table.index[table["note"].str.contains("offline")]) == set(offline)
    assert holds(table, found) >= 0.9
    assert table["limited_by"].isin(offline).any()


@pytest.mark.parametrize(
    ("options", "reason"), [({"power_unit": None}, "unit"), ({"nominal_voltage": 220}, "limit")]
)
def test_an_unknown_unit_or_limit_gives_no_room(options, reason):
    table = hosting(street("full"), **options)
    assert table["hosting_kw"].isna().all()
    assert table["note"].str.contains(reason).all()


def test_a_power_that_is_ten_times_too_large_gives_no_figure():
    found = street("full")
    meter = found.truth["hosting_kw"].idxmin()
    scales = np.where(found.volts.columns == meter, 10, 1)
    table = hosting(
        found._replace(kilowatts=found.kilowatts * scales, kilovars=found.kilovars * scales)
    )
    assert table.loc[meter, ["volts_per_kw", "hosting_kw"]].isna().all()
    assert holds(table, found) >= 0.9


def test_the_example_has_figures_and_the_report_names_homes_over_the_limit(tmp_path):
    assert main(["simulate", "--feeder", "--out", str(tmp_path)]) == 0
    line = f"feeder {tmp_path}/volts.csv --power {tmp_path}/power_kw.csv --out {tmp_path}/out"
    assert main([*line.split(), "--voltage-limit", "235"]) == 0
    table = pd.read_csv(tmp_path / "out/hosting.csv")
    assert table["hosting_kw"].notna().all()
    section = (tmp_path / "out/report.html").read_text().partition('id="over_limit"')[2]
    over = table["meter"][table["headroom_volts"] < 0]
    assert 0 < len(over) == section.partition("</table>")[0].count('<tr class="row">')


def test_a_record_that_is_mostly_a_default_is_set_aside():
    found = street("default_phase")
    learner = learn_street(found, CONDITIONS["default_phase"])
    assert matched(learner.meters_["group"], found.truth["phase"]).all()
    assert "record_unreliable" in {warning["code"] for warning in learner.diagnostics_["warnings"]}


@pytest.mark.parametrize("seed", range(3))
def test_a_large_moved_branch_is_found_or_is_not_sure(seed):
    found = street("district", seed)
    truth = found.truth
    kept = truth.index[~truth.index.str.startswith("T2b")]
    record = truth["transformer"].mask(truth.index.str.startswith("T1a"), "T2")
    learner = FeederLearner().fit(found.volts[kept], phases=truth["phase"], transformers=record)
    meters = learner.meters_.set_index("meter")
    is_wrong = meters["transformer"] != truth["transformer"][kept]
    assert (is_wrong & (meters["confidence"] >= 0.9)).sum() == 0
