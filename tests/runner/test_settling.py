"""Stopping once the groups, or the distinct sets, have settled."""

import json
import os
import signal

import numpy as np
import pandas as pd
import pytest

from dpmvs_dist.api import pipeline
from dpmvs_dist.data.dataset import read_dataset
from dpmvs_dist.posterior import collect, ending
from dpmvs_dist.posterior.estimates.answers import Answer, ranked
from dpmvs_dist.posterior.source import InMemory
from dpmvs_dist.posterior.summary import summarise
from dpmvs_dist.posterior.wording.trust import trust, usable
from dpmvs_dist.runner.limits import Limits
from dpmvs_dist.settings import Settings
from tests.posterior.planted import NAMES, autoregression, chain, noisy_labels, verdict
from tests.runner.runs import Recorder, assert_unbroken, create, drive


def slow(correlation, **other):
    series = autoregression(np.random.default_rng(0), (2, 1000), correlation)
    return verdict(
        [chain(0, 1000, log_likelihood=series[0]), chain(1, 1000, log_likelihood=series[1], **other)]
    )


def test_agreed_groups_settle_only_if_convergence_is_far_off_and_dear():
    far, near = slow(0.99), slow(0.7)
    assert far.groups_agree and far.shortfall > 10 and not near.converged and near.shortfall < ending.NEAR
    assert ending.is_settled(far, ending.GROUPS_WORK, bool)
    assert not ending.is_settled(far, 0.9 * ending.GROUPS_WORK, bool)
    assert not ending.is_settled(near, 1000, bool) and not ending.is_settled(slow(0), 1000, bool)
    affordable = slow(0.85)
    assert ending.NEAR < affordable.shortfall < ending.AFFORDABLE_WORK / ending.GROUPS_WORK
    assert not ending.is_settled(affordable, ending.GROUPS_WORK, bool)
    assert ending.is_settled(affordable, ending.AFFORDABLE_WORK, bool)


def test_different_groups_settle_later_and_only_on_the_same_sets():
    apart = slow(0.99, labels=noisy_labels(np.random.default_rng(9), 1000, np.arange(60) % 3))
    assert not apart.groups_agree and ending.is_settled(apart, ending.SETS_WORK, lambda: True)
    assert not ending.is_settled(apart, ending.GROUPS_WORK, lambda: True)
    assert not ending.is_settled(apart, 1000, lambda: False)


def two_answers(shift, cuts, draws=120, stopped=None):
    """Chains that each cut 400 rows their own way. The rows are two clouds, `shift` apart in "a"."""
    values = np.random.default_rng(0).normal(size=(400, 4))
    values[200:, 0] += shift
    dataset = read_dataset(pd.DataFrame(values, columns=NAMES))
    parts = [np.unique(cut(values), return_inverse=True)[1] for cut in cuts]
    source = InMemory(
        [
            chain(k, draws, labels=np.tile(own, (draws, 1)), inclusion=(1, 1, 1, 0))
            for k, own in enumerate(parts)
        ]
    )
    settings = Settings(seed=1, chains=len(cuts), warmup=0, view="columns").resolved(dataset)
    agree = ending.agree_on_sets(collect.collect(source, 400, NAMES), settings.latent(dataset))
    stopped = stopped or ("settled" if agree else "cap")
    return agree, summarise(source, dataset, settings, stopped=stopped).summary


def test_chains_that_slice_two_clouds_differently_agree_on_the_sets():
    agree, summary = two_answers(12, [lambda v, j=j: 2 * (v[:, 0] > 6) + (v[:, j] > 0) for j in (1, 2)])
    assert agree and summary["sets_agree"] and not summary["groups_agree"] and not usable(summary)
    assert "same 2 distinct sets" in trust(summary)[0] and "resume RUN` may bring" in trust(summary)[-1]


def test_too_short_a_run_claims_no_agreement_on_the_sets():
    _, summary = two_answers(12, [lambda v: v[:, 0] > 6] * 2, draws=40, stopped="cap")
    assert summary["n_distinct"] == 2 and not summary["sets_agree"] and "do not rely" in trust(summary)[0]


def test_a_chain_that_misses_a_gap_does_not_agree():
    agree, summary = two_answers(12, [lambda v: v[:, 0] > 6, lambda v: v[:, 1] > 0])
    assert not agree and not summary["sets_agree"] and "do not rely" in trust(summary)[0]


