"""The result tables, in the user's names and units."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmvs_dist.data.dataset import Column, Dataset
from dpmvs_dist.posterior.estimates.estimate import Estimate

PROFILE_COLUMNS = ["cluster", "variable", "kind", "observed", "mean", "sd", "mode", "mode_share"]


def membership_table(dataset: Dataset, probabilities: NDArray[np.float64], **more: Any) -> pd.DataFrame:
    """A line per row: its id, its most probable cluster, p_1 … p_K, and the columns in `more`."""
    shares = {f"p_{k + 1}": column for k, column in enumerate(probabilities.T)}
    columns = {"cluster": probabilities.argmax(axis=1) + 1, **shares, **more}
    id_name = f"{dataset.id_name}_id" if dataset.id_name in (*columns, "distinct") else dataset.id_name
    return pd.DataFrame({id_name: pd.Series(dataset.ids).reset_index(drop=True), **columns})


def variable_table(
    dataset: Dataset, by_chain: NDArray[np.float64], selected: list[str], stand_ins: list[dict[str, Any]]
) -> pd.DataFrame:
    names = [column.name for column in dataset.variables]
    rivals = {
        name: "; ".join(other for other in found["variables"] if other != name)
        for found in stand_ins
        for name in found["variables"]
    }
    return pd.DataFrame(
        {
            "variable": names,
            "kind": [str(column.kind) for column in dataset.variables],
            "inclusion": by_chain.mean(axis=0),
            "selected": [name in selected for name in names],
            "inclusion_min": by_chain.min(axis=0),
            "inclusion_max": by_chain.max(axis=0),
            "stands_in_for": [rivals.get(name, "") for name in names],
        }
    )


def cluster_tables(
    dataset: Dataset, estimate: Estimate, weights: NDArray[np.float64] | None = None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Centres and spreads of the observed cells, outliers left out: wide, and a line per variable.

    With sampling `weights`, all but the counts are weighted.
    """
    weights = np.ones(dataset.n_rows) if weights is None else weights
    numbers = np.arange(1, estimate.n_groups + 1)
    members = [(estimate.labels == number) & ~estimate.outlier & (weights > 0) for number in numbers]
    wide: dict[str, Any] = {
        "cluster": numbers,
        "size": estimate.sizes,
        "share": np.bincount(estimate.labels, weights)[1:] / weights.sum(),
        "support": estimate.support,
        "firm": estimate.firm,
        "outliers": np.bincount(estimate.labels[estimate.outlier], minlength=len(numbers) + 1)[1:],
    }
    values, lines = dataset.values(), []
    measured = list(map(is_measured, dataset.variables))
    block = values.loc[:, measured].to_numpy(np.float64)
    figures = iter(np.array([_moments(block[member], weights[member]) for member in members]).T)
    for column, numeric in zip(dataset.variables, measured, strict=True):
        if numeric:
            counts, means, sds = next(figures)
            means = column.on_circle(means)
            wide[f"{column.name}_mean"], wide[f"{column.name}_sd"] = means, sds
            own = zip(counts.astype(int).tolist(), means.tolist(), sds.tolist(), strict=True)
            profiles = [{"observed": count, "mean": mean, "sd": sd} for count, mean, sd in own]
        else:
            cells, seen = values[column.name].to_numpy(), values[column.name].notna().to_numpy()
            profiles = [_commonest(cells[member & seen], weights[member & seen]) for member in members]
            for statistic in ("mode", "mode_share"):
                wide[f"{column.name}_{statistic}"] = [profile[statistic] for profile in profiles]
        lines += [
            {"cluster": number, "variable": column.name, "kind": str(column.kind), **profile}
            for number, profile in zip(numbers, profiles, strict=True)
        ]
    return pd.DataFrame(wide), pd.DataFrame(lines, columns=PROFILE_COLUMNS)


def is_measured(column: Column) -> bool:
    """Whether it is described by its mean, and not by its levels."""
    return column.kind not in ("binary", "nominal") and not column.has_text_levels


def moments(cells: NDArray[Any], weights: NDArray[np.float64]) -> dict[str, Any]:
    """The count, and the weighted mean and sd."""
    _, mean, sd = _moments(cells[:, None], weights)[:, 0]
    return {"observed": len(cells), "mean": mean, "sd": sd}


def _moments(cells: NDArray[np.float64], weights: NDArray[np.float64]) -> NDArray[np.float64]:
    """(3, columns): the same of each column's observed cells."""
    seen = ~np.isnan(cells)
    cells, count, total = np.where(seen, cells, 0.0), seen.sum(axis=0), weights @ seen
    # Scaled first, since the squares of very large or very small units leave the range of a float.
    scale = np.abs(cells).max(axis=0, initial=0)
    cells /= np.where(scale > 0, scale, 1.0)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = weights @ cells / total
        variance = weights @ (seen * (cells - mean) ** 2) / (total - weights**2 @ seen / total)
        return np.array([count, mean * scale, np.where(count > 1, np.sqrt(variance), np.nan) * scale])


def _commonest(cells: NDArray[Any], weights: NDArray[np.float64]) -> dict[str, Any]:
    if not len(cells):
        return {"observed": 0, "mode": None, "mode_share": np.nan}
    codes, levels = pd.factorize(cells)
    counts = np.bincount(codes, weights)
    return {
        "observed": len(cells),
        "mode": levels[counts.argmax()],
        "mode_share": counts.max() / counts.sum(),
    }
