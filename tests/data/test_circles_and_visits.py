import numpy as np
import pandas as pd
import pytest

from dpmvs_dist.data.findings.skips import find_skips
from dpmvs_dist.errors import InputError
from tests.adjustment.tables import around, named, read


@pytest.mark.parametrize(
    ("name", "centre", "spread", "period"),
    [("bedtime_hour", 23.6, 1, 24), ("wind", 350, 25, 360), ("v7", 5, 30, 360), ("phase", 0, 0.5, 2 * np.pi)],
)
def test_a_column_that_wraps_round_is_read_as_one_stretch(name, centre, spread, period):
    table = read(frame := around(centre, spread, period, name))
    assert table.variables[-1].period == period and any(name in warning for warning in table.warnings)
    assert table.values()[name].std() == pytest.approx(spread, rel=0.15)
    assert (new := table.like(frame)).values().equals(table.values()) and not new.warnings
    assert read(frame, continuous=name).variables[-1].period is None


def test_whole_hours_signed_degrees_and_clock_times_wrap_too():
    hours = around(23.6, 1.2, 24, "bedtime")["bedtime"]
    texts = [f"{int(hour) % 24:02}:{int(hour % 1 * 60):02}" for hour in hours]
    frame = pd.DataFrame({"bedtime": texts, "onset_hour": np.floor(hours[::-1].to_numpy()) % 24})
    frame["bearing"] = around(0, 20, 360, "a")["a"] - 180
    assert read(frame).values().std().tolist() == pytest.approx([1.2, 1.2, 20], rel=0.15)


def test_any_period_can_be_declared():
    frame = around(0, 20, 365, "day").assign(wake=[f"{6 + k % 3}:{k % 60:02}" for k in range(300)])
    values = read(frame, circular={"day": 365, "wake": 24}).values()
    assert values["day"].std() == pytest.approx(20, rel=0.15) and np.ptp(values["wake"]) < 3
    with pytest.raises(InputError, match="circular and log"):
        read(frame, circular={"day": 365}, log="day")


def test_columns_that_only_span_such_a_range_do_not_wrap():
    rng = np.random.default_rng(0)
    two = np.where(rng.random(400) < 0.5, 4, 20) + rng.normal(0, 2, 400)
    frame = pd.DataFrame({"score": two.clip(0, 24).round(), "length": 15 * two.clip(0.1, 23.9)[::-1]})
    frame["oxygen_hour"], frame["hour"] = rng.normal(12, 14, 400).clip(0, 24), rng.uniform(0, 24, 400)
    assert [column.period for column in read(frame).variables] == [None] * 4


def visits(step):
    rng = np.random.default_rng(0)
    return (30 + rng.normal(0, 4, (250, 1)) + rng.normal(-2, 2, (250, 6)).cumsum(axis=1)) // step * step


@pytest.mark.parametrize("step", [0.1, 1])
def test_a_last_value_carried_forward_is_named(step):
    cells = visits(step)
    assert not read(named(cells, "week")).suspects()
    for row in range(70):
        cells[row, 1 + row % 3 :] = cells[row, 1 + row % 3]
    table = read(named(cells, "week"))
    found = table.suspects()[-1]
    assert found.cause == "carried_forward" and found.warning() in table.warnings
    assert (found.strata[:70] == 0).all() and (found.strata[70:] == 0).mean() < 0.2


def test_scores_that_settle_at_a_floor_were_not_carried_forward():
    assert not read(named((visits(1) - 22).clip(0), "week")).suspects()


def test_cells_that_are_missing_by_chance_or_by_site_were_not_skipped():
    rng = np.random.default_rng(0)
    frame = named(rng.normal(size=(200, 20))).mask(rng.random((200, 20)) < 0.5)
    frame = frame.assign(site=rng.choice(["A", "B"], 200), grade=rng.binomial(6, 0.3, 200))
    frame.loc[frame["site"] == "A", "x1"] = np.nan
    assert not find_skips((table := read(frame)).frame, table.columns)
