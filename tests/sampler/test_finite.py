"""The finite mixture: its moves are exact, and its chains keep their number of components."""

from dataclasses import replace

import numpy as np
import pytest

from dpmvs_dist import fit
from dpmvs_dist.data.dataset import read_dataset
from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.errors import InputError
from dpmvs_dist.model.prior import CONCENTRATION, FINITE_CONCENTRATION
from dpmvs_dist.sampler.chain import Chain
from dpmvs_dist.sampler.schedule import LIGHT
from dpmvs_dist.sampler.warmup.finite import conform
from dpmvs_dist.settings import Settings
from scripts.controls import categorical
from tests.sampler import enumeration
from tests.sampler import test_learned_geweke as geweke
from tests.sampler.harness import PRIORS, Bench, batch_errors, exact_table, only, prior_named

EVERY_MOVE = only(scan=True, splits=1, joint_splits=1, annealed=1.0, trades=3, flips=True, swaps=1)


def finite(bench, monkeypatch, exactly, smallest=1):
    monkeypatch.setattr(Bench, "model", replace(bench.model, exactly=exactly, smallest=smallest))
    bench.prior = prior_named(
        bench.name, bench.table.starts, smallest=smallest, exactly=exactly, narrow_penalty=0
    )
    bench.state.labels[:] = np.arange(len(bench.state.labels)) % exactly + 1
    return bench


@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.parametrize(("exactly", "smallest"), [(1, 1), (2, 1), (2, 2), (3, 1)])
def test_the_moves_visit_states_as_the_posterior_does(prior, exactly, smallest, monkeypatch):
    bench = finite(enumeration.tiny_bench(prior), monkeypatch, exactly, smallest)
    assert enumeration.worst_error(bench, EVERY_MOVE, 40_000) < enumeration.LIMIT


def test_enumeration_catches_a_wrong_weight(monkeypatch):
    bench = finite(enumeration.tiny_bench("adaptive"), monkeypatch, 2)
    bench.state.hyper[CONCENTRATION] *= 1.5
    assert enumeration.worst_error(bench, EVERY_MOVE, 100_000) > enumeration.LIMIT


@pytest.mark.parametrize(("alpha", "share"), [(1.0, 1 / 5), (1e-9, 20 / 137)], ids=["uniform", "vanishing"])
def test_rows_with_no_cell_move_as_the_prior_says(alpha, share, monkeypatch):
    # Two components' sizes a and 6 − a have prior odds C(6, a) Γ(a + α) Γ(6 − a + α).
    blank = np.full((6, 1), np.inf)
    bench = finite(Bench("paper", LatentTable.from_bounds(-blank, blank)), monkeypatch, 2)
    bench.state.hyper[CONCENTRATION] = alpha
    even = (bench.run(only(incomplete=True, cells=True), 100_000).labels == 1).sum(axis=1) == 3
    seen, error = batch_errors(even)
    assert abs(seen - share) < 4 * error < 0.015


def test_whole_iterations_leave_the_joint_distribution_unchanged():
    draws = geweke.joint_draws("adaptive", exactly=2, smallest=2, alpha=FINITE_CONCENTRATION)
    prior = prior_named("adaptive", geweke.STARTS, smallest=2, exactly=2, narrow_penalty=0)
    assert geweke.worst_drift("adaptive", LIGHT, draws, prior) < geweke.LIMIT
    wrong = prior._replace(log_odds=prior.log_odds + np.log(2))
    assert geweke.worst_drift("adaptive", LIGHT, draws, wrong) > geweke.LIMIT


@pytest.mark.parametrize("before", [1, 3, 30])
@pytest.mark.parametrize("spread", [0, 1], ids=["identical rows", "distinct rows"])
def test_any_start_is_brought_to_an_allowed_partition(before, spread, monkeypatch):
    rng = np.random.default_rng(0)
    bench = finite(Bench("adaptive", exact_table(spread * rng.standard_normal((30, 2)))), monkeypatch, 5, 5)
    bench.state.labels[:] = np.minimum(np.arange(30) + 1, before)
    conform(bench.state, bench.engine, bench.prior, rng)
    sizes = np.bincount(bench.state.labels)[1:]
    assert len(sizes) == 5 and sizes.min() >= 5


@pytest.fixture(scope="module")
def dataset():
    data = categorical(3, rows=60).data
    return read_dataset(data.mask(np.random.default_rng(0).random(data.shape) < 0.1))


@pytest.mark.parametrize(
    ("prior", "exactly", "warmup"),
    [("adaptive", 1, 20), ("adaptive", 5, 40), ("adaptive", 2, 0), ("paper", 4, 100)],
)
def test_every_draw_has_that_many_components_and_a_chain_resumes_exactly(dataset, prior, exactly, warmup):
    settings = Settings(seed=1, chains=1, prior=prior, exactly=exactly, warmup=warmup).resolved(dataset)
    makings = settings.latent(dataset), settings.chain_spec(dataset), 0
    chain = Chain(*makings)
    chain.advance(3)
    resumed = Chain(*makings, chain.state()).advance(200)
    assert np.array_equal(chain.advance(200).phi, resumed.phi)
    sizes = np.array([np.bincount(draw)[1:] for draw in resumed.phi])
    assert sizes.shape == (200, exactly) and sizes.min() >= 3
    weights = chain.mixture().weights
    assert weights[:-1].sum() == pytest.approx(1) and len(weights) == exactly + 1


def test_more_groups_than_the_rows_can_hold_are_refused(dataset):
    Settings(exactly=19).resolved(dataset)
    with pytest.raises(InputError, match=r"too many for 60 rows.*\nAsk for at most 19"):
        Settings(exactly=20).resolved(dataset)


@pytest.mark.filterwarnings("ignore::dpmvs_dist.ConvergenceWarning")
def test_a_fit_reports_that_many_groups_even_in_one_population():
    values = np.random.default_rng(0).standard_normal((150, 2))
    result = fit(
        values, exactly=4, seed=1, chains=2, iterations=400, warmup=40, use_ray=False, progress=False
    )
    assert result.n_clusters == 4 and sorted(result.labels.unique()) == [1, 2, 3, 4]
    assert (
        result.summary["sizes"] == result.labels.value_counts().tolist() and min(result.summary["sizes"]) >= 4
    )
    assert result.memberships.max(axis=1).mean() < 0.8
