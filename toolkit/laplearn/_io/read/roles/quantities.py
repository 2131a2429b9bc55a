"""Tell from names and units which meter, phase and quantity a series of readings is of."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from laplearn._io.read.cells.units import UNITS

_WORDS = {
    word: kind
    for kind, words in {
        "reactive": "reactive q blindleistung blindenergie réactive reactiva",
        "angle": "angle ang theta winkel",
        "other": "frequency freq temperature temp pf thd factor apparent battery rssi",
        "voltage": "voltage voltages vm vmag vrms urms u magnitude "
        "spannung tension tensión spanning tensione",
        "pressure": "pressure pressures press head druck pression presión",
        "energy": "energy consumption energie énergie verbrauch zählerstand",
        "power": "power p active load leistung wirkleistung puissance potencia vermogen",
        "current": "current i irms strom",
        "flow": "flow demand durchfluss",
    }.items()
    for word in words.split()
}
POTENTIALS = ("voltage", "angle", "pressure")
INJECTIONS = ("power", "energy", "flow")
PHASE = re.compile(r"(?:ph(?:ase)?[ _]?)?(L?[123]|[ABC])N?", re.IGNORECASE)
_DIRECTIONS = {
    1: "import imported delivered consumed bezug forward",
    -1: "export exported received generated generation einspeisung reverse",
}
_SIGNS = {word: sign for sign, words in _DIRECTIONS.items() for word in words.split()}
_QUALIFIER = re.compile(
    rf"avg|average|mean|min|max|rms|inst|value|net|total|register|tariff\d+|{'|'.join(_SIGNS)}"
)
_OBIS = re.compile(
    r"(?<![\d.])(?:1[-.]\d[:.])?([1-9]\d?)\.([1-9]\d?)\.(\d|255)(?:[*.]255)?(?![\d.])"
)
_OBIS_QUANTITIES = {
    1: "{} import", 2: "{} export", 3: "reactive {} import", 4: "reactive {} export",
    9: "apparent", 11: "current", 12: "voltage", 13: "pf", 14: "frequency", 15: "{}", 16: "{}",
}  # fmt: skip
"""By an OBIS code's group C. Adding 20, 40 or 60 gives the same for phase 1, 2 or 3."""
_OBIS_ENERGIES = {8, 9, 10, 29, 30}
_OBIS_EXTREMES = {3: " min", 6: " max", 23: " min", 26: " max"}
"""Both by group D."""
ALIKE_WITHIN = 0.2
"""The share by which a column's level may lie outside the other nodes' levels."""
_GLUED = re.compile(r"([vuipq]|voltage|current)(l[123]|[abc123])n?")
_TOKEN = re.compile(r"[(\[]([^)\]]*)[)\]]|[^\W_]+")


class Channel(NamedTuple):
    """One series of readings."""

    meter: str
    phase: str = ""
    label: str = ""
    """The quantity in the export's own words."""
    kind: str = ""
    """The quantity in ours; empty if the label does not tell."""
    unit: str = ""
    name: str = ""
    """The column's whole name, if the node is to be called by that."""

    @property
    def direction(self) -> int:
        """Return 1 for import, −1 for export, and 0 if the label names neither."""
        return next((_SIGNS[word] for word in self.label.lower().split() if word in _SIGNS), 0)

    @property
    def tariff(self) -> str:
        """Return the tariff register that the label names, or nothing."""
        return found[0] if (found := re.search(r"tariff\d+", self.label.lower())) else ""


def in_words(name: str) -> str:
    """Return a name with its OBIS code, or its A+ or P-, spelt out."""

    def spelt(code: re.Match[str]) -> str:
        quantity, processing, tariff = map(int, code.groups())
        phase, quantity = divmod(quantity, 20)
        is_whole_name = (
            code[0] == name or ":" in code[0] or ("." in code[0][:2] and code[0].count(".") > 3)
        )
        if (
            phase > 3
            or quantity not in _OBIS_QUANTITIES
            or not (is_whole_name or processing in (7, 8, 29))
        ):
            return code[0]
        words = _OBIS_QUANTITIES[quantity].format(
            "energy" if processing in _OBIS_ENERGIES else "power"
        )
        words += _OBIS_EXTREMES.get(processing, "") + f" tariff{tariff}" * (0 < tariff < 9)
        return f" {words}{f' L{phase}' * (phase > 0)} "

    def signed(found: re.Match[str]) -> str:
        letter, sign = found[0].strip("+-"), found[0].strip("APQR")
        quantity = {"A": "energy", "P": "power"}.get(letter, "reactive")
        return f"{quantity} {'import' if sign == '+' else 'export'}"

    name = re.sub(r"(?<![^\s_])([APQR][+-]|[+-][APQR])(?![^\s_])", signed, _OBIS.sub(spelt, name))
    return name.strip()


