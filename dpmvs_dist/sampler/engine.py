"""Run the compiled loop on a state, in buffers that grow as components and variables need."""

import weakref
from functools import cached_property

import numpy as np

from dpmvs_dist.arrays import Floats, Ints
from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.errors import RunError
from dpmvs_dist.model.classes import make_classes
from dpmvs_dist.model.compiler.blas import NotPositiveDefinite
from dpmvs_dist.model.prior import N_HYPERPARAMETERS, NO_SURPLUS, Prior
from dpmvs_dist.model.shape import DOF_MEDIAN, LEAST_DOF, TERMS, Knots
from dpmvs_dist.sampler.grouping_power import find_grouping_powers
from dpmvs_dist.sampler.schedule import Schedule
from dpmvs_dist.sampler.shaping import make_shaping, straight_curves
from dpmvs_dist.sampler.state import State, first_latent, make_cells, make_layout
from dpmvs_dist.sampler.support.allocate import make_workspace
from dpmvs_dist.sampler.support.context import Context
from dpmvs_dist.sampler.support.workspace import COMPONENTS, OutOfRoom, Workspace
from dpmvs_dist.sampler.sweep import sample
from dpmvs_dist.sampler.target.expected_scatter import expected_scatter
from dpmvs_dist.sampler.trace import N_SCALARS, Trace
from dpmvs_dist.sampler.work import Work

_NO_SCATTER = np.zeros((0, 0))
_scatters: dict[int, Floats] = {}  # by the id of a table that is still alive


def first_state(table: LatentTable, prior: Prior, rng: np.random.Generator) -> State:
    """As few components as may be, the variables that are forced in, and one more at random."""
    selected = prior.log_odds == np.inf
    selected[rng.permutation(prior.free)[:1]] = True
    state = State(
        latent=first_latent(table, rng),
        labels=np.arange(table.n_rows, dtype=np.int64) % max(prior.exactly, 1) + 1,
        selected=selected,
        hyper=prior.medians.copy(),
        psi=np.eye(len(table.probit) if prior.dense else 0),
        steps=np.full(N_HYPERPARAMETERS, 0.5),
    )
    if not table.shaped:
        return state
    return state._replace(
        roots=np.ones(table.n_rows),
        tails=np.array([LEAST_DOF + DOF_MEDIAN]),
        shapes=np.zeros((len(table.shaped), len(TERMS), 2)),
        curves=straight_curves(make_shaping(table).knots),
    )


def _scatter_of(table: LatentTable) -> Floats:
    """Worked out once for all the chains of a process."""
    if id(table) not in _scatters:
        _scatters[id(table)] = expected_scatter(table)
        weakref.finalize(table, _scatters.pop, id(table), None)
    return _scatters[id(table)]


def copy_state(source: State, target: State) -> None:
    for values, into in zip(source, target, strict=True):
        into[...] = values


class Engine:
    """The table in the kernels' form, with their buffers."""

    def __init__(
        self, table: LatentTable, components: int = 16, columns: int = 12, knots: Knots | None = None
    ) -> None:
        self.layout, self.cells = make_layout(table), make_cells(table)
        self.shaping, self.classes = make_shaping(table, knots), make_classes(table)
        self._table, self._room = table, [components, columns]
        self.work: Workspace | None = None

    @cached_property
    def expected(self) -> Floats:
        """The fixed scatter of the surplus. It is empty if no cell can change."""
        return _scatter_of(self._table) if len(self.cells.rows) or self._table.shaped else _NO_SCATTER

    @cached_property
    def cost(self) -> Work:
        return Work.of(self._table)

    def of_rows(self, rows: Ints) -> "Engine":
        """The engine of some of the rows. The knots stay, so that a state's curves serve for both."""
        return Engine(self._table.of_rows(rows), knots=self.shaping.knots)

    def grouping_powers(self) -> Floats:
        return find_grouping_powers(self._table, self.cells.coarse)

    def run(
        self,
        state: State,
        prior: Prior,
        schedule: Schedule,
        iterations: int,
        rng: np.random.Generator,
        tally: Ints,
    ) -> Trace:
        """Advance `state` in place. The draws do not depend on the size of the buffers."""
        trace = Trace(
            np.empty((iterations, N_SCALARS)),
            np.empty((iterations, len(state.selected)), dtype=bool),
            np.empty((iterations, len(state.labels)), dtype=np.int64),
        )
        if not len(state.roots):
            state = state._replace(roots=np.ones(len(state.labels)))
        expected = _NO_SCATTER if prior.surplus == NO_SURPLUS else self.expected
        context = Context(
            self.layout, self.cells, self.shaping, self.classes, prior, expected, schedule, tally
        )
        before, stream, counted = state.copy(), rng.bit_generator.state, tally.copy()
        while True:
            if self.work is None:
                self.work = make_workspace(state, context, *self._room)
            try:
                sample(state, context, self.work, rng, trace)
                return trace
            except OutOfRoom as full:
                which = full.args[0]
                self._room[which] = min(2 * self._room[which], state.latent.shape[which != COMPONENTS])
                self.work, rng.bit_generator.state, tally[...] = None, stream, counted
                copy_state(before, state)
            except NotPositiveDefinite:
                raise RunError(
                    "a covariance matrix became singular while sampling, as happens when columns repeat "
                    "each other or many rows are identical.\nExclude such columns, or use --prior adaptive."
                ) from None
