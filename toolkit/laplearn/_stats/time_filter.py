"""The filter y_t − ρ y_(t−1). For any ρ its rows obey the same law x = L y as the levels do."""

from lapcore.lowlevel import Array


def filter_rows(values: Array, rho: float) -> Array:
    """Return y_t − ρ y_(t−1), which has one row fewer. It is NaN where either reading is.

    Shapes: ``values`` (rows, p); the result (rows − 1, p).
    """
    return values[1:] - rho * values[:-1]


def variance_gain(rho: float, memory: float) -> float:
    """Return the factor by which the filter scales the variance of a series.

    ``memory`` is the series' correlation from row to row. Dividing by the factor's root brings the
    filtered rows back to the unit of the levels.
    """
    return 1 + rho**2 - 2 * rho * memory
