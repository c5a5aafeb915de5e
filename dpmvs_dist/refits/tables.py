"""A check's tables: the stored refits, set against the groups that the run reports now."""

from typing import Any

import numpy as np
import pandas as pd

from dpmvs_dist.posterior.estimates.consensus import FIRM, adjusted_rand, support
from dpmvs_dist.posterior.result import Posterior
from dpmvs_dist.refits.plan import Refit
from dpmvs_dist.refits.splits import FOLDS

Figures = dict[str, Any]
Done = list[tuple[Refit, Figures]]  # failed refits too

ALIKE = 0.8  # the adjusted Rand index from which another setting agrees


def numbers(done: Done, rows: int) -> pd.DataFrame:
    """A line for each number of groups. One with a failed fold has no score, which would be of other rows."""
    whole = {refit.settings.exactly: figures for refit, figures in done if not refit.fold}
    scores, lines = {}, []
    for count in sorted(filter(None, whole)):
        own = [figures for refit, figures in done if refit.settings.exactly == count]
        folds = [figures["scores"] for figures in own if figures["scores"] is not None]
        if len(folds) == FOLDS:
            scores[count] = np.concatenate(folds)
        line = {"groups": count, "failed": sum(figures["error"] is not None for figures in own)}
        if (fit := whole[count])["error"] is None:
            sizes = np.bincount(fit["labels"], minlength=count + 1)[1:]
            line |= {key: fit[key] for key in ("entropy", "groups_agree", "log_likelihood", "parameters")}
            line |= {"smallest": sizes.min(), "smallest_share": sizes.min() / sizes.sum()}
        lines.append(line)
    compared = _compared(scores)
    enough = [count for count, line in compared.items() if line["difference"] >= -line["se"]]
    names = ["groups", "score", "se", "difference", "best", "entropy", "smallest", "smallest_share"]
    table = pd.DataFrame(
        [line | compared.get(line["groups"], {}) for line in lines],
        columns=[*names, "groups_agree", "failed", "log_likelihood", "parameters"],
    ).astype({"entropy": float, "log_likelihood": float, "parameters": float})
    for name, price in (("aic", 2), ("bic", np.log(rows))):
        table[name] = price * table["parameters"] - 2 * table["log_likelihood"]
    best = min(enough, default=0) if len(scores) == len(whole) else 0  # a number without a score might win
    return table.assign(best=table["groups"] == best).astype({"smallest": "Int64", "parameters": "Int64"})


def _compared(scores: dict[int, np.ndarray]) -> dict[int, Figures]:
    """Each number beside the best of the others. They score the same units, so the error is a paired one."""
    found = {}
    for count, own in scores.items():
        others = [other for number, other in scores.items() if number != count]
        gaps = own - max(others, key=np.sum) if others else np.full(2, np.nan)
        found[count] = {
            "score": own.sum(),
            "difference": gaps.sum(),
            "se": gaps.std(ddof=1) * len(gaps) ** 0.5,
        }
    return found


def stability(done: Done, posterior: Posterior) -> pd.DataFrame:
    """A line for each group: its support in each subsample that holds any of it.

    With fewer rows, weak groups at times do not show at all. While most subsamples have groups, the mean
    is of those.
    """
    count, lines = posterior.n_clusters, []
    for fit in succeeded(done):
        labels = np.asarray(fit["labels"])
        held, own = np.unique(posterior.labels[labels > 0], return_inverse=True)
        lines.append(dict(zip(held - 1, support(own + 1, labels[None, None, labels > 0]), strict=True)))
    each = pd.DataFrame(lines, columns=range(count), dtype=float)
    grouped = np.array([fit["groups"] > 1 for fit in succeeded(done)], bool)
    mean = (each[grouped] if 2 * grouped.sum() > len(grouped) else each).mean()
    return pd.DataFrame(
        {
            "cluster": np.arange(1, count + 1),
            "jaccard": mean,
            "verdict": np.select([mean >= FIRM, mean < FIRM], ["stable", "unstable"], ""),
            "jaccard_min": each.min(),
            "recovered": (each >= FIRM).sum(),
            "subsamples": each.count(),
            "size": posterior.estimate.sizes,
        }
    )


def selection(done: Done, posterior: Posterior) -> pd.DataFrame:
    """A line for each variable, with the share of subsamples that select it."""
    table, fits = posterior.variables[["variable", "selected"]], succeeded(done)
    chosen = pd.Series([name for fit in fits for name in fit["selected"]], dtype=object).value_counts()
    return table.assign(
        frequency=chosen.reindex(table["variable"], fill_value=0).to_numpy() / (len(fits) or np.nan)
    )


def sensitivity(done: Done, posterior: Posterior) -> pd.DataFrame:
    """A line for each other setting."""
    table = refit_lines(done, posterior).rename(columns={"refit": "setting"})
    alike = table["ari"] >= ALIKE
    table = table.assign(agrees=alike.astype("boolean").mask(table["error"].notna()))
    return table[
        ["setting", "groups", "ari", "agrees", "sizes", "n_distinct", "selected", "groups_agree", "error"]
    ]


def refit_lines(done: Done, posterior: Posterior) -> pd.DataFrame:
    """A line for each refit."""
    lines = []
    for refit, fit in done:
        line = {"part": refit.part, "refit": refit.name, "seed": refit.settings.seed, **fit}
        if fit["labels"] is not None:
            labels = np.asarray(fit["labels"])
            line["ari"] = adjusted_rand(posterior.labels[labels > 0], labels[labels > 0])
            line["sizes"] = "; ".join(map(str, np.bincount(labels)[1:]))
            line["selected"] = "; ".join(fit["selected"])
        lines.append(line)
    names = ["part", "refit", "seed", "groups", "ari", "sizes", "n_distinct", "selected", "groups_agree"]
    types = {"groups": "Int64", "n_distinct": "Int64", "ari": float, "groups_agree": "boolean"}
    return pd.DataFrame(lines, columns=[*names, "error"]).astype(types)


def succeeded(done: Done) -> list[Figures]:
    return [figures for _, figures in done if figures["error"] is None]
