"""Hosting capacity, nameplates and the model's voltages, against closed forms and OpenDSS."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from laplearn import FeederLearner
from laplearn._cli.main import main
from laplearn._datasets.example import example
from laplearn._datasets.homes import drift, household_loads
from laplearn._feeder.findings.standards import standard_of
from laplearn._feeder.inputs.nameplates import parse_nameplates
from laplearn_extras.feeders.circuit import load_voltages

pytestmark = pytest.mark.filterwarnings("ignore::laplearn.DataWarning")
TABLES = example(12, 800, 0)
VOLTS, POWER, REACTIVE = (
    TABLES[name].set_index("time") for name in ("volts.csv", "power_kw.csv", "reactive_kvar.csv")
)
PHASES = TABLES["true_meters.csv"].set_index("meter")["group"]
STATED = {"power_unit": "kW", "hemisphere": "south"}


@pytest.fixture(scope="module")
def learner():
    return FeederLearner(**STATED).fit(VOLTS, power=POWER, reactive=REACTIVE, phases=PHASES)


def solved(script):
    import opendssdirect

    dss = opendssdirect.dss.NewContext()
    dss.Text.Commands(script)
    assert dss.Solution.Converged()
    return dss


def true_ohms():
    """Return each meter's resistance to the source."""
    lines = TABLES["true_edges.csv"].set_index("target")

    def to_source(bus):
        return (
            lines.at[bus, "resistance"] + to_source(lines.at[bus, "source"])
            if bus in lines.index
            else 0
        )

    return np.array([to_source(meter) for meter in VOLTS])


def test_hosting_follows_from_the_high_voltage_and_ohms_law(learner):
    hosting = learner.hosting_
    assert list(hosting)[3:] == ["hosting_kw", "hosting_kw_low", "limited_by", "note"]
    high = VOLTS.quantile(0.997).to_numpy()
    assert hosting["headroom_volts"].to_numpy() == pytest.approx(253 - high, abs=0.1)
    expected = (253 - high) / (1000 * true_ohms() / high)
    assert hosting["hosting_kw"].to_numpy() == pytest.approx(expected, rel=0.08)
    assert (hosting["hosting_kw_low"] < np.minimum(hosting["hosting_kw"], expected)).all()
    about = learner.diagnostics_["hosting"]
    assert (about["voltage_limit"], about["has_sunny_hours"]) == (253, True)
    assert "ratings" in about["note"]


def test_what_all_homes_can_add_takes_the_weakest_to_the_limit_in_opendss(learner):
    (street,) = learner.diagnostics_["transformers"]
    loads = list(learner.meters_["model_name"])
    kilowatts = np.outer([0, -1], np.ones(len(loads)))
    before, after = load_voltages(learner.model_, loads, kilowatts, 0 * kilowatts)
    room = learner.hosting_["headroom_volts"] / (after - before)
    assert street["hosting_kw_each"] == pytest.approx(room.min(), rel=0.04)
    assert street["hosting_kw_total"] == pytest.approx(12 * street["hosting_kw_each"], abs=0.01)
    assert street["hosting_kw_each_low"] < street["hosting_kw_each"]


def test_a_limit_below_the_readings_leaves_no_room():
    hosting = FeederLearner(voltage_limit=225, **STATED).fit(VOLTS, power=POWER).hosting_
    assert (hosting["headroom_volts"] < 0).all()
    assert (hosting[["hosting_kw", "hosting_kw_low"]] == 0).all(axis=None)


@pytest.mark.parametrize(
    ("level", "nominal", "is_american", "expected"),
    [
        (255, None, False, (230, 253)),
        (214, 230, False, (230, 253)),
        (214, None, False, (214, np.nan)),
        (209, 208, False, (208, 218.4)),
        (222, 220, False, (220, np.nan)),
        (349, 347, False, (347, np.nan)),
        (103, None, False, (103, np.nan)),
        (127, None, True, (127, np.nan)),
        (243, 230, True, (230, 253)),
        (243, 240, False, (240, 253)),
        (236, 400, False, (400 / 3**0.5, 253)),
        (412, None, False, (400, 440)),
        (246, None, True, (240, 252)),
        (123, None, False, (120, 126)),
        (122, 240, True, (120, 126)),
        (281, None, False, (277, 290.9)),
    ],
)
def test_the_nominal_voltage_and_the_limit(level, nominal, is_american, expected):
    found = standard_of(level, nominal, None, is_american=is_american)
    assert found[:2] == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize("names", ["ABC", "ACB", "CAB"])
def test_the_model_has_the_nominal_base_and_the_named_phases(names):
    named = PHASES.map(dict(zip("ABC", names, strict=True)))
    found = FeederLearner().fit(VOLTS + 22, power=POWER, reactive=REACTIVE, phases=named)
    dss = solved(found.model_)
    for meter in found.meters_.itertuples():
        dss.Loads.Name(meter.model_name)
        assert dss.CktElement.NodeOrder()[0] == "ABC".index(named[meter.meter]) + 1
        volts = dss.CktElement.VoltagesMagAng()[0]
        assert volts == pytest.approx(VOLTS[meter.meter].mean() + 22, abs=0.05)
        dss.Circuit.SetActiveBus(meter.model_name)
        assert dss.Bus.puVmagAngle()[0] == pytest.approx(volts / 230, rel=1e-4)
    assert not re.search(r"[\[ =]-\d", " ".join(re.findall(r"New Line.*", found.model_)))


SPLIT_PHASE = """Clear
New Circuit.true bus1=mv.1 phases=1 basekv=7.2 pu=1.02 r1=1 x1=1 r0=1 x0=1
New Transformer.t phases=1 windings=3 buses=[mv.1.0 p0.1.0 p0.0.2] kvs=[7.2 0.12 0.12]
~ kvas=[50 50 50] %rs=[0.6 1.2 1.2] xhl=2 xht=2 xlt=1.4
"""


