"""Bridges on tables of a real size, where the latent cells mould to the clusters."""

import numpy as np
import pandas as pd
import pytest

from dpmvs_dist.data.dataset import read_dataset
from dpmvs_dist.sampler.schedule import Schedule
from dpmvs_dist.sampler.state import make_cells
from tests.sampler.harness import Bench, batch_errors, only

LEVELS = {"binary": ["a", "b"], "ordinal": [1, 2, 3], "nominal": ["a", "b", "c"]}


def coarse_bench(kind, rows, inclusion=(1.0, 0.5, 0.0), **room):
    """Two clusters, a variable of this kind that follows them loosely, and a column that follows it."""
    rng, levels = np.random.default_rng(0), LEVELS[kind]
    group = np.arange(rows) % 2
    level = np.where(rng.random(rows) < 0.3, group, rng.integers(len(levels), size=rows))
    data = pd.DataFrame(
        {
            "x": group + rng.standard_normal(rows),
            kind: pd.Series(np.array(levels)[level]).mask(np.arange(rows) < 3),
            "follower": 0.5 * level + rng.standard_normal(rows),
        }
    )
    bench = Bench("adaptive", read_dataset(data).latent("auto"), inclusion=inclusion, **room)
    bench.state.labels[:], bench.state.selected[:] = group + 1, np.array(inclusion) == 1
    return bench


def inclusion_draws(kind, rows, schedule, iterations):
    return coarse_bench(kind, rows).run(schedule, iterations).selected[:, 1]


@pytest.mark.parametrize("kind", LEVELS)
def test_bridges_and_plain_flips_agree_on_the_inclusion_probability(kind):
    plain, plain_error = batch_errors(inclusion_draws(kind, 40, only(flips=True, cells=True), 100_000))
    bridged, error = batch_errors(inclusion_draws(kind, 40, only(bridges=2.0, cells=True), 20_000))
    assert 0.05 < plain < 0.95 and np.hypot(plain_error, error) < 0.02
    assert abs(plain - bridged) < 4 * np.hypot(plain_error, error)


def test_bridges_flip_an_uncertain_nominal_variable_far_more_often_than_plain_flips():
    plain, bridged = (
        coarse_bench("nominal", 100, (1.0, 0.01, 0.0)).run(only(cells=True, **move), 3000).selected[:, 1]
        for move in ({"flips": True}, {"bridges": 2.0})
    )
    assert np.diff(bridged).sum() > 4 * np.diff(plain).sum() > 0


def test_a_refused_bridge_leaves_every_cell_as_it_was_and_an_accepted_one_the_other_columns():
    bench, outcomes = coarse_bench("nominal", 40), set()
    for _ in range(60):
        before = bench.state.copy()
        bench.run(only(bridges=2.0))
        flipped = bench.state.selected[1] != before.selected[1]
        changed = (bench.state.latent != before.latent).any(axis=0)
        assert changed.tolist() == [False, flipped, flipped, False]
        outcomes.add(flipped)
    assert outcomes == {False, True}


@pytest.mark.parametrize("forced", [0.0, 1.0])
def test_a_forced_variable_stays(forced):
    trace = coarse_bench("binary", 40, (1.0, forced, 0.0)).run(only(bridges=2.0), 200)
    assert (trace.selected[:, 1] == forced).all()


def test_the_draws_do_not_depend_on_the_buffers():
    small, large = coarse_bench("nominal", 40, components=2, columns=1), coarse_bench("nominal", 40)
    ours, theirs = (bench.run(Schedule(flips=False, joint_splits=0), 200) for bench in (small, large))
    assert ours.selected[:, 1].any()
    assert np.array_equal(ours.selected, theirs.selected) and np.array_equal(ours.labels, theirs.labels)


def test_binary_nominal_and_short_ordinal_variables_are_coarse():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        {
            "exact": rng.standard_normal(100),
            "binary": rng.integers(2, size=100),
            "nominal": rng.choice(list("abcdef"), 100),
            "four": rng.integers(4, size=100),
            "five": rng.integers(5, size=100),
        }
    ).mask(rng.random((100, 5)) < 0.1)
    assert make_cells(read_dataset(data).latent("auto")).coarse.tolist() == [1, 2, 3]
