"""Write the cables and loads as a script that OpenDSS runs.

Each cable is a line whose return is folded into its matrix: the loop's impedance on the diagonal,
and the return's beside it. So node 0 is the return, and a bus's voltage is what a meter there
reads.
"""

import re
from collections.abc import Iterator

import numpy as np

from lapcore.lowlevel import Array, Indices
from laplearn._feeder.cables.four_wire import tree_effects
from laplearn._feeder.cables.learned_tree import LearnedTree
from laplearn._feeder.cables.sites import Site
from laplearn._feeder.findings.learned import LearnedFeeder
from laplearn._feeder.inputs.currents import Currents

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


def load_names(learned: LearnedFeeder, site: Site) -> list[str]:
    """Return names for a site's Loads that OpenDSS takes for names, and that no others have."""
    columns = learned.readings.live[site.meters]
    return [
        f"m{column + 1}_{re.sub('[^a-z0-9]+', '_', str(name).lower())[:24]}".rstrip("_")
        for column, name in zip(columns, learned.names_of(site.meters), strict=True)
    ]


def write_model(learned: LearnedFeeder) -> str | None:
    """Return the script of the sites that have cables in ohms; None if none has."""
    currents = learned.readings.currents
    modelled = [site for site in learned.sites if learned.has_model(site)]
    if currents is None or not modelled:
        return None
    lines = [_HEAD.rstrip()]
    if currents.reactive is None:
        lines.append(
            "! - reactive power: the resistances include its usual effect, so leave kvar at 0."
        )
    if absent := len(learned.groups.labels) - sum(len(site.meters) for site in modelled):
        lines.append(
            f"! - {absent} meter(s) whose transformers have no cables in ohms; see the warnings."
        )
    lines += ["", "Clear"]
    for number, site in enumerate(modelled, 1):
        lines += _site(number, site, currents, load_names(learned, site))
    bases = f"{currents.level * 3**0.5 / 1e3:.4g}"
    return "\n".join([*lines, "", f"Set VoltageBases=[{bases}]", "CalcVoltageBases", "Solve", ""])


def _site(number: int, site: Site, currents: Currents, loads: list[str]) -> Iterator[str]:
    """Yield the source, the lines and the loads of one transformer."""
    cables = site.trees.cables
    model = site.trees.model
    assert cables is not None
    assert model is not None
    volts = currents.in_volts(site.meters)
    mean_volts = volts.mean(axis=0)
    power = _means(currents.active[:, site.meters] * volts) + 0j
    if currents.reactive is not None:
        power += 1j * model.reactive_sign * _means(currents.reactive[:, site.meters] * volts)
    power *= currents.volts_per_reading
    power[site.trees.retired] = 0

    effects = tree_effects(cables.tree.below, *_impedances(cables), model.phases)
    source = (mean_volts + (effects @ (power.conj() / mean_volts)).real).mean()
    kind = "Circuit.laplearn" if number == 1 else f"Vsource.t{number}"
    stiff = "r1=1e-6 x1=1e-6 r0=1e-6 x0=1e-6"
    yield ""
    yield f"New {kind} bus1=t{number} phases=3 basekv={source * 3**0.5 / 1e3:.6g} pu=1 {stiff}"
    yield from _lines(f"t{number}", cables, model.phases, loads)

    for meter, load in enumerate(loads):
        command = (
            f"New Load.{load} bus1={load}.{model.phases[meter] + 1}.0 phases=1 "
            f"kv={mean_volts[meter] / 1e3:.4g} "
            f"kw={power[meter].real / 1e3:.5g} kvar={power[meter].imag / 1e3:.5g} model=1 "
            f"vminpu=0.5 vmaxpu=1.5"
        )
        if np.isnan(cables.figure("resistance")[meter]):
            command += " ! no power of its own, so its line is assumed"
        if meter in site.trees.retired:
            command += " ! replaced by another meter"
        yield command


def _lines(source: str, cables: LearnedTree, phases: Indices, loads: list[str]) -> Iterator[str]:
    """Yield the lines from the source down, for meters with these phases (meters,)."""
    tree = cables.tree
    loop, back = _impedances(cables)
    junctions = [f"{source}_j{number + 1}" for number in range(tree.n_lines - tree.n_meters)]
    buses = dict(enumerate([*loads, *junctions])) | {-1: source}
    for line in np.argsort(-tree.sizes, kind="stable").tolist():
        conductors = np.unique(phases[tree.below[:, line]]) + 1
        nodes = "".join(f".{conductor}" for conductor in conductors)
        count = len(conductors)
        yield (
            f"New Line.{buses[line]} bus1={buses[tree.parents[line]]}{nodes} "
            f"bus2={buses[line]}{nodes} phases={count} length=1 units=none "
            f"rmatrix={_matrix(count, loop[line].real, back[line].real)} "
            f"xmatrix={_matrix(count, loop[line].imag, back[line].imag)} "
            f"cmatrix={_matrix(count, 0, 0)}"
        )


def _means(values: Array) -> Array:
    """Return each column's mean (meters,) over its readings (rows, meters); 0 if it has none."""
    return np.nansum(values, axis=0) / np.isfinite(values).sum(axis=0).clip(1)


def _impedances(cables: LearnedTree) -> tuple[np.ndarray, np.ndarray]:
    """Return the loop's and the return's impedance (lines,). An unknown service is a usual one."""
    resistance = cables.figure("resistance")
    services = resistance[: cables.tree.n_meters]
    usual = np.nanmedian(services) if np.isfinite(services).any() else LEAST_OHMS
    loop = np.nan_to_num(resistance, nan=usual).clip(LEAST_OHMS)
    back = np.nan_to_num(cables.figure("return_resistance")).clip(-loop / 3, MOST_RETURN * loop)
    back_reactance = np.nan_to_num(cables.figure("apparent_return_reactance"))
    reactance = cables.figure("reactance")
    reactance = np.where(np.isnan(reactance), back_reactance, reactance)
    return loop + 1j * reactance, back + 1j * back_reactance


def _matrix(size: int, diagonal: float, beside: float) -> str:
    """Return the lower triangle of a matrix, as OpenDSS takes it."""
    return "[" + " | ".join(f"{beside:.5g} " * row + f"{diagonal:.5g}" for row in range(size)) + "]"
