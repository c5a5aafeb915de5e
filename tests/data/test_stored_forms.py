"""What a binary format says beyond its values: merged and hidden cells, categories, formats and labels."""

import struct
import zipfile
from datetime import timedelta

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
from pyarrow import feather, parquet

from dpmvs_dist.data.dataset import read_dataset
from dpmvs_dist.errors import InputError
from tests.data.tables import beside, column, kinds, mixed, noise, read, read_text, warned


def test_merged_cells_fill_their_rows_and_hidden_ones_are_reported(tmp_path):
    frame = noise(30).assign(site=np.repeat(["bog", "fen", "moor"], 10), rain=np.repeat([1.234, 2.5, 7], 10))
    frame.to_excel(path := tmp_path / "t.xlsx", index=False, startrow=1, startcol=1)
    sheet = (book := openpyxl.load_workbook(path)).active
    for top in (3, 13, 23):
        for letter in "EF":
            sheet.merge_cells(f"{letter}{top}:{letter}{top + 9}")
    sheet.row_dimensions[5].hidden = sheet.row_dimensions[40].hidden = sheet.column_dimensions["C"].hidden = (
        True
    )
    book.save(path)
    dataset = read(path)
    pd.testing.assert_frame_equal(dataset.frame, read(frame).frame)
    assert warned(dataset, "1 row of the sheet is hidden", ": 5.") and warned(dataset, "hidden", '"b"')
    assert not warned(read(path, exclude="b"), "hidden", '"b"')


