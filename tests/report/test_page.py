"""What the page says, read from its text and its figures without a browser."""

import html
import json
import re

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pytest

from dpmvs_dist.report.figure import numbers
from dpmvs_dist.report.palette import COLOURS, SMALLER_CLUSTERS
from dpmvs_dist.report.sections.chains import rank_shares
from dpmvs_dist.report.sections.scatter import filled
from dpmvs_dist.report.text import measured, short
from tests.report.made_up import blobs, made_up, messy, render


def section(page, name):
    """The text of a part of the page, with one space between cells."""
    markup = re.search(rf'<(section|header) id="{name}".*?</\1>', page, re.S).group()
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


def figures(page):
    return json.loads(re.search(r'type="application/json">(.*?)</script>', page, re.S).group(1))["figures"]


@pytest.fixture(scope="module")
def run():
    return messy()


@pytest.fixture(scope="module")
def page(run):
    return render(*run)


def test_the_first_screen_has_the_verdict_and_one_picture_and_no_diagnostics(run, page):
    header = page[page.index("<header") : page.index("</header>")]
    assert html.unescape(re.search("<h1>(.*)</h1>", header)[1]) == run[0].summary.finding
    assert header.count('class="plot"') == 1 and "doubt" not in header and "R-hat" not in header


def test_chains_that_disagree_are_flagged_and_their_failed_checks_shown():
    frame, labels = blobs()
    other = np.arange(len(labels)) % 2 + 1
    run = made_up(frame, [labels, labels, other, other])
    page = render(*run)
    assert 'class="verdict doubt"' in page and "failed" in section(page, "chains")
    assert run[0].summary.problems[0] in section(page, "chains") and "did not pass" in section(
        page, "methods"
    )


def test_one_cluster_page_shows_no_inclusion_probabilities_and_no_profile():
    frame, labels = blobs(clusters=1)
    page = render(*made_up(frame, [labels] * 4))
    assert 'class="card"' not in page
    assert "0.95" not in section(page, "variables")
    assert "profile" not in figures(page)


def test_variable_table_has_inclusion_and_cluster_means_in_the_users_units(run, page):
    posterior, dataset, _ = run
    groups = dataset.frame["x0"].groupby(posterior.labels)
    scale = groups.std().max()
    cells = " ".join(measured(mean, sd, scale) for mean, sd in zip(groups.mean(), groups.std(), strict=True))
    assert f"x0 {posterior.variables['inclusion'][0]:.2f} {cells}" in section(page, "variables")
    assert groups.mean()[3] == pytest.approx(300, abs=10)


def test_the_rows_are_drawn_along_the_line_between_two_groups(run, page):
    figure, sizes = figures(page)["valleys"], run[0].estimate.sizes
    assert figure["layout"]["annotations"][0]["text"] == "<b>a gap</b>"
    first, second = figure["data"][:2]
    assert [sum(first["y"]), sum(second["y"])] == pytest.approx(sizes[:2], abs=4)
    assert np.minimum(first["y"], second["y"]).sum() == 1  # the row that is planted in doubt
    assert "{1}, {2}, {3}" in section(page, "gaps")


def test_each_card_has_its_own_groups_size_support_and_marks(run, page):
    summary, cards = (
        run[0].summary,
        re.split(r"Group \d", section(page, "finding").split("Each figure")[0])[-3:],
    )
    for card, size, support, marks in zip(cards, summary.sizes, summary.support, summary.marks, strict=True):
        stated = [float(one) for one in re.findall(r"[\d.]+\d", card)[:3]]
        assert stated == pytest.approx([size, round(size / 0.9), support], abs=0.011)
        assert marks[0].label in card and marks[0].shown[0] in card
    assert "north" in cards[0] and "north" not in cards[2]


def test_the_picture_parts_groups_that_no_one_column_does():
    rng, labels = np.random.default_rng(0), np.repeat([1, 2], [60, 40])
    values = rng.normal(0, 3, (100, 1)) + rng.normal(0, 0.1, (100, 3)) + np.outer(labels, [1, -1, 0])
    run = made_up(pd.DataFrame(values).add_prefix("x"), [labels] * 2, length=60)
    drawn = [np.array(one["x"])[np.array(one["rows"]) > 0] for one in figures(render(*run))["map"]["data"]]
    low, high = sorted(drawn, key=np.mean)
    assert low.max() < high.min()


def test_least_sure_row_is_listed_by_its_id(page):
    assert re.search(r"Outlier Missing P000 Group [12] 0\.[45]\d 0\.[45]\d 0\.00", section(page, "certainty"))


def test_clusters_are_counted_against_an_excluded_column_with_few_values(run, page):
    posterior, dataset, _ = run
    counts = pd.crosstab(dataset.frame["diagnosis"].fillna("missing"), posterior.labels)
    assert list(counts.index) == ["ill", "missing", "well"]
    for level, line in counts.iterrows():
        assert " ".join(map(str, [level, *line, line.sum()])) in section(page, "comparisons")
    assert "remark" not in section(page, "comparisons")


def test_every_column_is_listed_with_how_it_was_read(run, page):
    for column in run[1].columns:
        assert f"{column.name} {column.kind}" in section(page, "columns")
    assert "low < middle < high" in section(page, "columns")


def test_methods_paragraph_states_this_runs_settings(page):
    text = section(page, "methods")
    for fact in ("90 rows", "820 iterations", "seed 77", "first 20", "adaptive", "Storlie CB"):
        assert fact in text
    assert "split 1.25%" in section(page, "chains")


