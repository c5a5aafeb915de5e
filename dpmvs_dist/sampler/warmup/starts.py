"""Starting points for warm-up. None of this touches a draw that is kept for inference."""

import warnings

import numpy as np
from scipy.cluster.vq import kmeans2
from scipy.special import gammaln

from dpmvs_dist.arrays import Floats, Ints
from dpmvs_dist.model.prior import OWN, TABLE_EXCESS, TABLE_SPREAD, Prior
from dpmvs_dist.sampler.engine import Engine
from dpmvs_dist.sampler.state import Layout, State

_MOST_COLUMNS = 30


def fit_background(state: State, layout: Layout, prior: Prior) -> None:
    """Put e0 and s0 at the best point of a grid.

    On a wide table they lie too far from their medians to walk there, and until they arrive every
    variable fits better in γ than out of it.
    """
    z = state.latent[:, ~layout.probit]
    n, q = z.shape
    if prior.background != OWN or not q:
        return
    spectrum = np.linalg.eigvalsh(z.T @ z).clip(0.0)
    excess = np.geomspace(0.1, 1e5, 60)[:, None]
    dof = q + 1.0 + excess
    spread = dof * np.geomspace(1e-3, 2.0, 80)
    halves = (dof - np.arange(q)) / 2
    merit = (gammaln(halves + n / 2) - gammaln(halves)).sum(axis=1, keepdims=True) + q * dof / 2 * np.log(
        spread
    )
    merit -= (n + dof) / 2 * np.array([np.log(spectrum + row[:, None]).sum(axis=1) for row in spread])
    for place, values in ((TABLE_EXCESS, excess), (TABLE_SPREAD, spread)):
        merit -= 0.5 * (np.log(values / prior.medians[place]) / prior.log_sds[place]) ** 2
    row, column = np.unravel_index(merit.argmax(), merit.shape)
    state.hyper[[TABLE_EXCESS, TABLE_SPREAD]] = excess[row, 0], spread[row, column]


def place_start(number: int, state: State, engine: Engine, prior: Prior, rng: np.random.Generator) -> None:
    """Set φ by k-means on a random view of the table, and γ to a few of that view's variables.

    The views take turns, since each finds groups that the others miss: many columns at once (in a wide table,
    every other time those most related); a column that is far from normal, with those most like it; and such
    columns with their correlations taken out, which shows groups that a common factor would hide.
    """
    values, owner = as_numbers(state, engine)
    allowed = np.flatnonzero(prior.log_odds[owner] > -np.inf)
    z = values[:, allowed] - values[:, allowed].mean(axis=0)
    z /= np.maximum(z.std(axis=0), 1e-12)
    view = ("broad", "close", "broad", "whitened")[number % 4]
    most = min(len(allowed), _MOST_COLUMNS)
    if view == "broad" and len(allowed) > most and number % 4:
        columns = _most_related(z, rng)[: rng.integers(3, 13)]
    elif view == "broad":
        columns = rng.permutation(len(allowed))[: rng.integers((most + 2) // 3, most + 1)]
    else:
        columns = _neighbours(z, rng)[: rng.integers(1, 5) if view == "close" else rng.integers(2, 7)]
    points = np.linalg.svd(z[:, columns], full_matrices=False)[0] if view == "whitened" else z[:, columns]
    state.labels[:] = k_means(points, prior.exactly or int(rng.integers(2, 6)), rng)
    state.selected[:] = prior.log_odds == np.inf
    state.selected[owner[allowed[columns if view == "whitened" else columns[:1]]]] = True


def as_numbers(state: State, engine: Engine) -> tuple[Floats, Ints]:
    """The latent columns and indicators of the classes' commonest levels, with each one's variable."""
    classes = engine.classes
    columns, owners = (
        [state.latent],
        [np.repeat(np.arange(len(state.selected)), np.diff(engine.layout.starts))],
    )
    for slot, variable in enumerate(classes.variables):
        codes, levels = classes.places[:, slot] - classes.starts[slot], np.diff(classes.starts)[slot] - 1
        shown = np.argsort(-np.bincount(codes, minlength=levels)[:levels], kind="stable")[
            : min(levels - 1, 3)
        ]
        indicators = (codes[:, None] == shown).astype(float)
        indicators[codes == levels] = indicators[codes < levels].mean(axis=0)
        columns.append(indicators)
        owners.append(np.full(len(shown), variable))
    return np.hstack(columns), np.concatenate(owners)


def _neighbours(z: Floats, rng: np.random.Generator) -> Ints:
    """The columns in order of their correlation with one that is drawn, mostly from the least normal."""
    squares = z * z
    jarque_bera = (squares * z).mean(axis=0) ** 2 + ((squares * squares).mean(axis=0) - 3) ** 2 / 4
    weights = 1 / np.arange(2, z.shape[1] + 2) ** 1.5
    anchor = rng.choice(np.argsort(-jarque_bera, kind="stable"), p=weights / weights.sum())
    return np.argsort(-np.abs(z[:, anchor] @ z), kind="stable")


def _most_related(z: Floats, rng: np.random.Generator) -> Ints:
    """The columns in a random order that favours those with strong correlations, as groups make them."""
    correlation = z.T @ z / len(z)
    np.fill_diagonal(correlation, 0.0)
    ranked = np.argsort(-(correlation**4).sum(axis=0), kind="stable")
    return ranked[np.argsort(rng.exponential(np.arange(1, len(ranked) + 1)), kind="stable")]


def k_means(points: Floats, k: int, rng: np.random.Generator) -> Ints:
    centres = points[rng.permutation(len(points))[:k]]
    with warnings.catch_warnings(action="ignore"):  # a centre may lose all its rows
        labels = kmeans2(points, centres, minit="matrix")[1]
    return np.unique(labels, return_inverse=True)[1] + 1
