"""`check` and `validate`."""

import warnings
from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any

from dpmvs_dist.api import frames, pipeline
from dpmvs_dist.api.alerts import DataWarning
from dpmvs_dist.api.config import FILE_KEYS, from_keywords
from dpmvs_dist.api.display.progress import watching
from dpmvs_dist.api.pipeline import Location, Placement
from dpmvs_dist.api.result import Result
from dpmvs_dist.api.scratch import Scratch
from dpmvs_dist.api.steps import checking
from dpmvs_dist.refits.check import Check
from dpmvs_dist.refits.validation import Validation
from dpmvs_dist.runner.events import Listener
from dpmvs_dist.settings import Settings
from dpmvs_dist.store.refits import ValidationFolder
from dpmvs_dist.store.run import RunFolder


def check(
    run: Result | Location,
    *,
    groups: str | Sequence[int] | None = None,
    subsamples: int | None = None,
    iterations: int | None = None,
    only: str | Sequence[str] | None = None,
    config: Location | None = None,
    retry_failed: bool = False,
    address: str | None = None,
    use_ray: bool = True,
    progress: bool = True,
) -> Check:
    """Test a run's groups by refits, as `dpmvs-dist check` does. Called again, it repeats no finished refit.

    Args:
        run: A result, or a run's folder or URI. The refits are stored with it.
        groups: The numbers to enumerate: "1-6", (1, 6) or range(1, 7). Default: 1 to two more than found.
        subsamples: How many. Default: 20.
        iterations: Run each brief fit on as a chain of this length.
        only: Some of "numbers", "subsamples" and "settings". Default: all three.
        config: A TOML file whose [check] has such options. A keyword overrides it.
        retry_failed: Run again the refits that raised an error.
        address, use_ray, progress: As for `fit`.
    """
    given = {"groups": groups, "subsamples": subsamples, "iterations": iterations, "only": only}
    options = checking.check_options(given, config)
    placement, how = Placement(address, use_ray), dict[str, Any](retry_failed=retry_failed)
    if isinstance(run, Result):
        how |= {"posterior": run._posterior, "write": run.location is not None}
    with watching() if progress else nullcontext(Listener()) as listener:
        return checking.run_check(_folder(run), options, placement, listener, **how)


def validate(
    run: Result | Location,
    data: frames.Table,
    *,
    out: Location | None = None,
    iterations: int | None = None,
    address: str | None = None,
    use_ray: bool = True,
    progress: bool = True,
    **file_options: Any,
) -> Validation:
    """Test a run's groups on a second cohort, as `dpmvs-dist validate` does.

    Args:
        run: A result, or a run's folder or URI.
        data: The second cohort: a data frame, an array or the path of a table.
        out: A folder or URI for the report, the tables and the cohort's own run. Default: keep nothing.
        iterations: Of the cohort's own fit. Default: as for the run.
        address, use_ray, progress: As for `fit`.
        **file_options: How to open a file, such as `sheet`.
    """
    placement, folder = Placement(address, use_ray), _folder(run)
    options = from_keywords(Settings(), file_options, FILE_KEYS).columns
    length = from_keywords(Settings(), {"iterations": iterations}).iterations
    posterior = run._posterior if isinstance(run, Result) else pipeline.reopen(folder)
    scratch = Scratch()  # removed on return
    target = scratch.path if out is None else out
    begun = checking.begin_validation(folder, posterior, frames.as_source(data), options, target, length)
    validation = finish_validation(begun, placement, progress)
    for message in filter(None, [validation.findings.unlike, *validation.findings.warnings]):
        warnings.warn(message, DataWarning, stacklevel=2)
    return validation


def finish_validation(
    folder: ValidationFolder, placement: Placement, progress: bool = True, iterations: int | None = None
) -> Validation:
    warmup = RunFolder.open(folder.refit).settings.warmup or 0
    with watching(warmup) if progress else nullcontext(Listener()) as listener:
        return checking.complete_validation(folder, placement, listener, iterations)


def _folder(run: Result | Location) -> RunFolder:
    return run._run if isinstance(run, Result) else pipeline.open_run(run)
