import io
import json
import tracemalloc
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from dpmvs_dist.data.dataset import read_dataset
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.errors import InputError
from dpmvs_dist.posterior.estimates.selection import stand_ins, variable_sets
from dpmvs_dist.posterior.files import result_files
from dpmvs_dist.posterior.source import InMemory
from dpmvs_dist.posterior.summary import summarise
from dpmvs_dist.posterior.wording.advice import next_step
from dpmvs_dist.settings import Settings
from tests.posterior.planted import NAMES, TRUTH, chain, noisy_labels, verdict

ONE_CLUSTER = np.zeros((600, 60), dtype=int)


def make_dataset(truth=TRUTH, id_name="who"):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({name: rng.normal(100 * truth, 5) for name in "abc"})
    frame["d"] = np.array(["red", "green", "blue"])[truth]
    frame.loc[1, "a"] = np.nan
    frame[id_name] = [f"{row:05d}" for row in range(len(truth))]
    return read_dataset(frame, ColumnOptions(id=id_name))


def merged(chains, dataset=None, **settings):
    dataset = dataset or make_dataset()
    resolved = Settings(chains=len(chains), seed=1, warmup=0, **settings).resolved(dataset)
    return summarise(InMemory(chains), dataset, resolved, acceptance={"split": np.nan})


def read_csv(files, name):
    return pd.read_csv(io.StringIO(files[f"results/{name}.csv"]), dtype={"who": str})


def test_result_files_hold_the_planted_answer_in_the_users_units():
    dataset, chains = make_dataset(), [chain(seed) for seed in range(4)]
    files = result_files(merged(chains, dataset), dataset)
    summary = json.loads(files["results/summary.json"])
    expected = {"converged": True, "n_clusters": 3, "selected": ["a", "b"], "chains": 4, "iterations": 600}
    assert expected.items() <= summary.items()
    assert summary["n_groups_posterior"] == {"3": 1.0} and summary["verdict"] == "kinds"

    memberships = read_csv(files, "memberships")
    assert list(memberships) == [
        "who",
        "cluster",
        "p_1",
        "p_2",
        "p_3",
        "outlier",
        "outlier_probability",
        "distinct",
    ]
    assert memberships["distinct"].equals(memberships["cluster"]) and summary["n_distinct"] == 3
    assert read_csv(files, "separation").iloc[:, :3].to_numpy().tolist() == [
        [1, 2, "gap"],
        [1, 3, "gap"],
        [2, 3, "gap"],
    ]
    assert memberships["who"].tolist() == dataset.ids.tolist()
    np.testing.assert_array_equal(memberships["cluster"], TRUTH + 1)

    inclusion = np.concatenate([draws.gamma for draws in chains]).mean(axis=0)
    np.testing.assert_allclose(read_csv(files, "variables")["inclusion"], inclusion)

    clusters, by_cluster = read_csv(files, "clusters"), dataset.frame.groupby(TRUTH)["a"]
    assert clusters["size"].tolist() == [30, 20, 10]
    assert clusters["d_mode"].tolist() == ["red", "green", "blue"]
    np.testing.assert_allclose(clusters[["a_mean", "a_sd"]], by_cluster.agg(["mean", "std"]))


def split_first_group(share, same_rows):
    """Draws of TRUTH, of which a share part 8 rows from the first group."""
    rng, labels = np.random.default_rng(0), np.tile(TRUTH, (600, 1))
    for draw in np.flatnonzero(rng.random(600) < share):
        labels[draw, np.arange(8) if same_rows else rng.permutation(30)[:8]] = 3
    return merged([chain(seed, labels=labels) for seed in range(2)]).summary


def test_a_passing_split_is_not_another_group_but_one_that_recurs_is():
    passing, recurring = split_first_group(0.8, False), split_first_group(0.3, True)
    assert passing.n_clusters == recurring.n_clusters == 3
    assert passing.n_groups_posterior == {"3": 1.0} and passing.n_clusters_posterior["4"] > 0.7
    assert recurring.n_groups_posterior["4"] == pytest.approx(0.3, abs=0.06)


def test_a_table_that_most_draws_divide_is_not_said_to_have_no_groups():
    rng = np.random.default_rng(0)
    labels = (rng.random((600, 60)) < 0.2) * (rng.random((600, 1)) < 0.88)
    summary = merged([chain(seed, labels=labels.astype(int)) for seed in range(4)]).summary
    assert summary.n_clusters == 1 and summary.divided == pytest.approx(0.88, abs=0.04)
    assert summary.verdict == "unsure"


