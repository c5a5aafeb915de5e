"""Cells with meaning in their text, codes that are no values, and advice that is safe to paste."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest

from dpmvs_dist.cli.options.columns import with_flags
from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.data.meaning.scales import known_order
from dpmvs_dist.data.names import levels_flag
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.errors import InputError
from tests.data.tables import beside, column, kinds, noise, read, read_text, warned

RNG = np.random.default_rng(4)
AGES = [str(age) for age in range(60, 89)]
AMOUNTS = [f"{value:.2f}" for value in RNG.uniform(1, 9, 29)]


@pytest.mark.parametrize(
    ("cell", "limit", "side"),
    [
        *[(cell, 90, 1) for cell in ("90+", "90 +", "90 or older", "90 and over", "Over 90", "90+ years")],
        *[(cell, 18, -1) for cell in ("under 18", "Less than 18", "18 or younger")],
        *[(cell, 0.5, -1) for cell in ("<0.5 mg/L", "< 0.5µmol/L", "ND (<0.5)", "<0.5 x10^9/L")],
    ],
)
def test_a_limit_in_words_or_with_a_unit_is_censored_there(tmp_path, cell, limit, side):
    dataset = beside(tmp_path, [cell, *AGES])
    assert (dataset.values()["x"][0], dataset.censoring()[0, 2], column(dataset, "x").censored) == (
        limit,
        side,
        2,
    )


def test_a_unit_may_stand_in_every_cell_but_two_units_may_not(tmp_path):
    cells = [f"{amount} mg/dL" for amount in AMOUNTS]
    assert column(beside(tmp_path, ["<0.5", *cells]), "x").censored == 2
    with pytest.raises(InputError, match="mmol/L"):
        beside(tmp_path, ["<0.5 mmol/L", *cells])


@pytest.mark.parametrize(
    ("cell", "key"),
    [
        *[
            (cell, "lower")
            for cell in ("Not detected", "undetectable", "Below detection limit", "< LOQ", "neg")
        ],
        *[(cell, "upper") for cell in (">ULOQ", "TNTC", "above range")],
    ],
)
def test_a_word_for_beyond_a_limit_is_censored_at_the_limit_that_is_set(tmp_path, cell, key):
    cells, limit = [cell] * 27 + AMOUNTS[:3], {"lower": 0.5, "upper": 10}[key]
    with pytest.raises(InputError, match=f"--{key} x=LIMIT") as refusal:
        beside(tmp_path, cells)
    assert "--missing" not in str(refusal.value)
    assert column(beside(tmp_path, cells, **{key: {"x": limit}}), "x").censored == 54


@pytest.mark.parametrize("cell", ["3-5", "12.5 H", "~4", "4.2*", "about 5", "positive", "none", "2 weeks"])
def test_missing_is_not_advised_for_a_cell_that_says_something(tmp_path, cell):
    with pytest.raises(InputError, match="cannot read") as refusal:
        beside(tmp_path, [cell, *AMOUNTS])
    assert "--missing" not in str(refusal.value)


@pytest.mark.parametrize(
    "ends",
    [
        ("1 - Not at all", "5 - Very much"),
        ("Not at all 1", "Very much 5"),
        ("1 (never)", "5 (always)"),
        ("Poor (1)", "Excellent (5)"),
        ("1=Low", "5=High"),
        ("1 Never", "5 Always"),
        ("1. No pain", "5"),
    ],
)
def test_a_scale_with_labelled_ends_is_its_numbers_in_new_rows_too(tmp_path, ends):
    dataset = beside(tmp_path, [ends[0], "2", "3", "4", ends[1]])
    assert (column(dataset, "x").kind, dataset.values()["x"][:5].tolist()) == ("ordinal", [1, 2, 3, 4, 5])
    assert dataset.like(pd.DataFrame({"a": [0], "b": [0], "x": [ends[0]]})).values()["x"][0] == 1


@pytest.mark.parametrize(
    "scale",
    [
        "Strongly disagree|Somewhat disagree|Neither agree nor disagree|Somewhat agree|Strongly agree",
        "Extremely unlikely|Unlikely|Neutral|Likely|Extremely likely",
        "Not at all important|Slightly important|Moderately important|Very important",
        "Much worse|Somewhat worse|About the same|Somewhat better|Much better",
        "Not at all|Several days|More than half the days|Nearly every day",
        "Never|Rarely|Sometimes|Often|Always",
        "Negative|Trace|1+|2+|3+",
        "Stage I|Stage IIA|Stage IIB|Stage IV",
        "1 - Poor|2 - Fair|3 - Good|10 - Superb",
        "Under 18|18-24|25 to 34|35–44|65 or older",
        "0|1-2|3-5|6+",
        "Less than $10,000|$10,000 - $49,999|$50,000 - $99,999|$100,000 or more",
        "<20k|20-50k|50k-100k|>100k",
        "Less than 6 months|6-12 months|1-2 years|More than 2 years",
        "(0,5]|(5,10]|(10,Inf]",
        "0-4 years|5-9 years|10-14 years",
        "Under 18|18 - 24 years old|65+ years old",
    ],
)
def test_scales_and_bands_get_their_order_unasked(tmp_path, scale):
    levels = scale.split("|")
    found = column(beside(tmp_path, [levels[1], *levels[::-1]]), "x")
    assert (found.kind, found.levels) == ("ordinal", tuple(levels))


@pytest.mark.parametrize(
    "levels",
    [
        "Site 1|Site 2|Site 3",
        "1-5|3-8|9-12",
        "1-2 times a week|3-4 times a month|5-6 times a year",
        "Rarely|Seldom|Often",
        "Agree|Disagree|Other",
        "A+|B+|O-",
    ],
)
def test_levels_with_no_sure_order_get_none_and_no_advice_of_one(tmp_path, levels):
    dataset = beside(tmp_path, levels.split("|"))
    assert known_order(levels.split("|")) is None
    assert column(dataset, "x").kind == "nominal"
    assert not warned(dataset, "--levels")


def test_the_refusal_of_an_unknown_order_offers_none_to_paste(tmp_path):
    with pytest.raises(InputError, match="--levels") as refusal:
        beside(tmp_path, ["ache", "twinge", "agony"], ordinal="x")
    assert "x=" not in str(refusal.value)


@pytest.mark.parametrize("levels", [("<3", ">=3"), ("≤50", ">50"), ("Under 65", "65+")])
def test_two_sides_of_one_limit_are_binary(tmp_path, levels):
    found = column(beside(tmp_path, levels[::-1]), "x")
    assert (found.kind, found.levels) == ("binary", levels)


@pytest.mark.parametrize(
    "cells",
    [
        ["2,4", "3", "3,4", "1,3", "2", "1,2"],
        ["1,2,4", "3", "4,1", "2,3"],
        ["1;2", "3", "2;3", "1"],
        ["1 2", "3", "2 3", "1"],
        ["Fever;Cough", "Cough", "Rash;Fever", "Rash"],
        ["Dog, Cat", "Cat, Fish", "Dog", "Dog, Cat, Fish"],
        [f"{110 + row}/{60 + row % 23}" for row in range(60)],
    ],
)
def test_lists_and_pairs_are_set_aside_as_written(tmp_path, cells):
    dataset = beside(tmp_path, cells)
    assert (kinds(dataset)["x"], dataset.id_column, dataset.frame["x"][0]) == ("excluded", None, cells[0])
    assert warned(dataset, '"x"', "set aside")


@pytest.mark.parametrize(
    ("cells", "kind"),
    [
        (["Yes, often", "Yes, once", "No"], "nominal"),
        (["White, not Hispanic", "Black, not Hispanic", "Hispanic"], "nominal"),
        ([amount.replace(".", ",") for amount in AMOUNTS], "continuous"),
    ],
)
def test_a_comma_alone_makes_no_list(tmp_path, cells, kind):
    assert kinds(beside(tmp_path, cells))["x"] == kind


def test_a_code_finds_its_numbered_answer(tmp_path):
    found = column(beside(tmp_path, ["1 - Low", "2 - Mid", "3 - High", "9 - Refused"], missing=9), "x")
    assert (found.kind, found.missing) == ("ordinal", 15)


def test_an_excluded_list_stays_as_written(tmp_path):
    assert beside(tmp_path, ["2,4", "3", "3,4", "1,3"], exclude="x").frame["x"][0] == "2,4"


def test_a_list_set_as_nominal_keeps_its_text(tmp_path):
    assert "2,4" in column(beside(tmp_path, ["2,4", "3", "3,4", "1,3"], nominal="x"), "x").levels


@pytest.mark.parametrize("tick", ["Dog", "x", 1])
def test_a_ticked_or_blank_box_is_binary_once_the_user_says_so(tmp_path, tick):
    assert warned(beside(tmp_path, [tick, None, None]), "--binary x")
    dataset = beside(tmp_path, [tick, None, None], binary="x")
    assert (column(dataset, "x").missing, column(dataset, "x").counts) == (0, (40, 20))
    assert dataset.like(pd.DataFrame({"a": [0], "b": [0], "x": [None]})).codes()[0, 2] == 0


def pasted(dataset):
    """The first --missing of each warning, as a shell would pass it."""
    flags = [re.search(r"""--missing ("[^"]*"|'[^']*'|[^ ,]*[^ ,.])""", one) for one in dataset.warnings]
    return [shlex.split(found[1])[0] for found in flags if found]


