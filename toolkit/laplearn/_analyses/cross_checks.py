"""Notice when another analysis suits the readings better."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from lapcore.lowlevel import Array, threads_for
from laplearn._changes import lines
from laplearn._changes.scan import Scan, near_pairs, scan
from laplearn._clean.cleaned import CleanedTable
from laplearn._clean.levels import nominal_level
from laplearn._diagnostics import GOOD, Note, note
from laplearn._feeder import settings
from laplearn._feeder.inputs.differences import changes_of, slots_of, usable
from laplearn._feeder.placing.groups import Groups
from laplearn._firm import FIRM
from laplearn._io.record import Record
from laplearn._mesh.result import LearnedNetwork
from laplearn._options import Wiring
from laplearn._table import WIDE, Piece, Table

CLEAR_CHANGE = 40
"""The scan's squared z-score. The quiet runs of the study of changes stay below it."""
LEAST_EFFECT = 0.25
"""In a long table the seasons alone give a large z-score, but a small effect."""
CONFIRMED_UP_TO = 40
"""Nodes. A small network is learned on both sides, as a few loads can look like a line."""
REGION = 2000
"""The nodes whose lines are scanned at a time, which bounds the memory."""
PER_UNIT = (0.8, 1.2)
"""The levels of voltages in per unit."""
LOW_VOLTAGE = (90, 270)
"""The volts that customers' meters read."""
LINES_PER_METER = 1.25
"""Hidden junctions join their neighbours in loops, and a real low-voltage grid has far fewer."""
SAMPLED_ROWS = 5000
"""The first rows, from which a feeder is recognised."""
MOST_METERS_GROUPED = 1000
"""More are not tried as a feeder, as that would take longer than the fit."""


def after_fit(
    readings: CleanedTable, network: LearnedNetwork, *, differenced: bool
) -> Iterator[Note]:
    """Yield a warning if the readings are a feeder's, or else if they span a change."""
    with threads_for(len(network.names)), np.errstate(all="ignore"):
        is_feeder = _are_customers_meters(readings, network)
        row = None if is_feeder else _row_of_change(readings, network, differenced=differenced)
    if is_feeder:
        yield note("looks_like_feeder")
    elif row is not None:
        yield note("spans_change", when=readings.first.when(row), command="laplearn changes")


def after_feeder(volts: Piece, changes: Array, groups: Groups) -> Iterator[Note]:
    """Yield a warning if, by the changes (rows, meters), a home seems to move to another group."""
    from laplearn._changes import moves  # `fit` should not wait for SciPy's clustering to load

    for move in moves.find(changes, groups)[0][:1]:
        yield note("spans_change", when=volts.when(move.row), command="laplearn changes --feeder")


def _row_of_change(
    readings: CleanedTable, network: LearnedNetwork, *, differenced: bool
) -> int | None:
    """Return the row of the first piece at which some line clearly changes, if there is one."""
    fit = network.fit
    if not len(fit.errors) or fit.lam is not None:
        return None
    columns, rho = network.nodes.columns, 1 if differenced else network.time_filter
    is_dense = isinstance(fit.precision, np.ndarray)
    if is_dense or len(columns) <= WIDE:
        laplacian = fit.laplacian.dense() if is_dense else fit.laplacian.csr()
        values = np.asarray(readings.first.values[:, columns], float)
        found = scan(values, rho, laplacian, fit.precision, near_pairs(laplacian, 2))
    else:
        scans = _scans_by_region(readings.first.values, network, rho)
        found = max(scans, key=lambda region: region.strength)
    if not (found.strength > CLEAR_CHANGE and found.effect > LEAST_EFFECT):
        return None
    confirmed = len(columns) > CONFIRMED_UP_TO or lines.differs_at(values, found.best)
    return found.best if confirmed else None


def _scans_by_region(values: Array, network: LearnedNetwork, rho: float) -> Iterator[Scan]:
    """Yield the scans of readings (rows, columns) along a wide fit's lines, region by region.

    A line that is there for some of the rows has some of its weight, so no other pair is needed.
    """
    laplacian, precision = network.fit.laplacian.csr(), network.fit.precision
    pairs = sparse.triu(laplacian, 1, "csr")
    order = reverse_cuthill_mckee(laplacian, symmetric_mode=True)
    for region in np.array_split(order, 1 + len(order) // REGION):
        nodes = np.unique(laplacian[np.unique(laplacian[region].indices)].indices)
        inside = pairs[nodes][:, nodes] * np.isin(nodes, region)[:, None]
        readings = np.asarray(values[:, network.nodes.columns[nodes]], float)
        yield scan(readings, rho, laplacian[nodes][:, nodes], precision[nodes][:, nodes], inside)


def _are_customers_meters(readings: CleanedTable, network: LearnedNetwork) -> bool:
    """Return whether these are voltages that the plain model misses, in phases or in many loops."""
    head = readings.first.part(slice(SAMPLED_ROWS))
    plain_model_fits = not network.fit.components and network.verdict.level == GOOD
    if plain_model_fits or len(head.values) < settings.FEWEST_ROWS:
        return False
    level = nominal_level(head.values)
    in_volts = LOW_VOLTAGE[0] < level < LOW_VOLTAGE[1]
    if not (in_volts or PER_UNIT[0] < level < PER_UNIT[1]):
        return False
    if in_volts and len(network.fit.errors) > LINES_PER_METER * len(network.nodes.groups):
        return True
    if not settings.PHASES < len(live := usable(head.values)) < MOST_METERS_GROUPED:
        return False
    from laplearn._feeder.placing.place import place

    slots = slots_of(head)
    table = Table(live.tolist(), list)
    groups = place(
        np.nan_to_num(changes_of(head.values[:, live], slots)), slots, table, Record(), Wiring()
    )
    return len(groups.members) >= settings.PHASES and float(np.mean(groups.confidence)) > FIRM
