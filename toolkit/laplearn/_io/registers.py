"""Turn registers, which count energy up, into the energy of each interval."""

from dataclasses import replace

import numpy as np

from laplearn._account import Account
from laplearn._table import Table

MOST_FALLS = 0.01
"""A register only grows, but for a reset or a wrong reading: this share of its steps may fall."""
RESTARTING = 0.8
"""The share of the registers that fall in a row in which all restart, as at midnight."""
MOST_RESTARTS = 0.1
"""The largest share of the rows that can be such restarts."""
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
