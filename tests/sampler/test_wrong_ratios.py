"""The enumeration tests fail when an acceptance ratio is wrong.

Each sampler here is handed a prior that differs from the checker's by a constant factor, which is the very
error of a forgotten proposal ratio or Jacobian.
"""

import numpy as np
import pytest

from dpmvs_dist.model.prior import CONCENTRATION
from dpmvs_dist.sampler.trace import Trace
from tests.sampler import enumeration
from tests.sampler.harness import PRIORS, Bench, only

every_prior = pytest.mark.parametrize("prior", PRIORS)
FACTOR = 1.5


def favouring_additions(prior):
    return prior._replace(log_odds=prior.log_odds + np.log(FACTOR))


@every_prior
@pytest.mark.parametrize("schedule", [only(flips=True), only(joint_splits=3)], ids=["flips", "joint"])
def test_enumeration_catches_a_wrong_ratio_for_variables(prior, schedule):
    bench = enumeration.tiny_bench(prior)
    bench.prior = favouring_additions(bench.prior)
    assert enumeration.worst_error(bench, schedule, 40_000, moves_phi=not schedule.flips) > enumeration.LIMIT


@every_prior
@pytest.mark.parametrize(
    "schedule", [only(scan=True), only(splits=1), only(annealed=1.0)], ids=["scan", "split-merge", "annealed"]
)
def test_enumeration_catches_a_wrong_ratio_for_clusters(prior, schedule, monkeypatch):
    bench = enumeration.tiny_bench(prior)
    monkeypatch.setattr(Bench, "model", bench.model)
    bench.state.hyper[CONCENTRATION] *= FACTOR
    assert enumeration.worst_error(bench, schedule, 60_000, moves_gamma=False) > enumeration.LIMIT


@every_prior
@pytest.mark.parametrize("factor", [1, FACTOR])
def test_enumeration_catches_a_wrong_ratio_for_trades_beside_a_right_scan(prior, factor, monkeypatch):
    bench = enumeration.tiny_bench(prior)
    monkeypatch.setattr(Bench, "model", bench.model)
    run, alpha = bench.run, bench.state.hyper[CONCENTRATION]

    def alternate(trades, iterations):
        traces = []
        for _ in range(iterations):
            bench.state.hyper[CONCENTRATION] = alpha
            run(only(scan=True))
            bench.state.hyper[CONCENTRATION] = alpha * factor
            traces.append(run(trades))
        return Trace._make(map(np.concatenate, zip(*traces, strict=True)))

    bench.run = alternate
    error = enumeration.worst_error(bench, only(trades=20, small=1), 5000, moves_gamma=False)
    assert (error > enumeration.LIMIT) == (factor != 1)
