"""Whether the rows thin out on the line between two groups."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlogy

from dpmvs_dist.arrays import Floats, Ints
from dpmvs_dist.normals import GroupNormals
from dpmvs_dist.posterior.separation.points import Points

FOLDS = 10
FEWEST = 6  # rows of each group; fewer may be a few outliers that happen to lie together
MOST_ROWS = 2000  # of the smaller group; more would change no verdict
PEAKS = (0.75, 1.4)  # half the width of a peak's window, in its group's standard deviations
BESIDE = 1.645  # a third group's row counts if it is within so many standard deviations of the line
NEIGHBOURS = 5.0  # and if the two groups are within so many of each other
VAGUE = 0.75  # a row is left out if its missing cells blur its place by so many standard deviations


@dataclass(frozen=True)
class Line:
    """Rows on the line that best parts two groups, whose means are at 0 and 1."""

    places: Floats
    sides: Ints  # 0 and 1 for the two groups' rows, 2 for other groups' rows that lie near the line

    @cached_property
    def distance(self) -> float:
        """Between the two groups' medians, in their standard deviations."""
        first, second = (self.places[self.sides == side] for side in (0, 1))
        return float(2 * (np.median(second) - np.median(first)) / (_spread(first) + _spread(second)))


@dataclass(frozen=True)
class Valley:
    """The thinnest stretch between two groups, against the lower of their peaks."""

    ratio: float  # of the valley's density to the peak's
    z: float  # by how many standard errors it is lower than the peak
    counts: tuple[int, int]  # rows in the valley's window and in the peak's
    widths: float  # the valley's window over the peak's

    def z_above(self, ratio: float) -> float:
        """By how many standard errors the valley is fuller than `ratio` times the peak."""
        return -float(_deficit(np.array(self.counts[0]), self.counts[1], self.widths * ratio))


def line_between(points: Points, labels: Ints, sides: Ints) -> Line | None:
    """`sides` is 0 or 1 for the two groups' rows and 2 for the rest. None if too few rows can be placed."""
    smaller = min(np.count_nonzero(sides == side) for side in (0, 1))
    if not points.values.shape[1] or smaller < FEWEST:
        return None
    rng = np.random.default_rng(0)
    rows = np.flatnonzero(rng.random(len(sides)) * smaller < MOST_ROWS)
    values, sides, labels = points.values[rows], sides[rows], labels[rows]
    origin, direction, within = _discriminant(values, sides)
    places = (values - origin) @ direction
    # A row's place comes from a line that was chosen without it, or few rows in many columns would part.
    pair = np.flatnonzero(sides < 2)
    pair = pair[np.lexsort((rng.random(len(pair)), sides[pair]))]
    for fold in range(FOLDS):
        held, others = pair[fold::FOLDS], np.delete(pair, np.s_[fold::FOLDS])
        start, own, _ = _discriminant(values[others], sides[others])
        places[held] = (values[held] - start) @ own
    blur = points.missing[rows] @ (direction**2 / np.diag(points.precision))
    sharp = blur <= VAGUE**2 * direction @ within @ direction
    if min(np.count_nonzero(sharp & (sides == side)) for side in (0, 1)) < FEWEST:
        return None
    kept = sharp & (sides < 2)
    # Rows between groups that are far apart belong to groups that have verdicts of their own with each.
    if Line(places[kept], sides[kept]).distance < NEIGHBOURS:
        kept |= sharp & _near(values - origin, labels, sides, direction, within)
    return Line(places[kept], sides[kept])


def _discriminant(values: Floats, sides: Ints) -> tuple[Floats, Floats, Floats]:
    """The first group's mean, Fisher's direction with the second's mean at 1, and the covariance."""
    width, pair = values.shape[1], sides < 2
    sizes, means, scatters = GroupNormals.of(values[pair], np.eye(2)[sides[pair]])
    # The groups count alike once each has rows enough for a covariance of its own.
    weights = sizes / (sizes + 2 * width)
    within = np.tensordot(weights / weights.sum() / (sizes - 1), scatters, 1)
    shrinkage, step = (width / (width + sizes.sum())) ** 2, means[1] - means[0]
    within = (1 - shrinkage) * within + np.diag(shrinkage * within.diagonal() + 1e-12)
    direction = np.linalg.solve(within, step)
    return means[0], direction / max(direction @ step, 1e-300), within


