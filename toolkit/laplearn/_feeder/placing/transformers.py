"""Each meter's transformer, starting from the record."""

import numpy as np

from lapcore.lowlevel import Array, Indices
from laplearn._feeder.placing.signals import own_directions
from laplearn._feeder.placing.votes import ErrorPrior, normalised, shown, vote

USUAL_ERROR = ErrorPrior(0.03, 2000)
NEIGHBOURS = 12
"""A meter's closest ones, among which a meter of its transformer is expected."""
ESTRANGED_DOUBT = 10
"""Without one, its record is so many times as likely to be wrong."""
MOSTLY_ESTRANGED, FEWEST_WITH_MATES = 0.5, 0.3
"""With this share estranged the record says nothing, unless fewer than this share have mates."""


def from_record(changes: Array, recorded: Indices) -> tuple[Array, float]:
    """Return each meter's probability of each recorded transformer, and the share estranged.

    The share is of the meters that have mates on record, and none of them among their neighbours.
    """
    own, count = own_directions(changes), recorded.max() + 1
    has_mates = (recorded >= 0) & (np.bincount(recorded + 1)[recorded + 1] > 1)
    estranged = has_mates & ~(recorded[_neighbours(own)] == recorded[:, None]).any(axis=1)
    share = estranged.sum() / has_mates.sum() if has_mates.mean() > FEWEST_WITH_MATES else 0
    doubt = np.where(estranged, ESTRANGED_DOUBT, 1.0)
    votes = vote(own, recorded, count, USUAL_ERROR, doubt)
    chances = normalised(
        votes.others * shown(recorded, count, np.minimum(votes.error * doubt, 0.9))
    )
    return chances, float(share)


def _neighbours(own: Array) -> Indices:
    """Return each meter's most correlated others."""
    likeness = own.T @ own
    np.fill_diagonal(likeness, -1)
    most = min(NEIGHBOURS, len(likeness) - 1)
    return np.argpartition(-likeness, most - 1, axis=1)[:, :most]
