import numpy as np
import pandas as pd
import pytest

from dpmvs_dist.errors import InputError
from tests.data.tables import noise, read, warned


def aside(frame):
    return {column.name for column in read(frame).columns if not column.modelled}


def wide(rows, columns, missing=0.0):
    frame = noise(rows, [f"v{j}" for j in range(columns)])
    frame["total"] = frame["v1"] + 2 * frame["v4"] + frame["v7"]
    return frame.mask(np.random.default_rng(1).random(frame.shape) < missing)


@pytest.mark.parametrize(("slope", "offset"), [(1, 0), (1.8, 32), (-1e12, 0), (1e-12, 0)])
def test_a_copy_in_other_units_is_set_aside(slope, offset):
    frame = noise().assign(copy=lambda f: slope * f["a"] + offset)
    assert aside(frame) == aside(frame.iloc[:, ::-1]) == {"copy"}
    assert warned(read(frame), '"copy" is a copy of "a"')


def test_of_two_copies_the_fuller_stays():
    frame = noise().assign(copy=lambda f: f["a"])
    frame.loc[:5, "a"] = np.nan
    assert aside(frame) == {"a"}


@pytest.mark.parametrize("shape", [(60, 10, 0), (300, 55, 0.1), (60, 90, 0)])
def test_a_total_gives_way_to_its_parts_in_any_order(shape):
    frame = wide(*shape)
    assert aside(frame) == aside(frame.iloc[:, ::-1]) == {"total"}


def test_shares_that_sum_to_one_lose_one_column():
    shares = pd.DataFrame(np.random.default_rng(0).dirichlet([3] * 4, 80), columns=list("abcd")).round(6)
    assert aside(shares) == aside(shares.iloc[:, ::-1]) == {"d"}


def test_a_code_beside_its_label_is_a_copy():
    codes = np.random.default_rng(0).integers(0, 3, 60)
    assert aside(noise().assign(k=codes, label=np.array(["z", "x", "y"])[codes])) == {"label"}


@pytest.mark.parametrize("drop_first", [False, True])
@pytest.mark.parametrize("dtype", [int, bool])
def test_one_hot_columns_are_set_aside_together(drop_first, dtype):
    frame = noise(90).assign(hue=np.random.default_rng(0).choice(["red", "green", "blue"], 90))
    coded = pd.get_dummies(frame, drop_first=drop_first, dtype=dtype)
    assert aside(coded) == set(coded) - set("abc")
    assert warned(read(coded), "one-hot")


@pytest.mark.parametrize("derive", [lambda a: (2.2 * a).round(2), np.exp])
def test_a_rounded_or_transformed_copy_is_kept_with_a_warning(derive):
    frame = noise().assign(derived=lambda f: derive(f["a"]))
    assert aside(frame) == set()
    assert warned(read(frame), '"a", "derived"', "--exclude")


def test_copies_that_were_both_asked_for_are_refused():
    with pytest.raises(InputError, match="--exclude copy"):
        read(noise().assign(copy=lambda f: f["a"]), continuous=["a", "copy"])


@pytest.mark.parametrize(("rows", "columns"), [(3, 5), (12, 40), (30, 200), (200, 30)])
def test_independent_columns_all_stay(rows, columns):
    assert aside(noise(rows, [f"v{j}" for j in range(columns)])) == set()


def test_one_wild_row_does_not_make_columns_copies():
    frame = noise()
    frame.loc[0] = 888888
    assert aside(frame) == set()


def test_repeated_rows_are_kept_and_reported():
    dataset = read(pd.concat([noise(), noise().head(7)]))
    assert dataset.n_rows == 67
    assert warned(dataset, "row 61 repeats", "7 such rows")
