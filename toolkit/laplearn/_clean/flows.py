"""Clean a table of power. What only the voltages can judge is left to the feeder's inputs."""

from dataclasses import replace

import numpy as np

from laplearn._account import Account
from laplearn._clean.interpolated import interpolated
from laplearn._io.registers import without_registers
from laplearn._table import Table


def cleaned_flow(flow: Table, account: Account, *, clean: bool) -> Table:
    """Return the flow in each interval. A register shows a made-up line only before that step."""
    return without_registers(_as_measured(flow) if clean else flow, account)


def _as_measured(flow: Table) -> Table:
    """Return a table of power without the readings that are marked as bad, or are made up."""
    whole = flow.whole()
    values = whole.masked().values
    made_up = interpolated(values)
    marked = np.isfinite(whole.values) & np.isnan(values)
    for reason, lost in ("as marked bad", marked), ("as made up on a straight line", made_up):
        flow.account.leave_out("reading", reason, [""], lost.sum())
    measured = replace(whole, values=np.where(made_up, np.nan, values), flagged=None)
    return replace(flow, pieces=lambda: [measured])
