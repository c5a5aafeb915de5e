"""Run a study's fits on the worker pool, storing each as it finishes."""

import os
from functools import partial
from typing import Any

from dpmvs_dist.runner.events import Listener
from dpmvs_dist.runner.pool import run_fits
from dpmvs_dist.store.study import StudyFolder
from dpmvs_dist.study.fit import run_fit
from dpmvs_dist.study.methods import is_sampled
from dpmvs_dist.study.plan import Fit, Plan, Request
from dpmvs_dist.study.results import Study, read_plan


def run_study(
    out: str | os.PathLike[str],
    request: Request | None = None,
    *,
    address: str | None = None,
    use_ray: bool = True,
    retry_failed: bool = False,
    listener: Listener | None = None,
) -> Study:
    """Begin a study, or add the request to the one in `out`, and run every fit that it lacks."""
    folder, request, listener = StudyFolder(out), request or Request(), listener or Listener()
    _planned(folder, request)  # a bad request is refused before the folder is made
    with folder.lock():
        plan = _planned(folder, request)
        if (
            not folder.plan.exists()
            or plan != read_plan(folder)
            or _waiting(Study.read(folder), retry_failed)
        ):
            folder.write_plan(plan.model_dump(), listener.notice)
        study = Study.read(folder)
        waiting = _waiting(study, retry_failed)
        try:
            run_fits(
                run_fit,
                waiting,
                partial(_store, study),
                total=len(study.plan.fits()),
                damaged=study.damaged,
                address=address,
                use_ray=use_ray,
                listener=listener,
                sampled=any(is_sampled(fit.method) for fit in waiting),
            )
        finally:
            study.write_results()  # so that a study cut short can be read as far as it came
    return study


def _waiting(study: Study, retry_failed: bool) -> list[Fit]:
    return study.waiting + (study.failed if retry_failed else [])


def _planned(folder: StudyFolder, request: Request) -> Plan:
    return read_plan(folder).extended(request) if folder.plan.exists() else Plan.first(request)


def _store(study: Study, fit: Fit, outcome: dict[str, Any]) -> None:
    figures = {"case": fit.case, "replicate": fit.replicate, "method": fit.method, "seed": fit.seed}
    figures |= {"iterations": fit.sampling.iterations if is_sampled(fit.method) and not fit.cap else None}
    study.stored[fit] = study.folder.fits.write(fit.key, figures | outcome)
