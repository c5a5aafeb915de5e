import numpy as np
import pandas as pd
import pytest
from arviz_stats.base import array_stats
from scipy.special import ndtri

from dpmvs_dist.posterior.checks.agreement import coclustering, pooled_error, tolerance
from dpmvs_dist.posterior.checks.mixing import measure_mixing
from dpmvs_dist.posterior.checks.monitor import Monitor, next_check
from dpmvs_dist.posterior.thinning import EvenSample
from tests.posterior.planted import NAMES, TRUTH, autoregression, chain, failed, noisy_labels, verdict


@pytest.mark.parametrize("chains", [2, 4, 16])
def test_well_mixed_chains_converge(chains):
    convergence = verdict([chain(seed) for seed in range(chains)])
    assert convergence.problems == []
    assert convergence.converged and convergence.table["passed"].all()


def test_continuous_quantity_has_the_standard_diagnostics():
    values = autoregression(np.random.default_rng(0), (4, 1000), 0.8)
    mixing = measure_mixing(values)
    assert mixing.rhat == pytest.approx(array_stats.rhat(values))
    assert mixing.ess_bulk == pytest.approx(4000 * 0.2 / 1.8, rel=0.25)
    assert mixing.ess_tail == pytest.approx(array_stats.ess(values, method="tail", prob=0.05))


@pytest.mark.parametrize("values", [(0, 0, 1, 1), (3, 3, 3, 4), (2, 3)])
def test_chains_stuck_at_different_constants_never_pass(values):
    chains = [chain(seed, n_clusters=np.full(600, value)) for seed, value in enumerate(values)]
    convergence = verdict(chains)
    assert not convergence.converged and not convergence.conclusive
    assert failed(convergence) == ["n_clusters"]
    assert "not converged" in convergence.headline()


def test_the_same_constant_in_every_chain_is_settled():
    assert measure_mixing(np.full((4, 500), 3)).constant


@pytest.mark.parametrize("draw", [0, 250, 500])
def test_a_count_that_leaves_its_value_once_passes(draw):
    values = np.full((4, 501), 4)
    values[2, draw] = 5
    mixing = measure_mixing(values)
    assert mixing.agrees and mixing.precise


def test_a_count_that_leaves_its_value_for_long_in_one_chain_fails():
    values = np.full((4, 1000), 4)
    values[2, 300:450] = 5
    mixing = measure_mixing(values)
    assert not mixing.agrees and not mixing.precise


def test_a_quantile_at_the_maximum_earns_no_free_tail_ess():
    values = (autoregression(np.random.default_rng(1), (4, 1000), 0.99) > -2.2).astype(int)
    assert array_stats.ess(values, method="tail", prob=0.05) == 4000
    assert measure_mixing(values).ess_tail < 400


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("where", [slice(None), slice(7, 8)])
def test_draws_that_are_not_finite_never_pass(value, where):
    chains = [chain(seed) for seed in range(4)]
    for draws in chains:
        draws.scalars["log_likelihood"][where] = value
    convergence = verdict(chains)
    assert not convergence.converged
    assert failed(convergence) == ["log_likelihood"]


def test_a_drift_shared_by_all_chains_fails():
    assert failed(verdict([chain(seed, alpha=np.linspace(1, 2, 600)) for seed in range(4)])) == ["alpha"]


@pytest.mark.parametrize("chains", [4, 16])
def test_one_chain_on_a_stand_in_variable_fails_though_every_scalar_agrees(chains):
    usual = [chain(seed, inclusion=(1, 1, 0, 0)) for seed in range(1, chains)]
    convergence = verdict([chain(0, inclusion=(1, 0, 1, 0)), *usual])
    assert failed(convergence) == ["inclusion[b]", "inclusion[c]"]
    assert '"b" and "c"' in convergence.problems[0]


def test_chains_that_each_switch_variable_once_fail_though_their_averages_agree():
    late = np.arange(600) >= 300
    gamma = np.column_stack([late, ~late, np.ones(600, bool), np.zeros(600, bool)])
    convergence = verdict([chain(seed, gamma=gamma) for seed in range(4)])
    assert failed(convergence) == ["inclusion[a]", "inclusion[b]"]
    assert not convergence.converged


@pytest.mark.parametrize("chains", [4, 16])
def test_one_chain_with_another_partition_fails_though_every_scalar_agrees(chains):
    other = TRUTH.copy()
    other[[0, 35]] = other[[35, 0]]
    odd = chain(0, labels=noisy_labels(np.random.default_rng(0), 600, other))
    convergence = verdict([odd, *(chain(seed) for seed in range(1, chains))])
    assert failed(convergence) == ["coclustering"]
    assert not convergence.converged


