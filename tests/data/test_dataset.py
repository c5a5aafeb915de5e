import io
import json
from statistics import NormalDist

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from dpmvs_dist.data.dataset import Dataset, read_dataset
from dpmvs_dist.errors import InputError
from tests.data.tables import column, mixed, noise, read, warned

INF = np.inf


def full():
    rng = np.random.default_rng(3)
    return mixed().assign(
        zinc=["<1", "<2", None, *(f"{value:.2f}" for value in rng.uniform(1, 9, 37))],
        floor=np.append(np.maximum(rng.normal(size=39), 0), np.nan),
        flag=pd.array([None, *rng.choice([True, False], 39)], dtype="boolean"),
        comment="fine",
    )


def test_continuous_cells_are_points_half_lines_or_the_whole_line():
    table = read(pd.DataFrame({"x": ["<1", "2", ">3", None]})).latent("midway")
    np.testing.assert_allclose(table.lower[:, 0], [-INF, 0, 1, -INF], atol=1e-12)
    np.testing.assert_allclose(table.upper[:, 0], [-1, 0, INF, INF], atol=1e-12)


@pytest.mark.parametrize("cuts", ["midway", "levels", "frequency"])
def test_ordinal_cells_lie_between_their_cut_points(cuts):
    values = np.array([1, 2, 5, 1, 1, 1, 2, 5])
    z = (np.array([1, 2, 5]) - values.mean()) / values.std(ddof=1)
    first, second = {
        "midway": (z[:2] + z[1:]) / 2,
        "levels": z[:2],
        "frequency": (0, NormalDist().inv_cdf(0.75)),
    }[cuts]
    table = read(pd.DataFrame({"x": values})).latent(cuts)
    np.testing.assert_allclose(table.lower[:3, 0], [-INF, first, second], atol=1e-12)
    np.testing.assert_allclose(table.upper[:3, 0], [first, second, INF], atol=1e-12)


def test_exact_cells_are_the_standardised_values():
    dataset = read(full()[["grade", "zinc", "floor"]])
    table, values = dataset.latent("levels", exact=True), dataset.values()
    expected = (values - values.mean()) / values.std()
    np.testing.assert_allclose(table.lower, expected.fillna(-INF), atol=1e-12)
    np.testing.assert_allclose(table.upper, expected.fillna(INF), atol=1e-12)


def test_binary_and_nominal_columns_are_probit_with_the_most_frequent_level_first():
    table = read(pd.DataFrame({"b": ["no", "yes", None] * 2, "n": ["z", "a", "z", "k", "z", None]})).latent(
        "midway"
    )
    assert table.starts.tolist() == [0, 1, 3]
    assert table.probit.all()
    assert (table.lower[:3, 0].tolist(), table.upper[:3, 0].tolist()) == ([-INF, 0, -INF], [0, INF, INF])
    assert (table.upper[:, 1:] == INF).all()
    assert (table.lower[:, 1:] == -INF).all()
    assert table.level.T.tolist() == [[-1] * 6, [0, 1, 0, 2, 0, -1]]


@pytest.mark.parametrize("unit", [1e-200, 1e-12, 2.54, 1e12, 1e200])
def test_units_do_not_change_the_latent_table(unit):
    frame = full()[["mass", "length", "grade", "floor"]]
    plain, scaled = read(frame).latent("midway"), read(frame * unit).latent("midway")
    np.testing.assert_allclose(scaled.lower, plain.lower, atol=1e-9)
    np.testing.assert_allclose(scaled.upper, plain.upper, atol=1e-9)


def test_a_stored_dataset_comes_back_the_same():
    dataset = read(full(), log="mass", missing="-99")
    table, description = dataset.to_stored()
    pq.write_table(table, file := io.BytesIO())
    back = Dataset.from_stored(pq.read_table(file), json.loads(json.dumps(description)))
    pd.testing.assert_frame_equal(back.frame, dataset.frame)
    assert (back.columns, back.id_name, back.warnings) == (dataset.columns, "id", dataset.warnings)
    assert back.fingerprint() == dataset.fingerprint()


def test_the_fingerprint_notices_one_changed_cell():
    changed = full()
    changed.loc[0, "zinc"] = "1"
    assert read(changed).fingerprint() != read(full()).fingerprint()


@pytest.mark.parametrize("rows", [[0], [2, 5, 39]])
def test_new_rows_get_the_ranges_that_they_had_in_the_fit(tmp_path, rows):
    dataset = read(full())
    full().iloc[rows, ::-1].assign(extra=1).to_csv(tmp_path / "new.csv", index=False)
    new = dataset.like(tmp_path / "new.csv")
    for part in ("lower", "upper", "level"):
        fitted = getattr(dataset.latent("frequency"), part)
        np.testing.assert_array_equal(getattr(new.latent("frequency"), part), fitted[rows])
    assert new.ids.tolist() == dataset.ids[rows].tolist()


def test_new_levels_and_wild_values_are_reported():
    new = read(mixed()).like(mixed().head(1).assign(site="West", grade=7, length=900).drop(columns="id"))
    assert new.values().loc[0, ["grade", "site"]].fillna("gone").tolist() == [4, "gone"]
    assert all(warned(new, phrase) for phrase in ('"West"', "nearest", "far outside"))
    assert new.id_name == "row"


def test_new_rows_must_have_every_variable():
    with pytest.raises(InputError, match='Is "lenght" meant as "length"'):
        read(mixed()).like(mixed().rename(columns={"length": "lenght"}))


@pytest.mark.parametrize("value", [-50.0, 0.1, 50.0])
def test_completing_fills_only_missing_cells_and_with_valid_values(value):
    dataset = read(full(), log="mass")
    filled = dataset.complete(np.full(dataset.latent("midway").lower.shape, value), "midway")
    assert filled.notna().all(axis=None)
    known = dataset.frame.notna()
    assert all((filled[name][known[name]] == dataset.frame[name][known[name]]).all() for name in filled)
    assert filled["floor"].min() == 0 <= filled["mass"].min()
    for name in ("grade", "sex", "site", "flag"):
        assert set(filled[name]) == set(dataset.frame[name].dropna())


def test_completing_undoes_the_encoding():
    dataset = read(mixed())
    length, site = column(dataset, "length"), column(dataset, "site")
    filled = dataset.complete(np.tile([0, 2, 9, 0.5, 0.2, 0.7], (40, 1)), "midway")
    assert filled["length"][4] == pytest.approx(length.centre + 2 * length.scale)
    assert (filled["grade"][5], filled["sex"][6], filled["site"][7]) == (4, "m", site.levels[2])


@pytest.mark.parametrize(
    ("frame", "message"),
    [(noise(2), "2 rows"), (pd.DataFrame({"x": [1] * 9}), "no column is left"), (pd.DataFrame(), "0 rows")],
)
def test_a_table_with_nothing_to_fit_is_refused(frame, message):
    with pytest.raises(InputError, match=message):
        read_dataset(frame)


def test_reading_and_completing_leave_the_callers_frame_alone():
    frame = full()
    dataset = read(frame, missing="1")
    dataset.complete(np.zeros(dataset.latent("midway").lower.shape), "midway")
    pd.testing.assert_frame_equal(frame, full())
