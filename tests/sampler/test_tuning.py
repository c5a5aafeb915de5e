"""Annealed splits and merges are made only after a long search, and a checkpoint keeps their number."""

import numpy as np
import pytest

from dpmvs_dist.data.dataset import read_dataset
from dpmvs_dist.sampler.chain import Chain
from dpmvs_dist.sampler.engine import Engine
from dpmvs_dist.sampler.teams import is_searching
from dpmvs_dist.sampler.warmup import search, tuning
from dpmvs_dist.settings import Settings
from dpmvs_dist.study.simulation.cases import simulate


def lone_chain(state=None, columns=6):
    case = simulate("2a", 1)
    dataset = read_dataset(case.data.iloc[:, :columns], case.options)
    settings = Settings(seed=1, chains=1, warmup=300).resolved(dataset)
    return Chain(settings.latent(dataset), settings.chain_spec(dataset), 0, state)


@pytest.fixture
def annealed(monkeypatch):
    """How many were asked for in each call of the kernels."""
    asked, run = [], Engine.run

    def spy(engine, state, prior, schedule, *others, **options):
        asked.append(schedule.annealed)
        return run(engine, state, prior, schedule, *others, **options)

    monkeypatch.setattr(Engine, "run", spy)
    return asked


def test_a_short_search_is_followed_by_plain_moves_alone(annealed):
    lone_chain().advance(500)
    assert set(annealed) == {0}


@pytest.mark.parametrize("stop", [200, 350], ids=["tuning", "sampling"])
def test_a_long_search_is_followed_by_annealing_that_resumes_exactly(stop, annealed, monkeypatch):
    monkeypatch.setattr(search, "RUGGED", 0.004)
    monkeypatch.setattr(tuning, "LOOSE", 2)
    chain = lone_chain()
    chain.advance(stop)
    resumed = lone_chain(chain.state())
    np.testing.assert_array_equal(chain.advance(300).phi, resumed.advance(300).phi)
    assert annealed[-1] > 0 and annealed[-1] != 1


@pytest.mark.parametrize(
    ("budgeted", "passed", "proposed"),
    [(False, 1, 10), (False, 100, 5), (False, 600, 0), (True, 1, 2), (True, 280, 1 / 0.56), (True, 600, 0)],
)
def test_the_number_falls_as_more_proposals_pass(budgeted, passed, proposed):
    saved = {"annealing": np.array([1000, passed])}
    assert tuning.Tuning(None, saved, budgeted).annealed == pytest.approx(proposed)


def test_a_search_that_is_never_confirmed_ends_with_its_budget(monkeypatch):
    def trials(budget, columns=10):
        monkeypatch.setattr(search, "MOST_WORK", budget)
        chain, foreseen = lone_chain(columns=columns), 0
        while is_searching(chain.state()):
            foreseen = chain.search_ends if chain.iteration <= 20 else foreseen
            chain.advance(1)
        assert chain.iteration - 1 <= foreseen <= 4 * chain.iteration
        return chain.iteration

    monkeypatch.setattr(search, "CONFIRMATIONS", np.inf)
    monkeypatch.setattr(search, "PATIENCE", 1)
    assert trials(1e-5) < trials(1e-3) < trials(1) == 151
    assert trials(1, columns=3) < trials(1, columns=6) < 151
