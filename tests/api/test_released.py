"""What releases 0.2.0 and 0.5.0 pickled still works."""

import gzip
import importlib
import pickle
import re
from pathlib import Path

import pandas as pd
import pytest

from dpmvs_dist import resume
from dpmvs_dist.moved import MOVED
from scripts.make_format_fixture import every_kind_of_column


@pytest.fixture(params=["0.2.0", "0.5.0"])
def stored(request):
    return Path(__file__).parent / f"pickled-{request.param}"


def unpickled(stored, name):
    return pickle.loads(gzip.decompress((stored / f"{name}.pickle.gz").read_bytes()))


@pytest.fixture(scope="module")
def table():
    return every_kind_of_column().drop(columns="id")


@pytest.mark.filterwarnings("ignore::dpmvs_dist.ConvergenceWarning")
def test_a_pickled_result_predicts_as_it_did(stored, table, tmp_path):
    result, then = unpickled(stored, "result"), pd.read_csv(stored / "predicted.csv")
    pd.testing.assert_frame_equal(result.predict(table).reset_index(drop=True)[list(then)], then, atol=0.02)
    assert result.labels.tolist() == then["cluster"].tolist()
    assert re.search(r"\b2 \w*\s?(groups|kinds)", repr(result)) and not result.impute().isna().any(axis=None)
    result.save(tmp_path / "run")
    assert (tmp_path / "run" / "report.html").exists()
    longer = resume(
        tmp_path / "run", iterations=result.summary["iterations"] + 20, use_ray=False, progress=False
    )
    assert longer.labels.tolist() == result.labels.tolist()


def test_a_pickled_estimator_predicts(stored, table):
    estimator = unpickled(stored, "estimator")
    assert estimator.predict(table).tolist() == estimator.labels_.tolist()
    assert estimator.transform(table).shape == (30, len(estimator.result_.selected))


@pytest.mark.parametrize("former", MOVED)
def test_a_modules_former_name_gives_the_module(former):
    module = importlib.import_module(f"dpmvs_dist.{former}")
    assert module is importlib.import_module(f"dpmvs_dist.{MOVED[former]}")
