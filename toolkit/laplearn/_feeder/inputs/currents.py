"""Turn the homes' power, in whatever unit and sign, into currents beside the voltages.

A drop of voltage is linear in current and not in power, so each power is divided by its meter's
voltage in that row: I = P / V, and likewise for Q. Before that it is paired with the voltages, and
given the lag and the sign at which it lowers its own.
"""

from dataclasses import dataclass, replace

import numpy as np

from lapcore.errors import InputError
from lapcore.lowlevel import Array, Indices
from laplearn._feeder.inputs import scales
from laplearn._feeder.inputs.power_faults import at_the_voltages_moments, mend_unsigned_export
from laplearn._feeder.inputs.wild_power import mask_unfelt, tamed, usual_reach
from laplearn._stats.orientation import orientation
from laplearn._stats.pairing import by_meter, on_common_rows, step_of
from laplearn._table import Piece, Table, has_clock

KINDS = ("power", "reactive power")
"""What messages call the two flows."""


@dataclass(frozen=True, kw_only=True)
class GivenPower:
    """The cleaned power, and what the user says of the units."""

    active: Table
    reactive: Table | None
    unit: str | None
    nominal_voltage: float | None


@dataclass(frozen=True, eq=False, kw_only=True)
class Currents:
    volts: Piece
    """The voltages on the currents' rows, which are longer if the power's intervals are."""
    active: Array
    """Of shape (rows, meters). Positive for consumption; NaN where unknown."""
    reactive: Array | None
    """Likewise."""
    unit: str
    """Of the voltages, as they are given, over these currents."""
    volts_per_reading: float
    level: float
    """The usual voltage, in volts."""
    volts_at_zero: float
    power_unit: str
    """That in which the power was read, such as kW."""
    is_unit_stated: bool
    """Whether an option, a header or the file's name gave that unit, and not the values alone."""

    @property
    def gives_ohms(self) -> bool:
        """Return whether the resistances that these currents give are in ohms."""
        return self.unit == scales.OHM

    @property
    def kinds(self) -> list[Array]:
        """Return the active currents (rows, meters), and the reactive ones if there are any."""
        return [self.active] if self.reactive is None else [self.active, self.reactive]

    def columns(self, chosen: Indices) -> "Currents":
        """Return the currents and voltages of the meters ``chosen`` (k,), in that order."""
        volts = replace(self.volts, values=self.volts.values[:, chosen])
        reactive = None if self.reactive is None else self.reactive[:, chosen]
        return replace(self, volts=volts, active=self.active[:, chosen], reactive=reactive)

    def in_volts(self, columns: Indices) -> Array:
        """Return the voltages (rows, k) of some meters in volts, with the usual one for a gap."""
        volts = self.volts_at_zero + self.volts_per_reading * self.volts.values[:, columns]
        return np.where(np.isnan(volts), self.level, volts)


def currents_of(
    volts: Piece, table: Table, power: GivenPower, moved_alike: list[Indices], *, clean: bool
) -> Currents | None:
    """Return the currents beside ``volts``, whose columns ``table`` names; None if there are none.

    ``moved_alike`` holds sets (k,) of meters whose clocks were wrong in the same way.
    """
    account = table.account
    scales.require_power(power.active, power.unit)
    flows = [power.active] if power.reactive is None else [power.active, power.reactive]
    pieces = [by_meter(flow, table, kind) for flow, kind in zip(flows, KINDS, strict=False)]
    if np.isnan(pieces[0].values).all():
        _require_common_meters(power.active, table)
        account.warn("ohms_unknown", why="the power is a total over each meter's phases, or empty")
        return None
    steps = [step_of(piece.times if has_clock(piece.times) else volts.times) for piece in pieces]
    volts, powers = _on_common_rows(volts, pieces, table)
    del pieces

    powers = _as_felt(volts, powers, table, moved_alike, clean=clean)

    scale = scales.voltage_scale(volts.values, table.unit, power.nominal_voltage, account)
    stated = scales.stated_power_unit(flows[0], power.unit)
    unit = stated or scales.likeliest_power_unit(
        flows[0], steps[0], powers[0], volts.values, scale, account
    )
    watts = [scales.watts_of(unit, steps[0])]
    if power.reactive is not None:
        watts.append(scales.reactive_scale(flows[1], unit, steps[1]))
    # The law is linear in current. A resistance is then volts as given over these currents.
    at_meter = np.where(
        np.isnan(volts.values), scale.level, scale.offset + scale.factor * volts.values
    )
    for flow, factor in zip(powers, watts, strict=True):
        flow *= factor / scale.factor
        flow /= at_meter
    return Currents(
        volts=volts,
        active=powers[0],
        reactive=None if power.reactive is None else powers[1],
        unit=scales.resistance_unit(volts.values, powers[0], scale, account),
        volts_per_reading=scale.factor,
        level=scale.level,
        volts_at_zero=scale.offset,
        power_unit=scales.spelt(unit),
        is_unit_stated=bool(stated) or unit == flows[0].unit_in_name,
    )


def _as_felt(
    volts: Piece, powers: list[Array], table: Table, moved_alike: list[Indices], *, clean: bool
) -> list[Array]:
    """Return the powers (rows, meters) as consumption, in step with the voltages that they move."""
    # A wild reading would decide its meter's sign and lag, so it is judged only after those. It is
    # clipped and not left out, as all of a storage heater's readings are extreme. Reactive power
    # hardly moves a voltage, so it is checked only where the active power would be too.
    ordinary = powers
    if clean:
        reaches = np.maximum.accumulate([usual_reach(flow) for flow in powers])
        ordinary = [tamed(flow, reach) for flow, reach in zip(powers, reaches, strict=True)]
    extremes = [np.abs(flow - tame) > 0 for flow, tame in zip(powers, ordinary, strict=True)]
    turned = orientation(volts.values, ordinary[0], table.account, table.names, moved_alike)
    del ordinary
    as_consumption = turned._replace(signs=-turned.signs)
    powers = [as_consumption.applied(flow) for flow in powers]
    if any(map(np.any, extremes)):
        moved = [np.abs(turned.applied(marks.astype(float))) > 0 for marks in extremes]
        mask_unfelt(volts.values, powers, moved, table)
    mend_unsigned_export(volts, powers, table)
    return at_the_voltages_moments(volts.values, powers, table.account)


def _require_common_meters(power: Table, volts: Table) -> None:
    """Refuse power that names none of the voltages' meters."""
    if not {meter for meter, _ in power.meters} & {meter for meter, _ in volts.meters}:
        raise InputError(
            f"the power has none of the meters: it has ids such as {power.names[0]!r}, and the "
            f"voltages such as {volts.names[0]!r}"
        )


def _on_common_rows(volts: Piece, flows: list[Piece], table: Table) -> tuple[Piece, list[Array]]:
    """Return the voltages and each flow (rows, meters) on the rows that they share."""
    volts, paired = on_common_rows(volts, flows, table.account)
    powers = []
    for flow, kind in zip(paired, KINDS, strict=False):
        if flow is None:
            raise InputError(f"the {kind} has neither the voltages' times nor their number of rows")
        powers.append(flow)
    return volts, powers
