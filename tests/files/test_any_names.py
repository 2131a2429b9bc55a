"""Names, orders and unrelated columns change nothing but the names, in any table."""

import numpy as np
import pandas as pd
import pytest
from layouts import POWER, VOLTS, pick
from problems import grounded, potentials

from lapcore.errors import InputError
from laplearn import FeederLearner, NetworkLearner
from laplearn._io.read.hints import Hints
from laplearn._io.read.tables.table import ACTIVE, open_input
from laplearn._runs.feeder import read_meters
from laplearn._runs.request import FeederRequest

pytestmark = pytest.mark.filterwarnings("ignore::laplearn.DataWarning")

SIZE, ROWS = VOLTS.shape[1], 150
PATTERNS = [
    "M_{}", "M-{}", "FT-{}", "W-{}", "KW-{}", "V-{}", "kV{}", "MW_{}", "{} W Main St",
    "Shop {} (A)", "Barn {} (kW)", "Amp Hill {}", "Bar Hill {}", "{} Mill Road", "Load {}", "P {}",
    "{} Power Lane", "Head {}", "No error {}", "Good {}", "Pa {} psi", "m{}", "Current {}", "{} V",
]  # fmt: skip
WORDS = [
    "Max", "Total", "Mean", "Day", "Hour", "Index", "Status", "Value", "Meter", "Phase", "Unit",
    "kW", "V", "Power", "Voltage", "OK", "Estimated", "Bad Homburg", "Error", "Bar", "Temperature",
]  # fmt: skip
HEADS = VOLTS.iloc[:ROWS].copy()
HEADS.iloc[:] = np.linspace(25, 70, SIZE) + potentials(grounded(0, SIZE), ROWS).round(3)


def any_names(rng):
    """Names of one pattern, or of many, some of them bare words."""
    patterns = [pick(rng, PATTERNS)] if rng.random() < 0.4 else PATTERNS
    names = [pick(rng, patterns).format(number) for number in range(1, SIZE + 1)]
    for place, word in zip(
        rng.permutation(SIZE), rng.permutation(WORDS)[: rng.integers(3)], strict=False
    ):
        names[place] = str(word)
    return names


def unrelated(rng, frame, meters):
    """A column that says nothing of the readings."""
    count, by_meter = len(frame), pd.factorize(meters)[0]
    columns = {
        "row": np.arange(count),
        "comment": rng.choice(["checked", "see log", "n"], count),
        "type": rng.choice(["north", "south"], count),
        "batch": rng.integers(1000, size=count),
        "reference": rng.integers(10**8, size=count),
        "street": np.array(["High St", "Mill Rd"])[by_meter % 2],
        "site": "Depot",
        "exported": "2025-03-01 04:00:00",
        "received": frame["time"] + pd.to_timedelta(rng.integers(3600, 9000, count), "s"),
    }
    name = pick(rng, list(columns))
    return frame.assign(**{name: columns[name]})


def written(rng, table, path, value):
    """Write a table wide or long, in any order of rows and columns."""
    if rng.random() < 0.5:
        frame = table.reset_index()
        if rng.random() < 0.5:
            frame = frame.assign(comment=rng.choice(["checked", "see log"], len(frame)))
    else:
        key = pick(rng, ["meter", "hydrant", "Anschluss", "x"])
        frame = table.rename_axis(columns=key).stack().rename(value).reset_index()
        frame = unrelated(rng, frame, frame[key])
        frame = frame.sort_values(key, kind="stable") if rng.random() < 0.5 else frame
    if rng.random() < 0.3:
        frame = frame.sample(frac=1, random_state=rng)
    frame.sample(frac=1, axis=1, random_state=rng).to_csv(path, index=False)


def assert_holds(table, expected):
    assert sorted(table.names) == sorted(expected.columns)
    found = pd.DataFrame(table.whole().masked().values, table.whole().times, table.names)
    assert list(found.index) == list(expected.index)
    np.testing.assert_allclose(found[expected.columns], expected, rtol=1e-12)


