"""Turn the homes' power, in whatever unit and sign, into currents beside the voltages."""

from dataclasses import dataclass, replace

import numpy as np

from lapcore.errors import InputError
from lapcore.lowlevel import Array, Indices
from laplearn._account import Account
from laplearn._clean.interpolated import interpolated
from laplearn._diagnostics import listed
from laplearn._feeder import units
from laplearn._io.read.tables.flows import without_registers
from laplearn._stats.pairing import (
    SAMPLED_ROWS,
    Orientation,
    by_meter,
    on_common_rows,
    orientation,
    own_changes,
    step_of,
)
from laplearn._table import HOUR, Piece, Table, has_clock, ticks

WINDOWS = 8
"""Parts of the day, in each of which a meter's power must lower its voltage."""
REVERSED_Z = 3
"""Standard errors by which a power must raise its voltage in some part, and lower it in others."""
CUT_OFF = (0.02, 0.3)
"""An export that is left out shows as zeros: the most in a usual part, and the least in the sun."""
LEAST_RESPONSE = 0.03
"""The correlation of a meter's own voltage and power, under which their timing cannot be judged."""
BETWEEN_INTERVALS = 0.15
"""The share of a voltage's response that must belong to the next or the last interval's power."""
SPOILT_SHARE = 0.6
"""Of the best part of the day, what the effect at such meters must reach for a part to be used."""


@dataclass(frozen=True, eq=False)
class Currents:
    volts: Piece
    """The voltages on the currents' rows, which are longer if the power's intervals are."""
    active: Array
    """Positive for consumption; NaN where unknown."""
    reactive: Array | None
    unit: str
    """Of the voltages, as they are given, over these currents."""
    volts_per_reading: float
    level: float
    """The usual voltage, in volts."""
    volts_at_zero: float

    @property
    def both(self) -> list[Array]:
        """Return the active currents, and the reactive ones if there are any."""
        return [self.active] if self.reactive is None else [self.active, self.reactive]

    def columns(self, chosen: Indices) -> "Currents":
        """Return the currents and voltages of these meters, in this order."""
        volts = replace(self.volts, values=self.volts.values[:, chosen])
        reactive = None if self.reactive is None else self.reactive[:, chosen]
        return replace(self, volts=volts, active=self.active[:, chosen], reactive=reactive)

    def in_volts(self, columns: Indices) -> Array:
        """Return some meters' voltages in volts, with the usual one for a gap."""
        own = self.volts_at_zero + self.volts_per_reading * self.volts.values[:, columns]
        return np.where(np.isnan(own), self.level, own)


def currents(
    volts: Piece,
    table: Table,
    power: Table,
    reactive: Table | None,
    unit: str | None,
    nominal: float | None,
    moved_alike: list[Indices],
    clean: bool,
) -> Currents | None:
    """Return the currents beside ``volts``, whose columns ``table`` names; or None."""
    account = table.account
    given = [flow for flow in (power, reactive) if flow is not None]
    flows = [without_registers(_as_measured(flow) if clean else flow, account) for flow in given]
    pieces = [
        by_meter(one, table, what)
        for one, what in zip(flows, ("power", "reactive power"), strict=False)
    ]
    if np.isnan(pieces[0].values).all():
        if not {meter for meter, _ in power.meters} & {meter for meter, _ in table.meters}:
            raise InputError(
                f"the power has none of the meters: it has ids such as {power.names[0]!r}, and the "
                f"voltages such as {table.names[0]!r}"
            )
        account.warn("ohms_unknown", why="the power is a total over each meter's phases, or empty")
        return None
    steps = [step_of(piece.times if has_clock(piece.times) else volts.times) for piece in pieces]
    volts, paired_rows = on_common_rows(volts, pieces, account)
    del pieces
    rows = [one for one in paired_rows if one is not None]
    if len(rows) < len(paired_rows):
        what = "power" if paired_rows[0] is None else "reactive power"
        raise InputError(f"the {what} has neither the voltages' times nor their number of rows")
    turned = orientation(volts.values, rows[0], account, table.names, moved_alike)
    rows = [turned._replace(signs=-turned.signs).applied(one) for one in rows]
    _mend_unsigned_export(volts, rows, table)
    rows = _at_the_voltages_moments(volts.values, rows, account)

    scale = units.voltage_scale(volts.values, table.unit, nominal, account)
    watts, named = units.power_scale(
        flows[0], unit, steps[0], rows[0], volts.values, scale, account
    )
    factors = [watts, *(units.reactive_scale(one, named, steps[1]) for one in flows[1:])]
    # The law is linear in current. A resistance is then volts as given over these.
    at_meter = np.where(
        np.isnan(volts.values), scale.level, scale.offset + scale.factor * volts.values
    )
    for own, factor in zip(rows, factors, strict=True):
        own *= factor / scale.factor
        own /= at_meter
    name = units.resistance_unit(volts.values, rows[0], scale, account)
    return Currents(
        volts, rows[0], rows[1] if rows[1:] else None, name, scale.factor, scale.level, scale.offset
    )


