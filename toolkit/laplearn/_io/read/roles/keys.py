"""Find the keys of a table that has a row a reading: its meter, phase, quantity and unit.

1. A column whose cells are phases, units or quantities has that role.
2. If many rows share a time, the id is the column that tells them apart (`identity`).
3. If not, the rows are of one meter or each has its own moments. The id is then the column that
   looks most like one, unless the table has a column a node.
"""

from collections.abc import Collection, Sequence

from laplearn._io.read.roles import identity, quality, words
from laplearn._io.read.roles.census import Census
from laplearn._io.read.roles.column import Column
from laplearn._io.read.roles.quantities import PHASE, Channel, classify, describe
from laplearn._units import UNITS

MOST_PHASE_LABELS = 4
"""Three phases and a neutral, or a total."""
LONGEST_PHASE_LABEL = 8
"""The most characters of a phase's label."""
SHORTEST_CODE = 4
"""The fewest digits of an id that nothing else shows to be one. A slack bus's 1.0 has fewer."""

Keys = dict[str, Column]
"""By role: any of meter, phase, quantity, direction and unit."""


def keys_by_cells(labels: Sequence[Column]) -> Keys:
    """Return the columns that hold phases, units or quantities."""
    keys: Keys = {}
    for column in labels:
        cells = set(column.cells)
        is_short = all(len(cell) <= LONGEST_PHASE_LABEL for cell in cells)
        if column.is_called(words.PHASE) and len(cells) <= MOST_PHASE_LABELS and is_short:
            keys["phase"] = column
        elif column.is_numeric or column.is_called(words.METER, words.DEVICE):
            continue
        elif column.is_called(words.UNIT) and (
            len(cells) <= 2 or any(map(_tells_a_quantity, cells))
        ):
            keys["unit"] = column
        elif all(cell.lower() in UNITS for cell in cells) and cells != {quality.ACTUAL}:
            keys.setdefault("unit", column)
        elif all(
            (named := describe(cell, has_meter=False)).kind and not named.meter for cell in cells
        ):
            keys["quantity"] = column
    return keys


def node_columns(columns: Sequence[Column]) -> list[Column]:
    """Return the columns of numbers that are called like no quantity, if they are most: the nodes.

    Whole numbers count if they fluctuate over more values than a code has.
    """
    named = [column for column in columns if column.is_called_a_reading]
    others = [c for c in columns if c.is_numeric and c not in named and not c.is_counter]
    nodes = [
        column
        for column in others
        if not column.is_label
        or (column.fluctuates and len(set(column.cells)) > quality.MOST_CODES)
    ]
    return nodes if len(nodes) > len(named) + 1 else []


def find_id(
    census: Census, known: Sequence[Column], columns: Sequence[Column], nodes: Collection[str]
) -> Column | None:
    """Return the one of these columns that names the meters, or None.

    ``known`` are the times, and then the other keys. ``nodes`` are names that another input has.
    """
    labels = [
        c for c in columns if c.is_label and not c.is_called_a_reading and not _numbers_rows(c)
    ]
    labels.sort(
        key=lambda c: (set(c.cells).isdisjoint(nodes), _rank_by_name(c), -len(set(c.cells)))
    )
    likely = [column for column in labels if _looks_like_an_id(column)]
    wide = node_columns([column for column in columns if not column.is_called(*words.IDS)])
    is_plain = len(likely) == len(labels) == 1 and not wide  # so nothing needs to be counted
    if labels and not is_plain and (counted := _counted_id(census, known, labels)):
        # A table with a column a node may hold a few cases, one below the other.
        is_a_case = census.distinct([counted]) < len(wide)
        return None if is_a_case and not counted.is_called(*words.IDS) else counted
    if not likely:
        return None
    has_figures = any(column.is_called_a_reading for column in columns)
    is_sure = likely[0].is_called(words.METER) and has_figures
    return likely[0] if is_sure or not wide else None


def further_keys(
    census: Census, times: Sequence[Column], keys: Keys, labels: Sequence[Column]
) -> Keys:
    """Return the keys that only headers suggest, if they name or tell apart a meter's rows."""
    found = {
        role: column for role, column in _keys_by_name(labels, keys).items() if role not in keys
    }
    for role, column in list(found.items()):
        if not any(map(_tells_a_quantity, column.cells)):
            others = [*times, *keys.values(), *(key for key in found.values() if key is not column)]
            is_needed = census.repeats(others) > census.repeats([*others, column])
            if not (is_needed and identity.lasting(census, times, [column])):
                del found[role]
    return found


def _counted_id(census: Census, known: Sequence[Column], labels: list[Column]) -> Column | None:
    """Return the label that tells apart the rows which the ``known`` columns leave alike."""
    if not identity.leave_rows_alike(census, known):
        return None
    lasting = identity.lasting(census, known[:1], labels)
    further = list(_keys_by_name(lasting, {}).values())
    candidates = [column for column in lasting if column not in further]
    if candidates and identity.leave_rows_alike(census, [*known, *further]):
        return identity.id_column(census, [*known, *further], candidates)
    # What seemed a further key is enough, as a "channel" may be. An id would be constant beside it.
    return next(
        (column for column in lasting if column.is_called(*words.IDS)), next(iter(further), None)
    )


def _keys_by_name(labels: Sequence[Column], known: Keys) -> Keys:
    """Return the columns that may hold a quantity, a direction or a phase."""
    keys: Keys = {}
    for column in labels:
        if column.is_called(words.QUANTITY):
            if "quantity" not in known | keys:
                keys["quantity"] = column
            elif all(Channel("", label=cell).direction for cell in column.cells):
                keys.setdefault("direction", column)
        elif not (column.is_numeric or column.is_called(*words.KEYS)) and all(
            map(PHASE.fullmatch, column.cells)
        ):
            keys.setdefault("phase", column)
    return keys


def _tells_a_quantity(cell: str) -> bool:
    """Return whether a cell names a quantity, a unit, or import or export."""
    return bool(classify(cell)[0] or Channel("", label=cell).direction)


def _rank_by_name(column: Column) -> int:
    """Return how surely a header is that of the ids; 0 is the surest."""
    return next(
        (rank for rank, ids in enumerate(words.IDS) if column.is_called(ids)), len(words.IDS)
    )


def _numbers_rows(column: Column) -> bool:
    """Return whether a column counts up, under a counter's name or none. An "id" may be either."""
    return (
        column.is_called(words.COUNTER) and not column.is_called(*words.IDS) and column.is_counter
    )


def _looks_like_an_id(column: Column) -> bool:
    """Return whether a label is called an id, or holds names, or long numbers that repeat."""
    if column.is_called(*words.IDS):
        return not (column.is_called(words.COUNTER) and column.is_counter)
    if not column.is_numeric:
        return not quality.is_quality(column)
    cells = column.cells
    return len(set(cells)) < len(cells) and len(cells[0]) >= SHORTEST_CODE and cells[0].isdigit()
