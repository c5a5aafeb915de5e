"""How far a row lies from a component, given the drawn parameters."""

from dpmvs_dist.arrays import Floats
from dpmvs_dist.model.compiler.jit import ZERO, inlined, kernel
from dpmvs_dist.model.linalg import dot, extend_factor
from dpmvs_dist.sampler.support.workspace import COLUMNS, COMPONENTS, Parameters, Statistics


@kernel
def find_means(stats: Statistics, parts: Parameters) -> None:
    """Solve Q_m μ_m = b_m for each component, and keep log|Q_m|."""
    size, factor = stats.sizes[COLUMNS], parts.factor
    for m in range(1, stats.sizes[COMPONENTS] + 1):
        mean = parts.means[m]
        for a in range(size):
            for b in range(a + 1):
                factor[a, b] = parts.precisions[m, a, b]
        parts.log_dets[m] = extend_factor(factor, ZERO, size)
        for a in range(size):
            mean[a] = (parts.shifts[m, a] - dot(factor[a], mean, a)) * factor[a, a]
        for a in range(size - 1, -1, -1):
            mean[a] *= factor[a, a]
            for b in range(a):
                mean[b] -= factor[a, b] * mean[a]


@inlined
def less_distance(
    total: float, weight: float, row: Floats, m: int, stats: Statistics, parts: Parameters
) -> float:
    """`total` less `weight` times the informative cells' squared Mahalanobis distance in component m."""
    size, centred = stats.sizes[COLUMNS], parts.centred
    for a in range(size):
        centred[a] = row[stats.columns[a]] - parts.means[m, a]
    for a in range(size):
        total -= weight * centred[a] * dot(parts.precisions[m, a], centred, size)
    return total
