"""`mclust-vs`: Raftery and Dean's (2006) stepwise search, after random-forest imputation."""

import warnings

import numpy as np
import pandas as pd
from sklearn.ensemble import RandomForestRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer

from dpmvs_dist.arrays import Floats
from dpmvs_dist.likelihood.em import MOST_COMPONENTS, Integers
from dpmvs_dist.study.rivals.gaussian import best_gaussian_mixture
from dpmvs_dist.study.simulation.simulated import standardised

TREES = 30
IMPUTATION_ROUNDS = 3
# The search fits hundreds of sets of columns, so it tries fewer families than the final model does.
SEARCH_FAMILIES = ("EII", "EEE", "EEV", "VVV")
SEARCH_ITERATIONS = 25
FINAL_ITERATIONS = 500


def fit_stepwise(table: pd.DataFrame, seed: int) -> tuple[Integers, list[str]]:
    """Group labels and the selected columns. Every column is taken as continuous and uncensored."""
    values = standardised(forest_imputed(table.to_numpy(dtype=float), seed))
    chosen = sorted(_Search(values).run())
    best = best_gaussian_mixture(
        values[:, chosen], range(1, MOST_COMPONENTS + 1), iterations=FINAL_ITERATIONS
    )
    return best.labels, list(table.columns[chosen])


def forest_imputed(values: Floats, seed: int) -> Floats:
    """Impute as missForest does: regress each column on the others by random forest, in rounds."""
    if not np.isnan(values).any():
        return values
    forest = RandomForestRegressor(TREES, max_features="sqrt", min_samples_leaf=5, random_state=seed)
    imputer = IterativeImputer(forest, max_iter=IMPUTATION_ROUNDS, skip_complete=True, random_state=seed)
    with warnings.catch_warnings():
        # A forest's predictions never settle to the imputer's tolerance; the rounds are fixed instead.
        warnings.simplefilter("ignore", ConvergenceWarning)
        return imputer.fit_transform(values)


class _Search:
    """Add and remove columns in turn, by whether a column is better clustered or regressed."""

    def __init__(self, values: Floats) -> None:
        self.values = values
        self.known: dict[frozenset[int], float] = {frozenset(): 0.0}

    def run(self) -> frozenset[int]:
        # The first two columns enter whatever their evidence: clusters often show only in a pair.
        chosen = self._added(self._added(frozenset(), force=True), force=True)
        seen = set()
        while chosen not in seen:
            seen.add(chosen)
            chosen = self._removed(self._added(chosen))
        return chosen

    def _added(self, chosen: frozenset[int], force: bool = False) -> frozenset[int]:
        others = [column for column in range(self.values.shape[1]) if column not in chosen]
        evidence = {column: self._evidence(column, chosen) for column in others}
        if evidence and (force or max(evidence.values()) > 0):
            return chosen | {max(evidence, key=evidence.__getitem__)}
        return chosen

    def _removed(self, chosen: frozenset[int]) -> frozenset[int]:
        if len(chosen) < 2:
            return chosen
        evidence = {column: self._evidence(column, chosen - {column}) for column in sorted(chosen)}
        weakest = min(evidence, key=evidence.__getitem__)
        return chosen - {weakest} if evidence[weakest] <= 0 else chosen

    def _evidence(self, column: int, given: frozenset[int]) -> float:
        """BIC of clustering on all of them, less that of clustering on `given` and regressing `column`."""
        joint = self._clustered(given | {column})
        if joint == -np.inf:
            return joint
        return joint - self._clustered(given) - regression_bic(self.values, column, sorted(given))

    def _clustered(self, columns: frozenset[int]) -> float:
        if columns not in self.known:
            values, sizes = self.values[:, sorted(columns)], range(2, MOST_COMPONENTS + 1)
            self.known[columns] = best_gaussian_mixture(values, sizes, SEARCH_FAMILIES, SEARCH_ITERATIONS).bic
        return self.known[columns]


def regression_bic(values: Floats, column: int, predictors: list[int]) -> float:
    """BIC of the regression of a centred column on those predictors that backward elimination keeps."""
    rows = len(values)

    def bic(used: list[int]) -> float:
        design, target = values[:, used], values[:, column]
        residuals = target - design @ np.linalg.lstsq(design, target)[0]
        return float(-rows * (np.log(2 * np.pi * np.mean(residuals**2)) + 1) - (len(used) + 2) * np.log(rows))

    while predictors:
        fewer = max(([kept for kept in predictors if kept != dropped] for dropped in predictors), key=bic)
        if bic(fewer) < bic(predictors):
            break
        predictors = fewer
    return bic(predictors)
