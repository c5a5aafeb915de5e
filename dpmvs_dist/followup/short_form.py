"""The few variables that place a row as the whole table does."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import softmax

from dpmvs_dist.arrays import Floats, Ints
from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.followup.records import ShortForm
from dpmvs_dist.followup.regression.intervals import share_interval
from dpmvs_dist.followup.sketch import Layout, Measurements, Sketch, Walk
from dpmvs_dist.posterior.thinning import SAMPLE_SEED
from dpmvs_dist.sampler.records import ChainState

COLUMNS = ["variable", "length", "agreement", "lower", "upper", "cost", "total_cost", "in_short_form"]
FOLDS = 5
MOST_STEPS, MOST_CANDIDATES = 20, 60
MOST_ROWS = 5000
# The rows on which each next variable is chosen are about this many over components × candidates.
CHOICE_CELLS, FEWEST_CHOOSING = 100_000, 300
# The short form is the shortest that places ENOUGH of the rows alike, or comes within NEAR of the longest.
ENOUGH, NEAR = 0.95, 0.02
MOST_SWAPPED = 12  # dearer sets are only pruned, and not searched for a cheaper member


@dataclass(frozen=True)
class Grouping:
    """Rows' probabilities of components that are each about normal, and the group that each is part of."""

    probabilities: Floats  # (rows, components)
    groups: Floats  # (components, groups), of ones and zeros


