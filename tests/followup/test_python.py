import pickle

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import dpmvs_dist
from dpmvs_dist.data.dataset import read_dataset
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.followup.columns import read_asked
from dpmvs_dist.followup.questions import Questions
from tests.followup.conftest import QUICK, survey

pytestmark = pytest.mark.filterwarnings("ignore::dpmvs_dist.ConvergenceWarning")
FRAME, GROUPS = survey()


def test_an_outcome_is_kept_out_of_the_fit_and_its_missing_values_are_counted(fitted):
    assert fitted.labels.tolist() == GROUPS.tolist() and "days" not in fitted.variables.index
    assert fitted.outcomes["estimate"].tolist() == pytest.approx(
        FRAME.groupby(GROUPS)["days"].mean(), abs=0.05
    )
    assert fitted.outcomes["missing"].tolist() == [1, 2, 0, 0] and "missing in 3 rows" in repr(fitted)
    assert len(fitted.outcome_differences) == 6


def test_levels_get_shares_and_numbers_do_when_they_are_codes(fitted):
    shares = fitted.follow_up(outcome=["relapse", "code"], nominal="code").outcomes.set_index("level")
    for level, name in (("yes", "relapse"), (3, "code")):
        expected = (FRAME[name] == level).groupby(GROUPS).mean()
        assert shares.loc[level, "estimate"].tolist() == pytest.approx(expected, abs=0.01)


def test_an_outcome_written_with_limits_and_units_is_a_number():
    frame = FRAME[["a", "b"]].assign(crp=["<0.5", *(f"{row / 10} mg/L" for row in range(6, 205))])
    options = ColumnOptions(exclude="crp")
    (crp,) = read_asked(read_dataset(frame, options), options, Questions(outcome="crp")).outcomes
    assert (crp.values[:2].tolist(), crp.censored, crp.levels) == ([0.5, 0.6], 1, ())


def test_fewer_groups_join_the_nearest_and_new_rows_follow(fitted):
    two, (new, groups) = fitted.follow_up(clusters=2), survey(20, seed=1)
    assert two.labels.tolist() == ((GROUPS + 1) // 2).tolist() and two.clusters["size"].tolist() == [140, 60]
    assert two.predict(new)["cluster"].tolist() == ((groups + 1) // 2).tolist()
    assert two.summary["finding"] in repr(two) and "own answer is 4 groups" in repr(two)
    assert two.summary["chosen"]["probability"] < 0.05
    assert two.follow_up(forget="clusters").labels.equals(fitted.labels)


def test_more_groups_nest_in_the_fits_own_and_are_called_slices(fitted):
    six = fitted.follow_up(clusters=6)
    assert six.n_clusters == 6 and six.clusters["size"].is_monotonic_decreasing
    assert (fitted.labels.groupby(six.labels).nunique() == 1).all()
    assert np.allclose(six.memberships.sum(axis=1), 1)
    assert np.mean(six.predict(FRAME)["cluster"].to_numpy() == six.labels) > 0.98
    assert np.mean(six.membership_draws(5).to_numpy() == six.labels.to_numpy()[:, None]) > 0.95
    steps = six.summary["nesting"]
    assert [step["apart"] > 0.9 for step in steps] == [True] * 3 + [False] * 3
    assert "slice a group that the draws keep whole" in repr(six)


def test_groups_asked_of_noise_are_slices_of_one_population():
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(120, 3)))
    result = dpmvs_dist.fit(noise, clusters=3, **QUICK)
    assert result.labels.nunique() == 3 and not result.summary["groups_found"] and result.entropy is None
    assert "slices of one population" in result.summary["finding"]
    assert result.follow_up(forget="clusters").short_form.empty


def test_the_short_form_has_the_two_variables_that_are_needed_and_predicts_from_them(fitted):
    steps, (new, groups) = fitted.short_form, survey(20, seed=1)
    assert set(steps.index[steps["in_short_form"]]) in ({"a", "b"}, {"c", "b"})
    assert steps["upper"].iloc[0] < 0.85 < 0.95 < steps["lower"].iloc[1]
    with pytest.warns(dpmvs_dist.DataWarning, match="first 2 variables of the short form"):
        assert fitted.predict(new[steps.index[:2]])["cluster"].tolist() == groups.tolist()
    with pytest.raises(dpmvs_dist.InputError, match=r'(?s)lack "b".*short_form\.csv'):
        fitted.predict(new.drop(columns="b"))


