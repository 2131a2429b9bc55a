"""A utility's record of its meters, and how it matches the readings."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any

import networkx as nx
import pandas as pd

from lapcore.errors import InputError
from laplearn._account import Account
from laplearn._diagnostics import listed
from laplearn._ids import IdIndex, id_key, split_channel
from laplearn._io.labels import is_unknown, one_spelling, tidy_phases
from laplearn._io.read.cells.sheets import clean
from laplearn._io.read.roles.words import node_name
from laplearn._table import Table

FEWEST_MATCHED = 0.5
"""The share of the record's meters or of the readings', whichever are fewer, that must match."""
MANY_UNMATCHED = 0.1
"""If both sides have this share left over, the same meters may go by other ids."""
LABELS = ("phase", "transformer", "district", "circuit")
Entries = dict[str, dict[str, list[str]]]
"""By label and meter, the cells that a record has."""


@dataclass
class Record:
    phases: dict[str, str] = field(default_factory=dict)
    transformers: dict[str, str] = field(default_factory=dict)
    lines: nx.DiGraph = field(default_factory=nx.DiGraph)
    """Meters are nodes in it, as far as their bus is known."""
    districts: dict[str, str] = field(default_factory=dict)
    circuits: dict[str, str] = field(default_factory=dict)
    polyphase: set[str] = field(default_factory=set)
    """Meters on several phases."""
    meters: list[str] = field(default_factory=list)
    """All that it lists, also those of which it knows nothing."""
    account: Account = field(default_factory=Account)
    details: dict[str, dict[str, str]] = field(default_factory=dict)
    """By meter, the cells of the columns that have no role, such as an address."""

    def __bool__(self) -> bool:
        return bool(self.meters or self.phases or self.transformers or self.lines)


def tidied(entries: Entries, lines: nx.DiGraph, account: Account) -> Record:
    """Return the record that these cells make, with one spelling for each meter and label."""
    meters = list(dict.fromkeys(meter for by_meter in entries.values() for meter in by_meter))
    known: Entries = {label: {} for label in LABELS}
    for label, by_meter in entries.items():
        for meter, cells in by_meter.items() if label in LABELS else ():
            if stated := [cell for cell in cells if not is_unknown(cell)]:
                known[label][meter] = stated
        if label in LABELS[:2] and (
            unknown := [meter for meter in by_meter if meter not in known[label]]
        ):
            account.leave_out(label, "as the record does not know them", unknown)
    phases, polyphase, strange = tidy_phases(known["phase"])
    account.leave_out("label", "as they name no phase", strange)
    transformers, districts, circuits = (
        _single(label, known[label], account) for label in LABELS[1:]
    )
    return Record(phases, transformers, lines, districts, circuits, polyphase, meters, account)


def _single(label: str, cells: Mapping[str, list[str]], account: Account) -> dict[str, str]:
    """Return each meter's one label. A meter whose rows contradict each other gets none."""
    torn = {
        meter
        for meter, stated in cells.items()
        if len(stated) > 1 and len(set(map(id_key, stated))) > 1
    }
    account.leave_out(label, "as the record gives a meter several", sorted(torn))
    return one_spelling({meter: stated[0] for meter, stated in cells.items() if meter not in torn})


def from_labels(**given: Any) -> Record:
    """Return the record of mappings or Series by label, such as ``phase={"m1": "A"}``."""
    entries: Entries = {}
    for label, mapping in given.items():
        try:
            pairs = {} if mapping is None else dict(mapping)
        except (TypeError, ValueError):
            raise InputError("phases and transformers must map meters to labels") from None
        entries[label] = {
            str(m): ["" if pd.isna(v) else node_name(clean(v))] for m, v in pairs.items()
        }
    return tidied(entries, nx.DiGraph(), Account())


def against(record: Record, table: Table) -> tuple[Record, dict[str, Any] | None]:
    """Return what `_matched` does, or no counts for no record. The table takes the account."""
    if not record:
        return record, None
    matched, counts = _matched(replace(record, account=deepcopy(record.account)), table)
    table.account.absorb(matched.account, "record")
    return matched, counts


