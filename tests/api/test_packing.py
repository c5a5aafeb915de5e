"""A result that is saved or pickled comes back as it was, and an estimator names nobody."""

import io
import pickle
import re

import pandas as pd
import pytest

import dpmvs_dist
from dpmvs_dist.store import manifest
from dpmvs_dist.store.run import RunFolder
from tests.api.tables import patients

pytestmark = pytest.mark.filterwarnings("ignore::dpmvs_dist.ConvergenceWarning")


def copies(result, tmp_path):
    result.save(tmp_path / "saved")
    return dpmvs_dist.load(tmp_path / "saved"), pickle.loads(pickle.dumps(result))


def test_a_settled_run_stays_finished(fit, tmp_path):
    fit(
        patients(), exclude=["diagnosis"], iterations=None, warmup=20, max_iterations=60, out=tmp_path / "run"
    )
    run = RunFolder.open(tmp_path / "run")
    described = manifest.read(run.folder)
    described["settings"]["max_iterations"] = 10_000
    manifest.write(run.folder, described)
    run.write_stop("settled")
    run.folder.delete("results/summary.json")
    for copy in copies(dpmvs_dist.load(tmp_path / "run"), tmp_path):
        assert copy.stopped == "settled" and copy._run.progress().finished


def test_a_run_that_was_stopped_in_warm_up_comes_back(fit, tmp_path):
    result = fit(patients(), exclude=["diagnosis"], iterations=None, time_limit=0.01)
    assert result.stopped == "time" and result.summary["iterations"] < result.settings.warmup
    for copy in copies(result, tmp_path):
        assert copy.stopped == "time" and copy.labels.equals(result.labels)
    assert result.impute().notna().all(axis=None)
    if result.summary["iterations"]:
        assert list(result.to_arviz().children) == ["warmup_posterior"]
    else:
        with pytest.raises(dpmvs_dist.InputError, match="no draws"):
            result.to_arviz()


def test_a_pickled_estimator_has_no_id_and_no_excluded_cell():
    table = patients().assign(name=[f"SECRET-name-{n}" for n in range(90)], income=987654.25)
    table = table.assign(patient="SECRET" + table["patient"], diagnosis="SECRET" + table["diagnosis"])
    table.index = [f"SECRET-index-{n}" for n in range(90)]
    options = {"id": "patient", "exclude": ["name", "income"], "outcome": ["diagnosis"]}
    fitted = dpmvs_dist.DPMVSClustering(chains=2, iterations=60, use_ray=False, options=options).fit(table)
    content, (files, rows) = pickle.dumps(fitted), fitted.__getstate__()["packed_"]
    tables = [pd.read_parquet(io.BytesIO(one)) for path, one in files.items() if path.endswith(".parquet")]
    assert b"SECRET" not in content
    secret = r"SECRET|987654\.25|(?<![\d.])987654"  # the income in any rounding, but not a draw's decimals
    assert not any(re.search(secret, one.to_csv()) for one in (rows, *tables))
    copy = pickle.loads(content)
    assert copy.predict_proba(table) == pytest.approx(fitted.predict_proba(table))
    assert copy.result_.labels.tolist() == fitted.result_.labels.tolist()
