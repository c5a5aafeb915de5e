"""Make a chain's `Workspace`."""

import numpy as np
from numpy import zeros

from dpmvs_dist.arrays import Ints
from dpmvs_dist.model.compiler.intrinsics import LANES
from dpmvs_dist.model.prior import INDEPENDENT, OWN, table_base
from dpmvs_dist.model.shape import PIECES, TERMS
from dpmvs_dist.sampler.state import State
from dpmvs_dist.sampler.support import workspace as buffers
from dpmvs_dist.sampler.support.context import Context


def ints(shape: int | tuple[int, ...]) -> Ints:
    return np.zeros(shape, dtype=np.int64)


def make_workspace(state: State, context: Context, components: int, d: int) -> buffers.Workspace:
    """Buffers for up to `components` components and `d` informative latent columns."""
    (n, q), groups = state.latent.shape, components + 1
    width = int(np.diff(context.layout.starts).max(initial=1))
    slots, places = len(context.classes.variables), int(context.classes.starts[-1])
    packed = (d + 1) * (d + 2) // 2 + LANES

    def batch() -> buffers.Batch:
        lines = np.ones((buffers.BATCH, d + 1 + LANES)), np.ones((buffers.BATCH, packed))
        return buffers.Batch(np.arange(n, dtype=np.int64), *lines)

    return buffers.Workspace(
        stats=buffers.Statistics(
            sizes=ints(2),
            columns=ints(d),
            place=ints(q),
            counts=ints(groups),
            masses=zeros(groups),
            levels=ints((groups, places)),
            moments=zeros((groups, d + 1, q)),
            band=zeros((groups, width, q)),
        ),
        grouped=buffers.Grouped(ints(groups), zeros((n, q)), np.ones((n, d + 1))),
        scoring=buffers.Scoring(
            ints(d), zeros((groups + 1, d, d)), zeros((groups + 1, d, d)), zeros(2), zeros(d + 1)
        ),
        predictives=buffers.Predictives(
            inverses=zeros((groups, packed)),
            terms=zeros((groups, 3)),
            weights=zeros(groups),
            opening=zeros(1),
            by_count=zeros(n + 1),
            extras=zeros(groups),
            level_terms=zeros(groups),
            log_chances=zeros((places, groups)),
            chosen=ints(slots + 1),
            numbers=ints(groups),
            batch=batch(),
            pulled=zeros(d + 1),
            factor=zeros((d + 1, d + 1)),
            root=zeros((d + 1, d + 1)),
        ),
        parameters=buffers.Parameters(
            shifts=zeros((groups, d)),
            precisions=zeros((groups, d, d)),
            means=zeros((groups, d)),
            log_dets=zeros(groups),
            centred=zeros(d),
            sums=zeros(d),
            factor=zeros((d, d)),
            root=zeros((d, d)),
        ),
        sides=_sides(n, d, slots, places),
        background=_background(state, context),
        regression=buffers.Regression._make(zeros(shape) for shape in ((q, q), q) * 3),
        bridge=buffers.Bridge(
            rows=np.ones((n, d + 1)),
            pulls=zeros((width, n)),
            factors=zeros((groups, d + 1, d + 1)),
            terms=zeros((groups, 4)),
            precisions=zeros((groups, width, d + 1)),
            slopes=zeros((groups, d + 1)),
            roots=zeros(groups),
            root=zeros((d + 1, d + 1)),
        ),
        reshaping=buffers.Reshaping(
            terms=zeros((len(TERMS), 2)),
            curve=zeros((3, PIECES + 1)),
            values=zeros(n),
            products=zeros(q + 1),
            moments=zeros((groups, d + 1)),
            patterns=zeros((2, PIECES + 1)),
        ),
        weighting=buffers.Weighting(
            distances=zeros(n),
            forms=zeros((groups, packed)),
            projected=zeros((min(n, buffers.PROJECTED), q)),
            batch=batch(),
        ),
        traded=ints(n),
        annealed_labels=ints(n),
        annealed_odds=zeros(n),
        surplus_factor=zeros((d, d)),
        former_row=zeros(d),
        scale_factors=zeros((2, *state.psi.shape)),
        ranks=ints(groups),
        fit=zeros(4),
    )


def _sides(n: int, d: int, slots: int, places: int) -> buffers.Sides:
    return buffers.Sides(
        rows=ints(n),
        roots=zeros(n),
        values=zeros((d, n)),
        whitened=zeros((d, n)),
        side=zeros(n),
        odds=zeros(n),
        masked=zeros(n),
        masses=zeros(3),
        sums=zeros((3, d)),
        scatters=zeros((3, d, d)),
        factor=zeros((d, d)),
        chosen=ints(slots + 1),
        places=ints((slots, n)),
        levels=ints((3, places)),
        level_odds=zeros(places),
    )


def _background(state: State, context: Context) -> buffers.Background:
    (n, q), spectrum = state.latent.shape, zeros(0)
    scatter = zeros((q, q)) if context.prior.background == INDEPENDENT else state.latent.T @ state.latent
    fixed = not (len(context.cells.rows) or context.layout.probit.any() or len(context.shaping.columns))
    if context.prior.background == OWN and fixed:
        sums = state.latent.sum(axis=0)
        shrinkage = table_base.py_func(context.prior, state.hyper, q).shrinkage  # type: ignore[attr-defined]
        spectrum = np.linalg.eigvalsh(scatter - np.outer(sums, sums) / (n + shrinkage)).clip(0.0)
    return buffers.Background(
        scatter=scatter,
        spectrum=spectrum,
        order=np.arange(q),
        sums=zeros(q),
        factorised=zeros(1, dtype=bool),
        factor=zeros((q, q)),
        proposed=zeros((q, q)),
        rotations=zeros((2, q)),
        unit=zeros(q),
        whitened=zeros(q),
    )
