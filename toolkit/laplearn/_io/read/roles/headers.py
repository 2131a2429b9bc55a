"""Tell which words in the nodes' names are a quantity or a unit, and which are just the name.

"Load 6", "M_1" and "7 W Main St" may be nodes. So each name is split into a *stem*, which is the
meter, and a *label*, in the one way that suits the whole table. A label is believed in three cases:

    pairs      a third of the names share their stem with another label, as m1_V and m1_kW do;
    pattern    nearly all names are labelled in one form, such as a unit in brackets;
    level      it names no potential, and the column's values are unlike the nodes'.

The values can veto the first two: a column that reads about 230 is no power, whatever it is called.
Last, a column without a label takes the quantity of the labelled ones at its level.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Sequence
from itertools import compress

import numpy as np

from lapcore.lowlevel import Indices, Mask
from laplearn._io.read.roles.first_values import Levels
from laplearn._io.read.roles.quantities import POTENTIALS, TOKEN, Channel, classify, describe
from laplearn._io.read.roles.words import SUMMARY
from laplearn._units import UNITS

NEARLY_ALL = 0.8
"""The share of the names that makes a pattern of the whole table."""
MANY = 1 / 3
"""The share of the names that must come in pairs, such as m1_V and m1_kW, to make a pattern."""
SEPARATORS = " _-.:/|\\"


def from_names(
    names: Sequence[str], levels: Levels, units: Sequence[str] = (), nodes: Collection[str] = ()
) -> list[Channel]:
    """Return what each named series holds. In a table of one quantity, nodes keep whole names.

    ``units`` are those of a row of units or of the cells. ``nodes`` are known to be mere names.
    """
    series = _best_reading(names)
    series = [Channel(name) if name in nodes else s for name, s in zip(names, series, strict=True)]
    is_believed = _borne_out(names, series, levels)
    series = [
        channel if believed else Channel(name)
        for name, channel, believed in zip(names, series, is_believed, strict=True)
    ]
    if units:
        series = [_with_unit(channel, unit) for channel, unit in zip(series, units, strict=True)]
    series = _named_by_their_level(series, levels)
    if len({s.kind for s in series}) == 1 and len({s[:2] for s in series}) == len(series):
        return [
            channel._replace(name=name) if channel.meter or not channel.phase else channel
            for name, channel in zip(names, series, strict=True)
        ]
    return series


def _best_reading(names: Sequence[str]) -> list[Channel]:
    """Return the names taken apart in the one way that suits the table as a whole.

    The label may be the last word, the last words, the first words, or all words that can be one.
    """
    widest = list(map(describe, names))
    if not any(channel.kind for channel in widest):
        return widest
    has_stems = _have_stems(widest)
    splits = [
        _splits(name) if channel.kind and has_stems else [channel] * 3
        for name, channel in zip(names, widest, strict=True)
    ]
    readings = [*map(list, zip(*splits, strict=True)), widest]

    def merit(place: int) -> tuple[int, ...]:
        series = readings[place]
        pairs = int(_are_paired(series).sum())
        is_pairing = pairs >= MANY * len(series)
        sensible = sum(bool(s.kind) and len(_units_in(s.label)) <= 1 for s in series)
        labels = len({s.label.lower() for s in series})
        # A tie goes to the shortest label if there are pairs. Otherwise it goes to the longest, as
        # the stem must then match the names in other files.
        return (pairs, sensible, -labels, -place) if is_pairing else (0, sensible, -labels, place)

    return readings[max(range(len(readings)), key=merit)]


def _have_stems(series: Sequence[Channel]) -> bool:
    """Return whether most names hold a meter, besides any label."""
    return 2 * sum(bool(channel.meter) for channel in series) > len(series)


def _splits(name: str) -> list[Channel]:
    """Return the series if the name's label is its last word, its last words, or its first."""

    def labelled(stem: str, label: str) -> Channel | None:
        channel = describe(label, has_meter=False)
        is_label = channel.kind and not channel.meter
        return channel._replace(meter=stem.strip(SEPARATORS)) if is_label else None

    cuts = [token.start() for token in TOKEN.finditer(name)][1:]
    last = [labelled(name[:cut], name[cut:]) for cut in cuts]
    first = [labelled(name[cut:], name[:cut]) for cut in reversed(cuts)]
    return [next(filter(None, tried), Channel(name)) for tried in (last[-1:], last, first)]


def _units_in(label: str) -> set[tuple[str, float]]:
    """Return the quantity and the size of each unit that a label names."""
    return {UNITS[word] for word in label.lower().split() if word in UNITS}


def _are_paired(series: Sequence[Channel]) -> Mask:
    """Return which series share their meter with one of another label or phase, shape (series,)."""
    kinds = Counter(meter for meter, _, _ in {channel[:3] for channel in series})
    return np.array([bool(channel.meter) and kinds[channel.meter] > 1 for channel in series], bool)


