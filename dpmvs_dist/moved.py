"""Modules under the names that release 0.2.0 gave them, which its pickles and its users' imports hold."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_PACKAGE = "dpmvs_dist."
MOVED = {
    "model.blas": "model.compiler.blas",
    "model.cache": "model.compiler.cache",
    "model.intrinsics": "model.compiler.intrinsics",
    "model.jit": "model.compiler.jit",
    "model.pipeline": "model.compiler.link_only",
    "posterior.agreement": "posterior.checks.agreement",
    "posterior.answers": "posterior.estimates.answers",
    "posterior.convergence": "posterior.checks.convergence",
    "posterior.estimate": "posterior.estimates.estimate",
    "posterior.impute": "posterior.prediction.impute",
    "posterior.mixing": "posterior.checks.mixing",
    "posterior.mixtures": "posterior.prediction.model_draws",
    "posterior.monitor": "posterior.checks.monitor",
    "posterior.partitions": "posterior.estimates.partitions",
    "posterior.phrases": "posterior.wording.english",
    "posterior.predict": "posterior.prediction.predict",
    "posterior.rectangles": "posterior.prediction.interval_chances",
    "posterior.selection": "posterior.estimates.selection",
    "posterior.stephens": "posterior.estimates.stephens",
    "posterior.variation": "posterior.estimates.variation",
    "posterior.weights": "posterior.prediction.cluster_chances",
    "posterior.words": "posterior.wording.findings",
    "runner.actors": "runner.ray_side.actors",
    "runner.broker": "runner.ray_side.broker",
    "runner.calls": "runner.ray_side.calls",
    "runner.nodes": "runner.ray_side.nodes",
    "runner.private": "runner.ray_side.private",
    "runner.remote": "runner.ray_side.remote",
    "runner.service": "runner.ray_side.service",
    "runner.tasks": "runner.ray_side.tasks",
    "sampler.background": "sampler.shared.background",
    "sampler.bridge": "sampler.moves.bridge",
    "sampler.cells": "sampler.moves.latent_cells",
    "sampler.components": "sampler.moves.components",
    "sampler.expected": "sampler.shared.surplus_floor",
    "sampler.gaps": "sampler.moves.rows_with_gaps",
    "sampler.hyperparameters": "sampler.moves.hyperparameters",
    "sampler.mixture": "sampler.drawn_parameters",
    "sampler.moulding": "sampler.warmup.observed_levels",
    "sampler.predictives": "sampler.shared.predictives",
    "sampler.rows": "sampler.moves.gibbs_scan",
    "sampler.scale_matrix": "sampler.moves.scale_matrix",
    "sampler.score": "sampler.shared.score",
    "sampler.sides": "sampler.shared.split_proposal",
    "sampler.split_merge": "sampler.moves.split_merge",
    "sampler.starts": "sampler.warmup.starts",
    "sampler.statistics": "sampler.shared.statistics",
    "sampler.surplus": "sampler.shared.surplus",
    "sampler.tally": "sampler.shared.tally",
    "sampler.variables": "sampler.moves.variables",
    "sampler.workspace": "sampler.shared.workspace",
}


class FormerNames:
    """An import hook that answers to a former name with the module itself, so that it is loaded once."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        known = name.startswith(_PACKAGE) and name.removeprefix(_PACKAGE) in MOVED
        return ModuleSpec(name, self) if known else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Python's own empty module serves until `exec_module` replaces it."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_PACKAGE + MOVED[module.__name__.removeprefix(_PACKAGE)])