def _matched(record: Record, table: Table) -> tuple[Record, dict[str, Any]]:
    """Return the record by the table's nodes, and how many meters the two have in common.

    A row for a whole three-phase meter gives each of its channels the transformer.
    """
    nodes = list(map(str, table.names))
    listed_meters = record.meters or list({**record.phases, **record.transformers})
    ids = list(dict.fromkeys([*listed_meters, *record.lines]))
    entry_of = entries_of(nodes, table.meters, ids)
    meter_of = dict(zip(nodes, (meter for meter, _ in table.meters), strict=True))
    found = {meter_of[node] for node in entry_of}
    all_meters = list(dict.fromkeys(meter_of.values()))
    unrecorded = [meter for meter in all_meters if meter not in found]
    used = set(entry_of.values())
    unread = [name for name in listed_meters if name not in used]
    if len(found) < max(1, FEWEST_MATCHED * min(len(all_meters), len(listed_meters or ids))):
        entry = next((name for name in ids if name not in used), "")
        raise InputError(
            f"the record names {len(found) or 'none'} of the {len(all_meters)} meters: it has ids "
            f"such as {entry!r}, and the readings such as {unrecorded[0]!r}. If another column "
            "holds the meters, name it with the option 'record_columns'"
        )
    if len(unrecorded) > MANY_UNMATCHED * len(all_meters) and len(unread) > MANY_UNMATCHED * len(
        listed_meters
    ):
        record.account.warn(
            "record_incomplete",
            unrecorded=len(unrecorded),
            meter=unrecorded[0],
            unread=len(unread),
            entry=unread[0],
        )
    matched = _by_nodes(record, entry_of)
    comparable = matched.phases.keys() | matched.transformers.keys() | set(matched.lines)
    counts = {
        "compared": len({meter_of[node] for node in entry_of if node in comparable}),
        "phases_compared": len(matched.phases),
        "transformers_compared": len(matched.transformers),
        "missing_from_record": unrecorded,
        "missing_from_readings": unread,
    }
    return matched, counts


def entries_of(
    nodes: Sequence[str], meters: Sequence[tuple[str, str]], ids: Sequence[str]
) -> dict[str, str]:
    """Return the record's id for each node that has one: by the node's name, or its meter's."""
    index = IdIndex(ids)
    entry_of = {}
    for node, (meter, channel) in zip(nodes, meters, strict=True):
        tried = (
            node,
            f"{meter}_{channel}",
            meter,
            split_channel(node)[0] if node[-2:-1] == "L" else node,
        )
        places = (index.find(name) for name in tried)
        if (place := next((place for place in places if place is not None), None)) is not None:
            entry_of[node] = ids[place]
    # Nodes that differ only in spelling are different meters, and only the exact one is meant.
    meter_of = dict(zip(nodes, meters, strict=True))
    exact = {entry: meter_of[node][0] for node, entry in entry_of.items() if node == entry}
    return {
        n: entry
        for n, entry in entry_of.items()
        if exact.get(entry, meter_of[n][0]) == meter_of[n][0]
    }


def _by_nodes(record: Record, entry_of: Mapping[str, str]) -> Record:
    """Return what the record says of each node. A meter's phase says nothing of its channels."""
    nodes_of = defaultdict(list)
    for node, entry in entry_of.items():
        nodes_of[entry].append(node)

    def by_node(labels: Mapping[str, Any]) -> dict[str, Any]:
        return {node: labels[entry] for node, entry in entry_of.items() if entry in labels}

    several = [e for e, nodes in nodes_of.items() if len(nodes) > 1 and e in record.phases]
    several += [entry for entry in nodes_of if entry in record.polyphase]
    record.account.leave_out("phase", "as the meter is on several", several)
    phases = {
        n: phase for n, phase in by_node(record.phases).items() if len(nodes_of[entry_of[n]]) == 1
    }
    lines = nx.relabel_nodes(
        record.lines, {e: nodes[0] for e, nodes in nodes_of.items() if len(nodes) == 1}
    )
    lines.add_edges_from(
        (entry, node)
        for entry, nodes in nodes_of.items()
        if len(nodes) > 1 and entry in lines
        for node in nodes
    )
    return Record(
        phases,
        by_node(record.transformers),
        lines,
        meters=list(entry_of),
        account=record.account,
        details=by_node(record.details),
    )


def in_words(counts: Mapping[str, Any]) -> str:
    """Return the counts of `_matched` as a sentence."""
    absent = [
        f"{len(names):,} {words}" + (f" ({listed(names, 3)})" if names else "")
        for words, names in (
            ("missing from it", counts["missing_from_record"]),
            ("missing from the readings", counts["missing_from_readings"]),
        )
    ]
    return (
        f"{counts['compared']:,} meter(s) were compared with the record "
        f"({counts['phases_compared']:,} "
        f"phases, {counts['transformers_compared']:,} transformers); {'; '.join(absent)}."
    )
