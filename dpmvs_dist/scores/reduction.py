"""What a run's sampler sees of the user's table, kept with the run so that it is the same on any machine."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from dpmvs_dist.adjustment.table import Adjustment
from dpmvs_dist.arrays import Floats, Ints
from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.scores.factors import FactorModel
from dpmvs_dist.scores.margins import Margins
from dpmvs_dist.scores.scoring import Measured, ScoreTable, Scoring
from dpmvs_dist.settings import Settings

SAME_ROW = 1e-7  # a new row whose scores are this near a fitted row's is that row


@dataclass(frozen=True)
class Scores:
    """A table's factor model, and its rows' scores."""

    margins: Margins
    scoring: Scoring
    values: Floats  # (rows, scores), as measured
    ranges: Floats  # see `Scoring.ranges`

    @classmethod
    def fitted(cls, margins: Margins) -> Self:
        scoring = Scoring.fitted(margins.own)
        measured = scoring.measure(margins.own)
        return cls(margins, scoring, measured.values, scoring.ranges(measured))

    def measure(self, new: Dataset) -> Measured:
        """New rows' scores, on the scale of the fitted rows'."""
        from scipy.spatial import KDTree

        measured = self.scoring.measure(self.margins.ranges(new))
        unseen = np.isinf(KDTree(self.values).query(measured.values, distance_upper_bound=SAME_ROW)[0])
        share = np.where(unseen[:, None], self.scoring.shrinkage, 1.0)
        return Measured(measured.values / share, measured.errors / (share[:, :, None] * share[:, None]))


@dataclass(frozen=True)
class Reduction:
    """After any adjustment: the scores, or the columns that screening kept, or else all the columns."""

    dataset: Dataset
    scores: Scores | None = None
    kept: Ints | None = None  # places among the table's variables, in order
    adjustment: Adjustment | None = None

    @classmethod
    def of_table(cls, dataset: Dataset) -> Self:
        """All its columns, with the adjustment that they call for."""
        return cls(dataset, adjustment=Adjustment(dataset) or None)

    def of_view(self, view: str) -> "Reduction | None":
        """That view's part of a reduction that holds both; None if it sees the table as it is."""
        own = replace(self, kept=None) if view == "scores" else replace(self, scores=None)
        return own if own.narrows or own.adjustment else None

    @property
    def narrows(self) -> bool:
        """Whether the sampler's variables are others than the user's."""
        return self.scores is not None or self.kept is not None

    @property
    def adjusted(self) -> Dataset:
        return self.adjustment.table if self.adjustment else self.dataset

    def adjust(self, new: Dataset) -> Dataset:
        return self.adjustment.of(new) if self.adjustment else new

    @cached_property
    def sampled(self) -> Dataset:
        """The fitted rows as the sampler sees them."""
        if self.scores is None:
            return self.adjusted if self.kept is None else narrowed(self.adjusted, self.kept)
        return ScoreTable.of(self.dataset, self.scores.ranges)

    def of(self, new: Dataset) -> Dataset:
        """Rows that were read like the fitted table, as the sampler would see them."""
        new = self.adjust(new)
        if self.scores is not None:
            return ScoreTable.of(new, self.scores.scoring.ranges(self.scores.measure(new)))
        return new if self.kept is None else narrowed(new, self.kept)

    def adapted(self, settings: Settings) -> Settings:
        """A screened column keeps the prior probability it had among all, lest screening invent groups."""
        if self.kept is None:
            return settings
        each = 1 / len(self.dataset.variables)
        inclusion = {column.name: max(each**column.width, 1e-300) for column in self.sampled.variables}
        return settings.model_copy(update={"inclusion": inclusion})

    def arrays(self) -> dict[str, NDArray[Any]]:
        held: dict[str, NDArray[Any] | None] = {"kept": self.kept}
        held |= self.adjustment.arrays() if self.adjustment else {}
        if (scores := self.scores) is not None:
            held |= vars(scores.scoring.model) | {"values": scores.values, "ranges": scores.ranges}
            held |= {"usual": scores.scoring.usual, "shrinkage": scores.scoring.shrinkage}
        return {name: array for name, array in held.items() if array is not None}

    @classmethod
    def from_arrays(cls, dataset: Dataset, held: dict[str, NDArray[Any]]) -> Self:
        whole, scores = cls(dataset, adjustment=Adjustment(dataset, held) or None), None
        if "loadings" in held:
            model = FactorModel(held["means"], held["loadings"], held["noise"])
            scoring = Scoring(model, held["usual"], held["shrinkage"])
            scores = Scores(Margins(whole.adjusted), scoring, held["values"], held["ranges"])
        return replace(whole, scores=scores, kept=held.get("kept"))


def narrowed(dataset: Dataset, variables: Ints) -> Dataset:
    """The table with only these of its variables, and its ids."""
    columns = [dataset.variables[j] for j in variables]
    columns += [c for c in dataset.columns if c.name == dataset.id_column and not c.modelled]
    names = {*(column.name for column in columns), dataset.id_column}
    return replace(dataset, frame=dataset.frame.loc[:, dataset.frame.columns.isin(names)], columns=columns)
