"""Write the cables and loads as a script that OpenDSS runs.

Each cable is a line whose return is folded into its matrix: the loop's impedance on the diagonal,
and the return's beside it. So node 0 is the return, and a bus's voltage is what a meter there
reads.
"""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from lapcore.lowlevel import Array
from laplearn._feeder.four_wire import TURNS
from laplearn._feeder.power import Currents
from laplearn._feeder.sets import parents
from laplearn._feeder.sites import Site
from laplearn._feeder.trees import Tree

LEAST_OHMS = 1e-5
"""OpenDSS cannot invert a line of no impedance."""
MOST_RETURN = 0.95
"""Of the loop's resistance, which leaves the phase some."""
_HEAD = """\
! A model learned by laplearn from meters' voltages and power. Ohms are totals for each line.
! Node 0 is the return, so a Load's voltage is what its meter reads.
! Each Load has its meter's mean power. The column model_name of meters.csv names it.
!
! Left out:
! - the medium-voltage grid and tap changes: each source is stiff, and set to give the mean voltage;
! - the transformer as such: its impedance is in the first line;
! - loads without a meter, earthing, capacitance, cable lengths and ratings;
! - junctions that the data do not support, and phases that no meter uses beyond a junction.
"""


def load_name(column: int, meter: Any) -> str:
    """Return a name that OpenDSS takes for a name, and that no other meter has."""
    return f"m{column + 1}_{re.sub('[^a-z0-9]+', '_', str(meter).lower())[:24]}".rstrip("_")


def script(sites: list[Site], flows: Currents, loads: Sequence[str]) -> str | None:
    """Return the model of the sites that have cables in ohms. ``loads`` name the meters' Loads."""
    modelled = [site for site in sites if loads[site.meters[0]]]
    if not modelled:
        return None
    lines = [_HEAD.rstrip()]
    if flows.reactive is None:
        lines.append(
            "! - reactive power: the resistances include its usual effect, so leave kvar at 0."
        )
    if absent := sum(len(site.meters) for site in sites) - sum(
        len(site.meters) for site in modelled
    ):
        lines.append(
            f"! - {absent} meter(s) whose transformers have no cables in ohms; see the warnings."
        )
    lines += ["", "Clear"]
    for number, site in enumerate(modelled, 1):
        lines += _site(number, site, flows, [loads[k] for k in site.meters])
    bases = f"{flows.level * 3**0.5 / 1e3:.4g}"
    return "\n".join([*lines, "", f"Set VoltageBases=[{bases}]", "CalcVoltageBases", "Solve", ""])


def _site(number: int, site: Site, flows: Currents, loads: list[str]) -> Iterator[str]:
    """Yield the source, the lines and the loads of one transformer."""
    tree, order = site.trees.cables, site.trees.order
    assert tree is not None
    volts = flows.in_volts(site.meters)
    watts, var = (
        _means(one[:, site.meters] * volts) * flows.volts_per_reading
        for one in (flows.both * 2)[:2]
    )
    power = watts + 1j * var * (site.trees.reactive_sign if flows.reactive is not None else 0)
    power[site.trees.retired] = 0
    loop, back = _impedances(tree)
    same = np.equal.outer(order, order)
    shared = np.where(
        same,
        tree.below * loop @ tree.below.T,
        tree.below * back @ tree.below.T * TURNS[np.ix_(order, order)],
    )
    source = (volts.mean(axis=0) + (shared @ (power.conj() / volts.mean(axis=0))).real).mean()

    kind = "Circuit.laplearn" if number == 1 else f"Vsource.t{number}"
    yield ""
    stiff = "r1=1e-6 x1=1e-6 r0=1e-6 x0=1e-6"
    yield f"New {kind} bus1=t{number} phases=3 basekv={source * 3**0.5 / 1e3:.6g} pu=1 {stiff}"
    size, above = len(loads), parents(tree.below)
    buses = [*loads, *(f"t{number}_j{k}" for k in range(1, len(loop) - size + 1)), f"t{number}"]
    for line in np.argsort(-tree.below.sum(axis=0), kind="stable").tolist():
        phases = np.unique(order[tree.below[:, line]]) + 1
        nodes = "".join(f".{phase}" for phase in phases)
        r, x = (
            _matrix(len(phases), part(loop[line]), part(back[line])) for part in (np.real, np.imag)
        )
        yield (
            f"New Line.{buses[line]} bus1={buses[above[line]]}{nodes} bus2={buses[line]}{nodes} "
            f"phases={len(phases)} length=1 units=none rmatrix={r} xmatrix={x} "
            f"cmatrix={_matrix(len(phases), 0, 0)}"
        )
    for meter, load in enumerate(loads):
        remark = (
            " ! no power of its own, so its line is assumed"
            * np.isnan(tree.figure("resistance")[meter]).item()
        )
        remark += " ! replaced by another meter" * (meter in site.trees.retired)
        yield (
            f"New Load.{load} bus1={load}.{order[meter] + 1}.0 phases=1 "
            f"kv={volts[:, meter].mean() / 1e3:.4g} "
            f"kw={power[meter].real / 1e3:.5g} kvar={power[meter].imag / 1e3:.5g} model=1 "
            f"vminpu=0.5 vmaxpu=1.5{remark}"
        )


def _means(values: Array) -> Array:
    """Return each column's mean over its readings; 0 if it has none."""
    return np.nansum(values, axis=0) / np.isfinite(values).sum(axis=0).clip(1)


def _impedances(tree: Tree) -> tuple[np.ndarray, np.ndarray]:
    """Return each line's loop and return impedance. An unknown service line is a usual one."""
    resistance = tree.figure("resistance")
    services = resistance[: len(tree.below)]
    usual = np.nanmedian(services) if np.isfinite(services).any() else LEAST_OHMS
    loop = np.nan_to_num(resistance, nan=usual).clip(LEAST_OHMS)
    back = np.nan_to_num(tree.figure("return_resistance")).clip(-loop / 3, MOST_RETURN * loop)
    back_reactance = np.nan_to_num(tree.figure("apparent_return_reactance"))
    reactance = tree.figure("reactance")
    reactance = np.where(np.isnan(reactance), back_reactance, reactance)
    return loop + 1j * reactance, back + 1j * back_reactance


def _matrix(size: int, diagonal: float, beside: float) -> str:
    """Return the lower triangle of a matrix, as OpenDSS takes it."""
    return "[" + " | ".join(f"{beside:.5g} " * row + f"{diagonal:.5g}" for row in range(size)) + "]"
