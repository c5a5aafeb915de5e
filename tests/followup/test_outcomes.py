"""The correction, on memberships whose probabilities are known exactly."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

from dpmvs_dist.followup.columns import Outcome, as_covariates
from dpmvs_dist.followup.comparison.outcomes import Basis, compare
from dpmvs_dist.followup.regression.correction import Placed, weighted_shares
from tests.followup.simulated import certain, estimate_of, overlapping


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("kind", ["number", "share"])
def test_the_corrected_difference_is_unbiased_and_covers_where_the_plain_one_fails(kind, weighted):
    rng, lines, truth = np.random.default_rng(0), [], -1 if kind == "number" else -0.4
    for _ in range(200):
        group, estimate = overlapping(rng, 600)
        outcome = Outcome("y", rng.normal(group))
        if kind == "share":
            outcome = Outcome("y", 1.0 * (rng.random(600) < 0.2 + 0.4 * group), (0, 1))
        lines.append(
            compare([outcome], Basis(estimate, 5.0 - 4 * group if weighted else None))[1].to_dict("records")[
                -1
            ]
        )
    found = pd.DataFrame(lines)
    assert found["estimate"].mean() == pytest.approx(truth, rel=0.03)
    assert 0.92 <= np.mean((found["lower"] <= truth) & (truth <= found["upper"])) <= 0.98
    assert found["plain"].mean() / truth < 0.8
    assert np.mean((found["plain_lower"] <= truth) & (truth <= found["plain_upper"])) < 0.6


def test_a_group_that_was_oversampled_fivefold_gets_its_true_mean_and_share():
    rng = np.random.default_rng(5)
    group, estimate = overlapping(rng, 40_000)
    weights = 5.0 - 4 * group
    found = compare([Outcome("y", rng.normal(group))], Basis(estimate, weights))[0]
    assert found["estimate"].tolist() == pytest.approx([0, 1], abs=0.03)
    assert weighted_shares(estimate, weights) == pytest.approx([5 / 6, 1 / 6], abs=0.005)


def test_adjustment_removes_what_a_covariate_explains():
    rng = np.random.default_rng(6)
    group, estimate = overlapping(rng, 20_000)
    age = rng.normal(50 + 10 * group, 10)
    y, age[:100] = Outcome("y", rng.normal(group + 0.1 * age)), np.nan
    (line,) = compare([y], Basis(estimate, None, as_covariates([Outcome("age", age)])))[1].to_dict("records")
    assert (line["estimate"], line["adjusted"]) == pytest.approx((-2, -1), abs=0.07)


def test_certain_groups_get_welchs_and_pearsons_tests():
    rng, group = np.random.default_rng(7), np.repeat([0, 1, 2], [50, 30, 12])
    y, level = rng.normal(0.3 * group, 1 + group), rng.integers(0, 3, 92)
    tests = compare([Outcome("y", y), Outcome("level", 1.0 * level, (0, 1, 2))], Basis(certain(group))).tests
    welch = pytest.importorskip("statsmodels.stats.oneway").anova_oneway(y, group)
    assert tests["p"].tolist() == pytest.approx(
        [welch.pvalue, stats.chi2_contingency(pd.crosstab(group, level))[1]]
    )


def test_it_is_the_bch_method():
    rng = np.random.default_rng(1)
    group, estimate = overlapping(rng, 300)
    y, probabilities = rng.normal(group), estimate.probabilities
    errors = probabilities.T @ probabilities / probabilities.sum(axis=0)[:, None]  # P(assigned | true)
    weights = probabilities @ np.linalg.inv(errors)
    found = compare([Outcome("y", y)], Basis(estimate))[0]["estimate"]
    assert found.tolist() == pytest.approx(y @ weights / weights.sum(axis=0))


def test_certain_groups_get_the_textbook_intervals_even_for_a_level_that_never_occurs():
    group, y = np.repeat([0, 1], [12, 30]), np.random.default_rng(2).normal(size=42)
    event = Outcome("event", 1.0 * (np.arange(42) >= 36), ("no", "yes"))
    lines = compare([Outcome("y", y), event], Basis(certain(group)))[0]
    ends = lines[["lower", "upper"]].to_numpy()
    assert ends[0] == pytest.approx(tuple(stats.ttest_1samp(y[:12], 0).confidence_interval()))
    assert ends[4] == pytest.approx(tuple(stats.binomtest(0, 12).proportion_ci(method="wilson")), abs=1e-9)


def test_doubt_about_the_border_widens_the_interval():
    rng = np.random.default_rng(3)
    x = rng.normal(np.repeat([-1.2, 1.2], 300))
    y, shifts = Outcome("y", 5.0 * (np.arange(600) >= 300) + rng.normal(size=600)), rng.normal(size=(200, 1))
    second = expit(2.4 * x + shifts).mean(axis=0)
    both = np.column_stack([1 - second, second])
    alone, together = (
        compare([y], Basis(estimate_of(both, rng.random((200, 600)) < probabilities)))[0]["se"]
        for probabilities in (second, expit(2.4 * x + shifts))
    )
    assert (together > 1.5 * alone).all()


def test_a_group_without_outcomes_gets_no_figure_and_its_missing_values_are_counted():
    group = np.repeat([0, 1], [10, 5])
    lines, pairs, _ = compare([Outcome("y", np.where(group, np.nan, np.arange(15.0)))], Basis(certain(group)))
    assert lines["estimate"][0] == pytest.approx(4.5) and lines.loc[1, ["estimate", "plain"]].isna().all()
    assert lines["missing"].tolist() == [0, 5] and pairs["estimate"].isna().all()


def test_weights_remove_the_bias_of_sampling_on_the_outcome():
    rng = np.random.default_rng(4)
    group, estimate = overlapping(rng, 40_000)
    y = rng.normal(group)
    kept = np.where(y > 0.5, 0.9, 0.3)
    sampled = [Outcome("y", np.where(rng.random(len(y)) < kept, y, np.nan))]
    assert compare(sampled, Basis(estimate, 1 / kept))[0]["estimate"].tolist() == pytest.approx(
        [0, 1], abs=0.04
    )
    assert compare(sampled, Basis(estimate))[0]["estimate"][0] > 0.3


@pytest.mark.parametrize("case", ["second cohort", "missing"])
def test_the_correction_holds_for_rows_whose_shares_are_not_the_fits(case):
    rng, lines = np.random.default_rng(8), []
    for _ in range(300):
        group, estimate = overlapping(rng, 600)
        kept, y = rng.random(600) > 0.7 * group, rng.normal(group)
        if case == "second cohort":
            own = estimate_of(estimate.probabilities[kept], estimate.aligned[:, kept] - 1)
            estimate, y, kept = Placed(**vars(own), fitted=overlapping(rng, 600)[1]), y[kept], kept[kept]
        lines.append(compare([Outcome("y", np.where(kept, y, np.nan))], Basis(estimate))[1])
    found = pd.concat(lines)
    assert found["estimate"].mean() == pytest.approx(-1, rel=0.05)
    assert 0.92 <= np.mean((found["lower"] <= -1) & (found["upper"] >= -1)) <= 0.98
