"""Whether a table's categorical columns are modelled as classes or by the probit.

Classes are quick, and their chains agree. But they can explain any dependence only by groups, so they would
cut a continuous trait into slices. The probit allows for correlation, and is taken where that is at stake;
but a table of items that a few classes fit as well as a trait gets the classes, which are then said to touch.
"""

from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.data.prepare.latent import LatentTable

SHORT_SCALE = 4  # an ordinal column with at most this many levels counts as categorical
FEWEST = 3  # columns; fewer cannot define latent classes
CLEAR = 6.0  # a lead in log likelihood that luck does not explain
LEVEL, FEW_CLASSES = 2.0, 3  # so few classes, so little behind a trait, fit about as well
MOST_ROWS, MOST_COLUMNS, MOST_CELLS = 2000, 60, 48_000  # that are looked at


@dataclass(frozen=True)
class Choice:
    treatment: Literal["classes", "probit"]
    reason: str

    def describe(self) -> str:
        how = "as classes" if self.treatment == "classes" else "by the probit"
        return f"Categorical columns are modelled {how}, {self.reason}."


def categorical(dataset: Dataset) -> list[int]:
    return [
        j
        for j, column in enumerate(dataset.variables)
        if column.levels and (column.kind != "ordinal" or len(column.levels) <= SHORT_SCALE)
    ]


def as_classes(table: LatentTable, dataset: Dataset) -> LatentTable:
    codes, own = dataset.codes(), categorical(dataset)
    return table.with_classes(
        {j: codes[:, j] for j in own}, {j: len(dataset.variables[j].levels) for j in own}
    )


@lru_cache(maxsize=1)
def choose_treatment(dataset: Dataset) -> Choice:
    own = categorical(dataset)
    alone = len(own) == len(dataset.variables)
    if len(own) < FEWEST and not alone:
        return Choice("probit", "since they are few, and may be correlated with the other columns")
    rng = np.random.default_rng(0)  # not the run's: the choice is the table's
    own = sorted(rng.permutation(own)[:MOST_COLUMNS])
    rows = np.sort(rng.permutation(dataset.n_rows)[: min(MOST_ROWS, MOST_CELLS // len(own))])
    codes = dataset.codes()[rows][:, own]
    others = dataset.values().iloc[rows, np.setdiff1d(range(len(dataset.variables)), categorical(dataset))]
    with threadpool_limits(1, user_api="blas"):
        gains, nominal = _Gains(codes), np.array([dataset.variables[j].kind == "nominal" for j in own])
        choice = _by_dependence(gains, codes, nominal, others)
        items = len(own) >= FEWEST * max(others.shape[1], 1) and all(c.levels for c in dataset.variables)
        if choice.treatment == "probit" and items and gains.few_classes_fit():
            return Choice("classes", "since a few classes fit them about as well as a continuous trait does")
    return choice


class _Gains:
    """What groups gain over independent columns, and what normal traits do."""

    def __init__(self, codes: NDArray[np.int64]) -> None:
        from dpmvs_dist.data.prepare import dependence  # loads an optimiser

        answers = dependence.Answers.patterns(codes)
        self._classes = partial(dependence.score_of_classes, answers)
        self._independent = self._classes(most=1)
        self.groups = self.traits = 0.0
        if len(answers.widths) > 1:
            normal, peaked = dependence.score_of_traits(answers)
            self.traits = max(normal - self._independent, 0.0)
            best = self._classes(enough=(enough := self._independent + self.clear_lead))
            self.groups = (best if best > enough else max(best, peaked())) - self._independent

    @property
    def clear_lead(self) -> float:
        return 1.001 * self.traits + CLEAR

    @property
    def best(self) -> float:
        return max(self.groups, self.traits)

    def few_classes_fit(self) -> bool:
        """Whether latent classes are as good an account as traits. Enough classes could mimic any trait."""
        return self._classes(most=FEW_CLASSES) - self._independent > max(CLEAR, self.traits - LEVEL)


def _by_dependence(
    gains: _Gains, codes: NDArray[np.int64], nominal: NDArray[np.bool_], others: pd.DataFrame
) -> Choice:
    if gains.best < CLEAR:
        if _follow_others(codes, others):
            return Choice("probit", "since they are correlated with other columns, and not with each other")
        return Choice("classes", "since they are nearly independent of each other")
    if gains.groups > gains.clear_lead:
        return Choice("classes", "since groups explain how they hang together better than normal traits do")
    if nominal.any() and (nominal.all() or gains.best > CLEAR + 1.1 * _Gains(codes[:, ~nominal]).best):
        return Choice(
            "classes",
            "since nominal columns hang together with others, which the probit samples poorly. Continuous "
            "traits fit them as well, so the groups that they define may be slices of a gradient",
        )
    return Choice("probit", "since normal traits explain how they hang together as well as groups do")


def _follow_others(codes: NDArray[np.int64], others: pd.DataFrame) -> bool:
    """Whether some level is clearly correlated with a column that is not categorical."""
    ranks = others.select_dtypes("number").rank()
    scores = ((ranks - ranks.mean()) / ranks.std()).fillna(0.0).to_numpy()
    marks = np.hstack([own[:, None] == np.unique(own[own >= 0]) for own in codes.T])
    gains = (marks.T @ scores) ** 2 / (2 * len(marks) * marks.var(axis=0).clip(1e-9))[:, None]
    return bool(gains.size and gains.max() > CLEAR / 2 + np.log(gains.size))
