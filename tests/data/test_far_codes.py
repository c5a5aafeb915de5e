"""Codes for missing that nobody named."""

import numpy as np
import pandas as pd
import pytest

from dpmvs_dist.data.column import TakenCode
from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.data.meaning.codes import far_codes
from tests.data.tables import column, noise, read, warned


def with_code(code, cells=6):
    frame = noise(80).assign(x=np.random.default_rng(3).normal(12, 3, 80).round(1))
    frame.loc[: cells - 1, "x"] = code
    return frame


@pytest.mark.parametrize("code", [-666, -9, 99, 9999.9, 888888])
@pytest.mark.parametrize("options", [{}, {"exclude": "x"}, {"continuous": "x"}])
def test_a_far_code_reads_as_an_empty_cell_does_and_is_on_record(code, options):
    dataset, emptied = read(with_code(code), **options), read(with_code(np.nan), **options)
    pd.testing.assert_frame_equal(dataset.frame, emptied.frame)
    assert dataset.fingerprint() == emptied.fingerprint()
    assert Dataset.from_stored(*dataset.to_stored()).taken_codes == (TakenCode("x", str(code), 6),)
    assert warned(dataset, '"x"', str(code))


@pytest.mark.parametrize("options", [{"missing": "x="}, {"upper": {"x": 999}}])
def test_the_user_can_keep_such_a_value(options):
    dataset = read(with_code(999), **options)
    assert (column(dataset, "x").missing, dataset.taken_codes) == (0, ())


@pytest.mark.parametrize(
    "values",
    [
        [*range(0, 1200, 3), 999, 999],
        [*range(-120, 50), -99],
        [*range(18, 90), 99, 99],
        [*[0] * 50, 1, 2, 3, 99],
        [1, 1, 1, 99, 99],
    ],
    ids=["within", "negative", "ages", "sparse counts", "two levels"],
)
def test_a_value_that_may_be_real_is_no_far_code(values):
    assert far_codes(np.array(values, float)) == {}


def test_new_rows_lose_the_fitted_tables_codes_and_their_own():
    new = with_code(-99, 2)
    new.loc[2, "x"] = 9999
    assert read(with_code(-99)).like(new).frame["x"].isna().sum() == 3
