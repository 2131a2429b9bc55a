"""The warnings that a feeder's groups, trees and model call for, and its keys of summary.json."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from lapcore.lowlevel import Indices
from laplearn._diagnostics import Note, as_records, judge, listed, note
from laplearn._feeder.fitting import MOST_AT_ONCE
from laplearn._feeder.groups import Groups
from laplearn._feeder.power import Currents
from laplearn._feeder.result import FeederTables, site_names
from laplearn._feeder.sites import Site
from laplearn._feeder.trees import Tree
from laplearn._firm import FIRM

GOOD_METERS, FAIR_CONFIDENCE = 0.95, 0.7
"""For "good", the share of the meters whose group must be firm; for "fair", the mean confidence."""
GOOD_JUNCTIONS, GOOD_CABLES = 0.7, 0.25
"""For "good", the share of the junctions that must be firm: within phases, and among the cables.
The phases are tied only faintly, so fewer of the cables' are."""
FEWEST_CABLES = 4
"""Junctions, from which that share says something."""
MOST_AT_JUNCTIONS = 0.45
"""Customers have service lines. If more of the meters have none, they are not customers'."""
ROWS_PER_METER, ENOUGH_ROWS = 10, 200
"""With fewer rows, the feeder study misses most junctions."""
LOCAL_SHARE = 0.1
"""The share of the meters up to which a loop, or a model's error, is a local matter."""
NEGLIGIBLE_ERROR, LARGE_ERROR, USELESS_ERROR = 1e-3, 0.4, 0.8
"""A model's error: as a share of the voltage, and twice as one of the spread that it predicts."""
CAUTION = "Junctions a few metres apart may still be shown as one."
_UNITS = {
    "relative": "Resistances are relative. Without power, multiply one by the voltage, and divide "
    "by the standard deviation of a typical home's change of power, to get about ohms.",
    "ohm": "Resistances are in ohms, out on the phase and back.",
}


def _junction_supports(meters: pd.DataFrame, edges: pd.DataFrame) -> pd.Series:
    """Return the support of each line that ends at a junction."""
    return edges["support"][~edges["target"].isin(meters["meter"])]


def _by_group(groups: Groups, sites: list[Site]) -> dict[str, Tree]:
    """Return each group's tree by its name, in the groups' order."""
    trees = {
        g: tree for site in sites for g, tree in zip(site.groups, site.trees.by_phase, strict=True)
    }
    return {name: trees[group] for group, name in enumerate(groups.names)}


def warnings_about(
    found: FeederTables,
    live: Indices,
    groups: Groups,
    sites: list[Site],
    flows: Currents | None,
    rows: int,
) -> Iterator[Note]:
    """Yield the warnings about a feeder."""
    meters, trees = found.meters, _by_group(groups, sites)
    sizes = {group: len(tree.below) for group, tree in trees.items()}
    if len(unused := meters["meter"][meters["group"] == ""]):
        yield note("unused_meters", meters=listed(unused))
    yield from groups.notes
    meshed = [group for group, tree in trees.items() if tree.looped]
    if sum(map(sizes.__getitem__, meshed)) > LOCAL_SHARE * len(groups.labels):
        yield note("not_radial", groups=listed(meshed))
    elif meshed:
        yield note("some_not_radial", groups=listed(meshed))
    elif sum(tree.at_junctions for tree in trees.values()) > MOST_AT_JUNCTIONS * len(meters) > 3:
        yield note("every_node_measured")
    if rows < max(ROWS_PER_METER * min(max(sizes.values()), MOST_AT_ONCE), ENOUGH_ROWS):
        yield note("few_rows", rows=rows, size=max(sizes.values()), parts="junctions")
    if treeless := [g for g, tree in trees.items() if not tree.figures and sizes[g] > 1]:
        yield note("no_tree", groups=listed(treeless))
    if flows and (
        relative := [g for g, tree in trees.items() if tree.figures and not tree.from_power]
    ):
        yield note("power_unused", groups=listed(relative))
    yield from unsure_groups(meters["meter"], meters["confidence"])
    firm = _junction_supports(meters, found.edges) >= FIRM
    if firm.sum() < GOOD_JUNCTIONS * len(firm):
        yield note("unsure_junctions", firm=firm.sum(), count=len(firm))
    firm = _junction_supports(meters, found.cables) >= FIRM
    if len(firm) >= FEWEST_CABLES and firm.mean() < GOOD_CABLES:
        yield note("unsure_cables", firm=firm.sum(), count=len(firm))
    yield from _about_cables(groups, sites, flows)
    mismatched = np.concatenate([site.meters[site.is_mismatched] for site in sites])
    if len(mismatched):
        names = meters["meter"].iloc[np.sort(live[mismatched])]
        yield note("power_mismatched", meters=listed(names))


