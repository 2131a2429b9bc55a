"""Write the cables and loads as a script that OpenDSS runs.

Each cable is a line whose return is folded into its matrix: the loop's impedance on the diagonal,
and the return's beside it. So node 0 is the return, and a bus's voltage is what a meter there
reads.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lapcore.lowlevel import Array, Indices
from laplearn._feeder.cables.fitter import LoadModel
from laplearn._feeder.cables.four_wire import SPLIT_TURNS, TURNS, tree_effects
from laplearn._feeder.cables.learned_tree import LearnedTree
from laplearn._feeder.cables.sites import Site
from laplearn._feeder.cables.tree import Tree
from laplearn._feeder.findings.learned import LearnedFeeder
from laplearn._feeder.inputs.currents import Currents
from laplearn._feeder.settings import PHASES
from laplearn._io.labels import conductors

LEAST_OHMS = 1e-5
"""OpenDSS cannot invert a line of no impedance."""
STIFF = 1e-6
"""The ohms of a source that has none."""
MOST_RETURN = 0.95
"""Of the loop's resistance, which leaves the phase some."""
_HEAD = """\
! A model learned by laplearn from meters' voltages and power. Ohms are totals for each line.
! Node 0 is the return, so a Load's voltage is what its meter reads. Nodes 1 to 3 are the phases.
! Each Load has its meter's mean power. The column model_name of meters.csv names it.
! The model stands at the mean voltage. For the room for solar, see hosting.csv.
!
! Left out:
! - the medium-voltage grid and tap changes: each source is set to give the mean voltage;
! - the transformer as such: its impedance is in the first line;
! - loads without a meter, earthing, capacitance, cable lengths and ratings;
! - junctions that the data do not support, and phases that no meter uses beyond a junction.
"""


class _Wiring(NamedTuple):
    nodes: Indices
    """Each meter's node (meters,), from 1."""
    is_reversed: bool
    """Whether node 2 leads node 1."""


def load_names(learned: LearnedFeeder, site: Site) -> list[str]:
    """Return names for a site's Loads that OpenDSS takes for names, and that no others have."""
    columns = learned.readings.live[site.meters]
    return [
        f"m{column + 1}_{re.sub('[^a-z0-9]+', '_', str(name).lower())[:24]}".rstrip("_")
        for column, name in zip(columns, learned.names_of(site.meters), strict=True)
    ]


def write_model(learned: LearnedFeeder, nominal: float) -> str | None:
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
        lines += ["", *_site(number, site, learned, nominal)]
    bases = f"{nominal * 3**0.5 / 1e3:.6g}"
    return "\n".join([*lines, "", f"Set VoltageBases=[{bases}]", "CalcVoltageBases", "Solve", ""])


def _site(number: int, site: Site, learned: LearnedFeeder, nominal: float) -> Iterator[str]:
    """Yield the source, the lines and the loads of one transformer."""
    currents = learned.readings.currents
    cables = site.trees.cables
    model = site.trees.model
    assert currents is not None
    assert cables is not None
    assert model is not None
    loads = load_names(learned, site)
    wiring = _wiring(learned, site, model)
    power, source = _operating_point(site, currents, cables, model)

    # A negative return on the first line is the grid above it, and goes into the source.
    loop, back = cables.impedances
    upstream = -(back.real.clip(None, 0) + 1j * back.imag.clip(None, 0))
    loop = loop - (1 if model.is_split else 2) * upstream
    name = "Circuit.laplearn" if number == 1 else f"Vsource.t{number}"
    setting = f"pu={source / nominal:.6g}"
    if model.is_split:
        yield from _split_source(name, f"t{number}", nominal, setting, upstream.sum())
    else:
        yield (
            f"New {name} bus1=t{number} phases=3 basekv={nominal * 3**0.5 / 1e3:.6g} {setting} "
            f"sequence={'negative' if wiring.is_reversed else 'positive'} "
            f"{_source_ohms(PHASES * upstream.sum(), 0)}"
        )
    yield from _lines(f"t{number}", cables.tree, loop, back + upstream, wiring.nodes, loads)

    for meter, load in enumerate(loads):
        command = (
            f"New Load.{load} bus1={load}.{wiring.nodes[meter]}.0 phases=1 kv={nominal / 1e3:.6g} "
            f"kw={power[meter].real / 1e3:.5g} kvar={power[meter].imag / 1e3:.5g} model=1 "
            f"vminpu=0.5 vmaxpu=1.5"
        )
        if np.isnan(cables.figure("resistance")[meter]):
            command += " ! no power of its own, so its line is assumed"
        if meter in site.trees.retired:
            command += " ! replaced by another meter"
        yield command


