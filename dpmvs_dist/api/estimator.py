"""The model as a scikit-learn estimator."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn import get_config
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags, check_array
from sklearn.utils.validation import check_is_fitted, validate_data
from threadpoolctl import threadpool_limits

from dpmvs_dist import restore
from dpmvs_dist.api import packing
from dpmvs_dist.api.frames import as_source
from dpmvs_dist.api.functions import fit
from dpmvs_dist.data.dataset import MIN_ROWS
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.inference.unbegun import fitted
from dpmvs_dist.sampler.records import PriorName


class DPMVSClustering(ClusterMixin, SelectorMixin, BaseEstimator):
    """Clustering with variable selection. Missing cells and a data frame's text columns are welcome.

    The parameters are those of `dpmvs_dist.fit`; `n_clusters` is its `exactly`, `random_state` is its seed,
    and `options` holds its other keywords. As everywhere in scikit-learn, clusters count from 0, so label k
    is column k of `predict_proba` and cluster k + 1 of `result_`.

    Attributes:
        labels_: Each fitted row's cluster.
        n_clusters_: The number of groups; 1 if none were found.
        inclusion_: Each feature's probability of defining the clusters; 0 if it was not modelled.
        converged_: Whether the chains agree.
        result_: The whole `Result`. In a pickle or a copy it has no ids and no excluded columns.
    """

    __module__ = "dpmvs_dist"  # the name that pickles hold

    def __init__(
        self,
        *,
        n_clusters: int | None = None,
        chains: int = 4,
        iterations: int | None = None,
        warmup: int | None = None,
        prior: PriorName = "adaptive",
        random_state: int | np.random.RandomState | None = None,
        use_ray: bool = True,
        address: str | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.chains = chains
        self.iterations = iterations
        self.warmup = warmup
        self.prior = prior
        self.random_state = random_state
        self.use_ray = use_ray
        self.address = address
        self.options = options

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit the rows of X. `y` is ignored."""
        parameters = self.get_params(deep=False)
        options, seed = parameters.pop("options") or {}, parameters.pop("random_state")
        if isinstance(seed, np.random.RandomState):
            seed = int(seed.randint(2**31))
        if (count := parameters.pop("n_clusters")) is not None:
            parameters["exactly"] = count
        keywords = {"progress": False, **parameters, "seed": seed, **options}
        self.result_ = result = fit(self._frame(X, reset=True), **keywords)
        self.labels_ = result.labels.to_numpy() - 1
        self.n_clusters_, self.converged_ = result.n_clusters, result.converged
        self.inclusion_ = (
            result.variables["inclusion"].reindex(result.columns["name"], fill_value=0).to_numpy()
        )
        return self

    def predict(self, X: Any) -> NDArray[np.int64]:
        """Each row's most probable cluster."""
        return self.predict_proba(X).argmax(axis=1)

    def predict_proba(self, X: Any) -> NDArray[np.float64]:
        """Each row's probability of each cluster, given that it is in one of them."""
        rows = self._new_rows(X)
        return self.result_.predict(rows)[self.result_.memberships.columns].to_numpy()

    def score_samples(self, X: Any) -> NDArray[np.float64]:
        """Each row's log posterior predictive density, up to a constant.

        Fits to the same rows, and to the same view of them, share that constant.
        """
        from dpmvs_dist.refits.fit import log_densities  # loads Numba

        rows, run = self._new_rows(X), self.result_._run
        with threadpool_limits(1):
            batches = run.dataset.batches_like(rows, ColumnOptions())
            return np.concatenate([log_densities(fitted(run), new) for new in batches])

    def score(self, X: Any, y: Any = None) -> float:
        """The mean of `score_samples`. `y` is ignored."""
        return float(self.score_samples(X).mean())

    def transform(self, X: Any) -> Any:
        """The selected columns: as numbers with NaN if they all are, and otherwise as objects."""
        output = getattr(self, "_sklearn_output_config", {}).get(
            "transform", get_config()["transform_output"]
        )
        if not hasattr(X, "columns") or output == "pandas":
            return super().transform(X)
        # scikit-learn would cast the whole frame to one type, which categories, dates and pd.NA do not allow.
        support = self.get_support()
        kept = self._frame(X, reset=False).iloc[:, support]
        if all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in kept.dtypes):
            return kept.to_numpy(np.result_type(bool, *kept.dtypes) if support.any() else float)
        cells = np.where(kept.isna(), np.nan, kept.astype(object))
        return cells.astype(float) if all(dtype.kind in "biuf" for dtype in kept.dtypes) else cells

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        if (result := state.pop("result_", None)) is not None:
            state["packed_"] = packing.anonymous(
                result._run, result._posterior, result.summary, result._table
            )
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        defaults = DPMVSClustering().get_params(deep=False)  # for a parameter that is newer than the pickle
        super().__setstate__(defaults | {key: value for key, value in state.items() if key != "packed_"})
        if "packed_" in state:
            self.result_ = restore(*state["packed_"])

    def _get_support_mask(self) -> NDArray[np.bool_]:
        check_is_fitted(self)
        return self.result_.columns["name"].isin(self.result_.selected).to_numpy()

    def _new_rows(self, X: Any) -> pd.DataFrame:
        check_is_fitted(self)
        return self._frame(X, reset=False).set_axis(self.result_.columns.index, axis=1)

    def _frame(self, X: Any, reset: bool) -> pd.DataFrame:
        if hasattr(X, "columns"):
            validate_data(self, X, reset=reset, skip_check_array=True)
            return as_source(X)
        rows = MIN_ROWS if reset else 1
        values = check_array(X, dtype=None, ensure_all_finite="allow-nan", ensure_min_samples=rows)
        validate_data(self, values, reset=reset, skip_check_array=True)
        return as_source(values)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = True
        return tags
