"""Each trace of a table's making is found, is matched to its group, and is not found where it is not."""

import numpy as np
import pandas as pd
import pytest

from dpmvs_dist.data.dataset import read_dataset
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.posterior.separation.artefacts import counted_once, explained
from dpmvs_dist.posterior.separation.verdicts import separate
from dpmvs_dist.settings import Settings
from dpmvs_dist.study.simulation.cases import simulate
from scripts import controls

ROWS = 240
ODD = np.arange(ROWS) % 6 == 0


def patients(rows=ROWS):
    normals = np.random.default_rng(3).standard_normal((rows, 4))
    values = normals * [0.9, 15, 0.4, 11] + [5.5, 130, 37, 75]
    return pd.DataFrame(values, columns=["glucose", "sbp", "temp", "weight"]).round(2)


def items(levels=5):
    rng = np.random.default_rng(4)
    trait = (rng.standard_normal((ROWS, 1)) / 2 + rng.standard_normal((ROWS, 12))) * levels / 5
    return pd.DataFrame((trait + (levels + 1) / 2).round().clip(1, levels)).add_prefix("q")


def claims(frame, labels, **options):
    dataset = read_dataset(frame, ColumnOptions(**options))
    labels, found = np.asarray(labels), dataset.suspects()
    table = Settings(categories="probit").latent(dataset)
    rows = counted_once(found, labels, np.ones(len(labels), dtype=bool))
    separation = separate(table, range(table.n_variables), labels, rows)
    entries = explained(found, labels, separation, [column.name for column in dataset.variables])
    return [(entry["cluster"], entry["cause"], entry["columns"], entry["rows"]) for entry in entries]


def warnings_of(frame, **options):
    return "\n".join(read_dataset(frame, ColumnOptions(**options)).warnings)


@pytest.mark.parametrize(("fill", "places"), [("mean", 6), ("mean", 2), ("median", 2)])
def test_a_filled_in_value_is_named_with_the_flag_that_undoes_it(fill, places):
    frame = patients()
    value = round(frame["glucose"][~ODD].agg(fill), places)
    frame.loc[ODD, "glucose"] = value
    rows = int((frame["glucose"] == value).sum())
    assert claims(frame, ODD + 1) == [(2, "filled_value", ["glucose"], 40)]
    assert f"{rows} rows hold" in warnings_of(frame) and f"--missing glucose={value}" in warnings_of(frame)
    assert read_dataset(frame, ColumnOptions(missing=f"glucose={value}")).missing().sum() == rows


def test_items_filled_with_their_means_are_named_together():
    frame = items()
    frame.loc[ODD, ["q1", "q2"]] = frame.loc[~ODD, ["q1", "q2"]].mean().round(3).to_numpy()
    assert claims(frame, ODD + 1) == [(2, "filled_value", ["q1", "q2"], 40)]


def test_rounding_to_tens_is_no_filled_value():
    frame = patients().round({"sbp": 0})
    frame["sbp"] = frame["sbp"].where(ODD, frame["sbp"].round(-1))
    assert read_dataset(frame).suspects() == []


@pytest.mark.parametrize(
    ("column", "factor", "offset"),
    [("temp", 1.8, 32), ("glucose", 18, 0), ("weight", 2.2046, 0), ("sbp", 0.001, 0)],
)
def test_a_second_unit_is_named(column, factor, offset):
    frame = patients()
    frame.loc[ODD, column] = frame.loc[ODD, column] * factor + offset
    ((group, cause, columns, rows),) = claims(frame, ODD + 1)
    assert (group, cause, columns) == (2, "two_units", [column]) and rows >= 38
    assert f'"{column}" seems to be in another unit' in warnings_of(frame)


@pytest.mark.parametrize("ends", [(480, 1080), (0, 180), (1, 1000)])
def test_a_flat_column_in_few_rows_is_in_one_unit(ends):
    flat = pd.DataFrame(np.random.default_rng(0).integers(*ends, (60, 40))).add_prefix("x")
    assert [suspect.fact for suspect in read_dataset(flat).suspects()] == []


def test_a_kind_that_differs_in_other_columns_too_is_no_second_unit():
    frame = patients()
    frame.loc[ODD, ["glucose", "sbp"]] *= [10, 1.3]
    assert claims(frame, ODD + 1) == []


def test_one_answer_throughout_is_named_whichever_it_is():
    frame = items()
    frame[ODD] = np.resize([3, 4, 3, 5], (40, 1)).repeat(12, axis=1)
    assert claims(frame, ODD + 1) == [(2, "same_answer", list(frame), 40)]
    assert "40 rows give one answer throughout" in warnings_of(frame)


def test_people_without_symptoms_are_not_answering_alike():
    frame = (items(7) - 4).clip(0)
    frame[ODD] = (np.random.default_rng(0).random((40, 12)) < 0.06).astype(int)
    assert claims(frame, ODD + 1) == []


def test_answering_in_extremes_is_named_but_holding_extreme_views_is_not():
    frame = items(7)
    frame[ODD] = np.where(frame[ODD] + np.random.default_rng(0).normal(0, 1, (40, 12)) > 4, 7, 1)
    assert [claim[:2] for claim in claims(frame, ODD + 1)] == [(2, "extreme_answers")]
    frame[ODD] = np.resize([1, 7], (40, 12))
    assert claims(frame, ODD + 1) == []


