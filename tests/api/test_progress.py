import io
import time
from types import SimpleNamespace

import numpy as np
import pytest
from rich.console import Console

from dpmvs_dist.api.display import progress
from dpmvs_dist.api.display.progress import Bars, Lines, busy
from dpmvs_dist.runner.glimpse import Glimpse, glimpse_of, so_far


def clock():
    time = SimpleNamespace(now=0.0)
    return time, lambda: time.now


def drawn(bars):
    with bars.console.capture() as capture:
        bars.console.print(bars)
    return capture.get()


def test_time_left_leaves_out_the_start_up(capsys):
    time, read = clock()
    lines = Lines(100, read)
    lines.progress([0, 0], 1000, None)
    for time.now, reached in [(60, [100, 0]), (90, [100, 100])] + [
        (90 + k, [100 + 20 * k] * 2) for k in range(1, 6)
    ]:
        lines.progress(reached, 1000, None)
    lines.beat()
    assert capsys.readouterr().err == "[2 min] All chains at 200 of 1,000. About 40 s left.\n"


def test_no_stage_is_silent_for_ten_seconds(capsys):
    time, read = clock()
    lines, spoke = Lines(100, read), [0]
    for time.now in range(120):
        lines.stage({0: "Compiling the sampler", 1: "", 2: "Merging the chains"}[time.now // 40])
        lines.progress([5, 5], 100_000, 4000)
        lines.beat()
        out, err = capsys.readouterr()
        assert out == "" and (not err or ("Compiling", "All chains", "Merging")[time.now // 40] in err)
        spoke += [time.now] * bool(err)
    assert np.diff([*spoke, 120]).min() > 5 and np.diff([*spoke, 120]).max() < 10


def test_a_long_call_is_reported_while_it_lasts(capsys, monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    with busy("Reading the table"):
        for _ in range(600):
            if printed := capsys.readouterr().err:
                break
            time.sleep(0.05)
    assert "] Reading the table.\n" in printed


def glimpse(sizes, shift=0):
    labels = np.roll(np.repeat(np.arange(len(sizes)), sizes), shift)
    return glimpse_of({"labels": labels}, labels[None])


@pytest.mark.parametrize(
    ("other", "agree", "text"),
    [
        (glimpse([30, 29, 1]), None, "2 groups; the chains look alike"),
        (glimpse([30, 30], shift=15), None, "2 groups; the chains differ"),
        (glimpse([20, 20, 20]), False, "2 to 3 groups; the chains do not agree yet"),
        (Glimpse(2, None), None, "2 groups, in samples of the rows"),
    ],
)
def test_the_answer_so_far_counts_groups_and_compares_the_chains(other, agree, text):
    assert so_far([glimpse([30, 30]), other], agree) == f"So far {text}."


def test_a_passing_split_and_a_lone_chain_do_not_change_the_count():
    two, three = np.arange(60) // 30, np.arange(60) // 20
    assert glimpse_of({"labels": three}, np.stack([two, three] * 5)).groups == 2
    assert glimpse_of({"labels": two, "best_labels": three}, np.stack([two] * 9)).groups == 3
    assert so_far([Glimpse(count, None) for count in (2, 2, 3, 2)], False).startswith("So far 2 groups")


def test_bars_show_each_chain_with_its_time_left():
    time, read = clock()
    bars = Bars(250, Console(file=io.StringIO(), width=80, height=24), read)
    for time.now, reached in [(0, [0, 0, 0])] + [(7.5 * k, [20 * k, 30 * k, 100 * k]) for k in range(1, 11)]:
        bars.progress(reached, 1000, None)
    rows = [line.split() for line in drawn(bars).splitlines()]
    assert rows[0][-5:] == ["200/1,000", "warm-up", "80", "s", "left"]
    assert rows[1][-5:] == ["300/1,000", "sampling", "70", "s", "left"]
    assert rows[2][-2:] == ["1,000/1,000", "done"]


def test_bars_of_many_chains_fit_the_terminal():
    bars = Bars(10, Console(file=io.StringIO(), width=80, height=24))
    bars.progress([5] * 256, 1000, None)
    assert len(drawn(bars).splitlines()) < 24
    assert "255 " in drawn(bars)


def test_a_column_name_in_a_verdict_is_neither_markup_nor_an_escape_code():
    bars = Bars(10, Console(file=io.StringIO(), width=80, height=24))
    bars.checked(
        SimpleNamespace(iteration=20, groups_agree=False, headline=lambda: "[/red]\x1b[2J has not settled")
    )
    assert "[/red]\\x1b[2J" in drawn(bars)


def test_the_searchs_pace_is_not_taken_for_that_of_sampling(capsys):
    time, read = clock()
    lines = Lines(100, read)
    lines.searching(True)
    for time.now in range(11):
        lines.progress([time.now] * 2, 10_000, None)
    lines.glimpsed(0, Glimpse(2, None, search_ends=26))
    lines.beat()
    assert capsys.readouterr().err == (
        "[10 s] All chains at 10 of 10,000. So far 2 groups. Searching for groups, for at most 16 s more.\n"
    )
    lines.searching(False)
    for time.now in range(11, 21):
        lines.progress([100 * (time.now - 10)] * 2, 10_000, None)
    lines.beat()
    assert (
        capsys.readouterr().err
        == "[20 s] All chains at 1,000 of 10,000. So far 2 groups. About 2 min left.\n"
    )
    lines.ends_within(30)
    time.now += 8
    lines.beat()
    assert "About 22 s left" in capsys.readouterr().err
