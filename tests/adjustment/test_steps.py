"""Each step does to the cells what it should, with no fit."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from dpmvs_dist.adjustment.step import Dice
from dpmvs_dist.adjustment.table import Adjustment
from dpmvs_dist.errors import InputError
from tests.adjustment.tables import by_sex, counts, named, rankings, read


def adjusted(frame, **options):
    return Adjustment(read(frame, **options)).table.values()


def gap(cells, side):
    return cells[side].mean() - cells[~side].mean()


@pytest.mark.parametrize("columns", [2, 5, 40, 300])
def test_a_group_that_is_commoner_in_one_sex_is_not_flattened(columns):
    frame, group = by_sex(columns=columns, apart=3.5)
    cells, male = adjusted(frame, adjust="sex"), frame["sex"] == "m"
    for members in (group, ~group):
        assert gap(cells[members], male[members])[:5].abs().max() < 0.55  # the plain means would leave 2.1
    assert gap(cells, group)[:2].between(3.1, 3.9).all()


def test_a_bent_effect_of_age_and_a_factor_by_site_are_both_taken_out():
    rng = np.random.default_rng(0)
    age, site = rng.uniform(20, 80, 600), rng.integers(1, 4, 600)
    frame = pd.DataFrame({"age": age, "site": site, "bent": ((age - 45) / 10) ** 2 + rng.normal(size=600)})
    frame["titre"] = rng.lognormal(0, 0.3, 600) * 3.0**site
    cells = adjusted(frame, adjust=["age", "site"])
    assert list(cells) == ["bent", "titre"] and cells["bent"].std() < 1.1
    spreads = cells["titre"].groupby(site).std()
    assert spreads.max() < 1.3 * spreads.min()


def test_levels_and_censored_cells_lose_the_effect_too():
    rng = np.random.default_rng(0)
    male = rng.random(3000) < 0.5
    z = rng.normal(size=(3000, 4)) + 1.2 * male[:, None]
    frame = pd.DataFrame(
        {"male": male, "yes": z[:, 0] > 0.5, "grade": np.digitize(z[:, 1], [-0.5, 0.5, 1.5])}
    )
    frame["colour"] = np.array(["red", "green", "blue"])[np.digitize(z[:, 2], [0, 1])]
    frame["zinc"] = z[:, 3].clip(0.3)
    table = Adjustment(read(frame, adjust="male")).table
    for name in ("yes", "grade", "colour"):
        assert stats.chi2_contingency(pd.crosstab(table.frame[name], male)).pvalue > 0.01
        assert (table.frame[name].astype(str) == frame[name].astype(str)).mean() > 0.35
    assert (table.censoring()[:, 3] < 0).tolist() == (frame["zinc"] == 0.3).tolist()
    assert gap(frame["zinc"] - table.values()["zinc"], male) == pytest.approx(1.2, abs=0.12)


def test_rows_of_unknown_sex_are_adjusted_by_what_their_cells_suggest():
    frame, _ = by_sex(apart=0)
    cells = adjusted(frame.assign(sex=frame["sex"].mask(frame.index < 60)), adjust="sex")
    assert cells[:60].std().max() < 1.3  # unadjusted, it is 2.2


def test_a_fitted_row_is_adjusted_alike_as_a_new_one_and_after_storing():
    ranks, _ = rankings([np.arange(5)], 120)
    frame = pd.concat([counts()[0], ranks, by_sex(120)[0]["sex"]], axis=1)
    table = read(frame, adjust="sex")
    made = Adjustment(table)
    assert {key.partition(".")[0] for key in made.arrays()} == {"depth", "rankings", "effects"}
    np.testing.assert_allclose(made.of(table.like(frame[50:60])).coded(), made.table.coded()[50:60])
    np.testing.assert_array_equal(Adjustment(table, made.arrays()).table.coded(), made.table.coded())


def test_the_dice_of_stored_runs_never_change():
    dice = Dice.of(
        read(pd.DataFrame({"a": [1.5, 1.5, 2.25, 7.5], "b": [0.1, 0.1, None, 3.0]}), continuous=["a", "b"])
    )
    assert dice.uniforms(3, 1)[:, 0] == pytest.approx([0.79792025, 0.4185339, 0.06458907, 0.19273114])


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        ({}, {"adjust": "gender"}, "no column"),
        ({"ward": "A"}, {"adjust": "ward"}, "constant"),
        ({"code": [f"c{k // 2}" for k in range(400)]}, {"adjust": "code"}, "too few"),
        ({"copy": lambda frame: 12 * frame["x1"]}, {"adjust": "x1"}, '"copy"'),
        ({}, {"adjust": "sex", "id": "sex"}, "both"),
    ],
)
def test_what_cannot_be_adjusted_for_is_refused(change, options, cause):
    with pytest.raises(InputError, match=cause):
        adjusted(by_sex()[0].assign(**change), **options)


def test_thinned_rows_no_longer_show_their_depth():
    frame, _ = counts(rows=400)
    cells, deep = adjusted(frame), frame.sum(axis=1) > 12_000
    assert stats.ks_2samp(cells[deep].sum(axis=1), cells[~deep].sum(axis=1)).pvalue > 0.01
    assert (cells[deep].std() / cells[~deep].std()).median() == pytest.approx(1, abs=0.05)
    pd.testing.assert_frame_equal(adjusted(frame, rarefy=False), frame.astype(float))


def test_an_age_beside_the_counts_is_not_thinned():
    frame = counts()[0].assign(age=np.random.default_rng(1).integers(30, 80, 120))
    assert adjusted(frame)["age"].tolist() == frame["age"].tolist()


@pytest.mark.parametrize("kind", ["items", "scales", "bodies"])
def test_totals_that_are_no_depth_are_left_alone(kind):
    rng = np.random.default_rng(0)
    size = rng.choice([1.0, 2.5], (200, 1))
    cells = {
        "items": rng.binomial(4, size / 3.2, (200, 20)),
        "scales": rng.binomial(60, size / 3.2, (200, 10)),
        "bodies": size * rng.uniform(50, 900, 12) * rng.lognormal(0, 0.05, (200, 12)),
    }
    assert not Adjustment(read(named(cells[kind].round())))


def test_utilities_keep_each_order_and_are_normal_under_one_taste():
    frame, _ = rankings([np.linspace(0, 2, 6)], 1000)
    cells = adjusted(frame)
    pd.testing.assert_frame_equal(cells.rank(axis=1), frame.astype(float))
    assert stats.normaltest(cells).pvalue.min() > 0.001


def test_items_that_a_row_left_out_of_its_first_three_come_last():
    frame, _ = rankings([np.linspace(0, 1, 6)])
    cells = adjusted(frame.where(frame <= 3))
    assert ((cells.rank(axis=1) <= 3) == (frame <= 3)).all().all()


def test_ratings_are_no_ranking():
    assert not Adjustment(read(named(np.random.default_rng(0).integers(1, 7, (100, 6)))))