def test_agreement_on_one_undivided_set_is_no_finding_of_groups():
    agree, summary = two_answers(0, [lambda v, j=j: v[:, j] > 0 for j in (1, 2)])
    assert agree and not usable(summary) and "no finding of groups" in trust(summary)[0]


@pytest.mark.parametrize(("shift", "other", "agreed"), [(0, 2, True), (12, 0, False)])
def test_stuck_chains_agree_on_one_set_only_if_none_shows_a_gap(shift, other, agreed):
    cuts = [lambda v: v[:, 1] > 0, lambda v: v[:, other] > shift / 2]
    summary = two_answers(shift, cuts, stopped="stuck")[1]
    assert summary["sets_agree"] == agreed and not usable(summary)


def test_a_stop_on_the_large_sets_says_that_a_small_one_is_open():
    summary = two_answers(12, [lambda v, j=j: 2 * (v[:, 0] > 6) + (v[:, j] > 0) for j in (1, 2)])[1]
    assert "of most rows, but not on every set" in trust(summary | {"sets_agree": False})[0]


def test_a_small_set_that_one_chain_lacks_is_not_claimed():
    sets = np.repeat([1, 2], [97, 3])
    phi = np.stack([sets, np.ones_like(sets)])[:, None]
    assert ending.kept_apart(sets, phi) and ending.kept_sets(sets, phi) == [{"distinct": 1, "rows": 97}]


def test_the_sets_that_every_chain_keeps_are_named_where_others_are_open():
    def three(values):
        return np.digitize(values[:, 0], [6, 18])

    cuts = [three, three, three, lambda v: v[:, 0] > 6]
    _, summary = two_answers(np.repeat([12, 24], 100), cuts, stopped="stuck")
    assert not summary["sets_agree"] and summary["kept_sets"] == [{"distinct": 1, "rows": 200}]
    assert trust(summary)[1] == "Every chain keeps 1 of the 3 distinct sets apart, with 200 rows."


def test_a_settled_run_stops_where_an_unbroken_one_does_and_resume_buys_more(tmp_path, monkeypatch):
    for name in ("GROUPS_WORK", "AFFORDABLE_WORK", "NEAR"):
        monkeypatch.setattr(ending, name, 0)
    monkeypatch.setattr("dpmvs_dist.posterior.checks.mixing.MIN_ESS", 10**6)
    run, strict = (create(tmp_path / name, max_iterations=1500) for name in ("run", "strict"))
    with pytest.raises(KeyboardInterrupt):
        drive(run, lambda reached: max(reached) > 500 and os.kill(os.getpid(), signal.SIGINT))
    drive(run)
    assert run.progress().iterations == (1020, 1020) and run.progress().finished

    def resume():
        return pipeline.complete(run, pipeline.Placement(use_ray=False), Recorder(), write=False).summary

    summary = resume()  # which has first to give the results
    assert (summary["stopped"], summary["iterations"], summary["converged"]) == ("settled", 1020, False)
    assert usable(summary) and summary["sets_agree"] and "the same 2 groups" in trust(summary)[0]
    run.write_result("results/summary.json", json.dumps(summary))
    assert resume()["stopped"] == "cap" and run.progress().iterations == (1500, 1500)
    drive(strict, limits=Limits(strict=True))
    assert strict.progress().iterations == (1500, 1500)
    assert_unbroken(run, chains=[1])


def test_a_stored_ranking_stands_only_for_the_same_answers():
    answers = [Answer([k], np.array([1, 2]), ["a"], 0.0) for k in range(2)]
    stored = [{"chains": [k], "held_out_difference": 3.0 * (k - 1), "held_out_se": 1.0 - k} for k in (1, 0)]

    def score(chains):
        return np.array([-1.0, -2.0]) * chains[0]

    assert [(a.chains, a.behind) for a in ranked(answers, score, stored)] == [([1], 0), ([0], -3)]
    assert ranked(answers, score, stored[:1])[0].chains == [0]


@pytest.mark.parametrize("count", [70, 101, 129, 600])
def test_no_budget_leaves_fewer_than_200_label_draws(monkeypatch, count):
    monkeypatch.setattr(collect, "LABEL_CELLS", 1)
    monkeypatch.setattr(collect, "ALIGNMENT_CELLS", 1)
    phi = collect.collect(InMemory([chain(k, count) for k in range(3)]), 60, NAMES).phi
    assert 200 <= phi.shape[0] * phi.shape[1] <= 402
