"""EPANET models."""

import tempfile
import warnings
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lapcore.errors import InputError, import_extra
from lapcore.lowlevel import Array
from laplearn._io.write.atomic import PathLike
from laplearn._networks import toolkit as en
from laplearn._networks.network import Network, Position, from_edges

FORMULAS = ("H-W", "D-W", "C-M")


class Link(NamedTuple):
    source: str
    target: str
    may_be_shut: bool
    pipe: tuple[float, float, float] = (np.nan,) * 3
    """Diameter and length in metres, and roughness, which for Darcy–Weisbach is in metres too."""


class EpanetModel(NamedTuple):
    junctions: list[str]
    sources: list[str]
    links: list[Link]
    positions: dict[str, Position]
    formula: str


def bundled(name: str) -> Path:
    """Return the file of a model that WNTR ships."""
    library = import_extra("wntr", "networks").library.model_library
    if name not in library.model_name_list:
        shipped = ", ".join(sorted(library.model_name_list))
        raise InputError(f"WNTR ships no model named {name!r}; it has {shipped}")
    return Path(library.get_filepath(name))


def read(path: PathLike, weight: str = "unit") -> Network:
    """Return every node and link, whatever its initial status: controls may open it later."""
    try:
        model = _by_epanet(path)
    except InputError as refusal:
        try:
            model = _by_wntr(path)
        except Exception:  # WNTR's reader raises anything from KeyError up
            raise refusal from None
    links = model.links
    placed = len(set(model.positions.values())) > 1
    weights = _conductances(model) if weight == "conductance" else np.ones(len(links))
    edges = [(*link[:2], float(value)) for link, value in zip(links, weights, strict=True)]
    nodes = model.junctions + model.sources
    network = from_edges(nodes, edges, model.sources, model.positions if placed else None)
    certain = {frozenset(link[:2]) for link in links if not link.may_be_shut}
    return replace(network, may_be_shut=frozenset(frozenset(link[:2]) for link in links) - certain)


def _by_epanet(path: PathLike) -> EpanetModel:
    """Return the model as EPANET's own engine reads it."""
    with en.opened(path) as project:
        names = {node: project.name("node", node) for node in project.indices(en.NODES)}
        kinds = {node: project.integer("nodetype", node) for node in names}
        formula = FORMULAS[int(project.get("option", en.HEADLOSS_FORMULA))]
        length, diameter = (1, 1e-3) if project.metric else (en.FOOT, en.FOOT / 12)
        units = {
            en.DIAMETER: diameter,
            en.LENGTH: length,
            en.ROUGHNESS: length / 1000 if formula == "D-W" else 1,
        }
        links = []
        positions = {}
        for index in project.indices(en.LINKS):
            source, target = (names[end] for end in project.integer("linknodes", index, count=2))
            kind = project.integer("linktype", index)
            shut = kind == en.CHECK_VALVE or not project.get("linkvalue", index, en.INITIAL_STATUS)
            links.append(link := Link(source, target, shut))
            if kind <= en.PIPE:
                pipe = tuple(project.get("linkvalue", index, key) * units[key] for key in units)
                links[-1] = link._replace(pipe=pipe)
        for node, name in names.items():
            with suppress(InputError):  # it has no coordinates
                positions[name] = project.get("coord", node, count=2)
    junctions = [names[node] for node in names if kinds[node] == en.JUNCTION]
    sources = [names[node] for node in sorted(names, key=kinds.__getitem__)][len(junctions) :]
    return EpanetModel(junctions, sources, links, positions, formula)


def _by_wntr(path: PathLike) -> EpanetModel:
    """Return a model that is too incomplete for EPANET, such as one without a reservoir."""
    content, encoding = en.model_bytes(path)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        clean = Path(folder, "model.inp")
        clean.write_text("[OPTIONS]\nUnits GPM\n" + content.decode(encoding, "replace"), "utf-8")
        model = import_extra("wntr", "networks").network.read_inpfile(str(clean))
    links = [
        Link(link.start_node_name, link.end_node_name, str(link.initial_status) == "Closed")
        for _, link in model.links()
    ]
    for index, (_, link) in enumerate(model.links()):
        if link.link_type == "Pipe":
            links[index] = links[index]._replace(pipe=(link.diameter, link.length, link.roughness))
    positions = {name: tuple(node.coordinates) for name, node in model.nodes()}
    sources = model.reservoir_name_list + model.tank_name_list
    formula = model.options.hydraulic
    return EpanetModel(model.junction_name_list, sources, links, positions, formula.headloss)


def _conductances(model: EpanetModel) -> Array:
    """Return each pipe's flow at unit head loss, over the median; 1 for pumps and valves.

    Shapes: the result (links,).
    """
    diameter, length, roughness = np.array([link.pipe for link in model.links]).reshape(-1, 3).T
    length = np.where(length > 0, length, np.nan)
    if model.formula == "H-W":
        flows = roughness * diameter**2.63 / length**0.54
    elif model.formula == "C-M":
        flows = diameter ** (8 / 3) / (roughness * length**0.5)
    else:  # Swamee and Jain's friction factor, for water at 1 m/s
        friction = (
            0.25 / np.log10(roughness / (3.7 * diameter) + 5.74 / (1e6 * diameter) ** 0.9) ** 2
        )
        flows = diameter**2.5 / (friction * length) ** 0.5
    return np.nan_to_num(flows / np.nanmedian(flows), nan=1.0)
