"""When the sparse search is used, and its result as a learned network.

    200 nodes or more    sparse; dense if that finds noise, or misfits while noise is possible
    fewer                dense; sparse if the plain model misfits, and the quietest star rules
                         noise out

Without silent nodes, the dense search does better on water of up to 1,500 nodes, and up to 400
nodes on a few common loads or under two rows a node. It also takes all tables of under 50 rows.
"""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from lapcore.errors import InputError
from lapcore.lowlevel import Array, threads_for
from laplearn._diagnostics import Note, listed, note
from laplearn._mesh import assess, doubts
from laplearn._mesh.filtering import NodeSeries
from laplearn._mesh.model.data import Observations
from laplearn._mesh.network_fit import is_plain
from laplearn._mesh.prior import PriorKnowledge
from laplearn._mesh.result import LearnedNetwork
from laplearn._mesh.settings import SETTINGS
from laplearn._mesh.sparse.estimate import SparseResult, SparseSearch, SparseTask
from laplearn._mesh.sparse.samples import Samples
from laplearn._stats import prepare
from laplearn._stats.injections import Injections
from laplearn._stats.nodes import Nodes
from laplearn._stats.wide import WideTable
from laplearn._table import MOST_DENSE, WIDE

SPARSE_FROM = 200
"""The nodes from which the sparse search comes first. Among fewer, a plain dense one is quick."""
FEWEST_SPARSE_NODES = 8
"""With fewer, the quietest star says little of the meters' noise."""
FEWEST_SPARSE_ROWS = 50
"""With fewer, a star can fit by chance."""
ROWS_A_NODE = 2
"""With fewer, the dense search finds more lines."""
MOST_DENSE_PIPES = 1500
"""The nodes up to which water gets the dense search, which is slow but errs less on pipes."""
SAMPLED_LINES = 2000
"""Evenly spread, from which a standing flow is judged."""


def learn_wide(
    table: WideTable, names: Sequence[Hashable], prior: PriorKnowledge
) -> LearnedNetwork | None:
    """Return the network behind a wide table; None if the dense search must take over."""
    nodes = table.nodes
    nodes.check()
    notes = [*table.notes, *nodes.notes]
    size, rows = table.root.shape
    may_be_dense = len(names) <= MOST_DENSE
    if rows < FEWEST_SPARSE_ROWS and not may_be_dense:
        raise InputError(
            f"too few rows: {size:,} nodes need at least {FEWEST_SPARSE_ROWS}, not {rows}"
        )
    if may_be_dense and (rows < FEWEST_SPARSE_ROWS or size < SPARSE_FROM):
        return None
    task = sparse_task(
        Samples(table.root, rows - 1, is_ordered=True, gaps=table.gaps), names, nodes, prior, notes
    )
    with threads_for(size), np.errstate(all="ignore"):
        search = SparseSearch(task)
        found = search.result()
    if may_be_dense and not _suffices(search, found, prior):
        return None
    suits_dense = size <= MOST_DENSE_PIPES and not found.is_silent.any()
    if suits_dense and _is_water(found, task, table.means, prior):
        return None
    return as_learned(found, task, table.means, names, nodes, prior, notes)


def _is_water(found: SparseResult, task: SparseTask, means: Array, prior: PriorKnowledge) -> bool:
    """Return whether readings with these means (p,) are named as those of pipes, or behave so."""
    if prior.is_water or not task.raw.is_ordered:
        return prior.is_water
    return assess.is_curved(found.fit, task.raw.root.T * np.sqrt(task.raw.count + 1), means)


def samples_of(series: NodeSeries, rho: float) -> Samples:
    """Return the rows if all are at hand, and else a root of their filtered covariance."""
    moments = series.moments
    if moments.rows is not None and len(moments.rows) >= moments.count:
        rows = moments.rows[:, series.columns]
        rows = rows[~np.isnan(rows).all(axis=1)]
        if not np.isnan(rows).any():
            root = np.ascontiguousarray((rows - rows.mean(axis=0)).T) / np.sqrt(len(rows) - 1)
            return Samples(root, len(rows) - 1, is_ordered=True)
    evidence = series.filtered(rho)
    values, vectors = np.linalg.eigh(evidence.covariance)
    kept = slice(-min(len(values), moments.count), None)
    return Samples(
        vectors[:, kept] * np.sqrt(values[kept].clip(0)), evidence.count, is_ordered=False
    )


