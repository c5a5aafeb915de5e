"""Survival and odds ratios: beside statsmodels where the groups are sure, and beside the truth where not."""

import numpy as np
import pandas as pd
import pytest

from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.errors import InputError
from dpmvs_dist.followup.columns import Outcome, Survival, as_covariates, read_survival
from dpmvs_dist.followup.comparison.outcomes import Basis
from dpmvs_dist.followup.comparison.ratios import odds_ratios, survival_tables
from tests.followup.simulated import certain, overlapping

FIGURES = ["estimate", "lower", "upper"]


def cohort(rng, group, age_effect=0.0):
    """Hazards that double from group to group; and an age whose log odds ratio is 0.06 a group."""
    age = rng.normal(50 + 6 * group, 10)
    event, end = rng.exponential(np.exp(-age_effect * (age - 50)) / 2.0**group), rng.uniform(0, 3, len(group))
    return Survival("time", np.minimum(event, end), 1.0 * (event <= end)), age


@pytest.fixture(scope="module")
def sure():
    rng = np.random.default_rng(0)
    group = rng.choice(3, 300, p=[0.5, 0.3, 0.2])
    times, age = cohort(rng, group, 0.03)
    tied = Survival("time", np.ceil(times.time * 12), times.event)
    return group, tied, age, as_covariates([Outcome("age", age)])


def test_sure_groups_get_the_usual_hazard_ratios(sure):
    cox = pytest.importorskip("statsmodels.duration.hazard_regression").PHReg
    group, times, age, covariates = sure
    found = survival_tables(times, Basis(certain(group), None, covariates)).hazard_ratios.query("versus == 1")
    for keys, more in ((FIGURES, []), (["adjusted", "adjusted_lower", "adjusted_upper"], [age])):
        fit = cox(
            times.time, np.column_stack([group == 1, group == 2, *more]) * 1.0, times.event, ties="efron"
        ).fit()
        assert found[keys].to_numpy() == pytest.approx(
            np.exp(np.column_stack([fit.params, fit.conf_int()]))[:2], rel=1e-5
        )


def test_sure_groups_get_the_usual_curves_and_log_rank_test(sure):
    theirs = pytest.importorskip("statsmodels.duration.survfunc")
    group, times, _, _ = sure
    tables = survival_tables(times, Basis(certain(group)))
    own, usual = (
        tables.curves.query("cluster == 1"),
        theirs.SurvfuncRight(times.time[group == 0], times.event[group == 0]),
    )
    own, alive = own[own["time"].isin(usual.surv_times)], usual.surv_prob
    assert (
        own["estimate"].tolist() == pytest.approx(alive) and own["at_risk"].tolist() == usual.n_risk.tolist()
    )
    alive, se = alive[:-1], usual.surv_prob_se[:-1]  # the last is 0, and has no band
    assert own["upper"].tolist()[:-1] == pytest.approx(alive ** np.exp(1.959964 * se / alive / np.log(alive)))
    assert tables.medians["estimate"][0] == usual.quantile(0.5)
    untied = Survival("time", times.time + np.arange(300) / 1000, times.event)
    assert survival_tables(untied, Basis(certain(group))).test[2] == pytest.approx(
        theirs.survdiff(untied.time, untied.event, group)[0]
    )


def test_sure_groups_get_the_usual_odds_ratios(sure):
    logit = pytest.importorskip("statsmodels.discrete.discrete_model").MNLogit
    group, _, age, covariates = sure
    fit = logit(group, np.column_stack([np.ones(300), age])).fit(disp=False)
    found = odds_ratios(covariates, Basis(certain(group))).query("versus == 1")[FIGURES].to_numpy()
    assert found == pytest.approx(np.exp(np.column_stack([fit.params[1], fit.conf_int()[:, 1]])), rel=1e-5)


@pytest.mark.parametrize("weighted", [False, True])
def test_doubtful_groups_get_the_true_ratios_and_medians_where_the_plain_ones_shrink(weighted):
    rng = np.random.default_rng(1)
    group, estimate = overlapping(rng, 20_000)
    (times, age), weights = cohort(rng, group), 5.0 - 4 * group if weighted else None
    tables = survival_tables(times, Basis(estimate, weights))
    odds = odds_ratios(as_covariates([Outcome("age", age)]), Basis(estimate, weights))
    for lines, truth in ((tables.hazard_ratios, np.log(2)), (odds, 0.06)):
        assert (
            np.log(lines["estimate"][0]) == pytest.approx(truth, rel=0.08)
            and np.log(lines["plain"][0]) < 0.8 * truth
        )
    assert tables.medians["estimate"].tolist() == pytest.approx(np.log(2) / np.array([1, 2]), rel=0.06)
    assert (tables.curves.groupby("cluster")["estimate"].diff().dropna() <= 0).all()


