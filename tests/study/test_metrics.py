"""The measures and the marking of the best, on examples small enough to work by hand."""

import numpy as np
import pandas as pd
import pytest

from dpmvs_dist.study.metrics import accuracy, partition_scores, selection_scores
from dpmvs_dist.study.table import among_best, published


def test_scores_of_a_worked_example():
    # Of 15 pairs, 6 are together in truth, 3 in the estimate and 2 in both; chance gives 6 · 3 / 15.
    scores = partition_scores([1, 1, 1, 2, 2, 2], [7, 7, 8, 8, 9, 9])
    assert scores == pytest.approx({"acc": 4 / 6, "fi": 2 / np.sqrt(18), "ari": (2 - 1.2) / (4.5 - 1.2)})


def test_one_cluster_scores_the_largest_share_and_no_ari():
    scores = partition_scores([1, 1, 2, 3], [1, 1, 1, 1])
    assert scores == pytest.approx({"acc": 0.5, "fi": 1 / np.sqrt(6), "ari": 0})


def test_accuracy_takes_the_best_matching_where_a_greedy_one_would_lose():
    # The counts are [[3, 2], [2, 0]]: taking the 3 leaves 0, and the two 2s make 4.
    assert accuracy([1, 1, 1, 1, 1, 2, 2], [1, 1, 1, 2, 2, 1, 1]) == pytest.approx(4 / 7)


def test_pvc_counts_both_kinds_of_mistake():
    assert selection_scores(["a", "b"], ["b", "c", "d"], 10) == pytest.approx({"p1": 3, "pvc": 0.7})


def test_best_is_marked_with_those_that_a_paired_test_cannot_tell_from_it():
    best = np.array([0.1, 0.9, 0.5, 0.3])
    losses = {
        "best": best,
        "steady": best
        + np.array([0.01, 0.02, 0.01, 0.02]),  # t = 5.2 on 3 degrees of freedom; 3.18 is the bar
        "erratic": best + np.array([0.3, -0.2, 0.3, -0.2]),  # t = 0.35
        "tied": best,
        "shifted": best + 0.1,
        "failed": np.nan,
    }
    marked = among_best(pd.DataFrame(losses))
    assert list(marked.index[marked]) == ["best", "erratic", "tied"]


def test_methods_are_compared_on_the_replicates_that_both_have():
    losses = pd.DataFrame({"many": [0.5, 0.6, 0.7, 0, 0, 0], "few": [0.4, 0.5, 0.6, np.nan, np.nan, np.nan]})
    assert among_best(losses).all()
    assert not among_best(losses[["many"]]).any()


def test_published_figures_are_the_papers_with_times_in_seconds():
    table = published().set_index(["case", "paper_method"])
    assert len(table) == 44
    assert tuple(table.loc[("1a", "DPM-vs"), ["paper_ari", "paper_ari_sd", "paper_seconds"]]) == (
        0.78,
        0.16,
        17760,
    )
