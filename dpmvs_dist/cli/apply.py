"""The commands that put a fitted run to use: `predict` and `impute`."""

import os
from collections import Counter
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dpmvs_dist.cli.console import note, say, warn
from dpmvs_dist.cli.options import columns
from dpmvs_dist.cli.options.flags import Run
from dpmvs_dist.cli.output import STANDARD_OUTPUT, table_writer
from dpmvs_dist.errors import InputError

if TYPE_CHECKING:
    from dpmvs_dist.followup.analysis import ReportedFit
    from dpmvs_dist.store.run import RunFolder

_UNWRITTEN = (
    ".xlsx",
    ".xls",
    ".ods",
    ".sav",
    ".dta",
    ".sas7bdat",
    ".feather",
    ".json",
    ".tsv",
    ".gz",
    ".zip",
)

OutFile = Annotated[
    Path,
    typer.Option(
        "--out", metavar="FILE", help="A CSV or .parquet file, or - for standard output.", show_default=False
    ),
]


@columns.taking(columns.FILE_FLAGS)
def predict_command(
    run: Run,
    data: Annotated[Path, typer.Argument(metavar="DATA", help="The new rows.", show_default=False)],
    out: OutFile,
    **file_flags: Any,
) -> None:
    """Give new rows' probabilities of belonging to each fitted group.

    The rows have every fitted column, or only the first of results/short_form.csv.
    """
    from dpmvs_dist.api import pipeline
    from dpmvs_dist.api.display.progress import busy
    from dpmvs_dist.api.placing import likeness, new_rows, placer
    from dpmvs_dist.data.names import counted
    from dpmvs_dist.data.options import ColumnOptions

    folder = pipeline.open_run(run)
    options = columns.with_flags(ColumnOptions(), **file_flags)
    _check_target(out, folder, data, options.catalog)
    posterior = cache(lambda: _fitted(folder))  # not merged for a file that can be refused without it
    batches = new_rows(folder.dataset, data, options, posterior)
    fitted = posterior()
    place, compare = placer(folder, fitted), likeness(folder, fitted)
    sizes: Counter[int] = Counter()
    strays = 0
    with table_writer(out) as write:
        for new in batches:
            note(f"Placing rows {new.first_row:,} to {new.first_row + new.n_rows - 1:,}.")
            with busy("Placing the rows"):
                write(table := place(new))
            sizes.update(table["cluster"].value_counts().to_dict())
            strays, alarm = strays + int(table["outlier"].sum()), compare(new)
    if alarm:
        _report(out, alarm, last=False)
    for warning in new.warnings:
        warn(warning)
    shares = ", ".join(f"{size:,} in cluster {k}" for k, size in sorted(sizes.items()))
    remark = f" Marked as outliers, more likely than not in none of them: {strays:,}." if strays else ""
    _report(out, f"Placed {counted(sizes.total(), 'row')}: {shares}.{remark}")


@columns.taking(columns.FILE_FLAGS)
def impute_command(
    run: Run,
    out: OutFile,
    data: Annotated[Path | None, typer.Argument(metavar="[DATA]", help="New rows to fill instead.")] = None,
    draws: Annotated[
        int | None,
        typer.Option(
            metavar="K",
            min=1,
            help="Stack K completed tables, numbered in a `draw` column. Default: one table of best guesses.",
        ),
    ] = None,
    **file_flags: Any,
) -> None:
    """Write the fitted table, or new rows, with the missing cells filled."""
    import pandas as pd

    from dpmvs_dist.api import pipeline
    from dpmvs_dist.api.display.progress import busy
    from dpmvs_dist.api.placing import completed
    from dpmvs_dist.data.names import counted, listing, quoted
    from dpmvs_dist.data.options import ColumnOptions

    folder = pipeline.open_run(run)
    options = columns.with_flags(ColumnOptions(), **file_flags)
    _check_target(out, folder, data, options.catalog)
    new = None if data is None else folder.dataset.like(data, options)
    posterior = _fitted(folder)
    with busy("Filling the missing cells"):
        tables, notes = completed(folder, posterior, draws, new)
    for remark in notes:
        warn(remark)
    table, rows = tables[0], new or folder.dataset
    variables = table.columns.isin([column.name for column in rows.variables])
    empty = table.isna().to_numpy()
    done = f"Filled {counted(int(rows.missing().sum() - empty[:, variables].sum()), 'missing cell')}"
    if left := [quoted(name) for name in table.columns[empty.any(axis=0) & ~variables]]:
        warn(f"missing cells remain in columns that are not modelled: {listing(left)}.")
    if draws is not None:
        key = "draw"
        while key in table.columns:
            key = f"_{key}"
        table = pd.concat(tables, keys=range(1, draws + 1), names=[key]).reset_index(key)
        done += f" in each of {counted(draws, 'table')}, which the column {quoted(key)} numbers"
    with table_writer(out) as write:
        write(table)
    _report(out, f"{done}.")


def _fitted(run: "RunFolder") -> "ReportedFit":
    """The run's posterior, after any warning that its use calls for."""
    from dpmvs_dist.api import pipeline
    from dpmvs_dist.api.display.progress import busy
    from dpmvs_dist.data.names import shell_quoted
    from dpmvs_dist.sampler.build import kernels_cached

    with busy("Merging the chains"):
        posterior = pipeline.reopen(run)
    if not posterior.summary.usable:
        warn(
            "the run has no steady answer, so do not rely on this output yet. "
            f"`dpmvs-dist status {shell_quoted(run.location)}` says what to do."
        )
    if not run.progress().finished:
        warn("the run is unfinished, so its groups and their numbers may still change.")
    if not kernels_cached():
        note("Compiling the sampler; this happens once on a machine.")
    return posterior


def _check_target(out: Path, run: "RunFolder", *inputs: Path | str | None) -> None:
    """Refuse, before any work, a file that cannot be written or whose loss would matter."""
    from dpmvs_dist.store.overwriting import belongs_to_run, marks

    if out == STANDARD_OUTPUT:
        return
    cause = None
    if out.is_dir():
        cause = "it is a folder"
    elif out.suffix.lower() in _UNWRITTEN:
        cause = "only CSV and Parquet are written"
    elif set(marks([out])) & set(marks(inputs)):
        cause = "the new rows are read from it, and it would be lost"
    elif set(marks([out])) & set(run.inputs):
        cause = "the fitted table was read from it, and it would be lost"
    elif out.is_file() and run.dataset.source_name.casefold() in (
        out.name.casefold(),
        out.resolve().name.casefold(),
    ):
        cause = "it has the name of the fitted table, which would be lost"
    elif belongs_to_run(out, run.folder):
        cause = "it is among the run's own files"
    elif not os.access(parent := next(p for p in out.absolute().parents if p.exists()), os.W_OK):
        cause = f"{parent} is not writable"
    elif not parent.is_dir():
        cause = f"{parent} is not a folder"
    if cause:
        raise InputError(f"cannot write {out}: {cause}.\nName another .csv or .parquet file with --out.")


def _report(out: Path, done: str, last: bool = True) -> None:
    if out == STANDARD_OUTPUT:
        note(done)
    else:
        say(done + f"\nWrote {out}" * last)
