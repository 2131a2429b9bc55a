"""Heads from EPANET's hydraulics."""

import ctypes
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.signal import lfilter

from lapcore.errors import InputError
from lapcore.lowlevel import Array
from laplearn.lowlevel.files import PathLike
from laplearn.lowlevel.network_sources import toolkit as en

UNSOLVED = (1, 2, 3)
"""EPANET's warnings that the network is unbalanced, unstable or disconnected."""
DURATION = 0
"""EPANET's code for the length of a run."""
HYDRAULIC_STEP = 1
"""EPANET's code for the step of a run."""
PATTERN_STEP = 3
"""For the step of its patterns."""
PATTERN_START = 4
"""For their start."""
REPORT_STEP = 5
"""For the step of its reports."""
REPORT_START = 6
"""For their start."""
TANK = 2
"""The type of a tank."""
CAN_OVERFLOW = 26
"""The code for whether a tank may overflow."""
HOUR = 3600
"""Seconds."""
ABSURD_HEAD = 1e5
"""A head beyond it shows a part of the network that is cut off."""
DEMAND_MEMORY = 0.5
"""The correlation of a junction's own variation from one hour to the next."""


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
        """Return the heads (p, N) in metres, of steady states with these injections (p, N)."""
        heads = np.empty_like(injections)
        warned = Counter[int]()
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


@dataclass(frozen=True)
class ExtendedPeriod:
    """Runs the model through time, a sample an hour, with its patterns, tanks and controls.

    Each demand also varies by the share ``variation`` of itself, so a junction without demand has
    none. Pumps switch as the model says, and a full tank overflows. Heads are in metres.
    """

    path: PathLike
    nodes: Sequence[str]
    variation: float

    def __call__(self, injections: Array) -> Array:
        """Return hourly heads (p, N) in metres, with demands that the injections (p, N) vary."""
        lasting = lfilter([(1 - DEMAND_MEMORY**2) ** 0.5], [1, -DEMAND_MEMORY], injections)
        factors = np.exp(-self.variation * lasting - self.variation**2 / 2)
        heads = np.empty_like(injections)
        with en.opened(self.path, to_simulate=True) as project:
            index_of = {project.name("node", index): index for index in project.indices(en.NODES)}
            indices = [index_of[node] for node in self.nodes]
            demands = [
                (place, index, category, project.get("basedemand", index, category))
                for place, index in enumerate(indices)
                for category in range(1, project.integer("numdemands", index) + 1)
            ]
            demands = [
                demand for demand in demands if demand[-1] > 0
            ]  # a supply keeps to its pattern
            for node in project.indices(en.NODES):
                if project.integer("nodetype", node) == TANK:
                    project.call("setnodevalue", node, CAN_OVERFLOW, 1.0)
            for sample, solve in enumerate(_hours(project, heads.shape[1])):
                for place, index, category, base in demands:
                    project.call("setbasedemand", index, category, base * factors[place, sample])
                if (code := solve()) in UNSOLVED:
                    raise InputError(f"hour {sample} has no solution. {project.explain(code)}")
                heads[:, sample] = [project.get("nodevalue", index, en.HEAD) for index in indices]
                if np.abs(heads[:, sample]).max() > ABSURD_HEAD:
                    raise InputError(f"at hour {sample} some junctions are cut off from all water")
            return heads * (1 if project.metric else en.FOOT)


def _hours(project: en.Project, count: int) -> Iterator[Callable[[], int]]:
    """Yield, for each hour, a function that solves it. The events between the hours are run too."""
    times = {DURATION: count * HOUR, REPORT_STEP: HOUR, HYDRAULIC_STEP: HOUR, REPORT_START: 0}
    for key, seconds in times.items():
        project.call("settimeparam", key, ctypes.c_long(seconds))
    project.call("setoption", en.ACCURACY, 1e-5)
    project.call("setoption", en.TRIALS, 200.0)
    project.call("setstatusreport", 0)
    project.call("openH")
    project.call("initH", 0)
    now = ctypes.c_long()
    step = ctypes.c_long()
    solve = partial(project.call, "runH", ctypes.byref(now))
    for hour in range(count):
        yield solve
        project.call("nextH", ctypes.byref(step))
        while step.value and now.value + step.value < (hour + 1) * HOUR:
            solve()
            project.call("nextH", ctypes.byref(step))
    project.call("closeH")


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
