"""Which groups are explained by the way the table was made."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from scipy.special import bdtrc

from dpmvs_dist.arrays import Bools, Ints
from dpmvs_dist.data.artefacts.suspect import Suspect
from dpmvs_dist.posterior.separation.verdicts import Separation

MOST, NEARLY_ALL = 0.6, 0.85  # shares of a group's rows, or of a suspect's
LUCK = 1e-4


def counted_once(suspects: Sequence[Suspect], labels: Ints, usable: Bools) -> Ints:
    """The `usable` rows, with one for each case in a group: copies would make any dip look significant."""
    rows = np.flatnonzero(usable)
    for suspect in suspects:
        if suspect.form == "copies":
            cases = np.where(suspect.strata[rows] >= 0, suspect.strata[rows], -1 - rows)
            rows = rows[np.sort(np.unique(np.column_stack([cases, labels[rows]]), True, axis=0)[1])]
    return rows


def explained(
    suspects: Sequence[Suspect], labels: Ints, separation: Separation, selected: Collection[str]
) -> list[dict[str, Any]]:
    """summary.json's `artefacts`: for each group, the first suspect that explains it, if any does."""
    found = []
    for group, own_set in enumerate(separation.sets, 1):
        members, joined = labels == group, separation.sets.count(own_set) > 1
        for suspect in suspects:
            if _explains(suspect, members, joined, _touches(separation, group), selected):
                rows = int(np.count_nonzero(suspect.strata[members] >= 0))
                entry = {"cluster": group, "cause": suspect.cause, "columns": list(suspect.columns)}
                found.append(entry | {"rows": rows, "evidence": suspect.fact, "advice": suspect.way_out})
                break
    return found


def _touches(separation: Separation, group: int) -> bool:
    """Whether the group's measurements run into another's."""
    own = (pair for pair in separation.pairs if group in (pair.cluster, pair.versus))
    return any(pair.verdict == "touching" and pair.basis == "measurements" for pair in own)


def _explains(
    suspect: Suspect, members: Bools, joined: bool, touches: bool, selected: Collection[str]
) -> bool:
    """A group that gaps part from all others stands, whatever its copies, its shape or its missing cells."""
    concerned = suspect.strata >= 0
    if not (members & concerned).any():
        return False
    if suspect.form == "shape":
        return joined and len(set(selected) & set(suspect.columns)) > max(1, len(selected) / 2)
    if suspect.form == "copies":
        return joined and _holds_whole_cases(suspect.strata, members)
    if suspect.form == "levels":
        return _follows_levels(suspect.strata[concerned], members[concerned])
    inside, outside, caught = concerned[members].mean(), concerned[~members].mean(), members[concerned].mean()
    if suspect.cause == "missing_pattern":  # real kinds often lack cells of their own
        return touches and min(inside, caught) >= NEARLY_ALL
    return inside >= MOST and inside >= 2 * outside and (caught >= 0.25 or inside >= NEARLY_ALL)


def _holds_whole_cases(strata: Ints, members: Bools) -> bool:
    sizes = np.bincount(strata[strata >= 0])
    own = np.bincount(strata[members & (strata >= 0)], minlength=len(sizes))
    mates = (own * (sizes - 1)).sum()
    copied = own[sizes > 1].sum() >= MOST * members.sum()
    together = (own * (own - 1)).sum() / max(mates, 1)
    return bool(copied and together >= MOST + (1 - MOST) * members.mean() / 2)


def _follows_levels(strata: Ints, members: Bools) -> bool:
    """Whether the group is some of the levels, or lies within one though the table does not."""
    sizes = np.bincount(strata)
    own = np.bincount(strata[members], minlength=len(sizes))
    held = own > sizes / 2
    is_levels = held.any() and own[held].sum() >= NEARLY_ALL * max(own.sum(), sizes[held].sum())
    if not is_levels:
        held = np.arange(len(sizes)) == own.argmax()
    share = sizes[held].sum() / len(strata)
    within = own[held].sum() >= 0.95 * own.sum() and share <= 0.7
    return bool((is_levels or within) and bdtrc(own[held].sum() - 1, own.sum(), share) < LUCK)
