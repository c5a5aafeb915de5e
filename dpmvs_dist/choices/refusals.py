"""Settings that no run of this table could follow."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from dpmvs_dist.data.limits import MAX_LATENT_COLUMNS, MAX_ROWS
from dpmvs_dist.data.names import nearest
from dpmvs_dist.errors import InputError
from dpmvs_dist.sampler.records import smallest_group

if TYPE_CHECKING:
    from dpmvs_dist.data.dataset import Dataset


def check_inclusion(inclusion: Mapping[str, float], dataset: "Dataset") -> None:
    names = [column.name for column in dataset.variables]
    for name in inclusion:
        if name in names:
            continue
        if any(column.name == name for column in dataset.columns):
            raise InputError(
                f'inclusion: column "{name}" is not modelled, so it cannot be selected.\n'
                "Drop its entry; `dpmvs-dist inspect` shows why the column is left out."
            )
        close = nearest(name, names)
        way_out = f'Did you mean "{close}"?' if close else "`dpmvs-dist inspect` lists the columns."
        raise InputError(f'inclusion: the table has no column "{name}".\n{way_out}')
    if names and all(inclusion.get(name) == 0 for name in names):
        raise InputError(
            "inclusion: every variable has probability 0, so none could define a cluster.\n"
            "Raise or drop at least one entry."
        )


def check_size(dataset: "Dataset") -> None:
    if dataset.n_rows > MAX_ROWS:
        raise InputError(
            f"the table has {dataset.n_rows:,} rows, and the limit is {MAX_ROWS:,}.\n"
            "Fit a random sample of the rows, then place the rest with `dpmvs-dist predict`."
        )
    if (width := sum(column.width for column in dataset.variables)) > MAX_LATENT_COLUMNS:
        raise InputError(
            f"the table needs at least {width:,} latent columns (one a variable, L - 1 for a nominal "
            f"one with L levels), and the limit is {MAX_LATENT_COLUMNS:,}.\n"
            "Leave columns out with --exclude, or keep those that vary most."
        )


def check_exactly(exactly: int | None, dataset: "Dataset") -> None:
    smallest = smallest_group(dataset.n_rows)
    # One group's worth of rows must be spare, or hardly a row could move.
    if exactly and exactly > (most := max(1, dataset.n_rows // smallest - 1)):
        raise InputError(
            f"--exactly {exactly:,} is too many for {dataset.n_rows:,} rows, since a group needs at least "
            f"{smallest}.\nAsk for at most {most:,}."
        )
