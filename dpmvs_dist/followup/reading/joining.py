"""Columns that arrive after the fit, matched to its rows by their ids. They are kept with the questions."""

from dataclasses import replace

import pandas as pd

from dpmvs_dist.data.column import Column, as_level
from dpmvs_dist.data.dataset import Dataset, inspect_table
from dpmvs_dist.data.formats.source import Source, read_raw
from dpmvs_dist.data.names import counted, listing, quoted
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.errors import InputError
from dpmvs_dist.followup.questions import Joined, Questions


def joining(dataset: Dataset, options: ColumnOptions, source: Source) -> Questions:
    """The source's new columns. The run's general codes for a missing value hold in them too."""
    key, (raw, file) = dataset.id_name, read_raw(source, ColumnOptions())
    names = [column.name for column in raw.columns]
    if key not in names:
        raise InputError(
            f"join: {file} has no column {quoted(key)}, by which the run knows its rows.\n"
            "Add it, as in results/memberships.csv."
        )
    others = tuple(name for name in names if name != key)
    if not (new := [name for name in others if name not in dataset.frame]):
        raise InputError(f"join: {file} has no column that the run lacks.\nGive a changed column a new name.")
    codes = tuple(code for code in options.missing if "=" not in code)
    read = inspect_table(source, ColumnOptions(id=(key,), exclude=others, missing=codes))
    own, theirs = _spelled(dataset.ids), _spelled(read.ids)
    if len(twice := theirs[theirs.duplicated() & theirs.notna()]):
        raise InputError(f"join: {file} has {key} {quoted(twice[0])} more than once.\nGive each one line.")
    if not own.dropna().isin(theirs).any():
        raise InputError(
            f"join: no {key} in {file} is one of the run's, such as {quoted(own[0])}.\nWrite them alike."
        )
    notes = [f"{file}: {one.code} in {quoted(one.column)} is read as missing." for one in read.taken_codes]
    for ids, pool, what in (
        (own, theirs, "of the run not in the file"),
        (theirs, own, "of the file not in the run"),
    ):
        if len(lost := ids[~ids.isin(pool.dropna())].fillna("").unique()):
            notes.append(f"{file}: {counted(len(lost), 'id')} {what}: {listing(list(map(quoted, lost)))}.")
    if known := [quoted(name) for name in others if name not in new]:
        notes.append(f"{file}: the run keeps its own {listing(known)}.")
    frame = read.frame[new].set_axis(theirs)[theirs.notna()].reindex(own)
    return Questions(join={name: Joined(cells=_plain(frame[name]), notes=notes) for name in new})


def with_joined(dataset: Dataset, questions: Questions) -> Dataset:
    """The table with the joined columns, as if they had been excluded from the fit."""
    added = {name: pd.Series(one.cells) for name, one in questions.join.items() if name not in dataset.frame}
    if not added:
        return dataset
    columns = [*dataset.columns, *(Column(name, "excluded", "joined after the fit") for name in added)]
    return replace(dataset, frame=pd.concat([dataset.frame, pd.DataFrame(added)], axis=1), columns=columns)


def _spelled(ids: pd.Series) -> pd.Index:
    """7, 7.0 and "7" are one id."""
    numeric = ids.dtype.kind == "f"
    return pd.Index([None if pd.isna(one) else str(as_level(one) if numeric else one) for one in ids], object)


def _plain(cells: pd.Series) -> list[float | str | None]:
    kind = float if cells.dtype.kind in "iuf" else str
    return [None if pd.isna(cell) else kind(cell) for cell in cells]
