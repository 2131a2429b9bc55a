"""Tell from names and units which meter, phase and quantity a series of readings is of."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from lapcore.errors import InputError
from laplearn._diagnostics import listed

_UNITS: dict[str, dict[str, float]] = {
    "voltage": {"v": 1, "volt": 1, "volts": 1, "kv": 1e3, "mv": 1e-3, "pu": 1, "p.u.": 1},
    "angle": {"deg": 1, "°": 1, "degrees": 1, "rad": 57.29577951},
    "pressure": {"bar": 1e5, "mbar": 100, "pa": 1, "kpa": 1e3, "mpa": 1e6, "psi": 6894.757}
    | {"m": 9806.65, "mh2o": 9806.65, "mwc": 9806.65, "ft": 2989.067},
    "power": {"w": 1, "kw": 1e3, "mw": 1e6},
    "energy": {"wh": 1, "kwh": 1e3, "mwh": 1e6},
    "reactive": {"var": 1, "kvar": 1e3, "mvar": 1e6},
    "reactive energy": {"varh": 1, "kvarh": 1e3},
    "current": {"a": 1, "ka": 1e3, "amp": 1, "amps": 1},
    "flow": {"l/s": 1, "lps": 1, "m3/h": 1 / 3.6, "m³/h": 1 / 3.6, "gpm": 0.0630902},
    "other": {"hz": 1, "°c": 1, "°f": 1, "%": 1, "kva": 1},
}
UNITS = {unit: (kind, factor) for kind, units in _UNITS.items() for unit, factor in units.items()}
_WORDS = {
    word: kind
    for kind, words in {
        "reactive": "reactive q blindleistung",
        "angle": "angle ang theta winkel",
        "other": "frequency freq temperature temp pf thd factor apparent battery rssi",
        "voltage": "voltage voltages vm vmag vrms urms u magnitude spannung tension tensión",
        "pressure": "pressure pressures press head druck pression presión",
        "energy": "energy consumption energie",
        "power": "power p active load leistung",
        "current": "current i irms strom",
        "flow": "flow demand durchfluss",
    }.items()
    for word in words.split()
}
POTENTIALS = ("voltage", "angle", "pressure")
INJECTIONS = ("power", "energy", "flow")
PHASE = re.compile(r"(?:ph(?:ase)?[ _]?)?(L?[123]|[ABC])N?", re.IGNORECASE)
_QUALIFIER = re.compile("avg|average|mean|min|max|rms|inst|value|import|export|net|total")
_GLUED = re.compile(r"([vuipq]|voltage|current)(l[123]|[abc123])n?")
_TOKEN = re.compile(r"[(\[]([^)\]]*)[)\]]|[^\W_]+")


class Channel(NamedTuple):
    meter: str
    phase: str = ""
    label: str = ""
    """The quantity in the export's own words."""
    kind: str = ""
    """The quantity in ours; empty if the label does not tell."""
    unit: str = ""


def classify(label: str) -> tuple[str, str]:
    """Return the kind and unit that a label names."""
    tokens = [(found[1] or found[0]).lower().strip() for found in _TOKEN.finditer(label)]
    unit = next((token for token in [label.lower(), *tokens[::-1]] if token in UNITS), "")
    words = [kind for word, kind in _WORDS.items() if word in tokens]
    if unit in ("pu", "p.u.", "a", "m") and words:  # these serve for anything
        return words[0], unit if UNITS[unit][0] == words[0] or unit[0] == "p" else ""
    return UNITS[unit][0] if unit else next(iter(words), ""), unit


def describe(name: str, has_meter: bool = True) -> Channel:
    """Split a name such as ``M01 V_A (V)``. Without ``has_meter`` it may be all quantity."""
    tokens = [*_TOKEN.finditer(name)]
    texts = [(found[1] or found[0]).strip() for found in tokens]
    label: list[str] = []
    phase, used = "", []
    for index, (found, text) in enumerate(zip(tokens, texts, strict=True)):
        word = text.lower()
        glued = _GLUED.fullmatch(word) if not has_meter or not word[1:].isdigit() else None
        if glued and not phase:
            phase, text = glued[2].upper(), text[: len(glued[1])]
        elif label and not phase and not found[1] and (named := PHASE.fullmatch(text)):
            if has_meter and text.isdigit() and index == len(label):
                continue  # as in V_1, which is the voltage at node 1
            phase, text = named[1].upper(), ""
        elif label and word in ("phase", "ph"):
            text = ""
        elif (word == "a" and not found[1]) or not (
            word in UNITS or word in _WORDS or _QUALIFIER.fullmatch(word)
        ):
            continue
        used.append(found)
        label += [text]
    meter = name
    for found in reversed(used):
        meter = meter[: found.start()] + meter[found.end() :]
    words = " ".join(filter(None, label))
    kind, unit = classify(words)
    return Channel(meter.strip(" _-.:/|\\"), phase, words, kind, unit) if kind else Channel(name)


