"""A result as files by their paths, to be saved or pickled."""

import json
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dpmvs_dist.api import frames, pipeline
from dpmvs_dist.data.dataset import Column, Dataset
from dpmvs_dist.data.safe import csv_text
from dpmvs_dist.followup.questions import Questions
from dpmvs_dist.store import contents, manifest
from dpmvs_dist.store.contents import MEMBERSHIPS, QUESTIONS, SUMMARY
from dpmvs_dist.store.results import written, written_list
from dpmvs_dist.store.run import RunFolder, first_files

if TYPE_CHECKING:
    from dpmvs_dist.followup.analysis import ReportedFit

Files = dict[str, bytes]

# Beside its numbers, the entries of a summary that can quote no cell of the table.
_WITHOUT_CELLS = ("stopped", "sizes", "selected", "basis", "verdict")


def with_all_results(run: RunFolder, posterior: "ReportedFit") -> Files:
    texts = pipeline.rendered(run, posterior)
    results = {path: text.encode() for path, text in texts.items() if text is not None}
    return _sources(run) | results | written_list({QUESTIONS, *results})


def as_stored(run: RunFolder) -> Files:
    ours = written(run.folder) or contents.paths(run.folder, contents.RESULTS, contents.REPORT)
    return contents.read_all(run.folder, *ours, *contents.SOURCES) | written_list({QUESTIONS, *ours})


def with_groups(run: RunFolder, posterior: "ReportedFit", summary: dict[str, Any]) -> Files:
    """The run, and just enough of its results that it opens with the same groups."""
    memberships = csv_text(run.dataset.by_source_row(posterior.memberships))
    groups = {MEMBERSHIPS: memberships.encode(), SUMMARY: json.dumps(summary).encode()}
    return _sources(run) | groups | pipeline.asking(posterior.questions)


def anonymous(
    run: RunFolder, posterior: "ReportedFit", summary: dict[str, Any], table: pd.DataFrame
) -> tuple[Files, pd.DataFrame]:
    """As `with_groups`, and the table, with rows numbered and no cell of a column that the fit does not use.

    It is made anew of the parts that are known to hold neither, and not by striking them out of a copy.
    """
    dataset = _without_unmodelled(run.dataset)
    files = first_files(dataset, run.settings, run.reduction)
    files |= run.files.checkpoints_for(manifest.identity(json.loads(files[manifest.MANIFEST])))
    files |= contents.read_all(
        run.folder, contents.FITS, contents.DRAWS, contents.MODEL, contents.STATUS, contents.STOP
    )
    files |= pipeline.asking(Questions(clusters=posterior.questions.clusters, cost=posterior.questions.cost))
    memberships = pd.concat([dataset.ids, posterior.memberships.iloc[:, 1:]], axis=1)
    files[MEMBERSHIPS] = csv_text(dataset.by_source_row(memberships)).encode()
    kept = {key: one for key, one in summary.items() if isinstance(one, int | float) or key in _WITHOUT_CELLS}
    files[SUMMARY] = json.dumps(kept).encode()
    # A copy, since a view of some columns would be pickled with the others' cells.
    table = table.reset_index(drop=True).copy()
    table.attrs = {}
    for position, column in enumerate(frames.own_columns(dataset, table.shape[1])):
        if not column.used:
            table.isetitem(position, dataset.frame[column.name].to_numpy())
    return files, table


def _sources(run: RunFolder) -> Files:
    """The questions are left out: a result may have been asked others than its folder."""
    return contents.read_all(run.folder, *(name for name in contents.SOURCES if name != QUESTIONS))


def _without_unmodelled(dataset: Dataset) -> Dataset:
    """Those columns stay, but empty, so that the others keep their places."""
    blank = {c.name for c in dataset.columns if not c.used and c.name != dataset.counts_column}
    cells = {
        name: np.full(dataset.n_rows, np.nan) if name in blank else one for name, one in dataset.frame.items()
    }
    columns = [
        Column(one.name, one.kind, "left out of the pickle") if one.name in blank else one
        for one in dataset.columns
    ]
    codes = tuple(code for code in dataset.taken_codes if code.column not in blank)
    return replace(
        dataset, frame=pd.DataFrame(cells), columns=columns, id_column=None, warnings=[], taken_codes=codes
    )