def test_scatter_points_are_the_rows_values_with_gaps_and_limits_marked(run, page):
    posterior, dataset, _ = run
    figure = figures(page)["pairs"]
    names = [column.name for column in dataset.variables]
    seen = set()
    for trace in (trace for trace in figure["data"] if "rows" in trace):
        assert {f"Group {k}" for k in posterior.labels[trace["rows"]]} == {trace["name"]}
        seen |= set(trace["marker"]["symbol"])
        title = figure["layout"][trace["yaxis"].replace("y", "yaxis")]["title"]
        if title and title["text"] in ("x0", "x1", "x2"):
            values = dataset.values()[title["text"]].to_numpy()[trace["rows"]]
            gaps, symbols = np.isnan(values), np.array(trace["marker"]["symbol"])
            limits = dataset.censoring()[trace["rows"], names.index(title["text"])] != 0
            np.testing.assert_allclose(np.array(trace["y"])[~gaps], values[~gaps], atol=0.05)
            assert (symbols[gaps] == "circle-open").all()
            assert (symbols[limits] != "circle").all()
            seen.add("checked")
    assert seen == {"circle", "circle-open", "diamond-open", "checked"}


def test_a_cluster_has_one_colour_everywhere(page):
    drawn = figures(page)
    for cluster, colour in enumerate(COLOURS[:3], start=1):
        for name in ("map", "profile", "pairs", "space"):
            traces = [trace for trace in drawn[name]["data"] if trace["name"] == f"Group {cluster}"]
            assert {trace["marker"]["color"] for trace in traces} == {colour}
        assert drawn["labels"]["data"][0]["colorscale"][2 * cluster][1] == colour
        assert drawn["coclustering"]["data"][1]["colorscale"][2 * cluster - 2][1] == colour
        assert f'style="background:{colour}"></span>Group {cluster}' in page


def test_figures_are_valid_by_plotlys_own_schema(page):
    drawn = figures(page)
    assert len(drawn) == 11
    for figure in drawn.values():
        traces = [{key: value for key, value in trace.items() if key != "rows"} for trace in figure["data"]]
        assert len(go.Figure(traces, figure["layout"]).data) == len(traces)


def test_same_posterior_gives_the_same_page(run, page):
    assert render(*run) == page


def test_clusters_beyond_the_palette_are_grey_and_said_to_be():
    frame, labels = blobs(rows=900, clusters=12)
    page = render(*made_up(frame, [labels] * 2, length=60))
    assert page.count('class="card"') == 12 and "9 largest" in section(page, "finding")
    assert SMALLER_CLUSTERS in {trace["marker"]["color"] for trace in figures(page)["pairs"]["data"]}


@pytest.mark.parametrize(("rows", "columns", "chains"), [(30_000, 6, 2), (120, 300, 2), (120, 6, 20)])
def test_large_runs_stay_under_ten_megabytes(rows, columns, chains):
    frame, labels = blobs(rows, columns)
    frame["id"] = [f"{'<&>' * 30}{row}" for row in range(rows)]
    length = 40 if rows > 1000 else 1100
    page = render(*made_up(frame, [labels] * chains, informative=6, length=length, id="id"))
    assert len(page.encode()) < 10_000_000
    assert ("a sample of 1,200 of the 30,000 rows" in section(page, "rows")) == (rows > 1200)
    assert ("the first 16 of the 20 chains" in section(page, "chains")) == (chains > 16)


@pytest.mark.parametrize(("columns", "chains", "length"), [(1, 1, 21), (2, 2, 22), (3, 1, 300)])
def test_the_smallest_runs_have_a_page(columns, chains, length):
    frame, labels = blobs()
    page = render(*made_up(frame.iloc[:, :columns], [labels] * chains, length=length))
    assert 'class="verdict doubt"' in page
    assert ("space" in figures(page)) == (columns == 3)


@pytest.mark.parametrize("unit", [1e-150, 1e150])
def test_extreme_units_keep_their_profile(unit):
    frame, labels = blobs()
    usual, extreme = (
        figures(render(*made_up(table, [labels] * 2, length=60)))["profile"]["data"][0]["x"]
        for table in (frame, frame * unit)
    )
    assert extreme == pytest.approx(usual, abs=1e-3)


def test_gap_is_placed_by_its_own_clusters_trend():
    x = np.tile(np.linspace(0, 1, 21), 2)
    labels = np.repeat([1, 2], 21)
    values = np.column_stack([x, np.where(labels == 1, x, 5 - x)])
    hidden = values.copy()
    hidden[[8, 30], 1] = np.nan
    np.testing.assert_allclose(filled(hidden, labels, np.array([True, True])), values, atol=0.02)


def test_rank_shares_are_level_for_equal_chains_and_split_for_chains_apart():
    np.testing.assert_allclose(rank_shares(np.array([[3.0, 3, 4, 3], [4, 3, 3, 3]])), 0.1)
    apart = rank_shares(np.array([[1.0] * 4, [2.0] * 4]))
    np.testing.assert_allclose(apart, [[0.2] * 5 + [0] * 5, [0] * 5 + [0.2] * 5], atol=1e-12)


def test_numbers_keep_a_small_spread_about_a_large_mean():
    assert numbers([1e9 + 0.25, 1e9 + 0.5, np.nan]) == [1e9 + 0.25, 1e9 + 0.5, None]
    assert measured(1e9 + 0.25, 0.125, 0.125) == "1,000,000,000.250 (0.125)"


def test_long_names_that_differ_at_the_end_stay_apart():
    assert short("question " * 20 + "1", 28) != short("question " * 20 + "2", 28)
    assert len(short("question " * 20, 28)) == 28
