"""Tables that are easily taken for something else."""

import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

from dpmvs_dist.api.frames import filled_like
from dpmvs_dist.choices.latent import latent_table
from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.data.meaning.durations import seconds
from dpmvs_dist.errors import InputError
from dpmvs_dist.model.record import Model
from tests.data.tables import beside, column, kinds, noise, read, warned


@pytest.mark.parametrize("form", ["{}'{}\"", "{} ft {} in", "{}′ {}″"])
def test_feet_and_inches_are_a_length(tmp_path, form):
    heights = list(range(58, 78))
    dataset = beside(tmp_path, [form.format(*divmod(one, 12)) for one in heights])
    assert dataset.values()["x"][:20].tolist() == heights


def test_minutes_and_seconds_with_the_same_marks_stay_a_duration(tmp_path):
    times = list(range(250, 390, 7))
    dataset = beside(tmp_path, ["{}'{}\"".format(*divmod(one, 60)) for one in times])
    assert dataset.values()["x"][:20].tolist() == times


def test_an_iso_period_has_months_before_its_t_and_minutes_after():
    assert (seconds("P3M"), seconds("PT3M")) == (seconds("P1Y") / 4, 180)


@pytest.mark.parametrize("ordered", [False, True])
def test_declared_levels_that_differ_in_case_stay_apart(ordered):
    frame = noise().assign(x=pd.Categorical(["AA", "Aa", "aa"] * 20, ordered=ordered))
    dataset = read(frame)
    assert column(dataset, "x").levels == ("AA", "Aa", "aa")
    assert dataset.like(frame).fingerprint() == dataset.fingerprint()
    assert len(column(read(read(frame, exclude="x").frame), "x").levels) == 3


def test_two_facts_about_ten_hospitals_are_no_copies():
    hospital = np.arange(100) % 10
    beds = np.array([120, 340, 95, 610, 220, 480, 150, 730, 275, 390])[hospital]
    mortality = np.array([2.1, 3.4, 2.9, 2.2, 4.0, 3.1, 1.7, 3.8, 2.6, 1.9])[hospital]
    found = kinds(read(noise(100).assign(beds=beds, mortality=mortality, root_of_beds=np.sqrt(beds))))
    assert [found[name] for name in ("beds", "mortality", "root_of_beds")] == ["ordinal"] * 2 + ["excluded"]


@pytest.mark.parametrize(("dtype", "drop_first"), [(int, False), (bool, False), (int, True)])
def test_one_hot_columns_are_one_nominal_variable(dtype, drop_first):
    plain = noise(90).assign(region=np.random.default_rng(0).choice(["east", "north", "south", "west"], 90))
    frame = pd.get_dummies(plain, dtype=dtype, drop_first=drop_first)
    dataset = Dataset.from_stored(*read(frame).to_stored())
    assert [(one.name, one.kind) for one in dataset.variables if one.levels] == [("region", "nominal")]
    assert (pd.factorize(dataset.values()["region"])[0] == pd.factorize(plain["region"])[0]).all()
    assert dataset.like(frame).fingerprint() == dataset.fingerprint()


def test_imputing_fills_one_hot_columns_with_one_level():
    frame = pd.get_dummies(noise(90).assign(region=["n", "s", "w"] * 30), dtype=float)
    frame.iloc[:4, 3:] = np.nan
    dataset = read(frame)
    completed = dataset.complete(np.zeros((90, 5)), "auto")
    assert list(completed) == list(frame)
    assert (filled_like(frame, dataset, completed).iloc[:, 3:].sum(axis=1) == 1).all()


def test_a_filtered_parquet_file_does_not_get_the_ids_of_other_rows(tmp_path):
    whole = pa.Table.from_pandas(noise().set_axis(pd.RangeIndex(1000, 1060, name="patient")))
    pq.write_table(whole.filter(pc.field("a") > 0), tmp_path / "t.parquet")
    dataset = read(tmp_path / "t.parquet")
    assert dataset.ids.tolist() == list(range(1, dataset.n_rows + 1))
    assert warned(dataset, '"patient"')


