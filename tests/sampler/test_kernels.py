"""The small kernels, called through a compiled wrapper."""

import numba
import numpy as np
import pytest
from scipy import stats

from dpmvs_dist.model.truncated import truncated_normal
from dpmvs_dist.sampler.moves.gibbs_scan import _exp_bound


@numba.njit
def truncated_draws(lower, upper, count, rng):
    return [truncated_normal(lower, upper, rng) for _ in range(count)]


@pytest.mark.parametrize(
    ("lower", "upper"),
    [
        (-np.inf, np.inf),
        (-0.2, 0.3),
        (0.1, 5),
        (1, 1.4),
        (2, 4),
        (30, np.inf),
        (-np.inf, -30),
        (30, 30.01),
        (-300, -299),
    ],
)
def test_the_truncated_normal_holds_far_out_in_a_tail(lower, upper):
    draws = truncated_draws(float(lower), float(upper), 20_000, np.random.default_rng(1))
    assert lower <= min(draws) and max(draws) <= upper
    assert stats.kstest(draws, stats.truncnorm(lower, upper).cdf).pvalue > 1e-4


def test_the_scans_bound_is_never_below_the_exponential_and_at_most_7_per_cent_above():
    x = np.r_[np.linspace(-699, 699, 200_001), np.log(2.0) * np.arange(-1000, 1000)]
    ratio = np.array(numba.njit(lambda values: [_exp_bound(value) for value in values])(x)) / np.exp(x)
    assert ratio.min() >= 1 and ratio.max() < 1.07
