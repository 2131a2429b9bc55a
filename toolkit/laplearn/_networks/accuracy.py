"""Agreement between two sets of edges."""

from typing import Any

import numpy as np


def f_score(hits: Any, false: Any, missed: Any) -> Any:
    """Return the harmonic mean of precision and recall, from counts or arrays of counts."""
    return 2 * hits / np.maximum(2 * hits + false + missed, 1)