@pytest.mark.parametrize(("dear", "cheap"), ["ac", "ca"])
def test_costs_choose_the_cheaper_stand_in_and_nothing_useless_because_it_is_free(fitted, dear, cheap):
    form = fitted.follow_up(cost={dear: 100, "b": 50, "noise": 0}).summary["short_form"]
    assert (set(form["variables"]), form["total_cost"]) == ({cheap, "b"}, 51)


def test_weights_change_shares_profiles_and_outcomes_but_not_the_groups(fitted):
    weighted, own = fitted.follow_up(weights="w"), FRAME[GROUPS == 4]
    assert weighted.labels.equals(fitted.labels)
    assert weighted.clusters["share"].tolist() == pytest.approx(
        FRAME.groupby(GROUPS)["w"].sum() / FRAME["w"].sum(), abs=0.005
    )
    assert weighted.clusters["a_mean"][4] == pytest.approx(np.average(own["a"], weights=own["w"]))
    assert weighted.outcomes["plain"][3] == pytest.approx(np.average(own["days"], weights=own["w"]))


def test_survival_and_covariates_come_as_tables_and_every_figure_as_plotlys(fitted):
    asked = fitted.follow_up(survival=("wait", "left"), covariate=["age", "code"], nominal="code")
    assert len(asked.hazard_ratios) == 6 and asked.median_survival["events"].sum() == FRAME["left"].sum()
    assert asked.odds_ratios["level"].unique().tolist() == ["", 2, 3] and fitted.odds_ratios.empty
    assert "adjusted" in asked.outcomes and len(asked.summary["survival"]["hazard_ratios"]) == 3
    assert {"profile", "survival", "odds_ratios", "pairs", "coclustering"} <= set(asked.figures)
    (curve,) = asked.figures["survival"].select_traces({"name": "Group 2"})
    assert curve.y == pytest.approx(asked.survival.query("cluster == 2")["estimate"].tolist(), abs=1e-4)
    assert asked.figures["pairs"].data[0].hovertext[0] in set(FRAME["person"])


def test_a_frame_is_joined_by_its_ids_or_its_index(fitted):
    later = FRAME[["person"]].assign(cured=GROUPS > 2)[::-1]
    for frame in (later, later.set_index("person"), later.set_index("person").rename_axis(None)):
        found = fitted.follow_up(join=frame, forget="outcome", outcome="cured")
        assert found.outcomes["estimate"].tolist()[4:] == pytest.approx([0, 0, 1, 1], abs=0.02)
    assert "cured" in set(pickle.loads(pickle.dumps(found)).table1["variable"])


def test_a_censored_time_given_as_an_outcome_draws_a_warning():
    frame = FRAME[["a", "b", "days"]].assign(
        rfstime=FRAME["wait"], status=FRAME["left"], bad_days=FRAME["age"]
    )
    options = ColumnOptions(exclude=["days", "rfstime", "status", "bad_days"])
    dataset = read_dataset(frame, options)
    (warning,) = read_asked(dataset, options, Questions(outcome=["rfstime", "bad_days"])).warnings
    assert "pass --survival rfstime,status" in warning


def test_the_tables_for_a_paper_are_made_only_when_asked_for(fitted):
    fresh = fitted.follow_up()
    assert fresh._posterior.description is None and fresh.entropy > 0.95
    assert fresh.parameters["estimate"][:4].tolist() == pytest.approx([0.4, 0.3, 0.2, 0.1], abs=0.01)
    assert fresh.classification["size"].tolist() == [80, 60, 40, 20]
    assert set(fresh.table1["variable"]) == {"", *FRAME} - {"person"}
    assert len(fresh.misfit) == 10 and fresh.misfit["p_adjusted"].min() > 0.05


def test_pickles_and_copies_keep_what_was_asked(fitted, tmp_path):
    asked = fitted.follow_up(clusters=5, weights="w")
    pickle.loads(pickle.dumps(asked)).save(tmp_path / "copy")
    loaded = dpmvs_dist.load(tmp_path / "copy")
    assert_frame_equal(loaded.outcomes, asked.outcomes)
    assert loaded.n_clusters == 5 and dpmvs_dist.load(fitted.location).n_clusters == 4
