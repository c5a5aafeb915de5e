"""What independent fits have in common, on planted labels."""

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from dpmvs_dist.posterior import collect
from dpmvs_dist.posterior.estimates.consensus import (
    FIRM,
    adjusted_rand,
    agreement,
    consensus,
    shared_information,
    support,
)
from dpmvs_dist.posterior.source import InMemory
from tests.posterior.planted import NAMES, TRUTH, by_size, chain, noisy_labels


def fits(*partitions, draws=5, noise=0.0):
    rng = np.random.default_rng(0)
    return np.stack([by_size(noisy_labels(rng, draws, labels, noise)) for labels in partitions])


def sliced(seed):
    """The truth with its largest group halved at random."""
    labels = TRUTH.copy()
    labels[np.random.default_rng(seed).permutation(30)[:15]] = 3
    return labels


def test_the_consensus_has_the_groups_though_no_draw_is_right():
    assert adjusted_rand_score(TRUTH, consensus(fits(*[TRUTH] * 8, noise=0.2))) == 1


def test_slices_that_each_fit_cuts_its_own_way_are_one_group():
    assert adjusted_rand_score(TRUTH, consensus(fits(*map(sliced, range(8))))) == 1


def test_a_few_fits_without_groups_do_not_outvote_the_others_and_most_do():
    none = np.zeros(60, dtype=int)
    assert adjusted_rand_score(TRUTH, consensus(fits(*[TRUTH] * 7, none))) == 1
    assert not consensus(fits(TRUTH, *[none] * 7)).any()


def test_a_group_of_one_row_in_a_hundred_is_kept_in_a_long_table():
    truth = np.random.default_rng(0).permutation(np.repeat([0, 1, 2], [12_000, 7800, 200]))
    assert adjusted_rand_score(truth, consensus(fits(*[truth] * 4, draws=2))) == 1


def test_rows_that_are_always_alone_make_no_group():
    labels = TRUTH.copy()
    labels[:2] = 3, 4
    assert consensus(fits(labels, labels)).max() == 2


def test_agreement_compares_the_even_fits_with_the_odd_ones():
    other = np.arange(60) % 2
    assert agreement(fits(TRUTH, TRUTH, other, other)) == 1
    assert agreement(fits(TRUTH, other, TRUTH, other)) == pytest.approx(adjusted_rand_score(TRUTH, other))
    assert agreement(fits(TRUTH)) is None


def test_a_fit_that_divides_a_group_still_finds_it():
    assert support(TRUTH + 1, fits(*map(sliced, range(4)))).tolist() == [1, 1, 1]


def test_groups_that_half_the_fits_merge_lose_support_and_the_other_keeps_it():
    found = support(TRUTH + 1, fits(TRUTH, TRUTH.clip(0, 1)))
    assert found == pytest.approx([1, (1 + 20 / 30) / 2, 1 / 2])


def test_a_fit_without_groups_supports_not_even_a_group_of_nearly_all_rows():
    labels = np.repeat([1, 2], [57, 3])
    assert support(labels, fits(np.zeros(60, dtype=int))).tolist() == [0, 0]


def test_no_group_is_firm_in_fits_that_share_nothing():
    drawn = np.random.default_rng(0).integers(3, size=(8, 60))
    assert support(TRUTH + 1, fits(*drawn)).max() < FIRM


def test_a_lone_group_and_groups_without_fits_have_no_support():
    assert np.isnan(support(np.ones(60, dtype=int), fits(TRUTH))).all()
    assert np.isnan(support(TRUTH + 1, fits(TRUTH)[:0])).all()


def test_shared_information_is_the_entropy_of_equal_fits_and_none_for_unrelated_ones():
    halves, drawn = np.arange(2000) % 2, np.random.default_rng(0).integers(6, size=(4, 2000))
    assert shared_information(fits(halves, halves)) == pytest.approx(np.log(2), abs=0.01)
    assert shared_information(fits(*drawn)) == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize(("rows", "groups"), [(1, 1), (30, 1), (30, 2), (5, 30), (200_000, 4)])
def test_the_adjusted_rand_index_is_scikit_learns(rows, groups):
    rng = np.random.default_rng(0)
    one = rng.integers(groups, size=rows)
    for other in (one, np.zeros_like(one), np.where(rng.random(rows) < 0.3, groups, one)):
        assert adjusted_rand(one, other) == pytest.approx(adjusted_rand_score(one, other))


@pytest.mark.parametrize("count", [70, 101, 129, 600])
def test_no_budget_leaves_fewer_than_200_label_draws(monkeypatch, count):
    monkeypatch.setattr(collect, "LABEL_CELLS", 1)
    monkeypatch.setattr(collect, "ALIGNMENT_CELLS", 1)
    phi = collect.collect(InMemory([chain(k, count) for k in range(3)]), 60, NAMES).phi
    assert 200 <= phi.shape[0] * phi.shape[1] <= 402
