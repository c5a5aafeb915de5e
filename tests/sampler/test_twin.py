"""Each kernel beside its plain NumPy twin."""

from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest

from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.sampler.schedule import Schedule
from dpmvs_dist.sampler.trace import LOG_LIKELIHOOD
from tests.sampler.geweke import observe
from tests.sampler.harness import PRIORS, Bench, batch_errors, exact_table, grouped_rows, only
from tests.sampler.reference import NAMES, result_3
from tests.sampler.twin import Twin

every_prior = pytest.mark.parametrize("prior", PRIORS)

MOVES = {
    "scan": only(scan=True),
    "split-merge": only(splits=8),
    "joint": only(joint_splits=25),
    "flips": only(flips=True),
    "swaps": only(swaps=3),
    "hyperparameters": only(hyperparameters=True),
    "all": Schedule(scale_matrix=False),
}


def mixed_bench(prior, rows):
    z, labels = grouped_rows(rows, 7, np.random.default_rng(3))
    bench = Bench(prior, exact_table(z, [1, 1, 1, 3, 1], [False] * 3 + [True] * 4))
    bench.state.labels[:] = labels
    return bench


@every_prior
@pytest.mark.parametrize("move", MOVES)
def test_a_move_makes_the_twins_very_draws(prior, move):
    bench = mixed_bench(prior, 12)
    bench.state.selected[:] = [False, False, True, False, True]
    visited = {(*bench.state.labels, *bench.state.selected, bench.model.alpha)}
    twin = Twin(prior, bench.table, bench.state, deepcopy(bench.rng))
    for _ in range(20):
        bench.run(MOVES[move])
        twin.iterate(MOVES[move])
        assert bench.state.labels.tolist() == twin.phi.tolist()
        assert bench.state.selected.tolist() == twin.gamma.tolist()
        np.testing.assert_allclose(bench.state.hyper, [getattr(twin.model, name) for name in NAMES])
        visited.add((*twin.phi, *twin.gamma, twin.model.alpha))
    assert len(visited) > 1


@every_prior
def test_the_scan_makes_the_twins_draws_where_its_bound_skips_most_rows(prior):
    bench = mixed_bench(prior, 200)
    bench.state.selected[:] = [True, True, False, True, False]
    twin, before = Twin(prior, bench.table, bench.state, deepcopy(bench.rng)), bench.state.labels.copy()
    for _ in range(3):
        bench.run(only(scan=True))
        twin.scan()
    assert bench.state.labels.tolist() == twin.phi.tolist() != before.tolist()


@every_prior
def test_cells_and_the_scale_matrix_are_distributed_as_the_twins(prior):
    bench = Bench(prior, observe(np.random.default_rng(4).standard_normal((6, 5))))
    bench.state.labels[:], bench.state.selected[:] = [1, 1, 1, 2, 2, 2], [True, True, False, True]
    bench.state.hyper[:] = (0.8, 0.8, 6.0, 0.5, 20.0, 25.0)
    twin, schedule = (
        Twin(prior, bench.table, bench.state, bench.rng),
        only(cells=True, incomplete=True, scale_matrix=True),
    )
    ours, theirs = [], []
    for _ in range(1500):
        bench.run(schedule, 10)
        twin.iterate(schedule)
        ours.append(np.tanh(np.r_[bench.state.latent.ravel(), bench.state.psi.ravel()]))
        theirs.append(np.tanh(np.r_[twin.z.ravel(), twin.model.psi.ravel()]))
    (one, one_error), (other, other_error) = (batch_errors(np.array(draws), 20) for draws in (ours, theirs))
    assert (np.abs(one - other) <= 5 * np.hypot(one_error, other_error) + 1e-12).all()
    assert (one_error > 1e-6).sum() > 20


@every_prior
def test_the_recorded_likelihood_is_that_of_the_reference(prior):
    bench = mixed_bench(prior, 40)
    for _ in range(25):
        bench.run(Schedule())
        recorded = bench.run(only(hyperparameters=True)).scalars[0, LOG_LIKELIHOOD]
        state = bench.state
        assert recorded == pytest.approx(
            bench.model.log_likelihood(state.latent, state.selected, state.labels)
        )


def test_moves_under_the_surplus_of_a_table_with_missing_cells_make_the_twins_very_draws():
    rng = np.random.default_rng(0)
    z = rng.standard_normal((30, 5)) * 0.3 + rng.standard_normal((30, 1))
    gaps = rng.random(z.shape) < 0.25
    bench = Bench("adaptive", LatentTable.from_bounds(np.where(gaps, -np.inf, z), np.where(gaps, np.inf, z)))
    state, schedule = bench.state, Schedule(cells=False, incomplete=False)
    state.selected[:3], state.hyper[-2:] = True, 30.0
    bare = replace(bench.model, expected=None)
    assert bench.model.surplus(state.latent, state.selected) > bare.surplus(state.latent, state.selected) + 5
    twin = Twin("adaptive", bench.table, state, deepcopy(bench.rng))
    for _ in range(10):
        recorded = bench.run(schedule).scalars[0, LOG_LIKELIHOOD]
        twin.iterate(schedule)
        assert (state.labels.tolist(), state.selected.tolist()) == (twin.phi.tolist(), twin.gamma.tolist())
        assert recorded == pytest.approx(twin.model.log_likelihood(twin.z, twin.gamma, twin.phi))


def test_the_surplus_cancels_what_correlated_columns_gain_as_one_group():
    rng = np.random.default_rng(0)
    z = rng.standard_normal((80, 12)) * 0.5 + rng.standard_normal((80, 1))
    bench = Bench("adaptive", exact_table(z))
    bench.state.hyper[-2:], bench.state.steps[:] = (200.0, 200.0), 0.0
    likelihoods = []
    for size in (2, 6):
        bench.state.selected[:] = np.arange(12) < size
        likelihoods.append(bench.run(only(hyperparameters=True)).scalars[0, LOG_LIKELIHOOD])
        state = bench.state
        assert likelihoods[-1] == pytest.approx(bench.model.log_likelihood(z, state.selected, state.labels))
    assert bench.model.surplus(z, bench.state.selected) > 50
    assert likelihoods[1] < likelihoods[0] + 2


@pytest.mark.parametrize("selected", [[1, 1, 0, 0, 0], [0, 1, 0, 1, 1], [0, 0, 1, 0, 0]])
def test_the_papers_prior_gives_result_3_as_printed(selected):
    z, labels = grouped_rows(30, 5, np.random.default_rng(6))
    bench = Bench("paper", exact_table(z))
    bench.state.labels[:], bench.state.selected[:] = labels, selected
    recorded, model = bench.run(only(hyperparameters=True)).scalars[0, LOG_LIKELIHOOD], bench.model
    printed = result_3(z, bench.state.selected, labels, model.shrinkage, 5 + 1 + model.excess, model.psi)
    assert recorded == pytest.approx(printed, rel=1e-10)
