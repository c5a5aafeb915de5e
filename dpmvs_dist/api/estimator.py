"""The model as a scikit-learn estimator."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags, check_array
from sklearn.utils.validation import check_is_fitted, validate_data

from dpmvs_dist.api.frames import as_source
from dpmvs_dist.api.functions import fit
from dpmvs_dist.data.dataset import MIN_ROWS
from dpmvs_dist.sampler.records import PriorName


class DPMVSClustering(ClusterMixin, SelectorMixin, BaseEstimator):
    """Clustering with variable selection. Missing cells and a data frame's text columns are welcome.

    The parameters are those of `dpmvs_dist.fit`; `random_state` is its seed, and `options` holds its other
    keywords. As everywhere in scikit-learn, clusters count from 0, so label k is column k of
    `predict_proba` and cluster k + 1 of `result_`.

    Attributes:
        labels_: Each fitted row's cluster.
        n_clusters_: The number of groups; 1 if none were found.
        inclusion_: Each feature's probability of defining the clusters; 0 if it was not modelled.
        converged_: Whether the chains agree.
        result_: The whole `Result`.
    """

    def __init__(
        self,
        *,
        chains: int = 4,
        iterations: int | None = None,
        warmup: int | None = None,
        prior: PriorName = "adaptive",
        random_state: int | np.random.RandomState | None = None,
        use_ray: bool = True,
        address: str | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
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
        check_is_fitted(self)
        table = self.result_.predict(self._frame(X, reset=False).set_axis(self.result_.columns.index, axis=1))
        return table[self.result_.memberships.columns].to_numpy()

    def _get_support_mask(self) -> NDArray[np.bool_]:
        check_is_fitted(self)
        return self.result_.columns["name"].isin(self.result_.selected).to_numpy()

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
