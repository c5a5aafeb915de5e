"""Posteriors from made-up draws, so that each kind of result can be shown without running a sampler."""

import numpy as np
import pandas as pd

from dpmvs_dist.data.dataset import read_dataset
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.posterior.source import InMemory
from dpmvs_dist.posterior.summary import summarise
from dpmvs_dist.report.page import page_files
from dpmvs_dist.report.view import View
from dpmvs_dist.sampler.records import Draws
from dpmvs_dist.settings import Settings

WARMUP = 20


def render(*run):
    return page_files(View(*run))["report.html"]


def chain_draws(labels, chances, rng, length):
    """Independent draws about `labels`, in which row 0 joins clusters 1 and 2 equally often."""
    phi = np.tile(labels.astype(np.int16), (length, 1))
    phi[:, 0] = rng.integers(1, min(2, labels.max()) + 1, length)
    gamma = rng.random((length, len(chances))) < chances
    scalars = {
        "n_clusters": phi.max(axis=1).astype(np.int64),
        "n_selected": gamma.sum(axis=1),
        "alpha": rng.gamma(2, size=length),
        "log_likelihood": rng.normal(-500, size=length),
        "spread": rng.gamma(2, size=length),
    }
    iteration = np.arange(1, length + 1)
    return Draws(iteration, iteration <= WARMUP, scalars, gamma, phi)


def made_up(frame, by_chain, informative=3, length=820, **columns):
    """The arguments of `render`, for chains that each found the labels in `by_chain`."""
    options = ColumnOptions(**columns)
    dataset = read_dataset(frame, options)
    settings = Settings(
        chains=len(by_chain), iterations=length, warmup=WARMUP, seed=77, thin=1, columns=options
    )
    settings = settings.resolved(dataset)
    chances = np.where(np.arange(len(dataset.variables)) < informative, 0.95, 0.02)
    rng = np.random.default_rng(5)
    source = InMemory([chain_draws(labels, chances, rng, length) for labels in by_chain])
    return summarise(source, dataset, settings, acceptance={"split": 0.0125}), dataset, settings


def blobs(rows=90, columns=5, clusters=3):
    """A table whose columns x0, x1 and x2 lie near 100 times the cluster's number, and its labels."""
    rng = np.random.default_rng(1)
    edges = np.cumsum(np.arange(clusters, 0, -1)) / (clusters * (clusters + 1) / 2)
    labels = np.searchsorted(edges, (np.arange(rows) + 0.5) / rows) + 1
    values = rng.normal(0, 10, (rows, columns))
    values[:, :3] += 100 * labels[:, None]
    return pd.DataFrame(values).add_prefix("x"), labels


def messy():
    """A converged run on a table with every kind of column and cell."""
    frame, labels = blobs(columns=4)
    frame.loc[5::11, "x1"] = np.nan
    frame["x2"] = frame["x2"].clip(lower=92)
    frame.insert(3, "region", np.array(["north", "south", "east"])[labels - 1])
    frame.insert(4, "grade", np.array(["low", "middle", "high"])[np.minimum(labels - np.arange(90) % 2, 2)])
    frame["smoker"] = ["yes", "no", "no"] * 30
    frame["patient"] = [f"P{row:03}" for row in range(90)]
    frame["diagnosis"] = pd.Series(np.where(labels == 1, "well", "ill")).mask(np.arange(90) % 20 == 3)
    frame["remark"] = [f"seen on visit {row % 40}" for row in range(90)]
    columns = {"id": "patient", "exclude": ["diagnosis", "remark"], "lower": {"x2": 92}, "log": "x0"}
    return made_up(frame, [labels] * 4, informative=5, levels={"grade": ["low", "middle", "high"]}, **columns)
