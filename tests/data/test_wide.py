"""Tables of many columns, and tables that have their variables in rows."""

import numpy as np
import pandas as pd
import pytest

from dpmvs_dist.data import table
from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.data.reading import bulk
from dpmvs_dist.errors import InputError
from tests.data.tables import column, kinds, mixed, noise, read, read_text, warned


def every_kind(rows=40):
    """Columns that are plain, and columns that trip each rule."""
    rng, made = np.random.default_rng(0), {}
    for j in range(10):
        normal = rng.normal(size=rows)
        made |= {
            f"level{j}": (7 + normal).round(3),
            f"count{j}": rng.negative_binomial(2, 2 / (2 + 3.0**j / 3), rows),
            f"floor{j}": np.clip(normal, -0.5, 2 - j / 5).round(4),
            f"snp{j}": rng.binomial(2, j / 20, rows),
            f"holes{j}": np.where(rng.random(rows) < j / 9, np.nan, rng.poisson(3**j, rows)),
            f"coded{j}": np.where(rng.random(rows) < 0.1, (-99, 99.9, 0)[j % 3], 20 + normal.round(1)),
        }
    odd = {
        "number": np.arange(rows),
        "site_code": rng.integers(1, 4, rows),
        "visit_day": rng.integers(20_000, 21_000, rows),
        "serial": rng.integers(40_000, 41_000, rows),
        "padded": [f"{row * 7:04d}" for row in range(rows)],
        "wild": np.append(rng.normal(size=rows - 1), 500),
        "box": np.where(rng.random(rows) < 0.5, 1, np.nan),
        "limited": ["<0.5", *map(str, rng.integers(1, 90, rows - 1))],
        "word": rng.choice(["a", "b"], rows),
        "single": rng.normal(size=rows).astype(np.float32),
    }
    return pd.DataFrame(made | odd)


@pytest.mark.parametrize(
    ("written", "options"),
    [
        (None, {"missing": ["99.9"]}),
        ({"na_rep": "NA"}, {"log": ["count4", "snp5", "level1"], "missing": ["-99", "coded1=99.9"]}),
        ({"sep": ";", "decimal": ","}, {"nominal": "snp7"}),
    ],
)
def test_columns_read_in_bulk_are_those_read_one_by_one(tmp_path, monkeypatch, written, options):
    source = every_kind().drop(columns="limited" if written and "sep" in written else [])
    if written:
        source.to_csv(source := tmp_path / "t.csv", index=False, **written)
    singly, one_by_one, read_column = read(source, **options), [], table.read_column
    monkeypatch.setattr(bulk, "WIDE", 1)
    monkeypatch.setattr(table, "read_column", lambda *given: one_by_one.append(1) or read_column(*given))
    together = read(source, **options)
    assert len(one_by_one) < 30
    assert together.columns == singly.columns
    assert together.warnings == singly.warnings
    pd.testing.assert_frame_equal(together.frame, singly.frame, check_exact=True)
    assert singly.like(source).fingerprint() == singly.fingerprint()
    assert Dataset.from_stored(*together.to_stored()).fingerprint() == singly.fingerprint()


def test_a_table_too_wide_for_the_columns_view_is_read_and_only_true_copies_go():
    rng = np.random.default_rng(0)
    counts = pd.DataFrame(rng.poisson(np.exp(rng.normal(0, 3, 2100)), (30, 2100))).add_prefix("g")
    counts["level"] = rng.normal(size=30)
    dataset = read(counts.assign(doubled=2 * counts["level"] + 1))
    assert {c.name for c in dataset.columns if not c.modelled and c.reason != "constant"} == {"doubled"}
    assert len(dataset.warnings) < 45


@pytest.mark.parametrize(
    "lower_rank",
    [lambda f: f.iloc[[*range(24), *range(6)]], lambda f: f - f.groupby(np.arange(30) % 6).transform("mean")],
)
def test_no_gene_is_a_combination_of_others_where_rows_repeat_or_batches_were_removed(lower_rank):
    genes = lower_rank(noise(30, [f"g{j}" for j in range(60)])).reset_index(drop=True)
    assert len(read(genes).variables) == 60


def test_very_many_warnings_of_one_kind_are_counted():
    frame = noise(30, [f"v{j}" for j in range(45)])
    frame.iloc[:2] = -99
    about_codes = [warning for warning in read(frame).warnings if "code for missing" in warning]
    assert len(about_codes) == 3 and "42 more" in about_codes[-1]


