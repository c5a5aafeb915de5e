"""The driver's decisions, without Ray."""

import os
import signal
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest

from dpmvs_dist.errors import InputError
from dpmvs_dist.posterior.checks.monitor import next_check
from dpmvs_dist.runner.driving import driver, track
from dpmvs_dist.runner.events import ChainError
from dpmvs_dist.runner.local import LocalLink
from dpmvs_dist.runner.session import check_address
from dpmvs_dist.store.run import RunFolder
from tests.runner.runs import Recorder, assert_unbroken, create, drive, plant_checkpoint

# Thinned, so that the first checks have too few effective draws and the run must pass several.
UNTIL_CONVERGED = {"thin": 10}


def signal_at(iteration, number=signal.SIGINT):
    def on_progress(iterations):
        if max(iterations) >= iteration:
            os.kill(os.getpid(), number)

    return on_progress


@pytest.fixture(scope="module")
def converged(tmp_path_factory):
    run = create(tmp_path_factory.mktemp("converged"), **UNTIL_CONVERGED)
    return run, drive(run).checks


@pytest.mark.parametrize(("every", "thin"), [(None, 1), (1, 1), (7, 3), (2, 9), (1000, 1)])
def test_draws_do_not_depend_on_how_the_run_is_cut_up(tmp_path, every, thin):
    run = create(tmp_path, iterations=50, checkpoint_every=every, thin=thin)
    drive(run)
    assert run.progress().iterations == (50, 50) and run.progress().finished
    assert_unbroken(run)


def test_checkpoints_fall_on_the_multiples_asked_for(tmp_path):
    run, seen = create(tmp_path, iterations=100, checkpoint_every=30), set()
    drive(run, lambda _: seen.add(run.files.iterations()[0]))
    assert seen == {0, 30, 60, 90, 100}


def test_a_run_stops_at_the_first_check_that_passes(converged):
    run, checks = converged
    assert len(checks) > 2 and [check.converged for check in checks] == [False] * (len(checks) - 1) + [True]
    lengths = [check.iteration for check in checks]
    assert lengths == [next_check(length, 20) for length in [0, *lengths[:-1]]]
    assert run.progress().iterations == (lengths[-1],) * 2 and run.progress().finished
    assert_unbroken(run)


def test_a_run_of_fixed_length_has_fewer_checks_and_the_same_verdict(tmp_path, converged):
    _, checks = converged
    own = drive(create(tmp_path, iterations=checks[-1].iteration, **UNTIL_CONVERGED)).checks
    assert 1 < len(own) < len(checks) and own[0].iteration == checks[0].iteration
    pd.testing.assert_frame_equal(own[-1].table, checks[-1].table)


def test_interruptions_and_segment_length_do_not_move_the_stop(tmp_path, converged):
    unbroken, checks = converged
    create(tmp_path, checkpoint_every=333, **UNTIL_CONVERGED)
    for iteration in (100, checks[0].iteration, checks[1].iteration + 1, checks[-1].iteration):
        with pytest.raises(KeyboardInterrupt):
            drive(RunFolder.open(tmp_path), signal_at(iteration))
        assert max(RunFolder.open(tmp_path).progress().iterations) >= iteration
    run = RunFolder.open(tmp_path)
    pd.testing.assert_frame_equal(drive(run).checks[-1].table, checks[-1].table)
    assert run.progress().iterations == unbroken.progress().iterations
    assert_unbroken(run)


class Lopsided(LocalLink):
    """Chain 0 is slow: it runs only when no other chain has an order."""

    furthest = 0

    def receive(self):
        held_back = [order for order in self._orders if order.chain == 0]
        if len(held_back) == len(self._orders):
            return super().receive()
        self._orders = [order for order in self._orders if order.chain != 0]
        message = super().receive()
        self._orders += held_back
        self.furthest = max(self.furthest, getattr(message, "end", 0))
        return message


def test_a_fast_chain_runs_on_past_the_stop_but_only_so_far_and_none_of_it_is_stored(
    tmp_path, converged, monkeypatch
):
    links = []
    monkeypatch.setattr(
        driver, "open_link", lambda chains, _: nullcontext(links.append(Lopsided(chains)) or links[0])
    )
    monkeypatch.setattr(driver, "HELD_BYTES", 200_000)
    run = create(tmp_path, **UNTIL_CONVERGED)
    with run.lock():
        driver.run_chains(run, listener=Recorder())
    assert run.progress().iterations == converged[0].progress().iterations
    assert run.progress().iterations[1] < links[0].furthest < run.settings.max_iterations
    assert_unbroken(run)


def test_a_run_that_never_converges_ends_at_the_cap(tmp_path):
    run = create(tmp_path, max_iterations=1100, thin=20)
    assert [check.iteration for check in drive(run).checks] == [1100]  # before it, too few draws are kept
    assert run.progress().stopped == "cap"
    progress = run.progress()
    assert progress.iterations == (1100, 1100) and progress.finished and not progress.check.converged


def test_a_lone_chain_stops_without_being_called_converged(tmp_path):
    run = create(tmp_path, chains=1)
    drive(run)
    progress = run.progress()
    assert progress.finished and progress.iterations[0] < progress.target and not progress.check.converged


def test_resuming_a_finished_run_writes_nothing(converged):
    run = converged[0]
    files = sorted(run.folder.path.rglob("*.parquet"))
    assert drive(RunFolder.open(run.location)).checks == []
    assert sorted(run.folder.path.rglob("*.parquet")) == files


def test_an_interrupted_extension_is_finished_by_a_plain_resume(tmp_path):
    drive(create(tmp_path, iterations=40))
    with pytest.raises(KeyboardInterrupt):
        drive(RunFolder.open(tmp_path), signal_at(60), iterations=900)
    run = RunFolder.open(tmp_path)
    drive(run)
    assert run.progress().iterations == (900, 900)
    assert_unbroken(run)
    with pytest.raises(InputError, match="fewer than the 900"):
        drive(run, iterations=500)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stores_all_that_has_come_back_and_restores_the_handler(tmp_path, number):
    run, seen, before = (
        create(tmp_path, iterations=10**6, checkpoint_every=10**6),
        [],
        signal.getsignal(number),
    )
    with pytest.raises(KeyboardInterrupt):
        drive(run, lambda iterations: (seen.append(tuple(iterations)), signal_at(500, number)(iterations)))
    assert run.progress().iterations == seen[-1] and signal.getsignal(number) == before
    assert_unbroken(run)


def test_draws_are_stored_before_they_fill_the_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(track, "SEGMENT_BYTES", 5_000)
    monkeypatch.setattr(driver, "UNSAVED_BYTES", 20_000)
    run = create(tmp_path, iterations=1000, checkpoint_every=10**6)
    drive(run)
    assert max(len(draws) for draws in run.read_draws(0)) < 300


def test_a_failing_chain_gives_its_own_error_and_the_others_work_is_kept(tmp_path):
    run = create(tmp_path, iterations=40)
    drive(run)
    plant_checkpoint(run, 1, 500, {"iteration": np.array([500])})
    with pytest.raises(ChainError, match="chain 1 failed after iteration 500: KeyError"):
        drive(run, iterations=900)
    assert run.progress().iterations[0] >= 500


@pytest.mark.parametrize("address", ["head", "head:port", "head:99999", "http://head:8265", "a b:1"])
def test_a_malformed_address_is_refused(address, monkeypatch):
    with pytest.raises(InputError, match="not a Ray address"):
        check_address(address)
    monkeypatch.setenv("RAY_ADDRESS", address)
    with pytest.raises(InputError, match="not a Ray address"):
        check_address(None)
