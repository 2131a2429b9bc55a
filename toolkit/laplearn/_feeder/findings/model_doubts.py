"""The warnings that a feeder's ohms, model and hosting capacities call for."""

from collections.abc import Iterator

import numpy as np

from laplearn._diagnostics import Note, listed, note
from laplearn._feeder.cables.sites import Site
from laplearn._feeder.findings.feeder_tables import FeederTables
from laplearn._feeder.findings.hosting import Hosting
from laplearn._feeder.findings.learned import LearnedFeeder

LOCAL_SHARE = 0.1
"""The share of the meters up to which a loop, or a model's error, is a local matter."""
UNSURE_OHMS = 0.15
"""The standard error of a usual home's voltage rise, as a share of it, from which it is unsure."""


def about_the_model(learned: LearnedFeeder, tables: FeederTables) -> Iterator[Note]:
    """Yield the warnings about models that lack or err, and about power that is another meter's."""
    if learned.gives_ohms:
        if lacking := [site.name for site in learned.sites if site.trees.cables is None]:
            yield note("no_model", transformers=listed(lacking))
        yield from _about_its_error(learned)
        yield from _about_zeros(learned, tables)
    mismatched = np.concatenate([site.meters[site.check.is_mismatched] for site in learned.sites])
    if len(mismatched):
        as_in_the_file = mismatched[np.argsort(learned.readings.live[mismatched])]
        yield note("power_mismatched", meters=listed(learned.names_of(as_in_the_file)))


def _about_its_error(learned: LearnedFeeder) -> Iterator[Note]:
    """Yield a warning if the models miss much. Unmetered homes add to the error, and to no miss."""
    currents = learned.readings.currents
    assert currents is not None
    inexact = list(filter(learned.is_inexact, learned.sites))
    useless = list(filter(learned.is_useless, learned.sites))
    for code, sites in ("model_useless", useless), ("model_inexact", inexact):
        if _are_many(learned, sites):
            error = model_error(sites) * currents.volts_per_reading
            yield note(code, transformers=listed(site.name for site in sites), error=error)
            return


def _are_many(learned: LearnedFeeder, sites: list[Site]) -> bool:
    """Return whether these sites have more than a local share of the meters."""
    return sum(len(site.meters) for site in sites) > LOCAL_SHARE * len(learned.groups.labels)


def _about_zeros(learned: LearnedFeeder, tables: FeederTables) -> Iterator[Note]:
    """Yield the warnings about impedances that are held at zero, or at the nameplate's."""
    modelled = list(filter(learned.has_model, learned.sites))
    cables = tables.cables[tables.cables["transformer"].isin([site.name for site in modelled])]
    at_zero = cables["target"][(cables["resistance"] == 0) | (cables["reactance"] == 0)]
    if len(at_zero):
        yield note("impedance_at_zero", count=len(at_zero), lines=listed(at_zero))
    held = [site for site in modelled if _is_held_at_its_least(site)]
    if _are_many(learned, held):
        yield note("transformer_at_limit", transformers=listed(site.name for site in held))


def _is_held_at_its_least(site: Site) -> bool:
    """Return whether the readings would give a site's first line no resistance, or too little."""
    cables = site.trees.cables
    assert cables is not None
    return bool(cables.figure("held")[cables.tree.is_root].any())


def model_error(sites: list[Site]) -> float:
    """Return the root mean square of the models' errors at these sites' meters, or NaN."""
    errors = np.concatenate([site.check.errors for site in sites])
    return float(np.sqrt(np.nanmean(errors**2))) if np.isfinite(errors).any() else np.nan


def about_the_hosting(learned: LearnedFeeder, hosting: Hosting) -> Iterator[Note]:
    """Yield the warnings about the homes' voltage rise, and the voltages that it starts from."""
    if hosting.usual_error > UNSURE_OHMS:
        yield note("unsure_ohms", share=hosting.usual_error)
    unknown = [
        site.name
        for site, street in zip(learned.sites, hosting.streets, strict=True)
        if learned.has_model(site) and np.isnan(street.volts_per_kw)
    ]
    if unknown:
        yield note("street_rise_unknown", transformers=listed(unknown))
    yield from hosting.lacks
    table = hosting.table
    if not hosting.lacks and len(meters := table["meter"][table["hosting_kw"].isna()]):
        yield note("homes_without_figure", count=len(meters), meters=listed(meters))
    if len(meters := hosting.over_limit):
        limit = hosting.standard.limit
        yield note("over_limit", count=len(meters), limit=limit, meters=listed(meters))