def _wiring(learned: LearnedFeeder, site: Site, model: LoadModel) -> _Wiring:
    """Return a site's nodes: those of its phases' names, if it has any."""
    groups = learned.groups
    meaning = conductors(filter(None, groups.phases))
    of_meters = groups.labels[site.meters]
    named = [meaning.get(groups.phases[group], frozenset()) for group in of_meters]
    phases = model.phases
    if groups.are_services:
        phases = groups.circuit_phases[site.meters] % PHASES
    if all(len(meant) == 1 for meant in named):
        by_name = np.array([min(meant) for meant in named])
        if len(set(by_name)) == len(set(of_meters)):
            phases = by_name
    if model.is_split:
        return _Wiring(np.unique(phases, return_inverse=True)[1] + 1, is_reversed=False)
    return _Wiring(phases + 1, is_reversed=len(set((phases - model.phases) % PHASES)) > 1)


def _operating_point(
    site: Site, currents: Currents, cables: LearnedTree, model: LoadModel
) -> tuple[np.ndarray, float]:
    """Return the mean complex power (meters,), and the source's volts at the mean voltage."""
    volts = currents.in_volts(site.meters)
    mean_volts = volts.mean(axis=0)
    power = _means(currents.active[:, site.meters] * volts) + 0j
    if currents.reactive is not None:
        power += 1j * model.reactive_sign * _means(currents.reactive[:, site.meters] * volts)
    power *= currents.volts_per_reading
    power[site.trees.retired] = 0
    turns = SPLIT_TURNS if model.is_split else TURNS
    effects = tree_effects(cables.tree.below, *cables.impedances, model.phases, turns)
    return power, (mean_volts + (effects @ (power.conj() / mean_volts)).real).mean()


def _source_ohms(positive: complex, zero: complex) -> str:
    """Return a source's sequence impedances, as OpenDSS takes them."""
    parts = {"r1": positive.real, "x1": positive.imag, "r0": zero.real, "x0": zero.imag}
    return " ".join(f"{key}={max(ohms, STIFF):.5g}" for key, ohms in parts.items())


def _split_source(
    name: str, bus: str, nominal: float, setting: str, primary: complex
) -> Iterator[str]:
    """Yield a source of one phase, and an ideal transformer that makes two legs of it."""
    kilovolts = f"{nominal / 1e3:.6g}"
    yield (
        f"New {name} bus1={bus}_primary.1 phases=1 basekv={kilovolts} {setting} "
        f"{_source_ohms(primary, primary)}"
    )
    yield (
        f"New Transformer.{bus} phases=1 windings=3 buses=[{bus}_primary.1.0 {bus}.1.0 {bus}.0.2] "
        f"kvs=[{kilovolts} {kilovolts} {kilovolts}] kvas=[1e4 1e4 1e4] %rs=[0.01 0.01 0.01] "
        "xhl=0.01 xht=0.01 xlt=0.01 ppm=0"
    )


def _lines(
    source: str, tree: Tree, loop: np.ndarray, back: np.ndarray, nodes: Indices, loads: list[str]
) -> Iterator[str]:
    """Yield the lines from the source down, with impedances (lines,), to the nodes (meters,)."""
    resistances = loop.real.clip(LEAST_OHMS)
    reactances = np.maximum(loop.imag, back.imag).clip(0)
    returns = np.minimum(back.real, MOST_RETURN * resistances)
    junctions = [f"{source}_j{number + 1}" for number in range(tree.n_lines - tree.n_meters)]
    buses = dict(enumerate([*loads, *junctions])) | {-1: source}
    for line in np.argsort(-tree.sizes, kind="stable").tolist():
        used = np.unique(nodes[tree.below[:, line]])
        ends = "".join(f".{node}" for node in used)
        yield (
            f"New Line.{buses[line]} bus1={buses[tree.parents[line]]}{ends} "
            f"bus2={buses[line]}{ends} phases={len(used)} length=1 units=none "
            f"rmatrix={_matrix(len(used), resistances[line], returns[line])} "
            f"xmatrix={_matrix(len(used), reactances[line], back[line].imag)} "
            f"cmatrix={_matrix(len(used), 0, 0)}"
        )


def _means(values: Array) -> Array:
    """Return each column's mean (meters,) over its readings (rows, meters); 0 if it has none."""
    return np.nansum(values, axis=0) / np.isfinite(values).sum(axis=0).clip(1)


def _matrix(size: int, diagonal: float, beside: float) -> str:
    """Return the lower triangle of a matrix, as OpenDSS takes it."""
    rows = (f"{abs(beside):.5g} " * row + f"{diagonal:.5g}" for row in range(size))
    return f"[{' | '.join(rows)}]"