@pytest.mark.parametrize("seed", range(50))
def test_voltages_and_power_are_read_under_any_names(seed, tmp_path):
    rng = np.random.default_rng(seed)
    names = any_names(rng)
    volts, power = (table[:ROWS].set_axis(names, axis=1) for table in (VOLTS, POWER))
    written(rng, volts, tmp_path / "v.csv", pick(rng, ["value", "voltage", "mean"]))
    written(rng, power, tmp_path / "p.csv", "value")
    request = FeederRequest(table=[], out=tmp_path, power=tmp_path / "p.csv")
    found_volts, found_power, _ = read_meters(request, [tmp_path / "v.csv"])
    assert_holds(found_volts, volts)
    assert_holds(found_power, power)
    assert found_power.unit == ""
    assert found_volts.unit in ("", "v") or names[0].endswith(")") or names[1].endswith(")")


@pytest.mark.parametrize("seed", range(30))
def test_pressures_are_read_under_any_names_or_refused_with_an_option(seed, tmp_path):
    rng = np.random.default_rng([seed, 1])
    heads = HEADS.set_axis(any_names(rng), axis=1)
    written(rng, heads, tmp_path / "h.csv", "value")
    try:
        table = open_input(tmp_path / "h.csv", Hints()).potentials()
    except InputError as refusal:
        assert "the option '" in str(refusal)
    else:
        assert_holds(table, heads)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(
    "labels", [("{} (V)", "{} (kW)"), ("{}_V", "{}_kW"), ("{}.Voltage", "{}.kW")]
)
def test_a_label_comes_off_a_name_and_no_more(seed, labels, tmp_path):
    names = any_names(np.random.default_rng([seed, 2]))
    volts, power = (table[:ROWS].set_axis(names, axis=1) for table in (VOLTS, POWER))
    parts = [
        table.rename(columns=label.format)
        for table, label in zip((volts, power), labels, strict=True)
    ]
    pd.concat(parts, axis=1).to_csv(tmp_path / "t.csv")
    source = open_input(tmp_path / "t.csv", Hints())
    assert_holds(source.potentials(), volts)
    assert_holds(flows := source.flows(ACTIVE), power)
    assert flows.unit == "kw"


@pytest.mark.parametrize("seed", range(2))
def test_a_feeders_whole_result_follows_neither_names_nor_order_nor_unit(seed):
    rng = np.random.default_rng(seed)
    noisy = (VOLTS + rng.normal(0, 0.05, VOLTS.shape)).round(2)
    plain = FeederLearner().fit(noisy, power=POWER)
    renamed, order = dict(zip(VOLTS, any_names(rng), strict=True)), rng.permutation(VOLTS.columns)
    other = FeederLearner().fit(
        noisy[order].rename(columns=renamed) * 1000, power=POWER.rename(columns=renamed)
    )
    back = {name: meter for meter, name in renamed.items()}
    for expected, found, key in (
        (plain.meters_, other.meters_, "meter"),
        (plain.cables_, other.cables_, "target"),
    ):
        expected = expected.set_index(key).drop(columns="model_name", errors="ignore")
        found = found.replace(back).set_index(key).loc[expected.index, expected.columns]
        pd.testing.assert_frame_equal(found, expected, rtol=1e-3, atol=2e-3)


def test_a_score_matches_nodes_by_name():
    def stacked(table):
        return table.rename_axis(columns="meter").stack().rename("value").reset_index()

    learner = NetworkLearner().fit(stacked(HEADS))
    assert learner.score(stacked(HEADS.iloc[:, ::-1])) == pytest.approx(
        learner.score(stacked(HEADS))
    )
    with pytest.raises(ValueError, match="differ in the nodes"):
        learner.score(stacked(HEADS.rename(columns={HEADS.columns[0]: "stranger"})))