def short_form(
    table: LatentTable,
    state: ChainState,
    grouping: Grouping,
    informative: Ints,
    names: Sequence[str],
    costs: Floats | None,
) -> tuple[pd.DataFrame, ShortForm]:
    """short_form.csv, and its entry in summary.json.

    The order is chosen on all the rows. Its agreement is cross-validated: each fold makes an order of its own
    without the rows that judge it, and is judged at the step whose total cost is nearest.
    """
    rows = np.random.default_rng(SAMPLE_SEED).permutation(table.n_rows)[:MOST_ROWS]
    prices = np.ones(len(names)) if costs is None else costs
    latent, probabilities = state["latent"][rows], grouping.probabilities[rows]
    layout = Layout.of(
        table, state, _candidates(table, latent, probabilities, informative, prices), informative
    )
    cells = layout.cells(table.of_rows(rows))
    latent, groups = latent[:, layout.columns], grouping.groups
    most = max(FEWEST_CHOOSING, CHOICE_CELLS // (probabilities.shape[1] * len(layout.variables)))

    def rows_for(fitted: Ints, used: Ints) -> _Rows:
        sketch = Sketch.fitted(layout, latent[fitted], cells.level[fitted], probabilities[fitted])
        return _Rows(sketch, cells[used], probabilities[used] @ groups, groups)

    prices, everyone = prices[layout.variables], np.arange(len(rows))
    order, length = rows_for(everyone, everyone[:most]).choose(prices, costs is not None)
    spent, alike = _spending(prices[order]), np.zeros(len(order))
    for fold in range(min(FOLDS, len(rows))):
        others = everyone[everyone % FOLDS != fold]
        own = rows_for(others, others[:most]).choose(prices, costs is not None)[0]
        judged = rows_for(others, everyone[fold::FOLDS])
        nearest = np.abs(spent[:, None] - _spending(prices[own])).argmin(axis=1)
        alike += judged.agreements(own)[nearest] * len(judged.cells)
    steps = np.arange(1, len(order) + 1)
    variables = [names[j] for j in layout.variables[order]]
    ends = share_interval(share := alike / len(rows), 0 * share, np.array(len(rows)))
    figures = [share, *ends, prices[order], prices[order].cumsum()]
    lines = pd.DataFrame(dict(zip(COLUMNS, [variables, steps, *figures, steps <= length], strict=True)))
    entry = {key: float(lines[key][length - 1]) for key in ("agreement", "lower", "upper", "total_cost")}
    return lines, ShortForm(variables=variables[:length], rows=len(rows), cost_of_all=None, **entry)


def _candidates(
    table: LatentTable, latent: Floats, probabilities: Floats, informative: Ints, prices: Floats
) -> Ints:
    """The informative variables, then those whose means differ most between the groups for their price."""
    centred = latent - latent.mean(axis=0)
    between = ((probabilities.T @ centred) ** 2 / probabilities.sum(axis=0)[:, None].clip(1)).sum(axis=0)
    merit, ranged = np.zeros(table.n_variables), np.diff(table.starts) == 1
    merit[ranged] = (between / (centred**2).sum(axis=0).clip(1e-12))[table.starts[:-1][ranged]]
    merit /= _never_free(prices)
    merit[informative] = np.inf
    return np.argsort(-merit, kind="stable")[:MOST_CANDIDATES]


def _never_free(prices: Floats) -> Floats:
    return prices + 1e-6 * (prices.max() or 1.0)


def _spending(prices: Floats) -> Floats:
    return _never_free(prices).cumsum()


class _Rows:
    """Rows on which orders are made or judged."""

    def __init__(self, sketch: Sketch, cells: Measurements, full: Floats, groups: Floats) -> None:
        self.sketch, self.cells, self._full, self._groups = sketch, cells, full, groups

    def agreements(self, order: Sequence[int]) -> Floats:
        """After each step, the share of rows that land in their full-table group."""
        # Only the measured columns need be followed.
        ranged = [place for place in order if place < self.cells.lower.shape[1]]
        sketch, cells = self.sketch, self.cells
        sketch = replace(
            sketch, means=sketch.means[:, ranged], covariances=sketch.covariances[:, ranged][:, :, ranged]
        )
        walk = Walk(
            sketch, replace(cells, lower=cells.lower[:, ranged], upper=cells.upper[:, ranged]), len(ranged)
        )
        shares = []
        for place in order:
            walk.measure(
                ranged.index(place) if place in ranged else place - cells.lower.shape[1] + len(ranged)
            )
            placed = (softmax(walk.log_joint, axis=1) @ self._groups).argmax(axis=1)
            shares.append(np.mean(placed == self._full.argmax(axis=1)))
        return np.array(shares)

    def choose(self, prices: Floats, priced: bool) -> tuple[list[int], int]:
        """An order, and how many of its first variables make the short form."""
        order = self._greedy(np.ones(len(prices)))
        reached = self.agreements(order)
        target = min(ENOUGH, reached.max() - NEAR)
        length = int(np.argmax(reached >= target)) + 1
        if not priced:
            return order, length
        sets, thrifty = [order[:length]], self._greedy(prices)
        if (enough := self.agreements(thrifty) >= target).any():
            sets.append(thrifty[: np.argmax(enough) + 1])
        cheapest = min((self._cheapened(own, prices, target) for own in sets), key=lambda s: prices[s].sum())
        return self._greedy(prices, cheapest), len(cheapest)

    def _greedy(self, prices: Floats, first: Sequence[int] = ()) -> list[int]:
        """Each next variable most lowers, for its price, the Brier score against the full table's."""
        steps = min(MOST_STEPS, len(prices))
        walk, order = Walk(self.sketch, self.cells, steps), list[int]()
        loss = self._losses(walk.log_joint[..., None])[0]
        for step in range(steps):
            losses = self._losses(walk.next_log_joints())
            merit = np.where(losses < loss, (loss - losses) / _never_free(prices), loss - losses)
            open_ = np.setdiff1d(first if step < len(first) else np.arange(len(prices)), order).astype(int)
            order.append(int(open_[merit[open_].argmax()]))
            walk.measure(order[-1])
            loss = losses[order[-1]]
        return order

    def _losses(self, log_joints: Floats) -> Floats:
        errors = self._groups.T @ softmax(log_joints, axis=1) - self._full[..., None]
        return np.einsum("rgp,rgp->p", errors, errors)

    def _cheapened(self, chosen: list[int], prices: Floats, target: float) -> list[int]:
        """The set after each member, dearest first, is dropped or swapped for a cheaper one, if it can be."""
        for place in sorted(chosen, key=lambda place: -prices[place]):
            rest = [other for other in chosen if other != place]
            if rest and self.agreements(rest)[-1] >= target:
                chosen = rest
            elif len(chosen) <= MOST_SWAPPED:
                walk = Walk(self.sketch, self.cells, len(rest))
                for other in rest:
                    walk.measure(other)
                placed = (self._groups.T @ softmax(walk.next_log_joints(), axis=1)).argmax(axis=1)
                enough = np.mean(placed == self._full.argmax(axis=1)[:, None], axis=0) >= target
                enough[rest], enough[place] = False, True
                chosen = [*rest, int(np.where(enough, prices, np.inf).argmin())]
        return chosen
