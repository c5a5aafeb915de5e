"""The record of what a run's model is. Importing this does not load Numba."""

from dataclasses import dataclass, replace
from typing import Any, Literal

PriorName = Literal["adaptive", "paper", "independent"]
Cuts = Literal["auto", "midway", "levels", "frequency"]
Shape = Literal["learned", "normal"]

NARROW_PENALTY = 8.0
EXCESS_LOG_SD = 0.7


@dataclass(frozen=True)
class Model:
    """With the table and any given inclusion probabilities, this fixes the posterior.

    It is stored with a run, so a change of these defaults does not reach the runs made before it.
    """

    # "adaptive": a diagonal scale matrix, log-normal hyperpriors, and few variables selected a priori.
    # "wishart": the paper's sampled scale matrix, gamma hyperpriors and even odds for each variable.
    component_prior: Literal["adaptive", "wishart"] = "adaptive"
    # The unselected columns: a regression on the selected ones with hyperparameters of its own, one that
    # shares the components', or each column on its own.
    background: Literal["own", "tied", "independent"] = "own"
    surplus: Literal["none", "fixed"] = "fixed"  # see `sampler.target.surplus`
    narrow_penalty: float = NARROW_PENALTY  # see `partitions.narrow_penalty`
    shape: Shape = "learned"
    categories: Literal["classes", "probit"] = "probit"
    cuts: Cuts = "frequency"
    exact_cells: bool = False
    exactly: int | None = None  # a finite mixture's number of components; None for the Dirichlet process
    # Of the adaptive prior's e. The larger e is, the more nearly the components share one covariance.
    excess_log_sd: float = EXCESS_LOG_SD

    @classmethod
    def named(cls, prior: PriorName, **choices: Any) -> "Model":
        """The model that goes by this name, but for `choices`."""
        papers = cls("wishart", "tied", "none", 0.0, "normal", "probit", "levels")
        usual = {"adaptive": cls(), "paper": papers, "independent": replace(papers, background="independent")}
        return replace(usual[prior], **choices)
