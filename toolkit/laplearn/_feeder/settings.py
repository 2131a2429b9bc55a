"""What several stages share. The thresholds were set on Electricity North West's feeders."""

from dataclasses import dataclass

PHASES = 3
"""The most that a transformer has."""
FEWEST_ROWS = 50
"""Of a table that is analysed at all."""
MOST_METERS = 20_000
"""In one run."""
MOST_IN_A_GROUP = 400
"""Meters. A larger group gets no tree."""
MOST_AT_ONCE = 112
"""Meters. More are fitted a feeder at a time, if they are on several."""
MEMORY = 0.85
"""The share of the row before that is subtracted. Differencing in full would double the noise."""
ROW_WORTH = 0.8
"""What a row counts for, as a share of an independent one."""
UNCONFIRMED = 0.85
"""The confidence in a branch's record, if the readings neither confirm nor contradict it."""
LOOP_CORRELATION = 0.12
"""The root mean square of the correlations that no tree explains, from which there is a loop."""


@dataclass(frozen=True, kw_only=True)
class Bar:
    """What a junction must score. Scores are z-scores, shrunk by the fit's misfit."""

    alone: float
    """Against the same tree without it."""
    against_rivals: float
    """Against the best junction that it rules out."""
    unchecked: float
    """From this forecast score on, it stands without a refit."""
    shallow: float = 0
    """Homes whose loads happen to correlate look like a junction, but a shallow one. Under this
    share of the resistance below it, a junction must be beyond doubt."""
    keeps_root: bool = False
    """Whether the line above all meters always stays, as the transformer."""
    parts_by_phase: bool = False
    """Whether a cable may be parted into one for each phase. Only power shows that reliably."""
    settled: float = 4.0
    """A round of the search that moves the deviance by less is the last."""


VOLTAGE_BAR = Bar(alone=3.3, against_rivals=2.5, unchecked=14, shallow=0.3, settled=0.1)
"""For one phase, from voltages alone."""
CURRENT_BAR = Bar(alone=2.7, against_rivals=1.8, unchecked=5)
"""For one phase, with power."""
CABLE_VOLTAGE_BAR = Bar(alone=3.3, against_rivals=2.5, unchecked=8, shallow=0.3, keeps_root=True)
"""For several phases, from voltages alone."""
CABLE_CURRENT_BAR = Bar(
    alone=2.7, against_rivals=1.8, unchecked=5, keeps_root=True, parts_by_phase=True
)
"""For several phases, with power."""
