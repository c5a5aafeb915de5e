"""From the figures of every fit to means, standard deviations and the best of each case.

published.csv holds Tables 1 and 2 of Storlie et al., "Clustering and Variable Selection in the Presence of
Mixed Variable Types and Missing Data".
"""

from importlib.resources import files

import numpy as np
import pandas as pd
from scipy.stats import ttest_1samp

from dpmvs_dist.study.methods import METHODS
from dpmvs_dist.study.simulation.cases import simulate

MEASURES = ("acc", "fi", "ari", "m", "k", "p1", "pvc", "seconds")
LEVEL = 0.05  # of the uncorrected paired t-test, as in the paper


def summary_table(replicates: pd.DataFrame) -> pd.DataFrame:
    """A line for each case and method, in the order of `replicates`, with the paper's figures beside."""
    lines = [
        line for case, fits in replicates.groupby("case", sort=False) for line in _lines(str(case), fits)
    ]
    table = pd.DataFrame(lines)
    table["paper_method"] = [METHODS[method].published_as for method in table["method"]]
    return table.merge(published(), on=["case", "paper_method"], how="left")


def published() -> pd.DataFrame:
    """The paper's figures, with times in seconds and every column but `case` named paper_…"""
    with files("dpmvs_dist.study").joinpath("published.csv").open() as file:
        table = pd.read_csv(file)
    table["seconds"], table["seconds_sd"] = 60 * table.pop("minutes"), 60 * table.pop("minutes_sd")
    return table.add_prefix("paper_").rename(columns={"paper_case": "case"})


def among_best(losses: pd.DataFrame) -> pd.Series:
    """For losses by replicate and method: is a method the best, or not shown to be worse than the best?

    Two methods are compared on the replicates that both have. With one method, none is marked.
    """
    marked = pd.Series(False, index=losses.columns)
    losses = losses.dropna(axis=1, how="all")
    if losses.shape[1] > 1:
        best = losses[losses.mean().idxmin()]
        marked[losses.columns] = [not _is_worse(losses[method], best) for method in losses]
    return marked


def _is_worse(losses: pd.Series, best: pd.Series) -> bool:
    excess = (losses - best).dropna()
    if excess.empty:
        return True
    if excess.mean() <= 1e-12:
        return False
    # The t-test has no answer for differences that never vary, or for just one.
    return bool(np.ptp(excess) < 1e-12 or ttest_1samp(excess, 0).pvalue < LEVEL)


def _lines(case: str, fits: pd.DataFrame) -> list[dict[str, object]]:
    example = simulate(case)
    targets = {
        "m": example.labels.max(),
        "k": example.labels.max(),
        "p1": len(example.informative),
        "seconds": 0,
    }
    by_replicate = {
        measure: fits.pivot(index="replicate", columns="method", values=measure).astype(float)
        for measure in MEASURES
    }
    best = {name: among_best((values - targets.get(name, 1)).abs()) for name, values in by_replicate.items()}
    lines = []
    for method, own in fits.groupby("method", sort=False):
        failed = int(own["error"].notna().sum())
        line = {"case": case, "method": method, "replicates": len(own) - failed, "failed": failed}
        line["converged"] = own["converged"].astype(float).sum(min_count=1)
        for name, values in by_replicate.items():
            line |= {name: values[method].mean(), f"{name}_sd": values[method].std()}
            line[f"{name}_best"] = bool(best[name][method])
        lines.append(line | {name: own[name].mean() for name in ("ari_vi", "ari_mode")})
    return lines
