"""The paper's joint move: a split or merge together with an addition, deletion or swap in γ."""

import math

from numpy.random import Generator

from dpmvs_dist.arrays import Bools
from dpmvs_dist.model.compiler.jit import YES, kernel
from dpmvs_dist.model.prior import Prior
from dpmvs_dist.sampler.moves.split_merge import Change, propose_split_or_merge
from dpmvs_dist.sampler.moves.variables import pick_variable
from dpmvs_dist.sampler.state import State
from dpmvs_dist.sampler.support.context import Context
from dpmvs_dist.sampler.support.workspace import COMPONENTS, Workspace
from dpmvs_dist.sampler.target.score import count_selected, log_prior_change


@kernel
def _pick_change(prior: Prior, selected: Bools, components: int, rng: Generator) -> Change:
    """Propose to add, delete or swap, a third of the time each."""
    n_selected, inside = count_selected(prior, selected)
    outside, choice = len(prior.free) - inside, int(3.0 * rng.random())
    leaves, enters = choice != 0, choice != 1
    if (leaves and inside == 0) or (enters and outside == 0):
        return -1, -1, -math.inf
    leaving = pick_variable(prior.free, selected, leaves, rng) if leaves else -1
    entering = pick_variable(prior.free, selected, not enters, rng) if enters else -1
    ratio = 1.0 if leaves and enters else inside / (outside + 1.0) if leaves else outside / (inside + 1.0)
    return (
        leaving,
        entering,
        math.log(ratio) + log_prior_change(prior, selected, n_selected, components, leaving, entering),
    )


@kernel
def split_or_merge_with_flip(state: State, context: Context, work: Workspace, rng: Generator) -> None:
    for _ in range(context.schedule.joint_splits):
        change = _pick_change(context.prior, state.selected, work.stats.sizes[COMPONENTS], rng)
        propose_split_or_merge(state, context, work, change, YES, rng)
