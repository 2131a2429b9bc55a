"""One group's tree, from whatever was measured."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from scipy.special import ndtr

from lapcore.errors import InputError
from lapcore.lowlevel import Array, Indices, Mask, single_thread
from laplearn._feeder import settings
from laplearn._feeder.clusters import Solution, parents, search
from laplearn._feeder.currents import CurrentFitter
from laplearn._feeder.groups import Groups, families
from laplearn._feeder.power import Currents
from laplearn._feeder.rows import changes_of, slots_of
from laplearn._feeder.voltages import VoltageFitter
from laplearn._progress import tell
from laplearn._stats.gaps import fitted
from laplearn._stats.time_filter import filter_rows
from laplearn._table import Piece


@dataclass(frozen=True, eq=False)
class Tree:
    """The meters' own lines come first, and then one for each junction."""

    below: Mask
    resistances: Array
    reactances: Array
    support: Array
    looped: bool = False
    in_ohms: bool = False

    @property
    def parents(self) -> Indices:
        return parents(self.below)

    @property
    def at_junctions(self) -> int:
        """The number of meters that have next to no line of their own."""
        own, shared = np.split(self.resistances, [len(self.below)])
        return int((own < 0.05 * np.median(shared)).sum()) if len(shared) else 0

    @classmethod
    def star(cls, size: int) -> "Tree":
        nothing = np.full(size, np.nan)
        return cls(np.eye(size, dtype=bool), nothing, nothing, np.zeros(size))

    @classmethod
    def of(cls, fit: Solution, scores: Array, reactances: Array | None = None) -> "Tree":
        size, lines = fit.below.shape
        # Misfit makes z-scores less telling than they look: 3.5 is right about four times in five.
        support = np.minimum(ndtr((scores - 1.5) / 2.4), 0.99)
        support[size:][fit.below[:, size:].all(axis=0)] = 1
        support[:size] = np.r_[support, 1][
            parents(fit.below)[:size]
        ]  # a meter is as sure as its junction
        reactances = np.full(lines, np.nan) if reactances is None else reactances
        return cls(fit.below, fit.resistances.copy(), reactances, support.round(3), fit.looped)


def from_voltages(changes: Array) -> Tree:
    """Resistances come out as volts of drop for a typical home's change of load."""
    count, size = changes.shape
    if size < 2:
        return Tree.star(size)
    gaps = np.isnan(changes).mean(axis=0)
    scatter = fitted(changes)[0]
    count = scatter.count * settings.ROW_WORTH * max(1 - gaps.mean(), 0.1) ** 2
    fitter = VoltageFitter(scatter.covariance, count)
    fit, scores = search(fitter, *fitter.start())
    tree = Tree.of(fit, scores)
    return replace(tree, resistances=tree.resistances * fitter.unit)


def from_currents(
    changes: Array, active: Array, reactive: Array | None, others: Array
) -> Tree | None:
    """Return None if the currents do not explain the voltages."""
    if not active.any():
        return None
    fitter = CurrentFitter(-changes, active, reactive, others)
    fit, scores = fitter.tree()
    if not fitter.explains:
        return None
    extra = fit.values[len(fit.resistances) :]
    reactances = None if reactive is None else extra + settings.USUAL_X * fit.resistances
    if reactances is not None and reactances @ fit.below.sum(axis=0) < 0:  # Q has the other sign
        reactances = -reactances
    tree = Tree.of(fit, scores, reactances)
    for figures in tree.resistances, tree.reactances:
        figures[: active.shape[1]][~active.any(axis=0)] = np.nan  # no current, so no telling
    return replace(tree, in_ohms=True)


def group_trees(
    groups: Groups,
    volts: Piece,
    slots: np.ndarray | None,
    flows: Currents | None,
    n_jobs: int | None,
) -> Iterator[Tree]:
    """Yield each group's tree."""
    members = groups.members
    if len(members[0]) > settings.MOST_IN_A_GROUP:
        raise InputError(
            f"{len(members[0])} meters seem to share one phase of one transformer, and the "
            f"limit is {settings.MOST_IN_A_GROUP}; are these customers' voltages?"
        )
    if flows is not None:
        volts, slots = flows.volts, slots_of(flows.volts)
    changes = changes_of(volts.values, slots, settings.MEMORY)
    if flows is not None:
        changes[np.isnan(filter_rows(flows.active, 1)).all(axis=1)] = np.nan
    given = () if flows is None else (flows.active, flows.reactive)
    loads = [
        np.nan_to_num(changes_of(one, slots, settings.MEMORY)) for one in given if one is not None
    ]

    def job(group: int, family: list[int]) -> Any:
        others = [one[:, members[k]] for k in family if k != group for one in loads]
        if 5 * sum(one.shape[1] for one in others) > len(changes):  # too few rows for each
            others = [one.sum(axis=1, keepdims=True) for one in others]
        own = [one[:, members[group]] for one in loads]
        return delayed(_tree)(changes[:, members[group]], own, np.hstack([changes[:, :0], *others]))

    jobs = map(job, range(len(members)), families(groups.signals))
    workers = Parallel(n_jobs if len(groups.labels) > 400 else 1, return_as="generator")
    for done, tree in enumerate(workers(jobs), 1):
        tell("fitting the trees", extra={"share": done / len(members)})
        yield tree


def _tree(changes: Array, loads: list[Array], others: Array) -> Tree:
    """Return a group's tree: from its currents if they explain its voltages, or from those."""
    kept = ~np.isnan(changes).all(axis=1)
    changes, loads = changes[kept], [one[kept] for one in loads]
    with single_thread(), np.errstate(all="ignore"):
        reactive = loads[1] if len(loads) > 1 else None
        tree = from_currents(changes, loads[0], reactive, others[kept]) if loads else None
        return tree or from_voltages(changes)
