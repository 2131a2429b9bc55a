"""Every warning is raised by a case that calls for it, and by no sound case."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from grids import draw, lattice
from problems import grounded, potentials

from laplearn import FeederLearner, NetworkLearner
from laplearn._cli.main import main
from laplearn._datasets.example import drops, example, random_cables
from laplearn._datasets.homes import household_loads, solar_output
from laplearn._diagnostics import WARNINGS
from laplearn._mesh.model import maximise
from laplearn._utility.batch_run import analyse_batch
from laplearn._utility.partition import partition
from laplearn_extras.feeders import layouts
from laplearn_extras.feeders.streets import CONDITIONS, survey_street
from laplearn_extras.feeders.trials import learn_street

pytestmark = [
    pytest.mark.filterwarnings("ignore::laplearn.DataWarning"),
    pytest.mark.filterwarnings("ignore::UserWarning"),
]
NETWORK = grounded(0, 12)
MESH = pd.DataFrame(potentials(NETWORK, 1000)).add_prefix("n")
LINES = [(f"n{i}", f"n{j}") for i, j in np.argwhere(np.triu(NETWORK, 1))]
HOMES = example(18, 1000, 0)
VOLTS = HOMES["volts.csv"].set_index("time")
POWER = HOMES["power_kw.csv"].set_index("time")
REACTIVE = HOMES["reactive_kvar.csv"].set_index("time")
PHASES = HOMES["true_meters.csv"].set_index("meter")["group"]


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def codes(summary):
    return {warning["code"] for warning in summary["warnings"]}


def mesh(table, injections=None, **options):
    return codes(NetworkLearner(**options).fit(table, injections=injections).diagnostics_)


def feeder(volts, options=None, **known):
    return codes(FeederLearner(**options or {}).fit(volts, **known).diagnostics_)


def command(line, **files):
    """Return the codes of a command, after writing each file's text, bytes or table."""
    for name, content in files.items():
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=content.index.name is not None)
        Path(f"{name}.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    assert main([*line.split(), "--out", "out", "--quiet"]) == 0
    return codes(json.loads(Path("out/summary.json").read_text()))


def noise(table, size, seed=0):
    return table + np.random.default_rng(seed).normal(0, size, table.shape)


def blanked(table, share, value):
    return table.mask(np.random.default_rng(0).random(table.shape) < share, value)


def with_bad_times(count):
    times = VOLTS.index.strftime("%Y-%m-%d %H:%M").to_numpy(object)
    times[500 : 500 + count] = "2025-01-38 12:00"
    return command("feeder v.csv", v=VOLTS.set_axis(pd.Index(times, name="time")))


def with_an_unreadable_file():
    Path("e").mkdir()
    VOLTS.to_csv("e/a.csv")
    Path("e/b.bin").write_bytes(np.random.default_rng(0).bytes(40_000))
    return command("feeder e")


def utility_with_a_damaged_file():
    files = [Path("a.csv"), Path("b.parquet")]
    VOLTS.to_csv(files[0])
    pd.DataFrame({"meter": VOLTS.columns, "transformer": "T"}).to_csv("record.csv", index=False)
    (batch,) = partition(files[:1], Path("record.csv"), 1000, Path("work"), "")["batches"]
    manifest = json.loads(Path(f"work/manifests/{batch}.json").read_text())
    pieces = sorted(Path().glob(f"work/pieces/*/{batch}/*/*.parquet"))
    out = Path("utility/batches", batch)
    analyse_batch(pieces, manifest | {"damaged": [files[1].name]}, out)
    return codes(json.loads((out / "summary.json").read_text()))


def of_one_day():
    times = pd.date_range("2025-02-01", periods=len(MESH), freq="min")
    return MESH.set_axis(pd.Index(times.strftime("%d/%m/%Y %H:%M"), name="time"))


def slowly_changing():
    return MESH.ewm(alpha=0.1).mean()


def with_a_line_closed_halfway():
    after = NETWORK.copy()
    after[np.ix_([2, 9], [2, 9])] += [[3, -3], [-3, 3]]
    return np.r_[potentials(NETWORK, 800), potentials(after, 800, 1)]


def weakly_joined(rows, shift):
    return potentials(grounded(0, 30) + shift * np.eye(30), rows)


def mixed_at_random():
    rng = np.random.default_rng(0)
    return rng.normal(size=(1000, 15)) @ rng.normal(size=(15, 15))


def from_their_mean(table):
    return table.sub(table.mean(axis=1), axis=0)


def of_few_profiles():
    rng = np.random.default_rng(0)
    injections = rng.uniform(size=(64, 5)) @ rng.normal(size=(5, 300))
    return np.linalg.solve(lattice(8).toarray(), injections).T


def too_large_for_noise():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("laplearn._mesh.sparse_route.MOST_DENSE", 400)
        return mesh(noise(draw(lattice(21), 500), 0.003))


def stopped_early():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(maximise, "fisher_scoring", lambda here, *_, **__: (here, False))
        patch.setattr(maximise, "FINAL_TOL", -1)
        return mesh(MESH)


@cache
def sunny_street():
    """Return the voltages, the net power and the reactive power of homes, half with solar."""
    rng = np.random.default_rng(0)
    sun = solar_output(rng, 2016)[:, None] * rng.uniform(0.8, 1.2, (2016, 18))
    net = household_loads(rng, 2016, 18) - 4 * sun * (np.arange(18) % 2)
    kilovars = rng.normal(0.3, 0.5, net.shape)
    volts = 230 - drops(*random_cables(rng, 18), np.arange(18) % 3, 1000 * (net + 1j * kilovars))
    times = pd.date_range("2025-06-02", periods=2016, freq="15min", name="time")
    tables = (volts + rng.normal(0, 0.02, net.shape)).round(2), net, kilovars
    return [pd.DataFrame(table, times).add_prefix("m") for table in tables]


def street(condition, seed=0):
    surveyed = survey_street(CONDITIONS[condition], seed)
    return codes(learn_street(surveyed, CONDITIONS[condition]).diagnostics_)


def layout(name, **known):
    return feeder(layouts.survey(name, 100, 7).volts, **known)


def with_a_small_mesh():
    """Return the codes of sound transformers, and of one whose meters are a mesh's nodes."""
    parts = []
    for seed in range(8):
        tables = example(36, 1000, seed)
        is_on_a = tables["true_meters.csv"]["group"].eq("A").to_numpy()
        parts.append(tables["volts.csv"].set_index("time").loc[:, is_on_a])
    parts.append(pd.DataFrame(230 + potentials(grounded(0, 9, extra=0.5), 1000), VOLTS.index))
    volts = pd.concat([part.add_prefix(f"t{k}_") for k, part in enumerate(parts)], axis=1)
    return feeder(volts, {"n_phases": 1}, transformers={name: name[:2] for name in volts})


def every_node_of_a_tree():
    """Return the potentials of a chain's nodes, of which only the first is tied to the ground."""
    shared = 1 + np.minimum.outer(np.arange(12), np.arange(12))
    return np.random.default_rng(0).normal(size=(2000, 12)) @ shared


def too_large_for_a_tree():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("laplearn._feeder.cables.site_trees.MOST_IN_A_GROUP", 3)
        return feeder(VOLTS)


def with_power_that_changes_its_scale():
    is_held_out = np.arange(len(POWER)) // 40 % 4 == 3
    return feeder(VOLTS, power=POWER.mul(np.where(is_held_out, 0.1, 1), axis=0))


RAISING = {
    "much_input_lost": with_an_unreadable_file,
    "unreadable_file": utility_with_a_damaged_file,
    "input_lost": lambda: with_bad_times(1),
    "encoding_assumed": lambda: command(
        "fit m.csv", m=MESH.add_prefix("Süd").to_csv(index=False).encode("cp1252")
    ),
    "date_order_assumed": lambda: command("fit m.csv", m=of_one_day()),
    "record_incomplete": lambda: feeder(VOLTS, phases=PHASES.rename({"m1": "x", "m2": "y"})),
    "ohms_unknown": lambda: feeder(VOLTS * 3, power=POWER),
    "unsigned_export": lambda: feeder(sunny_street()[0], power=sunny_street()[1].abs()),
    "faulty_readings": lambda: feeder(blanked(VOLTS, 0.001, 0)),
    "many_wrong_readings": lambda: feeder(blanked(VOLTS, 0.15, 0)),
    "gaps": lambda: mesh(blanked(MESH, 0.01, np.nan)),
    "few_rows": lambda: mesh(MESH[:12]),
    "empty_columns": lambda: mesh(MESH.assign(dead=np.nan)),
    "constant_columns": lambda: mesh(MESH.assign(slack=1.0)),
    "mean_reference": lambda: mesh(from_their_mean(MESH.assign(slack=0.0))),
    "merged_columns": lambda: mesh(MESH.assign(twin=MESH["n0"])),
    "coarse_rounding": lambda: mesh((MESH / 4).round() * 4),
    "autocorrelation": lambda: mesh(slowly_changing()),
    "spans_change": lambda: mesh(with_a_line_closed_halfway()),
    "looks_like_feeder": lambda: mesh(VOLTS.iloc[:400, :12]),
    "no_edges": lambda: mesh(noise(0 * MESH, 1)),
    "low_rank": lambda: mesh(of_few_profiles()),
    "noise_unmodelled": too_large_for_noise,
    "silent_nodes": lambda: mesh(draw(lattice(6), 500, silent=[8, 20])),
    "lines_at_merged": lambda: mesh(MESH.assign(twin=MESH["n0"])),
    "poor_fit": lambda: mesh(mixed_at_random()),
    "not_converged": stopped_early,
    "unmeasured_nodes": lambda: command(
        "fit m.csv --compare r.csv",
        m=MESH,
        r=pd.DataFrame([*LINES, ("n0", "unmetered")], columns=["source", "target"]),
    ),
    "incomplete_candidates": lambda: mesh(MESH, candidates=LINES[1:]),
    "unknown_candidates": lambda: mesh(MESH, candidates=[*LINES, ("n0", "elsewhere")]),
    "injections_unused": lambda: mesh(
        MESH, pd.DataFrame(mixed_at_random()[:, :12]).add_prefix("n")
    ),
    "no_intervals": lambda: command("fit m.csv", m=(50 + MESH).add_suffix(" pressure (m)")),
    "difference_unsuited": lambda: mesh(MESH, difference=True),
    "extended_model": lambda: mesh(noise(MESH, 0.3)),
    "weak_evidence": lambda: mesh(weakly_joined(100, 4)),
    "few_firm_lines": lambda: mesh(mixed_at_random()[:60]),
    "unsure_lines": lambda: mesh(weakly_joined(100, 4)),
    "not_radial": lambda: feeder(potentials(grounded(0, 30, extra=0.2), 2000), {"n_phases": 1}),
    "some_not_radial": with_a_small_mesh,
    "model_useless": with_power_that_changes_its_scale,
    "closed_loop": lambda: street("loop", 1),
    "transformer_at_limit": lambda: feeder(
        VOLTS, {"nameplate": "50,6"}, power=POWER, reactive=REACTIVE
    ),
    "impedance_at_zero": lambda: feeder(noise(VOLTS, 0.3), power=POWER, reactive=REACTIVE),
    "unsure_ohms": lambda: feeder(noise(VOLTS, 1), power=POWER, phases=PHASES),
    "street_rise_unknown": lambda: street("uk"),
    "no_sunny_hours": lambda: feeder(VOLTS, power=POWER),
    "power_unit_assumed": lambda: feeder(VOLTS, power=POWER),
    "limit_unknown": lambda: feeder(VOLTS - 10, power=POWER),
    "homes_without_figure": lambda: street("offline"),
    "over_limit": lambda: feeder(VOLTS, {"voltage_limit": 225}, power=POWER),
    "faulty_power": lambda: feeder(VOLTS, power=blanked(POWER, 0.001, 65.5)),
    "no_model": lambda: feeder(VOLTS, {"wiring": "three-wire"}, power=POWER),
    "instant_voltages": lambda: feeder(((VOLTS + VOLTS.shift(-1)) / 2)[:-1], power=POWER[:-1]),
    "model_inexact": lambda: feeder(VOLTS.iloc[:, ::2], power=POWER.iloc[:, ::2]),
    "power_mismatched": lambda: feeder(
        VOLTS, power=POWER.rename(columns={"m5": "m17", "m17": "m5"})
    ),
    "no_tree": too_large_for_a_tree,
    "no_cables": lambda: feeder(VOLTS, {"wiring": "three-wire"}),
    "every_node_measured": lambda: feeder(every_node_of_a_tree(), {"n_phases": 1}),
    "unused_meters": lambda: feeder(VOLTS.assign(dead=np.nan)),
    "power_unused": lambda: feeder(VOLTS, power=np.random.default_rng(0).permutation(POWER)),
    "record_unreliable": lambda: feeder(VOLTS, phases=dict(zip(VOLTS, "ABC" * 6, strict=True))),
    "phases_assumed": lambda: layout("delta"),
    "transformers_assumed": lambda: layout("district"),
    "strangers": lambda: layout("stranger"),
    "indistinct_groups": lambda: feeder(noise(VOLTS[:200], 3), {"n_phases": 3}),
    "many_unsure_groups": lambda: layout("delta"),
    "unsure_groups": lambda: layout("stranger"),
    "unsure_junctions": lambda: feeder(noise(VOLTS[:300], 0.3), phases=PHASES),
    "unsure_cables": lambda: street("volts"),
}


def test_every_warning_has_a_case():
    assert list(RAISING) == list(WARNINGS)


@pytest.mark.slow
@pytest.mark.parametrize("code", RAISING)
def test_a_warning_is_raised_where_it_is_called_for(code):
    assert code in RAISING[code]()


def test_sound_readings_raise_no_warning():
    volts, power, reactive = sunny_street()
    assert mesh(MESH) == set()
    assert feeder(VOLTS, phases=PHASES) == set()
    assert feeder(volts, {"power_unit": "kW"}, power=power, reactive=reactive) == set()
