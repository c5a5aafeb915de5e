"""The verdict on a set of chains, and the reasons for it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmvs_dist.data.names import counted, quoted
from dpmvs_dist.posterior.checks.agreement import (
    MAX_POOLED_ERROR,
    coclustering,
    pooled_error,
    tolerance,
)
from dpmvs_dist.posterior.checks.mixing import MAX_RHAT, MIN_ESS, Mixing, measure_mixing
from dpmvs_dist.posterior.estimates.consensus import SAME_ANSWER, agreement
from dpmvs_dist.posterior.wording.english import listed

MIN_DRAWS = 100  # in each chain
MIXING_RHAT, MIXING_AGREEMENT = 1.2, 0.8
COLUMNS = ["quantity", "rhat", "ess_bulk", "ess_tail", "chain_range", "tolerance", "mcse", "passed", "note"]
CONSTANT = "the same constant in every chain"
ONE_CHAIN = "One chain cannot be checked against another, so it may be stuck without showing it."


@dataclass(frozen=True)
class Evidence:
    """Evenly spaced draws after warm-up. Every array starts with the axes (chain, draw)."""

    draws: int  # in each chain, before spacing
    scalars: dict[str, NDArray[Any]]
    gamma: NDArray[np.bool_]
    phi: NDArray[Any]  # the labels of a sample of rows


@dataclass(frozen=True)
class Convergence:
    """What the checks found at one length of the chains."""

    iteration: int
    table: pd.DataFrame  # diagnostics.csv
    problems: list[str]  # plain sentences; none if converged
    agreement: float = 0.0  # of two halves of the chains, on a sample of the rows; see `consensus.agreement`
    conclusive: bool = False  # every check passed, so running on could show no more
    alone: bool = False  # there is one chain, so its two halves were compared, which shows no convergence

    @property
    def converged(self) -> bool:
        return self.conclusive and not self.alone

    @property
    def groups_agree(self) -> bool:
        return self.converged or (self.agreement >= SAME_ANSWER and not self.alone)

    @property
    def mixing(self) -> bool:
        """Whether the chains are on their way to converging, and not each in a mode of its own."""
        return self.conclusive or (self.max_rhat <= MIXING_RHAT and self.agreement >= MIXING_AGREEMENT)

    @property
    def max_rhat(self) -> float:
        return float(self.table["rhat"].max())

    @property
    def min_ess(self) -> float:
        return float(self.table[["ess_bulk", "ess_tail"]].min().min())

    def headline(self) -> str:
        """One short line for progress displays."""
        verdict = "converged" if self.converged else "not converged"
        if np.isnan(self.max_rhat) or np.isnan(self.min_ess):
            return verdict if self.converged else f"{verdict}: too few draws to tell"
        rhat = f"{self.max_rhat:.3f}" if self.max_rhat < 100 else "above 100"
        line = f"{verdict}: R-hat {rhat}, effective draws {self.min_ess:,.0f}"
        if self.converged or self.max_rhat > MAX_RHAT or self.min_ess < MIN_ESS:
            return line
        failed = self.table.loc[~self.table["passed"], "quantity"]
        return f"{line}, but {failed.iloc[0]} has not settled" if len(failed) else f"{line}, from too little"


def judge(evidence: Evidence | None, names: Sequence[str], iteration: int) -> Convergence:
    """Apply every check. `evidence` is None while some chain has no draw after warm-up."""
    draws = evidence.draws if evidence else 0
    problems = []
    if draws < MIN_DRAWS:
        problems.append(f"A chain has {counted(draws, 'draw')} after warm-up; the checks need {MIN_DRAWS}.")
    if evidence is None or draws < 2:
        return Convergence(iteration, _table([]), problems)
    mixing = {name: measure_mixing(_comparable(values)) for name, values in evidence.scalars.items()}
    gamma = _comparable(evidence.gamma)
    inclusion = gamma.mean(axis=1)
    together = np.stack([coclustering(labels) for labels in _comparable(evidence.phi)])
    variable_lines, variable_problems = _check_inclusion(inclusion, pooled_error(gamma), names)
    row_line, row_problems = _check_coclustering(together)
    if draws >= MIN_DRAWS:
        problems = row_problems + variable_problems + _mixing_problems(mixing)
    lines = [
        vars(one) | {"quantity": name, "passed": one.agrees and one.precise, "note": CONSTANT * one.constant}
        for name, one in mixing.items()
    ]
    lines += [row_line, *variable_lines]
    alone, halves = len(evidence.gamma) == 1, agreement(_comparable(evidence.phi)) or 0.0
    passed = draws >= MIN_DRAWS and all(line["passed"] for line in lines)
    return Convergence(iteration, _table(lines), [ONE_CHAIN] * alone + problems, halves, passed, alone)


def _comparable(values: NDArray[Any]) -> NDArray[Any]:
    """The chains, or a lone chain's halves."""
    if len(values) > 1:
        return values
    half = values.shape[1] // 2
    return np.stack([values[0, :half], values[0, -half:]])


