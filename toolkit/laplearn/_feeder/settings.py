"""The thresholds of the search for trees. They were set on Electricity North West's feeders."""

from typing import NamedTuple

FEWEST_ROWS = 50
MOST_METERS = 20_000
MOST_IN_A_GROUP = 400
"""A larger group gets no tree."""

# Junctions are judged by z-scores, shrunk by the misfit.
PROMISING = 2.0
BEYOND_DOUBT = 7.0
ROUNDS, SWEEPS = 20, 6
LEAST_LEAD = 2.0
"""The deviance by which a cable's junction must beat every graft that would change its meters."""


class Bar(NamedTuple):
    """What a junction must score."""

    alone: float
    against_rivals: float
    shallow: float
    """Homes whose loads happen to correlate look like a junction, but a shallow one. Under this
    share of the resistance below it (less for more than three), it must be beyond doubt."""
    unchecked: float
    """From this forecast score on, it stands without a refit."""
    keeps_root: bool = False
    """Whether the line above all meters always stays, as the transformer."""
    parts_by_phase: bool = False
    """Whether a cable may be parted into one for each phase. Only power shows that reliably."""
    settled: float = 4.0
    """A round of the search that moves the deviance by less is the last."""


VOLTAGE_BAR, CURRENT_BAR = Bar(3.3, 2.5, 0.3, 14, settled=0.1), Bar(2.7, 1.8, 0, 5)
CABLE_VOLTAGE_BAR, CABLE_CURRENT_BAR = Bar(3.3, 2.5, 0.3, 8, True), Bar(2.7, 1.8, 0, 5, True, True)

MEMORY = 0.85
"""The share of the row before that is subtracted. Differencing in full would double the noise."""
ROW_WORTH = 0.8
"""Of an independent row."""
LOAD_PRIOR = 0.8
"""The standard deviation of the log variance of a home's load."""
LINEARITY = 1e-4
"""The share of the voltages' variance that no linear law is expected to explain."""

# Trust.
LOOP_CORRELATION = 0.12
"""The root mean square of the correlations that no tree explains, from which there is a loop."""
LOOP_VARIANCE = 0.45
"""Or else the share of the tree's variance that the stillest mixture of meters has."""
LEAST_GAIN = 4
"""The deviance that the currents must explain for each parameter."""
