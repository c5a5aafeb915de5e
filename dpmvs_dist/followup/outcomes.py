"""The outcomes' two tables alone."""

import pandas as pd

from dpmvs_dist.followup.columns import Floats, Outcome
from dpmvs_dist.followup.comparison import outcomes as comparison
from dpmvs_dist.posterior.estimates.estimate import Estimate


def compare(outcomes: list[Outcome], estimate: Estimate, weights: Floats | None) -> tuple[pd.DataFrame, ...]:
    return comparison.compare(outcomes, estimate, weights)[:2]
