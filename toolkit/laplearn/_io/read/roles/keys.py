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
from laplearn._io.read.roles.quantities import PHASE, Channel, classify, kind_of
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
        are_few_and_short = (
            len(cells) <= MOST_PHASE_LABELS and max(map(len, cells)) <= LONGEST_PHASE_LABEL
        )
        may_be_units = len(cells) <= 2 or any(map(_tells_a_quantity, cells))
        if column.is_called(words.PHASE) and are_few_and_short:
            keys["phase"] = column
        elif column.is_numeric or column.is_called(words.METER, words.DEVICE):
            continue
        elif column.is_called(words.UNIT) and may_be_units:
            keys["unit"] = column
        elif all(cell.lower() in UNITS for cell in cells) and cells != {quality.ACTUAL}:
            keys.setdefault("unit", column)
        elif all(map(kind_of, cells)):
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
    census: Census,
    times: Sequence[Column],
    keys: Keys,
    columns: Sequence[Column],
    nodes: Collection[str],
) -> Column | None:
    """Return the one of these columns that names the meters, or None.

    ``nodes`` are the names that another input has.
    """

    def rank(column: Column) -> tuple[bool, list[bool], int]:
        cells = set(column.cells)
        return not cells.isdisjoint(nodes), list(map(column.is_called, words.IDS)), len(cells)

    labels = sorted(filter(_may_be_an_id, columns), key=rank, reverse=True)
    likely = [column for column in labels if _looks_like_an_id(column)]
    wide = node_columns([column for column in columns if not column.is_called(*words.IDS)])
    is_plain = len(likely) == len(labels) == 1 and not wide  # so nothing needs to be counted
    if labels and not is_plain and (counted := _counted_id(census, times, keys, labels)):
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
    found = _keys_by_name(labels, keys)
    for role, column in list(found.items()):
        if not any(map(_tells_a_quantity, column.cells)):
            others = [*times, *keys.values(), *(key for key in found.values() if key is not column)]
            is_needed = census.repeats(others) > census.repeats([*others, column])
            if not (is_needed and identity.lasting(census, times, [column])):
                del found[role]
    return found


def _counted_id(
    census: Census, times: Sequence[Column], keys: Keys, labels: list[Column]
) -> Column | None:
    """Return the label that tells apart the rows which the times and keys leave alike, or None."""
    known = [*times, *keys.values()]
    if not identity.leave_rows_alike(census, known):
        return None
    lasting = identity.lasting(census, times, labels)
    further = list(_keys_by_name(lasting, {}).values())
    candidates = [column for column in lasting if column not in further]
    if candidates and identity.leave_rows_alike(census, known + further):
        return identity.id_column(census, known + further, candidates)
    # What seemed a further key is enough, as a "channel" may be. An id would be constant beside it.
    called_ids = [column for column in lasting if column.is_called(*words.IDS)]
    return next(iter(called_ids + further), None)


def _keys_by_name(labels: Sequence[Column], known: Keys) -> Keys:
    """Return the columns that may hold a quantity, a direction or a phase that is not ``known``."""
    keys: Keys = {}
    for column in labels:
        is_unnamed_text = not (column.is_numeric or column.is_called(*words.KEYS))
        if column.is_called(words.QUANTITY) and "quantity" not in known | keys:
            keys["quantity"] = column
        elif column.is_called(words.QUANTITY) and all(map(_direction, column.cells)):
            keys.setdefault("direction", column)
        elif is_unnamed_text and "phase" not in known and all(map(PHASE.fullmatch, column.cells)):
            keys.setdefault("phase", column)
    return keys


def _direction(cell: str) -> int:
    """Return 1 if a cell names import, −1 for export, and else 0."""
    return Channel("", label=cell).direction


def _tells_a_quantity(cell: str) -> bool:
    """Return whether a cell names a quantity, a unit, or import or export."""
    return bool(classify(cell)[0] or _direction(cell))


def _may_be_an_id(column: Column) -> bool:
    """Return whether a column is a label whose name is not that of a reading or a row number."""
    is_called_a_counter = column.is_called(words.COUNTER) and not column.is_called(*words.IDS)
    numbers_rows = is_called_a_counter and column.is_counter
    return column.is_label and not (column.is_called_a_reading or numbers_rows)


def _looks_like_an_id(column: Column) -> bool:
    """Return whether a label is called an id, or holds names, or long numbers that repeat."""
    if column.is_called(*words.IDS):
        return not (column.is_called(words.COUNTER) and column.is_counter)
    if not column.is_numeric:
        return not quality.is_quality(column)
    cells = column.cells
    return len(set(cells)) < len(cells) and len(cells[0]) >= SHORTEST_CODE and cells[0].isdigit()
