"""Add up flows that are given as import and export, or by tariff."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from laplearn._account import Account
from laplearn._io.align import in_order
from laplearn._io.read.roles.quantities import Channel
from laplearn._io.registers import without_registers
from laplearn._table import Piece, Table
from laplearn._units import UNITS

TERSE_GAPS = 0.25
"""The share of gaps from which a term without any zero is taken to leave its zeros out."""


def terms_of(series: list[Channel]) -> list[list[Channel]]:
    """Return the sets of series whose sum is the net flow: one for each direction and tariff."""
    by_node = defaultdict(list)
    terms = defaultdict(list)
    for channel in series:
        by_node[channel[:2]].append(channel)
    for channels in by_node.values():
        for channel in _without_copies(channels):
            terms[channel.direction, channel.share, channel.is_register].append(channel)
    return list(terms.values())


def _without_copies(channels: list[Channel]) -> list[Channel]:
    """Return a node's series without those that others hold already."""
    profiles = {channel.direction for channel in channels if not channel.is_register}
    channels = [c for c in channels if not (c.is_register and profiles & {0, c.direction})]
    signed = [channel for channel in channels if not channel.is_absolute]
    directions = {channel.direction for channel in signed}
    if directions == {-1, 0, 1}:
        signed = [channel for channel in signed if not channel.direction]
    elif directions <= {-1} and len(signed) < len(channels):
        signed = [channel for channel in channels if channel.is_absolute]
    return [
        part
        for part in signed
        if not any(
            whole.direction == part.direction and whole.share < part.share for whole in signed
        )
    ]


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