@pytest.mark.parametrize(
    "word", ["Don't know", "Don’t know", "Prefer not to say", "Not applicable", "DK/Refused", "Weiß nicht"]
)
def test_a_non_answer_gets_advice_that_gives_the_scale_its_order(tmp_path, word):
    cells = ["Agree", word, "Disagree", "Strongly agree"]
    found = column(beside(tmp_path, cells, missing=pasted(beside(tmp_path, cells))), "x")
    assert (found.kind, found.levels, found.missing) == (
        "ordinal",
        ("Disagree", "Agree", "Strongly agree"),
        15,
    )


@pytest.mark.parametrize(
    ("scale", "codes"),
    [(range(4), [7, 9]), (range(1, 6), [7, 9]), (range(1, 6), [8, 9]), (range(1, 8), [9]), ([1, 2], [7])],
)
def test_one_digit_codes_above_a_scale_are_advised_only_for_their_column(scale, codes):
    frame = pd.DataFrame({"x": np.resize([*scale] * 3 + codes, 100), "glucose": np.linspace(4, 12, 100)})
    assert pasted(read(frame)) == [f"x={code}" for code in codes]


@pytest.mark.parametrize(
    "values",
    [
        [0] * 30 + [1] * 30 + [2] * 20 + [3] * 9 + [4] * 4 + [5, 7],
        [-3, -2, -1, 0, 1, 2, 4] * 9,
        ["nil", "some", "lots"] * 9,
        ["granted", "refused"] * 9,
        ["-", "+", "++"] * 9,
        np.maximum(RNG.normal(size=99), 0),
        RNG.exponential(size=99) * (RNG.random(99) < 0.7),
    ],
)
def test_real_values_are_not_called_codes(values):
    assert not warned(read(pd.DataFrame({"x": values})), "--missing")


