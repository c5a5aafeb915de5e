from itertools import permutations

import numpy as np
import pytest

from dpmvs_dist.posterior.estimates.counting import count_groups
from dpmvs_dist.posterior.estimates.estimate import estimate_groups
from dpmvs_dist.posterior.estimates.partitions import Partitions
from dpmvs_dist.posterior.estimates.stephens import align
from dpmvs_dist.posterior.estimates.variation import minimise_vi
from tests.posterior.planted import TRUTH, by_size, noisy_labels

METHODS = pytest.mark.parametrize("method", ["vi", "mode"])


def estimate(labels, method, positions=None):
    return estimate_groups(
        by_size(labels), method, np.zeros((labels.shape[1], 1)) if positions is None else positions
    )


def all_partitions(n):
    found = [[0]]
    for _ in range(n - 1):
        found = [[*labels, label] for labels in found for label in range(max(labels) + 2)]
    return np.array(found)


def restaurant(rng, n, alpha):
    labels = [0]
    for i in range(1, n):
        labels.append(max(labels) + 1 if rng.random() < alpha / (alpha + i) else labels[rng.integers(i)])
    return labels


def test_stephens_recovers_planted_permutations_with_unequal_numbers_of_clusters():
    rng = np.random.default_rng(0)
    planted = noisy_labels(rng, 300, np.repeat(np.arange(4), 15), noise=0.2)
    planted[::3][planted[::3] == 3] = 2
    planted[1::5, 7] = 4
    shuffled = np.stack([np.unique(rng.permutation(5)[draw], return_inverse=True)[1] for draw in planted])
    partitions = Partitions(shuffled + 1)
    aligned = align(partitions, partitions.draw(2)).labels[partitions.blocks].T
    # A merged cluster may take either of its parts' labels, so compare the draws without one.
    whole = np.arange(300) % 3 > 0
    pairs = set(zip(planted[whole].ravel(), aligned[whole].ravel(), strict=True))
    assert len(pairs) == len({aligned for _, aligned in pairs}) == 5
    assert {(a, b) for a, b in zip(planted.ravel(), aligned.ravel(), strict=True) if a < 2} <= pairs


def test_each_draw_gets_the_best_of_all_its_labellings():
    partitions = Partitions(by_size(np.random.default_rng(1).integers(4, size=(30, 12))))
    alignment = align(partitions, partitions.draw(0))
    log_p = np.log(alignment.probabilities + 0.5 / 30)
    rows = np.arange(12)
    for t in range(30):
        best = max(log_p[rows, np.array(order)[partitions.draw(t)]].sum() for order in permutations(range(4)))
        assert log_p[rows, alignment.labels[partitions.blocks[:, t]]].sum() == pytest.approx(best, abs=1e-4)


def expected_vi(partitions, labels):
    """By its definition, 2 H(both) − H(labels) − H(draw), with each entropy as a mean over the rows."""
    own, drawn = labels[:, None] == labels, partitions.phi[:, :, None] == partitions.phi[:, None]
    both, first, second = (-np.log(same.mean(axis=-1)).mean() for same in (own & drawn, own, drawn))
    return 2 * both - first - second


@pytest.mark.parametrize("seed", range(6))
def test_vi_search_finds_the_best_of_all_partitions(seed):
    truth = np.array([0, 0, 0, 1, 1, 2, 2])
    partitions = Partitions(by_size(noisy_labels(np.random.default_rng(seed), 40, truth, 0.1 + seed / 10)))
    best = min(expected_vi(partitions, labels) for labels in all_partitions(7))
    assert expected_vi(partitions, minimise_vi(partitions)) == pytest.approx(best)


@METHODS
def test_groups_are_recovered_though_no_draw_is_right(method):
    labels = noisy_labels(np.random.default_rng(3), 1000, noise=0.2)
    found = estimate(labels, method)
    np.testing.assert_array_equal(found.labels, TRUTH + 1)
    shares = np.stack([(labels == k).mean(axis=0) for k in range(3)], axis=1)
    np.testing.assert_allclose(found.probabilities, shares, atol=0.005)
    assert np.mean(found.aligned == labels + 1) > 0.995


