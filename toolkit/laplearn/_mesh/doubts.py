"""The warnings that a fitted network calls for. `laplearn._diagnostics` judges them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from laplearn._diagnostics import Note, note
from laplearn._firm import FIRM
from laplearn._mesh.filtering import LONG_MEMORY
from laplearn._mesh.result import NetworkFit
from laplearn._mesh.support import TOSS_UP
from laplearn._stats.nodes import Nodes

GOOD_SHARE = 0.8
"""For "good", the share of the lines that must be firm."""
FAIR_SHARE = 0.5
"""For "fair", the share of the lines that must be firm."""
FEWEST_ROWS = 20
"""However small the network is, fewer rows get a warning."""
ROWS_PER_LOG_NODE = 10
"""With fewer rows for each ln p, or fewer than p, the accuracy study misses many lines."""
ENOUGH_ROWS = 500
"""But so many serve a network of any size."""
MOST_DOUBTFUL = 0.25
"""If more of the lines only just pass, about as many will have only just failed."""
_COMPONENTS = {
    "injection_log_sd": "injections of unequal size",
    "meter_noise": "meter noise of about {percent:.2g} % of each node's standard deviation",
    "common_swings": "injections that rise and fall together",
}


def at_merged_nodes(fit: NetworkFit, nodes: Nodes, notes: list[Note]) -> NetworkFit:
    """Return the fit with no firm line at a merged node, which ``notes`` then explains.

    A leaf that injects nothing reads as its neighbour does, so their lines may end at either.
    """
    is_merged = np.array([len(group) > 1 for group in nodes.groups])
    is_open = is_merged[fit.laplacian.rows] | is_merged[fit.laplacian.columns]
    if not is_open.any():
        return fit
    notes.append(note("lines_at_merged", count=is_open.sum()))
    return replace(fit, support=np.where(is_open, fit.support.clip(max=TOSS_UP), fit.support))


def under_low_rank(fit: NetworkFit, notes: list[Note]) -> NetworkFit:
    """Return the fit with no firm line, which ``notes`` then explains."""
    notes.append(note("low_rank"))
    return replace(fit, support=fit.support.clip(max=TOSS_UP))


def without_intervals(fit: NetworkFit, notes: list[Note]) -> NetworkFit:
    """Return the fit without standard errors, which ``notes`` then explains."""
    notes.append(note("no_intervals"))
    return replace(fit, errors=np.full(len(fit.errors), np.nan))


def warnings_about(fit: NetworkFit, rows: int, memory: float, rho: float) -> Iterator[Note]:
    """Yield the warnings for a fit to ``rows`` rows of this ``memory``, filtered by ``rho``."""
    size = len(fit.laplacian.diagonal)
    count = len(fit.support)
    firm = int(np.sum(fit.support >= FIRM))
    mostly_firm = firm >= GOOD_SHARE * max(count, 1)
    if memory > LONG_MEMORY or rho == 1:
        remedy = "The changes between rows were used" if rho == 1 else "That was filtered out"
        yield note("autocorrelation", remedy=remedy)
    if not fit.converged:
        yield note("not_converged")
    if fit.poor and not mostly_firm:
        consequence = (
            "The penalty shrinks the weights, which adds to this"
            if fit.lam
            else "Where the readings refute the model's lines, a simple spanning tree's were taken"
        )
        yield note("poor_fit", misfit=fit.misfit, consequence=consequence)
    if fit.components:
        words = "; ".join(_COMPONENTS[key] for key in fit.components)
        percent = 100 * fit.components.get("meter_noise", 0)
        yield note("extended_model", components=words.format(percent=percent))
    if rows < max(FEWEST_ROWS, ROWS_PER_LOG_NODE * np.log(size), min(size, ENOUGH_ROWS)):
        yield note("few_rows", rows=rows, size=size, parts="lines")
    elif fit.doubtful_share > MOST_DOUBTFUL:
        yield note("weak_evidence", share=fit.doubtful_share)
    if not count:
        yield note("no_edges")
    elif firm < FAIR_SHARE * count:
        yield note("few_firm_lines", firm=firm, count=count)
    elif not mostly_firm:
        yield note("unsure_lines", unsure=count - firm, count=count)
