"""The columns of fits.csv and summary.csv."""

from collections.abc import Mapping

from laplearn_study.plan.sweeps import Variant
from laplearn_study.score.metrics import METRICS

STATUSES = ("converged", "not_converged", "no_minimiser", "failed")
GROUP = ["stage", "network", "scenario", "method", "tau", "lambda"]
SIZES = ["n_nodes", "max_degree", "n_samples"]
FIRST_MEASURES = [
    "f_score", "precision", "recall", "n_edges", "worst_error", "coverage", "iterations",
    "seconds", "cpu_seconds",
]  # fmt: skip
"""The averaged columns that stand before `format_version`."""
FIRST_COLUMNS = [
    *GROUP, "seed", *SIZES, *FIRST_MEASURES, "objective", "kkt_residual", "status", "message",
]  # fmt: skip
"""The columns of fits.csv before `format_version`. Stored tables may lack all others."""
FIRM_COUNTS = ["firm_edges", "firm_true"]
TERMS = ["threshold", "told_precision", "lambda_rule", "chosen", "at_grid_end"]
"""The terms on which a method ran."""
LATER_METRICS = [*(name for name in METRICS if name not in FIRST_MEASURES), "peak_mb"]
IDS = ["network_id", "method_id"]
"""In a study with a sweep, the names that targets use."""
TAKEN = {
    *FIRST_COLUMNS, *FIRM_COUNTS, *TERMS, *LATER_METRICS, *IDS, *STATUSES, "format_version",
    "draws", "estimates", "exact",
}  # fmt: skip
"""The names that no metric and no swept key can have."""
SPREADS = ("_ci95", "_sd")
"""The endings of the summary's columns that give a measure's spread."""
_SWEPT_TERMS = ("threshold", "lambda_rule")
"""Settings that are columns already, whether they are swept or not."""


def swept_columns(sections: Mapping[str, list[Variant]]) -> dict[str, dict[str, str]]:
    """Return, for "network", "scenario" and "method", the column of each key that is swept there.

    A column has its key's name. If that is taken, as `seed` is, its section goes in front.
    """
    keys = {
        section: list(dict.fromkeys(key for variant in variants for key in variant.swept))
        for section, variants in sections.items()
    }
    columns: dict[str, dict[str, str]] = {section: {} for section in sections}
    for section in sections:
        elsewhere = {key for other in sections if other != section for key in keys[other]}
        for key in keys[section]:
            is_option = any(
                key in variant.entry.get("options", {}) for variant in sections[section]
            )
            is_term = key in _SWEPT_TERMS and not is_option
            clashes = key in TAKEN or key in elsewhere or key.endswith(SPREADS[0])
            columns[section][key] = f"{section}_{key}" if clashes and not is_term else key
    return columns
