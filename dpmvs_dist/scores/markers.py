"""Which of the user's columns differ between groups that were found on the scores."""

import numpy as np
from scipy.special import logsumexp

from dpmvs_dist.arrays import Floats, Ints
from dpmvs_dist.scores.margins import Margins

# Under Zellner's prior, a column that differs has between-group variance of this many times that of chance.
STRENGTHS = 4.0 ** np.arange(1, 6)
ROUNDS = 30


def find_markers(margins: Margins, draws: Ints) -> tuple[Floats, Floats]:
    """By variable: the probability that its mean differs, and the share of its variance between the groups.

    Both are of its normal scores, and are averaged over (draws, rows) labels, in which 0 is no group.
    Each column's observed cells give a Bayes factor for an analysis of variance. The prior share of columns
    that differ, and by how much, is learned from them all, which allows for their number.
    """
    centres, observed = margins.own.centres(), margins.own.observed.astype(np.float64)
    squares, starts = centres**2, margins.starts[:-1]
    probability, explained = np.zeros((2, len(starts)))
    for labels, times in zip(*np.unique(draws, axis=0, return_counts=True), strict=True):
        members = (labels == np.arange(1, max(labels.max(), 1) + 1)[:, None]).astype(np.float64)
        counts, sums = members @ observed, members @ centres
        rows = counts.sum(axis=0)
        level = sums.sum(axis=0) ** 2 / rows.clip(1)
        total = members.sum(axis=0) @ squares - level
        between = (sums**2 / counts.clip(1)).sum(axis=0) - level
        share = np.where(total > 1e-9, between / total.clip(1e-9), 0.0).clip(0, 1)
        groups, strength = np.count_nonzero(counts, axis=0), STRENGTHS[:, None]
        factors = (rows - groups) * np.log1p(strength) - (rows - 1).clip(0) * np.log1p(strength * (1 - share))
        probability += times * _differing(np.add.reduceat(factors / 2, starts, axis=1))
        explained += times * np.add.reduceat(between, starts) / np.add.reduceat(total, starts).clip(1e-9)
    return (probability / len(draws)).round(6), (explained / len(draws)).clip(0, 1)


def _differing(log_factors: Floats) -> Floats:
    """From (strengths, variables) log Bayes factors, by EM for the prior's shares.

    The prior probability of differing is at most ½, so that no column is named for its neighbours' sake.
    """
    log_factors = np.pad(log_factors, ((1, 0), (0, 0)))
    likelihood = np.exp(log_factors - logsumexp(log_factors, axis=0))
    shares = prior = np.append(1.0, np.full(len(STRENGTHS), 1 / len(STRENGTHS)))
    for _ in range(ROUNDS):
        shares = prior + shares * (likelihood @ (1 / (shares @ likelihood)))
        shares[0] = max(shares[0], shares[1:].sum())
    return 1 - shares[0] * likelihood[0] / (shares @ likelihood)
