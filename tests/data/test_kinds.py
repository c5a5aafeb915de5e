import numpy as np
import pandas as pd
import pytest

from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.errors import InputError
from tests.data.tables import column, kinds, mixed, noise, read, read_text, warned

RNG = np.random.default_rng(2)
NORMAL = RNG.normal(size=200)


def alone(values, name="x", **options):
    return read(pd.DataFrame({name: values}), **options)


@pytest.mark.parametrize(
    ("name", "values", "kind"),
    [
        ("x", NORMAL, "continuous"),
        ("x", NORMAL[:8], "continuous"),
        ("x", NORMAL.round(1), "continuous"),
        ("x", NORMAL.round(), "ordinal"),
        ("x", NORMAL.round() * 2.54, "ordinal"),
        ("x", NORMAL > 0, "binary"),
        ("x", RNG.choice([1, 2], 50), "binary"),
        ("x", RNG.choice(["a", "b", "c"], 50), "nominal"),
        ("ecg_code", RNG.integers(0, 5, 50), "nominal"),
        ("site_id", RNG.integers(0, 5, 50), "nominal"),
        ("mass", RNG.choice(np.arange(3000, 5000), 40, replace=False), "continuous"),
        ("mass", np.sort(RNG.choice(np.arange(3000, 5000), 40, replace=False)), "continuous"),
        ("uric_acid", RNG.choice(900, 40, replace=False), "continuous"),
        ("copy number", RNG.choice(900, 40, replace=False), "continuous"),
        ("index", NORMAL, "continuous"),
        ("x", RNG.permutation(50) + 101, "id"),
        ("PatientID", RNG.choice(10**6, 40, replace=False), "id"),
        ("Sample Number", np.tile(np.arange(30), 2), "id"),
        ("x", [f"{7 * row:04d}" for row in range(40)], "id"),
        ("x", [f"P-{row}" for row in range(40)], "id"),
        ("x", ["3/14/2021", "3/15/2021"] * 20, "excluded"),
        ("x", ["14 Mar 2021", "15 Mar 2021"] * 20, "excluded"),
        ("visit_date", RNG.integers(44000, 45000, 40), "excluded"),
        ("x", [f"seen again after {row} days" for row in range(40)], "excluded"),
        ("x", [f"town {row % 30}" for row in range(90)], "excluded"),
        ("x", [3.5] * 40, "excluded"),
        ("x", [np.nan] * 40, "excluded"),
        ("x", [1.5] + [np.nan] * 39, "excluded"),
    ],
)
def test_kind_is_inferred_with_a_reason(name, values, kind):
    found = alone(values, name).columns[0]
    assert found.kind == kind
    assert found.reason


@pytest.mark.parametrize("unit", [1, 1e-12, 1e12])
def test_a_pile_at_either_end_is_censoring_in_any_units(unit):
    dataset = alone(np.clip(NORMAL, -1.4, 1.2) * unit)
    assert (dataset.columns[0].lower, dataset.columns[0].upper) == (-1.4 * unit, 1.2 * unit)
    assert (dataset.censoring()[:, 0] == (NORMAL > 1.2).astype(int) - (NORMAL < -1.4)).all()


def test_a_floor_is_found_in_a_rounded_score():
    assert alone(np.maximum(NORMAL * 6 + 7, 0).round()).columns[0].lower == 0


def test_chance_ties_at_the_ends_are_seldom_taken_for_censoring():
    rng = np.random.default_rng(0)
    draws = [rng.normal(size=rows).round(1) for rows in (43, 150, 1000) for _ in range(40)]
    draws += [rng.integers(18, 66, rows) for rows in (43, 150, 1000) for _ in range(20)]
    assert sum(alone(values).columns[0].censored > 0 for values in draws) <= 2
    assert alone(np.append(NORMAL[:40], [-5, -5, -5])).columns[0].censored == 0


def test_a_column_set_as_continuous_is_censored_only_where_told():
    values = np.clip(NORMAL, -1.4, 1.2)
    assert alone(values, continuous="x").columns[0].censored == 0
    assert alone(values, continuous="x", upper={"x": 1.2}).columns[0].censored == (NORMAL > 1.2).sum()


def test_values_beyond_a_set_limit_are_censored_there_and_reported():
    dataset = alone(NORMAL, lower={"x": -1})
    assert dataset.values()["x"].min() == -1
    assert warned(dataset, f"{(NORMAL < -1).sum()} values beyond")


def test_marked_cells_are_censored_at_their_own_limits(tmp_path):
    dataset = read_text(tmp_path, "id;x\na;<0,5\nb;< 2\nc;1,5\nd;>100\ne;≤1\nf;\ng;3\n")
    assert dataset.censoring()[:, 0].tolist() == [-1, -1, 0, 1, -1, 0, 0]
    np.testing.assert_array_equal(dataset.values()["x"], [0.5, 2, 1.5, 100, 1, np.nan, 3])


