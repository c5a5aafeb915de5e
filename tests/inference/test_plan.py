"""The plan's decisions, on made-up fits."""

from types import SimpleNamespace

import numpy as np
import pytest

from dpmvs_dist.data.dataset import read_dataset
from dpmvs_dist.inference import plan, views
from dpmvs_dist.posterior.checks.monitor import check_lengths
from dpmvs_dist.settings import Settings
from tests.posterior.planted import TRUTH, by_size
from tests.runner.runs import table

OTHER, NONE = np.arange(60) % 2, np.zeros(60, dtype=int)


def fit(labels=TRUTH, mass=0.0, work=0.0):
    return SimpleNamespace(phi=by_size(labels[None]), gamma=np.ones((1, 4), dtype=bool), mass=mass, work=work)


@pytest.fixture(scope="module")
def dataset():
    return read_dataset(table())


def test_only_the_default_prior_starts_from_fits(dataset):
    counts = [plan.first_fits(Settings(prior=prior).resolved(dataset)) for prior in ("adaptive", "paper")]
    assert counts == [plan.FIRST_FITS, 0] and plan.origin([], 0) is None


def test_chains_take_turns_among_the_best_fits_of_their_own_half():
    masses = [-1, -500, -400, -300, 0, -600, -700, -800]
    fits = [fit(mass=mass) for mass in [*masses, 99, 99]]  # a later fit moves no chain's start
    assert [plan.origin(fits, chain).mass for chain in range(6)] == [0, -300, -1, -300, 0, -300]


def test_a_smaller_budget_pays_for_fewer_checks_but_always_for_one(dataset, monkeypatch):
    settings, ends = Settings(seed=1).resolved(dataset), []
    for budget in (1e6, 0.3, 1e-6):
        monkeypatch.setattr(plan, "BUDGET", budget)
        ends.append(plan.budgeted_checks(settings, settings.latent(dataset), [fit()] * 8))
    every, some, (least,) = ends
    assert every == check_lengths(settings) and 0 < len(some) < len(every) and some == every[: len(some)]
    assert least < every[0] and settings.has_draws(least)


@pytest.mark.parametrize("budgeted", [False, True])
def test_chains_that_do_not_mix_go_on_only_without_a_budget_or_fits_with_groups(budgeted):
    def goes_on(conclusive, mixing, labels=TRUTH):
        fits = [fit(labels)] * plan.FIRST_FITS + [fit()] * 16  # later ones must not sway a resumed run
        return plan.goes_on(SimpleNamespace(conclusive=conclusive, mixing=mixing), budgeted, fits)

    assert not goes_on(True, True) and goes_on(False, True) and goes_on(False, False) != budgeted
    assert goes_on(False, False, NONE) and not goes_on(True, True, NONE)


def test_fits_are_added_until_their_halves_agree_or_their_budget_is_spent():
    first, more = plan.FIRST_FITS, plan.FIRST_FITS + plan.ROUND

    def disputed(count, work=0.0):
        return [fit(work=work), fit(OTHER, work=work)] * (count // 2)

    assert plan.fits_wanted([fit()] * first) == plan.fits_wanted([fit()] * more) == more
    assert plan.fits_wanted(disputed(more)) == more + plan.ROUND
    assert plan.fits_wanted(disputed(more, 2 * plan.BUDGET / more)) == more
    assert plan.fits_wanted(disputed(plan.MOST_FITS)) == plan.MOST_FITS


@pytest.mark.parametrize(("screened", "usual"), [(False, "columns"), (True, "scores")])
def test_the_usual_view_is_kept_unless_the_others_fits_clearly_share_more(screened, usual):
    (other,) = {"columns", "scores"} - {usual}

    def chosen(own, others):
        return views.choose({usual: list(map(fit, own)), other: list(map(fit, others))}, screened)[0]

    assert chosen([NONE] * 2, [TRUTH] * 2) == chosen([TRUTH, OTHER], [TRUTH] * 2) == other
    assert chosen([TRUTH] * 2, [TRUTH] * 2) == chosen([NONE] * 2, [NONE] * 2) == usual
    assert chosen([NONE], [TRUTH] * 2) == usual
