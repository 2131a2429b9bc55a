"""Each step of the placing with a stand-in that does nothing, and cases to place.

    PYTHONPATH=workflow python tests/feeder/placing_steps.py SEED ...

prints how much each step lowers the mean loss over all kinds of case.
"""

import sys
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

from laplearn._clean.cleaned import CleanedTable
from laplearn._feeder.inputs import readings
from laplearn._feeder.inputs.currents import GivenPower
from laplearn._feeder.placing import (
    district,
    naming,
    phases,
    place,
    signals,
    site_division,
    site_phases,
    transformers,
    turning,
)
from laplearn._feeder.placing.place import place_meters
from laplearn._feeder.placing.votes import Votes
from laplearn._io.record import Record
from laplearn._options import Wiring
from laplearn._table import Piece, Table
from laplearn_extras.feeders import layouts, networks, power_flow
from laplearn_extras.feeders.networks import Feeder
from laplearn_extras.feeders.scores import matched
from laplearn_extras.feeders.streets import CONDITIONS, survey_street


def no_votes(directions, recorded, count, prior, doubt=1):
    return Votes(np.full((len(recorded), count), 1 / count), prior.share)


SWITCHED_OFF = {
    "source_of": (signals, lambda changes: np.zeros(len(changes))),
    "weigh_rows": (place, lambda changes, slots: np.ones(len(changes))),
    "find_strangers": (transformers, lambda changes: np.zeros(changes.shape[1], bool)),
    "has_mate_nearby": (transformers, lambda directions, recorded: recorded >= -1),
    "transformers.vote": (transformers, no_votes),
    "check_branches": (site_phases, lambda *given: []),
    "move_clear_transfers": (site_phases, lambda sites, checks: None),
    "sites_have_one_phase": (site_phases, lambda *given: False),
    "doubt_tied_transformers": (site_phases, lambda changes, sites, phases: sites),
    "refined": (site_phases, lambda division, *given: division),
    "find_district": (site_phases, lambda *given, **options: district.District(0)),
    "weakest_tie": (district, lambda *given: np.nan),
    "move_to_best_groups": (district, lambda likeness, labels: labels),
    "join_like_groups": (district, lambda changes, likeness, labels: labels),
    "other_centres": (phases, lambda labels: []),
    "find_zones": (phases, lambda *given: []),
    "turn_branches": (site_division, lambda ties, homes, start: np.eye(3)[start]),
    "_joined_in_turn": (turning, lambda pull, tree, branches, labels: labels),
    "doubt_turned_feeders": (site_division, lambda ties, chances: chances),
    "settle_by_power": (site_division, lambda division, currents, homes: division),
    "naming.vote": (naming, no_votes),
    "score_accounts": (naming, lambda tallies, prior: naming.Accounts(1, 0, 0)),
    "only_name_the_phases": (naming, lambda division, chances: chances),
    "on_different_phases": (site_phases, lambda chances, meters: chances),
}


def switch_off(step, monkeypatch):
    owner, stand_in = SWITCHED_OFF[step]
    monkeypatch.setattr(owner, step.rpartition(".")[2], stand_in)


class Case(NamedTuple):
    volts: pd.DataFrame
    groups: pd.Series
    record: pd.DataFrame | None = None
    power: pd.DataFrame | None = None
    n_phases: int | None = None


def as_table(frame):
    times = frame.index if isinstance(frame.index, pd.DatetimeIndex) else None
    return Table.of(list(map(str, frame)), Piece(frame.to_numpy(float), times))


def loss(case):
    """Return the mean log loss of the confidence, with 1 more for each share that is misplaced.

    So it is low only where the meters are placed rightly, and the confidence knows it.
    """
    power = None
    if case.power is not None:
        power = GivenPower(
            active=as_table(case.power), reactive=None, unit="kW", nominal_voltage=None
        )
    ready = readings.prepare_readings(CleanedTable(as_table(case.volts), clean=False), power)
    known = {} if case.record is None else case.record
    record = Record(
        *(dict(known[key].dropna()) if key in known else {} for key in ("phase", "transformer"))
    )
    with np.errstate(all="ignore"):
        found = place_meters(ready, record, Wiring(n_phases=case.n_phases))
    is_right = matched(found.labels, case.groups.iloc[ready.live])
    chances = np.where(is_right, found.confidence, 1 - found.confidence).clip(1e-3)
    return float(np.mean(~is_right) - np.log(chances).mean())


