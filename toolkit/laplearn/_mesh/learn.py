"""From a table's statistics to a network, with what is known about its reliability.

1. The rows are filtered in time, by the ρ that `filtering` chooses.
2. The sparse search is tried (`sparse_route`). If it gives no result, the dense one runs
   (`network_fit`). If that misfits, the other filter is fitted too, and is taken if it does clearly
   better.
3. Known injections are used, unless the network is held more firmly without them.
4. Each line gets its support, and the whole its warnings (`assess`, `doubts`).

The method `l1` takes the paper's estimator (`penalised`) in place of steps 2 and 3.
"""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from lapcore.lowlevel import require_memory, threads_for
from laplearn._diagnostics import Note, note
from laplearn._limits import too_many_nodes
from laplearn._mesh import assess, doubts, penalised, regression
from laplearn._mesh.filtering import NodeSeries
from laplearn._mesh.model.data import Observations
from laplearn._mesh.network_fit import fit_network, plain_observations
from laplearn._mesh.prior import PriorKnowledge
from laplearn._mesh.result import LearnedNetwork, NetworkFit
from laplearn._mesh.sparse_route import as_learned, samples_of, sparse_result, sparse_task
from laplearn._mesh.support import support
from laplearn._progress import tell
from laplearn._stats.moments import Moments
from laplearn._stats.nodes import FEWEST_ROWS, Nodes, find_nodes
from laplearn._table import MAX_NODES, MOST_DENSE

BYTES_PER_PAIR = 700
"""The dense search's peak memory over p², as measured at 1,353 nodes."""
EXACT_MISFIT = 0.5
"""If Θ comes from the very rows of the potentials, an exact law leaves less misfit than chance."""
DOUBTFUL_MISFIT = 1.8
"""From which the other time filter is tried too."""
CLEARLY_BETTER = 0.8
"""The other time filter is taken if it leaves this share of the misfit. Noise fits any model."""
CHECKED_UP_TO = 30
"""Nodes. In a larger network a misfit of about 1 is proof enough that the injections fit."""
SUPPORT_SLACK = 0.3
"""The support, summed over all lines, that using the injections may cost."""


def check_size(nodes: int, most: int = MAX_NODES) -> None:
    """Refuse a network that has too many nodes."""
    if nodes > most:
        raise too_many_nodes(nodes, most)


def check_dense_size(nodes: int) -> None:
    """Refuse a network that is too large for the dense search, or for this machine's memory."""
    check_size(nodes, MOST_DENSE)
    require_memory(BYTES_PER_PAIR * nodes**2, f"the dense search among {nodes} nodes")


def learn(
    moments: Moments,
    names: Sequence[Hashable],
    prior: PriorKnowledge,
    reference: int | None = None,
    *,
    try_sparse: bool = True,
) -> LearnedNetwork:
    """Return the network behind a table's moments, with its warnings."""
    nodes = find_nodes(moments, names, reference)
    notes = [*moments.notes, *nodes.notes]
    nodes.check()
    columns = nodes.columns

    # Floating-point trouble in a trial step only makes that step fail.
    with threads_for(len(columns)), np.errstate(all="ignore"):
        series = NodeSeries.of(moments, columns)
        rho = series.best_filter()
        task = sparse_task(samples_of(series, rho), names, nodes, prior, notes)
        every_pair = ~np.eye(len(columns), dtype=bool)
        allowed = every_pair if task.allowed is None else task.allowed.toarray() > 0
        data = plain_observations(series, allowed & (moments.count >= FEWEST_ROWS))
        found, has_low_rank = None, False
        if try_sparse and prior.method == "wald":
            found, has_low_rank = sparse_result(task, data, series, rho, prior)
        result = None
        if prior.injections:
            check_dense_size(len(columns))
            theta = prior.injections.precision(nodes, names, data.settings.variance_floor)
            data = replace(data, precision=theta, precision_known=True)
            if prior.method == "wald":
                result = _with_injections(
                    data, series, rho, prior, nodes, notes, found.fit if found else None
                )
        if found and (result is None or result is found.fit):
            means = np.zeros(len(columns)) if moments.means is None else moments.means[columns]
            network = as_learned(found, task, means, names, nodes, prior, notes)
            return replace(network, count=moments.count, autocorrelation=series.autocorrelation)

        check_dense_size(len(columns))
        if prior.method == "l1":
            result = penalised.estimate(data, prior.lam, moments, columns)
        elif result is None:
            result, rho = _without_injections(data, series, rho, radial=prior.radial, nodes=nodes)
        if prior.method == "wald":
            result = assess.within_candidates(result, allowed, [names[i] for i in columns], notes)
        result = assess.with_support(result, series.filtered(rho), moments, columns, data.settings)
        has_intervals = prior.method == "wald" and not result.is_exact
        if has_intervals and assess.is_water(result, series, prior):
            result = doubts.without_intervals(result, notes)

    if has_low_rank and result.poor:  # common swings did not explain it either
        result = doubts.under_low_rank(result, notes)
    result = doubts.at_merged_nodes(result, nodes, notes)
    notes += doubts.warnings_about(result, moments.count, series.memory, rho)
    return LearnedNetwork(
        list(names), nodes, result, moments.count, series.autocorrelation, rho, notes
    )


