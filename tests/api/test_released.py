"""What release 0.2.0 stored, and the names that it offered, still work."""

import gzip
import importlib
import pickle
from pathlib import Path

import pandas as pd
import pytest

from dpmvs_dist.moved import MOVED
from scripts.make_format_fixture import every_kind_of_column

PICKLED = Path(__file__).parent / "pickled-0.2.0"


def unpickled(name):
    return pickle.loads(gzip.decompress((PICKLED / f"{name}.pickle.gz").read_bytes()))


@pytest.fixture(scope="module")
def table():
    return every_kind_of_column().drop(columns="id")


def test_a_pickled_result_predicts_as_it_did(table, tmp_path):
    result, then = unpickled("result"), pd.read_csv(PICKLED / "predicted.csv")
    pd.testing.assert_frame_equal(result.predict(table).reset_index(drop=True), then, atol=0.02)
    assert result.labels.tolist() == then["cluster"].tolist()
    assert "2 clusters" in repr(result) and not result.impute().isna().any(axis=None)
    result.save(tmp_path / "run")
    assert (tmp_path / "run" / "report.html").exists()


def test_a_pickled_estimator_predicts(table):
    estimator = unpickled("estimator")
    assert estimator.predict(table).tolist() == estimator.labels_.tolist()
    assert estimator.transform(table).shape == (30, len(estimator.result_.selected))


@pytest.mark.parametrize("former", MOVED)
def test_a_modules_former_name_gives_the_module(former):
    module = importlib.import_module(f"dpmvs_dist.{former}")
    assert module is importlib.import_module(f"dpmvs_dist.{MOVED[former]}")
