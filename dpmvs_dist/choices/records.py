"""The model that the settings ask for, and how it is sampled."""

from dataclasses import replace
from typing import Literal

from dpmvs_dist.model.record import Cuts, Model, PriorName, Shape
from dpmvs_dist.sampler.records import FIXED_PLAN, Sampling


def choose_model(
    prior: PriorName,
    shape: Shape | None,
    categories: Literal["classes", "probit"],
    cuts: Cuts | None,
    exact_cells: bool,
    exactly: int | None,
) -> Model:
    """What is None is left to the prior."""
    model = Model.named(prior, categories=categories, exact_cells=exact_cells, exactly=exactly)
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
    return replace(stored, surplus=asked.surplus, narrow_penalty=asked.narrow_penalty) == asked
