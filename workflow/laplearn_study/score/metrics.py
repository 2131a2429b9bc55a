"""The one table of built-in metrics. Each is a column of fits.csv and summary.csv.

A metric is a function of an `Overlay`, whose arrays it uses without importing NumPy.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from laplearn_study.fit.overlay import Overlay


class Metric(NamedTuple):
    title: str
    of: Callable[["Overlay"], float | None]
    is_count: bool = False
    is_share: bool = False
    """Whether it lies between 0 and 1."""


def worst_error(fit: "Overlay") -> float | None:
    """Return the largest error off the diagonal, before thresholding. Booleans have none."""
    if not fit.has_weights:
        return None
    return float(abs(fit.estimated - fit.true).max(initial=0))


def frobenius_error(fit: "Overlay") -> float | None:
    """Return the Frobenius norm of the whole error, before thresholding. Booleans have none."""
    if not fit.has_weights:
        return None
    return float((fit.all_errors**2).sum() ** 0.5)


def auprc(fit: "Overlay") -> float:
    """Return the area under precision and recall, over all thresholds: the average precision."""
    strengths = abs(fit.estimated)
    of_edges = strengths[fit.true != 0]
    strengths.sort()
    of_edges.sort()
    # With the threshold just under each true edge: the pairs found, and the true ones among them.
    found = len(strengths) - strengths.searchsorted(of_edges)
    found[of_edges == 0] = fit.n_pairs
    hits = len(of_edges) - of_edges.searchsorted(of_edges)
    return float((hits / found).sum() / max(len(of_edges), 1))


METRICS = {
    "f_score": Metric("F-score", lambda fit: fit.f_score, is_share=True),
    "precision": Metric("Precision", lambda fit: fit.hits / max(fit.n_found, 1), is_share=True),
    "recall": Metric("Recall", lambda fit: fit.hits / max(fit.n_true, 1), is_share=True),
    "n_edges": Metric("Edges found", lambda fit: fit.n_found, is_count=True),
    "worst_error": Metric("Worst-case error", worst_error),
    "hamming_distance": Metric(
        "Hamming distance", lambda fit: fit.n_found + fit.n_true - 2 * fit.hits, is_count=True
    ),
    "frobenius_error": Metric("Frobenius error", frobenius_error),
    "auprc": Metric("Area under precision and recall", auprc, is_share=True),
}
