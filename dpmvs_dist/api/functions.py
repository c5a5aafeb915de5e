"""`fit`, `resume` and `load`."""

import time
import warnings
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from dpmvs_dist.api import frames, pipeline
from dpmvs_dist.api.alerts import DataWarning
from dpmvs_dist.api.config import QUESTION_KEYS, Config, asked, changing, from_keywords, read_config
from dpmvs_dist.api.display.progress import busy, watching
from dpmvs_dist.api.pipeline import Location, Placement
from dpmvs_dist.api.result import Result, warn_unless_converged
from dpmvs_dist.api.scratch import Scratch
from dpmvs_dist.api.steps.reading import read_for
from dpmvs_dist.errors import InputError, RunError
from dpmvs_dist.runner.events import ChainError, Listener
from dpmvs_dist.runner.limits import Limits
from dpmvs_dist.sampler.records import PriorName
from dpmvs_dist.settings import Settings
from dpmvs_dist.store.run import RunFolder

if TYPE_CHECKING:
    from dpmvs_dist.followup.analysis import ReportedFit


def fit(
    data: frames.Table | None = None,
    *,
    chains: int | None = None,
    seed: int | None = None,
    out: Location | None = None,
    iterations: int | None = None,
    warmup: int | None = None,
    prior: PriorName | None = None,
    config: Location | None = None,
    address: str | None = None,
    use_ray: bool = True,
    progress: bool = True,
    time_limit: float | None = None,
    strict: bool = False,
    **options: Any,
) -> Result:
    """Find the groups in a table and the variables that define them, as `dpmvs-dist launch` does.

    Args:
        data: A data frame, an array or the path of a table. Default: the one that `config` names.
        chains: Independent chains. Default: 4.
        seed: Fixes every draw. Default: drawn once, and kept in `Result.settings`.
        out: A folder or URI for the run, its results and its report. Default: keep nothing.
        iterations: Exactly this many a chain, warm-up included. Default: until converged.
        warmup: Iterations left out of the results.
        prior: "adaptive" (the default), "paper" or "independent".
        config: A TOML file of settings, which the other arguments override.
        address: A Ray cluster. Default: the caller's Ray session, $RAY_ADDRESS, or else a private Ray.
        use_ray: False makes the same draws in this process.
        progress: Whether to show progress on standard error.
        time_limit: Seconds after which to return the best answer so far. `resume` goes on from there.
        strict: Run on towards convergence even if the groups have settled.
        **options: Any other key of a config or of its [columns], such as `exclude=["site"]`,
            `outcome=["relapse"]`, `clusters=3` or `weights="weight"`.
    """
    placement, began = Placement(address, use_ray), time.monotonic()
    named = {"chains": chains, "seed": seed, "iterations": iterations, "warmup": warmup, "prior": prior}
    base = Config() if config is None else read_config(Path(config))
    limits = Limits(base.time_limit if time_limit is None else time_limit, strict, began)
    settings = from_keywords(base.settings, named | options)
    questions = base.questions.overridden_by(asked({key: options.get(key) for key in QUESTION_KEYS}))
    if data is None and (data := base.data) is None:
        raise InputError("there is no table to fit.\nPass a DataFrame or a path, or a config that names one.")
    source = frames.as_source(data)
    with busy("Reading the table") if progress else nullcontext():
        dataset, columns, questions = read_for(source, settings.columns, questions)
    settings = settings.model_copy(update={"columns": columns})
    for message in dataset.warnings:
        warnings.warn(message, DataWarning, stacklevel=2)
    scratch = Scratch() if out is None else None
    table, index = frames.indexed(source, dataset) if isinstance(source, pd.DataFrame) else (None, {})
    with busy("Preparing the table") if progress else nullcontext():
        run = pipeline.begin(
            dataset,
            settings,
            scratch.path if scratch else out,
            questions=questions,
            inputs=[source if isinstance(source, Path) else None, config],
            beside=index,
        )
    table = frames.recall(run) if table is None else table
    posterior = _complete(run, placement, progress, None, scratch, limits)
    return warn_unless_converged(Result(run, posterior, table, scratch))


def resume(
    run: Location,
    *,
    iterations: int | None = None,
    address: str | None = None,
    use_ray: bool = True,
    progress: bool = True,
    time_limit: float | None = None,
    strict: bool = False,
) -> Result:
    """Go on from a run's last checkpoint, or extend it to `iterations` a chain in all."""
    limits = Limits(time_limit, strict)
    placement, folder = Placement(address, use_ray), pipeline.open_run(run)
    length = from_keywords(Settings(), {"iterations": iterations}).iterations
    posterior = _complete(folder, placement, progress, length, None, limits)
    return warn_unless_converged(Result(folder, posterior, frames.recall(folder)))


def load(run: Location, **questions: Any) -> Result:
    """The results that a run has stored, or else those of its draws so far.

    It writes nothing, so the run may be live. `questions` are those of `Result.follow_up`.
    """
    change, folder = changing(questions), pipeline.open_run(run)
    posterior = pipeline.reopen(folder, change)
    stored = None if questions or folder.stored_groups() is None else folder.stored_summary()
    if stored is not None and stored["iterations"] != posterior.summary.iterations:
        stored = None  # a live run has written later results meanwhile
    return warn_unless_converged(Result(folder, posterior, frames.recall(folder), stored=stored))


def _complete(
    run: RunFolder,
    placement: Placement,
    progress: bool,
    iterations: int | None,
    scratch: Scratch | None,
    limits: Limits,
) -> "ReportedFit":
    try:
        with watching(run.settings.warmup or 0) if progress else nullcontext(Listener()) as listener:
            return pipeline.complete(
                run, placement, listener, iterations=iterations, write=scratch is None, limits=limits
            )
    except ChainError:
        raise
    except (KeyboardInterrupt, RunError) as error:
        if scratch is not None:
            scratch.keep_until_exit()
        until = " until Python exits" if scratch else ""
        error.add_note(f"The run is saved{until}. Go on with dpmvs_dist.resume({run.location!r}).")
        raise
