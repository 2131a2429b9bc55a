"""The first stage: the readings of the meters that can be placed, in a fixed order."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lapcore.errors import InputError
from lapcore.lowlevel import Array, Indices
from laplearn._account import Account
from laplearn._clean.cleaned import CleanedTable
from laplearn._diagnostics import listed
from laplearn._feeder import settings
from laplearn._feeder.inputs.currents import Currents, GivenPower, currents_of
from laplearn._feeder.inputs.differences import relative_changes, slots_of, usable
from laplearn._feeder.inputs.shared_rounding import without_shared_rounding
from laplearn._feeder.inputs.supply import turns_ratios
from laplearn._limits import too_many_nodes
from laplearn._stats.pairing import paired
from laplearn._table import Piece, Table


@dataclass(frozen=True, eq=False, kw_only=True)
class FeederReadings:
    """Here and in the later stages, `meters` counts the meters that can be placed."""

    volts: Piece
    """Of shape (rows, meters), referred to the commonest supply voltage."""
    table: Table
    """The names of those columns, and the account of how they were read."""
    all_names: list[Any]
    """Of all the meters that were given, in their order."""
    live: Indices
    """Each meter's place among `all_names`, shape (meters,)."""
    ratios: Array
    """The factor that each meter's voltages were multiplied by, shape (meters,)."""
    currents: Currents | None
    busbar: pd.DataFrame | None
    """The substation's voltages on the same rows, a column a phase."""

    @cached_property
    def slots(self) -> Indices | None:
        """Return each row's place in the day (rows,), if that is known."""
        return slots_of(self.volts)

    @cached_property
    def changes(self) -> Array:
        """Return the voltages' relative changes (rows − 1, meters), with 0 for gaps."""
        return relative_changes(self.volts, self.slots)

    @property
    def volts_per_reading(self) -> float:
        """Return the volts of one unit of the voltages; NaN unless the currents give ohms."""
        if self.currents and self.currents.gives_ohms:
            return self.currents.volts_per_reading
        return np.nan


def prepare_readings(
    cleaned: CleanedTable, power: GivenPower | None, substation: Table | None = None
) -> FeederReadings:
    """Return the usable meters' voltages, with any currents and the substation's voltages."""
    volts, live = live_rows(cleaned)
    table = cleaned.table.columns(live.tolist())
    ratios = turns_ratios(volts.values)
    if others := [table.names[meter] for meter in np.flatnonzero(ratios != 1)]:
        table.account.say(
            f"{len(others):,} meter(s) are supplied at another voltage: {listed(others)}. Their "
            "resistance_to_source is at their own voltage. The lines and the model are referred "
            "to that of most meters."
        )
        volts = replace(volts, values=volts.values * ratios)

    currents = None
    if power:
        currents = currents_of(volts, table, power, cleaned.moved_alike(live), clean=cleaned.clean)
        table.account.absorb(power.active.account, "power")
        if power.reactive is not None:
            table.account.absorb(power.reactive.account, "reactive power")

    order = _standard_order(volts.values)
    return FeederReadings(
        volts=replace(volts, values=volts.values[:, order]),
        table=table.columns(order.tolist()),
        all_names=cleaned.table.names,
        live=live[order],
        ratios=ratios[order],
        currents=currents.columns(order) if currents else None,
        busbar=substation and _beside(volts, substation, table.account),
    )


def _beside(volts: Piece, substation: Table, account: Account) -> pd.DataFrame:
    """Return the substation's voltages on the meters' rows."""
    busbar = paired(substation.whole().masked(), volts)
    if busbar is None:
        raise InputError("the substation has neither the voltages' times nor their number of rows")
    account.absorb(substation.account, "substation")
    return pd.DataFrame(busbar, columns=substation.names)


def live_rows(cleaned: CleanedTable) -> tuple[Piece, Indices]:
    """Return the voltages of the meters whose readings change, and their columns (meters,)."""
    size = len(cleaned.table.names)
    if size > settings.MOST_METERS:
        raise too_many_nodes(size, settings.MOST_METERS)
    volts = cleaned.whole()
    if cleaned.rows < settings.FEWEST_ROWS:
        raise InputError(
            f"too few rows: {cleaned.rows}, where a feeder needs {settings.FEWEST_ROWS}"
        )
    live = usable(volts.values)
    if len(live) <= 1:
        raise InputError(
            f"a feeder needs at least 2 meters whose readings change, and this has {len(live)}"
        )
    values = volts.values if len(live) == size else volts.values[:, live]
    values = without_shared_rounding(np.asarray(values, float))
    return replace(volts, values=values, flagged=None), live


def _standard_order(volts: Array) -> Indices:
    """Return an order of the columns of (rows, meters) that follows from the readings alone.

    A search that meets the meters in another order may end elsewhere. So the order of the
    file's columns, and the meters' names, must have no say in it.
    """
    means, spreads = np.nanmean(volts, axis=0), np.nanstd(volts, axis=0)
    # Readings in steps often have equal means, whose last digits depend on how they were summed.
    levels = np.round(means / (np.abs(means) + spreads).max(), 11)
    return np.lexsort((spreads, levels))[::-1]