def test_the_standard_errors_of_corrected_ratios_are_their_spread():
    rng, lines = np.random.default_rng(2), []
    for _ in range(100):
        group, estimate = overlapping(rng, 400)
        (times, age), weights = cohort(rng, group), 5.0 - 4 * group
        hazards = survival_tables(times, Basis(estimate, weights)).hazard_ratios
        odds = odds_ratios(as_covariates([Outcome("age", age)]), Basis(estimate))
        lines.append(np.log([hazards.loc[0, FIGURES].tolist(), odds.loc[0, FIGURES].tolist()]))
    own, lower, upper = np.array(lines).T
    assert (upper - lower).mean(axis=1) / 3.92 == pytest.approx(own.std(axis=1), rel=0.2)


def test_a_ratio_that_would_be_infinite_is_left_empty_and_the_others_stand(sure):
    group, times, _, _ = sure
    tables = survival_tables(Survival("time", times.time, times.event * (group > 0)), Basis(certain(group)))
    assert tables.hazard_ratios["estimate"].isna().tolist() == [True, True, False] and tables.test[5] < 0.001
    smoker = Outcome("smoker", 1.0 * (np.arange(300) % 2) * (group > 0), (0, 1))
    odds, counts = (
        odds_ratios(as_covariates([smoker]), Basis(certain(group))),
        pd.crosstab(group, smoker.values).to_numpy(),
    )
    assert odds["estimate"][:2].isna().all()
    assert odds["estimate"][2] == pytest.approx(
        counts[2, 1] * counts[1, 0] / (counts[2, 0] * counts[1, 1]), rel=1e-4
    )


@pytest.mark.parametrize(
    ("marks", "told"),
    [
        ([1, 0], None),
        ([2, 1], None),
        (["Dead", "Alive"], None),
        ([True, False], None),
        (["moved", "censored"], None),
        ([0, 1], "0"),
    ],
)
def test_an_event_is_known_in_its_usual_spellings(marks, told):
    times = pd.Series(np.arange(1.0, 21), name="time")
    read, _ = read_survival(times, pd.Series(marks * 10, name="status"), told, ColumnOptions(), str)
    assert read.event.tolist() == [1, 0] * 10


@pytest.mark.parametrize(
    ("name", "marks"),
    [
        ("alive", [0, 1]),
        ("is_alive", ["no", "yes"]),
        ("CNSR", [0, 1]),
        ("death_free", [False, True]),
        ("alive", ["dead", "alive"]),
        ("not_alive", [1, 0]),
    ],
)
def test_being_alive_is_not_the_event(name, marks):
    times = pd.Series(np.arange(1.0, 21), name="time")
    read, _ = read_survival(times, pd.Series(marks * 10, name=name), None, ColumnOptions(), str)
    assert read.event.tolist() == [1, 0] * 10


def test_a_second_cohorts_event_is_the_firsts():
    def read(marks, first=None):
        times = pd.Series([1.0, 2, 3, 4], name="time")
        return read_survival(times, pd.Series(marks, name="status"), None, ColumnOptions(), str, first)[0]

    first = read([1, 2, 2, 1])
    assert (read([1] * 4, first).event.sum(), read([2] * 4, first).event.sum()) == (0, 4)
    with pytest.raises(InputError, match='"0"'):
        read([0, 1, 1, 0], first)


def test_faulty_times_and_covariates_are_refused_and_a_doubtful_event_is_queried():
    times, marks = pd.Series([3.0, -9, 4, 5], name="time"), pd.Series([0, 1, 1, 0], name="cens")
    with pytest.raises(InputError, match="line 3: the time -9 is negative"):
        read_survival(times, marks, None, ColumnOptions(), lambda row: f"line {row + 2}")
    assert "--survival time,cens=0" in read_survival(times.abs(), marks, None, ColumnOptions(), str)[1][0]
    years = np.arange(20.0)
    with pytest.raises(InputError, match='"months" follows from the covariates before it'):
        as_covariates([Outcome("years", years), Outcome("months", 12 * years)])


@pytest.mark.parametrize("kind", ["level", "number"])
def test_a_covariate_that_separates_doubtful_groups_gets_no_odds_ratio(kind):
    rng, found = np.random.default_rng(3), []
    for _ in range(20):
        group, estimate = overlapping(rng, 400)
        x = Outcome("x", 1.0 * group * (rng.random(400) < 0.5), (0, 1))
        both = [
            x if kind == "level" else Outcome("x", rng.normal(6 * group)),
            Outcome("age", rng.normal(group / 2)),
        ]
        found.append(odds_ratios(as_covariates(both), Basis(estimate))["estimate"])
    separating, other = np.array(found).T
    assert np.isfinite(separating).sum() <= 2
    assert kind == "number" or np.log(other).mean() == pytest.approx(0.5, abs=0.1)