def test_a_non_detect_needs_a_limit():
    values = ["ND"] * 30 + [f"{value:.2f}" for value in np.exp(NORMAL[:20]) + 1]
    with pytest.raises(InputError, match="--lower x=LIMIT"):
        alone(values)
    assert alone(values, lower={"x": 0.5}).columns[0].censored == 30


@pytest.mark.parametrize(
    ("values", "code"),
    [
        (NORMAL * 10 + 50, -1),
        (NORMAL * 100 + 500, 999),
        (np.exp(NORMAL) * 800, 999),
        (RNG.integers(1, 6, 200), 9),
    ],
)
def test_a_code_that_may_be_a_value_gets_a_warning_that_names_the_flag(values, code):
    coded = np.append(values, [code] * 8)
    assert warned(alone(coded), f"--missing {code}")
    assert alone(coded).columns[0].censored == 0
    assert not warned(alone(values), "--missing")
    assert alone(coded, missing=[code]).columns[0].missing == 8


@pytest.mark.parametrize("values", [[-1, 0, 1], range(-3, 4), range(1, 10), range(60, 100)])
def test_ordinary_scales_raise_no_suspicion(values):
    assert alone(np.tile(values, 10)).warnings == []


def test_a_missing_code_can_be_kept_to_one_column():
    frame = pd.DataFrame({"a": [9, 1, 2, 3.5], "b": [9, 4, 1, 2.5]})
    assert read(frame, missing="a=9").missing()[0].tolist() == [True, False]


def test_an_id_is_kept_exactly_as_written(tmp_path):
    dataset = read_text(tmp_path, "key,x\n007,1.5\n1.50,2.5\nNA,0.5\n1e3,4\n", id="key")
    assert dataset.ids.tolist() == ["007", "1.50", "NA", "1e3"]


def test_rows_are_numbered_from_one_when_there_is_no_id():
    dataset = read(noise(3))
    assert (dataset.id_name, dataset.ids.tolist()) == ("row", [1, 2, 3])


def test_ordered_text_takes_its_order_from_the_settings():
    values = ["Low", "high", "low ", "MEDIUM", "High", "low"] * 5
    assert alone(values).columns[0].levels == ("low", "MEDIUM", "High")
    dataset = alone(values, levels={"x": ["low", "medium", "high"]})
    assert kinds(dataset) == {"x": "ordinal"}
    assert dataset.codes()[:6, 0].tolist() == [0, 2, 0, 1, 2, 0]
    assert alone(values, ordinal="x").codes()[:6, 0].tolist() == [0, 2, 0, 1, 2, 0]
    with pytest.raises(InputError, match='row 4: "MEDIUM" is not among'):
        alone(values, levels={"x": ["low", "high"]})


def test_text_with_no_known_order_is_not_ordered_by_the_alphabet():
    with pytest.raises(InputError, match="--levels"):
        alone(["ache", "twinge", "agony"] * 5, ordinal="x")


def test_a_top_coded_count_can_be_ordinal():
    assert alone(["2", ">2", "0", "1"] * 5, ordinal="x").columns[0].levels == ("0", "1", "2", ">2")


def test_none_is_a_level_and_a_rare_misspelling_is_pointed_out():
    dataset = alone(["None", "female"] * 10 + ["femael"])
    assert dataset.columns[0].missing == 0
    assert warned(dataset, '"femael"', '"female"')


def test_the_log_takes_skew_away():
    values = np.exp(1.5 * NORMAL)
    logged = alone(values, log="x")
    assert logged.warnings == []
    np.testing.assert_allclose(
        logged.latent("midway").lower, alone(NORMAL).latent("midway").lower, atol=1e-12
    )


def test_the_log_allows_zeros_but_not_negative_values():
    assert column(alone([0, 4, 9, 30], log="x"), "x").shift == 2
    with pytest.raises(InputError, match="row 2: -4 has no logarithm"):
        alone([1, -4, 9, 30], log="x")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exclude": "lenght"}, 'Did you mean "length"'),
        ({"lower": {"MASS": 0}}, 'Did you mean "mass"'),
        ({"missing": "grde=9"}, 'Did you mean "grade"'),
        ({"ordinal": "grade", "nominal": "grade"}, "both ordinal and nominal"),
        ({"binary": "site"}, "has 3 values"),
        ({"continuous": "site"}, "row 1: cannot read"),
        ({"lower": {"mass": 5}, "upper": {"mass": 5}}, "not below"),
    ],
)
def test_settings_that_cannot_hold_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        read(mixed(), **options)


def test_a_later_role_replaces_an_earlier_one():
    base = ColumnOptions(exclude=["a", "b"], lower={"a": 0, "c": 1}, missing="-99")
    merged = base.overridden_by(ColumnOptions(nominal="a", lower={"c": 2}, missing=999))
    assert merged == ColumnOptions(exclude="b", nominal="a", lower={"c": 2}, missing=["999", "-99"])
