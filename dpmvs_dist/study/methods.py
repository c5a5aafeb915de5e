"""The methods that the study compares."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Method:
    about: str
    published_as: str  # its name in the paper's tables
    # For a Dirichlet process mixture, how its Settings differ from the defaults. None for a rival.
    settings: dict[str, Any] | None = field(default_factory=dict)
    selects: bool = True
    # Split-merge proposals after warm-up, if not the default. With most columns in they are dear.
    splits: int | None = None


METHODS = {
    "dpm-vs": Method("the default prior", "DPM-vs"),
    "dpm-vs-paper": Method("the paper's prior", "DPM-vs", {"prior": "paper"}),
    "dpm-cont": Method("ordinal and censored cells taken as exact", "DPM-cont", {"exact_cells": True}),
    "dpm": Method("every variable selected", "DPM", selects=False, splits=1),
    "dpm-ind": Method(
        "the independent prior, after Kim et al.", "DPM-ind", {"prior": "independent"}, splits=1
    ),
    "mclust-vs": Method("a re-implementation of Raftery and Dean's search", "Mclust-vs", None),
    "varsellcm": Method("a re-implementation of Marbac and Sedki's latent classes", "VarSelLCM", None),
}


def is_sampled(method: str) -> bool:
    return METHODS[method].settings is not None
