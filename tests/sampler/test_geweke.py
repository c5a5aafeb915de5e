import numpy as np
import pytest

from dpmvs_dist.sampler.schedule import Schedule
from tests.sampler.geweke import LIMIT, STARTS, worst_drift
from tests.sampler.harness import PRIORS, only, prior_named


@pytest.mark.parametrize("prior", PRIORS)
def test_whole_iterations_leave_the_joint_distribution_unchanged(prior):
    assert worst_drift(prior, Schedule()) < LIMIT


@pytest.mark.parametrize("prior", PRIORS)
def test_moving_rows_with_their_gaps_leaves_the_joint_distribution_unchanged(prior):
    assert worst_drift(prior, only(incomplete=True)) < LIMIT


@pytest.mark.parametrize("steps", [1, 6])
def test_bridges_leave_the_joint_distribution_unchanged(steps):
    assert worst_drift("adaptive", only(bridges=2.0, bridge_steps=steps)) < LIMIT


@pytest.mark.parametrize(
    ("prior", "schedule"), [*((prior, Schedule()) for prior in PRIORS), ("adaptive", only(bridges=2.0))]
)
def test_a_ratio_that_favours_additions_is_caught(prior, schedule):
    right = prior_named(prior, STARTS)
    wrong = right._replace(log_odds=right.log_odds + np.log(2))
    assert worst_drift(prior, schedule, sampled_prior=wrong) > LIMIT
