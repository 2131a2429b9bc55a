"""From a network's entry in the config to its grounded Laplacian."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from scipy import sparse

from lapcore.errors import InputError
from lapcore.lowlevel import factorise
from laplearn.lowlevel.network_sources import Network, epanet, matpower, stored_networks
from laplearn_study.simulate.generators import GENERATORS, Spec, generate

_BUNDLED = {"matpower": matpower.bundled, "epanet": epanet.bundled}
SOURCES: dict[str, Callable[[Spec], Network]] = {
    **dict.fromkeys(GENERATORS, generate),
    "matpower": lambda spec: matpower.read(
        source_file(spec), spec.get("weight", "inverse_reactance")
    ),
    "epanet": lambda spec: epanet.read(source_file(spec), spec.get("weight", "unit")),
    "matrix": lambda spec: stored_networks.read_matrix(source_file(spec)),
    "edge_list": lambda spec: stored_networks.read_edge_list(source_file(spec)),
}


def source_file(spec: Spec) -> Path:
    """Return the file of a network that is not generated."""
    return _BUNDLED[spec["source"]](spec["case"]) if "case" in spec else Path(spec["path"])


def build(spec: Spec) -> Network:
    """Load, scale and ground a network. The result is positive definite and has edges."""
    network = SOURCES[spec["source"]](spec)
    network = replace(network, laplacian=network.laplacian * spec.get("scale", 1))
    network = ground(network, **spec.get("grounding", {}))
    if not network.edges():
        raise InputError("the network has no edges, so there is nothing to recover")
    margin = sparse.diags_array(1e-13 * network.laplacian.diagonal())
    if factorise(network.laplacian - margin) is None:
        raise InputError(
            "the Laplacian is not positive definite: set grounding.shift, or name a node of "
            "every connected part in grounding.remove"
        )
    return network


def ground(network: Network, remove: str | list[str] | None = None, shift: float = 0) -> Network:
    """Delete the reference nodes' rows and columns, then add ``shift`` to the diagonal."""
    if remove == "sources" and not network.sources:
        raise InputError("grounding.remove: this network marks no sources; list nodes by name")
    removed = set(network.sources if remove == "sources" else map(str, remove or ()))
    if unknown := removed - set(network.nodes):
        raise InputError(f"grounding.remove: there is no node {min(unknown)!r}")
    kept = [index for index, name in enumerate(network.nodes) if name not in removed]
    laplacian = network.laplacian[kept][:, kept] + shift * sparse.eye_array(len(kept))
    nodes = tuple(network.nodes[index] for index in kept)
    positions = {name: network.positions[name] for name in nodes if name in network.positions}
    return Network(nodes, sparse.csr_array(laplacian), (), positions)
