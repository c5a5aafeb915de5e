"""Normal probabilities of rectangles, by the Geweke-Hajivassiliou-Keane (GHK) simulator.

SciPy's `multivariate_normal.cdf` takes one rectangle at a time, and gives neither logarithms in far tails nor
the points inside, both of which prediction needs.
"""

import numpy as np

from dpmvs_dist.arrays import Floats
from dpmvs_dist.model.intervals import quantiles_within


def stratified_uniforms(rng: np.random.Generator, dimensions: int, particles: int) -> Floats:
    """(dimensions, particles): a Latin hypercube that keeps clear of 0 and 1."""
    strata = rng.permuted(np.tile(np.arange(particles), (dimensions, 1)), axis=1)
    return (strata + rng.uniform(1e-9, 1 - 1e-9, strata.shape)) / particles


def sample_rectangles(
    mean: Floats,
    covariance: Floats,
    lower: Floats,
    upper: Floats,
    uniforms: Floats,
    spreads: Floats | None = None,
) -> tuple[Floats, Floats]:
    """Points (…, dimension, particle) inside each rectangle, and their log weights (…, particle).

    Each coordinate is drawn from its truncated normal given those before it. The mean weight is an unbiased
    estimate of the rectangle's probability. Leading axes are batches. `spreads` (…, particle) multiply
    the standard deviations.
    """
    factor = np.linalg.cholesky(covariance)
    noise = np.zeros((*mean.shape, uniforms.shape[-1]))
    log_weights = np.zeros((*mean.shape[:-1], uniforms.shape[-1]))
    for j in range(mean.shape[-1]):
        centre = mean[..., j, None]
        if j:
            centre = centre + (factor[..., j, None, :j] @ noise[..., :j, :])[..., 0, :]
        scale = factor[..., j, j, None] * (1.0 if spreads is None else spreads)
        low, high = (lower[..., j, None] - centre) / scale, (upper[..., j, None] - centre) / scale
        noise[..., j, :], log_mass = quantiles_within(low, high, uniforms[j])
        noise[..., j, :] *= 1.0 if spreads is None else spreads
        log_weights += log_mass
    return mean[..., None] + factor @ noise, log_weights
