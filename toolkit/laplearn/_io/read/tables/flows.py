"""Registers of energy, and flows that are given as import and export apart."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from laplearn._account import Account
from laplearn._io.align import in_order
from laplearn._io.read.cells.units import UNITS
from laplearn._table import Piece, Table

MOST_FALLS = 0.01
"""A register only grows, but for a reset or a wrong reading: this share of its steps may fall."""
RESTARTING = 0.8
"""The share of the registers that fall in a row in which all restart, as at midnight."""
MOST_RESTARTS = 0.1
"""The largest share of the rows that can be such restarts."""
TERSE_GAPS = 0.25
"""The share of gaps from which a term without any zero is taken to leave its zeros out."""
_ENERGY_OF = {"w": "wh", "kw": "kwh", "mw": "mwh", "var": "varh", "kvar": "kvarh"}


def without_registers(table: Table, account: Account) -> Table:
    """Return the table with each register of energy as the energy since the row before."""
    whole = table.whole()
    steps = np.diff(whole.masked().values, axis=0, prepend=np.nan)
    has_counted = np.isfinite(steps) & (whole.values - steps > 0)
    restarts = (steps < 0).sum(axis=1) > RESTARTING * has_counted.sum(axis=1)
    if restarts.mean() < MOST_RESTARTS:
        steps[restarts] = np.nan
    rises = (steps > 0).sum(axis=0)
    falls = (steps < 0).sum(axis=0)
    moving = rises + falls > 0
    if not moving.any() or np.median(falls[moving] / (rises + falls)[moving]) > MOST_FALLS:
        return replace(table, pieces=lambda: [whole])
    account.say("Flows that only grow were read as registers of energy.")
    is_net = falls > MOST_FALLS * rises
    piece = replace(whole, values=np.where((steps < 0) & ~is_net, np.nan, steps), flagged=None)
    return replace(
        table,
        pieces=lambda: [piece],
        kind="energy",
        unit=_ENERGY_OF.get(table.unit, table.unit),
        unit_in_name=_ENERGY_OF.get(table.unit_in_name, table.unit_in_name),
    )


def netted(terms: Sequence[tuple[int, Table]], account: Account) -> Table:
    """Return the sum of tables, each with its sign. A meter that a table lacks adds nothing."""
    account.say("Import, export and tariffs were added up to each meter's net flow.")
    tables = [without_registers(table, account) for _, table in terms]
    first = tables[0]
    frames = []
    for (sign, _), table in zip(terms, tables, strict=True):
        whole = table.whole()
        whole = whole if whole.rows is None else whole.part(whole.rows >= 0)
        factor = UNITS[table.unit][1] / UNITS[first.unit][1] if table.unit and first.unit else 1
        values = sign * factor * (np.abs(whole.values) if sign < 0 else whole.values)
        if whole.flagged is not None:
            values = np.where(whole.flagged, np.inf, values)  # it lasts through any sum
        frame = pd.DataFrame(values, whole.times, pd.MultiIndex.from_tuples(table.meters))
        frames.append(frame[~frame.index.duplicated()])
    total = _summed(frames)
    channels = list(total.columns)
    names = ["_".join(filter(None, channel)) for channel in channels]
    times = None if first.whole().times is None else total.index
    flagged = np.isinf(values := total.to_numpy(float, copy=True))
    piece = in_order(Piece(np.where(flagged, 0, values), times, flagged), names, Account())
    return replace(first, names=names, pieces=lambda: [piece], channels=channels)


def _summed(terms: list[pd.DataFrame]) -> pd.DataFrame:
    """Return the sum of frames that have a column a meter. A gap in any is a gap in the sum.

    A meter's term that is never zero, and often absent, is only written where it is not zero.
    """
    total = terms[0]
    for term in terms[1:]:
        total = total.add(term, fill_value=0)
    is_lost = pd.DataFrame(data=False, index=total.index, columns=total.columns)
    for term in terms:
        term = term.reindex_like(total)
        is_gap = term.isna() & total.notna()
        is_terse = ~(term == 0).any() & (is_gap.sum() > TERSE_GAPS * total.notna().sum())
        is_lost |= is_gap & ~is_terse
    return total.mask(is_lost)