@pytest.mark.parametrize("orient", ["columns", "split", "index"])
@pytest.mark.parametrize("ids", [None, "P{}".format])
def test_pandas_json_of_a_wide_frame_keeps_its_cases(tmp_path, orient, ids):
    frame = noise(8, [f"gene{j}" for j in range(20)]).round(3).rename(index=ids or int)
    frame.to_json(tmp_path / "t.json", orient=orient)
    dataset = read(tmp_path / "t.json")
    assert np.array_equal(dataset.values(), frame)
    assert ids is None or dataset.ids.tolist() == frame.index.tolist()


@pytest.mark.parametrize("orient", ["columns", "index"])
def test_json_whose_keys_do_not_tell_cases_from_variables_says_so(tmp_path, orient):
    noise(8, "abcdefghij").set_axis(list("stuvwxyz")).to_json(tmp_path / "t.json", orient=orient)
    assert warned(read(tmp_path / "t.json"), "--transpose")


def test_a_case_of_missing_words_does_not_turn_pandas_json_sideways(tmp_path):
    frame = noise(30, "abcd").round(3).astype(object)
    frame.iloc[5] = "n/a"
    frame.to_json(tmp_path / "t.json")
    assert [one.name for one in read(tmp_path / "t.json").variables] == list("abcd")


def test_a_new_value_far_off_a_scale_is_missing_and_a_near_one_its_last_step():
    frame = noise(80).assign(x=np.arange(80) % 8)
    new = read(frame).like(frame[:3].assign(x=[500, 8, 3]))
    assert new.values()["x"].fillna(-1).tolist() == [-1, 7, 3]
    assert warned(new, "500")


def test_counts_beside_measurements_are_refused_and_beside_bins_are_not():
    counts = np.random.default_rng(0).integers(1, 9, 60)
    assert "--weights freq" in read(noise().assign(freq=counts), counts="freq").obstacle()
    binned = (noise(3000, "ab") * 3).round().value_counts().rename("freq").reset_index()
    assert read(binned, counts="freq").obstacle() is None


@pytest.mark.parametrize(("name", "highest"), [("pidnum", 10**6), ("x", 1500), ("x", 10**6)])
def test_a_different_whole_number_in_every_row_is_not_modelled_in_silence(name, highest):
    numbers = np.random.default_rng(0).choice(highest, 400, replace=False)
    dataset = read(noise(400).assign(**{name: numbers}))
    assert dataset.id_column == name or warned(dataset, f"--id {name}")


def test_zeros_beside_missing_cells_raise_no_numerical_warning():
    frame = noise(80).assign(x=np.maximum(noise(80, seed=1)["a"], 0).mask(np.arange(80) % 9 == 0))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert latent_table(Model(), read(frame.assign(y=frame["b"] ** 2, z=np.exp(frame["c"])))).shaped


@pytest.mark.parametrize(
    ("fitted", "new"), [([1, 2], [0, 1]), ([1, 2, 3, 4, 5], [0, 1, 2, 3, 4]), (["F", "M"], ["woman", "man"])]
)
def test_new_rows_in_another_coding_are_refused_by_their_columns(fitted, new):
    rng = np.random.default_rng(0)
    first, second = (noise(80).assign(x=rng.choice(own, 80), y=rng.choice(own, 80)) for own in (fitted, new))
    with pytest.raises(InputError, match=r'"x".*"y"'):
        read(first).like(second)


@pytest.mark.parametrize(
    ("name", "fitted", "new"),
    [
        ("x", [1, 2, 3], [1, 2, 3, 4]),
        ("x", [1, 2, 3], [3]),
        ("grade", [2, 3], [3, 4]),
        ("site", "ab", "cd"),
        ("x", ["mild", "moderate"], ["moderate", "severe"]),
    ],
)
def test_a_cohort_with_other_levels_of_the_same_coding_is_read(name, fitted, new):
    first, second = (noise().assign(**{name: np.resize(list(own), 60)}) for own in (fitted, new))
    assert read(first).like(second).n_rows == 60


def test_rankings_are_no_shares():
    ranks = pd.DataFrame(np.argsort(noise(100, "abcdef").to_numpy()) + 1, columns=list("abcdef"))
    dataset = read(ranks)
    assert len(dataset.variables) == 6
    assert not warned(dataset, "shares") and not dataset.suspects()