def split_phase_street():
    """Return a script, and the voltages and powers of 120 V meters on both legs of its poles."""
    commands = [SPLIT_PHASE]
    for pole in range(1, 7):
        commands.append(
            f"New Line.p{pole} bus1=p{pole - 1}.1.2 bus2=p{pole}.1.2 phases=2 units=none "
            "rmatrix=[0.012 | 0.006 0.012] xmatrix=[0.003 | 0.0015 0.003] cmatrix=[0 | 0 0]"
        )
        for leg in 1, 2:
            home = f"h{pole}x{leg}"
            commands += [
                f"New Line.{home} bus1=p{pole}.{leg} bus2={home}.{leg} phases=1 units=none "
                "rmatrix=[0.02] xmatrix=[0.003] cmatrix=[0]",
                f"New Load.{home} bus1={home}.{leg} phases=1 kv=0.12 vminpu=0.5 vmaxpu=1.5",
            ]
    script = "\n".join(commands)
    homes = re.findall(r"Load\.(\w+)", script)
    rng = np.random.default_rng(0)
    power = household_loads(rng, 1000, len(homes))
    reactive = power * rng.uniform(0.1, 0.5, power.shape)
    volts = load_voltages(script, homes, power, reactive, 1.02 + 0.004 * drift(rng, (1000,), 0.95))
    times = pd.date_range("2025-01-06", periods=1000, freq="15min")
    return script, *(pd.DataFrame(x, times, homes) for x in (volts.round(1), power, reactive))


@pytest.mark.parametrize("has_reactive", [True, False])
def test_split_phase_is_modelled_at_180_degrees(has_reactive):
    script, volts, power, reactive = split_phase_street()
    found = FeederLearner().fit(volts, power=power, reactive=reactive if has_reactive else None)
    assert found.diagnostics_["hosting"]["voltage_limit"] == 126
    assert not (found.cables_.select_dtypes("number") < 0).any(axis=None)
    dss = solved(found.model_)
    dss.Circuit.SetActiveBus("t1")
    first, second = np.array(dss.Bus.Voltages()).view(complex)
    assert abs(first - second) == pytest.approx(2 * abs(first), rel=0.01)

    kilowatts = np.r_[np.zeros((1, 12)), -np.eye(12)]
    true = load_voltages(script, list(volts), kilowatts, 0 * kilowatts)
    ours = load_voltages(found.model_, list(found.meters_["model_name"]), kilowatts, 0 * kilowatts)
    np.testing.assert_allclose(ours - ours[0], true - true[0], atol=0.03 if has_reactive else 0.09)


def test_a_nameplate_gives_ohms_and_bounds_the_first_line():
    (nameplate,) = parse_nameplates("100,5,3").values()
    assert nameplate.ohms(400 / 3**0.5, 3) == pytest.approx(1.6 * (0.03 + 0.04j))
    found = FeederLearner(nameplate="100,5,3").fit(VOLTS, power=POWER, reactive=REACTIVE)
    first = found.cables_.iloc[0]
    stated = nameplate.ohms(VOLTS.median(axis=None), 3)
    assert first["phase_resistance"] >= 0.99 * stated.real
    assert first["phase_reactance"] >= 0.99 * stated.imag
    assert found.diagnostics_["verdicts"]["ohms"]["level"] != "good"


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, table in TABLES.items():
        table.to_csv(name, index=False)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--power power_kw.csv --nameplate 400", "must read like 400,4"),
        ("--power power_kw.csv --nameplate 400,4,5", "must read like 400,4"),
        ("--power power_kw.csv --nameplate T9=400,4", "names T9, and the transformers are S1"),
        ("--power power_kw.csv --voltage-limit 1.1", "the meters read about"),
        ("--power power_kw.csv --voltage-limit -1", "must be above 0"),
        ("--voltage-limit 250", "does not apply to voltages without power"),
        ("--nameplate 400,4", "does not apply to voltages without power"),
    ],
)
def test_an_option_that_cannot_hold_is_refused(options, message, files, capsys):
    assert main(["feeder", "volts.csv", *options.split(), "--out", "out"]) == 2
    assert message in capsys.readouterr().err
    assert not Path("out").exists()


def test_the_report_opens_with_verdicts_suspects_and_the_weakest_homes(files):
    record = PHASES.rename("phase").reset_index().assign(address="<b>1 High Street</b>")
    record.loc[0, "phase"] = "A" if record.at[0, "phase"] != "A" else "B"
    record.to_csv("list.csv", index=False)
    arguments = ["feeder", "volts.csv", "--compare", "list.csv", "--out", "out"]
    assert (
        main(
            [
                *arguments,
                "--power",
                "power_kw.csv",
                "--voltage-limit",
                "250",
                "--hemisphere",
                "south",
            ]
        )
        == 0
    )
    assert json.loads(Path("out/summary.json").read_text())["hosting"]["voltage_limit"] == 250
    assert list(pd.read_csv("out/suspects.csv")["address"]) == ["<b>1 High Street</b>"]

    page = Path("out/report.html").read_text()
    assert "2025-01-06 to 2025-01-14, and on power in kW" in page
    parts = ['id="verdict"', "&lt;b&gt;1 High Street", 'id="hosting"', 'id="warnings"', "<svg"]
    assert sorted(parts, key=page.index) == parts
    assert "`" not in page.partition("<script>")[0]
    drawn = set(re.findall(r'<text class="before"[^>]*>([^<]*)', page))
    assert set(re.findall(r"~[\w ]+ J\d+", page)) == drawn != set()

    assert main(arguments) == 0
    assert not Path("out/hosting.csv").exists()
