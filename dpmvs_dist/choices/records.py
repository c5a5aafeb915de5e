"""The model that the settings ask for, and how it is sampled."""

from dataclasses import replace
from typing import Literal

from dpmvs_dist.model.record import Cuts, Model, PriorName, Shape
from dpmvs_dist.sampler.records import FIXED_PLAN, Sampling

# Much of a group's spread in scores is the error of measuring them, which all groups share.
SCORES_EXCESS_LOG_SD = 2.0


def choose_model(
    prior: PriorName,
    shape: Shape | None,
    categories: Literal["classes", "probit"],
    cuts: Cuts | None,
    exact_cells: bool,
    exactly: int | None,
    of_scores: bool,
) -> Model:
    """What is None is left to the prior."""
    model = Model.named(prior, categories=categories, exact_cells=exact_cells, exactly=exactly)
    if of_scores:
        model = replace(model, excess_log_sd=SCORES_EXCESS_LOG_SD)
    shape = shape or model.shape
    # A cut by frequency is an ordinal column's learned curve.
    usual: Cuts = "frequency" if shape == "learned" else "auto" if prior == "adaptive" else "levels"
    # Where the number of components is given, nothing need hold it down.
    penalty = 0.0 if exactly else model.narrow_penalty
    return replace(model, shape=shape, cuts=cuts or usual, narrow_penalty=penalty)


def choose_sampling(model: Model) -> Sampling:
    return Sampling() if model.component_prior == "adaptive" else FIXED_PLAN


def answers(stored: Model, asked: Model) -> bool:
    """Whether a stored model is the one asked for, in all that a setting decides."""
    undecided = ("surplus", "narrow_penalty", "excess_log_sd")
    return replace(stored, **{name: getattr(asked, name) for name in undecided}) == asked