def classify(label: str) -> tuple[str, str]:
    """Return the kind and unit that a label names."""
    tokens = [(found[1] or found[0]).lower().strip() for found in _TOKEN.finditer(label)]
    unit = next((token for token in [label.lower(), *tokens[::-1]] if token in UNITS), "")
    words = [kind for word, kind in _WORDS.items() if word in tokens]
    if unit in ("pu", "p.u.", "a", "m") and words:  # these serve for anything
        return words[0], unit if UNITS[unit][0] == words[0] or unit[0] == "p" else ""
    if not unit and words[:1] == ["reactive"] and "energy" in words:
        return "reactive energy", ""
    return UNITS[unit][0] if unit else next(iter(words), ""), unit


def describe(name: str, has_meter: bool = True) -> Channel:
    """Return the parts of a name such as ``M01 V_A (V)``.

    Without ``has_meter`` the name may be all quantity.
    """
    whole, name = name, in_words(name)
    if not has_meter:  # ActivePowerL1
        name = re.sub(r"(?<=[a-z]{3})(?=[A-Z](?:[a-z]{2}|\d))", " ", name)
    tokens = [*_TOKEN.finditer(name)]
    texts = [(found[1] or found[0]).strip() for found in tokens]
    label: list[str] = []
    phase, used = "", []
    for index, (found, text) in enumerate(zip(tokens, texts, strict=True)):
        word = text.lower()
        glued = _GLUED.fullmatch(word) if not has_meter or not word[1:].isdigit() else None
        if glued and not phase:
            phase, text = glued[2].upper(), text[: len(glued[1])]
        elif (
            (label or not has_meter)
            and not phase
            and not found[1]
            and (named := PHASE.fullmatch(text))
        ):
            if text.isdigit() and (index == len(label) if has_meter else not label):
                continue  # as in V_1, which is the voltage at node 1
            phase, text = named[1].upper(), ""
        elif (label or not has_meter) and word in ("phase", "ph"):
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
    return Channel(meter.strip(" _-.:/|\\"), phase, words, kind, unit) if kind else Channel(whole)


def from_names(
    names: Sequence[str], units: Sequence[str] = (), levels: Sequence[float] = ()
) -> list[Channel]:
    """Return what each column of a wide table holds, given its name, unit and typical value.

    "Load 6" and "Head Tank" may be nodes. A word counts as a quantity only where the table bears
    that out. In a table of one quantity, the nodes keep their whole names.
    """
    series = [
        _with_unit(describe(name), units[index] if units else "")
        for index, name in enumerate(names)
    ]
    meters, labels = Counter(one.meter for one in series), Counter(one.label for one in series)
    all_labelled = all(one.kind for one in series)
    plain = [k for k, one in enumerate(series) if one.kind in ("", *POTENTIALS)]
    usual = np.array([levels[k] for k in plain] if len(levels) else [])
    for index, one in enumerate(series):
        name, is_paired = names[index], bool(one.meter) and meters[one.meter] > 1
        if not one.kind or is_paired or (units and units[index]) or name.endswith((")", "]")):
            continue
        is_spelt_out = len(one.label) > 1 and bool(one.unit or not one.meter)
        is_pattern = labels[one.label] > 1 and ((all_labelled and bool(plain)) or bool(one.unit))
        differs = one.kind not in POTENTIALS and len(usual) and not _is_among(levels[index], usual)
        if not (is_spelt_out or is_pattern or differs or len(labels) == 1):
            series[index] = Channel(name)
    if len({one.kind for one in series}) == 1 and len({one[:2] for one in series}) == len(series):
        return [
            one._replace(name=name * bool(one.meter))
            for name, one in zip(names, series, strict=True)
        ]
    return series


def _with_unit(channel: Channel, unit: str) -> Channel:
    """Return the channel with a unit from a row of units or from its cells, if it has none."""
    if unit.lower() not in UNITS or channel.unit:
        return channel
    label = f"{channel.label} {unit}".strip()
    kind, known = classify(label)
    return channel._replace(label=label, kind=kind, unit=known)


def _is_among(level: float, others: np.ndarray) -> bool:
    """Return whether a level is like the others. An unknown one is."""
    if not len(others := others[np.isfinite(others)]):
        return True
    margin = ALIKE_WITHIN * np.abs(others).max() + np.ptp(others)
    return not (level < others.min() - margin or level > others.max() + margin)
