"""Changes to a good state that are too large for an exact move to make."""

import numpy as np

from dpmvs_dist.model.prior import Prior
from dpmvs_dist.sampler.engine import Engine, copy_state
from dpmvs_dist.sampler.schedule import Schedule
from dpmvs_dist.sampler.state import State
from dpmvs_dist.sampler.warmup.starts import as_numbers, k_means

_FAR, _NEARER = 2.5, 0.55  # standard deviations; and the share of the way out to the far row


def jolt(
    state: State, base: State, engine: Engine, prior: Prior, moves: Schedule, rng: np.random.Generator
) -> Schedule:
    """Change the state at random. Returns `moves` less those that would undo that at once."""
    inside, outside = (rng.permutation(prior.free[state.selected[prior.free] == s]) for s in (True, False))
    keeping_variables, keeping_components = moves._replace(flips=False, swaps=0), moves._replace(splits=0)
    kind, labels = rng.integers(7), state.labels
    if kind == 0 and len(inside) > 1:  # drop variables
        state.selected[inside[: rng.integers(1, len(inside) // 2 + 1)]] = False
        return keeping_variables
    if kind == 1 and len(inside) and len(outside):  # put others in place of one
        state.selected[inside[0]], state.selected[outside[: rng.integers(1, 3)]] = False, True
        return keeping_variables
    if kind == 2 and labels.max() > 1:  # merge two components
        first, second = rng.permutation(labels.max())[:2] + 1
        labels[:] = np.unique(np.where(labels == first, second, labels), return_inverse=True)[1] + 1
        return keeping_components
    if kind == 3:  # keep the groups, with other curves, weights and cells
        copy_state(base._replace(labels=labels, selected=state.selected), state)
        return keeping_variables._replace(scan=False, splits=0, incomplete=False, shapes=3)
    values, owner = as_numbers(state, engine)
    if kind == 4 and state.selected.any():  # group the rows anew on the same variables
        labels[:] = k_means(values[:, state.selected[owner]], int(rng.integers(2, labels.max() + 3)), rng)
        return keeping_variables
    if kind == 5:  # split a component along other variables, or else along its own
        state.selected[outside[: rng.integers(1, 3)]] = True
    rows = labels == rng.choice(labels)
    along = np.isin(owner, outside[:2] if kind == 5 else inside) & state.selected[owner]
    if along.any() and rows.sum() > 3:
        labels[rows] += (labels.max() + 1 - labels[rows]) * (k_means(values[rows][:, along], 2, rng) - 1)
    return keeping_variables._replace(splits=0)


def split_off_outliers(state: State, plain: State, engine: Engine, prior: Prior) -> bool:
    """Make a component of the rows around a far one, under `plain`'s straight curves; False if none is far.

    Random starts all but never fall in a rare group, and a bent curve soon passes it off as a tail.
    """
    values, owner = as_numbers(plain, engine)
    z = (values - values.mean(axis=0)) / np.maximum(values.std(axis=0), 1e-12)
    z[:, prior.log_odds[owner] == -np.inf] = 0.0
    anchor = z[np.abs(z).max(axis=1).argsort(kind="stable")[-3]]  # a lone outlier is no group
    far = np.abs(anchor) > _FAR
    rare = z[:, far] @ anchor[far] > _NEARER * anchor[far] @ anchor[far]
    if not rare.any() or rare.all():
        return False
    selected = state.selected if state.labels.max() > 1 else prior.log_odds == np.inf
    labels = np.unique(np.where(rare, 0, state.labels), return_inverse=True)[1] + 1
    copy_state(plain._replace(labels=labels, selected=selected), state)
    state.selected[owner[far]] = True
    return True
