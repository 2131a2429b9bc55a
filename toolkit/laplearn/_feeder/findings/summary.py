"""A feeder's keys of summary.json."""

from typing import Any

import numpy as np

from laplearn._diagnostics import Note, as_records, judge
from laplearn._feeder.findings.feeder_tables import FeederTables, junction_supports
from laplearn._feeder.findings.hosting import Hosting, StreetHosting
from laplearn._feeder.findings.learned import LearnedFeeder
from laplearn._feeder.findings.model_doubts import model_error
from laplearn._feeder.findings.verdicts import MERGED_JUNCTIONS
from laplearn._feeder.inputs.scales import OHM, RELATIVE
from laplearn._firm import FIRM

UNIT_REMARKS = {
    RELATIVE: "Resistances are relative. Without power, multiply one by the voltage, and divide "
    "by the standard deviation of a typical home's change of power, to get about ohms.",
    OHM: "Resistances are in ohms, out on the phase and back.",
}


def of_groups(learned: LearnedFeeder, tables: FeederTables, notes: list[Note]) -> dict[str, Any]:
    """Return the keys on the groups and their trees, with the verdict and the warnings."""
    trees = learned.group_trees
    currents = learned.readings.currents
    uses_power = any(found.uses_power for found in trees.values())
    unit = currents.unit if currents and uses_power else RELATIVE
    remark = UNIT_REMARKS.get(
        unit, f"Resistances are in {unit}; the option 'nominal_voltage' gives ohms."
    )
    if unit != RELATIVE and currents and currents.reactive is None:
        remark += " Without reactive power, they include a little of the reactance."
    return {
        "n_meters": len(learned.groups.labels),
        "n_groups": len(trees),
        "n_junctions": len(junction_supports(tables.meters, tables.edges)),
        "resistance_unit": unit,
        "resistance_note": remark,
        "groups": [
            {
                "group": group,
                "meters": found.tree.n_meters,
                "resistance_unit": unit if found.uses_power else RELATIVE,
            }
            for group, found in trees.items()
        ],
        "verdict": judge(notes, _evidence(tables), MERGED_JUNCTIONS)._asdict(),
        "warnings": as_records(notes),
    }


def _evidence(tables: FeederTables) -> str:
    """Return the sentences that say how much of the result is sure."""
    sure = tables.meters["confidence"].dropna() >= FIRM
    junctions = junction_supports(tables.meters, tables.edges) >= FIRM
    cables = junction_supports(tables.meters, tables.cables) >= FIRM
    evidence = (
        f"{sure.sum()} of {len(sure)} meters are surely in their group, and {junctions.sum()} of "
        f"{len(junctions)} junctions are firm within their group."
    )
    if len(cables):
        evidence += f" In the tree of cables, {cables.sum()} of {len(cables)} are."
    return evidence


def of_cables(
    learned: LearnedFeeder, tables: FeederTables, hosting: Hosting | None
) -> dict[str, Any]:
    """Return the keys on the cables and the model."""

    def in_volts(value: float) -> float | None:
        volts = value * learned.readings.volts_per_reading
        return round(volts, 4) if np.isfinite(volts) else None

    streets = hosting.streets if hosting else [None] * len(learned.sites)
    return {
        "n_cable_junctions": len(junction_supports(tables.meters, tables.cables)),
        "model_error": in_volts(model_error(learned.sites)),
        "transformers": [
            {
                "transformer": site.name,
                "meters": len(site.meters),
                "has_cables": site.trees.cables is not None,
                "model_error": in_volts(model_error([site])),
                "voltage_spread": in_volts(site.check.spread),
                **_of_street(street),
            }
            for site, street in zip(learned.sites, streets, strict=True)
        ],
    }


def _of_street(street: StreetHosting | None) -> dict[str, float | None]:
    """Return a transformer's keys on what all its homes can add at once."""
    street = street or StreetHosting(0, np.nan, np.nan, np.nan)
    figures = {
        "street_volts_per_kw": street.volts_per_kw,
        "hosting_kw_each": street.kw_each,
        "hosting_kw_each_low": street.kw_each_low,
        "hosting_kw_total": street.homes * street.kw_each,
    }
    return {key: round(float(x), 3) if np.isfinite(x) else None for key, x in figures.items()}


def loops(learned: LearnedFeeder) -> list[dict[str, Any]]:
    """Return each closed loop's transformer and meters, the deepest first."""
    return [
        {"transformer": site.name, "meters": learned.names_of(site.meters[site.trees.on_a_loop])}
        for site in learned.sites
        if len(site.trees.on_a_loop)
    ]


def of_hosting(learned: LearnedFeeder, hosting: Hosting | None) -> dict[str, Any] | None:
    """Return what the hosting capacities rest on; None without ohms."""
    currents = learned.readings.currents
    if hosting is None or currents is None:
        return None
    nominal, limit, basis = hosting.standard
    first, last = hosting.season.dates
    words = " ".join(lack.message for lack in hosting.lacks) or (
        f"Solar may raise any metered home to {limit:g} V ({basis}). The figures rest on the "
        f"voltages of {first} to {last}, and on power in {currents.power_unit}. Only voltage is "
        "counted: the ratings of the cables and transformers are not known."
    )
    return {
        "voltage_limit": None if np.isnan(limit) else limit,
        "nominal_voltage": round(nominal, 1),
        "has_sunny_hours": not hosting.season.lack,
        "note": words,
        "first": first,
        "last": last,
        "power_unit": currents.power_unit,
        "over_limit": list(hosting.over_limit),
    }
