"""predict and impute on a real fit of a small mixed table."""

import numpy as np
import pandas as pd
import pytest

from dpmvs_dist.data.dataset import read_dataset
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.errors import InputError
from dpmvs_dist.posterior.prediction.impute import impute
from dpmvs_dist.posterior.prediction.predict import predictor
from dpmvs_dist.posterior.prediction.stored_model import StoredModel
from dpmvs_dist.posterior.summary import summarise
from dpmvs_dist.runner.driving.driver import run_chains
from dpmvs_dist.settings import Settings
from dpmvs_dist.store.run import RunFolder

OPTIONS = ColumnOptions(ordinal=["grade"], lower={"dose": 0.0})


def make_table(seed, rows):
    """Two groups that differ in `size`. `echo` follows `size` closely, and `flag` follows `dose`."""
    rng = np.random.default_rng(seed)
    group = (np.arange(rows) % 3 == 0).astype(int)
    size, dose = rng.normal(100 + 80 * group, 10), rng.normal(1, 1, rows)
    frame = pd.DataFrame(
        {
            "size": size,
            "echo": rng.normal(size / 10, 0.5),
            "dose": dose.clip(0),
            "grade": rng.integers(1, 5, rows),
            "flag": np.where(rng.normal(dose, 0.3) > 1, "yes", "no"),
            "site": rng.choice(["north", "south", "west"], rows),
        }
    )
    return frame, group + 1


def hide(frame, seed):
    hidden = np.random.default_rng(seed).random(frame.shape) < 0.15
    hidden[:, 1] &= ~hidden[:, 0]  # every row keeps `size` or `echo`
    return frame.mask(hidden)


def create(out):
    dataset = read_dataset(hide(make_table(0, 150)[0], 1), OPTIONS)
    return RunFolder.create(out, dataset, Settings(chains=2, iterations=1200, seed=1, columns=OPTIONS))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fitted")


@pytest.fixture(scope="module")
def run(folder):
    run = create(folder)
    with run.lock():
        run_chains(run, use_ray=False)
    return run


@pytest.fixture(scope="module")
def own(run):
    return summarise(run, run.dataset, run.settings)


def predict(run, own, new):
    return predictor(run, StoredModel.drawn(run, own))(new)


def test_new_rows_with_gaps_go_to_their_groups(run, own):
    frame, truth = make_table(2, 60)
    placed = predict(run, own, run.dataset.like(hide(frame, 3)))
    assert list(placed) == ["row", "cluster", "p_1", "p_2", "outlier", "new_cluster_probability"]
    np.testing.assert_array_equal(placed["cluster"], truth)
    assert not placed["outlier"].any()


def test_an_empty_row_gets_the_clusters_shares_and_a_far_row_is_new(run, own):
    frame = make_table(2, 2)[0].mask(np.array([[True] * 6, [False] * 6]))
    frame.loc[1, ["size", "echo"]] = 900, 90
    placed = predict(run, own, run.dataset.like(frame))
    assert placed["p_1"][0] == pytest.approx(2 / 3, abs=0.03)
    assert placed["outlier"].tolist() == [False, True]


def test_predictions_and_imputations_repeat_and_leave_the_folder_alone(run, own, folder):
    def contents():
        return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}

    before, new = contents(), run.dataset.like(hide(make_table(2, 5)[0], 3))
    pd.testing.assert_frame_equal(predict(run, own, new), predict(run, own, new), check_exact=True)
    pd.testing.assert_frame_equal(impute(run, 3).tables[2], impute(run, 3).tables[2], check_exact=True)
    assert contents() == before


@pytest.mark.parametrize("draws", [None, 3])
def test_filled_tables_are_valid_and_keep_the_observed_cells(run, draws):
    given, tables = run.dataset.frame, impute(run, draws).tables
    assert len(tables) == (draws or 1)
    for table in tables:
        assert table.notna().all(axis=None) and (table["dose"] >= 0).all()
        assert ((table == given) | given.isna()).all(axis=None)
        assert all(set(table[name]) == set(given[name].dropna()) for name in ("grade", "flag", "site"))


def test_imputations_use_the_other_columns_and_carry_their_uncertainty(run):
    truth, gaps = make_table(0, 150)[0]["size"], run.dataset.frame["size"].isna()
    errors = (impute(run).tables[0]["size"] - truth)[gaps]
    assert np.sqrt(np.mean(errors**2)) < 7  # 38 from the column's mean, 10 from the group's, 4.5 at best
    spread = np.std([table["size"][gaps] for table in impute(run, 30).tables], axis=0)
    assert 3.5 < spread.mean() < 7


def test_a_run_that_has_not_sampled_is_refused(tmp_path):
    with pytest.raises(InputError, match="resume"):
        impute(create(tmp_path))


def test_no_tables_is_refused(run):
    with pytest.raises(InputError, match="1 or more"):
        impute(run, 0)
