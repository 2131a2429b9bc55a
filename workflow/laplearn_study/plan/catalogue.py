"""The methods without λ that a config can name as its ``solver``."""

from typing import Any

_OURS = "laplearn_study.fit.methods.ours"
_BASELINES = "laplearn_study.fit.methods.baselines"
ESTIMATORS: dict[str, dict[str, Any]] = {
    "learner": {"function": f"{_OURS}:learner", "takes_gaps": True},
    "learner-radial": {
        "function": f"{_OURS}:learner",
        "takes_gaps": True,
        "options": {"radial": True},
    },
    "l1-ebic": {"function": f"{_OURS}:l1_ebic"},
    "l1-oracle": {"function": f"{_OURS}:l1_oracle", "sees_truth": True},
    "glasso-two-hop": {"function": f"{_BASELINES}:glasso_two_hop", "sees_truth": True},
    "glasso-sqrt": {"function": f"{_BASELINES}:glasso_sqrt", "sees_truth": True},
    "chow-liu": {"function": f"{_BASELINES}:chow_liu"},
    "variance-mst": {"function": f"{_BASELINES}:variance_mst"},
}
"""They take samples and return a network, like a researcher's own function."""