def _as_measured(flow: Table) -> Table:
    """Return a table of power without the readings that are marked as bad, or are made up."""
    whole = flow.whole()
    values = whole.masked().values
    made_up = interpolated(values)
    marked = np.isfinite(whole.values) & np.isnan(values)
    for reason, lost in ("as marked bad", marked), ("as made up on a straight line", made_up):
        flow.account.leave_out("reading of power", reason, [""], lost.sum())
    measured = replace(whole, values=np.where(made_up, np.nan, values), flagged=None)
    return replace(flow, pieces=lambda: [measured])


def _at_the_voltages_moments(volts: Array, rows: list[Array], account: Account) -> list[Array]:
    """Return the powers that the voltages respond to.

    A voltage that is read at an instant between two intervals follows both intervals' mean powers.
    Against one alone, it would show half of the true ohms. The rest of the instant's power is
    then like noise, and biases nothing.
    """
    own, changes = own_changes(volts, rows[0])
    shifts = np.array([changes[k : len(changes) - 2 + k].ravel() for k in range(3)])
    shares = np.linalg.lstsq(shifts @ shifts.T, shifts @ -own[1:-1].ravel())[0]
    neighbour = 2 * int(shares[2] > shares[0])
    share = shares[neighbour] / (shares[neighbour] + shares[1]) if shares[1] > LEAST_RESPONSE else 0
    if share < BETWEEN_INTERVALS:
        return rows
    account.warn("instant_voltages")
    size = rows[0].shape[1]
    moved = Orientation(np.full(size, neighbour - 1), np.full(size, share))
    return [(1 - share) * one + moved.applied(one) for one in rows]


def _mend_unsigned_export(volts: Piece, rows: list[Array], table: Table) -> None:
    """Leave out the parts of the day in which some meters' power lacks the sign of its export.

    Such a power has one sign only. It lowers its meter's voltage by night, and not in the sun.
    """
    if not has_clock(volts.times) or volts.times is None:
        return
    power = rows[0][:SAMPLED_ROWS]
    signs = np.where((power > 0).any(axis=0), 1, -1)
    has_one_sign = ~(signs * power < 0).any(axis=0)
    own, changes = own_changes(volts.values, signs * power)
    window = ticks(volts.times) % (24 * HOUR) * WINDOWS // (24 * HOUR)
    inside = np.eye(WINDOWS)[window[1 : len(own) + 1]].T
    squares = inside @ changes**2 + 1e-300
    effects = -(inside @ (own * changes)) / squares
    left = own + inside.T @ effects * changes
    errors = np.sqrt(inside @ (left * changes) ** 2) / squares
    usual = np.quantile(effects, 0.8, axis=0)
    is_reversed = (effects < -REVERSED_Z * errors) & (
        (effects > REVERSED_Z * errors).sum(axis=0) > 1
    )
    zeros = inside @ (power[1 : len(own) + 1] == 0) / inside.sum(axis=1, keepdims=True).clip(1)
    is_cut_off = (zeros > CUT_OFF[1]) & (np.median(zeros, axis=0) < CUT_OFF[0])
    flagged = np.flatnonzero((is_reversed | is_cut_off).any(axis=0) & has_one_sign)
    if len(flagged) < 2:
        return
    pooled = np.median(np.where(is_cut_off, 0, effects / usual)[:, flagged], axis=1)
    if pooled.min() <= 0:
        table.account.warn("unsigned_export", meters=listed(table.names[j] for j in flagged))
        for one in rows:
            one[:, flagged] *= signs[flagged]
            one[(pooled < SPOILT_SHARE)[window]] = np.nan
