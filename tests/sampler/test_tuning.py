"""Annealed splits and merges are made only late in a long run, and a checkpoint keeps their number."""

import numpy as np
import pytest

from dpmvs_dist.data.dataset import read_dataset
from dpmvs_dist.sampler.chain import Chain
from dpmvs_dist.sampler.engine import Engine
from dpmvs_dist.sampler.warmup import tuning
from dpmvs_dist.settings import Settings
from dpmvs_dist.study.simulation.cases import simulate


def lone_chain(state=None):
    case = simulate("2a", 1)
    dataset = read_dataset(case.data.iloc[:, :6], case.options)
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


def test_a_short_run_makes_plain_moves_alone_after_warm_up(annealed):
    chain = lone_chain()
    chain.advance(300)
    annealed.clear()
    chain.advance(200)
    assert set(annealed) == {0}


@pytest.mark.parametrize("stop", [250, 370], ids=["tuning", "sampling"])
def test_a_long_run_anneals_and_resumes_exactly(stop, annealed, monkeypatch):
    monkeypatch.setattr(tuning, "ANNEALS_AFTER", 350)
    monkeypatch.setattr(tuning, "LOOSE", 2)
    chain = lone_chain()
    chain.advance(stop)
    resumed = lone_chain(chain.state())
    np.testing.assert_array_equal(chain.advance(300).phi, resumed.advance(300).phi)
    assert annealed[-1] > 0 and annealed[-1] != 1


@pytest.mark.parametrize(("passed", "proposed"), [(1, 2), (280, 1 / 0.56), (600, 0)])
def test_the_number_falls_as_more_proposals_pass(passed, proposed):
    saved = {"annealing": np.array([1000, passed])}
    assert tuning.Tuning(0, None, saved).annealed(tuning.ANNEALS_AFTER) == pytest.approx(proposed)
