"""Brief fits on some of the rows."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd

from dpmvs_dist.data.dataset import read_dataset
from dpmvs_dist.model.shape import COUNT
from dpmvs_dist.posterior.estimates.consensus import adjusted_rand, consensus
from dpmvs_dist.sampler.fitter import Fitter
from dpmvs_dist.settings import Settings
from tests.runner.runs import table

WORKER = """
import sys, numpy as np
from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.runner.work import Advance, ChainWork, FitOrder
from dpmvs_dist.sampler.records import ChainSpec
z = np.random.default_rng(0).normal(size=(9, 2))
work = ChainWork({"columns": (LatentTable.from_bounds(z, z), ChainSpec(1, 0))}, None)
fit, segment = work.deliver(FitOrder(0, "columns", 0)), work.deliver(Advance(0, "columns", 0, 5))
print(fit.fit[:4], segment.draws[:4], "pandas" in sys.modules)
"""


def fitter_of(values):
    dataset = read_dataset(pd.DataFrame(values).add_prefix("x"))
    settings = Settings(seed=1).resolved(dataset)
    return Fitter(settings.latent(dataset), settings.chain_spec(dataset))


def test_the_jacobian_of_a_sample_counts_only_its_own_cells():
    values = np.random.default_rng(0).lognormal(size=(90, 2))
    values[::7, 0] = np.nan
    whole = fitter_of(values).engine
    first, rest = (
        whole.of_rows(rows).shaping.knots.moments[:, COUNT] for rows in np.split(np.arange(90), [30])
    )
    assert first.sum(axis=1).tolist() == [25, 30]
    np.testing.assert_array_equal(first + rest, whole.shaping.knots.moments[:, COUNT])


def test_brief_fits_find_a_group_of_one_row_in_a_hundred():
    rng = np.random.default_rng(0)
    rare = rng.random(5000) < 0.01
    fitter = fitter_of(rng.normal(size=(5000, 4)) + np.outer(rare, [5, 5, 0, 0]))
    groups = consensus(np.stack([fitter.fit(number).phi for number in range(4)]))
    assert adjusted_rand(rare.astype(int), groups) > 0.9


def test_a_fit_depends_neither_on_the_fits_before_it_nor_on_the_chains_lengths():
    dataset = read_dataset(table())
    settings = Settings(seed=1).resolved(dataset)
    latent, spec = settings.latent(dataset), settings.chain_spec(dataset)
    first, second = map(Fitter(latent, spec).fit, range(2))
    alone = Fitter(latent, replace(spec, warmup=0, thin=7, chains=9)).fit(1)
    np.testing.assert_equal(replace(second, seconds=0).arrays(), replace(alone, seconds=0).arrays())
    assert first.rows.tolist() != second.rows.tolist() and len(first.rows) < 40
    assert adjusted_rand(np.arange(40) // 20, first.phi[-1]) > 0.8


def test_a_worker_fits_and_samples_without_pandas():
    assert subprocess.check_output([sys.executable, "-c", WORKER], text=True) == "b'PAR1' b'PAR1' False\n"