def beside_fits_without_groups(*labels, centres=TRUTH):
    """The chains differ on alpha, and so neither converge nor mix."""
    chains = [
        chain(k, labels=own.astype(int), alpha=np.linspace(k, k + 1, 600)) for k, own in enumerate(labels)
    ]
    dataset = make_dataset(centres)
    fit = SimpleNamespace(phi=ONE_CLUSTER[:2] + 1, gamma=chains[0].gamma[:2], state={"tails": []}, seconds=0)
    settings = Settings(chains=4, seed=1, warmup=0).resolved(dataset)
    return summarise(InMemory(chains), dataset, settings, fits=[fit] * 8, chains_answer=False).summary


def test_weak_groups_are_reported_if_every_chain_finds_them_though_not_in_every_draw():
    divided, share = TRUTH == 1, np.linspace(0, 1, 600)[:, None]
    summary = beside_fits_without_groups(*[divided & (share < 0.55), divided & (share < 0.95)] * 2)
    assert (summary.merged, summary.basis, summary.sizes) == ("chains", "consensus", [40, 20])
    assert not summary.groups_agree and summary.verdict == "unsure" and not any(summary.firm)


@pytest.mark.parametrize(("centres", "expected"), [(TRUTH % 2, "kinds"), (np.arange(60) % 2, "unsure")])
def test_groups_that_only_unconverged_chains_find_need_a_gap(centres, expected):
    summary = beside_fits_without_groups(*[ONE_CLUSTER + TRUTH % 2] * 4, centres=centres)
    assert summary.groups_agree and summary.sizes == [40, 20] and summary.verdict == expected


def test_chains_with_unrelated_groups_do_not_outvote_fits_without_any():
    summary = beside_fits_without_groups(*[ONE_CLUSTER + (TRUTH > 0), ONE_CLUSTER + np.arange(60) % 2] * 2)
    assert (summary.merged, summary.n_clusters, summary.verdict) == ("fits", 1, "unsure")


@pytest.mark.parametrize(
    ("centres", "expected", "sets"),
    [
        ([0, 1, 2], "slices", [1, 1, 1]),
        ([0, 1, 12], "kinds", [1, 1, 2]),
    ],
)
def test_the_verdict_follows_the_gaps(centres, expected, sets):
    truth = TRUTH.repeat(8)
    values = np.random.default_rng(0).normal(np.array(centres)[truth, None], 1, (len(truth), 4))
    dataset = read_dataset(pd.DataFrame(values, columns=list("abcd")))
    posterior = merged([chain(seed, labels=np.tile(truth, (600, 1))) for seed in range(4)], dataset)
    assert (posterior.summary.verdict, posterior.summary.distinct) == (expected, sets)
    assert posterior.memberships["cluster"].nunique() == 3