def _borne_out(names: Sequence[str], series: list[Channel], levels: Levels) -> Mask:
    """Return which series' labels (series,) are borne out by the other names, or by the values."""
    kinds = np.array([channel.kind for channel in series])
    in_pairs = _are_paired(series) & ~_are_false_pairs(series, levels)
    in_pattern = _follow_a_pattern(names, series, levels)
    nodes = (kinds == "") if (kinds == "").any() else kinds == _likeliest_kind(kinds)
    is_other = ~np.isin(kinds, POTENTIALS)
    stands_out = is_other & levels.are_unlike(nodes)
    return (kinds != "") & ((in_pairs & (in_pairs.mean() >= MANY)) | in_pattern | stands_out)


def _likeliest_kind(kinds: np.ndarray) -> str:
    """Return the commonest potential among the kinds (series,), or else the commonest kind."""
    counts = Counter(kinds.tolist())
    return max(counts, key=lambda kind: (kind in POTENTIALS, counts[kind]))


def _are_false_pairs(series: list[Channel], levels: Levels) -> Mask:
    """Return which series (series,) would give a meter two quantities, both at a home's voltage."""
    claims = defaultdict(set)
    supplied = defaultdict(list)
    for channel, is_supplied in zip(series, levels.are_supplied, strict=True):
        claims[channel.meter].add(_claim(channel))
        supplied[channel.meter].append(is_supplied)
    return np.array([len(claims[s.meter]) > 1 and all(supplied[s.meter]) for s in series], bool)


def _follow_a_pattern(names: Sequence[str], series: list[Channel], levels: Levels) -> Mask:
    """Return which series (series,) are labelled as nearly all are, and not against their values.

    A label in brackets is always in form, and one in words is if another name has it too.
    """
    has_stems = _have_stems(series)
    forms = [_form(name, s, has_stems=has_stems) for name, s in zip(names, series, strict=True)]
    usual_form, count = Counter(forms).most_common(1)[0]
    if not usual_form or count < NEARLY_ALL * len(series):
        return np.zeros(len(series), bool)
    in_brackets = np.array(forms) == "brackets"
    in_form = np.array(forms) == usual_form
    if usual_form == "words" and has_stems:
        in_form &= _counts([channel.label.lower() for channel in series]) > 1

    # At a home's voltage, only volts or the word for a potential can be a label.
    claims = list(map(_claim, series))
    suits_a_supply = np.array([claim == UNITS["v"] for claim in claims])
    suits_a_supply |= (usual_form == "words") & np.isin([s.kind for s in series], POTENTIALS)
    is_denied = levels.are_supplied & ~suits_a_supply & ~in_brackets & has_stems
    # Columns at one level are one quantity, so the few that claim another are wrong.
    common = levels.are_common
    is_denied[common] |= _counts(list(compress(claims, common))) < NEARLY_ALL * common.sum()
    # A column that is empty at first goes with the others.
    is_known = np.isfinite(levels.centres)
    is_denied |= is_known.any() and is_denied[is_known].all()
    return (in_form | in_brackets) & ~is_denied


def _claim(channel: Channel) -> tuple[str, float]:
    """Return the quantity and the size of the unit that a series' label names."""
    return UNITS.get(channel.unit, (channel.kind, 1))


def _counts(entries: Sequence[Hashable]) -> Indices:
    """Return how often each entry (k,) occurs."""
    counts = Counter(entries)
    return np.array([counts[entry] for entry in entries], int)


def _form(name: str, channel: Channel, *, has_stems: bool) -> str:
    """Return how a name is labelled: in brackets, in words, or by which bare unit or letter."""
    if not channel.kind:
        return ""
    if name.endswith((")", "]")):
        return "brackets"
    has_word = any(len(word) > 1 and word not in UNITS for word in channel.label.lower().split())
    return "words" if has_word or not has_stems else channel.label.lower()


def _named_by_their_level(series: list[Channel], levels: Levels) -> list[Channel]:
    """Return the series, with a quantity for unlabelled ones where their level tells it.

    One at the level of labelled ones is of their kind. A total that is unlike the nodes is none.
    """
    is_labelled = np.array([bool(channel.kind) for channel in series], bool)
    is_alike = levels.are_common
    if len({channel[3:5] for channel in series if channel.kind}) == 1:
        is_alike = ~levels.are_unlike(is_labelled) & (is_labelled.mean() > MANY)
    labelled = Counter(series[place][2:5] for place in np.flatnonzero(is_alike & is_labelled))
    is_total = np.array([not s.kind and bool(SUMMARY.fullmatch(s.meter)) for s in series], bool)
    is_total &= levels.are_unlike(~is_total) if is_total.any() else False
    found = []
    for channel, alike, total in zip(series, is_alike, is_total, strict=True):
        if total:
            channel = Channel("", label=channel.meter, kind="other")
        elif alike and not channel.kind and len({label[1:] for label in labelled}) == 1:
            channel = Channel(channel.meter, "", *next(iter(labelled)))
        found.append(channel)
    return found


def _with_unit(channel: Channel, unit: str) -> Channel:
    """Return the channel with a unit from a row of units or from its cells, which overrules."""
    if unit.lower() not in UNITS or unit.lower() == channel.unit:
        return channel
    label = f"{channel.label} {unit}".strip()
    kind, known = classify(label)
    return channel._replace(label=label, kind=kind, unit=known)
