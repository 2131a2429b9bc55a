"""Check a model on rows that it was not fitted to.

With E the model's effects and I the currents, v + I E is the source's voltage, and so should be the
same at all meters. What differs between them is the model's error r. For the predicted effect q of
one home, or of all, the share that the model misses is |Σ q r| / Σ q², less 4 standard errors.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from lapcore.lowlevel import Array, Indices, Mask
from laplearn._feeder.cables.fitter import LoadModel
from laplearn._feeder.inputs.common_load import common_load
from laplearn._feeder.inputs.differences import changes_of

HELD_STRETCH = 40
"""Rows are held out in stretches of this length."""
HELD_EVERY = 4
"""Every fourth stretch is."""
MOST_MISSED = 0.25
"""The share of a meter's effect that the model may miss. Sound meters of simulated streets miss by
0.1 or less, and swapped ones by over 1."""
HALFWAY = 0.5
"""The share of the way to another place from which a meter is rather there."""
SURE_Z = 4
"""The standard errors by which a miss must pass that."""


@dataclass(frozen=True, eq=False, kw_only=True)
class ModelCheck:
    """All figures are root mean squares in the voltages' own unit, and NaN without a model."""

    errors: Array
    """What the model misses at each meter, shape (meters,)."""
    is_mismatched: Mask
    """The meters (meters,) whose power does not move the voltages as the model says."""
    missed: float = np.nan
    """The share of all loads' effects that the model surely misses. Unmetered homes add none."""
    spread: float = np.nan
    """What there was to predict: the error of a model without cables."""

    @property
    def error(self) -> float:
        """Return what the model misses over all meters."""
        return _overall(self.errors)


def held_rows(count: int) -> Mask:
    """Return which rows (count,) no model may learn from."""
    return np.arange(count) // HELD_STRETCH % HELD_EVERY == HELD_EVERY - 1


def check_model(
    model: LoadModel | None,
    volts: Array,
    currents: list[Array],
    slots: Indices | None,
    swapped: Collection[int],
) -> ModelCheck:
    """Return how a model predicts the held rows of voltages and currents, all (rows, meters).

    The model cannot know the source's voltage, nor a meter's offset. So each row's mean is taken
    out, and each meter's mean over the other rows. ``slots`` (rows,) are their places in the
    day, and ``swapped`` the meters that replaced another, or were replaced.
    """
    count, size = volts.shape
    is_held = held_rows(count)
    if model is None or size == 1 or not is_held.any():
        return ModelCheck(errors=np.full(size, np.nan), is_mismatched=np.zeros(size, bool))

    volts = np.where(np.isfinite(currents[0]).any(axis=1, keepdims=True), volts, np.nan)
    sources = volts + np.hstack(_filled(currents, swapped)) @ model.effects
    both_held = is_held[1:] & is_held[:-1]
    is_mismatched, missed = find_mismatched_power(
        changes_of(sources, slots)[both_held],
        [changes_of(kind, slots)[both_held] for kind in currents],
        model.effects,
    )
    return ModelCheck(
        errors=_errors(sources, is_held),
        is_mismatched=is_mismatched,
        missed=missed,
        spread=_overall(_errors(volts, is_held)),
    )


def _filled(currents: list[Array], swapped: Collection[int]) -> list[Array]:
    """Return the currents (rows, meters) without gaps. A silent meter's home goes on consuming."""
    is_filled = np.isnan(currents[0]).sum(axis=0) > 0
    is_filled[list(swapped)] = False
    filled = []
    for kind in currents:
        usual = np.where(is_filled, np.nan_to_num(_mean(kind, axis=0)), 0)
        filled.append(np.where(np.isnan(kind), usual, kind))
    return filled


def _errors(left: Array, is_held: Mask) -> Array:
    """Return the size (meters,) of the held rows of (rows, meters), less each row's mean."""
    left = left - _mean(left[~is_held], axis=0)
    left -= _mean(left, axis=1)[:, None]
    return np.sqrt(_mean(left[is_held] ** 2, axis=0))


def _overall(errors: Array) -> float:
    """Return the root mean square of the errors (meters,) that are known."""
    return float(np.sqrt(_mean(errors**2, axis=0)))


def _mean(values: Array, axis: int) -> Array:
    """Return the means of the known values, of any shape, along an axis; NaN where none is."""
    counts = np.isfinite(values).sum(axis=axis)
    return np.nansum(values, axis=axis) / np.where(counts, counts, np.nan)


def find_mismatched_power(left: Array, loads: list[Array], effects: Array) -> tuple[Mask, float]:
    """Return which meters' currents (meters,) lack their modelled effect, and what all lack.

    A power that belongs to another meter bends the ohms near it, yet adds little to the error over
    all meters. But the changes that the model leaves then follow that meter's predicted effect.
    ``left`` and each of the ``loads`` are changes (rows, meters), with NaN for gaps.
    """
    size = left.shape[1]
    is_known = np.isfinite(left)
    left = np.nan_to_num(left)
    # The source moves all meters alike, so only the differences between meters are compared.
    source = left.sum(axis=1, keepdims=True) / is_known.sum(axis=1, keepdims=True).clip(1)
    left = np.where(is_known, left - source, 0)
    patterns = (effects - effects.mean(axis=1, keepdims=True)).reshape(len(loads), size, size)
    # Homes without a meter follow the common load, and the model cannot know of them.
    common = np.linalg.qr(common_load(np.nan_to_num(loads[0])))[0]
    left -= common @ (common.T @ left) * is_known

    currents = np.nan_to_num(loads)
    currents -= common @ (common.T @ currents)
    drops = (currents @ patterns).sum(axis=0) * is_known

    is_mismatched = np.zeros(size, bool)
    all_along = np.zeros(len(left))
    all_squares = np.zeros(len(left))
    for meter in range(size):
        predicted = currents[:, :, meter].T @ patterns[:, meter] * is_known
        along = (predicted * left).sum(axis=1)
        squares = (predicted**2).sum(axis=1)
        is_mismatched[meter] = _surely_missed(along, squares) > MOST_MISSED or _sits_elsewhere(
            left[:, meter], (drops - predicted) * is_known[:, [meter]], meter
        )
        all_along += along
        all_squares += squares
    return is_mismatched, _surely_missed(all_along, all_squares)


def _sits_elsewhere(left: Array, drops: Array, meter: int) -> bool:
    """Return whether the other homes move a meter as they move one far from its modelled place.

    A power that is too large is fitted by too short a cable, on which its own effects are right.
    ``left`` (rows,) is what the model leaves there, and ``drops`` (rows, meters) are the others'.
    """
    moves = drops[:, [meter]] - drops
    sizes = np.linalg.norm(moves, axis=0)
    is_far = sizes > MOST_MISSED * np.linalg.norm(drops, axis=0)
    move = moves[:, np.where(is_far, left @ moves / sizes.clip(1e-300), -np.inf).argmax()]
    return bool(is_far.any() and left @ move > 0) and _surely_missed(left * move, move**2) > HALFWAY


def _surely_missed(along: Array, squares: Array) -> float:
    """Return the share of an effect that is missed beyond chance, or 0 if there is no effect.

    By row (rows,), ``along`` is its product with what is left, and ``squares`` that with itself.
    """
    if not squares.any():
        return 0
    missed = along.sum() / squares.sum()
    return float(abs(missed) - SURE_Z * np.linalg.norm(along - missed * squares) / squares.sum())
