import csv
import io
import unicodedata

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from dpmvs_dist.data.dataset import Dataset, read_dataset
from dpmvs_dist.data.meaning.codes import far_codes
from dpmvs_dist.data.safe import csv_text, printable
from dpmvs_dist.errors import InputError
from tests.data.tables import read_text

quick = settings(max_examples=80, derandomize=True, deadline=None, database=None)
CELLS = st.sampled_from(
    [
        "",
        "NA",
        "0",
        "1",
        "2",
        "-99",
        "1.5",
        "1,5",
        "1,234",
        "<1",
        ">2",
        "1e300",
        "1e-300",
        "inf",
        "a",
        "B",
        "b ",
        '"',
        "5%",
        "007",
        "2020-01-01",
        "Total",
        "# note",
        "id",
        "é",
        ".5",
        "1.",
        "1.e3",
        "True",
        "a b c d",
    ]
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tables")


def is_sound_or_refused(path):
    try:
        dataset = read_dataset(path)
    except InputError as error:
        return "\n" in str(error)  # the cause, then the way out
    table = dataset.latent("midway")
    same = Dataset.from_stored(*dataset.to_stored()).fingerprint() == dataset.fingerprint()
    return same and (table.lower <= table.upper).all() and (table.lower < np.inf).all()


@quick
@given(
    cents=st.lists(st.tuples(*[st.none() | st.integers(-(10**9), 10**9)] * 2), min_size=3, max_size=12),
    style=st.sampled_from(
        [(",", ".", ""), (",", ".", ","), (";", ",", "."), (";", ",", " "), ("\t", ",", "")]
    ),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    blank=st.sampled_from(["", "NA", "."]),
)
def test_numbers_come_back_as_written_in_any_style(folder, cents, style, end, encoding, blank):
    assume(not any(map(far_codes, np.array(cents, dtype=float).T / 100)))  # those are read as missing
    separator, decimal, thousands = style
    marks = str.maketrans({".": decimal, ",": thousands})
    text = io.StringIO(newline="")
    rows = [[blank if c is None else f"{c / 100:,.2f}".translate(marks) for c in row] for row in cents]
    csv.writer(text, delimiter=separator, lineterminator=end).writerows(
        [["id", "x", "y"], *([f"r{number}", *row] for number, row in enumerate(rows))]
    )
    frame = read_text(folder, text.getvalue(), encoding).frame
    np.testing.assert_array_equal(frame[["x", "y"]].astype(float), np.array(cents, dtype=float) / 100)


@quick
@given(st.data())
def test_any_grid_of_awkward_cells_is_read_soundly_or_refused(folder, data):
    pools = data.draw(st.lists(st.lists(CELLS, min_size=1, max_size=4), min_size=1, max_size=4))
    rows = data.draw(st.lists(st.tuples(*map(st.sampled_from, pools)), min_size=1, max_size=25))
    separator = data.draw(st.sampled_from(",;\t"))
    lines = [separator.join(row) for row in ["wxyz"[: len(pools)], *rows]]
    (folder / "grid.csv").write_text("\n".join(lines), encoding="utf-8")
    assert is_sound_or_refused(folder / "grid.csv")


@quick
@given(st.binary(max_size=60) | st.text('0123,;.\t\n\r" ax<-#', max_size=60).map(str.encode))
def test_any_bytes_are_read_soundly_or_refused(folder, content):
    (folder / "bytes.csv").write_bytes(content)
    assert is_sound_or_refused(folder / "bytes.csv")


@quick
@given(st.text())
def test_printable_text_holds_no_control_code(text):
    assert all(unicodedata.category(character) != "Cc" for character in printable(text))


@pytest.mark.parametrize("cell", ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", " =1", "\r=1"])
def test_a_formula_is_written_as_text(cell):
    written = csv_text(pd.DataFrame({cell: pd.Categorical([cell]), "x": [cell]}))
    cells = [cell for row in csv.reader(io.StringIO(written)) for cell in row if cell != "x"]
    assert len(cells) == 3
    assert all(cell.startswith("'") for cell in cells)


def test_ids_and_negative_numbers_are_written_as_they_are():
    frame = pd.DataFrame({"id": ["007", "-12", None], "x": [-1.5, 2, np.nan]})
    assert csv_text(frame) == "id,x\n007,-1.5\n-12,2.0\n,\n"
