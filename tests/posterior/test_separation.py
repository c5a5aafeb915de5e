"""The verdict on gaps, for groups that are given or cut by an ordinary normal mixture."""

import numpy as np
import pandas as pd
import pytest
from sklearn.cluster import KMeans
from sklearn.mixture import GaussianMixture

from dpmvs_dist.data.dataset import read_dataset
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.posterior.separation.verdicts import separate
from dpmvs_dist.settings import Settings
from scripts import controls, populations


def judge(frame, labels, categories="probit", **options):
    dataset = read_dataset(frame, ColumnOptions(**options))
    table = Settings(categories=categories).latent(dataset)
    return separate(table, range(table.n_variables), np.asarray(labels))


def cut(frame, count):
    scores = (frame - frame.mean()) / frame.std()
    return GaussianMixture(count, random_state=0, tol=0.01).fit_predict(scores) + 1


def blobs(centres, sizes, spreads=None):
    labels = np.repeat(np.arange(len(sizes)), sizes)
    noise = np.random.default_rng(1).standard_normal((len(labels), len(centres[0])))
    values = np.array(centres)[labels] + noise * np.array(spreads or [1] * len(sizes))[labels, None]
    return pd.DataFrame(values).add_prefix("x"), labels + 1


@pytest.mark.parametrize("kind", populations.ONE_POPULATION)
@pytest.mark.parametrize(("rows", "count"), [(300, 3), (2000, 6)])
def test_slices_of_one_population_are_one_set(kind, rows, count):
    frame = populations.one_population(kind, rows).data
    assert judge(frame, cut(frame, count)).sets == [1] * count


@pytest.mark.parametrize("replicate", range(1, 6))
def test_few_rows_in_many_columns_do_not_invent_a_gap(replicate):
    frame = controls.noise(60, 20, False, False, replicate).data
    assert judge(frame, KMeans(2, n_init=10, random_state=0).fit_predict(frame) + 1).n_distinct == 1


@pytest.mark.parametrize("design", [(4, 300, 0.5, 0), (4, 300, 0.5, 0.1), (5, 1000, 0.1, 0)])
def test_a_gap_parts_groups_that_are_far_apart(design):
    case = populations.two_normals(*design)
    found = judge(case.data, case.labels)
    (pair,) = found.pairs
    assert (found.n_distinct, pair.verdict) == (2, "gap")
    assert pair.distance == pytest.approx(design[0], rel=0.2)


def test_real_groups_that_overlap_touch():
    (pair,) = judge(*blobs([[0, 0], [2, 0]], [500, 500])).pairs
    assert pair.verdict == "touching"


def test_two_curved_populations_are_two_sets_however_they_are_sliced():
    case = populations.two_curved(900)
    labels = 3 * (case.labels - 1) + np.digitize(case.data["x0"], [-0.6, 0.6]) + 1
    sets = judge(case.data, labels).sets
    assert len(set(sets[:3])) == len(set(sets[3:])) == 1 and sets[0] != sets[3]


@pytest.mark.parametrize("replicate", range(1, 6))
def test_the_thin_ends_of_two_curved_populations_do_not_join_them(replicate):
    case = populations.two_curved(400, replicate)
    labels = 4 * (case.labels - 1) + np.digitize(case.data["x0"], [-1.4, 0, 1.4]) + 1
    assert judge(case.data, labels).n_distinct == 2


def test_a_handful_of_rows_is_too_few_to_tell_and_joins_the_nearest_set():
    found = judge(*blobs([[0, 0], [9, 0], [14, 0]], [150, 100, 4]))
    assert found.table()["verdict"].tolist() == ["gap", "unsure", "unsure"]
    assert (found.sets, found.most_distinct) == ([1, 2, 2], 3)


def test_a_few_strewn_rows_do_not_join_two_kinds():
    found = judge(*blobs([[0, 0], [7, 0], [3, 0]], [300, 250, 25], [1, 1, 5]))
    assert found.sets[:2] == [1, 2]
    touching = found.table().query("verdict == 'touching'")
    assert all(found.sets[a - 1] == found.sets[b - 1] for a, b in touching[["cluster", "versus"]].to_numpy())


def test_two_small_fringes_that_touch_do_not_join_their_kinds():
    found = judge(*blobs([[0, 0], [6, 0], [5, 2], [2, 2]], [135, 90, 14, 11]))
    assert found.sets == [1, 2, 2, 1]


def test_missing_cells_do_not_deepen_a_valley():
    frame = populations.one_population("normal", 1500).data.iloc[:, :2]
    labels = (frame["x0"] > 0) + 1
    frame["x0"] = frame["x0"].mask(np.random.default_rng(0).random(1500) < 0.6)
    assert judge(frame, labels).n_distinct == 1


def test_a_pile_at_a_limit_is_no_gap_but_censored_groups_can_have_one():
    frame = populations.one_population("normal", 800).data.iloc[:, :2].clip(lower=-0.3)
    limits = {"lower": {"x0": -0.3, "x1": -0.3}}
    assert judge(frame, (frame["x0"] > -0.3) + 1, **limits).n_distinct == 1
    frame, labels = blobs([[0, 0], [4, 4]], [150, 150])
    assert judge(frame.clip(lower=-0.3), labels, **limits).n_distinct == 2


def test_ordinal_levels_are_no_gap_but_ordinal_groups_can_have_one():
    rng = np.random.default_rng(0)
    trait = pd.DataFrame(1.2 * rng.standard_normal((900, 1)) + 0.6 * rng.standard_normal((900, 6)))
    items = trait.add_prefix("q").round().clip(-2, 2)
    assert judge(items, (items.sum(axis=1) > 0) + 1).n_distinct == 1
    frame, labels = blobs([[-1.2] * 6, [1.2] * 6], [150, 150])
    assert judge(frame.round().clip(-3, 3), labels).n_distinct == 2


def test_groups_whose_spread_grows_with_their_size_are_parted_in_logs():
    frame, labels = blobs([[0, 0], [3.5, 3.5]], [200, 200])
    assert judge(np.exp(frame), labels).n_distinct == 2


@pytest.mark.parametrize("categories", ["classes", "probit"])
def test_classes_touch_if_a_trait_fits_them_as_well(categories):
    for rows in (300, 2000):
        items = controls.shaped_noise("binary items", rows, True).data
        found = judge(items, np.digitize(items.sum(axis=1), [3.5, 6.5]) + 1, categories)
        assert found.n_distinct == 1 and set(found.table()["basis"]) == {"categories"}
    case = controls.latent_classes()
    two = case.labels < 3
    assert judge(case.data[two], case.labels[two], categories).n_distinct == 2


@pytest.mark.parametrize(("parting", "fitted"), [(1, True), (3, True), (40, False)])
def test_classes_are_too_far_apart_for_a_fit_only_if_many_items_part_them(parting, fitted):
    rng = np.random.default_rng(0)
    labels, items = np.repeat([1, 2], 200), rng.random((400, 40)) < 0.5
    flipped = rng.random((400, parting)) < (0.0 if fitted else 0.15)
    items[:, :parting] = (labels[:, None] == 1) ^ flipped
    (pair,) = judge(pd.DataFrame(items.astype(int)).add_prefix("x"), labels, "classes").pairs
    assert np.isfinite(pair.class_lead) == fitted and (fitted or pair.verdict == "gap")
