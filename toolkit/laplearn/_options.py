"""Every option of the analyses, declared once.

The command line, the config's schema and summary.json are made from these classes, and the
estimators' parameters are checked by them. This module loads no NumPy.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import Field, dataclass, field, fields
from pathlib import Path
from typing import Any, TypeVar

from lapcore.errors import InputError

DATE_ORDERS = ("dmy", "mdy", "ymd")
POWER_UNITS = ("W", "kW", "Wh", "kWh", "MW", "MWh")
FOUR_WIRE = "four-wire"
THREE_WIRE = "three-wire"
SERVICE = "service-transformers"
Group = TypeVar("Group", bound="Options")


def option(kind: Any, help: str, *, default: Any = None, **details: Any) -> Any:
    """Return the field of an option whose value, or each of whose values, is a ``kind``.

    A ``float`` must be above 0. The details are ``metavar``, ``choices``, ``any_case`` if the
    choices may be in either case, and ``repeats`` if the option may be given several times.
    """
    return field(default=default, metadata={"kind": kind, "help": help, **details})


def lam_or_rule(text: str) -> float | str:
    """Return the value of --lam: the name of a rule, or a number."""
    return text if text in ("ebic", "cv") else float(text)


@dataclass(frozen=True, kw_only=True)
class Options:
    """A group of options. Its docstring is its heading in the command's help."""

    def __post_init__(self) -> None:
        for entry in fields(self):
            if (value := getattr(self, entry.name)) is None:
                continue
            choices = [str(choice) for choice in entry.metadata.get("choices", ())]
            if entry.metadata.get("any_case") and str(value).lower() in map(str.lower, choices):
                continue
            if choices and value not in entry.metadata["choices"]:
                raise InputError(f"{entry.name} must be one of {', '.join(choices)}")
            if entry.metadata.get("kind") is float and not 0 < value < math.inf:
                raise InputError(f"{entry.name} must be above 0")

    @classmethod
    def of(cls: type[Group], source: object, **more: Any) -> Group:
        """Return the options that ``source``, such as an estimator, holds under the same names."""
        names = [entry.name for entry in fields(cls) if hasattr(source, entry.name)]
        return cls(**{name: getattr(source, name) for name in names} | more)


@dataclass(frozen=True, kw_only=True)
class ReadingOptions(Options):
    """For a table that is ambiguous."""

    header: bool | None = option(bool, "whether the first row names the nodes")
    transpose: bool | None = option(bool, "whether each row is a node")
    decimal: str | None = option(str, "'.' or ','", choices=(".", ","), metavar="MARK")
    encoding: str | None = option(str, "such as cp1251 or shift_jis")
    sheet: str | None = option(str, "the name of the workbook's sheet")
    quantity: str | None = option(str, "which to use, such as voltage or kV", metavar="NAME")
    phase: str | None = option(str, "use this phase alone, such as A or L1", metavar="NAME")
    clean: bool = option(bool, "believe every reading", default=True)
    date_order: str | None = option(str, "of day, month and year", choices=DATE_ORDERS)
    time_format: str | None = option(
        str, "such as '%d.%m.%Y %H:%M', or none for the rows' order", metavar="FORMAT"
    )


@dataclass(frozen=True, kw_only=True)
class ColumnOptions(Options):
    """For columns whose roles are ambiguous."""

    id_column: str | None = option(str, "the column that names each row's meter", metavar="NAME")
    time_column: str | None = option(str, "that of the times; or DATE,CLOCK", metavar="NAME")
    value_column: str | None = option(str, "that of the readings; or A,B,C", metavar="NAME")


@dataclass(frozen=True, kw_only=True)
class RecordOptions(Options):
    """For a record that is ambiguous."""

    record_columns: str | None = option(
        str, "such as meter=NMI,phase=PH,transformer=DT", metavar="NAMES"
    )
    record_sheet: str | None = option(str, "the workbook's sheet", metavar="NAME")


