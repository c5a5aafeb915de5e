"""Small tables and states, and a way to run chosen moves on them."""

import numpy as np

from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.model import record
from dpmvs_dist.model.prior import make_prior
from dpmvs_dist.sampler.build import load_kernels
from dpmvs_dist.sampler.engine import Engine, first_state
from dpmvs_dist.sampler.schedule import NO_MOVES
from dpmvs_dist.sampler.support.tally import new_tally
from tests.sampler.reference import Model, wishart

PRIORS = ("adaptive", "paper", "independent")


def prior_named(name, starts, inclusion=(), grouping_powers=None, smallest=1, **choices):
    model = record.Model.named(name, **{"narrow_penalty": record.NARROW_PENALTY} | choices)
    return make_prior(model, starts, inclusion, grouping_powers, smallest)


def only(**moves):
    return NO_MOVES._replace(**moves)


def exact_table(z, widths=None, probit=None):
    """Exactly known latent values, grouped into variables of the given widths."""
    n, q = z.shape
    starts = np.cumsum([0, *(widths or [1] * q)])
    probit = np.zeros(q, dtype=bool) if probit is None else np.array(probit)
    return LatentTable(z, z, starts, probit, np.full((n, len(starts) - 1), -1))


def grouped_rows(n, q, rng):
    """Correlated columns, the first two of which hold three groups."""
    labels = np.arange(n) % 3
    z = rng.standard_normal((n, q))
    z[:, :2] = 0.5 * z[:, :2] + np.array([[1.2, 0], [0, 1.2], [-1, -1]])[labels]
    z[:, 2:] += 0.5 * z[:, :1]
    return z, labels + 1


class Bench:
    """A state with unround hyperparameters, its engine, and the reference model that matches it."""

    def __init__(self, prior, table, seed=0, inclusion=(), **room):
        load_kernels()
        self.name, self.table, self.inclusion = prior, table, inclusion
        self.rng, self.tally = np.random.default_rng(seed), new_tally()
        self.prior, self.engine = prior_named(prior, table.starts, inclusion), Engine(table, **room)
        self.state = first_state(table, self.prior, self.rng)

        self.state.hyper[:] = (0.8, 0.4, 2.3, 0.35, 1.7, 2.6)
        if q := len(self.state.psi):
            self.state.psi[:] = wishart(np.eye(q) / (q + 6), q + 6, self.rng)

    @property
    def model(self):
        return Model.of(self.name, self.table, self.state, self.inclusion)

    def run(self, schedule, iterations=1):
        return self.engine.run(self.state, self.prior, schedule, iterations, self.rng, self.tally)


def canonical(phi):
    """Renumber each row of labels by first appearance."""
    phi = np.atleast_2d(phi)
    firsts = (phi[:, :, None] == phi[:, None, :]).argmax(axis=2)
    opened = np.cumsum(firsts == np.arange(phi.shape[1]), axis=1)
    return np.take_along_axis(opened, firsts, axis=1)


def batch_errors(values, batches=50):
    """The mean of a correlated series, and its Monte Carlo standard error by batch means."""
    means = np.array([batch.mean(axis=0) for batch in np.array_split(values, batches)])
    return means.mean(axis=0), means.std(axis=0, ddof=1) / np.sqrt(batches)