@pytest.mark.parametrize("chains", [4, 16])
def test_tolerance_admits_chains_with_a_hundred_effective_draws(chains):
    rng = np.random.default_rng(2)
    indicators = rng.random((chains, 100, 2000)) < 0.5
    alarms = np.mean(np.ptp(indicators.mean(axis=1), axis=0) > tolerance(chains))
    assert 0.01 < alarms < 0.07
    assert np.mean(pooled_error(indicators) > 0.05) < 0.001


@pytest.mark.parametrize("chains", [4, 16])
def test_autocorrelated_but_mixed_indicators_pass(chains):
    rng = np.random.default_rng(3)
    draws = []
    for seed in range(chains):
        gamma = ndtri([0.999, 0.5, 0.5, 0.02]) > autoregression(rng, (4, 3000), 0.85).T
        labels = np.tile(TRUTH, (3000, 1))
        labels[:, :10] = autoregression(rng, (10, 3000), 0.85).T > 0
        draws.append(chain(seed, 3000, gamma=gamma, labels=labels))
    assert verdict(draws).problems == []


def test_one_chain_is_never_converged_but_can_be_conclusive():
    steady, drifting = verdict([chain(0, 2000)]), verdict([chain(0, alpha=np.linspace(1, 2, 600))])
    assert not steady.converged and steady.conclusive
    assert "One chain" in steady.problems[0]
    assert not drifting.conclusive


@pytest.mark.parametrize("count", [1, 2, 3, 5, 99])
@pytest.mark.parametrize("chains", [1, 16])
def test_a_handful_of_draws_never_passes(count, chains):
    convergence = verdict([chain(seed, count) for seed in range(chains)])
    assert not convergence.conclusive
    assert convergence.headline().startswith("not converged")


def test_warm_up_is_not_judged():
    alpha = np.r_[np.full(200, 50.0), np.random.default_rng(0).gamma(2, size=600)]
    chains = [chain(0, 800, warmup=200, alpha=alpha), *(chain(seed, 800, warmup=200) for seed in (1, 2, 3))]
    assert verdict(chains).converged
    assert not verdict(chains, upto=200).converged


def test_verdict_ignores_segments_replays_and_chains_that_ran_ahead():
    chains = [chain(seed, 5000, warmup=100, thin=3) for seed in range(4)]
    monitor = Monitor(4, NAMES)
    for number, (end, size) in enumerate([(1300, 7), (5000, 1000), (2000, 333), (1400, 1400)]):
        for start in range(0, end, size):
            monitor.add(number, chains[number][max(0, start - 5) : start + size])
    exact = verdict([draws[:1300] for draws in chains])
    pd.testing.assert_frame_equal(monitor.check(3901).table, exact.table, check_exact=True)


@pytest.mark.parametrize("latest_only", [False, True])
def test_even_sample_is_evenly_spaced_and_small(latest_only):
    sample = EvenSample(100, latest_only=latest_only)
    for part in np.array_split(np.arange(100_000), 777):
        sample.add(part)
    np.testing.assert_array_equal(sample.first(), np.arange(0, 100_000, 1024))
    assert sum(len(held) for _, held in sample._parts) <= (100 if latest_only else 600)


def test_checks_follow_a_fixed_schedule_that_grows_apart():
    schedule = [next_check(0, 1000)]
    while schedule[-1] < 100_000:
        schedule.append(next_check(schedule[-1], 1000))
    assert schedule[0] == 2000 and len(schedule) < 25
    assert all(next_check(at - 1, 1000) == at for at in schedule)


def test_coclustering_is_the_share_of_draws_with_equal_labels():
    labels = np.random.default_rng(0).integers(1, 6, size=(40, 9))
    expected = (labels[:, :, None] == labels[:, None, :]).mean(axis=0)
    np.testing.assert_allclose(coclustering(labels), expected, atol=1e-6)


LONG = 600
OTHER_GROUPS = np.arange(60) % 3


def test_chains_in_different_modes_do_not_agree():
    other = noisy_labels(np.random.default_rng(9), LONG, OTHER_GROUPS)
    chains = [chain(0, LONG), chain(1, LONG, labels=other)]
    found = verdict(chains)
    assert not (found.converged or found.mixing or found.groups_agree)


@pytest.mark.parametrize(
    "other", [np.repeat([0, 1, 1], [30, 20, 10]), np.repeat([0, 3, 1, 2], [24, 6, 20, 10])]
)
def test_a_merged_or_split_group_is_another_grouping(other):
    labels = noisy_labels(np.random.default_rng(9), 600, other)
    assert not verdict([chain(0), chain(1, labels=labels)]).groups_agree


def test_chains_that_differ_only_on_a_variable_agree_on_the_groups():
    found = verdict([chain(0, LONG, inclusion=(1, 1, 0, 0)), chain(1, LONG, inclusion=(1, 0, 1, 0))])
    assert found.groups_agree and not found.converged
