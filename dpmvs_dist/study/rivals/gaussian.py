"""The best Gaussian mixture by BIC, over the number of components and mclust's covariance families."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage

from dpmvs_dist.arrays import Floats
from dpmvs_dist.likelihood.em import SMALLEST_VARIANCE, Batch, Fitted, Integers, Step, best_mixture

# Volume, shape and orientation are each Equal across components, Variable, or the Identity.
FAMILIES = ("EII", "VII", "EEI", "VVI", "EEE", "EEV", "VVV")
UNIVARIATE_FAMILIES = ("EII", "VII")
ITERATIONS = 50


def best_gaussian_mixture(
    values: Floats, sizes: Sequence[int], families: Sequence[str] = FAMILIES, iterations: int = ITERATIONS
) -> Fitted:
    """The best of every size in every family, for standardised `values`."""
    rows, columns = values.shape
    families = families if columns > 1 else UNIVARIATE_FAMILIES
    products = (values[:, :, None] * values[:, None, :]).reshape(rows, -1)
    features = np.hstack([np.ones((rows, 1)), values, products])
    starts = _starts(values, sizes)
    maximise = partial(_maximise, families=np.repeat(families, len(starts)), columns=columns)
    return best_mixture(features, starts * len(families), maximise, iterations)


def _starts(values: Floats, sizes: Sequence[int]) -> list[Integers]:
    """Groups of equal size along a single column, as in mclust; otherwise cuts of Ward's tree."""
    if values.shape[1] == 1:
        ranks = values[:, 0].argsort(kind="stable").argsort()
        return [ranks * size // len(values) for size in sizes]
    tree = linkage(values, method="ward")
    return [fcluster(tree, size, criterion="maxclust").astype(np.int64) - 1 for size in sizes]


def _maximise(statistics: Floats, batch: Batch, *, families: np.ndarray, columns: int) -> Step:
    """The closed-form M-steps of Celeux and Govaert (1995)."""
    family = families[batch.numbers]
    counts = np.maximum(statistics[:, 0], 1e-10)
    rows = batch.total(counts)[batch.owner]
    means = statistics[:, 1 : 1 + columns] / counts[:, None]
    scatter = statistics[:, 1 + columns :].reshape(-1, columns, columns)
    scatter = scatter - counts[:, None, None] * means[:, :, None] * means[:, None, :]
    spread, axes = _axes(scatter, batch, family[batch.owner])
    shared = np.char.startswith(family, "E")[batch.owner, None]
    variances = np.where(shared, batch.total(spread)[batch.owner] / rows[:, None], spread / counts[:, None])
    collapsed = (variances.min(axis=1) < SMALLEST_VARIANCE) | (counts < 1e-3)
    variances = np.maximum(variances, SMALLEST_VARIANCE)
    precision = (axes / variances[:, None, :]) @ axes.transpose(0, 2, 1)
    linear = (precision @ means[:, :, None])[:, :, 0]
    constant = np.log(counts / rows) - 0.5 * (np.log(2 * np.pi * variances) + linear * means).sum(axis=1)
    coefficients = np.hstack([constant[:, None], linear, -0.5 * precision.reshape(len(counts), -1)])
    return Step(coefficients, _parameters(family, batch.sizes, columns), collapsed)


def _axes(scatter: Floats, batch: Batch, family: np.ndarray) -> tuple[Floats, Floats]:
    """Each component's scatter along the axes that its family allows, and those axes as columns."""
    axes = np.tile(np.eye(scatter.shape[1]), (len(scatter), 1, 1))
    own, pooled = (family == "EEV") | (family == "VVV"), family == "EEE"
    axes[own] = np.linalg.eigh(scatter[own])[1]
    owners, which = np.unique(batch.owner[pooled], return_inverse=True)
    axes[pooled] = np.linalg.eigh(batch.total(scatter)[owners])[1][which]
    spread = ((scatter @ axes) * axes).sum(axis=1)
    spherical = (family == "EII") | (family == "VII")
    spread[spherical] = spread[spherical].mean(axis=1, keepdims=True)
    return spread, axes


def _parameters(family: np.ndarray, sizes: Integers, columns: int) -> Floats:
    variances = np.where(np.char.endswith(family, "II"), 1, columns)
    copies = np.where(np.char.startswith(family, "E"), 1, sizes)
    rotations = np.where(np.char.endswith(family, "V"), sizes, family == "EEE")
    return (sizes - 1.0) + sizes * columns + variances * copies + rotations * columns * (columns - 1) / 2
