import bz2
import gzip
import lzma
import zipfile

import numpy as np
import pytest

from dpmvs_dist.errors import InputError
from tests.data.tables import column, kinds, mixed, noise, read, read_text, warned

CLEAN = mixed().to_csv(index=False, lineterminator="\n")
HEADER, *ROWS = CLEAN.splitlines()


def lines(*parts):
    return "\n".join(parts) + "\n"


SAVED = {
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "decimal commas": mixed().to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": mixed().to_csv(index=False, decimal=","),
    "aligned with spaces": mixed().to_string(index=False, na_rep="NA"),
    "stray spaces": CLEAN.replace(",", " , "),
    "all quoted": mixed().to_csv(index=False, quoting=1),
    "separator declared": "sep=;\n" + CLEAN.replace(",", ";"),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "blank lines": CLEAN.replace("\n", "\n\n"),
    "bare separators below": CLEAN + ",,,,,\n,,,,,\n",
    "title": lines("Survey of 2020, first wave", "", HEADER, *ROWS),
    "padded title": lines("Survey,,,,,", ",,,,,", HEADER, *ROWS),
    "export details": lines("# made by a program", "Version,2", HEADER, *ROWS),
    "group names": lines("who,size,,answers,,", HEADER, *ROWS),
    "units": lines(HEADER, ",g,mm,,,", *ROWS),
    "notes": lines(HEADER, *ROWS, "", "Source: the survey", "Masses are in grams, rounded"),
    "totals": lines(HEADER, *ROWS, "Total,1000,2.5,,,"),
    "two files joined": lines(HEADER, *ROWS[:9], HEADER, *ROWS[9:]),
    "case and spaces": CLEAN.replace("Süd", "SÜD ", 2).replace("Nord", "Ｎｏｒｄ", 1),
    **{
        f"{word} for missing": mixed().to_csv(index=False, na_rep=word) for word in ("NA", "N/A", ".", "#N/A")
    },
}


@pytest.mark.parametrize("style", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, style):
    assert read_text(tmp_path, SAVED[style]).fingerprint() == read(mixed()).fingerprint()


@pytest.mark.parametrize("style", ["title", "units", "notes", "totals", "two files joined"])
def test_no_line_is_skipped_in_silence(tmp_path, style):
    assert warned(read_text(tmp_path, SAVED[style]), "skipped line")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_usual_encodings_give_the_same_levels(tmp_path, encoding):
    dataset = read_text(tmp_path, CLEAN, encoding)
    assert column(dataset, "site").levels[0] == "Süd"
    assert warned(dataset, "--encoding") == (encoding == "cp1252")


@pytest.mark.parametrize("word", ["Genève", "São João", "µg/L", "°C", "Ærø", "don’t"])
@pytest.mark.parametrize("encoding", ["cp1252", "utf-8"])
def test_one_western_word_far_down_a_file_is_read_as_written(tmp_path, encoding, word):
    text = noise(400).assign(site=["north"] * 399 + [word]).to_csv(index=False)
    assert read_text(tmp_path, text, encoding).frame["site"][399] == word


@pytest.mark.parametrize(
    ("encoding", "words"),
    [("cp1251", "Москва Казань"), ("cp1253", "Αθήνα Πάτρα"), ("cp932", "東京 おおさか")],
)
def test_a_column_in_another_script_shows_its_code_page(tmp_path, encoding, words):
    text = noise().round(2).assign(site=words.split() * 30).to_csv(index=False)
    assert read_text(tmp_path, text, encoding).frame["site"][:2].tolist() == words.split()


def test_a_named_encoding_is_obeyed(tmp_path):
    path = tmp_path / "table.csv"
    path.write_bytes(CLEAN.replace("Süd", "南部").encode("gbk"))
    assert column(read(path, encoding="gbk"), "site").levels[0] == "南部"
    with pytest.raises(InputError, match="not utf-8"):
        read(path, encoding="utf-8")


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_compressed_files_are_read_whole_or_refused(tmp_path, module):
    path = tmp_path / "table.csv.z"
    path.write_bytes(module.compress(CLEAN.encode()))
    assert read(path).fingerprint() == read(mixed()).fingerprint()
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(InputError, match="cannot be unpacked"):
        read(path)


