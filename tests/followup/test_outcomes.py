"""The correction, on memberships whose probabilities are known exactly."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

from dpmvs_dist.followup.columns import Outcome
from dpmvs_dist.followup.comparison.outcomes import compare
from dpmvs_dist.posterior.estimates.estimate import Estimate


def estimate_of(second, drawn):
    chances = np.column_stack([1 - second, second])
    labels = chances.argmax(axis=1) + 1
    return Estimate(labels, chances, np.zeros(len(labels)), (drawn + 1).astype(np.int16), labels)


def overlapping(rng, rows):
    """Two groups 2.35 sd apart, so that 12% of rows are misplaced."""
    group = rng.integers(0, 2, rows)
    second = expit(2.35 * rng.normal(2.35 * (group - 0.5)))
    return group, estimate_of(second, rng.random((20, rows)) < second)


def certain(group):
    return estimate_of(1.0 * group, group[None])


@pytest.mark.parametrize("kind", ["number", "share"])
def test_the_corrected_difference_is_unbiased_and_covers_where_the_plain_one_fails(kind):
    rng, lines, truth = np.random.default_rng(0), [], -1 if kind == "number" else -0.4
    for _ in range(400):
        group, estimate = overlapping(rng, 400)
        outcome = Outcome("y", rng.normal(group))
        if kind == "share":
            outcome = Outcome("y", 1.0 * (rng.random(400) < 0.2 + 0.4 * group), (0, 1))
        line = compare([outcome], estimate, None)[1].iloc[-1]
        lines.append(line[["estimate", "lower", "upper", "plain", "plain_lower", "plain_upper"]].tolist())
    estimate, lower, upper, plain, plain_lower, plain_upper = np.array(lines).T
    assert estimate.mean() == pytest.approx(truth, rel=0.03)
    assert 0.92 <= np.mean((lower <= truth) & (truth <= upper)) <= 0.98
    assert plain.mean() == pytest.approx(0.76 * truth, rel=0.05)
    assert np.mean((plain_lower <= truth) & (truth <= plain_upper)) < 0.6


def test_it_is_the_bch_method():
    rng = np.random.default_rng(1)
    group, estimate = overlapping(rng, 300)
    y, chances = rng.normal(group), estimate.probabilities
    errors = chances.T @ chances / chances.sum(axis=0)[:, None]  # P(assigned | true)
    weights = chances @ np.linalg.inv(errors)
    found = compare([Outcome("y", y)], estimate, None)[0]["estimate"]
    assert found.tolist() == pytest.approx(y @ weights / weights.sum(axis=0))


def test_certain_groups_get_the_textbook_intervals_even_for_a_level_that_never_occurs():
    group, y = np.repeat([0, 1], [12, 30]), np.random.default_rng(2).normal(size=42)
    event = Outcome("event", 1.0 * (np.arange(42) >= 36), ("no", "yes"))
    lines = compare([Outcome("y", y), event], certain(group), None)[0]
    ends = lines[["lower", "upper"]].to_numpy()
    assert ends[0] == pytest.approx(tuple(stats.ttest_1samp(y[:12], 0).confidence_interval()))
    assert ends[4] == pytest.approx(tuple(stats.binomtest(0, 12).proportion_ci(method="wilson")), abs=1e-9)


def test_doubt_about_the_border_widens_the_interval():
    rng = np.random.default_rng(3)
    x = rng.normal(np.repeat([-1.2, 1.2], 300))
    y, shifts = Outcome("y", 5.0 * (np.arange(600) >= 300) + rng.normal(size=600)), rng.normal(size=(200, 1))
    second = expit(2.4 * x + shifts).mean(axis=0)
    alone, together = (
        compare([y], estimate_of(second, rng.random((200, 600)) < chances), None)[0]["se"]
        for chances in (second, expit(2.4 * x + shifts))
    )
    assert (together > 1.5 * alone).all()


def test_a_group_without_outcomes_gets_no_figure_and_its_gaps_are_counted():
    group = np.repeat([0, 1], [10, 5])
    lines, pairs, _ = compare([Outcome("y", np.where(group, np.nan, np.arange(15.0)))], certain(group), None)
    assert lines["estimate"][0] == pytest.approx(4.5) and lines.loc[1, ["estimate", "plain"]].isna().all()
    assert lines["missing"].tolist() == [0, 5] and pairs["estimate"].isna().all()


def test_weights_remove_the_bias_of_sampling_on_the_outcome():
    rng = np.random.default_rng(4)
    group, estimate = overlapping(rng, 40_000)
    y = rng.normal(group)
    chance = np.where(y > 0.5, 0.9, 0.3)
    sampled = [Outcome("y", np.where(rng.random(len(y)) < chance, y, np.nan))]
    assert compare(sampled, estimate, 1 / chance)[0]["estimate"].tolist() == pytest.approx([0, 1], abs=0.04)
    assert compare(sampled, estimate, None)[0]["estimate"][0] > 0.3
