"""The transformers' nameplates, as the user gives them."""

import math
from collections.abc import Collection, Iterable
from typing import NamedTuple

from lapcore.errors import InputError
from laplearn._diagnostics import listed

USUAL_RESISTANCE = 0.25
"""Of a distribution transformer's impedance, where its load loss is not given."""
MOST_PERCENT = 25
"""No distribution transformer has so large an impedance."""
ALL = ""
"""The name under which a nameplate stands for every transformer that has none of its own."""


class Nameplate(NamedTuple):
    kva: float
    percent_impedance: float
    percent_resistance: float

    def ohms(self, volts: float, phases: int) -> complex:
        """Return the impedance of a phase at these volts, for a transformer of so many phases."""
        reactance = math.sqrt(self.percent_impedance**2 - self.percent_resistance**2)
        base = phases * volts**2 / (1000 * self.kva)
        return complex(self.percent_resistance, reactance) / 100 * base


def parse_nameplates(entries: str | Iterable[str] | None) -> dict[str, Nameplate]:
    """Return the nameplates by transformer, from entries such as ``T1=400,4,1.3`` or ``400,4``."""
    nameplates = {}
    for entry in _as_list(entries):
        name, _, figures = entry.rpartition("=")
        if name.strip() in nameplates:
            raise InputError(f"the option 'nameplate' (--nameplate) has two entries like {entry!r}")
        nameplates[name.strip()] = _parsed(figures, entry)
    return nameplates


def entries_for(entries: str | Iterable[str] | None, transformers: Collection[str]) -> list[str]:
    """Return the entries that are for these transformers, or for all."""
    wanted = {ALL, *transformers}
    return [entry for entry in _as_list(entries) if entry.rpartition("=")[0].strip() in wanted]


def _as_list(entries: str | Iterable[str] | None) -> list[str]:
    """Return the entries as a list of texts."""
    return [entries] if isinstance(entries, str) else list(map(str, entries or ()))


def _parsed(figures: str, entry: str) -> Nameplate:
    """Return the nameplate that two or three numbers give."""
    try:
        kva, impedance, *rest = map(float, figures.replace("%", "").split(","))
        (resistance,) = rest or [USUAL_RESISTANCE * impedance]
    except ValueError:
        kva = impedance = resistance = math.nan
    if not (0 < kva < math.inf and 0 <= resistance < impedance < MOST_PERCENT):
        raise InputError(
            f"the option 'nameplate' (--nameplate) is {entry!r}, and must read like 400,4 or "
            "T1=400,4,1.3: the kVA, and in per cent the impedance and any smaller load loss"
        )
    return Nameplate(kva, impedance, resistance)


def refuse_unknown_transformers(named: Iterable[str], transformers: Collection[str]) -> None:
    """Raise an error if a nameplate names none of the transformers."""
    if unknown := [name for name in named if name != ALL and name not in transformers]:
        raise InputError(
            f"the option 'nameplate' (--nameplate) names {listed(unknown)}, and the transformers "
            f"are {listed(transformers)}"
        )
