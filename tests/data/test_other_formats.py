import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

from dpmvs_dist.errors import InputError
from tests.data.tables import column, kinds, mixed, noise, read, warned

WRITERS = {
    "parquet": lambda frame, path: frame.to_parquet(path),
    "feather": lambda frame, path: frame.to_feather(path),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "sav": pyreadstat.write_sav,
    "dta": pyreadstat.write_dta,
    "xpt": pyreadstat.write_xport,
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_every_format_gives_the_same_table_and_refuses_half_a_file(tmp_path, suffix):
    path = tmp_path / f"table.{suffix}"
    WRITERS[suffix](mixed(), path)
    assert read(path).fingerprint() == read(mixed()).fingerprint()
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(InputError, match=path.name):
        read(path)


def test_a_sheet_is_chosen_by_name_or_position_and_a_cover_is_passed_over(tmp_path):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["a survey"]}).to_excel(book, sheet_name="cover", index=False)
        noise(20).to_excel(book, sheet_name="first", index=False)
        noise(30).to_excel(book, sheet_name="second", index=False, startrow=3, startcol=2)
    assert read(path).n_rows == 20
    assert warned(read(path), '"first"', "--sheet", '"second"')
    assert read(path, sheet="second").frame.shape == read(path, sheet=3).frame.shape == (30, 3)
    with pytest.raises(InputError, match='Did you mean "second"'):
        read(path, sheet="secnod")


def test_true_numbers_in_a_sheet_ignore_the_decimal_mark_of_its_text(tmp_path):
    book = openpyxl.Workbook()
    for row in (["a", "b"], [1.234, "1,5"], [2.345, "7,5"], [3.456, "0,5"]):
        book.active.append(row)
    book.save(tmp_path / "book.xlsx")
    assert read(tmp_path / "book.xlsx").frame.iloc[0].tolist() == [1.234, 1.5]


def test_spss_labels_and_missing_codes_are_used(tmp_path):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({name: rng.choice([1.0, 2, 3, 9], 60) for name in ("pain", "hue", "ends")})
    pyreadstat.write_sav(
        frame,
        tmp_path / "t.sav",
        variable_value_labels={
            "pain": {1: "twinge", 2: "ache", 3: "agony", 9: "refused"},
            "hue": {1: "red", 2: "green", 3: "blue"},
            "ends": {1: "worst", 3: "best"},
        },
        missing_ranges={"pain": [9], "hue": [{"lo": 8, "hi": 10}], "ends": [9]},
        variable_measure={"pain": "ordinal"},
    )
    dataset = read(tmp_path / "t.sav")
    assert kinds(dataset) == {"pain": "ordinal", "hue": "nominal", "ends": "ordinal"}
    assert column(dataset, "pain").levels == ("twinge", "ache", "agony")
    assert column(dataset, "ends").levels == (1, 2, 3)
    assert (dataset.missing() == (frame == 9)).all(axis=None)
    assert column(read(tmp_path / "t.sav", ordinal="hue"), "hue").levels == ("red", "green", "blue")


def test_stata_labels_give_a_scale_its_order_and_tagged_codes_are_missing(tmp_path):
    pyreadstat.write_dta(
        pd.DataFrame({"dose": pd.Series([3, 1, 2, 1, 3, 2, "a"], dtype=object)}),
        tmp_path / "t.dta",
        variable_value_labels={"dose": {1: "low", 2: "medium", 3: "high"}},
        missing_user_values={"dose": ["a"]},
    )
    dose = column(read(tmp_path / "t.dta"), "dose")
    assert (dose.kind, dose.levels, dose.missing) == ("ordinal", ("low", "medium", "high"), 1)


def test_nullable_and_categorical_types_read_like_plain_ones():
    plain = mixed()
    expected = read(plain).fingerprint()
    assert read(plain.convert_dtypes()).fingerprint() == expected
    assert read(plain.convert_dtypes(dtype_backend="pyarrow")).fingerprint() == expected
    assert read(plain.astype({"site": "category", "length": "float32"})).fingerprint() == expected
    assert read(plain.astype(object)).fingerprint() == expected


def test_a_frames_own_types_settle_the_kind():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "size": pd.Categorical(rng.choice(["S", "M", "L"], 40), ["S", "M", "L"], ordered=True),
            "ward": pd.Categorical(rng.choice([1, 2, 3], 40)),
            "flag": pd.array([None, *rng.choice([True, False], 39)], dtype="boolean"),
            "when": pd.date_range("2020", periods=40, tz="UTC"),
            "wait": pd.to_timedelta(rng.random(40), unit="h"),
            "lists": [[row, row] for row in range(40)],
        }
    )
    dataset = read(frame)
    assert list(kinds(dataset).values())[:5] == ["ordinal", "nominal", "binary", "excluded", "continuous"]
    assert column(dataset, "size").levels == ("S", "M", "L")
    assert not column(dataset, "lists").modelled


def test_an_index_is_never_modelled():
    frame = noise(40)
    frame.index = pd.MultiIndex.from_product([["x", "y"], range(20)], names=["site", "n"])
    assert [variable.name for variable in read(frame).variables] == ["a", "b", "c"]


def test_large_whole_ids_keep_every_digit(tmp_path):
    frame = noise(5).assign(id=pd.array([2**60 + 1, 2**60 + 2, None, 4, 5], dtype="Int64"))
    frame.to_parquet(tmp_path / "t.parquet")
    assert read(tmp_path / "t.parquet").ids[1] == read(frame).ids[1] == str(2**60 + 2)


