"""The moves under learned shapes, weights and classes, beside their plain NumPy twins."""

from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest

from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.model.shape import COUNT, LOG_SLOPE
from dpmvs_dist.sampler.drawn_parameters import read_mixture
from dpmvs_dist.sampler.trace import LOG_LIKELIHOOD
from tests.sampler.harness import PRIORS, Bench, grouped_rows, only
from tests.sampler.learned import LearnedTwin
from tests.sampler.test_twin import MOVES

every_prior = pytest.mark.parametrize("prior", PRIORS)


def learned_bench(prior, rows):
    """Three skewed columns, with rounded, censored and missing cells; a plain one; and two classes."""
    rng = np.random.default_rng(3)
    z, labels = grouped_rows(rows, 6, rng)
    z[:, :3] = np.exp(0.8 * z[:, :3]) - 1.5
    lower, upper = z.copy(), z.copy()
    lower[::3, 0], upper[::3, 0], lower[z[:, 1] < -1, 1], upper[z[:, 1] < -1, 1] = (
        z[::3, 0] - 0.2,
        z[::3, 0] + 0.2,
        -np.inf,
        -1,
    )
    lower[1, 2], upper[1, 2] = -np.inf, np.inf
    codes = {4: np.where(rng.random(rows) < 0.7, labels - 1, -1), 5: rng.integers(2, size=rows)}
    table = LatentTable.from_bounds(lower, upper).with_classes(codes, {4: 3, 5: 2})
    bench = Bench(prior, replace(table, shaped=(0, 1, 2), origins=(np.inf, -1.5, -1.5)))
    bench.prior = bench.prior._replace(grouping_powers=bench.engine.grouping_powers())
    bench.state.labels[:], bench.state.roots[:] = labels, rng.gamma(3, 1 / 3, rows) ** 0.5
    bench.state.selected[:] = [True, False, False, True, True, False]
    return bench


def twin_of(bench):
    knots = bench.engine.shaping.knots
    return LearnedTwin(
        bench.name, bench.table, bench.state, deepcopy(bench.rng), knots, bench.prior.grouping_powers
    )


@every_prior
@pytest.mark.parametrize("move", [move for move in MOVES if move != "all"])
def test_a_move_makes_the_twins_very_draws(prior, move):
    bench = learned_bench(prior, 12)
    twin, state, visited = twin_of(bench), bench.state, set()
    for _ in range(12):
        visited.add((*twin.phi, *twin.gamma, twin.model.alpha))
        bench.run(MOVES[move])
        twin.iterate(MOVES[move])
        assert (state.labels.tolist(), state.selected.tolist()) == (twin.phi.tolist(), twin.gamma.tolist())
        assert state.hyper[2] == pytest.approx(twin.model.excess)
    assert len(visited) > 1


def test_the_scan_makes_the_twins_draws_where_its_bounds_skip_most_rows():
    bench = learned_bench("adaptive", 120)
    twin, before = twin_of(bench), bench.state.labels.copy()
    bench.run(only(scan=True))
    twin.scan()
    assert bench.state.labels.tolist() == twin.phi.tolist() != before.tolist()


@every_prior
def test_curves_are_the_twins_very_draws_and_the_likelihood_counts_their_slopes(prior):
    bench = learned_bench(prior, 40)
    twin, state = twin_of(bench), bench.state
    for _ in range(40):
        bench.run(only(shapes=1))
        twin.reshape()
        np.testing.assert_allclose(state.shapes, twin.terms)
        np.testing.assert_allclose(state.latent, twin.z, atol=1e-8)
    assert np.count_nonzero(state.shapes[:, :, 0]) >= 2
    recorded = bench.run(only(shapes=3, hyperparameters=True)).scalars[0, LOG_LIKELIHOOD]
    slopes = (bench.engine.shaping.knots.moments[:, COUNT] * state.curves[:, LOG_SLOPE, :-1]).sum()
    assert recorded == pytest.approx(
        twin_of(bench).model.log_likelihood(state.latent, state.selected, state.labels) + slopes
    )


@every_prior
def test_weights_are_the_twins_very_draws(prior):
    bench = learned_bench(prior, 12)
    state, dofs = bench.state, set()
    for _ in range(10):
        before, stream = state.copy(), bench.rng.bit_generator.state
        bench.run(only(parameters=True))  # the very θ that the move will draw
        mixture, twin = (
            read_mixture(bench.prior, state, bench.engine.layout, bench.engine.work),
            twin_of(bench),
        )
        bench.rng.bit_generator.state = stream
        bench.run(only(tails=True))
        back = np.argsort(np.r_[mixture.informative, mixture.others])
        lift = np.vstack([np.eye(len(mixture.informative)), mixture.slopes])
        offset = np.r_[np.zeros(len(mixture.informative)), mixture.intercept]
        residual = np.pad(mixture.residual, (len(mixture.informative), 0))
        laws = zip(mixture.means, mixture.covariances, strict=True)
        twin.reweigh(
            {
                m: ((offset + lift @ mu)[back], (residual + lift @ sigma @ lift.T)[np.ix_(back, back)])
                for m, (mu, sigma) in enumerate(laws, 1)
            }
        )
        np.testing.assert_allclose(np.r_[state.roots**2, state.tails], np.r_[twin.model.weights, twin.dof])
        dofs.add(before.tails[0])
    assert len(dofs) > 2
