"""Draws of the parameters that a run keeps, so that placing new rows needs no sampling."""

import hashlib
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from dpmvs_dist.posterior.estimates.partitions import Labels, reported_numbers
from dpmvs_dist.posterior.prediction.model_draws import FittedRun, draw_mixtures, sampled
from dpmvs_dist.posterior.result import Posterior
from dpmvs_dist.sampler.records import ChainState, Mixture, nested, unnested
from dpmvs_dist.sampler.work import Work

# The more rows, the dearer an iteration, and the less the parameters vary from one draw to the next.
FEWEST_DRAWS, MOST_DRAWS, MOST_SPACING, DRAWING_WORK = 4, 64, 10, 0.15


@dataclass(frozen=True)
class StoredModel:
    mixtures: list[Mixture]  # without their rows
    numbers: list[Labels]  # for each, its components' groups; 0 for a stray one
    n_groups: int

    @classmethod
    def drawn(cls, run: FittedRun, own: Posterior) -> Self:
        """Each brief fit has a draw. Where the results are of the chains, copies of those run on."""
        if own.summary.merged == "fits":
            return cls.of([fit.mixture for fit in run.fits()], own.labels)
        iterations = int(DRAWING_WORK / Work.of(run.settings.latent(sampled(run))).usual)
        count = min(max(iterations, FEWEST_DRAWS), MOST_DRAWS)
        drawn = draw_mixtures(run, count, min(max(iterations // count, 1), MOST_SPACING))
        return cls.of([replace(one, latent=np.zeros((0, 0))) for one in drawn], own.labels)

    @classmethod
    def of(cls, mixtures: list[Mixture], labels: Labels) -> Self:
        numbers = [reported_numbers(one.labels, labels) for one in mixtures]
        return cls([replace(one, labels=labels[:0]) for one in mixtures], numbers, int(labels.max()))

    def arrays(self) -> ChainState:
        held = {"sizes": np.array([len(self.mixtures), self.n_groups])}
        for k, (mixture, numbers) in enumerate(zip(self.mixtures, self.numbers, strict=True)):
            held |= nested(str(k), mixture.arrays()) | {f"numbers_{k}": numbers}
        return held

    @classmethod
    def from_arrays(cls, held: ChainState) -> Self:
        count, n_groups = held["sizes"].tolist()
        mixtures = [Mixture.from_arrays(unnested(str(k), held)) for k in range(count)]
        return cls(mixtures, [held[f"numbers_{k}"] for k in range(count)], n_groups)


def stamp(own: Posterior) -> str:
    """Tells whether a stored model is that of these results."""
    length = f"{own.summary.iterations} {own.summary.fits} "
    return length + hashlib.sha256(own.labels.astype(np.int64).tobytes()).hexdigest()[:16]