def _about_cables(groups: Groups, sites: list[Site], flows: Currents | None) -> Iterator[Note]:
    """Yield the warnings about transformers without cables, and about models that err."""
    named, lacking = list(zip(site_names(groups), sites, strict=True)), defaultdict(list)
    for name, site in named:
        if site.trees.problem:
            lacking[site.trees.problem].append(name)
    for why, names in lacking.items():
        yield note("no_cables", transformers=listed(names), why=why)
    if flows is None or flows.unit != "ohm":
        return
    least = NEGLIGIBLE_ERROR * flows.level / flows.volts_per_reading
    inexact = [
        (name, site)
        for name, site in named
        if _error([site]) > max(LARGE_ERROR * site.spread, least)
    ]
    useless = [
        (name, site)
        for name, site in inexact
        if site.within_phases[0] > max(USELESS_ERROR * site.within_phases[1], least)
    ]
    for code, erring in ("model_useless", useless), ("model_inexact", inexact):
        if sum(len(site.meters) for _, site in erring) > LOCAL_SHARE * len(groups.labels):
            error = _error([site for _, site in erring]) * flows.volts_per_reading
            yield note(code, transformers=listed(name for name, _ in erring), error=error)
            return


def _error(sites: list[Site]) -> float:
    """Return the root mean square of the models' errors at these sites' meters, or NaN."""
    errors = np.concatenate([site.errors for site in sites])
    return float(np.sqrt(np.nanmean(errors**2))) if np.isfinite(errors).any() else np.nan


def unsure_groups(names: pd.Series, confidence: pd.Series) -> Iterator[Note]:
    """Yield a warning about the meters whose group is not firm. The more they are, the graver."""
    unsure, placed = names[confidence < FIRM], confidence.count()
    if not len(unsure):
        return
    code = "unsure_groups" if 1 - len(unsure) / placed >= GOOD_METERS else "many_unsure_groups"
    code = "indistinct_groups" if confidence.mean() < FAIR_CONFIDENCE else code
    yield note(code, count=len(unsure), size=placed, meters=listed(unsure))


def diagnostics(
    found: FeederTables,
    groups: Groups,
    sites: list[Site],
    flows: Currents | None,
    notes: list[Note],
) -> dict[str, Any]:
    """Return a feeder's keys of summary.json, as far as its warnings."""
    meters, trees = found.meters, _by_group(groups, sites)
    sure, firm = (
        meters["confidence"].dropna() >= FIRM,
        _junction_supports(meters, found.edges) >= FIRM,
    )
    evidence = (
        f"{sure.sum()} of {len(sure)} meters are surely in their group, and {firm.sum()} of "
        f"{len(firm)} junctions are firm within their group."
    )
    if len(cables := _junction_supports(meters, found.cables) >= FIRM):
        evidence += f" In the tree of cables, {cables.sum()} of {len(cables)} are."
    unit = flows.unit if flows and any(tree.from_power for tree in trees.values()) else "relative"
    remark = _UNITS.get(
        unit, f"Resistances are in {unit}; the option 'nominal_voltage' gives ohms."
    )
    if unit != "relative" and flows and flows.reactive is None:
        remark += " Without reactive power, they include a little of the reactance."
    return {
        "n_meters": len(sure),
        "n_groups": len(trees),
        "n_junctions": len(firm),
        "resistance_unit": unit,
        "resistance_note": remark,
        "groups": [
            {
                "group": group,
                "meters": len(tree.below),
                "resistance_unit": unit if tree.from_power else "relative",
            }
            for group, tree in trees.items()
        ],
        "verdict": judge(notes, evidence, CAUTION)._asdict(),
        "warnings": as_records(notes),
    }


def of_cables(
    found: FeederTables, groups: Groups, sites: list[Site], flows: Currents | None
) -> dict[str, Any]:
    """Return the keys of summary.json on the cables and the model."""
    scale = flows.volts_per_reading if flows and flows.unit == "ohm" else np.nan

    def in_volts(value: float) -> float | None:
        return round(value * scale, 4) if np.isfinite(value * scale) else None

    return {
        "n_cable_junctions": len(_junction_supports(found.meters, found.cables)),
        "model_error": in_volts(_error(sites)),
        "transformers": [
            {
                "transformer": name,
                "meters": len(site.meters),
                "has_cables": site.trees.cables is not None,
                "model_error": in_volts(_error([site])),
                "voltage_spread": in_volts(site.spread),
            }
            for name, site in zip(site_names(groups), sites, strict=True)
        ],
    }
