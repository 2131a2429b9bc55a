"""Every number that steers the feeder learner."""

from typing import NamedTuple

FEWEST_ROWS = 50
MOST_METERS = 20_000
MOST_IN_A_GROUP = 400

# Groups. A slope is the share of one cluster's voltage drop that another sees: it is positive on
# the same phase, where they share a cable, and negative across phases, which share the neutral.
SAME_PHASE = 0.06
SURELY_SAME_PHASE = 0.3
METERS_A_CLUSTER = 5  # at the start
CLOSE = 0.5  # clusters that correlate this well are joined unless their slope forbids it
RELATED = 0.1  # in a district, those that correlate less are not joined
ONE_GROUP = 0.45  # and a group whose halves correlate less is divided again

# Trees. Junctions are judged by z-scores, shrunk by the misfit.
PROMISING = 2.0
BEYOND_DOUBT = 7.0


class Bar(NamedTuple):
    """What a junction must score."""

    alone: float
    against_rivals: float
    shallow: float
    """Homes whose loads happen to correlate look like a junction, but a shallow one. Under this
    share of the resistance below it (less for more than three), it must be beyond doubt."""


VOLTAGE_BAR, CURRENT_BAR = Bar(3.3, 2.5, 0.3), Bar(2.7, 1.8, 0)
ROUNDS = 8
MEMORY = 0.85  # of the row before that is subtracted; differencing in full would double the noise
ROW_WORTH = 0.8  # of an independent row
LOAD_PRIOR = 0.8  # the standard deviation of the log variance of a home's load
USUAL_X = 0.25  # reactance over resistance
X_PRIOR = 1.0  # the standard deviation of that ratio
LINEARITY = 1e-4  # the share of the voltages' variance that no linear law is expected to explain

# Trust.
LOOP_CORRELATION = 0.12  # the root mean square of the correlations that no tree explains
LOOP_VARIANCE = 0.45  # the share of the tree's variance that the stillest mixture of meters has
LEAST_GAIN = 4  # the deviance that the currents must explain for each parameter