def sliced(frame):
    return pd.qcut(frame["sbp"], 3, labels=False).to_numpy() + 1


def test_groups_of_repeats_are_named_but_real_kinds_with_repeats_are_not():
    frame = pd.concat([patients(80)] * 3, ignore_index=True)
    assert {claim[1] for claim in claims(frame, sliced(frame))} == {"repeated_rows"}
    second = np.arange(ROWS) % 2
    assert (
        claims(frame.assign(sbp=frame["sbp"] + 120 * second, temp=frame["temp"] + 3 * second), second + 1)
        == []
    )


@pytest.mark.parametrize(
    ("name", "ids"), [("subject_id", "S{:03}".format), ("mouse", int), ("who", "n{}".format)]
)
def test_visits_of_one_id_are_named(name, ids):
    cases = patients(40).loc[np.arange(ROWS) // 6].reset_index(drop=True)
    frame = cases + np.random.default_rng(0).normal(0, 0.2, cases.shape) * cases.std().to_numpy()
    frame[name] = [ids(row // 6) for row in range(ROWS)]
    assert {claim[:2] for claim in claims(frame, sliced(cases))} == {(k, "repeated_ids") for k in (1, 2, 3)}
    assert "40 ids" in warnings_of(frame) and "have 6 rows each" in warnings_of(frame)


@pytest.mark.parametrize("name", [".imp", "_Imputation_", "copy"])
def test_stacked_imputations_are_named(name):
    rng, cases = np.random.default_rng(0), patients(60)
    missing = rng.random(cases.shape) < 0.15
    copies = [cases.mask(missing, cases.sample(frac=1, random_state=k).to_numpy()) for k in range(4)]
    frame = pd.concat(copies, ignore_index=True).assign(**{name: np.arange(ROWS) // 60 + 1})
    found = claims(frame, np.tile(sliced(cases), 4))
    assert {(claim[1], *claim[2]) for claim in found} == {("stacked_imputations", name)}
    assert "4 stacked imputations of the same 60 rows" in warnings_of(frame)


@pytest.mark.parametrize("options", [{}, {"exclude": "assay_batch"}])
def test_batches_are_named_whether_fitted_or_not(options):
    frame = patients().assign(assay_batch=np.where(ODD, "B", "A"))
    frame.loc[ODD, ["glucose", "sbp"]] += [4, 60]
    assert [claim[:3] for claim in claims(frame, ODD + 1, **options)] == [
        (k, "batch", ["assay_batch"]) for k in (1, 2)
    ]
    assert "seems to name batches" in warnings_of(frame, **options)


@pytest.mark.parametrize(
    ("name", "levels"), [("diagnosis", ODD), ("tumour_site", ODD), ("site", np.arange(ROWS) // 60)]
)
def test_a_diagnosis_or_an_unrelated_site_explains_nothing(name, levels):
    frame = patients().assign(**{name: levels.astype(str)})
    frame.loc[ODD, ["glucose", "sbp"]] += [4, 60]
    assert claims(frame, ODD + 1, exclude=name) == []


def test_a_pattern_of_missing_cells_is_named_unless_a_gap_parts_its_rows():
    frame = patients()
    frame.loc[ODD, "temp"] = np.nan
    frame.loc[ODD, "sbp"] += 20
    assert claims(frame, ODD + 1) == [(2, "missing_pattern", ["temp"], 40)]
    frame.loc[ODD, "sbp"] += 120
    assert claims(frame, ODD + 1) == []


@pytest.mark.parametrize(("total", "places"), [(100, 0), (1, 2), (24, 1)])
def test_one_of_a_set_of_rounded_shares_is_set_aside(total, places):
    shares = total * np.random.default_rng(0).dirichlet([9, 12, 6, 2], ROWS)
    frame = pd.DataFrame(shares.round(places), columns=list("abcd")).join(patients())
    dataset = read_dataset(frame)
    assert len(dataset.variables) == 7 and f"sum to {total}" in "".join(dataset.warnings)


def test_layers_of_rounded_shares_are_named_if_all_are_fitted():
    frame = pd.DataFrame(
        (100 * np.random.default_rng(0).dirichlet([9, 12, 6, 2], ROWS)).round(), columns=list("abcd")
    )
    found = claims(frame, (frame.sum(axis=1) != 100) + 1, continuous=list("abcd"))
    assert {claim[1] for claim in found} == {"fixed_sum"}


@pytest.mark.parametrize("case", ["1a", "1d", "2d", "clinic"])
def test_the_simulated_groups_are_no_artefacts(case):
    table = simulate(case, 1)
    assert claims(table.data, table.labels, **table.options.model_dump()) == []


@pytest.mark.parametrize("shape", controls.SHAPES)
def test_plain_populations_draw_no_warning(shape):
    found = read_dataset(controls.shaped_noise(shape, 300, True).data).suspects()
    assert [suspect.fact for suspect in found if suspect.warn] == []
