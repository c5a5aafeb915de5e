"""The posterior of the number of groups, with each draw's groups counted as the reported ones are."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array

from dpmvs_dist.arrays import Bools, Ints
from dpmvs_dist.posterior.estimates.partitions import Partitions, smallest_group
from dpmvs_dist.posterior.thinning import spaced
from dpmvs_dist.sampler.records import sampled_rows

DRAWS, ROWS = 500, 5000  # that are looked at
BRIEF_LABELS = 1_000_000  # for a count that is made beside all the draws, which fill the memory
SAME = 0.5  # the Jaccard index of two components that are the same group
RECURS = 0.1  # the share of the other draws that must have a component too
REMNANT = 0.25  # of a group's mean size: a smaller component under its label is not that group
SIZEABLE = 0.05  # of the rows: a second component so large divides the table


class Count(NamedTuple):
    draws: Counter[int]  # by their number of groups
    further: Bools  # by row: the component that recurs most beside the reported groups, if any does

    def share_above(self, groups: int) -> float:
        return sum(draws for count, draws in self.draws.items() if count > groups) / self.draws.total()


def count_groups(phi: NDArray[Any], aligned: NDArray[Any], brief: bool = False) -> Count:
    """`aligned` holds the draws in the reported groups' numbers.

    A draw has each reported group that a component of some size is aligned with. Any further component
    counts only if much the same rows are split off in other draws too: a passing split is not another group.
    """
    draws = spaced(len(phi), min(DRAWS, max(BRIEF_LABELS // phi.shape[1], 20)) if brief else DRAWS)
    partitions = Partitions(phi[draws])
    group = np.zeros(len(partitions.sizes), dtype=np.int64)
    group[partitions.blocks] = aligned[draws].T
    # Of a draw's components under one group, the largest is that group.
    keys = partitions.draw_of * (group.max() + 1) + group
    order = np.lexsort((-partitions.sizes, keys))
    main = np.zeros(len(keys), dtype=bool)
    main[order[np.unique(keys[order], return_index=True)[1]]] = True
    usual = np.bincount(group, partitions.sizes)[group] / len(draws)
    main &= (group > 0) & (partitions.sizes >= REMNANT * usual)
    spare = np.flatnonzero(~main & (partitions.sizes >= smallest_group(partitions.n_rows)))
    recurrences = _recurrences(partitions, spare)
    recurring = spare[recurrences >= max(RECURS * (partitions.n_draws - 1), 1)]
    counts = np.bincount(partitions.draw_of[np.append(np.flatnonzero(main), recurring)], minlength=len(draws))
    commonest = spare[recurrences.argmax()] if len(recurring) else -1
    return Count(Counter(counts.clip(1).tolist()), (partitions.blocks == commonest).any(axis=1))


def _recurrences(partitions: Partitions, spare: Ints) -> Ints:
    """For each of these blocks, how many of the others hold much the same rows."""
    place = np.full(len(partitions.sizes), -1)
    place[spare] = np.arange(len(spare))
    columns = place[partitions.blocks[sampled_rows(partitions.n_rows, ROWS)]]
    rows, draws = np.nonzero(columns >= 0)
    members = csc_array(
        (np.ones(len(rows), np.float32), (rows, columns[rows, draws])), (len(columns), len(spare))
    )
    shared, sizes = (members.T @ members).tocoo(), members.sum(axis=0)
    alike = shared.data >= SAME * (sizes[shared.row] + sizes[shared.col] - shared.data)
    return np.bincount(shared.row[alike], minlength=len(spare)) - 1


def divided_share(phi: NDArray[Any], sizeable: float = SIZEABLE) -> float:
    """The share of draws with a second sizeable component, whether or not they agree on it."""
    least = max(smallest_group(phi.shape[1]), sizeable * phi.shape[1])
    return float(np.mean([np.count_nonzero(np.bincount(draw) >= least) > 1 for draw in phi]))
