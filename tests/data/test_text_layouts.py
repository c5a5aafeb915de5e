"""Text that is not CSV: aligned columns, JSON and ARFF."""

import bz2
import json

import numpy as np
import pandas as pd
import pytest

from dpmvs_dist.data import limits
from dpmvs_dist.errors import InputError
from tests.data.tables import column, kinds, mixed, noise, read, read_text, warned


def blanks(rows=40):
    frame = (100 + 30 * noise(rows, ["weight", "glucose", "sbp", "hb"])).round(1)
    frame = frame.mask(np.random.default_rng(0).random(frame.shape) < 0.15)
    return frame.assign(town=np.resize(["New York", "Oslo", None, "Rio de Janeiro"], rows)).iloc[
        :, [0, 1, 4, 2, 3]
    ]


def aligned(frame, names=">", cells=">"):
    lines = [[f"{name:{names}16}" for name in frame]]
    lines += [[f"{'' if pd.isna(cell) else cell:{cells}16}" for cell in row] for row in frame.to_numpy()]
    return "".join("".join(line).rstrip() + "\n" for line in lines)


@pytest.mark.parametrize(
    "write",
    [
        aligned,
        lambda frame: aligned(frame, "<", "<"),
        lambda frame: aligned(frame, "<", ">"),
        lambda frame: aligned(frame).replace(".", ","),
        lambda frame: f"Table 2 of the 1998 survey\n\n{aligned(frame)}\nSource: made up in 2020\n",
        lambda frame: aligned(frame).replace("\n", "\n" + "  --------------" * 5 + "\n", 1),
        lambda frame: frame.fillna({"town": ""}).to_string(index=False, na_rep=""),
        lambda frame: frame.to_csv(index=False, sep=" "),
    ],
)
def test_a_blank_cell_between_spaces_shifts_nothing(tmp_path, write):
    assert read_text(tmp_path, write(blanks())).fingerprint() == read(blanks()).fingerprint()


def test_an_aligned_column_may_be_blank_throughout_or_filled_only_once(tmp_path):
    frame = (
        blanks().assign(glucose=np.nan, hb=[7.5] + [np.nan] * 39).rename(columns={"weight": "body weight"})
    )
    dataset = read_text(tmp_path, aligned(frame))
    pd.testing.assert_frame_equal(dataset.frame, read_text(tmp_path, frame.to_csv(index=False)).frame)


def test_one_blank_among_cells_of_equal_width_is_found(tmp_path):
    frame = (150 + 9 * noise()).round(1)
    frame.loc[30, "b"] = np.nan
    assert read_text(tmp_path, aligned(frame)).fingerprint() == read(frame).fingerprint()


def test_short_lines_between_spaces_are_refused_unless_they_are_aligned(tmp_path):
    text = "".join(
        " ".join(line.split()) + "\n" for line in aligned(blanks().drop(columns="town")).splitlines()
    )
    with pytest.raises(InputError, match=r"(?s)line 2: 2 cells.*write NA"):
        read_text(tmp_path, text)
    with pytest.raises(InputError, match=r"line 42.*does not keep to the columns"):
        read_text(tmp_path, aligned(blanks()) + "1.5 2.5 3.5 4.5 5.5 6.5 7.5 8.5 9.5\n")


@pytest.mark.parametrize("orient", ["lines", "records", "columns", "split", "table"])
def test_json_is_read_under_its_keys(tmp_path, orient):
    frame = mixed().drop(columns="id")
    how = {"orient": "records", "lines": True} if orient == "lines" else {"orient": orient}
    dataset = read_text(tmp_path, frame.to_json(**how))
    assert dataset.variables == read(frame).variables


def test_json_lines_may_nest_and_leave_keys_out_in_any_batch(tmp_path, monkeypatch):
    records = [
        {"a": a, "inner": {"b": b}, "id": 10**17 + k} for k, (a, b) in enumerate(noise(250, "ab").to_numpy())
    ]
    for record in records[120:]:
        del record["inner"]
    dataset = read_text(tmp_path, "".join(f"{json.dumps(record)}\n\n" for record in records))
    assert (column(dataset, "inner.b").missing, dataset.frame["id"][1]) == (130, str(10**17 + 1))
    monkeypatch.setattr(limits, "BATCH_ROWS", 100)
    assert [one.n_rows for one in dataset.batches_like(tmp_path / "table.csv")] == [100, 100, 50]
    with pytest.raises(InputError, match="line 3: this is not JSON"):
        read_text(tmp_path, '{"a": 1}\n{"a": 2}\n{"a": \n')


ARFF = """% made up
@RELATION 'a table'
@attribute 'body mass' REAL % in grams
@attribute ward {3, 1, 2}
@attribute kind{'big, old',"it's new",plain}
@attribute seen date "yyyy-MM-dd"
@data
"""


def test_arff_keeps_its_declared_kinds_in_dense_and_sparse_rows(tmp_path):
    rows = [f"{k * 1.37:.2f}, {k % 3 + 1}, 'it\\'s new', 2020-01-02 % note" for k in range(1, 20)]
    rows += ["?,1,plain,?", "{0 2.5, 2 plain}", "{1 2}", "7\t2\t'big, old'\t?"]
    dataset = read_text(tmp_path, ARFF + "\n".join(rows))
    assert kinds(dataset) == {
        "body mass": "continuous",
        "ward": "nominal",
        "kind": "nominal",
        "seen": "excluded",
    }
    assert dataset.frame.iloc[-4:, :3].fillna(-1).to_numpy().tolist() == [
        [-1, "1", "plain"],
        [2.5, "3", "plain"],
        [0, "2", "big, old"],
        [7, "2", "big, old"],
    ]
    assert dataset.frame["kind"][0] == "it's new"
    assert warned(read_text(tmp_path, ARFF + "\n".join(rows[:-1]) + ", {5}"), "weights")


@pytest.mark.parametrize(
    ("row", "message"),
    [("1,2,plain", "3 cells, but 4"), ("1,4,plain,?", '"4" is not a declared level'), ("{9 1}", "a sparse")],
)
def test_a_bad_arff_row_is_refused_by_its_line(tmp_path, row, message):
    with pytest.raises(InputError, match=f"line 8: {message}"):
        read_text(tmp_path, ARFF + row)


@pytest.mark.parametrize("level", [1, 5, 9])
def test_every_level_of_bzip2_is_unpacked(tmp_path, level):
    (tmp_path / "t.csv.bz2").write_bytes(bz2.compress(noise().to_csv().encode(), level))
    assert read(tmp_path / "t.csv.bz2").n_rows == 60
