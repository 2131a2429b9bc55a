"""Choose the series of one quantity among all that an input holds, and name their nodes."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

from lapcore.errors import InputError
from laplearn._diagnostics import listed
from laplearn._ids import id_key
from laplearn._io.read.hints import Hints
from laplearn._io.read.roles.quantities import POTENTIALS, Channel, describe, in_words

UNNAMED = "(unnamed)"
Parts = Sequence[Sequence[Channel]]
"""The series of each file."""


def labels_of(series: Iterable[Channel]) -> list[str]:
    """Return the quantities of these series, in the input's own words."""
    return list({channel.label.lower(): channel.label or UNNAMED for channel in series}.values())


def choose(parts: Parts, kinds: Sequence[str], hints: Hints) -> list[Channel]:
    """Return the series of the quantity that the hints name, or else of one of these kinds."""
    series = list(dict.fromkeys(channel for part in parts for channel in part))
    chosen = _called(series, hints.quantity) if hints.quantity else _of_kinds(series, kinds)
    if (
        not chosen
        or len({channel.kind for channel in chosen} - {""}) > 1
        or is_ambiguous(parts, chosen)
    ):
        raise InputError(
            f"the table holds several quantities ({listed(labels_of(series), 12)}); name the one "
            "to use with the option 'quantity' (--quantity)"
        )
    return on_phase(chosen, hints.phase)


def declared(series: Sequence[Channel], quantity: str | None) -> Channel | None:
    """Return what all series are of, if the table offers no choice and its own label is not it.

    A unit in brackets is the table's own word, and stands. A word in every node's name gives way
    to the user's ``quantity``, and is a mere name if it is no potential, as "Load" is.
    """
    if len({channel.kind for channel in series}) != 1:
        return None
    is_in_names = all(channel.name and not channel.name.endswith((")", "]")) for channel in series)
    if quantity is None:
        return Channel("") if is_in_names and series[0].kind not in ("", *POTENTIALS) else None
    asked = describe(quantity, has_meter=False)
    if not asked.kind or asked.meter:
        return None
    if not series[0].kind:
        return asked if len(labels_of(series)) == 1 else None
    is_other = asked.kind != series[0].kind or asked.unit not in ("", series[0].unit)
    return asked if is_in_names and is_other else None


def is_ambiguous(parts: Parts, chosen: Sequence[Channel]) -> bool:
    """Return whether one file has a node under two labels. Different files may differ."""
    wanted = set(chosen)
    for part in parts:
        labelled = {
            (*channel[:2], channel.label.lower())
            for channel in part
            if channel in wanted and channel.label
        }
        if len({channel[:2] for channel in labelled}) < len(labelled):
            return True
    return False


def _called(series: list[Channel], quantity: str) -> list[Channel]:
    """Return the series with this label, or else with this kind, unit or word."""
    word = in_words(quantity).lower()
    asked = describe(quantity, has_meter=False)
    chosen = (
        [channel for channel in series if word == (channel.label.lower() or UNNAMED)]
        or [
            channel
            for channel in series
            if word in (channel.kind, channel.unit, *channel.label.lower().split())
        ]
        or [channel for channel in series if asked.kind and asked[1:3] == channel[1:3]]
    )
    if not chosen:
        raise InputError(
            f"the table has no quantity {quantity!r}, only {listed(labels_of(series), 12)}"
        )
    return chosen


def _of_kinds(series: list[Channel], kinds: Sequence[str]) -> list[Channel]:
    """Return the series of these kinds, and the unnamed ones unless those are a few strays."""
    if len(labels_of(series)) == 1:
        return series
    named = [channel for channel in series if channel.kind in kinds]
    unnamed = [s for s in series if not s.kind]
    if len(unnamed) > len(named) / 3 or len(unnamed) + len(named) == len(series):
        labelled = {channel.meter for channel in named}
        extra = {
            channel for channel in unnamed if channel.meter not in labelled or not channel.label
        }
        named = [channel for channel in series if channel.kind in kinds or channel in extra]
    return without_extremes(named)


def without_extremes(series: list[Channel]) -> list[Channel]:
    """Return the series without minima and maxima, if there are means beside them."""
    return [
        channel for channel in series if not re.search(r"(?i)\b(min|max)", channel.label)
    ] or series


def on_phase(series: list[Channel], phase: str | None) -> list[Channel]:
    """Return the series of one phase, if one is asked for."""
    found = [channel for channel in series if not phase or channel.phase == phase.upper()]
    if not found:
        known = listed(filter(None, dict.fromkeys(channel.phase for channel in series)))
        raise InputError(f"the table has no phase {phase!r}; it has {known or 'none'}")
    return found


def spellings(parts: Parts) -> dict[str, str]:
    """Return the first spelling of each meter, by every spelling.

    Ids that differ only by case, spaces or leading zeros are one meter, unless a file has both.
    """
    distinct: set[str] = set()
    keys = {
        meter: id_key(meter) for part in parts for meter in dict.fromkeys(s.meter for s in part)
    }
    for part in parts:
        counts = Counter(keys[meter] for meter in {channel.meter for channel in part})
        distinct.update(key for key, count in counts.items() if count > 1)
    first: dict[str, str] = {}
    return {m: m if key in distinct else first.setdefault(key, m) for m, key in keys.items()}


def node_names(series: Sequence[Channel]) -> list[str]:
    """Return each series' node: its whole name, or its meter, with the phase if it has several."""
    channels = Counter(meter for meter, _ in {channel[:2] for channel in series})
    return [
        channel.name
        or ("_".join(filter(None, channel[:2])) if channels[channel.meter] > 1 else channel.meter)
        for channel in series
    ]
