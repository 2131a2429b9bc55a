"""What the search needs of a fitter, and what a fit is."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from lapcore.lowlevel import Array, Indices, Mask
from laplearn._feeder.cables.quadratic import Quadratic
from laplearn._feeder.cables.tree import Tree
from laplearn._feeder.settings import Bar


class Derivatives(NamedTuple):
    """Of the log-likelihood along the resistances of further sets, shrunk by the misfit."""

    slopes: Array
    """Shape (sets,)."""
    curvatures: Array
    """Shape (sets,)."""
    across: Array
    """The curvature between each set and each of the fit's values, shape (sets, values)."""


class Surroundings(Protocol):
    """The likelihood near a fit. Most fits are never asked, so it is worked out on demand."""

    @property
    def covariance(self) -> Array:
        """Return the covariance (values, values) of the fit's values, widened by the misfit."""

    @property
    def widest_variances(self) -> Array:
        """Return the values' variances (values,), even if no other value is taken as known."""

    def along(self, sets: Mask) -> Derivatives:
        """Return the derivatives along further sets (meters, sets)."""


@dataclass(frozen=True, eq=False, kw_only=True)
class TreeFit:
    fitter: "TreeFitter"
    tree: Tree
    values: Array
    """The lines' resistances, and then the fitter's other parameters; shape (values,)."""
    deviance: float
    misfit: float
    """What the fit leaves unexplained, over what chance would leave."""
    surroundings: Surroundings

    @property
    def dispersion(self) -> float:
        """Return the factor by which the misfit shrinks all evidence."""
        return max(self.misfit, 1)

    def variances(self) -> Array:
        """Return the variance of each line's resistance (lines,), which is never quite 0."""
        return np.maximum(self.surroundings.covariance.diagonal()[: self.tree.n_lines], 1e-300)

    def refit(self, tree: Tree) -> "TreeFit":
        """Return the fit of a tree that is near this one."""
        return self.fitter.fit(tree, near=self)

    def keeping(self, kept: Mask) -> "TreeFit":
        """Return the fit of the ``kept`` lines (lines,)."""
        return self if kept.all() else self.refit(self.tree.keeping(kept))

    def gain_over(self, other: "TreeFit") -> float:
        """Return the deviance that this fit saves, shrunk by its misfit."""
        return (other.deviance - self.deviance) / self.dispersion

    def quadratic(self) -> Quadratic:
        """Return how the deviance depends on what pairs share, near this fit."""
        return self.fitter.quadratic(self)


class LoadModel(NamedTuple):
    """How the loads move the voltages."""

    effects: Array
    """The drop at each meter for a unit of each current, shape (currents, meters)."""
    phases: Indices
    """Each meter's phase (meters,), in the order in which the phases lag."""
    reactive_sign: float
    """−1 if the reactive power counts the other way than the active."""
    is_split: bool
    """Whether the two phases are the legs of one winding, 180° apart."""


class TreeFitter(Protocol):
    """A likelihood for the trees of one set of meters. No method changes it."""

    @property
    def phases(self) -> Indices:
        """Return each meter's phase (meters,), from 0."""

    @property
    def bar(self) -> Bar:
        """Return what a junction must score."""

    @property
    def unit(self) -> float:
        """Return what a length of 1 is in the readings' units."""

    @property
    def uses_power(self) -> bool:
        """Return whether lengths are volts over currents, and not only relative."""

    def shared_resistance(self) -> Array:
        """Return roughly the resistance that pairs share (meters, meters), without any tree."""

    def suited_to(self, tree: Tree) -> "TreeFitter":
        """Return the fitter with what only a tree can settle, such as the order of the phases."""

    def fit(self, tree: Tree, near: TreeFit | None = None) -> TreeFit:
        """Return the likeliest values for a tree's sets. Its lengths and ``near`` are a start."""

    def best_fit(self, start: Tree | None = None) -> TreeFit:
        """Return the fit of the best tree that the search finds."""

    def quadratic(self, fit: TreeFit) -> Quadratic:
        """Return how the deviance depends on what pairs share, near a fit of several phases."""

    def explains(self, fit: TreeFit) -> bool:
        """Return whether a fit is worth keeping, or a fit to voltages alone should replace it."""

    def shows_return(self, fit: TreeFit, joining: Mask) -> bool:
        """Return whether the lines (lines,) that join several phases have a common return."""

    def misjoined(self, fit: TreeFit, searched_misfit: float) -> Mask | None:
        """Return the lines (lines,) to leave out if the phases may be joined wrongly; or None."""

    def is_looped(self, fit: TreeFit) -> bool:
        """Return whether the readings show a loop, which no tree can explain."""

    def figures(self, fit: TreeFit) -> dict[str, Array]:
        """Return each line's figures (lines,), by the columns of cables.csv."""

    def looped_meters(self, tree: Tree) -> Indices | None:
        """Return the meters (k,) on a loop that a tree has folded; None if none shows."""

    def source(self, fit: TreeFit) -> Array | None:
        """Return the source's changes (rows,), as what the loads leave; None without power."""

    def load_model(self, fit: TreeFit, rows: Mask) -> LoadModel | None:
        """Return a fit's model, fitted again to some rows (rows,) alone; None without power."""