def sparse_task(
    samples: Samples,
    names: Sequence[Hashable],
    nodes: Nodes,
    prior: PriorKnowledge,
    notes: list[Note],
) -> SparseTask:
    """Return what the sparse search needs. It can use the injections' variances, and no more."""
    allowed = variances = None
    if prior.candidates is not None:
        allowed = prepare.candidate_pairs(prior.candidates, names, nodes, notes)
    if prior.injections:
        known = prior.injections.covariance
        alone = Injections(known if known.ndim == 1 else known.diagonal())
        variances = 1 / alone.precision(nodes, names, SETTINGS.variance_floor)
    return SparseTask(samples, allowed, variances, prior.radial)


def sparse_result(
    task: SparseTask, data: Observations, series: NodeSeries, rho: float, prior: PriorKnowledge
) -> tuple[SparseResult | None, bool]:
    """Return the sparse search's result, and whether that shows injections of low rank.

    The result is None where the dense search is needed, is better, or is as quick.
    """
    if task.raw.count < FEWEST_SPARSE_ROWS or data.size < FEWEST_SPARSE_NODES:
        return None, False
    search = SparseSearch(replace(task, variances=None))
    is_small = data.size < SPARSE_FROM
    if is_small and (not search.has_exact_meters or is_plain(data, series, rho)):
        return None, False
    found = search.result()
    if not _suffices(search, found, replace(prior, injections=None)):
        return None, False
    return found if _beats_dense(found, task, series, prior) else None, found.has_low_rank


def _beats_dense(
    found: SparseResult, task: SparseTask, series: NodeSeries, prior: PriorKnowledge
) -> bool:
    """Return whether the dense search is unlikely to improve on a result that suffices."""
    size = task.raw.size
    is_beyond_dense = found.has_low_rank or found.is_silent.any()
    if size > WIDE or (is_beyond_dense and found.has_own_memories):
        return True
    # The dense search is better in pipes, under a few nonlinear common loads, and with few rows.
    if series.moments.rounding is not None or assess.is_water(found.fit, series, prior):
        return False
    if found.has_own_memories or (found.fits and is_beyond_dense):
        return True
    is_simple = found.fits and "common_swings" not in found.fit.components
    return is_simple and task.raw.count >= ROWS_A_NODE * size


def _suffices(search: SparseSearch, found: SparseResult, prior: PriorKnowledge) -> bool:
    """Return whether nothing hints at meter noise, or at a fault in what the user gave."""
    if found.shows_noise:
        return False
    is_informed = prior.injections or prior.candidates is not None
    return found.fits or (search.has_exact_meters and not is_informed)


def as_learned(
    found: SparseResult,
    task: SparseTask,
    means: Array,
    names: Sequence[Hashable],
    nodes: Nodes,
    prior: PriorKnowledge,
    notes: list[Note],
) -> LearnedNetwork:
    """Return the sparse search's network with its warnings. ``means`` (p,) are the readings'."""
    fit, root, count = found.fit, task.raw.root, task.raw.count + 1
    _, first, second, values = fit.laplacian
    some = slice(None, None, 1 + len(first) // SAMPLED_LINES)
    drops = root[first[some]] - root[second[some]]
    if assess.has_standing_flow(
        (means[first] - means[second])[some], np.vecdot(drops, drops), count
    ):
        fit = replace(fit, errors=np.hypot(fit.errors, SETTINGS.linearisation_error * values))
    if _is_water(found, task, means, prior):
        fit = doubts.without_intervals(fit, notes)
    if silent := [names[column] for column in nodes.columns[found.is_silent]]:
        notes.append(note("silent_nodes", count=len(silent), nodes=listed(silent, 20)))
    if found.has_low_rank:
        notes.append(note("low_rank"))
    if found.shows_noise:
        notes.append(note("noise_unmodelled"))
    fit = doubts.at_merged_nodes(fit, nodes, notes)
    notes += doubts.warnings_about(fit, count, found.memory, found.memory)
    rho = max(found.memory, 0.0)
    return LearnedNetwork(list(names), nodes, fit, count, found.memory, rho, notes, silent)
