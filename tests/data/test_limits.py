"""Oversized tables are refused before they are read, and new rows come in batches."""

import gzip

import numpy as np
import openpyxl
import pandas as pd
import pytest
import rdata

from dpmvs_dist.data import limits
from dpmvs_dist.data.formats.opening import Opened
from dpmvs_dist.data.formats.rows.grid import Grid
from dpmvs_dist.data.raw import RawColumn
from dpmvs_dist.errors import InputError
from tests.data import test_other_formats, test_r_files
from tests.data.tables import mixed, noise, read, read_text, warned

WRITERS = test_other_formats.WRITERS | {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "csv.gz": lambda frame, path: frame.to_csv(path, index=False),
    "rds": lambda frame, path: rdata.write_rds(path, test_r_files.for_r(frame)),
}


@pytest.fixture
def unread(monkeypatch):
    admit = Opened.admit
    monkeypatch.setattr(Opened, "admit", lambda *a, **k: (admit(*a, **k), pytest.fail("it was admitted")))
    for holder in (Grid, RawColumn):
        monkeypatch.setattr(holder, "__init__", lambda *_, **__: pytest.fail("the cells were read"))


@pytest.mark.parametrize("suffix", WRITERS)
def test_every_format_is_refused_unread_past_each_limit(tmp_path, monkeypatch, unread, suffix):
    WRITERS[suffix](noise(400, "abcde"), path := tmp_path / f"table.{suffix}")
    for name, limit, message in [
        ("MAX_ROWS", 100, r"(?s)rows, and the limit is 100.*predict"),
        ("MAX_COLUMNS", 4, r"(?s)5 columns, and the limit is 4.*--exclude"),
        ("MAX_CELLS", 1000, "cells .* limit of 1,000"),
        ("MAX_BYTES", 10_000, "unpacked size"),
    ]:
        with monkeypatch.context() as patch, pytest.raises(InputError, match=message):
            patch.setattr(limits, name, limit)
            read(path)


@pytest.mark.parametrize("suffix", WRITERS)
def test_the_limit_on_rows_is_exact(tmp_path, monkeypatch, suffix):
    WRITERS[suffix](noise(50), path := tmp_path / f"table.{suffix}")
    monkeypatch.setattr(limits, "MAX_ROWS", 50)
    assert read(path).n_rows == 50
    monkeypatch.setattr(limits, "MAX_ROWS", 49)
    with pytest.raises(InputError, match="50 rows"):
        read(path)


def test_a_text_files_notes_do_not_count_as_rows(tmp_path, monkeypatch):
    text = "A title\n" + noise(500).to_csv() + "Mean,0,0,0\nSource: made up\n"
    monkeypatch.setattr(limits, "MAX_ROWS", 500)
    assert read_text(tmp_path, text).n_rows == 500
    monkeypatch.setattr(limits, "MAX_ROWS", 499)
    with pytest.raises(InputError, match="has 500 rows"):
        read_text(tmp_path, text)


def test_blank_lines_and_lines_inside_a_cell_are_not_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 50)
    text = noise(50).assign(note="a\n" * 9 + "b").to_csv(index=False) + ",,,\n" * 500 + "\n" * 500
    assert read_text(tmp_path, text).n_rows == 50


def test_a_long_line_and_a_long_cell_are_not_blamed_on_a_quotation_mark(tmp_path):
    with gzip.open(tmp_path / "t.gz", "wt") as file:
        file.write("a,b\n1,2\n" + "7" * (limits.MAX_LINE + 1))
    with pytest.raises(InputError, match="line 3: the line is longer than the limit of 4,000,000"):
        read(tmp_path / "t.gz")
    with pytest.raises(InputError, match="line 3: a cell is longer"):
        read_text(tmp_path, "a,b\n1,2\n3," + "7" * 200_000)


def test_a_sheet_is_measured_by_the_cells_that_hold_something(tmp_path):
    noise(20).to_excel(path := tmp_path / "book.xlsx", index=False)
    book = openpyxl.load_workbook(path)
    book.active["XFD1000000"].number_format = "0.0"
    book.save(path)
    assert read(path).frame.shape == (20, 3)
    book.active["XFD1000000"] = 1
    book.save(path)
    with pytest.raises(InputError, match="limit"):
        read(path)


def test_a_transposed_table_has_the_limit_on_columns_in_its_rows(tmp_path, monkeypatch, request):
    noise(400, "abcde").rename(index="g{}".format).to_csv(path := tmp_path / "genes.csv")
    monkeypatch.setattr(limits, "MAX_COLUMNS", 400)
    assert len(read(path, transpose=True).variables) == 400
    monkeypatch.setattr(limits, "MAX_COLUMNS", 399)
    with pytest.raises(InputError, match="limit is 399"):
        read(path, transpose=True)
    monkeypatch.setattr(limits, "MAX_COLUMNS", 100)
    request.getfixturevalue("unread")
    with pytest.raises(InputError, match="more variables in its rows than the limit of 100"):
        read(path, transpose=True)


@pytest.mark.parametrize("suffix", WRITERS)
def test_batches_of_new_rows_add_up_to_the_table(tmp_path, monkeypatch, suffix):
    fitted, frame = read(mixed()), mixed(400).drop(columns="id")
    frame.loc[[150, 399], "site"] = "West"
    WRITERS[suffix](frame, path := tmp_path / f"table.{suffix}")
    monkeypatch.setattr(limits, "BATCH_ROWS", 100)
    monkeypatch.setattr(limits, "MAX_ROWS", 10)
    batches = list(fitted.batches_like(path))
    assert len(batches) > 2
    np.testing.assert_array_equal(
        np.vstack([one.latent("auto").lower for one in batches]), fitted.like(frame).latent("auto").lower
    )
    assert pd.concat([one.ids for one in batches]).tolist() == list(range(1, 401))
    assert warned(batches[-1], '"West"', "2 such cells")


@pytest.mark.parametrize("rows", range(198, 263, 16))
def test_only_the_last_batch_has_a_footer(tmp_path, monkeypatch, rows):
    monkeypatch.setattr(limits, "BATCH_ROWS", 100)
    text = "A title\n" + noise(rows).to_csv() + "Mean,0,0,0\nSD,1,1,1\n"
    (tmp_path / "new.csv").write_text(text)
    assert sum(one.n_rows for one in read(noise()).batches_like(tmp_path / "new.csv")) == rows


def test_a_parquet_index_of_evenly_spaced_ids_survives_batches(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "BATCH_ROWS", 100)
    frame = noise(250).set_axis(pd.RangeIndex(1000, 1500, 2, name="id"))
    frame.to_parquet(tmp_path / "new.parquet")
    batches = read(frame).batches_like(tmp_path / "new.parquet")
    assert pd.concat([one.ids for one in batches]).tolist() == frame.index.tolist()
