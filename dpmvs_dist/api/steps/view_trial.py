"""A brief fit of one view, in this process, and the figures by which it is compared with the other's."""

import math
import time
from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from dpmvs_dist.arrays import Floats, Ints
from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.posterior.estimates.estimate import estimate_groups
from dpmvs_dist.posterior.estimates.selection import SELECTED_ABOVE
from dpmvs_dist.posterior.prediction.component_probabilities import log_kernel
from dpmvs_dist.posterior.prediction.predict import average_memberships
from dpmvs_dist.posterior.separation.verdicts import separate
from dpmvs_dist.sampler.build import load_kernels
from dpmvs_dist.sampler.chain import Chain
from dpmvs_dist.sampler.records import Mixture, sampled_rows
from dpmvs_dist.settings import Settings

MOST_ROWS = 1000
WARMUP, DRAWS, SPACING = 100, 10, 10
STRIDE = 2  # iterations of warm-up between two looks at the clock
REWEIGHTINGS = 4
PASSING_GAIN, MISFIT = 3.0, 0.02  # the second for each row
PRIOR_ROWS = 3.0  # of the pooled covariance in each group's, beyond one for each column
# Processor seconds that trials get under any time limit. A run keeps its view, so a second saved is no gain.
GRACE = 4.0


class OutOfTime(Exception):
    pass


class Deadline:
    """When trials must give up; `ends` is a `time.monotonic`."""

    def __init__(self, ends: float = math.inf) -> None:
        load_kernels()
        self._ends, self._grace_ends = ends, time.process_time() + GRACE

    def check(self) -> None:
        if time.monotonic() > self._ends and time.process_time() > self._grace_ends:
            raise OutOfTime


class Trial:
    """One short chain on a sample of the rows. It depends on the table and the settings alone."""

    def __init__(
        self, dataset: Dataset, settings: Settings, effort: int = 1, deadline: Deadline | None = None
    ) -> None:
        deadline = deadline or Deadline()
        warmup, brief = effort * WARMUP, {"chains": 1, "thin": 1}
        brief |= {"warmup": warmup, "iterations": warmup + DRAWS * SPACING}
        settings = settings.model_copy(update=brief).resolved(dataset)
        self._whole, self._rows = settings.latent(dataset), sampled_rows(dataset.n_rows, MOST_ROWS)
        self._table = self._whole.of_rows(self._rows)
        chain = Chain(self._table, settings.chain_spec(dataset), 0)
        each = 1 / len(dataset.variables)
        self._priors = np.array([settings.inclusion.get(column.name, each) for column in dataset.variables])
        for _ in range(0, warmup, STRIDE):
            deadline.check()
            chain.advance(STRIDE)
        draws, self._mixtures = [], []
        for _ in range(DRAWS):
            deadline.check()
            draws.append(chain.advance(SPACING))
            self._mixtures.append(chain.mixture())
        self.selected: Ints = np.flatnonzero(
            np.vstack([one.gamma for one in draws]).mean(axis=0) > SELECTED_ABOVE
        )
        positions = self._mixtures[-1].latent[:, self._mixtures[-1].informative]
        self._estimate = estimate_groups(np.vstack([one.phi for one in draws]), "vi", positions)

    @property
    def labels(self) -> Ints:
        """Of the sampled rows, from 1."""
        return self._estimate.labels

    @property
    def n_groups(self) -> int:
        return self._estimate.n_groups

    @property
    def convincing(self) -> bool:
        """Whether it has groups that are more than a passing split, or a slight misfit of one population."""
        return self.n_groups > 1 and (self.gain > PASSING_GAIN + MISFIT * len(self.labels) or self.parted > 0)

    @property
    def divided(self) -> float:
        """The share of rows outside the largest group."""
        return float(np.mean(self.labels > 1))

    @cached_property
    def parted(self) -> float:
        """The share of rows outside the largest distinct set."""
        if not len(self.selected):
            return 0.0
        sets = np.array(separate(self._table, self.selected, self.labels).sets)
        return float(np.mean(sets[self.labels - 1] > 1))

    @property
    def net_gain(self) -> float:
        """The gain, less the prior's cost of picking its variables from all."""
        return self.gain + float(np.log(self._priors[self.selected]).sum())

    @cached_property
    def gain(self) -> float:
        """How much better the groups fit their variables than one group does, by Akaike's criterion."""
        shares = self._estimate.probabilities
        one = np.ones((len(shares), 1))
        return float(
            np.mean([_merit(m, self._table, shares) - _merit(m, self._table, one) for m in self._mixtures])
        )

    def all_labels(self) -> Ints:
        """Every row's group, numbered from 1 by falling size."""
        labels = np.zeros(self._whole.n_rows, dtype=np.int64)
        labels[self._rows] = self.labels
        if len(rest := np.flatnonzero(labels == 0)):
            table, rng = self._whole.of_rows(rest).rounded_as_exact(), np.random.default_rng(0)
            shares, _ = average_memberships(self._mixtures[-1:], self.labels, table, rng)
            labels[rest] = shares.argmax(axis=1) + 1
        return np.argsort(np.argsort(-np.bincount(labels)[1:], kind="stable"))[labels - 1] + 1


def _merit(mixture: Mixture, table: LatentTable, shares: Floats) -> float:
    """The log likelihood of a draw's informative variables in groups of these rows, less its parameters."""
    points = mixture.latent[:, mixture.informative]
    for place, column in enumerate(mixture.informative.tolist()):
        if curve := mixture.curves.get(column):
            points[:, place] = curve(points[:, place])
    sizes, d = shares.sum(axis=0), points.shape[1]
    joints = np.log(sizes / len(points)) + _log_densities(points, shares, mixture.dof)
    parameters = 1 + d * (d + 3) / 2
    for variable, levels in mixture.chances.items():
        if np.ptp(levels, axis=0).any():  # a class variable that is selected
            counts = (table.level[:, variable] == np.arange(levels.shape[1])[:, None]) @ shares + 0.5
            joints += np.pad(np.log(counts / counts.sum(axis=0)), ((0, 1), (0, 0)))[table.level[:, variable]]
            parameters += len(counts) - 1
    return float(logsumexp(joints, axis=1).sum() - len(sizes) * parameters)


def _log_densities(points: Floats, shares: Floats, dof: float) -> Floats:
    """(rows, groups), by a Student's t that is fitted to each group's rows."""
    sizes, d, weights = shares.sum(axis=0), points.shape[1], shares.T
    for _ in range(REWEIGHTINGS):
        offsets = points - (weights @ points / weights.sum(axis=1)[:, None])[:, None]
        squares = (offsets * weights[..., None]).swapaxes(1, 2) @ offsets
        pooled = squares.sum(axis=0) / len(points) + 1e-3 * np.eye(d)
        covariances = (squares + (PRIOR_ROWS + d) * pooled) / (sizes + PRIOR_ROWS + d)[:, None, None]
        distances = (offsets @ np.linalg.inv(covariances) * offsets).sum(axis=2)
        weights = shares.T * (1 + d / dof) / (1 + distances / dof)
    return log_kernel(distances.T, d, dof) - np.linalg.slogdet(covariances)[1] / 2