def test_so_it_is_in_an_opendocument_sheet(tmp_path):
    def cell(value, more=""):
        held = (
            f'"string"><text:p>{value}</text:p>'
            if isinstance(value, str)
            else f'"float" office:value="{value}">'
        )
        return f"<table:table-cell {more} office:value-type={held}</table:table-cell>"

    rows = [f"<table:table-row>{cell('site')}{cell('a')}</table:table-row>"]
    for k in range(12):
        site = "<table:covered-table-cell/>" if k % 6 else cell("ab"[k // 6], 'table:number-rows-spanned="6"')
        hidden = 'table:visibility="filter"' * (k == 3)
        rows.append(f"<table:table-row {hidden}>{site}{cell(k * k / 7)}</table:table-row>")
    spaces = " ".join(
        f'xmlns:{one}="urn:oasis:names:tc:opendocument:xmlns:{one}:1.0"'
        for one in ("office", "table", "text")
    )
    with zipfile.ZipFile(tmp_path / "t.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest/>")
        book.writestr(
            "content.xml",
            f'<office:document-content {spaces}><office:body><office:spreadsheet><table:table table:name="s">'
            f"{''.join(rows)}</table:table></office:spreadsheet></office:body></office:document-content>",
        )
    dataset = read(tmp_path / "t.ods")
    assert dataset.frame["site"].tolist() == list("aaaaaabbbbbb") and warned(dataset, "hidden", ": 5.")


@pytest.mark.parametrize("from_pandas", [True, False])
def test_parquet_keeps_categories_that_are_numbers(tmp_path, from_pandas):
    codes = np.random.default_rng(0).permutation(90)
    frame = noise(90).assign(
        ward=pd.Categorical(np.where(codes < 5, None, codes % 4)),
        county=pd.Categorical(np.arange(90) % 18),
        stage=pd.Categorical(codes // 2, ordered=True),
    )
    table = pa.Table.from_pandas(frame)
    parquet.write_table(table if from_pandas else table.replace_schema_metadata(), tmp_path / "t.parquet")
    dataset = read(tmp_path / "t.parquet")
    assert list(kinds(dataset).values())[3:] == ["nominal", "nominal", "ordinal"]
    assert dataset.fingerprint() == read(frame).fingerprint()


@pytest.mark.filterwarnings("ignore:Feather V1")
@pytest.mark.parametrize("form", ["feather 1", "stream", "views"])
def test_the_other_layouts_of_arrow_are_read(tmp_path, form):
    table, path = (
        pa.Table.from_pandas(mixed(2000).astype(dict.fromkeys(["id", "sex", "site"], object))),
        tmp_path / "t.arrow",
    )
    if form == "feather 1":
        feather.write_feather(table, path, version=1)
    else:
        if form == "views":
            site = pa.array(table["site"].to_pylist(), pa.string_view())
            table = table.set_column(5, "site", site)
        with (pa.ipc.new_stream if form == "stream" else pa.ipc.new_file)(path, table.schema) as writer:
            writer.write(table)
    assert read(path).fingerprint() == read(mixed(2000)).fingerprint()


def catalog(name, labels):
    """A 32-bit, little-endian SAS catalog with one format for numbers."""
    size, magic = 4096, "000000000000000000000000c2ea8163b31411cfbd92080009c7318c181f1011"
    header = bytearray(bytes.fromhex(magic).ljust(1024, b"\0"))
    header[37], header[39], header[70] = 1, ord("1"), 20  # byte order, system and UTF-8
    header[196:208], header[216:224] = struct.pack("<3i", 1024, size, 4), b"9.0401M6"
    codes = b"".join(
        struct.pack("<HH6xI8x", 0, 24, k) + struct.pack(">d", -code) for k, code in enumerate(labels)
    )
    texts = b"".join(struct.pack("<8xH", len(text)) + text.encode() + b"\0" for text in labels.values())
    block = (bytes(8) + name.encode().ljust(8) + bytes(22) + struct.pack("<2i", *[len(labels)] * 2)).ljust(
        106, b"\0"
    )
    block += codes + texts
    index = (bytes(856) + b"XLSR" + struct.pack("<IH", 4, 32)).ljust(856 + 50, b"\0") + b"O"
    pages = [b"", index, b"", bytes(32) + struct.pack("<IHH8x", 0, 0, len(block)) + block]
    return bytes(header) + b"".join(page.ljust(size, b"\0") for page in pages)


@pytest.mark.parametrize("written", ["ARM.", "ARM6.", "arm12.2"])
def test_a_sas_format_finds_its_labels_whatever_its_width(tmp_path, written):
    frame = noise().assign(arm=[1.0, 2, 3] * 20)
    pyreadstat.write_xport(
        frame, path := tmp_path / "t.xpt", variable_format={"arm": written, "a": "BEST12."}
    )
    assert warned(read(path), '"arm" (ARM) is read without value labels', "--catalog")
    (tmp_path / "formats.sas7bcat").write_bytes(catalog("ARM", {1: "placebo", 2: "pill", 3: "patch"}))
    dataset = read(path)
    assert set(column(dataset, "arm").levels) == {"placebo", "pill", "patch"} and not dataset.warnings


LENGTHS = np.random.default_rng(0).integers(900, 100_000, 60)


@pytest.mark.parametrize(
    "write",
    [
        lambda s: f"{s // 60}:{s % 60:02d}",
        lambda s: f"{s // 3600}:{s // 60 % 60:02d}:{s % 60:02d}".removeprefix("0:"),
        lambda s: f"{s // 3600}h {s // 60 % 60}m {s % 60}s",
        lambda s: f"PT{s // 60}M{s % 60}S",
        lambda s: str(timedelta(seconds=int(s))),
        lambda s: str(pd.Timedelta(seconds=s)),
    ],
)
def test_durations_are_seconds_in_the_fit_and_in_new_rows(tmp_path, write):
    dataset = beside(tmp_path, [write(s) for s in LENGTHS], missing=str(LENGTHS[0]))
    assert dataset.frame["x"].tolist() == LENGTHS.tolist() and kinds(dataset)["x"] == "continuous"
    assert dataset.like(tmp_path / "table.csv").fingerprint() == dataset.fingerprint()


@pytest.mark.parametrize(
    ("name", "hours", "modelled", "advice"),
    [
        ("x", (8, 18), False, "--continuous x"),
        ("bedtime", (0, 3), False, "--continuous bedtime"),
        ("lap_time", (8, 18), True, None),
        ("x", (0, 3), True, None),
        ("x", (3, 9), True, "--exclude x"),
    ],
)
def test_times_of_day_are_told_from_durations_and_modelled_if_asked(tmp_path, name, hours, modelled, advice):
    cells = [
        f"{m // 60}:{m % 60:02d}" for m in np.random.default_rng(0).integers(*np.multiply(hours, 60), 60)
    ]
    dataset = beside(tmp_path, cells, name)
    assert column(dataset, name).modelled == modelled
    assert warned(dataset, advice) if advice else not warned(dataset, "durations")
    assert kinds(beside(tmp_path, cells, name, continuous=name))[name] == "continuous"


@pytest.mark.parametrize(
    "shown", ["sav TIME8", "sav DTIME11", "sav MTIME8", "xpt TIME8.", "xpt MMSS5.", "xlsx"]
)
def test_the_time_formats_of_other_programs_keep_their_whole_days(tmp_path, shown):
    suffix, _, form = shown.partition(" ")
    frame, path = noise().assign(x=LENGTHS.astype(float)), tmp_path / f"t.{suffix}"
    if form:
        {"sav": pyreadstat.write_sav, "xpt": pyreadstat.write_xport}[suffix](
            frame, path, variable_format={"x": form}
        )
    else:
        book = openpyxl.Workbook()
        for row in [["a", "x"], *([a, timedelta(seconds=x)] for a, x in frame[["a", "x"]].to_numpy())]:
            book.active.append(row)
        book.save(path)
    assert read(path).values()["x"].tolist() == LENGTHS.tolist()


@pytest.mark.parametrize(("wild", "rows"), [(1e12, [7]), (-1e300, [7]), (9.96921e36, [7, 9, 30])])
def test_a_wild_value_is_refused_by_its_line_with_a_way_out(tmp_path, wild, rows):
    frame = (10 + noise()).round(3)
    frame.loc[rows, "b"] = wild
    listed = read_text(tmp_path, frame.to_csv(index=False))
    with pytest.raises(InputError, match=r'column "b", line 9: .* too far') as refused:
        read_dataset(tmp_path / "table.csv")
    code = str(refused.value).split("--missing ")[1].split()[0]
    assert len(listed.variables) == 3 and read(frame, missing=code).obstacle() is None


def test_a_long_tail_is_not_wild():
    assert read(np.exp(6 * noise(300))).obstacle() is None
    assert read(noise().assign(b=lambda f: f["b"].mask(f.index == 3, 999_999))).obstacle() is None
