"""The numbers that steer the search.

They were set on the accuracy and recovery studies, unless a comment gives another source. Numbers
that belong to one step alone are named at the top of its module.
"""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Settings:
    """Gains and penalties are in deviance. An excess is the misfit beyond 1, times p: chance
    gives it a standard deviation of 2."""

    # The model.
    variance_prior: float = 1.5  # sd of a log variance; it also fixes their mean, and so L's unit
    variance_floor: float = 1e-4  # the relative variance left to a node without injection
    # Charged on log det(I + T N Tᵀ), it keeps finite the weight of a line whose ends read alike.
    # A charge that grew faster would reward splitting that weight over false lines.
    noise_prior: float = 0.5
    most_factors: int = 5
    nodes_per_factor: int = 6
    strong_factor: float = 20  # times one injection's variance; nonlinearity splits such a factor
    local_factor: float = 0.3  # a factor with this share on one node may be that node's injection

    # The criterion.
    false_discovery_rate: float = 0.02
    free_shunt_penalty: float = 2.5
    variances_penalty: tuple[float, float] = (2, 10)  # per node, and once for the component
    noise_penalty: float = 12
    least_gain: float = 1  # what counts as better
    round_gain: float = 5  # what earns another round of growth
    negligible_gain: float = 0.7  # for every 50 nodes; a fit takes no step for less

    # When to leave the plain model. A false alarm costs only time, so these are lenient.
    doubtful_excess: float = 5
    doubtful_z: tuple[float, float] = (2.5, 3)  # the first noise score; any other score
    clear_excess: float = 3
    # The factor by which a start's excess must fall for it to take on a component.
    first_factor_ratio: float = 2
    second_factor_ratio: float = 1.5
    variances_ratio: float = 1.3
    rival_dispersion: float = 3  # a simpler model within this factor is worth growing
    tree_dispersion: float = 2  # beyond this, and the plain model's, a tree lacks too many loops

    # Moves.
    neighbours: int = 8  # pairs per node in the first fit
    least_promise: float = 2.5  # the z-score that a pair must be able to reach, in a large network
    bridge_leverage: float = 0.9  # a line with this share of its own flow is certainly there
    cut_slack: float = 1.3  # how far a cut may exceed its forecast
    blurred: float = 0.25  # a line is blurred if contracting it costs less than this per sample
    small_rewiring_gain: float = 0.01  # of the deviance that the misfit stands for
    rewiring_misfit: float = 2  # beyond it, so much is missing that small gains mean nothing

    # Trust.
    poor_misfit: float = 2
    chance_misfit: tuple[float, float] = (1.3, 10)  # a + b / p, which few nodes reach by chance
    poor_correlation: float = 0.03  # the root mean square of the correlations left beyond chance
    firm_support: float = 0.7
    near_miss: tuple[float, float] = (0.11, 0.05)  # up to that correlation, this support will do
    firm_share: float = 0.5  # per node; with fewer firm lines, a poor fit gives way to a tree
    linearisation_error: float = 0.13  # relative; it covers 1/x on MATPOWER's AC power flows

    # Effort.
    fit_steps: int = 100
    refit_steps: int = 15  # after a change of components, or on a new tree
    cut_steps: int = 12
    move_steps: int = 8  # after adding or rewiring lines
    warm_up_steps: tuple[int, int] = (5, 10)  # without factors, then with them
    rounds: int = 8
    extended_rounds: int = 8
    refusals: int = 10  # lines that prove indispensable, against the forecast, before pruning stops
    sweeps: int = 30
    restarts: int = 2
    frugal_from: int = 200  # nodes from which candidate pairs are chosen with care
    large_from: int = 401  # nodes from which a step with components takes seconds

    def for_size(self, size: int) -> "Settings":
        """Return the settings for a network of so many nodes."""
        if size >= self.large_from:
            return replace(self, neighbours=2, restarts=0, extended_rounds=1, refusals=3, sweeps=2)
        return replace(self, neighbours=2, restarts=0) if size >= self.frugal_from else self


SETTINGS = Settings()
