"""One site's division among the phases, by its voltages, its meters' channels and its power."""

from dataclasses import replace

from scipy.optimize import linear_sum_assignment

from lapcore.lowlevel import Array, Indices
from laplearn._feeder.inputs.currents import Currents
from laplearn._feeder.placing.known import Known
from laplearn._feeder.placing.phases import (
    Division,
    divide,
    divide_three_phase_meters,
)
from laplearn._feeder.placing.ties import ties_of_voltages, ties_with_power
from laplearn._feeder.placing.turning import doubt_turned_feeders, turn_branches
from laplearn._feeder.settings import PHASES

MOST_TURNED = 600
"""Meters. More are no one transformer's, so their feeders are not turned."""
MISLED = 0.01
"""The chance of a phase that the voltages, or the power, rule out. Loads that go together can
mislead the former, and a power filed under the wrong meter the latter."""
ROWS_PER_LOAD = 3
"""With fewer, the loads' effects cannot be told apart."""


def columns_of(changes: Array, members: Indices) -> Array:
    """Return the members' changes (rows, k), without a copy if they are all."""
    return changes if len(members) == changes.shape[1] else changes[:, members]


def divide_site(
    changes: Array, known: Known, members: Indices, count: int | None = None
) -> Division:
    """Return the division of some meters (k,) that share a transformer's or a circuit's phases."""
    count = count or known.wiring.count
    homes = known.channels_among(members)
    three_phase = [channels for channels in homes if len(channels) == PHASES]
    rows = columns_of(changes, members)
    if three_phase and count in (None, PHASES):
        first = divide_three_phase_meters(rows, three_phase)
        ties = ties_with_power(known.currents.columns(members), homes) if known.currents else None
        if ties is None or not ties.show_loads:
            ties = ties_of_voltages(rows, homes)
        return replace(first, chances=turn_branches(ties, homes, first.labels))
    division = divide(rows, count)
    if division.chances.shape[1] != PHASES or len(members) > MOST_TURNED:
        return division
    chances = doubt_turned_feeders(ties_of_voltages(rows, homes), division.chances)
    division = replace(division, chances=chances)
    if known.currents is None:
        return division
    return settle_by_power(division, known.currents.columns(members), homes)


def settle_by_power(division: Division, currents: Currents, homes: list[Indices]) -> Division:
    """Return a division into three phases, corrected by what the loads do to the voltages.

    The two count as independent evidence: a phase's chance is ∝ (by voltages + ε)(by power + ε),
    with ε = `MISLED`. ``homes`` (k,) are the channels of each meter that has several.
    """
    count, size = currents.active.shape
    if count < ROWS_PER_LOAD * size:
        return division
    ties = ties_with_power(currents, homes)
    if not ties.show_loads:
        return division
    by_voltages = division.chances
    by_power = turn_branches(ties, homes, division.labels)
    by_power = by_power[:, linear_sum_assignment(by_voltages.T @ by_power, maximize=True)[1]]
    chances = (by_voltages + MISLED) * (by_power + MISLED)
    return replace(division, chances=chances / chances.sum(axis=1, keepdims=True))
