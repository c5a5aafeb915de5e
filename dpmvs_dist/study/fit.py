"""One fit of the study, as a worker runs it: simulate, fit, score. It reads and writes no file."""

import time
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from dpmvs_dist.data.dataset import read_dataset
from dpmvs_dist.likelihood.latent_class import fit_latent_classes
from dpmvs_dist.posterior.estimates.estimate import Method
from dpmvs_dist.posterior.estimates.selection import SELECTED_ABOVE
from dpmvs_dist.posterior.source import InMemory
from dpmvs_dist.posterior.summary import summarise
from dpmvs_dist.refits.sampling import sample
from dpmvs_dist.sampler.build import load_kernels
from dpmvs_dist.scores.reduction import Reduction
from dpmvs_dist.settings import Settings
from dpmvs_dist.study.methods import METHODS, is_sampled
from dpmvs_dist.study.metrics import partition_scores, selection_scores
from dpmvs_dist.study.plan import Fit
from dpmvs_dist.study.rivals.stepwise import fit_stepwise
from dpmvs_dist.study.simulation.cases import simulate
from dpmvs_dist.study.simulation.simulated import Simulated


def run_fit(fit: Fit) -> dict[str, Any]:
    """The figures of one line of replicates.csv."""
    simulated = simulate(fit.case, fit.replicate)
    if is_sampled(fit.method):
        load_kernels()  # compiling is no part of a fit's time
    began = time.process_time()
    with threadpool_limits(1):
        figures = _fit_sampled(fit, simulated) if is_sampled(fit.method) else _fit_rival(fit, simulated)
    return {**figures, "seconds": time.process_time() - began}


def _fit_sampled(fit: Fit, simulated: Simulated) -> dict[str, Any]:
    dataset, method = read_dataset(simulated.data, simulated.options), METHODS[fit.method]
    length: dict[str, Any] = (
        {"max_iterations": fit.cap} if fit.cap else {"iterations": fit.sampling.iterations}
    )
    settings = Settings(
        chains=fit.sampling.chains,
        warmup=fit.sampling.warmup,
        seed=fit.seed,
        view="columns",
        columns=simulated.options,
        inclusion={} if method.selects else dict.fromkeys(simulated.data, 1.0),
        **length | (method.settings or {}),
    )
    run = sample(Reduction(dataset), settings, method.splits)
    posterior = summarise(InMemory(run.draws), dataset, run.settings)
    # The paper's rule, which selects variables even where it finds no groups.
    selected = posterior.variables.loc[posterior.variables["inclusion"] > SELECTED_ABOVE, "variable"]
    counts = np.concatenate([chain.scalars["n_clusters"][~chain.warmup] for chain in run.draws])
    figures = _scores(simulated, posterior.labels, list(selected))
    other: Method = "mode" if settings.estimate == "vi" else "vi"
    return {
        **figures,
        "m": int(np.bincount(counts).argmax()),
        "converged": posterior.converged,
        "iterations": int(run.draws[0].iteration[-1]),
        f"ari_{settings.estimate}": figures["ari"],
        f"ari_{other}": partition_scores(simulated.labels, posterior.estimate_by(other).labels)["ari"],
        "max_rhat": posterior.convergence.max_rhat,
        "min_ess": posterior.convergence.min_ess,
        "sampling_seconds": run.seconds,
    }


def _fit_rival(fit: Fit, simulated: Simulated) -> dict[str, Any]:
    if fit.method == "mclust-vs":
        labels, selected = fit_stepwise(simulated.data, fit.seed)
    else:
        labels, selected = fit_latent_classes(simulated.data, simulated.options.ordinal, fit.seed)
    figures = _scores(simulated, labels, selected)
    return {**figures, "m": figures["k"]}


def _scores(simulated: Simulated, labels: ArrayLike, selected: list[str]) -> dict[str, Any]:
    return {
        **partition_scores(simulated.labels, labels),
        **selection_scores(simulated.informative, selected, simulated.data.shape[1]),
        "k": len(np.unique(labels)),
        "selected": " ".join(name for name in simulated.data if name in selected),
    }
