"""Heads from EPANET's hydraulics."""

import ctypes
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lapcore.errors import InputError
from lapcore.lowlevel import Array
from laplearn.lowlevel.files import PathLike
from laplearn.lowlevel.networks import toolkit as en

UNSOLVED = (1, 2, 3)
"""EPANET's warnings that the network is unbalanced, unstable or disconnected."""
PATTERN_STEP, PATTERN_START = 3, 4


@dataclass(frozen=True)
class Hydraulics:
    """Solves one steady state a sample, varying every junction's demand around its first value.

    Tanks stay at their initial level. Controls and check valves are dropped and every link is
    opened, so that the network is the one that fits are scored on. Heads are in metres.
    """

    path: PathLike
    nodes: Sequence[str]
    variation: float

    def __call__(self, injections: Array) -> Array:
        heads, warned = np.empty_like(injections), Counter[int]()
        with en.opened(self.path, to_simulate=True) as project:
            index_of = {project.name("node", index): index for index in project.indices(en.NODES)}
            indices = [index_of[node] for node in self.nodes]
            pumps = _open_links(project, set(indices))
            base = np.array([_take_demand(project, index) for index in indices])
            step = self.variation * np.abs(base).mean()
            project.call("setoption", en.ACCURACY, 1e-5)
            project.call("setoption", en.TRIALS, 200.0)
            project.call("setstatusreport", 0)
            project.call("openH")
            for sample, column in enumerate(injections.T):
                for index, demand in zip(indices, (base - step * column).tolist(), strict=True):
                    project.call("setbasedemand", index, 1, demand)
                project.call("initH", 0)
                code = project.call("runH", ctypes.byref(ctypes.c_long()))
                if code in UNSOLVED:
                    raise InputError(f"sample {sample} has no solution. {project.explain(code)}")
                for pump in pumps:
                    if not project.get("linkvalue", pump, en.STATUS):
                        raise InputError(
                            f"in sample {sample} the pump {project.name('link', pump)} shuts, so "
                            "the network is not the one that fits are scored on"
                        )
                warned[code] += 1
                heads[:, sample] = [project.get("nodevalue", index, en.HEAD) for index in indices]
            project.call("closeH")
            for code in warned.keys() - {0}:
                print(f"In {warned[code]} of {heads.shape[1]} samples, {project.explain(code)}")
            return heads * (1 if project.metric else en.FOOT)


def _open_links(project: en.Project, junctions: set[int]) -> list[int]:
    """Return the pumps between junctions, which are the only edges that can still shut."""
    for kind, delete in (en.CONTROLS, "deletecontrol"), (en.RULES, "deleterule"):
        for index in reversed(project.indices(kind)):
            project.call(delete, index)
    pumps = []
    for link in project.indices(en.LINKS):
        kind = project.integer("linktype", link)
        if kind == en.CHECK_VALVE:
            project.call("setlinktype", ctypes.byref(ctypes.c_int(link)), en.PIPE, 0)
        if kind == en.PUMP:
            project.call("setlinkvalue", link, en.PUMP_PATTERN, 0.0)
            pumps += [link] * junctions.issuperset(project.integer("linknodes", link, count=2))
        if kind != en.PUMP or not project.get("linkvalue", link, en.INITIAL_STATUS):
            project.call("setlinkvalue", link, en.INITIAL_STATUS, 1.0)
    return pumps


def _take_demand(project: en.Project, node: int) -> float:
    """Return a junction's demand at time 0, and leave it with demands of 0 and no patterns."""
    step, start = (
        project.get("timeparam", key, kind=ctypes.c_long) for key in (PATTERN_STEP, PATTERN_START)
    )
    total = 0.0
    if not project.integer("numdemands", node):
        project.call("adddemand", node, 0.0, b"", b"")
    for category in range(1, project.integer("numdemands", node) + 1):
        factor = 1.0
        if pattern := project.integer("demandpattern", node, category):
            period = start // step % project.integer("patternlen", pattern) + 1
            factor = project.get("patternvalue", pattern, period)
        total += factor * project.get("basedemand", node, category)
        project.call("setbasedemand", node, category, 0.0)
        project.call("setdemandpattern", node, category, 0)
    return total