def test_a_word_that_is_a_result_elsewhere_is_advised_only_for_its_column():
    frame = pd.DataFrame({"ward": ["north", "south", "-", "east"] * 9, "test": ["-", "+", "++"] * 12})
    assert pasted(read(frame)) == ["ward=-"]


def test_a_code_matches_the_number_that_sas_cut_to_four_bytes():
    cut = (np.array([99.9]).view(np.uint64) >> 32 << 32).view(np.float64)[0]
    frame = pd.DataFrame({"x": [cut, 99.8999, 5.5, 7]})
    assert read(frame, missing=99.9).missing()[:, 0].tolist() == [True, False, False, False]


def test_zeros_that_stand_apart_get_advice_for_their_column_alone():
    frame = noise(100).assign(bmi=np.append(RNG.normal(30, 5, 97), [0, 0, 0]), smoker=[0, 1] * 50)
    assert pasted(read(frame)) == ["bmi=0"]


def test_two_spellings_of_one_level_are_pointed_out(tmp_path):
    assert warned(beside(tmp_path, ["M", "Male", "F", "Female"]), '"M" and "Male"', '"F" and "Female"')
    assert beside(tmp_path, ["A", "AB", "B", "O"]).warnings == []


def test_named_levels_win_over_case_and_folding_is_reported(tmp_path):
    cells, levels = ["Aa", "aa", "AA"], {"x": ["aa", "Aa", "AA"]}
    assert warned(beside(tmp_path, cells), "differ only in case", "--nominal x")
    assert len(column(beside(tmp_path, cells, nominal="x"), "x").levels) == 3
    dataset = beside(tmp_path, cells, levels=levels)
    stored = Dataset.from_stored(*dataset.to_stored())
    assert (
        stored.codes()[:3, 2].tolist()
        == stored.like(tmp_path / "table.csv").codes()[:3, 2].tolist()
        == [1, 0, 2]
    )
    found = column(beside(tmp_path, cells, levels={"x": ["aa", "Aa"]}, missing="AA"), "x")
    assert (found.counts, found.missing) == ((20, 20), 20)


