"""Geweke's test (see `geweke`) with learned shapes, row weights and classes."""

from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest
from scipy.special import expit, softmax

from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.model import shape
from dpmvs_dist.model.classes import make_classes
from dpmvs_dist.sampler.build import load_kernels
from dpmvs_dist.sampler.engine import Engine
from dpmvs_dist.sampler.schedule import LIGHT, Schedule
from dpmvs_dist.sampler.shaping import make_shaping, read_curve
from dpmvs_dist.sampler.state import State, make_cells
from dpmvs_dist.sampler.support.tally import new_tally
from tests.sampler.geweke import LIMIT
from tests.sampler.harness import only, prior_named
from tests.sampler.learned import Curve, LearnedModel, draw_term
from tests.sampler.reference import NAMES, draw_components

ROWS, TRIALS = 6, 2500
# Shaped, with censored cells and a gap; classes; shaped, with rounded cells; binary; classes.
STARTS, PROBIT, LEVELS = np.array([0, 1, 1, 2, 3, 3]), np.array([False, False, True]), {1: 3, 4: 2}
GROUPING_POWERS = np.array([12.0, 6, 6, 6, 12])
GAMMAS = np.array(list(product([False, True], repeat=5)))
EXPECTED = ROWS * (0.4 * np.eye(3) + 0.6)
# A run takes its knots from its data. Here the data change, so they are fixed as part of the prior.
FIXED = np.linspace(-1.5, 1.5, 12)
_ENDS = np.column_stack([FIXED, FIXED])
_TABLE = LatentTable.from_bounds(np.where(_ENDS < -1.4, -np.inf, _ENDS), _ENDS)
KNOTS = make_shaping(replace(_TABLE, shaped=(0, 1), origins=(-2.0, -2.0))).knots


def observe(x, codes):
    lower, upper = x.copy(), x.copy()
    lower[:, 0], upper[:, 0] = np.where(x[:, 0] < -0.7, -np.inf, x[:, 0]), np.maximum(x[:, 0], -0.7)
    lower[:4, 1] = np.floor(x[:4, 1])
    upper[:4, 1] = lower[:4, 1] + 1
    lower[:, 2], upper[:, 2] = np.where(x[:, 2] > 0, 0, -np.inf), np.where(x[:, 2] > 0, np.inf, 0)
    lower[[1, 5], [0, 1]], upper[[1, 5], [0, 1]] = -np.inf, np.inf
    level = np.full((ROWS, 5), -1)
    level[1:, list(LEVELS)] = codes[1:]
    return LatentTable(lower, upper, STARTS, PROBIT, level, (0, 1), class_levels=tuple(LEVELS.values()))


def one_draw(blank, gamma, rng, log_odds, dof_median):
    model = blank.from_hyperprior(rng)
    phi = model.draw_partition(ROWS, rng)
    cost = model.surplus(np.zeros((ROWS, 3)), gamma) + model.cluster_cost(gamma) * (phi.max() - 1)
    if rng.standard_exponential() < cost:
        return None
    dof = shape.LEAST_DOF + dof_median * np.exp(shape.DOF_LOG_SD * rng.standard_normal())
    model = replace(model, weights=rng.gamma(dof / 2, 2 / dof, ROWS))
    parts = draw_components(model, np.zeros((0, 3)), gamma, np.zeros(0), sorted(set(phi)), rng)
    noise = rng.standard_normal((ROWS, 3)) / np.sqrt(model.weights)[:, None]
    z = np.array([parts[m][0] + np.linalg.cholesky(parts[m][1]) @ e for m, e in zip(phi, noise, strict=True)])
    terms = np.array(
        [[draw_term(t, rng) * (rng.random() < expit(log_odds[t])) for t in shape.TERMS] for _ in range(2)]
    )
    curves = [Curve(KNOTS, slot, terms[slot], FIXED) for slot in range(2)]
    x = np.column_stack([curves[0].back(z[:, 0]), curves[1].back(z[:, 1]), z[:, 2]])
    chances = [rng.dirichlet([0.5] * levels, ROWS + 1)[phi * gamma[j]] for j, levels in LEVELS.items()]
    codes = np.column_stack(
        [(rng.random((ROWS, 1)) > own.cumsum(axis=1)[:, :-1]).sum(axis=1) for own in chances]
    )
    hyper, stored = np.array([getattr(model, name) for name in NAMES]), np.array([c.stored() for c in curves])
    state = State(
        z, phi, gamma, hyper, model.psi, np.ones(6), model.weights**0.5, np.array([dof]), terms, stored
    )
    table = observe(x, codes)
    for_engine = make_cells(table), make_shaping(table, KNOTS), make_classes(table)
    return state, table, for_engine, statistics(state, table)


