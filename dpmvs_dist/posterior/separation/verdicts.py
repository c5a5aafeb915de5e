"""For each pair of groups, whether a gap parts them; and the distinct sets that this leaves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Literal

import numpy as np
import pandas as pd

from dpmvs_dist.arrays import Floats, Ints
from dpmvs_dist.data.prepare.categories import CLEAR
from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.posterior.separation import traits
from dpmvs_dist.posterior.separation.points import Points, points_of
from dpmvs_dist.posterior.separation.valley import Line, Valley, line_between, valley_of

Verdict = Literal["gap", "touching", "unsure"]

COLUMNS = ["cluster", "versus", "verdict", "basis", "rows", "distance", "valley", "z", "class_lead"]
SHALLOWEST = (
    0.7  # a gap's density over the lower peak's; a bend alone can thin a cloud's shadow more slightly
)
GAP_Z = 2.5  # standard errors, allowing for the search for the valley
OVERFIT = 3.0  # the standard errors added for each column a row, since the fit chose the cut as well
PLAIN_GAP, TOUCH_Z = 0.3, 1.5  # groups touch if their valley is so many standard errors fuller than this
TOUCH_ROWS = 20  # of each of two classes: with fewer, a trait fits as well whatever the truth
LEAD_A_ROW = 0.015  # in log likelihood: what classes can gain on a trait that is merely not normal
BRIDGE = 0.2  # of the smaller set's rows: fewer cannot fill a gap, but only blur the test for it
MOST_VARIABLES = 60
BINS = 40


@dataclass(frozen=True)
class Pair:
    """Two groups, the larger first."""

    cluster: int
    versus: int
    verdict: Verdict
    basis: str  # "measurements" or "categories"; empty if neither could be judged
    rows: int
    distance: float  # in standard deviations, along the line of `basis`
    valley: float  # this and z are of the measurements; see `Valley`
    z: float
    class_lead: float  # see `traits.lead_of_classes`
    edges: Floats  # of a histogram along the line between them; empty if there is none
    counts: Ints  # (3, bins): the two groups' rows, and other groups' rows near the line

    @property
    def closeness(self) -> tuple[int, float]:
        """Sorts the pairs from the most closely joined to the most widely parted."""
        return ["touching", "unsure", "gap"].index(self.verdict), np.nan_to_num(self.distance, nan=np.inf)


@dataclass(frozen=True)
class Separation:
    pairs: list[Pair]
    sets: list[int]  # each group's distinct set, numbered from 1 by falling size

    @property
    def n_distinct(self) -> int:
        return max(self.sets)

    @property
    def most_distinct(self) -> int:
        """The number of sets if every pair that is too small to judge were parted."""
        sets = np.arange(len(self.sets) + 1)
        for pair in self.pairs:
            if pair.verdict == "touching":
                sets[sets == sets[pair.versus]] = sets[pair.cluster]
        return len(set(sets[1:]))

    def table(self) -> pd.DataFrame:
        """results/separation.csv."""
        return pd.DataFrame([[getattr(pair, key) for key in COLUMNS] for pair in self.pairs], columns=COLUMNS)


def separate(
    table: LatentTable,
    variables: Sequence[int] | Ints,
    labels: Ints,
    rows: Ints | None = None,
) -> Separation:
    """Judge the groups in `labels`, from 1, in some of the table's variables, the most telling first.

    If `rows` are given, only they count.
    """
    sizes = np.bincount(labels)[1:]
    if len(sizes) == 1:
        return Separation([], [1])
    if rows is not None:
        table, labels = table.of_rows(rows), labels[rows]
    judge = _Judge(points_of(table, list(variables)[:MOST_VARIABLES], labels), labels)
    pairs = [judge([a], [b]) for a, b in combinations(range(1, len(sizes) + 1), 2)]
    sets = _numbered(_joined(pairs, sizes, judge), sizes)
    # A few rows that are strewn between two sets touch both, and belong to neither more surely.
    # Nor do groups that lie far apart touch, just because a steep trait fits their few categories as well.
    doubted = [
        pair.verdict == "touching"
        and (sets[pair.cluster - 1] != sets[pair.versus - 1] or pair.distance > traits.APART)
        for pair in pairs
    ]
    return Separation(
        [replace(p, verdict="unsure") if a else p for p, a in zip(pairs, doubted, strict=True)], sets
    )


@dataclass(frozen=True)
class _Judge:
    points: Points
    labels: Ints

    def __call__(self, first: list[int], second: list[int]) -> Pair:
        """The verdict on two groups, each of which may be several taken together."""
        sides = np.select([np.isin(self.labels, first), np.isin(self.labels, second)], [0, 1], 2)
        sizes = np.bincount(sides, minlength=2)[:2]
        found: list[tuple[Verdict, str, Line | None]] = []
        ratio = z = lead = np.nan
        if (line := line_between(self.points, self.labels, sides)) is not None:
            valley = valley_of(line)
            ratio, z = valley.ratio, valley.z
            found.append(
                (_by_valley(valley, self.points.values.shape[1] / sizes.sum()), "measurements", line)
            )
        no_gap: Verdict = "touching" if sizes.min() >= TOUCH_ROWS else "unsure"
        if (classes := traits.lead_of_classes(self.points, self.labels, sides)) is not None:
            lead, line = classes
            needed = CLEAR + LEAD_A_ROW * len(line.sides)
            found.append(("gap" if lead > needed else no_gap, "categories", line))
        if not found:  # a trait fits any one or two categorical variables
            found.append(("unsure", "", None) if self.points.values.size else (no_gap, "categories", None))
        # Without a gap in either, the verdict is that of whichever parts the groups further.
        verdict, basis, line = max(found, key=lambda one: (one[0] == "gap", one[2].distance if one[2] else 0))
        figures = (line.distance if line else np.nan, ratio, z, lead)
        return Pair(first[0], second[0], verdict, basis, int(sizes.sum()), *figures, *_histogram(line))

    def nearness(self, group: int, other: int) -> float:
        """A rough distance, for groups too small to have a line."""
        rows = [self.labels == one for one in (group, other)]
        if not all(own.any() for own in rows):
            return np.inf
        values, codes = self.points.values, self.points.codes
        apart = ((values[rows[0]].mean(axis=0) - values[rows[1]].mean(axis=0)) ** 2).sum()
        for level in range(codes.max(initial=-1) + 1):
            apart += (np.subtract(*((codes[own] == level).mean(axis=0) for own in rows)) ** 2).sum()
        return float(apart)


def _by_valley(valley: Valley, columns_a_row: float) -> Verdict:
    if valley.ratio <= SHALLOWEST and valley.z >= GAP_Z + OVERFIT * columns_a_row:
        return "gap"
    return "touching" if valley.z_above(PLAIN_GAP) >= TOUCH_Z else "unsure"


def _histogram(line: Line | None) -> tuple[Floats, Ints]:
    if line is None:
        return np.empty(0), np.empty((3, 0), dtype=np.int64)
    own = line.places[line.sides < 2]
    low, high = np.quantile(own, [0.005, 0.995], method="nearest")
    bins = int(np.clip(2 * np.sqrt(len(own)), 10, BINS))
    edges = np.linspace(min(low, -0.1), max(high, 1.1), bins + 1)
    return edges, np.array([np.histogram(line.places[line.sides == side], edges)[0] for side in range(3)])


def _joined(pairs: list[Pair], sizes: Ints, judge: _Judge) -> Ints:
    """Each group's set. From the largest down, a group joins the nearest that no gap parts it from."""
    between = {frozenset((pair.cluster, pair.versus)): pair for pair in pairs}
    order, sets = (np.argsort(-sizes, kind="stable") + 1).tolist(), np.arange(len(sizes) + 1)
    for place, group in enumerate(order):
        links = {other: between[frozenset((group, other))] for other in order[:place]}
        reached = [other for other, pair in links.items() if pair.verdict != "gap"]
        reached.sort(key=lambda other: (links[other].closeness, judge.nearness(group, other)))
        if not reached:
            continue
        nearest, size = reached[0], sizes[group - 1]
        sets[group] = sets[nearest]
        for other in reached[1:]:
            if sets[other] == sets[group]:
                continue
            rows = np.bincount(sets[1:], sizes)
            wide = size >= BRIDGE * min(rows[sets[group]] - size, rows[sets[other]])
            if wide and _bridges(judge, links[other], nearest, group, other):
                sets[sets == sets[other]] = sets[group]
    return sets[1:]


def _bridges(judge: _Judge, link: Pair, nearest: int, group: int, other: int) -> bool:
    """Whether no gap is left between `nearest` and `other`, with `group` counted on one side or the other."""
    if link.basis != "measurements":  # a trait would fit any two classes taken together
        return link.verdict == "touching"
    ways = (([nearest, group], [other]), ([nearest], [other, group]))
    return any(judge(*way).verdict != "gap" for way in ways)


def _numbered(sets: Ints, sizes: Ints) -> list[int]:
    _, places = np.unique(sets, return_inverse=True)
    order = np.argsort(-np.bincount(places, sizes), kind="stable")
    return (np.argsort(order)[places] + 1).tolist()
