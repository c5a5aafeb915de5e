"""What releases pickled still works, and today's pickles depend on no internal name."""

import gzip
import io
import pickle
import sys
from pathlib import Path

import joblib
import pandas as pd
import pytest

import dpmvs_dist
from dpmvs_dist.posterior import result as posterior_module
from scripts.make_format_fixture import every_kind_of_column

pytestmark = pytest.mark.filterwarnings("ignore::dpmvs_dist.ConvergenceWarning")


@pytest.fixture(params=sorted(Path(__file__).parent.glob("pickled-*")), ids=lambda path: path.name)
def stored(request):
    return request.param


def pickled(stored, name):
    return gzip.decompress((stored / f"{name}.pickle.gz").read_bytes())


def own_names(content):
    names = set()

    class Listing(pickle.Unpickler):
        def find_class(self, module, name):
            names.add(f"{module}.{name}")
            return super().find_class(module, name)

    Listing(io.BytesIO(content)).load()
    return {name for name in names if name.startswith("dpmvs_dist")}


@pytest.fixture(scope="module")
def table():
    return every_kind_of_column().drop(columns="id")


def test_a_pickled_result_predicts_as_it_did(stored, table, tmp_path):
    result, then = pickle.loads(pickled(stored, "result")), pd.read_csv(stored / "predicted.csv")
    # The chance of a new group depends on the prior, and predictions are made under today's.
    then = then.drop(columns="new_cluster_probability")
    pd.testing.assert_frame_equal(result.predict(table).reset_index(drop=True)[list(then)], then, atol=0.02)
    assert result.labels.tolist() == then["cluster"].tolist()
    assert result.n_clusters == 2 and not result.impute().isna().any(axis=None)
    result.save(tmp_path / "run")
    assert (tmp_path / "run" / "report.html").exists()
    assert dpmvs_dist.load(tmp_path / "run").labels.tolist() == result.labels.tolist()
    assert own_names(pickle.dumps(result)) == {"dpmvs_dist.restore"}


def test_a_pickled_estimator_predicts(stored, table):
    estimator = joblib.load(io.BytesIO(pickled(stored, "estimator")))
    assert estimator.predict(table).tolist() == estimator.labels_.tolist()
    assert estimator.get_params()["n_clusters"] is None
    assert estimator.transform(table).shape == (30, len(estimator.result_.selected))
    assert own_names(pickle.dumps(estimator)) == {"dpmvs_dist.DPMVSClustering"}


@pytest.mark.parametrize("release", ["0.2.0", "0.5.0", "0.6.2"])
def test_an_old_pickle_needs_none_of_the_classes_that_it_names(release):
    content = pickled(Path(__file__).with_name(f"pickled-{release}"), "result")
    # Of the same length, so that the pickle stays well formed.
    renamed = content.replace(b"dpmvs_dist.posterior.result", b"dpmvs_dist.posterior.absent")
    renamed = renamed.replace(b"dpmvs_dist.followup.analysis", b"dpmvs_dist.followup.vanished")
    assert renamed != content and pickle.loads(renamed).n_clusters == 2
    assert sys.modules[posterior_module.__name__] is posterior_module
    assert "dpmvs_dist.posterior.absent" not in sys.modules