def _without_injections(
    data: Observations, series: NodeSeries, rho: float, *, radial: bool, nodes: Nodes
) -> tuple[NetworkFit, float]:
    """Return the fit to the potentials alone, and the ρ of the filter under which it is best."""
    result = fit_network(data, series, rho, radial=radial)
    other_rho = series.other_filter(rho)
    # What differencing leaves of a common swing looks like ties to the reference.
    hides_ties = (
        rho == 1 and not series.memory and len(nodes.references) and not result.ground_lines
    )
    if other_rho is None or not (hides_ties or result.misfit > DOUBTFUL_MISFIT):
        return result, rho
    tell("trying another filter in time")
    other = fit_network(data, series, other_rho, radial=radial)
    fits_better = result.misfit > DOUBTFUL_MISFIT and other.misfit < CLEARLY_BETTER * result.misfit
    shows_ties = hides_ties and other.ground_lines and not other.poor
    return (other, other_rho) if fits_better or shows_ties else (result, rho)


def _with_injections(
    data: Observations,
    series: NodeSeries,
    rho: float,
    prior: PriorKnowledge,
    nodes: Nodes,
    notes: list[Note],
    without: NetworkFit | None,
) -> NetworkFit:
    """Return the fit that uses the injections, unless the network is held more firmly without.

    ``without`` is the fit to the potentials alone, if it is at hand.
    """
    assert prior.injections
    rows = prior.injections.rows

    def regressed(other: NetworkFit) -> NetworkFit | None:
        if rows is None or series.moments.rows is None:
            return None
        injections = np.column_stack([rows[:, group].sum(axis=1) for group in nodes.groups])
        potentials = series.moments.rows[:, series.columns]
        return regression.refitted(other, potentials, injections, rho, data, radial=prior.radial)

    if without and (exact := regressed(without)) and exact.is_exact:
        return exact
    # Θ describes the unfiltered injections, so the potentials are not filtered either.
    result = fit_network(data, series, 0, radial=prior.radial)
    fits = result.misfit < 1 + data.settings.doubtful_excess / data.size
    if fits and (rows is None or result.misfit < EXACT_MISFIT or data.size > CHECKED_UP_TO):
        return result

    tell("checking the injections against the potentials")

    def with_support(fit: NetworkFit) -> NetworkFit:
        _, first, second, _ = fit.laplacian
        return replace(
            fit, support=support(series.filtered(rho), first, second, exact_meters=False)
        )

    unknown = replace(data, precision=np.ones(data.size), precision_known=False)
    without = without or with_support(fit_network(unknown, series, rho, radial=prior.radial))
    if not fits:
        result = regressed(without) or result
    if result.is_exact or (
        not result.poor
        and _net_support(with_support(result)) > _net_support(without) - SUPPORT_SLACK
    ):
        return result
    notes.append(note("injections_unused"))
    return without


def _net_support(fit: NetworkFit) -> float:
    """Return half the expected lead of the lines that would hold over those that would not."""
    return float((fit.support - 0.5).sum())
