"""The background's matrix work, on a table wide enough to be taken in blocks."""

from dataclasses import replace

import numpy as np

from dpmvs_dist.model.prior import TABLE_EXCESS, TABLE_SPREAD
from tests.sampler.harness import Bench, exact_table, grouped_rows, only

ROWS, COLUMNS = 60, 150


def wide_bench():
    z, labels = grouped_rows(ROWS, COLUMNS, np.random.default_rng(0))
    bench = Bench("adaptive", replace(exact_table(z), shaped=tuple(range(COLUMNS))))
    bench.state.labels[:], bench.state.selected[:] = labels, np.isin(np.arange(COLUMNS), [1, 70])
    return bench


def plain_factor(bench):
    z = bench.state.latent[:, bench.engine.work.background.order]
    centred = z.T @ z - np.outer(z.sum(axis=0), z.sum(axis=0)) / (ROWS + 1)
    return np.linalg.cholesky(centred + bench.state.hyper[TABLE_SPREAD] * np.eye(COLUMNS))


def test_the_factor_follows_new_curves_and_hyperparameters():
    bench = wide_bench()
    before = bench.state.copy()
    for _ in range(10):
        bench.run(only(shapes=8, hyperparameters=True))
        factor = np.tril(bench.engine.work.background.factor)
        np.testing.assert_allclose(factor, plain_factor(bench), atol=1e-8)
    assert (np.diff(bench.engine.work.background.order[2:]) < 0).any()
    assert bench.state.hyper[TABLE_SPREAD] != before.hyper[TABLE_SPREAD]


def test_the_drawn_precision_is_a_wisharts():
    bench = wide_bench()
    bench.run(only(parameters=True))
    drawn, order = bench.engine.work.regression, bench.engine.work.background.order
    bartlett = drawn.root @ plain_factor(bench)
    below = bartlett[2:][np.tril_indices(COLUMNS - 2, 1, COLUMNS)]
    dofs = ROWS + 2 + bench.state.hyper[TABLE_EXCESS] + np.arange(2, COLUMNS)
    assert not np.triu(bartlett, 1).any() and not bartlett[:2].any()
    assert abs(below.mean()) < 0.04 and abs(below.std() - 1) < 0.03
    assert abs(np.mean(np.diag(bartlett)[2:] ** 2 / dofs) - 1) < 0.04
    ordered = np.ix_(order, order)
    np.testing.assert_allclose(drawn.precision[ordered], drawn.root.T @ drawn.root, atol=1e-9)
    np.testing.assert_allclose(drawn.shift[order], drawn.root.T @ drawn.centres, atol=1e-9)
