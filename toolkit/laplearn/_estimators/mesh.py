"""`NetworkLearner`, the scikit-learn face of the estimator."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any, Self

import networkx as nx
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted, validate_data

from lapcore.errors import InputError
from laplearn._analyses.mesh import (
    KnownInjections,
    MeshAnalysis,
    MeshOptions,
    analyse_covariance,
    analyse_mesh,
    log_likelihood,
)
from laplearn._clean.cleaned import CleanedTable
from laplearn._diagnostics import listed
from laplearn._estimators.given import warn_of
from laplearn._io.frames import FrameInput, as_pandas, has_keys, open_frame
from laplearn._io.read.hints import Hints
from laplearn._io.read.roles.quantities import INJECTIONS
from laplearn._mesh.learn import check_size
from laplearn._mesh.result import as_graph
from laplearn._stats.prepare import find_reference
from laplearn._stored import upgraded_network_learner
from laplearn._table import Table


class NetworkLearner(BaseEstimator):
    """Learn a network's edges from potentials at its nodes, with nothing to tune.

    Args:
        method: ``"wald"`` selects edges by their significance (docs/method.md). ``"l1"`` is
            the paper's penalised estimator.
        lam: For ``"l1"``: λ itself, or ``"ebic"`` or ``"cv"`` to choose it.
        radial: The network is a tree.
        candidates: Pairs of nodes; only these can be edges.
        injection_precision: Θ, of shape (p,) or (p, p). Without it, or ``injections`` in
            `fit`, weights are relative to a typical injection's standard deviation.
        reference: A node whose potential is subtracted from all the others.
        difference: Learn from the changes between consecutive rows. By default the fit decides.
        clean: Find wrong readings, and repair or mask them.
        quantity: Which columns to use, if their names show several quantities.

    Attributes:
        laplacian_: Shape (p, p) with exact zeros, in the order of the columns: dense up to 5,000
            columns, and a SciPy sparse array beyond. The rows of
            reference nodes, and of columns merged into another or left out, are zero.
        edges_: A DataFrame of ``source``, ``target``, ``weight``, ``std_error`` and ``support``.
            Nodes are a DataFrame's column names, or an array's column numbers.
        diagnostics_: A dict of the fit's statistics, verdict and warnings (docs/own-data.md).
    """

    __module__ = "laplearn"  # where a pickle looks for it

    def __init__(
        self,
        *,
        method: str = "wald",
        lam: float | str = "ebic",
        radial: bool = False,
        candidates: Iterable[Sequence[Hashable]] | None = None,
        injection_precision: ArrayLike | None = None,
        reference: Hashable | None = None,
        difference: bool = False,
        clean: bool = True,
        quantity: str | None = None,
    ) -> None:
        self.method = method
        self.lam = lam
        self.radial = radial
        self.candidates = candidates
        self.injection_precision = injection_precision
        self.reference = reference
        self.difference = difference
        self.clean = clean
        self.quantity = quantity

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(upgraded_network_learner(state))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "edges_")

    def fit(self, X: Any, y: None = None, *, injections: Any = None) -> Self:
        """Return this estimator, fitted to samples.

        Args:
            X: Shape (N, p), a row a sample; NaN marks a gap. An index of times orders the rows.
            y: Ignored.
            injections: Measured injections, which are paired with X by time or row by row, or a
                Series of their variances. Named columns are matched by name.

        Warns:
            DataWarning: For each entry of ``diagnostics_["warnings"]``.
        """
        self._forget()
        readings, chosen, size = self._readings(X, reset=True)
        known = _injections(injections, readings.table.names)
        analysis = analyse_mesh(readings, self._options(), known)
        self._keep(analysis, chosen, size)
        warn_of(analysis.network.notes)
        return self

    def fit_covariance(self, covariance: Any, n_samples: int, *, injections: Any = None) -> Self:
        """Return this estimator, fitted to the (p, p) covariance of ``n_samples`` samples."""
        self._forget()
        matrix = self._checked(covariance := as_pandas(covariance), reset=True)
        names = list(getattr(covariance, "columns", range(len(matrix.T))))
        if len(set(names)) < len(names):
            raise InputError("two columns have the same name")
        known = _injections(injections, names)
        analysis = analyse_covariance(matrix, n_samples, names, self._options(), known)
        self._keep(analysis, range(len(names)), len(names))
        warn_of(analysis.network.notes)
        return self

    def score(self, X: Any, y: None = None) -> float:
        """Return the mean Gaussian log-likelihood of the rows of X, about their own mean."""
        check_is_fitted(self)
        model = self._model
        if "precision" not in model:
            raise InputError("the release that stored this fit had no score; fit it again")
        readings = self._readings(X, reset=False)[0]
        names = model["names"]
        if isinstance(as_pandas(X), pd.DataFrame) and all(isinstance(name, str) for name in names):
            readings = CleanedTable(_in_order_of(names, readings.table), clean=self.clean)
        elif len(readings.table.names) != len(names):
            raise InputError(f"X has {len(readings.table.names)} nodes, and the fit {len(names)}")
        reference = find_reference(self.reference, names)
        if any(warning["code"] == "mean_reference" for warning in self.diagnostics_["warnings"]):
            reference = int(model["references"][0])
        return log_likelihood(
            model["precision"],
            model["columns"],
            readings,
            reference,
            difference=model["differenced"],
        )

    def to_networkx(self) -> nx.Graph:
        """Return the network, with ``weight``, ``std_error`` and ``support`` on its edges."""
        check_is_fitted(self)
        model = self._model
        nodes = [model["names"][i] for i in sorted([*model["columns"], *model["references"]])]
        return as_graph(
            nodes, self.edges_, self.diagnostics_["reference"], self.diagnostics_["merged"]
        )

    def _forget(self) -> None:
        """Drop an earlier fit, which must not be left standing if this one fails."""
        for name in [name for name in vars(self) if name.endswith("_") or name == "_model"]:
            delattr(self, name)

    def _checked(self, frame: Any, *, reset: bool) -> np.ndarray:
        """Return a table's numbers (rows, p), after scikit-learn's checks and that of its size."""
        array = validate_data(
            self, frame, reset=reset, dtype=(np.float64, np.float32), ensure_all_finite="allow-nan"
        )
        check_size(array.shape[1])
        return array

    def _readings(self, frame: Any, *, reset: bool) -> tuple[CleanedTable, Sequence[int], int]:
        """Return the cleaned potentials, their columns, and the number of all columns."""
        frame = as_pandas(frame)
        hints = Hints(quantity=self.quantity, clean=self.clean)
        if has_keys(frame):
            source = open_frame(frame, hints)
        else:
            source = FrameInput(frame, self._checked(frame, reset=reset), hints)
        table = source.potentials()
        source.close()
        names = source.names if isinstance(source, FrameInput) else table.names
        place = {name: k for k, name in enumerate(names)}
        return (
            CleanedTable(table, clean=self.clean),
            [place[name] for name in table.names],
            len(names),
        )

    def _options(self) -> MeshOptions:
        """Return the parameters that steer the fit."""
        if isinstance(self.candidates, Iterator):  # it could be read only once
            self.candidates = list(self.candidates)
        pairs = as_pandas(self.candidates)
        if isinstance(pairs, pd.DataFrame):
            pairs = list(pairs.itertuples(index=False))
        return MeshOptions.of(self, candidates=pairs)

    def _keep(self, analysis: MeshAnalysis, chosen: Sequence[int], size: int) -> None:
        """Set the fitted attributes. The potentials were the ``chosen`` of ``size`` columns."""
        self.n_features_in_ = size
        network = analysis.network
        # Plain data only, so that a stored estimator outlives any renaming of the classes here.
        self._model: dict[str, Any] = {
            "names": network.names,
            "columns": network.nodes.columns,
            "references": network.nodes.references,
            "precision": network.fit.precision,
            "differenced": analysis.differenced,
        }
        self.laplacian_ = network.laplacian(np.array(chosen), size)
        self.edges_ = network.edges()
        self.diagnostics_ = analysis.diagnostics()


def _in_order_of(names: list[Any], table: Table) -> Table:
    """Return a table's columns in the order of these names, which must be its own."""
    places = {name: place for place, name in enumerate(table.names)}
    if not any(isinstance(name, str) for name in places):
        return table  # numbered columns go by their order, as an array's do
    if strangers := places.keys() ^ set(names):
        raise InputError(f"X and the fit differ in the nodes {listed(sorted(map(str, strangers)))}")
    return table.columns([places[name] for name in names])


def _injections(given: Any, names: list[Any]) -> KnownInjections:
    """Return a Series of variances as it is, and samples as a table."""
    given = as_pandas(given)
    if given is None or isinstance(given, pd.Series):
        return given
    return open_frame(given, Hints(), names).flows(INJECTIONS, is_required=True)
