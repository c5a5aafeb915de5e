"""The generators against the figures that the paper states."""

import numpy as np
import pandas as pd
import pytest

from dpmvs_dist.data.dataset import read_dataset
from dpmvs_dist.errors import InputError
from dpmvs_dist.study.simulation.cases import CASES, simulate

STATED = {
    "1a": ([1 / 3] * 3, [(2, 0), (0, 2), (-1.5, -1.5)]),
    "2a": ([0.5, 0.25, 0.25], [(0.6, 0, 1.2, 0), (0, 1.5, -0.6, 1.9), (-2, -2, 0, 0.6)]),
}


def pooled(case, replicates=40):
    drawn = [simulate(case, replicate) for replicate in range(1, replicates + 1)]
    return pd.concat([one.data for one in drawn]), np.concatenate([one.labels for one in drawn])


@pytest.mark.parametrize("case", CASES)
def test_a_replicate_is_always_the_same_table_of_the_stated_size(case):
    one = simulate(case, 3)
    assert one.data.shape == {"1": (150, 10), "2": (300, 30), "c": (486, 55)}[case[0]]
    assert len(one.informative) == {"1": 2, "2": 4, "c": 5}[case[0]]
    pd.testing.assert_frame_equal(one.data, simulate(case, 3).data)
    pd.testing.assert_frame_equal(one.data, one.complete.where(one.data.notna()))
    assert one.complete.notna().all(axis=None)
    assert not one.data.equals(simulate(case, 4).data)


@pytest.mark.parametrize("case", STATED)
def test_clusters_have_the_stated_weights_means_and_correlations(case):
    data, labels = pooled(case, 200)
    for cluster, (weight, mean) in enumerate(zip(*STATED[case], strict=True), start=1):
        rows = data[labels == cluster].to_numpy()
        error = 1 / np.sqrt(len(rows))
        expected = np.eye(data.shape[1])
        for i, j in np.argwhere(~np.eye(len(mean), dtype=bool)):
            expected[i, j] = 0.5 * (-1) ** (i + j) if cluster == 3 else 0.5
        assert np.mean(labels == cluster) == pytest.approx(weight, abs=4 * 0.5 / np.sqrt(len(labels)))
        np.testing.assert_allclose(rows.mean(0), np.pad(mean, (0, data.shape[1] - len(mean))), atol=4 * error)
        assert (np.abs(np.cov(rows.T) - expected) < 5 * error * np.sqrt(1 + expected**2)).all()


@pytest.mark.parametrize("case", ["1b", "2b"])
def test_other_columns_follow_the_informative_with_the_stated_slopes_and_precision(case):
    slopes, precisions = [], []
    for replicate in range(60):
        one = simulate(case, replicate)
        first, rest = np.hsplit(one.data.to_numpy(), [len(one.informative)])
        fitted = np.linalg.lstsq(first, rest)[0]
        residuals = rest - first @ fitted
        slopes.append(fitted)
        precisions.append(np.linalg.inv(residuals.T @ residuals) * (len(rest) - one.data.shape[1] - 1))
    assert np.std(slopes) == pytest.approx(0.3, abs=0.03)
    assert np.mean([np.diag(precision) for precision in precisions]) == pytest.approx(
        one.data.shape[1], rel=0.08
    )


@pytest.mark.parametrize(
    ("case", "rounded", "left", "right"),
    [("1c", [1, 6], [2, 9], [3, 10]), ("2c", [1, 6, 11], [2, 9, 10, 11], [3, 12, 13, 14])],
)
def test_stated_columns_are_rounded_and_about_eight_percent_censored(case, rounded, left, right):
    data = pooled(case)[0].rename(columns=lambda name: int(name[1:]))
    assert [j for j in data if data[j].nunique() < 12] == rounded
    for limit, columns in ((-1.4, left), (1.4, right)):
        shares = (data == limit).mean()
        assert list(shares.index[shares > 0]) == columns
        np.testing.assert_allclose(shares[columns], 0.08, atol=0.03)
    assert data.notna().all(axis=None)


@pytest.mark.parametrize("case", ["1d", "2d"])
def test_even_columns_alone_lack_thirty_percent(case):
    shares = pooled(case)[0].isna().mean().to_numpy()
    assert not shares[::2].any()
    np.testing.assert_allclose(shares[1::2], 0.3, atol=0.025)


def test_clinic_has_the_shape_of_the_papers_table():
    one = simulate("clinic", 1)
    dataset = read_dataset(one.data, one.options)
    assert sum(column.kind == "ordinal" for column in dataset.variables) == 5
    assert [(dataset.censoring() == side).any(axis=0).sum() for side in (-1, 1)] == [46, 5]
    assert set(one.labels) == {1, 2, 3}
    assert pooled("clinic", 10)[0].notna().all(axis=1).mean() == pytest.approx(0.14, abs=0.02)


def test_case_names_may_be_written_as_in_the_paper_and_others_are_refused():
    assert simulate("2(D)").data.equals(simulate("2d").data)
    with pytest.raises(InputError, match=r"no case '3a'[\s\S]*1a, 1b"):
        simulate("3a")
    with pytest.raises(InputError, match="negative"):
        simulate("1a", -1)
