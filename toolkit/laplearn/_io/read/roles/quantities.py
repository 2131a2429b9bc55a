"""Tell from names and units which meter, phase and quantity a series of readings is of."""

import re
from typing import NamedTuple

from laplearn._io.read.roles import obis
from laplearn._units import UNITS

_WORDS = {
    word: kind
    for kind, words in {
        "reactive": "reactive q blindleistung blindenergie réactive reactiva",
        "angle": "angle ang theta winkel",
        "other": "other frequency freq temperature temp pf thd factor apparent battery rssi",
        "voltage": "voltage voltages vm vmag vrms urms u magnitude "
        "spannung tension tensión spanning tensione",
        "pressure": "pressure pressures press head druck pression presión",
        "energy": "energy consumption energie énergie verbrauch zählerstand",
        "power": "power p active load leistung wirkleistung puissance potencia vermogen",
        "current": "current currents i irms strom",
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
    rf"avg|average|mean|min|max|rms|inst|value|net|total|register|cumulative|absolute|(tariff|quadrant)\d+|"
    rf"{'|'.join(_SIGNS)}"
)
_GLUED = re.compile(r"([vuipq]|voltage|current)(l[123]|[abc123])n?")
TOKEN = re.compile(r"[(\[]([^)\]]*)[)\]]|[^\W_]+")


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
    def share(self) -> frozenset[str]:
        """Return the tariff and the quadrant that the label names: none, if it is of the whole."""
        return frozenset(re.findall(r"(?:tariff|quadrant)\d+", self.label.lower()))

    @property
    def is_register(self) -> bool:
        """Return whether the label says that it counts up."""
        return not {"register", "cumulative"}.isdisjoint(self.label.lower().split())

    @property
    def is_absolute(self) -> bool:
        """Return whether it adds import and export, both as positive."""
        return "absolute" in self.label.lower().split()


def in_words(name: str) -> str:
    """Return a name with its OBIS code, or its A+ or P-, spelt out."""

    def signed(found: re.Match[str]) -> str:
        letter = found[0].strip("+-")
        sign = found[0].strip("APQR")
        quantity = {"A": "energy", "P": "power"}.get(letter, "reactive")
        return f"{quantity} {'import' if sign == '+' else 'export'}"

    name = re.sub(r"(?<![^\s_])([APQR][+-]|[+-][APQR])(?![^\s_])", signed, obis.spelt_out(name))
    return name.strip()


def classify(label: str) -> tuple[str, str]:
    """Return the kind and unit that a label names."""
    tokens = [(found[1] or found[0]).lower().strip() for found in TOKEN.finditer(label)]
    unit = next((token for token in [label.lower(), *tokens[::-1]] if token in UNITS), "")
    words = [kind for word, kind in _WORDS.items() if word in tokens]
    if unit in ("pu", "p.u.", "a", "m") and words:  # these serve for anything
        return words[0], unit if UNITS[unit][0] == words[0] or unit[0] == "p" else ""
    if not unit and words[:1] == ["reactive"] and "energy" in words:
        return "reactive energy", ""
    return UNITS[unit][0] if unit else next(iter(words), ""), unit


def describe(name: str, *, has_meter: bool = True) -> Channel:
    """Return the parts of a name such as ``M01 V_A (V)``.

    Without ``has_meter`` the name may be all quantity.
    """
    whole = name
    name = in_words(name)
    if not has_meter:  # ActivePowerL1
        name = re.sub(r"(?<=[a-z]{3})(?=[A-Z](?:[a-z]{2}|\d))", " ", name)
    tokens = [*TOKEN.finditer(name)]
    texts = [(found[1] or found[0]).strip() for found in tokens]
    label: list[str] = []
    phase = ""
    used = []
    for index, (found, text) in enumerate(zip(tokens, texts, strict=True)):
        word = text.lower()
        glued = _GLUED.fullmatch(word) if not has_meter or not word[1:].isdigit() else None
        if glued and not phase:
            phase = glued[2].upper()
            text = text[: len(glued[1])]
        elif (
            (label or not has_meter)
            and not phase
            and not found[1]
            and (named := PHASE.fullmatch(text))
        ):
            if text.isdigit() and (index == len(label) if has_meter else not label):
                continue  # as in V_1, which is the voltage at node 1
            phase = named[1].upper()
            text = ""
        elif (label or not has_meter) and word in ("phase", "ph"):
            text = ""
        elif (word == "a" and not found[1]) or not (
            word in UNITS
            or word in _WORDS
            or _QUALIFIER.fullmatch(word)
            or word.startswith("other ")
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


def kind_of(name: str) -> str:
    """Return the kind of quantity that a whole name is, or nothing if it has other words too."""
    channel = describe(name, has_meter=False)
    return "" if channel.meter else channel.kind
