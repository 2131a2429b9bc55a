"""Mend power that was not measured as the voltages felt it.

Let u be the changes of a meter's voltage beyond the other meters', and x those of its power.

    instants    −u_t is regressed on x_(t−1), x_t and x_(t+1). If one neighbour has the share s of
                the response, the power becomes (1 − s) x_t + s x_neighbour.
    unsigned    −u is regressed on x in each part of the day. An export without its sign gives a
                negative slope in the sun, and one that was cut off gives zeros there.
"""

import numpy as np

from lapcore.lowlevel import Array, Mask
from laplearn._account import Account
from laplearn._diagnostics import listed
from laplearn._feeder.inputs.common_load import common_load
from laplearn._stats.orientation import SAMPLED_ROWS, Orientation, own_changes
from laplearn._table import HOUR, Piece, Table, has_clock, ticks

LEAST_RESPONSE = 0.03
"""The correlation of a meter's voltage and power, under which their timing cannot be judged."""
BETWEEN_INTERVALS = 0.15
"""The share of a voltage's response that must belong to the next or the last interval's power."""
TIMING_Z = 4
"""The standard errors by which the next interval's power must beat the last one's, or back."""
WINDOWS = 8
"""Parts of the day, in each of which a meter's power must lower its voltage."""
REVERSED_Z = 3
"""Standard errors by which a power must raise its voltage in some part, and lower it in others."""
USUAL_ZEROS = 0.02
"""An export that is left out shows as zeros. A usual part of the day has at most this share."""
SUNNY_ZEROS = 0.3
"""The least share of zeros in the sunny part of the day, where export is left out."""
SPOILT_SHARE = 0.6
"""Of the best part of the day, what the effect at such meters must reach for a part to be used."""


def at_the_voltages_moments(volts: Array, powers: list[Array], account: Account) -> list[Array]:
    """Return the powers that the voltages respond to. All have the shape (rows, meters).

    A voltage that is read at an instant between two intervals follows both intervals' mean powers.
    Against one alone, it would show half of the true ohms. The rest of the instant's power is
    then like noise, and biases nothing.
    """
    rises, changes = own_changes(volts, powers[0])
    # The source follows the common load, and not in step with any one home.
    common = np.linalg.qr(common_load(changes))[0]
    changes = changes - common @ (common.T @ changes)
    shifted = np.array([changes[:-2].ravel(), changes[1:-1].ravel(), changes[2:].ravel()])
    before, same, after = np.linalg.lstsq(shifted @ shifted.T, shifted @ -rises[1:-1].ravel())[0]
    if same <= LEAST_RESPONSE:
        return powers
    neighbour = max(before, after)
    share = neighbour / (neighbour + same)
    # Loads that drift together raise both neighbours alike, and an instant only one.
    least_lead = max(BETWEEN_INTERVALS * (neighbour + same), TIMING_Z / np.sqrt(changes.size))
    if share < BETWEEN_INTERVALS or abs(after - before) < least_lead:
        return powers
    account.warn("instant_voltages")
    size = powers[0].shape[1]
    moved = Orientation(np.full(size, 1 if after > before else -1), np.full(size, share))
    return [(1 - share) * flow + moved.applied(flow) for flow in powers]


def mend_unsigned_export(volts: Piece, powers: list[Array], table: Table) -> None:
    """Mask, in the powers (rows, meters), the hours in which some lack the sign of their export.

    Such a power has one sign only. It lowers its meter's voltage by night, and not in the sun.
    """
    if not has_clock(volts.times) or volts.times is None:
        return
    power = powers[0][:SAMPLED_ROWS]
    signs = np.where((power > 0).any(axis=0), 1, -1)
    has_one_sign = ~(signs * power < 0).any(axis=0)
    rises, changes = own_changes(volts.values, signs * power)
    window = ticks(volts.times) % (24 * HOUR) * WINDOWS // (24 * HOUR)
    in_window = np.eye(WINDOWS)[window[1 : len(rises) + 1]].T

    effects, is_reversed = _effects_by_window(rises, changes, in_window)
    is_zero = power[1 : len(rises) + 1] == 0
    zeros = in_window @ is_zero / in_window.sum(axis=1, keepdims=True).clip(1)
    is_cut_off = (zeros > SUNNY_ZEROS) & (np.median(zeros, axis=0) < USUAL_ZEROS)
    flagged = np.flatnonzero((is_reversed | is_cut_off).any(axis=0) & has_one_sign)
    # Where as many other meters show their export, the table has signs.
    is_signed = (signs * power < 0).mean(axis=0) > USUAL_ZEROS
    if len(flagged) <= max(1, is_signed.sum()):
        return
    usual = np.quantile(effects, 0.8, axis=0)
    pooled = np.median(np.where(is_cut_off, 0, effects / usual)[:, flagged], axis=1)
    if pooled.min() <= 0:
        table.account.warn("unsigned_export", meters=listed(table.names[j] for j in flagged))
        for flow in powers:
            flow[:, flagged] *= signs[flagged]
            flow[(pooled < SPOILT_SHARE)[window]] = np.nan


def _effects_by_window(rises: Array, changes: Array, in_window: Array) -> tuple[Array, Mask]:
    """Return how far each power lowers its voltage (windows, meters), and where it raises it.

    ``rises`` of voltage and ``changes`` of power have the shape (rows, meters), and ``in_window``
    (windows, rows) marks each window's rows.
    """
    squares = in_window @ changes**2 + 1e-300
    effects = -(in_window @ (rises * changes)) / squares
    residuals = rises + in_window.T @ effects * changes
    errors = np.sqrt(in_window @ (residuals * changes) ** 2) / squares
    usually_lowers = (effects > REVERSED_Z * errors).sum(axis=0) > 1
    return effects, (effects < -REVERSED_Z * errors) & usually_lowers