@METHODS
def test_stray_rows_are_outliers_of_the_nearest_group(method):
    labels = noisy_labels(np.random.default_rng(4), 200)
    labels[:, :2] = 3
    labels[:150, 2] = 4
    positions = TRUTH[:, None].astype(float)
    positions[:2] = 9
    found = estimate(labels, method, positions)
    assert found.n_groups == 3 and found.partition.max() == 5
    assert np.flatnonzero(found.outlier).tolist() == [0, 1, 2]
    assert found.labels[:3].tolist() == [3, 3, 1]
    np.testing.assert_allclose(found.outlier_probability[:4], [1, 1, 0.75, 0])
    np.testing.assert_allclose(found.probabilities.sum(axis=1), 1)


@METHODS
def test_a_row_that_could_be_in_any_group_is_unsure_but_no_outlier(method):
    labels = np.tile(TRUTH, (300, 1))
    labels[:, 0] = np.arange(300) % 3
    found = estimate(labels, method)
    assert not found.outlier.any()
    np.testing.assert_allclose(found.probabilities[0], 1 / 3)


@METHODS
def test_a_passing_split_counts_for_its_own_group(method):
    rng = np.random.default_rng(5)
    labels = np.tile(TRUTH, (300, 1))
    for draw in labels[:100]:
        draw[rng.permutation(30)[:12]] = 3
    found = estimate(labels, method)
    np.testing.assert_array_equal(found.probabilities, np.eye(3)[TRUTH])


@METHODS
@pytest.mark.parametrize("alpha", [0.3, 1.0, 2.0])
def test_random_partitions_give_one_group(method, alpha):
    rng = np.random.default_rng(6)
    found = estimate(np.array([restaurant(rng, 80, alpha) for _ in range(500)]), method)
    assert found.n_groups == 1 and not found.outlier.any()


@METHODS
@pytest.mark.parametrize("n", [1, 2, 5, 40])
def test_rows_that_are_always_alone_still_get_a_number(method, n):
    found = estimate(np.tile(np.arange(n), (10, 1)), method)
    assert found.labels.tolist() == [1] * n


@METHODS
def test_tied_rows_keep_numbers_in_order_of_size(method):
    labels = np.tile(np.repeat([0, 1], 20), (100, 1))
    labels[::2, :3] = 1
    found = estimate(labels, method)
    assert found.sizes == sorted(found.sizes, reverse=True)
    np.testing.assert_array_equal(found.labels, found.probabilities.argmax(axis=1) + 1)


@METHODS
@pytest.mark.parametrize(("undivided", "groups"), [(0.05, 2), (0.2, 1)])
def test_heavily_overlapping_groups_are_reported_only_if_nearly_every_draw_divides_the_rows(
    method, undivided, groups
):
    labels = noisy_labels(np.random.default_rng(0), 400, np.arange(120) % 2, noise=0.55)
    labels[: int(400 * undivided)] = 0
    assert not minimise_vi(Partitions(by_size(labels))).any()
    assert estimate(labels, method).n_groups == groups


@pytest.mark.parametrize("merged", [0.2, 0.45])
def test_groups_that_most_draws_have_are_reported_though_vi_merges_them(merged):
    rng, truth = np.random.default_rng(0), np.repeat([0, 1, 2], 100)
    labels = np.where((rng.random((300, 300)) < 0.15) & (truth > 0), 3 - truth, truth)
    labels[: round(300 * merged)] = truth.clip(0, 1)
    assert minimise_vi(Partitions(by_size(labels))).max() == 1
    found = estimate(labels, "vi")
    counts = count_groups(by_size(labels), found.aligned).draws
    assert found.sizes == ([100] * 3 if merged < 1 / 3 else [200, 100])
    assert counts[3] / counts.total() == pytest.approx(1 - merged)


def test_a_few_rows_under_a_groups_label_are_not_that_group():
    labels = np.tile(np.repeat([0, 1, 2], 100), (100, 1))
    labels[:30, 202:] = 1
    phi = by_size(labels)
    assert count_groups(phi, estimate(labels, "vi").aligned).draws == {3: 70, 2: 30}
