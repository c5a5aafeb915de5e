"""The standard normal within intervals, for whole arrays. Kernels use `truncated`."""

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from dpmvs_dist.arrays import Floats


def quantiles_within(low: Floats, high: Floats, uniforms: Floats) -> tuple[Floats, Floats]:
    """Quantiles within [low, high], and the log of each interval's mass."""
    # The distribution function is accurate only in the left tail, so reflect intervals into it.
    reflect = low > -high
    log_high = log_ndtr(np.where(reflect, -low, high))
    inside = -np.expm1(log_ndtr(np.where(reflect, -high, low)) - log_high)
    points = ndtri_exp(log_high + np.log1p(-uniforms * inside))
    return np.where(reflect, -points, points), log_high + np.log(np.maximum(inside, np.finfo(float).tiny))


def draw_between(low: Floats, high: Floats, rng: np.random.Generator) -> Floats:
    return quantiles_within(low, high, rng.random(len(low)))[0].clip(low, high)
