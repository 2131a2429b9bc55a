"""Find, by counting, the columns that tell a long table's rows apart."""

from collections.abc import Sequence

from lapcore.errors import InputError
from laplearn._io.read.roles.census import Census
from laplearn._io.read.roles.column import Column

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


def leave_rows_alike(census: Census, columns: Sequence[Column]) -> bool:
    """Return whether many rows are the same in these columns, so that a further key is needed."""
    return census.repeats(columns) > RARE * census.rows


def lasting(census: Census, times: Sequence[Column], labels: Sequence[Column]) -> list[Column]:
    """Return the labels whose entries come again and again, as a meter's id does."""
    fewest = max(FEWEST_ROWS_AN_ID, LASTING * census.distinct(times) / len(census.laid_out))
    return [label for label in labels if census.rows >= fewest * census.distinct([label])]


def id_column(census: Census, known: Sequence[Column], candidates: Sequence[Column]) -> Column:
    """Return the candidate that makes the rows unique, together with the ``known`` columns.

    Of several, it is the one with the fewest ids: a premises outlasts its meters' serial numbers.
    Of several that are equally good, it is the first.
    """
    repeats = {column: census.repeats([*known, column]) for column in candidates}
    ids = {column: census.distinct([column]) for column in candidates}
    fewest = min(repeats.values())
    fitting = [c for c in candidates if repeats[c] <= fewest + OVERLAP * census.rows / ids[c]]
    best = min(fitting, key=ids.__getitem__)
    for rival in fitting:
        is_finer = census.distinct([best, rival]) == ids[rival] < MOST_EXCHANGED * ids[best]
        if not is_finer and fewest <= RARE * census.rows:
            first, second = (f"{c.name or c.place + 1!r} ({ids[c]:,} ids)" for c in (best, rival))
            raise InputError(
                f"the columns {first} and {second} could each name the meters, and they "
                "disagree; choose with the option 'id_column' (--id-column)"
            )
    return best


def time_column(census: Census, clocks: Sequence[Column], labels: Sequence[Column]) -> Column:
    """Return, of several columns of times, the one at which the readings were taken.

    It tells the rows apart, as the time of the export does not. And meters share it, as they do
    not share the time at which a reading arrived, or a row's number.
    """
    labels = [label for label in labels if census.rows >= census.distinct([label]) ** 1.25]
    repeats = {c: census.repeats([c, *(k for k in labels if k is not c)]) for c in clocks}
    fitting = [c for c in clocks if repeats[c] <= min(repeats.values()) + RARE * census.rows]
    fewest = min(census.distinct([clock]) for clock in fitting)
    return next(clock for clock in fitting if census.distinct([clock]) <= (1 + RARE) * fewest)
