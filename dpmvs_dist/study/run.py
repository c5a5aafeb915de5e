"""Run a study's fits on the worker pool, storing each as it finishes."""

import os
from contextlib import closing
from typing import Any

from dpmvs_dist.runner.events import Listener
from dpmvs_dist.runner.pool import map_unordered
from dpmvs_dist.runner.session import check_address
from dpmvs_dist.runner.work import COMPILING
from dpmvs_dist.sampler.build import kernels_cached
from dpmvs_dist.store.study import StudyFolder, is_study
from dpmvs_dist.study.fit import run_fit
from dpmvs_dist.study.methods import is_sampled
from dpmvs_dist.study.plan import Fit, Plan, Request
from dpmvs_dist.study.results import Study, read_plan

__all__ = ["StudyListener", "is_study", "resume_study", "run_study"]


class StudyListener(Listener):
    """Ignores everything."""

    def fits(self, done: int, total: int) -> None:
        """How many fits are stored: once at the start, and then after each."""


def run_study(
    out: str | os.PathLike[str],
    request: Request | None = None,
    *,
    address: str | None = None,
    use_ray: bool = True,
    retry_failed: bool = False,
    listener: StudyListener | None = None,
) -> Study:
    """Begin a study, or add the request to the one in `out`, and run every fit that it lacks."""
    folder, request, listener = StudyFolder(out), request or Request(), listener or StudyListener()
    _planned(folder, request)  # a bad request is refused before the folder is made
    if use_ray:
        check_address(address)
    with folder.lock():
        folder.write_plan(_planned(folder, request).model_dump())
        study = Study.read(folder)
        for place in study.damaged:
            listener.notice(f"{place} cannot be read, so its fit counts as not yet run.")
        waiting = study.waiting + (study.failed if retry_failed else [])
        total = len(study.plan.fits())
        listener.fits(total - len(waiting), total)
        if any(is_sampled(fit.method) for fit in waiting) and not address and not kernels_cached():
            listener.notice(COMPILING.format(where=""))
        try:
            outcomes = map_unordered(run_fit, waiting, address=address, use_ray=use_ray, listener=listener)
            with closing(outcomes):  # type: ignore[type-var]
                for done, (fit, outcome) in enumerate(outcomes, total - len(waiting) + 1):
                    study.stored[fit] = _store(folder, fit, outcome, listener)
                    listener.fits(done, total)
        finally:
            study.write_results(folder)  # so that a study cut short can be read as far as it came
    return study


def resume_study(out: str | os.PathLike[str], iterations: int | None = None, **how: Any) -> Study:
    """Finish a study. With more `iterations`, every sampled fit is run anew at that length."""
    read_plan(StudyFolder(out))  # where there is no study, this must not begin one
    return run_study(out, Request(iterations=iterations), **how)


def _planned(folder: StudyFolder, request: Request) -> Plan:
    return read_plan(folder).extended(request) if folder.exists() else Plan.first(request)


def _store(
    folder: StudyFolder, fit: Fit, outcome: dict[str, Any] | Exception, listener: Listener
) -> dict[str, Any]:
    figures = {"case": fit.case, "replicate": fit.replicate, "method": fit.method, "seed": fit.seed}
    figures |= {"iterations": fit.sampling.iterations if is_sampled(fit.method) else None}
    figures |= {"converged": None, "error": None}
    if isinstance(outcome, Exception):
        figures["error"] = f"{type(outcome).__name__}: {' '.join(str(outcome).split())}"
        listener.notice(f"{fit.method} failed on replicate {fit.replicate} of {fit.case}: {figures['error']}")
    else:
        figures |= outcome
    folder.write_fit(fit.key, figures)
    return figures
