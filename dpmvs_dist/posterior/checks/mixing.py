"""R-hat and effective sample sizes of one label-free quantity."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

MAX_RHAT = 1.01
MIN_ESS = 400
TAIL = 0.05
UNMIXED_DRAWS = 2000


@dataclass(frozen=True)
class Mixing:
    """NaN stands for a figure that is not defined, and passes no test."""

    rhat: float = np.nan
    ess_bulk: float = np.nan
    ess_tail: float = np.nan
    constant: bool = False  # one and the same value in every draw of every chain

    @property
    def agrees(self) -> bool:
        return self.constant or self.rhat <= MAX_RHAT

    @property
    def precise(self) -> bool:
        return self.constant or (self.ess_bulk >= MIN_ESS and self.ess_tail >= MIN_ESS)


def measure_mixing(values: NDArray[Any]) -> Mixing:
    """Diagnose a (chains, draws) array."""
    from arviz_stats.base import array_stats  # slow to import, so the driver does that while the fits run

    if values.shape[1] < 4 or not np.isfinite(values).all():
        return Mixing()
    # Splitting an odd chain would drop its middle draw, which may be the only one that differs.
    values = values[:, values.shape[1] % 2 :]
    if values.min() == values.max():
        return Mixing(constant=True)
    with np.errstate(divide="ignore", invalid="ignore"):
        # Two equally common values fold into one. The rank R-hat is then its bulk half alone, which is
        # infinite for chains that never move.
        rhat = array_stats.rhat(values, method="rank")
        if rhat > MAX_RHAT:
            # Such chains stay correlated over every lag, which is slow to sum, and thinning loses nothing.
            values = values[:, :: math.ceil(values.shape[1] / UNMIXED_DRAWS)]
        bulk = array_stats.ess(values, method="bulk")
        tails = [array_stats.ess(_below(values, share), method="mean") for share in (TAIL, 1 - TAIL)]
    return Mixing(float(rhat), float(bulk), float(np.min(tails)))


def _below(values: NDArray[Any], share: float) -> NDArray[np.float64]:
    """The indicator whose ESS is that of a quantile."""
    quantile = np.quantile(values, share)
    # A count's quantile is often its maximum. "At most that" is then always true, and would earn a full ESS.
    return (values <= quantile if quantile < values.max() else values < quantile).astype(float)
