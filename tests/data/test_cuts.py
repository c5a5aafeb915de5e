"""Where `auto` cuts an ordinal column."""

import numpy as np
import pandas as pd
import pytest

from dpmvs_dist.data.dataset import read_dataset
from dpmvs_dist.data.prepare.encode import cut_points


@pytest.mark.parametrize(
    ("counts", "like"),
    [
        ((20, 73, 114, 73, 20), "midway"),
        ((48, 204, 48), "midway"),
        ((120, 20, 20, 20, 120), "frequency"),
        ((200, 50, 25, 15, 10), "frequency"),
        ((148, 4, 148), "frequency"),
    ],
)
def test_only_a_rating_that_looks_like_a_rounded_normal_is_cut_midway(counts, like):
    (column,) = read_dataset(pd.DataFrame({"rating": np.repeat(np.arange(len(counts)), counts)})).variables
    assert cut_points(column, "auto").tolist() == cut_points(column, like).tolist()
    assert cut_points(column, "midway").tolist() != cut_points(column, "frequency").tolist()
