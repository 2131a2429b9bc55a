"""The warnings that a feeder's groups, trees and model call for."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from laplearn._diagnostics import Note, listed, note
from laplearn._feeder.cables.sites import Site
from laplearn._feeder.findings.feeder_tables import FeederTables, junction_supports
from laplearn._feeder.findings.learned import LearnedFeeder
from laplearn._feeder.settings import MOST_AT_ONCE
from laplearn._firm import FIRM

GOOD_METERS = 0.95
"""For "good", the share of the meters whose group must be firm."""
FAIR_CONFIDENCE = 0.7
"""For "fair", the mean confidence."""
GOOD_JUNCTIONS = 0.7
"""For "good", the share of the junctions within phases that must be firm."""
GOOD_CABLES = 0.25
"""And that of the cables' junctions. The phases are tied only faintly, so fewer of those are."""
FEWEST_CABLES = 4
"""Junctions, from which that share says something."""
MOST_AT_JUNCTIONS = 0.45
"""Customers have service lines. If more of the meters have none, they are not customers'."""
FEWEST_METERS = 7
"""From which that share says something."""
ROWS_PER_METER = 10
"""Of the largest group. With fewer rows, the feeder study misses most junctions."""
ENOUGH_ROWS = 200
"""Even for the smallest group."""
LOCAL_SHARE = 0.1
"""The share of the meters up to which a loop, or a model's error, is a local matter."""
NEGLIGIBLE_ERROR = 1e-3
"""Of a model, as a share of the voltage."""
LARGE_ERROR = 0.4
"""Of a model, as a share of the spread that it predicts."""
USELESS_ERROR = 0.8
"""Likewise, within each phase."""


def find_doubts(learned: LearnedFeeder, tables: FeederTables) -> Iterator[Note]:
    """Yield the warnings about a feeder."""
    meters = tables.meters
    if len(unused := meters["meter"][meters["group"] == ""]):
        yield note("unused_meters", meters=listed(unused))
    yield from learned.groups.notes
    yield from _about_the_network(learned)
    yield from _about_missing_trees(learned)
    yield from unsure_groups(meters["meter"], meters["confidence"])
    yield from _about_junctions(tables)
    yield from _about_missing_cables(learned.sites)
    yield from _about_the_model(learned)


def _about_the_network(learned: LearnedFeeder) -> Iterator[Note]:
    """Yield a warning if the network is not radial, or the meters are not customers'."""
    trees = learned.group_trees
    looped = [group for group, found in trees.items() if found.is_looped]
    if looped:
        share = sum(trees[group].tree.n_meters for group in looped) / len(learned.groups.labels)
        yield note(
            "not_radial" if share > LOCAL_SHARE else "some_not_radial", groups=listed(looped)
        )
        return
    size = len(learned.readings.all_names)
    at_junctions = sum(found.n_at_junctions for found in trees.values())
    if size >= FEWEST_METERS and at_junctions > MOST_AT_JUNCTIONS * size:
        yield note("every_node_measured")


def _about_missing_trees(learned: LearnedFeeder) -> Iterator[Note]:
    """Yield the warnings about groups that lack rows, a tree or the use of their power."""
    trees = learned.group_trees
    rows = len(learned.readings.volts.values)
    largest = max(found.tree.n_meters for found in trees.values())
    if rows < max(ROWS_PER_METER * min(largest, MOST_AT_ONCE), ENOUGH_ROWS):
        yield note("few_rows", rows=rows, size=largest, parts="junctions")
    treeless = [
        group for group, found in trees.items() if not found.figures and found.tree.n_meters > 1
    ]
    if treeless:
        yield note("no_tree", groups=listed(treeless))
    relative = [group for group, found in trees.items() if found.figures and not found.uses_power]
    if learned.readings.currents and relative:
        yield note("power_unused", groups=listed(relative))


def unsure_groups(names: pd.Series, confidence: pd.Series) -> Iterator[Note]:
    """Yield a warning about the meters whose group is not firm. The more they are, the graver."""
    unsure = names[confidence < FIRM]
    placed = confidence.count()
    if not len(unsure):
        return
    if confidence.mean() < FAIR_CONFIDENCE:
        code = "indistinct_groups"
    elif 1 - len(unsure) / placed < GOOD_METERS:
        code = "many_unsure_groups"
    else:
        code = "unsure_groups"
    yield note(code, count=len(unsure), size=placed, meters=listed(unsure))


def _about_junctions(tables: FeederTables) -> Iterator[Note]:
    """Yield the warnings about trees that have too few firm junctions."""
    is_firm = junction_supports(tables.meters, tables.edges) >= FIRM
    if is_firm.sum() < GOOD_JUNCTIONS * len(is_firm):
        yield note("unsure_junctions", firm=is_firm.sum(), count=len(is_firm))
    is_firm = junction_supports(tables.meters, tables.cables) >= FIRM
    if len(is_firm) >= FEWEST_CABLES and is_firm.mean() < GOOD_CABLES:
        yield note("unsure_cables", firm=is_firm.sum(), count=len(is_firm))


def _about_missing_cables(sites: list[Site]) -> Iterator[Note]:
    """Yield a warning for each reason why some transformers have no cables."""
    lacking = defaultdict(list)
    for site in sites:
        if site.trees.problem:
            lacking[site.trees.problem].append(site.name)
    for why, names in lacking.items():
        yield note("no_cables", transformers=listed(names), why=why)


def _about_the_model(learned: LearnedFeeder) -> Iterator[Note]:
    """Yield the warnings about models that err, and about power that is another meter's."""
    currents = learned.readings.currents
    if currents and currents.gives_ohms:
        least = NEGLIGIBLE_ERROR * currents.level / currents.volts_per_reading
        inexact = [
            site
            for site in learned.sites
            if model_error([site]) > max(LARGE_ERROR * site.check.spread, least)
        ]
        useless = [
            site
            for site in inexact
            if site.check.error_within_phases
            > max(USELESS_ERROR * site.check.spread_within_phases, least)
        ]
        for code, sites in ("model_useless", useless), ("model_inexact", inexact):
            if sum(len(site.meters) for site in sites) > LOCAL_SHARE * len(learned.groups.labels):
                error = model_error(sites) * currents.volts_per_reading
                yield note(code, transformers=listed(site.name for site in sites), error=error)
                break
    mismatched = np.concatenate([site.meters[site.check.is_mismatched] for site in learned.sites])
    if len(mismatched):
        as_in_the_file = mismatched[np.argsort(learned.readings.live[mismatched])]
        yield note("power_mismatched", meters=listed(learned.names_of(as_in_the_file)))


def model_error(sites: list[Site]) -> float:
    """Return the root mean square of the models' errors at these sites' meters, or NaN."""
    errors = np.concatenate([site.check.errors for site in sites])
    return float(np.sqrt(np.nanmean(errors**2))) if np.isfinite(errors).any() else np.nan
