import numpy as np
import pytest

from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.followup.nesting import Nesting
from dpmvs_dist.followup.sketch import Layout

TRUTH = np.repeat([0, 1, 2], [120, 40, 30])


def nesting(values, chances, phi):
    table, every = LatentTable.from_bounds(values, values), np.arange(values.shape[1])
    layout = Layout.of(table, {"curves": np.zeros((0, 3, 2))}, every, every)
    return Nesting(layout, layout.cells(table), values, chances, phi, finest=3)


@pytest.mark.parametrize(("dividing", "sizes"), [(40, [120, 40, 30]), (0, [70, 60, 60])])
def test_a_division_that_draws_make_comes_before_a_slice_of_a_wider_group(dividing, sizes):
    wide, narrow = np.linspace(-9, 9, 120), np.random.default_rng(0).normal(20 + 2 * TRUTH[120:], 0.2)
    phi = np.array([TRUTH] * dividing + [TRUTH.clip(max=1)] * (100 - dividing)) + 1
    step = nesting(np.append(wide, narrow)[:, None], np.eye(2)[TRUTH.clip(max=1)], phi).steps()[-1]
    assert (step.sizes, step.slice) == (sizes, not dividing)
    assert step.apart == pytest.approx(dividing / 100)


def test_rows_that_are_all_alike_are_not_divided():
    groups = TRUTH.clip(max=1)
    assert nesting(1.0 * groups[:, None], np.eye(2)[groups], groups[None] + 1).finest == 2


def test_a_group_is_halved_where_two_means_only_set_odd_rows_aside():
    groups, values = TRUTH.clip(max=1), np.append(np.linspace(0, 1, 119), [90] + [50] * 70)
    assert nesting(values[:, None], np.eye(2)[groups], groups[None] + 1).steps()[-1].sizes == [70, 60, 60]
