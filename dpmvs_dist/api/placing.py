"""How the command and the Python result place a batch of new rows."""

from collections.abc import Callable

import pandas as pd

from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.posterior.prediction.predict import predictor
from dpmvs_dist.posterior.result import Posterior
from dpmvs_dist.store.run import RunFolder


def placer(run: RunFolder, posterior: Posterior) -> Callable[[Dataset], pd.DataFrame]:
    """From a batch of `run.dataset.batches_like` to its memberships."""
    return predictor(run, posterior.labels, posterior.leading_chains)
