"""From a table's statistics to a network, with what is known about its reliability."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lapcore.errors import InputError
from lapcore.lowlevel import Mask, require_memory, threads_for
from laplearn._diagnostics import Note, note
from laplearn._limits import too_many_nodes
from laplearn._mesh import assess, doubts, penalised, regression
from laplearn._mesh.filtering import NodeSeries
from laplearn._mesh.model.data import Observations
from laplearn._mesh.network_fit import fit_network, plain_observations
from laplearn._mesh.result import LearnedNetwork, NetworkFit
from laplearn._mesh.support import support
from laplearn._progress import tell
from laplearn._stats import prepare
from laplearn._stats.injections import Injections
from laplearn._stats.moments import Moments
from laplearn._stats.nodes import FEWEST_ROWS, Nodes, find_nodes
from laplearn._table import MAX_NODES

BYTES_PER_PAIR = 700
"""The search's peak memory over p², as measured at 1,353 nodes."""
EXACT_MISFIT = 0.5
"""If Θ comes from the very rows of the potentials, an exact law leaves less misfit than chance."""
DOUBTFUL_MISFIT = 1.8
"""From which the other time filter is tried too."""
CLEARLY_BETTER = 0.8
"""It is taken if it leaves this share of the misfit. Noise fits any model, so it must lead."""
CHECKED_UP_TO = 30
"""Nodes. In a larger network a misfit of about 1 is proof enough that the injections fit."""
SUPPORT_SLACK = 0.3
"""The support, summed over all lines, that using the injections may cost."""


@dataclass(frozen=True, eq=False)
class PriorKnowledge:
    """What the user knows or asks for, besides the readings."""

    method: str = "wald"
    lam: float | str = "ebic"
    radial: bool = False
    candidates: Iterable[Sequence[Hashable]] | None = None
    injections: Injections | None = None
    is_water: bool = False
    """Whether the readings are named as pressures or heads."""

    def __post_init__(self) -> None:
        if self.method not in ("wald", "l1"):
            raise InputError(f"method must be 'wald' or 'l1', not {self.method!r}")
        if isinstance(self.lam, str) and self.lam not in ("ebic", "cv"):
            raise InputError(f"lam must be a number, 'ebic' or 'cv', not {self.lam!r}")
        if self.method == "wald" and self.lam != "ebic":
            raise InputError("lam belongs to the method 'l1'; the default method has none")
        if self.method == "l1" and self.radial:
            raise InputError("radial cannot be combined with the method 'l1'")


def check_size(nodes: int) -> None:
    """Refuse a network that has too many nodes, or would not fit in memory."""
    if nodes > MAX_NODES:
        raise too_many_nodes(nodes, MAX_NODES)
    require_memory(BYTES_PER_PAIR * nodes**2, f"learning a network of {nodes} nodes")


def learn(
    moments: Moments, names: Sequence[Hashable], prior: PriorKnowledge, reference: int | None = None
) -> LearnedNetwork:
    """Return the network behind a table's moments, with its warnings."""
    nodes = find_nodes(moments, names, reference)
    notes = [*moments.notes, *nodes.notes]
    if not nodes.groups:
        raise InputError("every column is constant, so there is nothing to learn from")
    columns = nodes.columns
    allowed = _allowed_pairs(moments, names, nodes, prior, notes)

    # Floating-point trouble in a trial step only makes that step fail.
    with threads_for(len(columns)), np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        series = NodeSeries.of(moments, columns)
        data = plain_observations(series, allowed)
        rho = series.best_filter()
        if prior.injections:
            theta = prior.injections.precision(nodes, names, data.settings.variance_floor)
            data = replace(data, precision=theta, precision_known=True)

        if prior.method == "l1":
            result = penalised.estimate(data, prior.lam, moments, columns)
        elif prior.injections:
            result = _with_injections(data, series, rho, prior, nodes, notes)
        else:
            result, rho = _without_injections(data, series, rho, radial=prior.radial, nodes=nodes)
        if prior.method == "wald":
            result = assess.within_candidates(result, allowed, [names[i] for i in columns], notes)
        result = assess.with_support(result, series.filtered(rho), moments, columns, data.settings)
        if prior.method == "wald" and (
            prior.is_water or assess.is_curved(result, moments, columns)
        ):
            result = replace(result, errors=np.full(len(result.errors), np.nan))
            notes.append(note("no_intervals"))

    notes += doubts.warnings_about(result, moments.count, series.memory, rho)
    return LearnedNetwork(
        list(names), nodes, result, moments.count, series.autocorrelation, rho, notes
    )


def _allowed_pairs(
    moments: Moments,
    names: Sequence[Hashable],
    nodes: Nodes,
    prior: PriorKnowledge,
    notes: list[Note],
) -> Mask:
    """Return a mask of the pairs of nodes that may be joined: none, if the rows are too few.

    Shapes: the result (p, p).
    """
    allowed = ~np.eye(len(nodes.groups), dtype=bool)
    if prior.candidates is not None:
        mask = prepare.candidate_mask(prior.candidates, names, notes)
        allowed &= prepare.summed(mask.astype(float), nodes) > 0
    return allowed & (moments.count >= FEWEST_ROWS)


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
) -> NetworkFit:
    """Return the fit that uses the injections, unless the network is held more firmly without."""
    assert prior.injections
    # Θ describes the unfiltered injections, so the potentials are not filtered either.
    result = fit_network(data, series, 0, radial=prior.radial)
    rows = prior.injections.rows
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
    without = with_support(fit_network(unknown, series, rho, radial=prior.radial))
    if rows is not None and series.moments.rows is not None and not fits:
        injections = np.column_stack([rows[:, group].sum(axis=1) for group in nodes.groups])
        potentials = series.moments.rows[:, series.columns]
        regressed = regression.refitted(
            without, potentials, injections, rho, data, radial=prior.radial
        )
        result = regressed or result
    if (
        not result.poor
        and _net_support(with_support(result)) > _net_support(without) - SUPPORT_SLACK
    ):
        return result
    notes.append(note("injections_unused"))
    return without


def _net_support(fit: NetworkFit) -> float:
    """Return half the expected lead of the lines that would hold over those that would not."""
    return float((fit.support - 0.5).sum())
