"""Treatment effects, survival at chosen times, and sampling units."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from dpmvs_dist.data.dataset import read_dataset
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.errors import InputError
from dpmvs_dist.followup.columns import Design, Outcome, Survival, as_arms, as_covariates, read_asked
from dpmvs_dist.followup.comparison.outcomes import Basis, compare
from dpmvs_dist.followup.comparison.ratios import odds_ratios, survival_tables
from dpmvs_dist.followup.comparison.treatment import treatment_effects
from dpmvs_dist.followup.questions import Questions
from dpmvs_dist.refits import splits
from tests.followup.simulated import certain, overlapping

FIGURES = ["estimate", "lower", "upper"]


def timed(rng, hazards):
    event, end = rng.exponential(1 / hazards), rng.uniform(0, 3, len(hazards))
    return Survival("time", np.minimum(event, end), 1.0 * (event <= end))


def test_sure_groups_get_the_usual_treatment_effects_against_the_placebo():
    cox = pytest.importorskip("statsmodels.duration.hazard_regression").PHReg
    rng = np.random.default_rng(0)
    group, drug = rng.integers(0, 2, (2, 200))
    y, times = rng.normal(group * drug), timed(rng, 2.0 ** (group - group * drug))
    arms = as_arms(Outcome("arm", 1.0 - drug, ("drug", "placebo")))
    found = treatment_effects([Outcome("y", y), times], arms, Basis(certain(group)))
    welch = stats.ttest_ind(*(y[(group == 1) & (drug == arm)] for arm in (1, 0)), equal_var=False)
    assert found["estimate"][1] / found["se"][1] == pytest.approx(welch.statistic)
    fit = cox(times.time, 1.0 * np.column_stack([drug, group * drug, group]), times.event, ties="efron").fit()
    assert found.loc[2, FIGURES].tolist() == pytest.approx(
        np.exp([fit.params[0], *fit.conf_int()[0]]), rel=1e-5
    )
    assert found["interaction_p"][2] == pytest.approx(fit.pvalues[1], rel=1e-4)


def test_doubtful_groups_get_the_true_treatment_effects_and_restricted_means():
    rng = np.random.default_rng(1)
    group, estimate = overlapping(rng, 20_000)
    arm = rng.integers(0, 2, 20_000)
    cured = Outcome("cured", 1.0 * (rng.random(20_000) < 0.2 + 0.4 * group * arm), (0, 1))
    outcomes = [
        Outcome("y", rng.normal(group + group * arm)),
        cured,
        timed(rng, 2.0 ** (group - group * arm)),
    ]
    found = treatment_effects(outcomes, as_arms(Outcome("arm", 1.0 * arm, (0, 1))), Basis(estimate))
    assert (abs(found["estimate"] - [0, 1, 0, 0.4, 1, 0.5]) < 3 * found["se"]).all() and found[
        "se"
    ].max() < 0.04
    at = survival_tables(timed(rng, 2.0**group), Basis(estimate), at=(1.0, 9.0)).at.set_index("time")
    assert at.loc[1, "survival"].tolist() == pytest.approx(np.exp([-1, -2]), abs=0.02)
    assert at.loc[1, "rmst"].tolist() == pytest.approx((1 - np.exp([-1, -2])) / [1, 2], abs=0.02)
    assert at.loc[9, "rmst"].isna().any()


def test_without_censoring_the_restricted_mean_is_the_mean_of_the_capped_times():
    time = np.random.default_rng(2).exponential(size=400)
    found = survival_tables(
        Survival("t", time, 0 * time + 1), Basis(certain(np.zeros(400, int))), at=(1.0,)
    ).at
    capped = time.clip(max=1)
    assert (found["rmst"][0], found["survival"][0]) == pytest.approx((capped.mean(), np.mean(time > 1)))
    assert found["rmst_upper"][0] - found["rmst"][0] == pytest.approx(1.96 * stats.sem(capped), rel=0.01)


def test_hazards_that_cross_are_told_from_proportional_ones():
    rng = np.random.default_rng(3)
    group, estimate = overlapping(rng, 1000)
    crossing = Survival("t", rng.weibull(1.0 + group), np.ones(1000))
    assert survival_tables(crossing, Basis(estimate)).proportional_p < 0.001
    assert survival_tables(timed(rng, 2.0**group), Basis(estimate)).proportional_p > 0.01


def test_sure_groups_get_the_linearised_variance_of_a_stratified_cluster_sample():
    rng, unit = np.random.default_rng(4), np.arange(240) % 12
    group, weights = rng.integers(0, 2, 240), rng.uniform(1, 3, 240)
    y = rng.normal(rng.normal(size=12)[unit] + group)
    lines, pairs, tests = compare(
        [Outcome("y", y)], Basis(certain(group), weights, None, Design(unit, np.arange(12) // 4))
    )
    own = weights * (group == 0)
    totals = np.bincount(unit, own * (y - np.average(y, weights=own)) / own.sum()).reshape(3, 4)
    assert lines["se"][0] == pytest.approx(np.sqrt(4 * totals.var(axis=1, ddof=1).sum()))
    assert tests["p"][0] == pytest.approx(2 * stats.t.sf(abs(pairs["estimate"][0] / pairs["se"][0]), 9))


def test_sure_groups_get_the_figures_of_rs_survey_package():
    """Those of survey 4.5: svyby, svyglm and svycoxph, with t intervals on the design's nine degrees."""
    rng, unit = np.random.default_rng(4), np.arange(240) % 12
    group, weights = rng.integers(0, 3, 240), rng.uniform(1, 3, 240)
    y = Outcome("y", rng.normal(rng.normal(size=12)[unit] + group / 3))
    ill = Outcome("ill", 1.0 * (rng.random(240) < 0.3 + 0.1 * group), (0, 1))
    basis = Basis(certain(group), weights, None, design := Design(unit, np.arange(12) // 4))
    lines, pairs, _ = compare([y, ill], basis)
    assert lines["se"][:6].tolist() == pytest.approx(
        [0.13232888, 0.29819246, 0.23236623, 0.052907628, 0.078830552, 0.050707831]
    )
    assert pairs.loc[1, FIGURES].tolist() == pytest.approx([-0.677436, -0.986681247, -0.36819076])
    hazards = survival_tables(timed(rng, 1.3**group), basis).hazard_ratios
    assert hazards.loc[0, FIGURES].tolist() == pytest.approx([2.1346525, 1.4012641, 3.2518791])
    odds = odds_ratios(as_covariates([y]), Basis(certain(1 * (group > 0)), weights, None, design))
    assert odds.loc[0, FIGURES].tolist() == pytest.approx([1.2334085, 0.96626782, 1.5744046], rel=1e-5)


def test_a_repeated_id_is_a_sampling_unit_and_refits_leave_out_whole_units():
    people = pd.DataFrame(np.random.default_rng(5).normal(size=(40, 2)), columns=["x", "y"])
    frame = people.assign(id=[f"p{k}" for k in range(40)], school=np.arange(40) % 8).loc[np.arange(240) % 40]
    options = ColumnOptions(id="id", exclude=["y", "school"])
    dataset = read_dataset(frame, options)
    asked = read_asked(dataset, options, Questions(outcome="y"))
    found = compare(asked.outcomes, Basis(certain(np.zeros(240, int)), None, None, asked.design)).estimates
    assert found["se"][0] == pytest.approx(stats.sem(people["y"]))
    assert Questions(psu="id").kept_out(options) == options
    seen, out = (set(dataset.frame["school"][rows]) for rows in splits.fold(dataset, 1, 1, "school"))
    assert out and not seen & out
    with pytest.raises(InputError, match="one sampling unit"):
        read_asked(dataset, options, Questions(psu="school", strata="y"))
