"""The cost and the worth of one iteration, in this process on one core."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import gmean

from dpmvs_dist.data.dataset import read_dataset
from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.model.record import Model
from dpmvs_dist.posterior.checks.mixing import measure_mixing
from dpmvs_dist.sampler.chain import Chain
from dpmvs_dist.sampler.records import FIXED_PLAN, ChainSpec
from dpmvs_dist.sampler.schedule import LIGHT, NO_MOVES, Schedule
from dpmvs_dist.sampler.state import State
from dpmvs_dist.settings import DEFAULT_WARMUP, Settings
from dpmvs_dist.study.simulation.cases import FAMILIES, simulate
from dpmvs_dist.study.simulation.simulated import Simulated
from dpmvs_dist.threads import one_thread
from scripts import controls
from tests.sampler.twin import Twin

Lines = Iterator[dict[str, str]]

CASES = ("1a", "1d", "2a", "2d")
MOVES = {
    "scan": {"scan": True},
    "split-merge": {"splits": LIGHT.splits},
    "joint": {"joint_splits": LIGHT.joint_splits},
    "flips, swaps": {"flips": True, "swaps": LIGHT.swaps},
    "hyperparameters": {"hyperparameters": True, "walks": LIGHT.walks},
    "curves": {"shapes": 1},
    "θ, cells, weights": {"cells": True, "incomplete": True, "tails": True, "other_cells": LIGHT.other_cells},
}
VARIANTS = {
    "default": {},
    "3 split-merges": {"splits": 3},
    "no split-merge": {"splits": 0},
    "no joint move": {"joint_splits": 0},
    "4 joint moves": {"joint_splits": 4},
    "no swaps": {"swaps": 0},
}
REPLICATES = range(1, 4)


def latent(case: Simulated) -> LatentTable:
    return Settings().latent(read_dataset(case.data, case.options))


def warm_chain(table: LatentTable, number: int = 0, warmup: int = DEFAULT_WARMUP, **records: Any) -> Chain:
    chain = Chain(table, ChainSpec(seed=1, warmup=warmup, **records), number)
    chain.advance(warmup)
    return chain


def seconds_an_iteration(chain: Chain, iterations: int) -> float:
    """The median of five timings."""
    clocks = [chain.seconds]
    for _ in range(5):
        chain.advance(iterations)
        clocks.append(chain.seconds)
    return float(np.median(np.diff(clocks))) / iterations


def twin_seconds(table: LatentTable, chain: Chain, iterations: int = 5) -> float:
    saved = chain.state()
    twin = Twin("adaptive", table, State(*(saved[name] for name in State._fields)), np.random.default_rng(1))
    began = time.perf_counter()
    with one_thread():
        for _ in range(iterations):
            twin.iterate(Schedule())
    return (time.perf_counter() - began) / iterations


def by_move() -> Lines:
    for name, case in (
        {name: simulate(name) for name in (*CASES, "clinic")} | {"latent classes": controls.latent_classes()}
    ).items():
        table = read_dataset(case.data, case.options).latent("auto")
        chain, plain = (
            warm_chain(latent(case)),
            warm_chain(table, model=Model(narrow_penalty=0.0), sampling=FIXED_PLAN),
        )
        whole, normal, parts = seconds_an_iteration(chain, 600), seconds_an_iteration(plain, 600), {}
        for move, fields in ({"statistics": {}} | MOVES).items():
            chain.schedule = NO_MOVES._replace(**fields)
            parts[move] = seconds_an_iteration(chain, 400) - parts.get("statistics", 0)
        line = {"table": name, "iteration": f"{1e6 * whole:,.0f} µs"}
        line |= {move: f"{1e6 * max(seconds, 0):.0f}" for move, seconds in parts.items()}
        yield line | {
            "normal, probit": f"{1e6 * normal:,.0f} µs",
            "its twin": f"{1e3 * twin_seconds(table, plain):,.0f} ms",
        }


def effective_rate(chains: list[Chain], iterations: int = 3000) -> float:
    """Effective draws a second of the slowest of M, p1 and the log likelihood."""
    before = sum(chain.seconds for chain in chains)
    draws = [chain.advance(iterations).scalars for chain in chains]
    names = ("n_clusters", "n_selected", "log_likelihood")
    sizes = [measure_mixing(np.stack([chain[name] for chain in draws])).ess_bulk for name in names]
    return float(np.nanmin(sizes)) / (sum(chain.seconds for chain in chains) - before)


def worth_of_moves() -> Lines:
    for name in CASES:
        rates = {variant: [] for variant in VARIANTS}
        for replicate in REPLICATES:
            table = latent(simulate(name, replicate))
            chains = [warm_chain(table, number) for number in range(2)]
            for variant, fields in VARIANTS.items():
                for chain in chains:
                    chain.schedule = LIGHT._replace(**fields)
                rates[variant].append(effective_rate(chains))
        yield {"table": name} | {variant: f"{gmean(values):,.0f}" for variant, values in rates.items()}


def worth_of_bridges() -> Lines:
    cases = [controls.categorical(3, replicate) for replicate in range(1, 13)]
    tables = [Settings(categories="probit").latent(read_dataset(case.data)) for case in cases]
    for title, schedule in (("with", LIGHT), ("without", LIGHT._replace(bridges=0.0))):
        ranges, seconds = [], []
        for table in tables:
            shares = []
            for chain in (warm_chain(table, number) for number in range(4)):
                chain.schedule, before = schedule, chain.seconds
                shares.append(chain.advance(6000).gamma.mean(axis=0))
                seconds.append((chain.seconds - before) / 6000)
            ranges.append(np.ptp(shares, axis=0).max())
        yield {
            "bridges": title,
            "iteration": f"{1e6 * np.mean(seconds):,.0f} µs",
            "widest gap, by table": " ".join(f"{value:.2f}" for value in ranges),
            "mean": f"{np.mean(ranges):.2f}",
        }


def sized_table(rows: int, columns: int, missing: float) -> pd.DataFrame:
    """Case 2's four informative columns among independent noise."""
    rng = np.random.default_rng(1)
    values = np.hstack([FAMILIES["2"].mixture.draw(rows, rng)[1], rng.standard_normal((rows, columns - 4))])
    return pd.DataFrame(values).add_prefix("y").mask(rng.random(values.shape) < missing)


def growth() -> Lines:
    for rows, columns in ((300, 30), (3_000, 30), (30_000, 30), (300, 100), (300, 300), (300, 1_000)):
        line = {"rows": f"{rows:,}", "columns": f"{columns:,}"}
        for title, missing in (("complete", 0.0), ("10% missing", 0.1)):
            table = Settings().latent(read_dataset(sized_table(rows, columns, missing)))
            chain = warm_chain(table, warmup=20 if columns > 300 else 300)
            line[title] = f"{1e3 * seconds_an_iteration(chain, max(4, 2_000_000 // table.lower.size)):.2f} ms"
        yield line