def _table(lines: list[dict[str, Any]]) -> pd.DataFrame:
    types = {**dict.fromkeys(COLUMNS[1:-2], float), "passed": bool}
    return pd.DataFrame(lines, columns=COLUMNS).astype(types)


def _mixing_problems(mixing: dict[str, Mixing]) -> list[str]:
    undefined = [name for name, m in mixing.items() if np.isnan(m.rhat) and not m.constant]
    defined = {name: m for name, m in mixing.items() if name not in undefined}
    apart = {name: m.rhat for name, m in defined.items() if not m.agrees}
    noisy = {name: min(m.ess_bulk, m.ess_tail) for name, m in defined.items() if not m.precise}
    problems = []
    if undefined:
        problems.append(f"R-hat cannot be computed for {listed(undefined)}: some draws are not finite.")
    if apart:
        worst = max(apart.values())
        figure = f"{worst:.3f}" if worst < 100 else "more than 100"
        names = listed(sorted(apart, key=lambda name: -apart[name]))
        problems.append(f"The chains differ on {names}: R-hat reaches {figure}, and the limit is {MAX_RHAT}.")
    if noisy:
        names = listed(sorted(noisy, key=lambda name: noisy[name]))
        fewest = np.floor(min(noisy.values()))
        problems.append(
            f"Too few effective draws of {names}: down to {fewest:.0f}, and {MIN_ESS} are needed."
        )
    return problems


def _check_inclusion(
    inclusion: NDArray[np.float64], error: NDArray[np.float64], names: Sequence[str]
) -> tuple[list[dict[str, Any]], list[str]]:
    spread, allowed = np.ptp(inclusion, axis=0), tolerance(len(inclusion))
    apart, noisy = spread > allowed, error > MAX_POOLED_ERROR
    lines = [
        {
            "quantity": f"inclusion[{name}]",
            "chain_range": spread[j],
            "tolerance": allowed,
            "mcse": error[j],
            "passed": not (apart[j] or noisy[j]),
            "note": "",
        }
        for j, name in enumerate(names)
    ]
    problems = []
    if apart.any():
        order = np.argsort(-spread, kind="stable")[: apart.sum()]
        worst = inclusion[:, order[0]]
        problems.append(
            f"The chains differ on whether to select {listed([quoted(names[j]) for j in order])}: the "
            f"probability of {quoted(names[order[0]])} runs from {worst.min():.2f} to {worst.max():.2f}."
        )
    if (noisy & ~apart).any():
        slow = listed([quoted(names[j]) for j in np.flatnonzero(noisy & ~apart).tolist()])
        problems.append(f"The chains select and drop {slow} too seldom to tell the probability.")
    return lines, problems


def _check_coclustering(together: NDArray[np.float32]) -> tuple[dict[str, Any], list[str]]:
    chains, rows, _ = together.shape
    # A row's pairs rise and fall together as it changes cluster, so rows, not pairs, count as comparisons.
    spread, allowed = float(np.ptp(together, axis=0).max()), tolerance(chains, rows)
    line = {
        "quantity": "coclustering",
        "chain_range": spread,
        "tolerance": allowed,
        "passed": spread <= allowed,
        "note": f"the worst pair among {rows} rows",
    }
    problem = (
        f"The chains differ on which rows belong together: a pair's probability varies by {spread:.2f}, "
        f"and Monte Carlo error explains {allowed:.2f}."
    )
    return line, [] if spread <= allowed else [problem]
