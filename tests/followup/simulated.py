"""Samples whose membership probabilities are known exactly, with outcomes whose truth is known too."""

import numpy as np
from scipy.special import softmax

from dpmvs_dist.posterior.estimates.estimate import Estimate


def estimate_of(probabilities, drawn):
    labels = probabilities.argmax(axis=1) + 1
    return Estimate(labels, probabilities, np.zeros(len(labels)), (drawn + 1).astype(np.int16), labels)


def certain(group):
    return estimate_of(np.eye(group.max() + 1)[group], group[None])


def drawn_from(probabilities, rng, draws=40):
    return (rng.random((draws, len(probabilities), 1)) > probabilities.cumsum(axis=1)[:, :-1]).sum(axis=2)


def overlapping(rng, rows, shares=(0.5, 0.5)):
    """Two or three normal groups, so far apart that about 12% of rows are misplaced."""
    centres = np.array([[0, 1], [0.866, -0.5], [-0.866, -0.5]])[: len(shares)] * (1.357, 1.7)[len(shares) - 2]
    group = rng.choice(len(shares), rows, p=shares)
    points = rng.normal(centres[group])
    probabilities = softmax(np.log(shares) - ((points[:, None] - centres) ** 2).sum(axis=2) / 2, axis=1)
    return group, estimate_of(probabilities, drawn_from(probabilities, rng))
