"""Columns whose zeros come about on their own, as in a zero-inflated count.

A pile of zeros is usually the low end of its column, and its rows then look low in related columns too.
Where they do not, one normal cannot hold both kinds of row, and each pattern of zeros would be a cluster.
Nor are zeros a group if they stand apart from their column's other values and go with nothing else.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from dpmvs_dist.data.prepare.latent import LatentTable

LEAST_PILE = 0.05
LEAST_EXPECTED = 3.0  # in standard errors: the shift that a low end would show
SHOWN_SHARE = 0.4  # of that shift
NEAR_ZERO = 0.15  # zeros stand apart if the values near them number at most this share of them
RELATED = 3.5  # standard errors


def inflated_columns(table: LatentTable) -> tuple[int, ...]:
    """The shaped columns whose zeros say nothing of their rows."""
    columns, origins = list(table.shaped), np.array(table.origins)
    upper = table.upper[:, columns]
    zeros = (upper > origins - 1e-9) & (upper < origins + 1e-9) & (upper.min(axis=0) > origins - 1e-9)
    piled = np.flatnonzero(zeros.mean(axis=0) >= LEAST_PILE).tolist()
    if not len(piled):
        return ()
    known = (table.lower[:, columns] == upper) & ~zeros
    scores = np.column_stack([_normal_scores(*own) for own in zip(upper.T, known.T, strict=True)])
    return tuple(
        columns[k]
        for k in piled
        if known[:, k].any()
        if _unrelated(scores, k, known[:, k], zeros[:, k])
        or _isolated(table, columns[k], origins[k], known[:, k], zeros[:, k])
    )


def _isolated(
    table: LatentTable, column: int, origin: float, known: NDArray[np.bool_], zeros: NDArray[np.bool_]
) -> bool:
    values = table.upper[known, column] - origin
    if np.sum(values < np.median(values) / 3) > NEAR_ZERO * zeros.sum():
        return False
    middles = np.delete(table.lower.clip(-3, 3) + table.upper.clip(-3, 3), column, axis=1)
    others = np.hstack([middles, *(own[:, None] == np.unique(own[own >= 0]) for own in table.level.T)])
    shifts = np.abs(others[zeros].mean(axis=0) - others[known].mean(axis=0))
    return bool((shifts <= RELATED * others.std(axis=0) * np.sqrt(1 / zeros.sum() + 1 / known.sum())).all())


def _normal_scores(cells: NDArray[np.float64], known: NDArray[np.bool_]) -> NDArray[np.float64]:
    ranked = np.sort(cells[known])
    ranks = np.searchsorted(ranked, cells) + np.searchsorted(ranked, cells, side="right")
    return np.where(known, ndtri((ranks + 1) / (2 * len(ranked) + 2)), 0.0)


def _unrelated(
    scores: NDArray[np.float64], k: int, known: NDArray[np.bool_], zeros: NDArray[np.bool_]
) -> bool:
    likeness = scores[:, k] @ scores / np.sqrt((scores[known] ** 2).sum(axis=0).clip(1) * known.sum().clip(1))
    likeness[k] = 0.0
    guess = scores @ np.where(np.abs(likeness) > 3 / np.sqrt(known.sum().clip(1)), likeness, 0.0)
    if not guess.any() or not scores[:, k].any():
        return False
    # At the low end, zeros would score below all but a few of the other values.
    expected = -1.5 * (guess @ scores[:, k]) / (scores[:, k] @ scores[:, k])
    shown, error = (
        guess[zeros].mean() - guess[known].mean(),
        guess.std() * np.sqrt(1 / zeros.sum() + 1 / known.sum()),
    )
    return bool(-expected > LEAST_EXPECTED * error and abs(shown) < max(SHOWN_SHARE * -expected, 2 * error))
