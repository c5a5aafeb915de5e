import io
import time
from types import SimpleNamespace

import numpy as np
import pytest
from rich.console import Console

from dpmvs_dist.api.display import progress
from dpmvs_dist.api.display.progress import Bars, Lines, busy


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


def test_the_first_fits_answer_is_shown_at_once_and_later_ones_only_with_the_next_line(capsys):
    time, read = clock()
    lines = Lines(100, read)
    lines.so_far(lambda: 3, 1)
    assert "3 groups" in capsys.readouterr().err
    lines.so_far(lambda: pytest.fail("a count that is never shown was worked out"), 2)
    lines.so_far(lambda: 1, 8)
    assert capsys.readouterr().err == ""
    time.now = 9
    lines.beat()
    assert "no groups" in capsys.readouterr().err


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


def test_time_left_is_no_more_than_the_time_limit_leaves(capsys):
    time, read = clock()
    lines = Lines(100, read)
    for time.now in range(11):
        lines.progress([100 * time.now] * 2, 10_000, None)
    lines.beat()
    assert "2 min left" in capsys.readouterr().err
    lines.ends_within(30)
    time.now += 8
    lines.beat()
    assert "22 s left" in capsys.readouterr().err