def test_a_zip_of_one_table_is_read(tmp_path):
    with zipfile.ZipFile(tmp_path / "table.zip", "w") as archive:
        archive.writestr("table.csv", CLEAN)
    assert read(tmp_path / "table.zip").n_rows == len(ROWS)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234.5", "12", "-0.5"], [1234.5, 12, -0.5]),
        (["1.234,5", "12", "−0,5"], [1234.5, 12, -0.5]),
        (["1\u202f234,5", "1 000", "7"], [1234.5, 1000, 7]),
        (["1'234.5", "1.5e3", "+7"], [1234.5, 1500, 7]),
        (["1,234,567", "1,234", "7"], [1234567, 1234, 7]),
        (["(2.5)", "3.5-", "$4"], None),
        (["(2.5)", "3.5-", "4"], [-2.5, -3.5, 4]),
        (["12%", "3.5 %", "40%"], [12, 3.5, 40]),
        (["70 kg", "81.5kg", "64 kg"], [70, 81.5, 64]),
        (["70 kg", "150 lb", "64 kg"], None),
        (["0.5", "50%", "0.25"], None),
        (["1.5", "2,5", "3.5"], None),
    ],
)
def test_numbers_are_read_by_their_columns_convention(tmp_path, cells, expected):
    text = lines("id;x", *(f"r{row};{cell}" for row, cell in enumerate(cells)))
    if expected is None:
        with pytest.raises(InputError, match="cannot read"):
            read_text(tmp_path, text, continuous="x")
    else:
        assert read_text(tmp_path, text).frame["x"].tolist() == expected


def test_a_doubtful_mark_follows_the_other_columns(tmp_path):
    dataset = read_text(tmp_path, "a;b\n3.750;1,5\n4.100;2,5\n950;0,5\n")
    assert dataset.frame["a"].tolist() == [3750, 4100, 950]


def test_a_doubtful_mark_with_no_other_evidence_is_asked_for(tmp_path):
    text = "a;b\n3,750;1\n4,100;5\n2,950;9\n"
    with pytest.raises(InputError, match=r'(?s)line 2: "3,750".*--decimal'):
        read_text(tmp_path, text)
    assert read_text(tmp_path, text, decimal=",").frame["a"][0] == 3.75
    assert read_text(tmp_path, text, decimal=".").frame["a"][0] == 3750


def test_one_column_of_decimal_commas_is_one_column(tmp_path):
    assert read_text(tmp_path, "x\n1,5\n2,25\n3\n4,5\n").frame["x"].tolist() == [1.5, 2.25, 3, 4.5]


@pytest.mark.parametrize("header", ['"","x","y"', '"x","y"'])
def test_row_names_from_r_become_the_id(tmp_path, header):
    dataset = read_text(tmp_path, lines(header, '"7",1.5,2.5', '"3",0.5,9.5', '"9",2.5,0.1'))
    assert dataset.ids.tolist() == ["7", "3", "9"]
    assert dataset.frame["x"].tolist() == [1.5, 0.5, 2.5]


def test_a_file_without_a_header_loses_no_row(tmp_path):
    dataset = read_text(tmp_path, "1.5,2.5\n0.5,9.5\n2.5,0.1\n")
    assert dataset.n_rows == 3
    assert warned(dataset, "--header 1")
    assert list(read_text(tmp_path, "1.5,2.5\n0.5,9.5\n2.5,0.1\n", header=1).frame) == ["1.5", "2.5"]


