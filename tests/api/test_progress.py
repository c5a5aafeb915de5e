import io
from types import SimpleNamespace

from rich.console import Console

from dpmvs_dist.api.progress import Bars, Lines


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
    assert capsys.readouterr().err == "[2 min] All chains at 180 of 1,000. About 41 s left.\n"


def test_an_hour_makes_few_lines(capsys):
    time, read = clock()
    lines = Lines(100, read)
    for second in range(3600):
        time.now = second
        lines.progress([second, second], 100_000, 4000)
    out, err = capsys.readouterr()
    assert out == ""
    assert 10 < len(err.splitlines()) < 30
    assert "if it runs to the cap" in err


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
    assert "-255" in drawn(bars)


def test_a_column_name_in_a_verdict_is_neither_markup_nor_an_escape_code():
    bars = Bars(10, Console(file=io.StringIO(), width=80, height=24))
    bars.checked(SimpleNamespace(iteration=20, headline=lambda: "[/red]\x1b[2J has not settled"))
    assert "[/red]\\x1b[2J" in drawn(bars)


def test_the_searchs_pace_is_not_taken_for_that_of_sampling(capsys):
    time, read = clock()
    lines = Lines(100, read)
    lines.searching(True)
    for time.now in range(11):
        lines.progress([time.now] * 2, 10_000, None)
    assert capsys.readouterr().err == "[10 s] All chains at 10 of 10,000. Searching for groups.\n"
    lines.searching(False)
    for time.now in range(11, 21):
        lines.progress([100 * (time.now - 10)] * 2, 10_000, None)
    assert capsys.readouterr().err == "[20 s] All chains at 1,000 of 10,000. About 2 min left.\n"