@pytest.mark.parametrize("suffix", [*WRITERS, "csv", "stata float"])
def test_a_code_and_a_limit_match_their_single_precision_forms(tmp_path, suffix):
    values = np.append(np.linspace(1, 9, 30).round(1), [99.9, 99.9, 0.3, 0.3, 0.3]).astype(np.float32)
    frame, path = pd.DataFrame({"x": values.astype(float)}), tmp_path / f"table.{suffix}"
    if suffix == "stata float":
        pd.DataFrame({"x": values}).to_stata(path := tmp_path / "table.dta", write_index=False)
    else:
        WRITERS.get(suffix, lambda frame, path: frame.to_csv(path, index=False, float_format="%.8g"))(
            frame, path
        )
    dataset = read(path, missing="99.9", lower={"x": 0.3})
    for found in (column(dataset, "x"), column(dataset.like(path), "x")):
        assert (found.missing, found.censored) == (2, 3)


def test_a_whole_code_does_not_take_its_neighbour_in_double_precision():
    frame = pd.DataFrame({"x": [99_999_999, 100_000_000, 5.5, 7, 1]})
    assert read(frame, missing=99_999_999).missing()[:, 0].tolist() == [True] + [False] * 4
    assert read(frame[1:].astype("float32"), missing=99_999_999).missing()[0, 0]


def test_a_label_finds_its_code_and_a_labelled_value_is_no_code(tmp_path):
    frame = pd.DataFrame({"ends": np.resize([1.0, 2, 3, 4, 5], 60), "days": np.resize([0.0, 1, 2, 99], 60)})
    labels = {"ends": {1: "Not at all", 4: "Very much", 5: "Don't know"}, "days": {99: "Every day"}}
    pyreadstat.write_sav(frame, tmp_path / "t.sav", variable_value_labels=labels)
    assert [warning[:13] for warning in read(tmp_path / "t.sav").warnings] == ['column "ends"']
    assert warned(read(tmp_path / "t.sav"), "--missing", "Don't know")
    dataset = read(tmp_path / "t.sav", missing="Don't know")
    assert (column(dataset, "ends").levels, column(dataset, "ends").missing) == ((1, 2, 3, 4), 12)
    assert column(dataset.like(frame), "ends").missing == 12


def test_a_weight_is_known_by_its_description(tmp_path):
    pyreadstat.write_sav(
        noise(), tmp_path / "t.sav", column_labels=["Weight (kg)", "Final survey weight", ""]
    )
    assert list(kinds(read(tmp_path / "t.sav")).values()) == ["continuous", "excluded", "continuous"]


@pytest.mark.parametrize(
    ("suffix", "form"),
    [
        *[
            ("xpt", form)
            for form in ("WORDDATE18.", "MMDDYYS10.", "E8601DA10.", "YYMMN6.", "JULIAN7.", "YEAR4.")
        ],
        ("dta", "%tm"),
        ("dta", "%-tdCCYY"),
        ("sav", "MOYR8"),
    ],
)
def test_a_date_is_known_by_its_format(tmp_path, suffix, form):
    frame = noise().assign(x=np.random.default_rng(0).integers(600, 700, 60).astype(float))
    WRITERS[suffix](frame, tmp_path / f"t.{suffix}", variable_format={"x": form})
    assert column(read(tmp_path / f"t.{suffix}"), "x").reason == "dates or times"


@pytest.mark.parametrize("bad", [1e15, -1e12])
def test_one_date_outside_the_calendar_does_not_refuse_the_file(tmp_path, bad):
    frame = noise().assign(x=np.append(1.39e10 + 86_400 * np.arange(59), bad))
    pyreadstat.write_sav(frame, tmp_path / "t.sav", variable_format={"x": "DATE11"})
    dataset = read(tmp_path / "t.sav")
    assert (dataset.n_rows, column(dataset, "x").reason) == (60, "dates or times")


@pytest.mark.parametrize(
    "form", ["mmm-yy", "dddd, mmmm d, yyyy", "[$-407]d. mmmm yyyy", "d.m.yy h:mm", "yyyy"]
)
def test_a_sheets_dates_are_set_aside_under_any_format(tmp_path, form):
    book = openpyxl.Workbook()
    book.active.append(["a", "x"])
    for row, value in enumerate(noise()["a"], 2):
        book.active.append([value, 45_000 + 9 * row])
        book.active.cell(row, 2).number_format = form
    book.save(tmp_path / "book.xlsx")
    assert column(read(tmp_path / "book.xlsx"), "x").reason == "dates or times"


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_is_read_only_if_named(tmp_path, state):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        noise(50).to_excel(book, sheet_name="old", index=False)
        noise(40).to_excel(book, sheet_name="new", index=False)
        book.sheets["old"].sheet_state = state
    assert (read(path).n_rows, read(path, sheet="old").n_rows) == (40, 50)
    assert warned(read(path), "hidden", '"old"')


def test_a_table_away_from_the_corner_of_its_sheet_keeps_its_row_numbers(tmp_path):
    frame = noise(30).astype(object)
    frame.loc[4, "b"] = "oops"
    frame.to_excel(tmp_path / "book.xlsx", index=False, startrow=3, startcol=2)
    with pytest.raises(InputError, match='"b", row 9'):
        read(tmp_path / "book.xlsx")


def test_thousands_in_a_sheets_text_are_read_as_in_a_csv_file(tmp_path):
    noise(3).assign(x=["319,076", "169,952", "230,855"]).to_excel(tmp_path / "book.xlsx", index=False)
    dataset = read(tmp_path / "book.xlsx")
    assert dataset.frame["x"][0] == 319_076
    assert warned(dataset, "--decimal")
