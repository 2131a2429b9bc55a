"""Each meter's transformer: from the record if it names several, and else from the readings."""

from dataclasses import dataclass, replace

import numpy as np

from lapcore.lowlevel import Array, Indices, Mask
from laplearn._diagnostics import Note, listed, note
from laplearn._feeder.placing.district import CHANCE_Z
from laplearn._feeder.placing.known import Known
from laplearn._feeder.placing.signals import (
    directions_of,
    likeness_of,
    without_source,
)
from laplearn._feeder.placing.votes import ErrorPrior, chance_of_record, normalised, vote

USUAL_ERROR = ErrorPrior(share=0.03, weight=2000)
NEIGHBOURS = 12
"""A meter's closest ones. It is *estranged* if it has mates on record, and none among these."""
ESTRANGED_DOUBT = 10
"""An estranged meter's record is so many times as likely to be wrong."""
MOSTLY_ESTRANGED = 0.5
"""With this share estranged, the record says nothing."""
FEWEST_WITH_MATES = 0.3
"""The share of the meters that must have mates on record for that to be judged."""
CLOSE_NEIGHBOUR = 0.8
"""A correlation that only meters of one street reach."""
STRANGER_LIKENESS = 0.4
"""Of a usual meter's best correlation. On British streets, strangers reached 0.37, and no meter of
the street fell under 0.7."""
STRANGER_SPREAD = 0.8
"""A stranger moves by at least this share of a usual meter. One at the busbar hardly moves."""
STRANGER_CONFIDENCE = 0.5
"""The probability that a meter which is like no other has a transformer to itself."""
STRANGER_DOUBT = 0.8
"""The probability that a stranger's recorded transformer is wrong."""


@dataclass(frozen=True, eq=False, kw_only=True)
class SiteChoice:
    """The meters' transformers. Each array has the shape (meters,)."""

    labels: Indices
    chance: Array
    """That the label is right."""
    doubt: Array
    """The probability that the record is wrong."""
    is_stranger: Mask
    names: list[str]
    """The record's transformers, if it is used."""
    notes: list[Note]


def find_transformers(changes: Array, known: Known) -> SiteChoice:
    """Return the transformers of the meters with these changes (rows, meters)."""
    recorded, names = known.transformers
    if len(names) <= 1:
        return _one_site_and_strangers(changes, known)
    directions = directions_of(changes)
    has_mates = (recorded >= 0) & (np.bincount(recorded + 1)[recorded + 1] > 1)
    is_estranged = has_mates & ~has_mate_nearby(directions, recorded)
    share = is_estranged.sum() / has_mates.sum() if has_mates.mean() > FEWEST_WITH_MATES else 0
    if share >= MOSTLY_ESTRANGED:
        alone = _one_site_and_strangers(changes, known)
        unreliable = note("record_unreliable", share=float(share), what="transformers")
        return replace(alone, names=[], notes=[unreliable, *alone.notes])

    doubt = np.where(is_estranged, ESTRANGED_DOUBT, 1.0)
    votes = vote(directions, recorded, len(names), USUAL_ERROR, doubt)
    chances = normalised(votes.others * chance_of_record(recorded, len(names), votes.error * doubt))
    for channels in known.channels:
        chances[channels] = chances[channels].mean(axis=0)
    return SiteChoice(
        labels=chances.argmax(axis=1),
        chance=chances.max(axis=1).astype(float),
        doubt=1 - chances[np.arange(len(chances)), recorded],
        is_stranger=np.zeros(len(chances), bool),
        names=names,
        notes=[],
    )


def has_mate_nearby(directions: Array, recorded: Indices) -> Mask:
    """Return which meters (meters,) share their recorded transformer with a close neighbour."""
    likeness = directions.T @ directions
    np.fill_diagonal(likeness, -1)
    most = min(NEIGHBOURS, len(likeness) - 1)
    neighbours = np.argpartition(-likeness, most - 1, axis=1)[:, :most]
    return np.asarray((recorded[neighbours] == recorded[:, None]).any(axis=1))


def _one_site_and_strangers(changes: Array, known: Known) -> SiteChoice:
    """Return one site for changes (rows, meters), and a further one for each stranger."""
    is_stranger = find_strangers(changes)
    names = [known.names[meter] for meter in np.flatnonzero(is_stranger)]
    return SiteChoice(
        labels=np.where(is_stranger, is_stranger.cumsum(), 0),
        chance=np.where(is_stranger, STRANGER_CONFIDENCE, 1.0),
        doubt=np.where(is_stranger, STRANGER_DOUBT, 0.0),
        is_stranger=is_stranger,
        names=known.transformers.labels,
        notes=[note("strangers", meters=listed(names))] if names else [],
    )


def find_strangers(changes: Array) -> Mask:
    """Return which meters (meters,) move by themselves, like none of the others.

    Such a meter does not even share the source's wander; or it shares nothing else, on a feeder
    whose meters usually have a close neighbour.
    """
    chance = CHANCE_Z / len(changes) ** 0.5
    rows = without_source(changes)
    products = rows.T @ rows
    spreads = np.sqrt(products.diagonal())
    beyond_source = _best_correlations(products)
    is_apart = (beyond_source < 2 * chance) & (np.median(beyond_source) > CLOSE_NEIGHBOUR)
    is_apart &= spreads > STRANGER_SPREAD * np.median(spreads)

    with_source = _best_correlations(changes.T @ changes)
    least = STRANGER_LIKENESS * np.median(with_source)
    # Loads on different transformers go together a little, which is more than chance gives.
    if np.median(with_source) <= CLOSE_NEIGHBOUR:
        least = min(least, 1.5 * chance)
    return is_apart | (with_source < least)


def _best_correlations(products: Array) -> Array:
    """Return each meter's greatest correlation with another (meters,), from their products."""
    return (likeness_of(products) - np.eye(len(products), dtype=products.dtype)).max(axis=1)