def from_names(names: Sequence[str], units: Sequence[str] = ()) -> list[Channel]:
    """Describe a wide table's columns. A name is left whole unless the table mixes quantities."""
    series = [describe(name) for name in names]
    for index, unit in enumerate(units):
        if unit.lower() in UNITS and not series[index].unit:
            label = f"{series[index].label} {unit}".strip()
            kind, known = classify(label)
            series[index] = series[index]._replace(label=label, kind=kind, unit=known)
    meters, labels = Counter(one.meter for one in series), Counter(one.label for one in series)
    meters[""] = 1
    for index, (name, one) in enumerate(zip(names, series, strict=True)):
        # "Power Station" and "P" are nodes, unless other columns follow the same pattern.
        lone = meters[one.meter] == 1 and labels[one.label] == 1 and len(names) > 1
        telling = (len(one.label) > 1 and (one.unit or not one.meter)) or name.endswith((")", "]"))
        if lone and not telling and not (units and units[index]):
            series[index] = Channel(name)
    if (
        len({one.kind for one in series}) == 1
        and max(Counter(one[:2] for one in series).values()) == 1
    ):
        return [
            one._replace(meter=name, phase=one.phase and f"\0{one.phase}") if one.meter else one
            for name, one in zip(names, series, strict=True)
        ]
    return series


def choose(
    series: Sequence[Channel], kinds: Sequence[str], wanted: str | None, phase: str | None
) -> tuple[list[int], list[str]]:
    """Return the places of the series of one quantity, and what to say of the choice."""
    labels = list(dict.fromkeys(one.label or "(unnamed)" for one in series))
    if wanted:
        word = wanted.lower()
        chosen = [
            i for i, one in enumerate(series) if word == (one.label.lower() or "(unnamed)")
        ] or [
            i
            for i, one in enumerate(series)
            if word in (one.kind, one.unit, *one.label.lower().split())
        ]
        if not chosen:
            raise InputError(f"the table has no quantity {wanted!r}, only {listed(labels, 12)}")
    else:
        chosen = [i for i, one in enumerate(series) if one.kind in kinds]
        unnamed = [i for i, one in enumerate(series) if not one.kind]
        taken = {series[i].meter for i in chosen}
        if len(labels) == 1:
            chosen = list(range(len(series)))
        elif len(unnamed) > len(chosen) / 3 or len(unnamed) + len(chosen) == len(series):
            chosen = sorted(chosen + [i for i in unnamed if series[i].meter not in taken])
        if len({series[i][:2] for i in chosen}) < len(chosen):  # a mean beside its extremes
            chosen = [i for i in chosen if not re.search(r"(?i)\b(min|max)", series[i].label)]
    named = {series[i].kind for i in chosen} - {""}
    labelled = [series[i][:2] for i in chosen if series[i].label]
    if (
        not chosen
        or len(named) > 1
        or (
            len(labels) > 1
            and len(set(labelled)) < len(labelled)
            and len({series[i].label for i in chosen}) > 1
        )
    ):
        raise InputError(
            f"the table holds several quantities ({listed(labels, 12)}); name the one to use with "
            "the option 'quantity' (--quantity)"
        )
    remarks = []
    if len(chosen) < len(series):
        used = dict.fromkeys(series[i].label or "(unnamed)" for i in chosen)
        rest = [label for label in labels if label not in used]
        remarks.append(
            f"Of the table's quantities, {listed(used)} was used, and not {listed(rest)}."
        )
    if phase:
        found = [i for i in chosen if series[i].phase.strip("\0") == phase.upper()]
        if not found:
            known = dict.fromkeys(series[i].phase.strip("\0") for i in chosen)
            raise InputError(
                f"the table has no phase {phase!r}; it has {listed(filter(None, known)) or 'none'}"
            )
        chosen = found
    return chosen, remarks


def node_names(series: Sequence[Channel]) -> list[str]:
    """Add the phase to the name of each meter that has several."""
    channels = Counter(meter for meter, _ in {one[:2] for one in series})
    return [
        "_".join(filter(None, one[:2])) if channels[one.meter] > 1 else one.meter for one in series
    ]
