import numpy as np
from scipy.special import softmax
from scipy.stats import multivariate_normal

from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.followup.short_form import Grouping, short_form
from dpmvs_dist.followup.sketch import Measurements, Sketch

MEANS = np.array([[0.0, 0.0, 0.0], [1.0, -1.0, 0.5]])
COVARIANCES = np.array([np.eye(3) + 0.5, np.diag([2.0, 0.5, 1.0]) - 0.2])


def test_exact_cells_gaps_and_a_last_range_give_the_normals_own_chances():
    sketch = Sketch(np.log([0.3, 0.7]), MEANS, COVARIANCES, [])
    lower, upper = np.array([[0.4, -np.inf, 1.0]] * 2), np.array([[0.4, np.inf, 1.0], [0.4, np.inf, np.inf]])
    laws = [
        multivariate_normal(m[[0, 2]], c[np.ix_([0, 2], [0, 2])])
        for m, c in zip(MEANS, COVARIANCES, strict=True)
    ]
    beyond = np.column_stack([np.full(9000, 0.4), 1.0005 + np.arange(9000) / 1000])
    densities = [[law.pdf([0.4, 1.0]) for law in laws], [law.pdf(beyond).sum() for law in laws]]
    placed = sketch.place(Measurements(lower, upper, np.zeros((2, 0), int)))
    np.testing.assert_allclose(placed, softmax(np.log(densities) + sketch.log_shares, axis=1), atol=1e-4)


def test_agreement_is_judged_on_rows_that_did_not_choose():
    rng = np.random.default_rng(0)
    values, groups = rng.normal(size=(100, 30)), np.eye(2)[np.arange(100) % 2]  # nothing tells them apart
    table, state = LatentTable.from_bounds(values, values), {"latent": values, "curves": np.zeros((0, 3, 2))}
    names = [f"x{j}" for j in range(30)]
    steps = short_form(table, state, Grouping(groups, np.eye(2)), np.arange(30), names, None)[0]
    assert steps["agreement"].mean() < 0.62  # on the rows that chose, the longer forms pass 0.9