@cache
def joint_draws(prior, log_odds=shape.TERM_LOG_ODDS, dof_median=shape.DOF_MEDIAN, **others):
    rng, draws = np.random.default_rng(2018), []
    medians = prior_named(prior, STARTS).medians
    blank = LearnedModel(
        prior, STARTS, PROBIT, np.eye(0), *medians, expected=EXPECTED, grouping_powers=GROUPING_POWERS
    )
    blank = replace(blank, **others)
    chances = softmax([blank.log_prior_gamma(gamma) for gamma in GAMMAS])
    while len(draws) < TRIALS:
        draw = one_draw(blank, GAMMAS[rng.choice(len(GAMMAS), p=chances)], rng, log_odds, dof_median)
        draws += [draw] if draw else []
    return draws


def statistics(state, table):
    z, hyper, logs = np.tanh(state.latent), np.log(state.hyper), np.log(state.roots)
    together, sizes = state.labels[:, None] == state.labels, np.log((state.latent**2).sum(axis=1))
    present, dof = state.shapes[:, :, 0] > 0, np.log(state.tails - shape.LEAST_DOF)
    alike = [
        (together * (table.level[:, j, None] == table.level[:, j])).mean() * state.selected[j] for j in LEVELS
    ]
    values = [
        hyper,
        state.selected,
        [state.labels.max(), together.mean(), state.selected[list(LEVELS)].sum()],
        alike,
        z.mean(axis=0),
        (z.T @ z).ravel(),
    ]
    values += [
        dof,
        dof**2,
        np.tanh(logs),
        [np.tanh(logs) @ sizes, np.tanh(logs**2).sum(), present.sum()],
        present.ravel(),
    ]
    values += [np.log(state.shapes + ~present[..., None]).sum(axis=0).ravel(), (z[:, :2] ** 3).sum(axis=0)]
    return np.concatenate([*values, np.tanh(state.curves[:, shape.LOG_SLOPE, [0, 4]]).ravel()])


def worst_drift(prior, schedule, draws=None, sampled_prior=None):
    load_kernels()
    rng, changes, draws = np.random.default_rng(1), [], draws or joint_draws(prior)
    engine = Engine(draws[0][1])
    target = sampled_prior or prior_named(prior, STARTS, grouping_powers=GROUPING_POWERS)
    engine.expected = EXPECTED
    for drawn, table, for_engine, before in draws:
        engine.cells, engine.shaping, engine.classes = for_engine
        engine.run(state := drawn.copy(), target, schedule, 25, rng, new_tally())
        for slot in range(2):
            lower, upper = (
                read_curve(KNOTS, state.curves, slot)(ends[:, slot]) for ends in (table.lower, table.upper)
            )
            cells = state.latent[:, slot]
            assert (np.abs(cells.clip(lower, upper) - cells) < 1e-6 * (1 + np.abs(cells))).all()
        changes.append(statistics(state, table) - before)
    changes = np.array(changes)
    moved = changes.std(axis=0) > 1e-9
    assert moved.sum() > 5
    return np.abs(changes.mean(axis=0)[moved] / changes.std(axis=0)[moved]).max() * np.sqrt(len(draws))


MOVES = {
    "shapes": only(shapes=4),
    "tails": only(tails=True),
    "cells": only(cells=True, incomplete=True),
    "some cells": only(cells=True, other_cells=0.5),
    "walks": only(hyperparameters=True, walks=2, flips=True),
    "annealing": only(flips=True, annealed=1.5, annealing_steps=4, annealed_between=(-3.0, 1.0)),
    "trades": only(flips=True, trades=12, small=2),
    "bridges": only(bridges=2.0, bridge_steps=3),
}


@pytest.mark.parametrize("prior", ["adaptive", "paper"])
def test_whole_iterations_leave_the_joint_distribution_unchanged(prior):
    assert worst_drift(prior, LIGHT._replace(annealed=0.5, trades=4)) < LIMIT


@pytest.mark.parametrize("move", MOVES)
def test_a_move_leaves_the_joint_distribution_unchanged(move):
    assert worst_drift("adaptive", MOVES[move]) < LIMIT


@pytest.mark.parametrize(
    ("move", "wrong"),
    [
        ("shapes", {"log_odds": tuple(np.add(shape.TERM_LOG_ODDS, np.log(1.5)))}),
        ("tails", {"dof_median": 1.5 * shape.DOF_MEDIAN}),
    ],
)
def test_a_ratio_that_is_wrong_for_shapes_or_tails_is_caught(move, wrong):
    assert worst_drift("adaptive", MOVES[move], joint_draws("adaptive", **wrong)) > LIMIT


def test_a_ratio_that_is_wrong_for_classes_is_caught():
    right = prior_named("adaptive", STARTS, grouping_powers=GROUPING_POWERS)
    wrong = right._replace(log_odds=right.log_odds + np.log(1.5) * (np.diff(STARTS) == 0))
    assert worst_drift("adaptive", Schedule(), sampled_prior=wrong) > LIMIT
