"""Where the network on record and the data disagree."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lapcore.errors import InputError
from laplearn._diagnostics import Note, listed, note
from laplearn._ids import IdIndex
from laplearn._io.read.cells.text import existing
from laplearn._io.record import FEWEST_MATCHED
from laplearn._mesh.result import LearnedNetwork
from laplearn._networks import epanet, matpower, stored_networks
from laplearn._networks.accuracy import f_score
from laplearn._networks.network import Network

Line = tuple[str, str]
DISAGREEMENTS = {
    "not_in_data": "On record, but not shown by the data",
    "not_on_record": "Shown by the data, but not on record",
    "unchecked": "On record, but beyond these data (closed, or at the reference or at an "
    "unmeasured or merged node)",
}


def read_network(path: Path, names: list[str]) -> Network:
    """Return the network on record, after checking that it shares nodes with the table."""
    suffix = existing(path).suffix.lower()
    if suffix == ".inp":
        record = epanet.read(path)
    elif suffix == ".m":
        record = matpower.read(path, "unit")
    else:
        record = stored_networks.read_edge_list(path, weighted=False)
    columns = IdIndex(names)
    matched = sum(columns.find(node) is not None for node in record.nodes)
    if matched < max(2, FEWEST_MATCHED * min(len(names), len(record.nodes))):
        raise InputError(
            f"the nodes of {path} ({listed(record.nodes)}) hardly match the table's "
            f"({listed(names)})"
        )
    return record


@dataclass(frozen=True)
class Comparison:
    confirmed: list[Line]
    not_in_data: list[Line]
    """On record, between nodes that the data tell apart, and not found."""
    not_on_record: list[Line]
    unchecked: list[Line]
    """On record, but at the reference, at an unmeasured node, within a merged group, or shut."""
    unmeasured: list[str]
    positions: dict[Hashable, tuple[float, float]]

    def notes(self) -> Iterator[Note]:
        """Yield a warning if the record has nodes that the table lacks."""
        if self.unmeasured:
            yield note(
                "unmeasured_nodes", count=len(self.unmeasured), nodes=listed(self.unmeasured)
            )

    def summary(self) -> dict[str, Any]:
        """Return the ``comparison`` of summary.json."""
        counts = map(len, (self.confirmed, self.not_on_record, self.not_in_data))
        checked = self.confirmed or self.not_on_record or self.not_in_data
        return {
            "f_score": float(f_score(*counts)) if checked else None,
            "confirmed": self.confirmed,
            "not_in_data": self.not_in_data,
            "not_on_record": self.not_on_record,
            "unchecked": self.unchecked,
            "unmeasured_nodes": self.unmeasured,
        }


def compare(network: LearnedNetwork, record: Network) -> Comparison:
    """Return the lines on which a learned network and the record agree and disagree."""
    graph = network.graph()
    references = network.references
    names: list[Any] = network.names
    columns = IdIndex(names)
    name_of = {
        node: names[index] for node in record.nodes if (index := columns.find(node)) is not None
    }
    leader = {node: node for node in graph if node not in references or graph.degree[node]}
    leader |= {member: group[0] for group in network.merged for member in group}
    node_of = {node: leader[name] for node, name in name_of.items() if name in leader}

    on_record: dict[frozenset[str], Line] = {}
    unchecked = []
    found = {frozenset(edge): edge for edge in graph.edges}
    for source, target, _ in record.edges():
        ends = node_of.get(source), node_of.get(target)
        shut = frozenset((source, target)) in record.may_be_shut and frozenset(ends) not in found
        if ends[0] is None or ends[1] is None or ends[0] == ends[1] or shut:
            unchecked.append((source, target))
        else:
            on_record[frozenset((ends[0], ends[1]))] = (ends[0], ends[1])
    return Comparison(
        confirmed=[line for key, line in found.items() if key in on_record],
        not_in_data=[line for key, line in on_record.items() if key not in found],
        not_on_record=[line for key, line in found.items() if key not in on_record],
        unchecked=unchecked,
        unmeasured=[
            node
            for node in record.nodes
            if node not in node_of
            and node not in record.sources
            and name_of.get(node) not in references
        ],
        positions={name_of[node]: at for node, at in record.positions.items() if node in name_of},
    )
