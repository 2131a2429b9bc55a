"""The warnings that a feeder's groups and trees call for."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from laplearn._diagnostics import Note, listed, note
from laplearn._feeder.cables.sites import Site
from laplearn._feeder.findings.feeder_tables import FeederTables, junction_supports
from laplearn._feeder.findings.hosting import Hosting
from laplearn._feeder.findings.learned import LearnedFeeder
from laplearn._feeder.findings.model_doubts import LOCAL_SHARE, about_the_hosting, about_the_model
from laplearn._feeder.inputs.scales import LOW_VOLTAGE
from laplearn._feeder.settings import MOST_AT_ONCE
from laplearn._firm import FIRM
from laplearn._stats.robust import sampled

GOOD_METERS = 0.95
"""For "good", the share of the meters whose group must be firm."""
FAIR_CONFIDENCE = 0.7
"""For "fair", the mean confidence."""
GOOD_JUNCTIONS = 0.7
"""For "good", the share of the junctions within phases that must be firm."""
GOOD_CABLES = 0.25
"""For "good", the share of the cables' junctions that must be firm. Phases are tied faintly."""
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
MOST_ON_A_LOOP = 12
"""The meters that a warning names. The summary has all."""


def find_doubts(
    learned: LearnedFeeder, tables: FeederTables, hosting: Hosting | None
) -> Iterator[Note]:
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
    yield from about_the_model(learned, tables)
    if hosting:
        yield from about_the_hosting(learned, hosting)


def _about_the_network(learned: LearnedFeeder) -> Iterator[Note]:
    """Yield a warning if the network is not radial, or the meters are not customers'."""
    for site in learned.sites:
        if len(site.trees.on_a_loop):
            meters = learned.names_of(site.meters[site.trees.on_a_loop])
            yield note("closed_loop", transformer=site.name, meters=listed(meters, MOST_ON_A_LOOP))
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
    if (
        size >= FEWEST_METERS
        and at_junctions > MOST_AT_JUNCTIONS * size
        and not _are_homes(learned)
    ):
        yield note("every_node_measured")


def _are_homes(learned: LearnedFeeder) -> bool:
    """Return whether the meters are surely customers': by their volts, or by their phases.

    Flats, and homes on an overhead line, have next to no service line either.
    """
    level = np.nanmedian(sampled(learned.readings.volts.values))
    groups = learned.groups
    has_phases = len(groups.members) > len(groups.by_site) and groups.confidence.mean() >= FIRM
    return bool(LOW_VOLTAGE[0] < level < LOW_VOLTAGE[1] or has_phases or groups.are_services)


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
