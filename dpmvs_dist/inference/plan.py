"""How much is sampled. Every decision rests on the draws and on `Work`, never on a clock.

Brief fits come first, and the long chains start from the best of them. The chains run until they converge,
or their budget is spent, or they do not mix and the fits have groups to offer. If they end unmixed, more
brief fits are made, until two halves of those give the same answer or their budget is spent.
"""

from collections.abc import Sequence

import numpy as np

from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.posterior.checks.convergence import MIN_DRAWS, Convergence
from dpmvs_dist.posterior.checks.monitor import check_lengths
from dpmvs_dist.posterior.collect import Sample
from dpmvs_dist.posterior.estimates.consensus import agreement, consensus
from dpmvs_dist.sampler.records import BriefFit
from dpmvs_dist.sampler.work import Work
from dpmvs_dist.settings import Settings

VIEW_FITS = 4  # of each view, where there are two to choose from
FIRST_FITS, ROUND, MOST_FITS = 8, 8, 64
BUDGET = 5.0  # as `Work`: for four chains, and twice as much for the fits
NEAR = 15.0  # in log mass: a fit so near the best is as good a start
STEADY = 0.97  # the agreement at which more fits would change nothing


def first_fits(settings: Settings) -> int:
    """Under the paper's priors the chains search for themselves."""
    return FIRST_FITS if settings.sampling and settings.sampling.warmup == "fits" else 0


def origin(fits: Sequence[BriefFit], chain: int) -> BriefFit | None:
    """Even chains start from the best even fits and odd from odd, so the halves share nothing."""
    ranked = sorted(fits[chain % 2 : FIRST_FITS : 2], key=lambda fit: -fit.mass)
    best = [fit for fit in ranked if fit is ranked[0] or fit.mass > ranked[0].mass - NEAR]
    return best[chain // 2 % len(best)] if best else None


def budgeted_checks(settings: Settings, table: LatentTable, fits: Sequence[BriefFit]) -> list[int]:
    """Those of the checks that the budget pays for.

    The first few may cost three times as much. Where even the first would cost more, the chains go only as
    far as any check needs, and leave the rest to the fits.
    """
    work, checks = Work.of(table), check_lengths(settings)
    each = np.mean([work.iteration(fit.gamma.mean(axis=0), fit.phi[-1].max()) for fit in fits[:FIRST_FITS]])
    affordable = BUDGET / 4 / each
    if checks[0] > 3 * affordable:
        return [min(checks[0], (settings.warmup or 0) + max(MIN_DRAWS, settings.thin or 1))]
    return [length for k, length in enumerate(checks) if length <= affordable * (3 if k < 3 else 1)]


def goes_on(verdict: Convergence, budgeted: bool, fits: Sequence[BriefFit]) -> bool:
    """Whether the chains run on to the next check. Where the fits find no groups, only the chains can."""
    return not verdict.conclusive and (
        not budgeted or verdict.mixing or not consensus(Sample.of_fits(fits[:FIRST_FITS]).phi).any()
    )


def fits_wanted(fits: Sequence[BriefFit]) -> int:
    """How many fits the consensus is to have, given the whole rounds that are made."""
    if len(fits) > FIRST_FITS and (
        len(fits) >= MOST_FITS or sum(fit.work for fit in fits) >= 2 * BUDGET or halves(fits) >= STEADY
    ):
        return len(fits)
    return len(fits) + ROUND


def halves(fits: Sequence[BriefFit]) -> float:
    return agreement(Sample.of_fits(fits).phi) or 0.0
