"""Results of a transposed table and of counted rows, on the caller's labels."""

import numpy as np
import pandas as pd
import pytest

import dpmvs_dist
from dpmvs_dist.errors import InputError
from tests.data.tables import noise

pytestmark = pytest.mark.filterwarnings(
    "ignore::dpmvs_dist.ConvergenceWarning", "ignore::dpmvs_dist.DataWarning"
)
SHORT = {"chains": 1, "iterations": 120, "seed": 1, "use_ray": False, "progress": False}


def two_groups():
    frame = (noise(40) + 12 * (np.arange(40)[:, None] < 15)).set_axis(range(101, 141))
    frame.loc[105, "c"] = np.nan
    return frame


def test_a_transposed_frame_gets_its_results_by_column():
    frame = two_groups().T
    result = dpmvs_dist.fit(frame, transpose=True, **SHORT)
    assert result.labels.to_dict() == {case: 1 + (case < 116) for case in frame.columns}
    assert result.predict(frame[[140, 102]])["cluster"].to_dict() == {140: 1, 102: 2}
    assert result.impute().loc[105, "c"] > 6


def test_counted_rows_get_a_line_each_and_their_cases_count(tmp_path):
    frame = two_groups().round().assign(n=[4] * 15 + [1] * 24 + [0])
    result = dpmvs_dist.fit(frame, counts="n", out=tmp_path / "run", **SHORT)
    assert result.labels.index.equals(frame.index[:39]) and result.clusters["size"].sum() == 84
    lines = pd.read_csv(tmp_path / "run/results/memberships.csv")
    assert lines[["row", "count"]].to_numpy().T.tolist() == [list(range(1, 40)), frame["n"].tolist()[:39]]
    assert dpmvs_dist.load(tmp_path / "run").labels.equals(result.labels)
    assert result.predict(frame).index.equals(frame.index)
    assert result.impute()["n"].tolist() == [1] * 84
    with pytest.raises(InputError, match="row 39"):
        dpmvs_dist.fit(frame.assign(w=[1.0] * 38 + [-1, 1]), counts="n", weights="w", **SHORT)
