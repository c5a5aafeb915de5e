"""Rows that are not cases are left out, and cases are kept; either way the user is told."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

from dpmvs_dist.errors import InputError
from tests.data.tables import kinds, noise, read, read_text, warned

BODY = (noise(30) * [2, 10, 1] + [12, 40, 5]).round(2)
NAMES = [
    f"{first} {last}"
    for first in ("Ann", "Bo", "Cy", "Di", "Ed")
    for last in ["Lee", "Roy", "Fox", "Day", "Orr", "Poe"]
]
IDS = {"numbers": range(1, 31), "codes": [f"P{row:03d}" for row in range(30)], "names": NAMES}


def line(label, values):
    return ",".join([label, *(f"{value:.2f}" for value in values)])


def table(ids, *below):
    return BODY.set_axis(pd.Index(IDS[ids], name="id")).to_csv() + "\n".join(below) + "\n"


FOOTERS = {
    "mean and sd": [line("Mean", BODY.mean()), line("SD", BODY.std())],
    "starts with n": ["N,30,30,30", line("Min", BODY.min()), line("Max", BODY.max())],
    "describe": BODY.describe().round(3).to_csv(header=False).splitlines(),
    "only sd": [line("s.d.", BODY.std())],
    "in one cell": ["Mean (SD),12.1 (2.0),40.3 (9.1),5.0 (1.0)"],
    "unlisted labels": [line("Durchschnittswert", BODY.mean()), line("Streuung", BODY.std())],
    "no label": [line("", BODY.sum())],
    "unlisted between": [line("Average", BODY.mean()), "Reference,10,40,5", line("CV%", [1, 2, 3])],
    "titled, with notes": [
        "",
        "Summary statistics,,,",
        ",a,b,c",
        line("Median", BODY.median()),
        "Source: us",
    ],
    "qualified": [line("Total (n=30)", [1, 2, 3]), line("Std. Deviation", BODY.std())],
}


@pytest.mark.parametrize("ids", IDS)
@pytest.mark.parametrize("footer", FOOTERS)
def test_summary_rows_below_a_table_are_skipped_with_their_lines(tmp_path, ids, footer):
    dataset = read_text(tmp_path, table(ids, *FOOTERS[footer]))
    pd.testing.assert_frame_equal(dataset.frame[["a", "b", "c"]], BODY)
    assert warned(dataset, "skipped line", str(31 + len(FOOTERS[footer])))


@pytest.mark.parametrize(
    ("ids", "last"),
    [
        ("names", "Max,11.5,38.2,5.1"),
        ("names", "SD,11.5,38.2,5.1"),
        ("codes", line("P030", BODY.mean())),
        ("numbers", line("31", BODY.mean())),
        ("codes", ",11.5,38.2,5.1"),
    ],
)
def test_a_last_case_that_resembles_a_summary_is_kept(tmp_path, ids, last):
    assert read_text(tmp_path, table(ids, last)).n_rows == 31


@pytest.mark.parametrize("statistics", [["min", "max"], ["count"], ["mean", "median", "min", "max", "count"]])
def test_summary_rows_without_labels_are_skipped(tmp_path, statistics):
    dataset = read_text(tmp_path, pd.concat([BODY, BODY.agg(statistics)]).to_csv(index=False))
    assert dataset.n_rows == 30 and warned(dataset, "skipped line")


def test_a_last_case_at_every_limit_or_that_repeats_the_largest_is_kept(tmp_path):
    floored, ordered = BODY.clip(BODY.quantile(0.1), axis=1), BODY.apply(np.sort)
    for body, last in ((floored, floored.agg(["min"])), (ordered, ordered[-1:])):
        assert read_text(tmp_path, pd.concat([body, last]).to_csv(index=False)).n_rows == 31


def test_no_row_of_answers_is_taken_for_a_summary(tmp_path):
    rng = np.random.default_rng(0)
    for top in (2, 3, 6) * 10:
        answers = pd.DataFrame(rng.integers(0, top, (25, 3)), columns=list("abc"))
        assert read_text(tmp_path, answers.to_csv(index=False)).n_rows == 25


def test_subtotals_among_the_rows_are_skipped_but_a_level_called_total_is_not(tmp_path):
    rows = BODY.set_axis(pd.Index(["North"] * 15 + ["South"] * 15, name="site")).to_csv().splitlines()
    dataset = read_text(
        tmp_path, "\n".join([*rows[:16], "North Total,1,2,3", *rows[16:], "South Total,1,2,3"])
    )
    assert dataset.n_rows == 30
    assert warned(dataset, "17", "subtotal")
    surgery = BODY.set_axis(pd.Index(["Partial", "Total"] * 15, name="surgery"))
    assert read_text(tmp_path, surgery.to_csv()).n_rows == 30


ANSWERS = pd.DataFrame(
    np.random.default_rng(0).choice(["Yes", "No", "Often"], (30, 3)), columns=["Q1", "Q2", "Q3"]
)
QUESTIONS = "Do you smoke?,Do you drink?,Do you run?"
IMPORT_CODES = ",".join(f'"{{""ImportId"":""QID{number}""}}"' for number in range(3))


@pytest.mark.parametrize("frame", [BODY, ANSWERS, BODY.assign(b=ANSWERS["Q1"], c=ANSWERS["Q2"])])
@pytest.mark.parametrize("below", [[QUESTIONS], [QUESTIONS, IMPORT_CODES], [IMPORT_CODES], ["-,--,-"]])
def test_rows_that_describe_the_columns_are_skipped(tmp_path, frame, below):
    header, *rows = frame.to_csv(index=False).splitlines()
    dataset = read_text(tmp_path, "\n".join([header, *below, *rows]))
    assert dataset.fingerprint() == read(frame).fingerprint()
    assert warned(dataset, "skipped line", "2")


@pytest.mark.parametrize("first", ["P,ND,ND,<LOD", "P,refused,refused,unknown"])
def test_a_first_case_without_numbers_is_no_description(tmp_path, first):
    header, *rows = table("names").splitlines()
    options = {"missing": ["refused", "unknown"], "lower": dict.fromkeys("abc", 0.1)}
    assert read_text(tmp_path, "\n".join([header, first, *rows]), **options).n_rows == 31


@pytest.mark.parametrize(
    ("tiers", "names"),
    [
        (["Who,Before,,After", ",mass,size,mass"], ["Who", "Before mass", "Before size", "After"]),
        (["Who,Before,Before,Age?", ",mass,size,"], ["Who", "Before mass", "Before size", "Age?"]),
        (["Who,Mass,,", ",2018,2019,2020"], ["Who", "Mass 2018", "Mass 2019", "Mass 2020"]),
        (["Who,Body,,Lab", ",mass,size,zinc"], ["Who", "mass", "size", "zinc"]),
        (
            ["Who,Eye,,", ",left,,right", ",near,far,near"],
            ["Who", "Eye left near", "Eye left far", "Eye right near"],
        ),
    ],
)
def test_merged_cells_give_names_from_every_header_row(tmp_path, tiers, names):
    book = openpyxl.Workbook()
    for tier in tiers:
        book.active.append([cell or None for cell in tier.split(",")])
    for code, values in zip(IDS["codes"], BODY.to_numpy().tolist(), strict=True):
        book.active.append([code, *values])
    book.save(tmp_path / "book.xlsx")
    dataset = read(tmp_path / "book.xlsx")
    assert (list(dataset.frame), dataset.n_rows) == (names, 30)
    assert dataset.like(tmp_path / "book.xlsx").fingerprint() == dataset.fingerprint()


def test_a_survey_with_its_choices_under_the_questions_keeps_every_case(tmp_path):
    rows = [
        f"{1000 + 7 * row},{answer},{'Dog' * (row % 2)},{'Cat' * (row % 3 == 0)},{20 + row % 17}"
        for row, answer in enumerate(ANSWERS["Q1"])
    ]
    top = ["Respondent ID,Do you smoke?,Which pets?,,Your age", ",Response,Dog,Cat,Response"]
    dataset = read_text(tmp_path, "\n".join(top + rows))
    assert dataset.n_rows == 30
    assert list(dataset.frame)[1:] == ["Do you smoke?", "Which pets? Dog", "Which pets? Cat", "Your age"]


@pytest.mark.parametrize(
    "first", ["?,40.5,5.5", "?,?,5.5", "<0.5,40.5,ND", ",40.5,5.5", ",40.5,", "MV,40.5,5.5"]
)
def test_a_first_row_with_missing_cells_is_not_taken_for_the_header(tmp_path, first):
    text = f"{first}\n{BODY.to_csv(index=False, header=False)}"
    dataset = read_text(tmp_path, text, missing=["?", "ND", "MV"])
    assert dataset.n_rows == 31
    assert warned(dataset, "taken as data", "--header")


def test_a_table_of_words_with_no_header_loses_no_row(tmp_path):
    assert read_text(tmp_path, ANSWERS.to_csv(index=False, header=False)).n_rows == 30
    assert list(kinds(read_text(tmp_path, ANSWERS.to_csv(index=False)))) == ["Q1", "Q2", "Q3"]


@pytest.mark.parametrize("position", [0, 2, 3])
def test_a_table_on_its_side_is_called_so(tmp_path, position):
    frame = BODY.set_axis(IDS["codes"])
    frame.insert(position, "sex", ["F", "M", "M"] * 10)
    try:
        said = " ".join(read_text(tmp_path, frame.T.to_csv()).warnings)
    except InputError as error:
        said = str(error)
    assert "on its side" in said