def test_a_named_level_wins_over_the_words_for_missing(tmp_path):
    cells = ["NA", "EU", "APAC", None]
    assert warned(beside(tmp_path, cells), '"NA"', "--nominal x --levels")
    dataset = beside(tmp_path, cells, nominal="x", levels={"x": ["NA", "EU", "APAC"]})
    assert column(dataset, "x").missing == column(dataset.like(tmp_path / "table.csv"), "x").missing == 15


def test_levels_that_hold_commas_can_be_named_in_a_flag():
    levels = ["<$1,000", 'a "b"', "c"]
    flag = shlex.split(levels_flag("x", levels))[1]
    assert with_flags(ColumnOptions(), levels=[flag]).levels == {"x": tuple(levels)}


def test_sas_zero_is_zero(tmp_path):
    tiny = beside(tmp_path, ["5.397605346934028e-79"] * 6 + AMOUNTS, log="x")
    assert tiny.fingerprint() == beside(tmp_path, ["0"] * 6 + AMOUNTS, log="x").fingerprint()


def test_a_stored_column_reads_new_rows_by_its_named_levels_and_codes():
    frame = noise(40, "a").assign(x=["NA", "EU", "APAC", "EU"] * 10, y=np.float32(99.9).item())
    fitted = read(frame.assign(y=noise(40)["b"]), levels={"x": ["NA", "EU", "APAC"]}, missing=99.9)
    assert Dataset.from_stored(*fitted.to_stored()).like(frame).missing()[0].tolist() == [False, False, True]


@pytest.mark.parametrize(
    "names",
    [
        ["WTMEC2YR", "SDMVPSU", "SDMVSTRA"],
        ["sampling_weight", "psu", "stratum"],
        ["Duration (in seconds)", "Progress", "Status", "Q3_Page Submit"],
        ["redcap_repeat_instance"],
    ],
)
def test_weights_design_and_bookkeeping_are_set_aside_unless_given_a_kind(names):
    frame = noise(names=["weight", *names])
    assert [variable.name for variable in read(frame).variables] == ["weight"]
    assert all(warned(read(frame), f'"{name}"', "set aside") for name in names)
    assert kinds(read(frame, continuous=names[0]))[names[0]] == "continuous"


def test_a_doubtful_name_alone_is_modelled():
    frame = noise(names=["status", "duration", "wt", "sample_weight"]).assign(course_complete=[0, 1, 1] * 20)
    dataset = read(frame.assign(form_complete=[2, 2, 0, 2] * 15))
    assert [variable.name for variable in dataset.variables] == list(frame)
    assert warned(dataset, "--exclude sample_weight")


@pytest.mark.parametrize("first", [45_296, 20_240_101, 1_704_067_200])
def test_numbers_that_look_like_dates_get_a_warning(first):
    assert warned(read(pd.DataFrame({"seen": first + RNG.integers(0, 28, 40)})), "dates", "--exclude seen")


@pytest.mark.parametrize("form", ["%d%b%Y:%H:%M:%S", "%A, %B %d, %Y", "%Y-W%W", "%m/%Y", "%Y年%m月%d日"])
def test_dates_in_text_are_set_aside(tmp_path, form):
    dates = pd.date_range("2020-01-06", periods=4, freq="40D")
    assert column(beside(tmp_path, [date.strftime(form) for date in dates]), "x").reason == "dates or times"


def test_a_limit_that_looks_like_a_code_is_none(tmp_path):
    assert not warned(read_text(tmp_path, "\n".join(["x", ">999", ">999", *AMOUNTS])), "--missing")