def test_the_headline_names_a_group_that_is_an_artefact_and_the_way_out():
    values = np.random.default_rng(0).normal(50, 5, (60, 4)).round(1)
    values[50:, 0] = 50.123
    dataset, labels = read_dataset(pd.DataFrame(values, columns=list("abcd"))), np.tile(TRUTH // 2, (600, 1))
    summary = merged([chain(seed, labels=labels) for seed in range(4)], dataset).summary
    expected = {"cluster": 2, "cause": "filled_value", "columns": ["a"], "rows": 10}
    assert [expected.items() <= entry.entries().items() for entry in summary.artefacts] == [True]
    assert summary.verdict == "artefact" and "--missing a=50.123" in next_step(summary)


def test_summary_has_the_monitors_verdict_at_the_length_that_all_chains_reached():
    chains = [chain(seed, 1500, warmup=300) for seed in range(4)]
    ragged = [
        [draws[:350], draws[350:end]] for draws, end in zip(chains, (1500, 900, 1000, 901), strict=True)
    ]
    posterior = merged(ragged)
    assert posterior.summary.iterations == 900 and posterior.summary.draws == 2400
    pd.testing.assert_frame_equal(posterior.diagnostics, verdict(chains, 900).table, check_exact=True)
    pd.testing.assert_frame_equal(posterior.memberships, merged([c[:900] for c in chains]).memberships)


def test_thinning_does_not_shorten_the_reported_length():
    posterior = merged([chain(seed, 100, thin=7) for seed in range(2)], iterations=705, thin=7)
    assert posterior.summary.iterations == 705


def test_thinning_does_not_lengthen_the_advised_run():
    summary = merged([chain(seed, 50, thin=30) for seed in range(2)], iterations=1500, thin=30).summary
    assert "--iterations 3000`" in next_step(summary)


def test_a_run_still_in_warm_up_is_refused_with_a_way_out():
    with pytest.raises(InputError, match=r"chain 1 has no draws after warm-up.*\n.*resume"):
        merged([chain(0, 50, warmup=20), chain(1, 20, warmup=20)])


@pytest.mark.parametrize(("chains", "count"), [(1, 1), (4, 1), (1, 2), (4, 3), (1, 600)])
def test_the_shortest_runs_are_written_and_are_provisional(chains, count):
    posterior = merged([chain(seed, count) for seed in range(chains)])
    files = result_files(posterior, make_dataset())
    assert posterior.summary.provisional and not posterior.summary.usable
    assert len(read_csv(files, "memberships")) == 60


def test_without_groups_no_variable_is_selected():
    posterior = merged([chain(seed, labels=ONE_CLUSTER) for seed in range(4)])
    assert posterior.converged and posterior.n_clusters == 1
    assert posterior.selected == [] and not posterior.variables["selected"].any()
    assert posterior.summary.verdict == "none"


def test_strays_count_as_clusters_of_the_draws_but_not_as_groups():
    labels = np.tile(TRUTH, (600, 1))
    labels[:, 59] = 3
    dataset = make_dataset()
    posterior = merged([chain(seed, labels=labels) for seed in range(2)], dataset)
    assert posterior.summary.n_clusters_posterior == {"4": 1.0}
    assert posterior.summary.n_groups_posterior == {"3": 1.0}
    assert posterior.memberships.loc[59, ["cluster", "outlier"]].tolist() == [3, True]
    assert posterior.clusters.loc[2, ["size", "outliers"]].tolist() == [10, 1]
    assert posterior.clusters.loc[2, "b_mean"] == pytest.approx(dataset.frame["b"][50:59].mean())


def test_a_numpy_value_becomes_plain_and_one_that_json_lacks_is_refused():
    summary = merged([chain(0, 5), chain(1, 5)]).summary
    changed = summary.but(converged=np.True_, firm=[np.False_], sizes=[np.int64(60)])
    assert json.loads(json.dumps(changed.entries())) == changed.entries() and changed.converged is True
    with pytest.raises(ValueError, match="finite"):
        summary.but(max_rhat=np.nan)


def test_rival_variables_are_stand_ins_and_independent_ones_are_not():
    rng = np.random.default_rng(0)
    gamma = rng.random((4000, 6)) < [1, 0.5, 0.4, 0, 0, 0]
    gamma[:, 3:] = np.eye(3, dtype=bool)[rng.choice(3, 4000, p=[0.2, 0.5, 0.3])]
    (found,) = stand_ins(gamma, "abcdef")
    assert (found["variables"], found["any"], found["together"]) == (["e", "f", "d"], 1, 0)


@pytest.mark.parametrize(("other", "expected"), [(TRUTH, [{"b", "d"}]), (np.arange(60) % 3, [])])
def test_chains_that_differ_show_stand_ins_only_if_their_clusters_agree(other, expected):
    labels = noisy_labels(np.random.default_rng(0), 600, other)
    chains = [chain(0, inclusion=(1, 1, 0, 0)), chain(1, labels=labels, inclusion=(1, 0, 0, 1))]
    summary = merged(chains).summary
    assert not summary.converged and summary.groups_found
    assert [set(found.variables) for found in summary.stand_ins] == expected


def test_variable_sets_are_ranked_by_frequency():
    gamma = np.array([[1, 0, 0, 1], [1, 1, 0, 0], [1, 1, 0, 0], [1, 1, 0, 0]], dtype=bool)
    assert variable_sets(gamma, NAMES) == [
        {"variables": ["a", "b"], "probability": 0.75},
        {"variables": ["a", "d"], "probability": 0.25},
    ]


def test_an_id_named_like_a_result_column_is_kept():
    posterior = merged([chain(0), chain(1)], make_dataset(id_name="cluster"))
    assert list(posterior.memberships)[:2] == ["cluster_id", "cluster"]


class Repeating:
    """A long run that is never in memory: one batch, over and over."""

    chains = 4

    def __init__(self, batch, times):
        self.batch, self.times = batch, times

    def read_draws(self, chain):
        for k in range(self.times):
            yield replace(self.batch, iteration=self.batch.iteration + k * len(self.batch))


def test_memory_holds_neither_every_pair_of_rows_nor_every_draw():
    truth = np.repeat([0, 1, 2], [15_000, 10_000, 5_000])
    dataset = make_dataset(truth)
    source = Repeating(chain(0, 25, labels=noisy_labels(np.random.default_rng(0), 25, truth)), 200)
    tracemalloc.start()
    try:
        posterior = summarise(source, dataset, Settings(warmup=0, thin=1).resolved(dataset))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    np.testing.assert_array_equal(posterior.labels, truth + 1)
    assert peak < 450e6  # all the label draws would take 1,200 MB, and a byte per pair of rows 900 MB
