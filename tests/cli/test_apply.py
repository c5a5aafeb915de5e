import io
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from typer.testing import CliRunner

from dpmvs_dist.cli.main import app
from dpmvs_dist.data import limits
from tests.api.tables import patients, true_clusters
from tests.cli.conftest import SHORT, invoke


def test_predict_writes_a_line_for_each_new_row(run, here):
    new = patients(12, seed=4)
    new.drop(columns="diagnosis").iloc[:, ::-1].to_csv("new.csv", index=False, sep=";")
    done = invoke(f"predict {run} new.csv --out placed/new.csv")
    placed = pd.read_csv("placed/new.csv")
    assert "8 in cluster 1, 4 in cluster 2" in done.stdout
    assert placed["patient"].tolist() == new["patient"].tolist()
    assert placed["cluster"].tolist() == true_clusters(new).tolist()


def test_predict_names_a_lacking_column_and_writes_nothing(run, here):
    patients().drop(columns="glucose").to_csv("new.csv", index=False)
    done = invoke(f"predict {run} new.csv --out placed.csv")
    assert done.exit_code == 2 and '"glucose"' in done.stderr
    assert not Path("placed.csv").exists()


def test_impute_fills_the_gaps_and_changes_no_other_cell(run, here):
    assert "Filled 5 missing cells" in invoke(f"impute {run} --out filled.csv").stdout
    filled, given = pd.read_csv("filled.csv"), pd.read_csv("patients.csv")
    assert not filled.isna().any(axis=None)
    assert_frame_equal(filled.mask(given.isna()), given)


def test_multiple_imputations_are_stacked_and_numbered(run, here):
    invoke(f"impute {run} --draws 3 --out filled.parquet")
    stacked = pd.read_parquet("filled.parquet")
    assert stacked["draw"].tolist() == [1] * 90 + [2] * 90 + [3] * 90
    assert (stacked.groupby("patient")["age"].nunique() > 1).tolist() == patients()["age"].isna().tolist()


def test_output_of_an_unconverged_run_comes_with_a_warning_that_stays_out_of_the_table(here):
    patients().rename(columns={"age": "draw"}).to_csv("table.csv", index=False)
    invoke(f"launch table.csv {SHORT} --exclude smoker --out run")
    done = invoke("impute run --draws 2 --out -")
    assert "do not rely" in done.stderr and 'not modelled: "smoker"' in done.stderr
    stacked = pd.read_csv(io.StringIO(done.stdout))
    assert (len(stacked), stacked.columns[0]) == (180, "_draw")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("predict {run} new.csv --out new.csv", "new rows are read from it"),
        ("impute {run} --out patients.csv", "name of the fitted table"),
        ("impute {run} --out {run}/data.parquet", "the run's own files"),
        ("impute {run} --out {run}/results/memberships.csv", "the run's own files"),
        ("impute {run} --out .", "it is a folder"),
        ("impute {run} --out new.csv/a.csv", "is not a folder"),
        ("impute {run} --out a.xlsx", "only CSV and Parquet"),
        ("impute {run} --out a.csv --draws 0", "--draws"),
    ],
)
def test_a_target_that_would_lose_data_or_cannot_be_written_is_refused(run, here, line, message):
    patients(12).to_csv("new.csv", index=False)
    done = invoke(line.format(run=run))
    assert done.exit_code == 2 and message in done.stderr


@pytest.mark.parametrize("out", ["placed.csv", "placed.parquet"])
def test_predict_in_batches_writes_what_it_would_at_once(run, here, monkeypatch, out):
    patients(240, seed=4).drop(columns="patient").to_csv("new.csv", index=False)
    load = pd.read_csv if out.endswith("csv") else pd.read_parquet
    invoke(f"predict {run} new.csv --out whole-{out}")
    monkeypatch.setattr(limits, "BATCH_ROWS", 100)
    done = invoke(f"predict {run} new.csv --out {out}")
    assert "Placing rows 100 to" in done.stderr and "Placed 240 rows" in done.stdout
    assert_frame_equal(load(out), load(f"whole-{out}"))


@pytest.mark.parametrize("out", ["placed.csv", "-"])
def test_a_bad_cell_in_a_late_batch_leaves_no_part_of_the_output(run, here, monkeypatch, out):
    new = patients(200).astype({"glucose": object})
    new.loc[new.index[-1], "glucose"] = "oops"
    new.to_csv("new.csv", index=False)
    monkeypatch.setattr(limits, "BATCH_ROWS", 100)
    done = invoke(f"predict {run} new.csv --out {out}")
    assert (done.exit_code, done.stdout) == (2, "") and "line 201" in done.stderr
    assert sorted(path.name for path in here.iterdir()) == ["new.csv", "patients.csv"]


def test_standard_output_is_utf8_whatever_the_consoles_encoding(run, here):
    patients(12).head(3).assign(patient=["Łukasz", "Zoë", "花子"]).to_csv("new.csv", index=False)
    done = CliRunner(charset="cp1252").invoke(app, ["predict", str(run), "new.csv", "--out", "-"])
    assert pd.read_csv(io.BytesIO(done.stdout_bytes))["patient"].tolist() == ["Łukasz", "Zoë", "花子"]