@pytest.mark.parametrize("header", ["0,1,2", "2018,2019,2020"])
def test_columns_may_be_named_by_numbers(tmp_path, header):
    dataset = read_text(tmp_path, lines(header, "1.5,2.5,7", "0.5,9.5,3", "2.5,0.1,1"))
    assert list(dataset.frame) == header.split(",")


@pytest.mark.parametrize("row", [0, 20, len(ROWS) - 1])
@pytest.mark.parametrize("cell", ["1O.5", "oops", "inf", "1e999", "2020-01-01"])
def test_one_bad_cell_is_an_error_with_its_line(tmp_path, row, cell):
    frame = mixed().astype({"length": object})
    frame.loc[row, "length"] = cell
    text = "Title\n" + frame.to_csv(index=False)
    with pytest.raises(InputError, match=f'(?s)"length", line {row + 3}: cannot read "{cell}".*--missing'):
        read_text(tmp_path, text)
    assert column(read_text(tmp_path, text, missing=cell), "length").missing == 2


def test_a_first_row_of_missing_codes_is_not_taken_for_units(tmp_path):
    assert read_text(tmp_path, lines(HEADER, "x1,?,?,?,f,Ost", *ROWS), missing="?").n_rows == len(ROWS) + 1


@pytest.mark.parametrize("line", ["x1,1,5,2,3,f,Ost", "x1,1,2,f,Ost", 'x1,1,2,3,f,"Ost'])
def test_a_broken_line_is_an_error_with_its_number(tmp_path, line):
    with pytest.raises(InputError, match="line 4"):
        read_text(tmp_path, lines(HEADER, *ROWS[:2], line, *ROWS[2:]))


def test_line_numbers_allow_for_cells_that_span_lines(tmp_path):
    with pytest.raises(InputError, match="line 6"):
        read_text(tmp_path, 'x,note\n1.5,"two\nlines"\n2.5,a\n3.5,b\n4.S,c\n')


@pytest.mark.parametrize(("line", "at"), [(",,,,,", 5), ("NA,NA,NA,NA,NA,NA", 40), ("x9,,,,,", 40)])
def test_a_row_with_every_cell_missing_is_kept(tmp_path, line, at):
    dataset = read_text(tmp_path, lines(HEADER, *ROWS[:at], line, *ROWS[at:]))
    assert np.flatnonzero(dataset.missing().all(axis=1)).tolist() == [at]
    assert warned(dataset, f"line {at + 2}", "kept")
    assert dataset.fingerprint() != read(mixed()).fingerprint()


def test_duplicate_blank_and_non_latin_headers_all_get_a_name(tmp_path):
    dataset = read_text(tmp_path, "x,x,,体重,x_2\n1.5,2,3,4,0\n2.5,1,7,1,8\n0.5,9,4,2,3\n")
    assert list(kinds(dataset)) == ["x", "x_3", "column_3", "体重", "x_2"]
    assert warned(dataset, '"x" repeats')


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"a,b\n", "no rows"),
        (b",,\n,,\n", "no table"),
        (bytes(range(256)), "not a text file"),
    ],
)
def test_a_file_with_no_table_is_refused(tmp_path, content, message):
    (tmp_path / "table.csv").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "table.csv")


def test_a_mistyped_path_gets_the_nearest_file(tmp_path):
    (tmp_path / "table.csv").write_text(CLEAN, encoding="utf-8")
    with pytest.raises(InputError, match=r"Did you mean .*table\.csv"):
        read(tmp_path / "tabel.csv")


@pytest.mark.parametrize("text", ['x\na\nb\n""\nb\na\n', "x,y\na,\n,c\n,\nb,\na,\n"])
def test_sparse_rows_of_text_are_not_taken_for_notes(tmp_path, text):
    assert read_text(tmp_path, text).n_rows == 5


def test_a_blank_line_in_a_table_of_one_column_is_reported(tmp_path):
    assert warned(read_text(tmp_path, "x\n1.5\n\n2.5\n4\n"), "blank lines")