@dataclass(frozen=True, kw_only=True)
class FitOptions(Options):
    """What you know of the network, and the estimator."""

    compare: Path | None = option(
        Path, "the network on record: EPANET (.inp), MATPOWER (.m) or an edge list"
    )
    radial: bool = option(bool, "the network is a tree", default=False)
    candidates: Path | None = option(Path, "an edge list: only these lines can exist")
    injections: Path | None = option(
        Path, "measured injections, or their variances; these give the weights a unit"
    )
    reference: str | None = option(
        str, "subtract this node's potential from the others", metavar="NODE"
    )
    difference: bool = option(bool, "use the changes between rows", default=False)
    covariance: int | None = option(int, "TABLE is the covariance of N samples", metavar="N")
    method: str = option(
        str,
        "l1 is the paper's penalised estimator (default: wald)",
        default="wald",
        choices=("wald", "l1"),
    )
    lam: float | str = option(
        lam_or_rule, "for l1: a number, ebic (the default) or cv", default="ebic"
    )


@dataclass(frozen=True, kw_only=True)
class FeederFiles(Options):
    """What you have besides the voltages."""

    power: Path | None = option(Path, "the meters' active power, or energy an interval")
    reactive: Path | None = option(Path, "their reactive power")
    compare: Sequence[Path] | None = option(
        Path, "the record of lines, buses, phases or transformers; may be repeated", repeats=True
    )
    phases: Path | None = option(Path, "a record of some meters' phases")
    substation: Path | None = option(Path, "its voltages, a column a phase; names the groups")


@dataclass(frozen=True, kw_only=True)
class UnitOptions(Options):
    """For units that the files do not name."""

    power_unit: str | None = option(
        str, "of the power, or of the energy an interval", choices=POWER_UNITS, any_case=True
    )
    nominal_voltage: float | None = option(
        float, "for ohms from voltages in per unit", metavar="VOLTS"
    )


@dataclass(frozen=True, kw_only=True)
class Wiring(Options):
    """What you know of the wiring."""

    n_phases: int | None = option(int, "on each transformer", choices=(1, 2, 3))
    wiring: str | None = option(
        str,
        "three phases with a neutral; without one; or a circuit of single-phase transformers",
        choices=(FOUR_WIRE, THREE_WIRE, SERVICE),
    )

    @property
    def count(self) -> int | None:
        """Return the number of phases, if it is known."""
        return self.n_phases or (3 if self.wiring else None)


@dataclass(frozen=True, kw_only=True)
class SolarOptions(Options):
    """For the room for solar."""

    voltage_limit: float | None = option(
        float,
        "to which solar may raise a home (default: that of EN 50160 or ANSI C84.1, if plain)",
        metavar="VOLTS",
    )
    nameplate: str | Sequence[str] | None = option(
        str,
        "the transformer's kVA and per cent impedance, as 400,4 or T1=400,4; may be repeated",
        metavar="KVA,Z",
        repeats=True,
    )
    hemisphere: str | None = option(
        str,
        "tells summer by the dates, where the homes' export does not show it",
        choices=("north", "south"),
    )


@dataclass(frozen=True, kw_only=True)
class ChangesOptions(Options):
    """For customers' meters."""

    feeder: bool = option(bool, "find meters that move between groups", default=False)
    phases: Path | None = option(Path, "a record of some meters' phases")


GROUPS: dict[str, tuple[type[Options], ...]] = {
    "fit": (FitOptions, ReadingOptions, ColumnOptions),
    "feeder": (
        FeederFiles,
        UnitOptions,
        ReadingOptions,
        RecordOptions,
        Wiring,
        ColumnOptions,
        SolarOptions,
    ),
    "changes": (ChangesOptions, ReadingOptions, RecordOptions, Wiring, ColumnOptions),
}
"""Each command's options, in the order of summary.json."""


def declared(*groups: type[Options]) -> Iterator[Field[Any]]:
    """Yield the field of each option in these groups."""
    for group in groups:
        yield from fields(group)


def names_of(*groups: type[Options]) -> list[str]:
    """Return the names of the options in these groups."""
    return [entry.name for entry in declared(*groups)]
