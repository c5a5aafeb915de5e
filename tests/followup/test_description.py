"""Parameters, classification, Table 1 and misfit, on planted memberships."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import softmax

from dpmvs_dist.data.dataset import read_dataset
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.data.safe import csv_text
from dpmvs_dist.followup.description.classification import classification_table, relative_entropy
from dpmvs_dist.followup.description.misfit import misfit_table
from dpmvs_dist.followup.description.parameters import parameter_table
from dpmvs_dist.followup.description.table_one import table_one
from dpmvs_dist.followup.questions import Questions
from dpmvs_dist.report.sections.clusters import profile_figure
from dpmvs_dist.report.view import View
from tests.followup.simulated import certain, drawn_from, estimate_of, overlapping
from tests.report.made_up import made_up

FIGURES = ["estimate", "lower", "upper"]


@pytest.mark.parametrize("weighted", [False, True])
def test_parameters_are_the_groups_own_and_not_those_of_the_rows_placed_in_them(weighted):
    rng = np.random.default_rng(0)
    group = 1 * (rng.random(20_000) < 0.3)
    x, item = rng.normal(1.5 * group), rng.random(20_000) < 0.2 + 0.5 * group
    logs = stats.norm.logpdf(x[:, None], [0, 1.5]) + stats.bernoulli.logpmf(item[:, None], [0.2, 0.7])
    probabilities = softmax(logs + np.log([0.7, 0.3]), axis=1)
    dataset = read_dataset(pd.DataFrame({"x": x, "item": np.where(item, "yes", "no")}))
    estimate = estimate_of(probabilities, drawn_from(probabilities, rng))
    found = parameter_table(dataset, estimate, 5.0 - 4 * group if weighted else None).query("level != 'no'")
    share = 0.3 / 3.8 if weighted else 0.3
    assert found["estimate"][:2].tolist() == pytest.approx([1 - share, share], abs=0.01)
    assert found["estimate"][2:].tolist() == pytest.approx([0, 1.5, 0.2, 0.7], abs=0.04)
    assert x[estimate.labels == 2].mean() > 1.7


def test_sure_groups_get_the_textbook_intervals_and_doubt_widens_them():
    rng, group = np.random.default_rng(1), np.repeat([0, 1], [40, 20])
    frame = pd.DataFrame({"x": rng.normal(group), "item": 1 * (np.arange(60) >= 50)})
    dataset = read_dataset(frame)
    sure = parameter_table(dataset, certain(group), None)
    ends = sure[["lower", "upper"]].to_numpy()
    assert ends[0] == pytest.approx(tuple(stats.binomtest(40, 60).proportion_ci(method="wilson")))
    assert ends[3] == pytest.approx(tuple(stats.ttest_1samp(frame["x"][40:], 0).confidence_interval()))
    assert ends[6] == pytest.approx(tuple(stats.binomtest(0, 40).proportion_ci(method="wilson")))
    drawn = 1 * (frame["x"].to_numpy() > rng.normal(0.7, 0.6, (200, 1)))
    doubtful = parameter_table(dataset, estimate_of(np.eye(2)[drawn].mean(axis=0), drawn), None)
    assert (doubtful["se"][:4] > 1.3 * sure["se"][:4]).all()


def test_entropy_and_average_probabilities():
    probabilities = np.array([[1, 0], [0.5, 0.5], [0, 1], [0, 1]])
    assert (
        relative_entropy(probabilities) == pytest.approx(0.75) and relative_entropy(np.ones((3, 1))) is None
    )
    table = classification_table(estimate_of(probabilities, np.array([[0, 0, 1, 1]])))
    assert table.to_numpy().tolist() == [[1, 0.75, 0.25, 2], [2, 0, 1, 2]]


def described(weights=None):
    rng, group = np.random.default_rng(2), np.repeat([0, 1], [60, 40])
    frame = pd.DataFrame(
        {
            "id": [f"P{row}" for row in range(100)],
            "z": rng.normal(-0.02 + 0.05 * group, 0.005),
            "crp": rng.lognormal(3, 1.2, 100).round(),
            "sex": ["f", "m", "f", None] * 25,
            "stage": [1, 2, 3, 3] * 25,
            "remark": [f"seen by number {row % 45} that day" for row in range(100)],
        }
    )
    options = ColumnOptions(id="id", exclude=["stage", "remark"], continuous="crp")
    return frame, *table_one(read_dataset(frame, options), options, Questions(), certain(group), weights)


def test_table_one_suits_each_column():
    frame, table, left_out = described()
    lines, first = table.set_index(["variable", "level", "statistic"]).T.to_dict("list"), frame[:60]
    assert lines["", "", "n (%)"] == ["100 (100.0%)", "60 (60.0%)", "40 (40.0%)"]
    assert lines["z", "", "mean (sd)"][1] == f"{first['z'].mean():.4f} ({first['z'].std():.4f})"
    quartiles = [
        float(word.strip("()")) for word in lines["crp", "", "median (IQR)"][1].split() if word != "to"
    ]
    assert quartiles == pytest.approx(first["crp"].quantile([0.5, 0.25, 0.75]).tolist(), abs=0.5)
    assert (
        lines["sex", "f", "n (%)"][0] == "50 (66.7%)"
        and lines["sex", "", "missing, n (%)"][2] == "10 (25.0%)"
    )
    assert lines["stage", 3, "n (%)"][1] == "30 (50.0%)" and left_out == ["remark"]
    assert "'" not in csv_text(table)


def test_table_one_weights_all_but_the_counts():
    weights = np.tile([3.0, 1, 1, 1], 25)
    frame, table, _ = described(weights)
    overall = table.set_index(["variable", "level", "statistic"])["overall"].to_dict()
    assert overall["stage", 1, "n (%)"] == "25 (50.0%)"
    median = np.quantile(frame["crp"], 0.5, weights=weights, method="inverted_cdf")
    assert float(overall["crp", "", "median (IQR)"].split()[0]) == median


def misfit(frame, labels):
    return misfit_table(read_dataset(frame), certain(labels - 1), np.ones(frame.shape[1]))[0]


def test_two_classes_where_there_are_more_get_the_usual_bivariate_residuals():
    rng, classes = np.random.default_rng(6), np.arange(1200) % 3
    frame = pd.DataFrame(1 * (rng.random((1200, 3)) < np.array([0.1, 0.9, 0.3])[classes, None])).add_prefix(
        "q"
    )
    labels = 1 + classes // 2
    within = [pd.crosstab(own["q0"], own["q1"]).to_numpy() for _, own in frame.groupby(labels)]
    expected = sum(map(stats.contingency.expected_freq, within))
    (line,) = misfit(frame, labels).query("variable == 'q0' and other == 'q1'").to_dict("records")
    assert line["residual"] == pytest.approx(((sum(within) - expected) ** 2 / expected).sum(), rel=0.05)
    assert line["p_adjusted"] < 0.01 and misfit(frame, classes + 1)["p_adjusted"].min() > 0.05


def test_misfit_finds_the_two_items_that_are_related_within_groups_and_no_others():
    rng, labels = np.random.default_rng(3), np.repeat([1, 2], [300, 200])
    frame = pd.DataFrame(1 * (rng.random((500, 6)) < 0.5 * labels[:, None] - 0.25)).add_prefix("q")
    frame["q4"] = frame["q4"].where(rng.random(500) < 0.6, frame["q1"])
    frame = frame.mask((rng.random((500, 6)) < 0.3) & (labels == 2)[:, None])
    found = misfit(frame, labels)
    assert found.loc[found["p_adjusted"] < 0.05, ["variable", "other"]].to_numpy().tolist() == [["q1", "q4"]]
    assert found["observed"][0] > found["expected"][0] + 0.15 and len(found) == 15


def test_misfit_finds_a_curved_relation_and_passes_a_straight_one():
    rng, labels = np.random.default_rng(4), np.repeat([1, 2], [300, 200])
    a, u = rng.normal(4 * labels), rng.normal(size=500)
    frame = pd.DataFrame({"a": a, "straight": rng.normal(a), "u": u, "curved": rng.normal(np.abs(u), 0.4)})
    frame["floored"] = rng.normal(a - 4 * labels, 0.5).clip(0)
    found = misfit(frame, labels)
    assert found.loc[found["p_adjusted"] < 0.05, ["variable", "other"]].to_numpy().tolist() == [
        ["u", "curved"]
    ]


def test_the_profile_shows_every_item_of_a_scale_selected_or_not():
    rng, labels = np.random.default_rng(5), np.repeat([1, 2], [60, 40])
    frame = pd.DataFrame(np.where(rng.random((100, 16)) < 0.3 * labels[:, None], "yes", "no")).add_prefix(
        "item "
    )
    frame["height"] = rng.normal(size=100)
    figure = profile_figure(View(*made_up(frame, [labels], informative=2, length=60)))
    assert figure.layout["yaxis"]["ticktext"] == [f"item {number}: yes" for number in range(16)]


def test_table_one_gives_a_weighted_group_the_share_that_the_other_results_do():
    group, estimate = overlapping(np.random.default_rng(7), 2000)
    weights, dataset = 5.0 - 4 * group, read_dataset(pd.DataFrame({"x": np.arange(2000) ** 0.5}))
    cell = table_one(dataset, ColumnOptions(), Questions(), estimate, weights)[0]["cluster_2"][0]
    assert f"({parameter_table(dataset, estimate, weights)['estimate'][1]:.1%})" in cell
