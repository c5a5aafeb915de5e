"""Chains that search in teams: what passes between them, and that a run may be cut at any point of it."""

import subprocess
import sys

import numpy as np
import pytest

from dpmvs_dist.sampler.chain import Chain, advance_together
from dpmvs_dist.sampler.records import FIXED_PLAN, ChainSpec
from dpmvs_dist.sampler.teams import SCORE, confer, meetings
from dpmvs_dist.store.run import RunFolder
from tests.runner.runs import assert_unbroken, create, drive

SETTINGS = {"chains": 4, "warmup": 100, "iterations": 110}


@pytest.fixture
def makings(tmp_path):
    run = create(tmp_path / "makings", **SETTINGS)
    return run.settings.latent(run.dataset), run.settings.chain_spec(run.dataset)


@pytest.fixture
def no_repeated_search(monkeypatch):
    def refuse(_):
        raise AssertionError("a chain was not told the news")

    monkeypatch.setattr(Chain, "_overhear", refuse)
    return monkeypatch


def interrupted_when(run, condition):
    def watch(iterations):
        if condition(iterations):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        drive(run, watch)
    return RunFolder.open(run.location)


@pytest.mark.parametrize("warmup", [0, 1, 3, 4, 5, 20, 1000, 5000])
def test_meetings_lie_within_the_warm_up(warmup):
    found = meetings(ChainSpec(1, warmup))
    assert list(found) == sorted(set(found)) and found[-1:] == ((warmup // 2,) if warmup > 3 else ())
    assert meetings(ChainSpec(1, warmup, sampling=FIXED_PLAN)) == ()


def test_a_better_state_reaches_its_own_team_and_never_the_other(makings):
    table, spec = makings
    chains = [Chain(table, spec, number) for number in range(4)]
    advance_together(chains, meetings(spec)[0])
    offers = [chain.offer() for chain in chains]
    offers[2][SCORE][0], offers[2]["best_hyper"][1] = 1e9, 0.251  # λ, which no move changes, marks the state
    for chain in chains:
        chain.advance(1, confer(offers))
    assert [chain.state()["best_hyper"][1] for chain in chains] == [0.251, 0.25, 0.251, 0.25]


@pytest.mark.parametrize(("lead", "searching"), [(0, False), (100, True)])
def test_the_search_goes_on_while_one_team_is_behind(makings, lead, searching):
    table, spec = makings
    chains = [Chain(table, spec, number) for number in range(4)]
    advance_together(chains, meetings(spec)[1])
    offers = [chain.offer() for chain in chains]
    for number, offer in enumerate(offers):
        offer[SCORE][:2] = lead * (number % 2), 10  # merit and confirmations
    for chain in chains:
        chain.advance(1, confer(offers))
    assert [SCORE in chain.state() for chain in chains] == [searching] * 4


def test_a_run_cut_at_each_segment_of_the_search_repeats_none_of_it(tmp_path, no_repeated_search):
    run, cuts = create(tmp_path, **SETTINGS), 0
    while (before := run.progress().iterations) and min(before) < 50:
        run, cuts = interrupted_when(run, lambda now, before=before: tuple(now) != before), cuts + 1
    drive(run)
    no_repeated_search.undo()
    assert cuts > 8 and not list(tmp_path.glob("meeting*"))
    assert_unbroken(run)


def test_damaged_news_is_worked_out_again(tmp_path):
    run = interrupted_when(create(tmp_path, **SETTINGS), lambda now: max(now) > 2)
    (news,) = tmp_path.glob("meeting*")
    assert min(run.progress().iterations) == 2
    news.write_bytes(news.read_bytes()[:100])
    drive(run)
    assert_unbroken(run)


def test_a_chain_that_lost_everything_finds_its_teams_state_again(tmp_path):
    drive(run := create(tmp_path, **SETTINGS))
    before = run.state(2)["latent"]
    for file in tmp_path.glob("checkpoints/chain-002*"):
        file.unlink()
    drive(run := RunFolder.open(tmp_path))
    np.testing.assert_array_equal(run.state(2)["latent"], before)


def test_a_worker_encodes_its_draws_without_pandas():
    code = (
        "import sys, numpy as np; from dpmvs_dist.runner.work import *;"
        "z = np.random.default_rng(0).normal(size=(9, 2));"
        "work = ChainWork(LatentTable.from_bounds(z, z), ChainSpec(1, 0), 0, None);"
        "print(work.deliver(Advance(0, 0, 5)).draws[:4], 'pandas' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "b'PAR1' False\n"