@cache
def layout(name, seed, recorded=0, days=10):
    """Return a layout of the study, with this share of its record."""
    volts, truth, record = layouts.survey(name, seed, days)
    groups = truth["transformer"] + truth["phase"]
    if name == "services" and not recorded:
        groups = truth["phase"]
    return Case(volts, groups, record.sample(frac=recorded, random_state=0) if recorded else None)


@cache
def street(condition, seed, **changes):
    """Return a street of the study, with what its condition gives."""
    setting = replace(CONDITIONS[condition], **changes)
    found = survey_street(setting, seed)
    groups = found.truth["transformer"] + found.truth["phase"]
    return Case(found.volts, groups, found.record, found.kilowatts if setting.power else None)


@cache
def european(seed, counts, n_phases=None, noise=0.1, days=10):
    """Return so many homes of each phase of the IEEE European feeder."""
    feeder = networks.load({"case": "european"})
    homes = pd.concat(
        on_phase.sample(count, random_state=seed)
        for count, (_, on_phase) in zip(counts, feeder.homes.groupby("phase"), strict=True)
    ).reset_index()
    setting = {"noise": noise, "days": days}
    volts = power_flow.simulate(Feeder(feeder.lines, homes), setting, seed).volts
    return Case(volts, homes["phase"], n_phases=n_phases)


@cache
def several_transformers(seed, count, wander=0, noise=0.1, n_phases=None):
    """Return feeders that each have a transformer, whose source wanders so far by itself."""
    rng = np.random.default_rng(seed)
    setting = power_flow.DEFAULTS | {"days": 10}
    grid = power_flow.operation(rng, 1, setting, None)[2]
    volts = []
    groups = []
    for number in range(count):
        feeder = networks.load({"case": f"schutterwald{number + 1}"})
        *powers, source = power_flow.operation(rng, len(feeder.homes), setting, None)
        volts.append(power_flow.voltages(feeder, *powers, grid + wander * (source - 230)))
        groups.append(feeder.homes["phase"] + 3 * number)
    metered = power_flow.metered(rng, np.hstack(volts), {"noise": noise, "rounding": 0.1})
    return Case(pd.DataFrame(metered).add_prefix("m"), pd.concat(groups), n_phases=n_phases)


def on_one_phase(case):
    """Return the meters of one phase of a case, which the record has on that phase."""
    kept = case.groups.str.endswith("A").to_numpy()
    record = pd.DataFrame({"phase": "A", "transformer": "T"}, case.volts.columns[kept])
    record.iloc[:2, 0] = ["B", "C"]
    return Case(case.volts.loc[:, kept], case.groups[kept], record)


def all_cases(seed):
    """Yield one draw of every kind of case."""
    for name in ["street", "flats", "one_phase", "delta", "three_phase", "stranger", "district"]:
        yield from (layout(name, seed), layout(name, seed, 1))
    for name in ["half", "week", "three_phase", "moved", "crossed", "no_record", "default_phase"]:
        yield street(name, seed)
    yield from (european(seed, counts) for counts in [(21, 4, 4), (14, 10, 0), (4, 4, 4)])
    yield from (several_transformers(seed, 2), several_transformers(seed, 6, noise=0.3))
    yield layout("services", seed, 1)
    yield on_one_phase(layout("feeders", seed))


if __name__ == "__main__":
    cases = [case for seed in sys.argv[1:] for case in all_cases(int(seed))]
    with_all = np.array([loss(case) for case in cases])
    print(f"{len(cases)} cases, with a mean loss of {with_all.mean():.4f}. Without each step:")
    for step in SWITCHED_OFF:
        with pytest.MonkeyPatch.context() as patch:
            switch_off(step, patch)
            rise = pd.Series([loss(case) for case in cases]) - with_all
        print(f"{step:26} {rise.mean():+.4f} ± {rise.sem():.4f}")
