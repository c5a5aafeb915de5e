"""A chain's draws depend on the table, the seed and its number alone."""

from dataclasses import replace

import numpy as np
import pytest

from dpmvs_dist.data.dataset import read_dataset
from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.model.prior import CONCENTRATION
from dpmvs_dist.model.record import Model
from dpmvs_dist.sampler.chain import Chain
from dpmvs_dist.sampler.records import FIXED_PLAN, ChainSpec, Draws
from dpmvs_dist.sampler.schedule import Schedule
from dpmvs_dist.sampler.trace import N_COMPONENTS
from dpmvs_dist.settings import Settings
from scripts.controls import categorical
from tests.sampler.harness import PRIORS, Bench, exact_table, only


@pytest.fixture(scope="module")
def table():
    data = categorical(3, rows=60).data
    return read_dataset(data.mask(np.random.default_rng(0).random(data.shape) < 0.1)).latent("auto")


def as_lists(draws):
    return [array.tolist() for array in (draws.iteration, draws.gamma, draws.phi, *draws.scalars.values())]


@pytest.mark.parametrize("categories", ["classes", "probit"])
@pytest.mark.parametrize("segment", [1, 64])
def test_a_chain_that_learns_shapes_is_rebuilt_at_any_point_too(categories, segment):
    data = categorical(3, rows=60).data.round(1)
    dataset = read_dataset(data.mask(np.random.default_rng(0).random(data.shape) < 0.1))
    settings = Settings(seed=5, warmup=70, categories=categories).resolved(dataset)
    table, spec, parts, state = settings.latent(dataset), settings.chain_spec(dataset), [], None
    for _ in range(0, 128, segment):
        chain = Chain(table, spec, 1, state)
        parts.append(chain.advance(segment))
        state = chain.state()
    unbroken = Chain(table, spec, 1)
    assert as_lists(Draws.join(parts)) == as_lists(unbroken.advance(128))
    assert state["shapes_seen"].any() and np.array_equal(
        state["shapes_seen"], unbroken.state()["shapes_seen"]
    )


@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.parametrize("segment", [1, 7, 64])
def test_a_chain_rebuilt_from_its_state_at_any_point_makes_the_same_draws(table, prior, segment):
    spec = ChainSpec(seed=5, warmup=150, model=Model.named(prior), sampling=FIXED_PLAN, thin=2)
    parts, state = [], None
    for _ in range(0, 200, segment):
        chain = Chain(table, spec, 1, state)
        parts.append(chain.advance(min(segment, 200 - chain.iteration)))
        state = chain.state()
    assert as_lists(Draws.join(parts)) == as_lists(Chain(table, spec, 1).advance(200))


def test_chains_differ_by_seed_and_by_number(table):
    draws = [
        Chain(table, ChainSpec(seed, 10), number).advance(20) for seed, number in ((1, 0), (1, 1), (2, 0))
    ]
    assert len({chain.scalars["log_likelihood"][-1] for chain in draws}) == 3


@pytest.mark.parametrize("prior", PRIORS)
def test_the_size_of_the_buffers_changes_no_draw(table, prior):
    small, large = (Bench(prior, table, components=room, columns=room) for room in (1, 40))
    for ours, theirs in zip(small.run(Schedule(), 100), large.run(Schedule(), 100), strict=True):
        np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize("prior", PRIORS)
def test_no_iteration_reads_what_another_left_in_the_buffers(table, prior):
    kept, fresh = (Bench(prior, replace(table, shaped=(0,)), components=40, columns=40) for _ in range(2))
    schedule = Schedule(annealed=1.0, trades=5, small=3)
    for _ in range(30):
        fresh.engine.work = None
        for ours, theirs in zip(kept.run(schedule), fresh.run(schedule), strict=True):
            np.testing.assert_array_equal(ours, theirs)


def test_a_column_whose_cells_have_no_spread_is_left_straight():
    lower = np.random.default_rng(0).standard_normal((40, 3))
    upper = lower.copy()
    lower[1:, 0], upper[1:, 0] = -np.inf, np.inf  # all that one enormous cell leaves of its column
    table = replace(LatentTable.from_bounds(lower, upper), shaped=(0, 1), origins=(-9.0, -9.0))
    assert np.isfinite(Chain(table, ChainSpec(1, 20), 0).advance(30).scalars["log_likelihood"]).all()


def test_every_row_can_have_a_cluster_of_its_own():
    bench = Bench("adaptive", exact_table(np.random.default_rng(0).standard_normal((700, 2))))
    bench.state.hyper[CONCENTRATION] = 1e12
    assert bench.run(only(scan=True), 3).scalars[-1, N_COMPONENTS] == 700
