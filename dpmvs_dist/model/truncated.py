"""The truncated normal distribution, by rejection (Robert 1995), exact however far out in a tail."""

import math

from numpy.random import Generator

from dpmvs_dist.model.compiler.jit import kernel


@kernel
def truncated_normal(lower: float, upper: float, rng: Generator) -> float:
    """Draw a standard normal restricted to [lower, upper]."""
    sign = 1.0
    if upper < -lower:
        sign, lower, upper = -1.0, -upper, -lower
    if not lower < upper:  # rounding has closed the interval
        return sign * lower
    width = upper - lower
    if lower < 0.3 and width > 1.5:
        while True:
            value = rng.standard_normal()
            if lower > 0.0:
                value = abs(value)
            if lower <= value <= upper:
                return sign * value
    peak = lower if lower > 0.0 else 0.0
    rate = 0.5 * (peak + math.sqrt(peak * peak + 4.0))
    flat = rate * width <= 1.5
    while True:
        if flat:
            value = lower + width * rng.random()
            deficit = 0.5 * (value - peak) * (value + peak)
        else:
            value = lower + rng.standard_exponential() / rate
            deficit = 0.5 * (value - rate) * (value - rate)
        if value <= upper and rng.standard_exponential() >= deficit:
            return sign * value
