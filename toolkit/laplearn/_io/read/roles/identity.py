"""Find, by counting, the columns that tell a long table's rows apart. Words only break ties."""

from collections.abc import Sequence

from lapcore.errors import InputError
from laplearn._io.read.roles.census import Census
from laplearn._io.read.roles.layout import Layout

RARE = 0.05
"""The share of the rows that may repeat a time by accident, as when the clocks go back."""
LASTING = 0.1
"""The share of a table's moments at which a meter reports on average, at the least."""
FEWEST_ROWS_AN_ID = 3
"""With fewer, a column numbers the rows and not the meters."""
OVERLAP = 0.1
"""The share of one meter's rows that may clash, as on the day of an exchange."""
MOST_EXCHANGED = 1.5
"""Serial numbers for each premises, beyond which the meters may as well be the ones that stay."""


def times_repeat(census: Census, known: Sequence[int]) -> bool:
    """Return whether the ``known`` columns leave many rows alike, so that an id is needed."""
    return census.repeats(known) > RARE * census.rows


def lasting(census: Census, times: Sequence[int], candidates: Sequence[int]) -> list[int]:
    """Return the candidates whose entries come again and again, as a meter's id does."""
    fewest = max(FEWEST_ROWS_AN_ID, LASTING * census.distinct(times) / len(census.laid_out))
    return [j for j in candidates if census.rows >= fewest * census.distinct([j])]


def id_column(
    layout: Layout, census: Census, known: Sequence[int], candidates: Sequence[int]
) -> int:
    """Return the candidate that makes the rows unique, together with the ``known`` columns.

    Of several, it is the one with the fewest ids: a premises outlasts its meters' serial numbers.
    Of several that are equally good, it is the first.
    """
    repeats = {j: census.repeats([*(k for k in known if k != j), j]) for j in candidates}
    ids = {j: census.distinct([j]) for j in candidates}
    fewest = min(repeats.values())
    fitting = [j for j in candidates if repeats[j] <= fewest + OVERLAP * census.rows / ids[j]]
    best = min(fitting, key=ids.__getitem__)
    for rival in fitting:
        is_finer = census.distinct([best, rival]) == ids[rival] < MOST_EXCHANGED * ids[best]
        if not is_finer and fewest <= RARE * census.rows:
            names = [f"{layout.name(j) or j + 1!r} ({ids[j]:,} ids)" for j in (best, rival)]
            raise InputError(
                f"the columns {names[0]} and {names[1]} could each name the meters, and they "
                "disagree; choose with the option 'id_column' (--id-column)"
            )
    return best


def time_column(census: Census, clocks: Sequence[int], labels: Sequence[int]) -> int:
    """Return, of several columns of dates and times, the one at which the readings were taken.

    It tells the rows apart, as the time of the export does not. And meters share it, as they do
    not share the time at which a reading arrived.
    """
    labels = [j for j in labels if census.rows >= census.distinct([j]) ** 1.25]  # no rows' numbers
    repeats = {j: census.repeats([j, *labels]) for j in clocks}
    fitting = [j for j in clocks if repeats[j] <= min(repeats.values()) + RARE * census.rows]
    fewest = min(census.distinct([j]) for j in fitting)
    return next(j for j in fitting if census.distinct([j]) <= (1 + RARE) * fewest)
