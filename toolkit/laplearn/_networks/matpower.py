"""MATPOWER cases."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lapcore.errors import InputError, import_extra
from lapcore.lowlevel import Array
from laplearn._io.read.cells.text import read_text
from laplearn._io.write.atomic import PathLike
from laplearn._networks import matlab
from laplearn._networks.network import Network, from_edges

BUS_NUMBER = 0
"""The column of `bus` that names it. All columns count from 0."""
BUS_TYPE = 1
"""The column of `bus` with its type."""
ACTIVE = 2
"""The column of `bus` with its active demand."""
REACTIVE = 3
"""The column of `bus` with its reactive demand."""
BASE_KV = 9
"""The column of `bus` with its base voltage."""
FROM_BUS = 0
"""The column of `branch` that has one end."""
TO_BUS = 1
"""The column of `branch` with its second end."""
RESISTANCE = 2
"""The column of `branch` with its resistance."""
REACTANCE = 3
"""The column of `branch` with its reactance."""
TAP = 8
"""The column of `branch` with its tap ratio, or 0 for a line."""
STATUS = 10
"""Whether it is closed."""
SLACK = 3
"""The type of the reference bus."""
ISOLATED = 4
"""The type of a bus that is out of use."""

WEIGHTS: dict[str, Callable[[Array, Array], Array]] = {
    "unit": lambda r, x: np.ones_like(r),
    "inverse_reactance": lambda r, x: 1 / x,
    "susceptance": lambda r, x: x / (r**2 + x**2),
    "conductance": lambda r, x: r / (r**2 + x**2),
}


@dataclass(frozen=True)
class Case:
    """A case's tables, with impedances per unit and loads in MW."""

    bus: Array
    branch: Array
    generators: Array | None
    base_mva: float


def bundled(name: str) -> Path:
    """Return the file of a case that MATPOWER ships."""
    path = Path(import_extra("matpower", "networks").path_matpower, "data", f"{name}.m")
    if not path.is_file():
        raise InputError(f"MATPOWER ships no case named {name!r}; try case33bw or case118")
    return path


def read_case(path: PathLike) -> Case:
    """Return a case's tables, after its own statements have run."""
    code = _with_the_usual_names(read_text(path))
    with np.errstate(all="ignore"):
        fields = matlab.run(code, path) if re.search(r"mpc\.bus *=", code) else {}
    for name, last_column in ("bus", BASE_KV), ("branch", STATUS):
        if name not in fields or fields[name].shape[1] <= last_column:
            raise InputError(f"{path} is not a MATPOWER case: mpc.{name} is missing or incomplete")
    generators = fields["gen"] if "gen" in fields and fields["gen"].size else None
    base = fields["baseMVA"].flat[0] if "baseMVA" in fields else 100.0
    return Case(fields["bus"], fields["branch"], generators, float(base))


def _with_the_usual_names(code: str) -> str:
    """Return a case's code with its tables as fields of `mpc`. Version 1 has them as variables."""
    if struct := re.search(r"(?m)^[^%#\n]*?\b(\w+)\.bus *=", code):
        return re.sub(rf"\b{struct[1]}\b", "mpc", code)
    return re.sub(rf"(?<![\w.])({'|'.join(matlab.FIELDS)})\b", r"mpc.\1", code)


def read(path: PathLike, weight: str = "inverse_reactance") -> Network:
    """Return the buses and the closed branches.

    Parallel branches add up with their signs. A sum that is negative, as a series capacitor's is,
    counts by its size.
    """
    case = read_case(path)
    in_use = case.bus[:, BUS_TYPE] != ISOLATED
    touches_isolated = np.isin(case.branch[:, :2], case.bus[~in_use, BUS_NUMBER]).any(axis=1)
    closed = case.branch[(case.branch[:, STATUS] != 0) & ~touches_isolated]
    with np.errstate(divide="ignore", invalid="ignore"):
        weights = WEIGHTS[weight](closed[:, RESISTANCE], closed[:, REACTANCE])
    if weight != "unit":  # a tap of 0 marks a line
        weights /= np.where(closed[:, TAP] == 0, 1, closed[:, TAP])
    ends, pair = np.unique(np.sort(closed[:, [FROM_BUS, TO_BUS]]), axis=0, return_inverse=True)
    sums = np.abs(np.bincount(pair.ravel(), weights))
    edges = zip(_names(ends[:, 0]), _names(ends[:, 1]), sums, strict=True)
    slack = _names(case.bus[case.bus[:, BUS_TYPE] == SLACK, BUS_NUMBER])
    return from_edges(_names(case.bus[in_use, BUS_NUMBER]), list(edges), slack)


def _names(numbers: Array) -> list[str]:
    """Return bus numbers (buses,) as names."""
    return [f"{number:.0f}" for number in numbers]
