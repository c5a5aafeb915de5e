"""Measure predict and impute on case 2(d): python scripts/predict_impute.py [--replicates N].

Prediction is cross-validated. For imputation the whole table is fitted, and the filled cells are compared
with the values that were hidden.
"""

import argparse
import tempfile
import warnings

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer
from sklearn.metrics import adjusted_rand_score

from dpmvs_dist.api.pipeline import Placement, begin, complete, model_of
from dpmvs_dist.data.dataset import read_dataset
from dpmvs_dist.posterior.prediction.impute import impute
from dpmvs_dist.posterior.prediction.predict import predictor
from dpmvs_dist.posterior.result import Posterior
from dpmvs_dist.runner.events import Listener
from dpmvs_dist.settings import Settings
from dpmvs_dist.store.run import RunFolder
from dpmvs_dist.study.simulation.cases import simulate
from dpmvs_dist.study.simulation.simulated import Simulated

FOLDS = 5
IMPUTATIONS = 199  # the 10th and 190th in order then bound an exact 90% interval


def fit(frame: pd.DataFrame, case: Simulated, settings: Settings, out: str) -> tuple[RunFolder, Posterior]:
    run = begin(read_dataset(frame, case.options), settings, out)
    return run, complete(run, Placement(use_ray=False), Listener(), write=False).own


def prediction_scores(case: Simulated, settings: Settings, folder: str) -> dict[str, float]:
    """Hold out each fifth of the rows in turn, so that both scores are over the same rows."""
    fitted, held_out = [], []
    for fold in range(FOLDS):
        held = np.arange(len(case.data)) % FOLDS == fold
        run, own = fit(case.data[~held], case, settings, f"{folder}/fold-{fold}")
        placed = predictor(run, model_of(run, own))(run.dataset.like(case.data[held]))["cluster"]
        fitted.append(adjusted_rand_score(case.labels[~held], own.labels))
        held_out.append(adjusted_rand_score(case.labels[held], placed))
    return {"ari_fitted": float(np.mean(fitted)), "ari_held_out": float(np.mean(held_out))}


def imputation_scores(case: Simulated, settings: Settings, folder: str) -> dict[str, float]:
    run, _ = fit(case.data, case, settings, f"{folder}/whole")
    hidden = case.data.isna().to_numpy()
    truth = case.complete.to_numpy()[hidden]
    draws = np.sort([table.to_numpy(float)[hidden] for table in impute(run, IMPUTATIONS).tables], axis=0)
    tail = (IMPUTATIONS + 1) // 20
    covered = (draws[tail - 1] <= truth) & (truth <= draws[-tail])
    ordinal = np.broadcast_to(case.data.columns.isin(case.options.ordinal), hidden.shape)[hidden]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        rival = IterativeImputer(max_iter=25, random_state=0).fit_transform(case.data)

    def rmse(filled: pd.DataFrame | np.ndarray) -> float:
        return float(np.sqrt(np.mean((np.asarray(filled, dtype=float)[hidden] - truth) ** 2)))

    return {
        "coverage": covered.mean(),
        "coverage_not_ordinal": covered[~ordinal].mean(),
        "rmse": rmse(impute(run).tables[0]),
        "rmse_iterative": rmse(rival),
        "rmse_column_mean": rmse(case.data.fillna(case.data.mean())),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=3)
    parser.add_argument("--iterations", type=int, default=5000)
    parser.add_argument("--chains", type=int, default=4)
    arguments = parser.parse_args()
    lines = {}
    for replicate in range(1, arguments.replicates + 1):
        case = simulate("2d", replicate)
        settings = Settings(
            chains=arguments.chains, iterations=arguments.iterations, seed=replicate, columns=case.options
        )
        with tempfile.TemporaryDirectory() as folder:
            scores = prediction_scores(case, settings, folder) | imputation_scores(case, settings, folder)
        lines[str(replicate)] = scores
    table = pd.DataFrame(lines).T
    table.loc["mean"] = table.mean()
    print(table.round(3).to_string())


if __name__ == "__main__":
    main()
