"""The text of the files under results/."""

import json

import pandas as pd

from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.data.safe import csv_text
from dpmvs_dist.posterior.result import Posterior


def result_files(posterior: Posterior, dataset: Dataset) -> dict[str, str]:
    """Each file's text, by its path in the run folder. summary.json is last, to be written last."""
    tables = {
        "memberships": dataset.by_source_row(posterior.memberships),
        "variables": posterior.variables,
        "clusters": posterior.clusters,
        "diagnostics": posterior.diagnostics,
        "answers": _answer_table(posterior),
    }
    if posterior.separation is not None:
        tables["separation"] = posterior.summary.named(posterior.separation.table())
    files = {f"results/{name}.csv": csv_text(table) for name, table in tables.items()}
    summary = json.dumps(posterior.summary.entries(), indent=2, allow_nan=False)
    return {**files, "results/summary.json": f"{summary}\n"}


def _answer_table(posterior: Posterior) -> pd.DataFrame:
    """Each row's group, and its group in the other view if that has any."""
    labels = [one for one in (posterior.labels, posterior.other_labels) if one is not None]
    answers = pd.DataFrame({f"answer_{number}": column for number, column in enumerate(labels, 1)})
    return pd.concat([posterior.memberships.iloc[:, :1], answers], axis=1)
