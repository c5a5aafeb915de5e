"""Tables whose rows are not single cases."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist, squareform

from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.errors import InputError
from tests.data.tables import kinds, noise, read, read_text, warned


def patterns(name="freq", items=5):
    frame = pd.DataFrame(product([0, 1], repeat=items), columns=list("abcdefg"[:items]))
    return frame.assign(**{name: np.random.default_rng(0).geometric(0.1, len(frame))})


def test_counted_rows_are_the_table_of_their_cases():
    frame = patterns()
    frame.loc[2, "freq"] = 0
    cases = frame.loc[frame.index.repeat(frame["freq"])]
    dataset = Dataset.from_stored(*read(frame, counts="freq").to_stored())
    assert dataset.variables == read(cases.drop(columns="freq")).variables
    np.testing.assert_array_equal(dataset.values(), cases.drop(columns="freq"))
    assert dataset.ids.tolist() == (cases.index + 1).tolist()
    assert len(dataset.warnings) == 1 and warned(dataset, '"freq" is 0 in row 3')
    assert (dataset.complete(np.zeros((dataset.n_rows, 5)), "auto")["freq"] == 1).all()


def test_the_number_of_a_pattern_stays_its_id():
    dataset = read(patterns().assign(pattern=range(1, 33)), counts="freq")
    assert dataset.id_column == "pattern" and kinds(dataset)["freq"] == "excluded"
    assert read(patterns(), counts="freq", id="row").id_column == "row"


def test_memberships_of_counted_rows_have_a_line_each():
    dataset = read(pd.DataFrame({"a": [0, 1, 1], "b": [0, 0, 1], "n": [3, 3, 1]}), counts="n")
    first = np.array([0.45, 0.9, 0.45, 0.1, 0.2, 0.3, 0.7])
    cases = pd.DataFrame({"row": dataset.ids, "cluster": 2 - (first > 0.5), "p_1": first, "p_2": 1 - first})
    lines = dataset.by_source_row(cases)
    assert lines[["row", "cluster", "count"]].to_numpy().tolist() == [[1, 1, 3], [2, 2, 3], [3, 1, 1]]
    np.testing.assert_allclose(lines["p_1"], [0.6, 0.2, 0.7])


@pytest.mark.parametrize(
    ("cell", "message"),
    [(1.5, "row 5.*\n.*--weights"), (-1, "row 5"), (np.nan, "an empty cell"), (1e9, "add up to")],
)
def test_what_is_no_count_is_refused(cell, message):
    frame = patterns().astype(float)
    frame.loc[4, "freq"] = cell
    with pytest.raises(InputError, match=message):
        read(frame, counts="freq")


@pytest.mark.parametrize(
    ("frame", "advised"),
    [
        (patterns("Freq", 3), True),
        (patterns("aantal"), True),
        (patterns("n").sample(12, random_state=0), True),
        (pd.concat([patterns(), patterns()]), False),
        (patterns().drop(columns="freq"), False),
        (noise().assign(count=range(0, 180, 3)), False),
    ],
)
def test_counts_are_advised_where_no_pattern_repeats(frame, advised):
    assert warned(read(frame), "--counts") == advised


POINTS = noise(12, "abcdefgh").to_numpy()
DISTANCES, NAMES = squareform(pdist(POINTS)).round(3), [f"plot{k}" for k in range(12)]


@pytest.mark.parametrize(
    ("matrix", "what"),
    [
        (DISTANCES, "distances"),
        (np.where(np.tri(12), DISTANCES, np.nan), "distances"),
        (np.where(np.tri(12, k=-1), DISTANCES, np.nan), "distances"),
        (np.triu(DISTANCES), "distances"),
        (np.corrcoef(POINTS).round(2), "correlations"),
        (np.cov(POINTS), "covariances"),
    ],
)
@pytest.mark.parametrize("labelled", [True, False])
def test_a_matrix_of_pairs_is_named_and_no_advice_is_given_on_its_columns(tmp_path, matrix, what, labelled):
    text = pd.DataFrame(matrix, NAMES, NAMES).to_csv(index=labelled, na_rep="NA")
    dataset = read_text(tmp_path, text)
    assert warned(dataset, f"matrix of {what}") and not warned(dataset, "--missing")


def test_a_square_table_of_cases_is_no_matrix_of_pairs():
    assert not warned(read(noise(12, NAMES)), "matrix")