def genes(rows=30, samples=8, names="ENSG{:05d}".format):
    rng = np.random.default_rng(0)
    values = (rng.normal(8, 3, (rows, 1)) + rng.normal(0, 0.5, (rows, samples))).round(3)
    return pd.DataFrame(values, [names(row) for row in range(rows)], [f"T{j}" for j in range(samples)])


@pytest.mark.parametrize("form", ["csv", "xlsx", "parquet", "frame"])
def test_a_transposed_table_is_the_upright_one(tmp_path, form):
    upright = genes().T.rename_axis("id") if form == "parquet" else mixed().set_index("id")
    source = upright.T
    if form != "frame":
        getattr(source, {"xlsx": "to_excel"}.get(form, f"to_{form}"))(source := tmp_path / f"t.{form}")
    assert read(source, transpose=True).fingerprint() == read(upright).fingerprint()


def test_columns_about_the_variables_are_not_cases(tmp_path):
    frame = genes().assign(Length=np.arange(30) * 7, taxonomy="k__Bacteria", T9=1.5)
    text = "# Constructed from biom file\n" + frame.rename_axis("#OTU ID").to_csv(sep="\t")
    text += "Total" + "".join(f"\t{k}" for k in range(11)) + "\n"
    dataset = read_text(tmp_path, text, transpose=True, exclude=["T9", "ENSG00003"])
    assert dataset.ids.tolist() == [f"T{j}" for j in range(8)]
    assert len(dataset.variables) == 29
    assert warned(dataset, 'left out "Length", "taxonomy"')


def test_id_picks_the_column_that_names_the_variables(tmp_path):
    text = genes().assign(hugo=[f"G{row // 2}" for row in range(30)]).to_csv()
    dataset = read_text(tmp_path, text, transpose=True, id="hugo")
    assert list(kinds(dataset))[:4] == ["id", "G0", "G0_2", "G1"] and dataset.n_rows == 8


def test_a_bad_cell_of_a_transposed_table_is_named_by_its_case(tmp_path):
    frame = genes().astype(object)
    frame.iloc[4, 2] = "1O.5"
    with pytest.raises(InputError, match='column "ENSG00004", case "T2"'):
        read_text(tmp_path, frame.to_csv(), transpose=True)


@pytest.mark.parametrize(
    ("frame", "advised"),
    [
        (genes(), True),
        (genes(names=lambda row: "ABCDEF"[row % 6] + "KLMNP"[row // 6]), True),
        (noise(30, "abcde").rename(index="x{}".format).rename_axis("gene_symbol"), True),
        (noise(30, [f"Sample{j}" for j in range(6)]), True),
        (noise(30, ["protein", *"abcde"]), False),
        (genes(names="P{:03d}".format), False),
        (genes(rows=60, samples=25).T, False),
    ],
)
def test_transposing_is_advised_where_rows_look_like_variables(frame, advised):
    assert warned(read(frame), "--transpose") == advised


def test_gct_files_have_their_samples_as_cases(tmp_path):
    old = genes().rename_axis("Name")
    old.insert(0, "Description", "na")
    text = "#1.2\n30\t8\n" + old.to_csv(sep="\t")
    assert read_text(tmp_path, text).fingerprint() == read(genes().T).fingerprint()
    assert not warned(read_text(tmp_path, text, transpose=True), "Description")
    with pytest.raises(InputError, match="announces 30 rows of 8 samples, but the file has 29"):
        read_text(tmp_path, text.rsplit("\n", 2)[0])
    new = pd.concat([pd.DataFrame([["na", *"AABBAABB"]], ["tissue"], old.columns), old]).rename_axis("id")
    new.insert(1, "entrez", range(31))
    text = "#1.3\n30\t8\t2\t1\n" + new.to_csv(sep="\t")
    dataset = read_text(tmp_path, text)
    assert dataset.fingerprint() == read(genes().T).fingerprint()
    assert dataset.frame["tissue"].tolist() == list("AABBAABB")
    assert column(read_text(tmp_path, text, binary="tissue"), "tissue").modelled


def test_new_rows_may_lie_either_way(tmp_path):
    fitted = read(genes(), transpose=True)
    genes().to_csv(tmp_path / "new.csv")
    for source in (tmp_path / "new.csv", genes(), genes().T.rename_axis("id")):
        assert fitted.like(source).fingerprint() == fitted.fingerprint()