def _near(values: Floats, labels: Ints, sides: Ints, direction: Floats, within: Floats) -> NDArray[np.bool_]:
    """Other groups' rows near the line. Without them, two cells of a cut-up cloud would have a waist."""
    near = np.zeros(len(values), dtype=bool)
    step = values[sides == 1].mean(axis=0)
    for label in np.unique(labels[sides == 2]):
        rows = np.flatnonzero((labels == label) & (sides == 2))
        aside = values[rows] - np.outer(values[rows] @ direction, step)
        toward = np.linalg.solve(within, aside.mean(axis=0))
        near[rows] = np.abs(aside @ toward) <= BESIDE * np.sqrt(np.abs(toward @ within @ toward)) + 1e-9
    return near


def valley_of(line: Line) -> Valley:
    """The stretch between the peaks that falls furthest below both, by a test of counts.

    A narrow window shows a peak's height best, and a wide one has the rows to prove a deep valley.
    """
    narrow, wide = (_valley(line, reach) for reach in PEAKS)
    return wide if wide.z > max(narrow.z, 0) else narrow


def _valley(line: Line, reach: float) -> Valley:
    places = np.sort(line.places)
    own = [line.places[line.sides == side] for side in (0, 1)]
    spreads = [_spread(one) for one in own]
    peaks = [_peak(places, one, reach * spread) for one, spread in zip(own, spreads, strict=True)]
    low, high = peaks[0][0] + reach * spreads[0], peaks[1][0] - reach * spreads[1]
    if high - low < min(spreads):  # the peaks leave no room for a valley
        count = min(count for _, count in peaks)
        return Valley(1.0, 0.0, (count, count), 1.0)
    widths = np.geomspace(min(spreads), high - low, 5)
    width, shift = np.array(list(product(widths, np.linspace(0, 1, 7)))).T
    starts = low + shift * (high - low - width)
    counts = np.searchsorted(places, starts + width) - np.searchsorted(places, starts)
    shares = np.array([width / (2 * reach * spread) for spread in spreads])
    scores = np.array([_deficit(counts, peak[1], share) for peak, share in zip(peaks, shares, strict=True)])
    best = int(scores.min(axis=0).argmax())
    lower = int(np.argmin([peak[1] / spread for peak, spread in zip(peaks, spreads, strict=True)]))
    count, peak, share = int(counts[best]), peaks[lower][1], float(shares[lower, best])
    return Valley(count / (peak * share), float(scores[:, best].min()), (count, peak), share)


def _spread(places: Floats) -> float:
    """The standard deviation, unless a few far rows make it much more than that of the bulk."""
    last = len(places) - 1  # `np.quantile` is slow on few rows, and many groups make many pairs
    low, high = np.interp([0.1 * last, 0.9 * last], np.arange(len(places)), np.sort(places))
    return float(max(min(places.std(ddof=1), (high - low) / 2.2), 1e-3))


def _peak(places: Floats, own: Floats, reach: float) -> tuple[float, int]:
    """The middle of a group, and the count of all rows in the window there."""
    middle = np.sort(own)[round((len(own) - 1) / 2)]
    ends = np.searchsorted(places, [middle - reach, middle + reach])
    return float(middle), int(ends[1] - ends[0])


def _deficit(counts: Ints, peak: int, widths: Floats | float) -> Floats:
    """The signed root of the binomial deviance: positive where `counts` is below `widths` times `peak`."""
    total = counts + peak
    expected = total * widths / (1 + widths)
    deviance = xlogy(counts, counts / expected) + xlogy(peak, peak / (total - expected))
    return np.sign(expected - counts) * np.sqrt(2 * np.maximum(deviance, 0))
