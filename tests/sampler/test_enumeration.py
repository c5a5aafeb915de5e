import numpy as np
import pytest

from dpmvs_dist.sampler.support.tally import ANNEALED_MERGE, ANNEALED_SPLIT, TRADE
from tests.sampler.enumeration import LIMIT, tiny_bench, worst_error
from tests.sampler.harness import PRIORS, only

pytestmark = pytest.mark.parametrize("prior", PRIORS)


@pytest.mark.parametrize("schedule", [only(scan=True), only(splits=1)], ids=["scan", "split-merge"])
def test_a_move_of_the_rows_visits_partitions_as_the_posterior_does(prior, schedule):
    bench = tiny_bench(prior)
    bench.state.selected[:] = [True, True, False]
    assert worst_error(bench, schedule, 60_000, moves_gamma=False) < LIMIT


@pytest.mark.parametrize("between", [(-15.0, 5.0), (-1.0, 0.0)], ids=["all", "some"])
def test_annealed_splits_and_merges_visit_partitions_as_the_posterior_does(prior, between):
    bench = tiny_bench(prior)
    bench.state.selected[:] = [True, True, False]
    schedule = only(annealed=2.5, annealing_steps=3, annealed_between=between, scan=between[1] == 0)
    assert worst_error(bench, schedule, 40_000, moves_gamma=False) < LIMIT
    tried, taken = bench.tally[[ANNEALED_SPLIT, ANNEALED_MERGE]].sum(axis=0)
    assert taken > 5000 and (between[1] > 0 or tried < 80_000)


@pytest.mark.parametrize("small", [1, 2])
def test_trades_visit_partitions_as_the_posterior_does(prior, small):
    bench = tiny_bench(prior)
    bench.state.selected[:] = [True, True, False]
    assert worst_error(bench, only(scan=True, trades=20, small=small), 60_000, moves_gamma=False) < LIMIT
    assert bench.tally[TRADE, 1] > 30_000


def test_flips_visit_variable_sets_as_the_posterior_does(prior):
    bench = tiny_bench(prior, widths=(1, 2, 1, 1), probit=[False, True, True, True, False])
    bench.state.labels[:] = [1, 1, 2, 2, 3]
    assert worst_error(bench, only(flips=True), 40_000, moves_phi=False) < LIMIT


def test_swaps_visit_sets_of_one_size_as_the_posterior_does(prior):
    bench = tiny_bench(prior, inclusion=(None, 0.2, None, 0.7), widths=(1, 2, 1, 1))
    bench.state.labels[:] = [1, 1, 2, 2, 3]
    bench.state.selected[:] = [True, True, False, False]
    sets, visits = np.unique(bench.run(only(swaps=20), 10_000).selected, axis=0, return_counts=True)
    weights = np.exp(
        [bench.model.log_posterior(bench.state.latent, gamma, bench.state.labels) for gamma in sets]
    )
    expected = 10_000 * weights / weights.sum()
    assert len(sets) == 6
    assert np.abs((visits - expected) / np.sqrt(expected)).max() < LIMIT


def test_the_joint_move_visits_states_as_the_posterior_does(prior):
    # Alone it changes γ and M in step, so a swap with one split or merge is what links all states.
    assert worst_error(tiny_bench(prior), only(joint_splits=3), 100_000) < LIMIT


@pytest.mark.parametrize(
    "inclusion", [(), (1.0, None, 0.2), (0.0, 0.9, None)], ids=["default", "forced", "barred"]
)
def test_all_moves_together_visit_states_as_the_posterior_does(prior, inclusion):
    bench = tiny_bench(prior, inclusion, widths=(1, 2, 1), probit=[False, True, True, False])
    schedule = only(scan=True, splits=1, joint_splits=1, flips=True, swaps=1)
    assert worst_error(bench, schedule, 40_000) < LIMIT
