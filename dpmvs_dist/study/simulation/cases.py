"""The eight simulation cases of Storlie et al., and the way to every simulated table."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.linalg import solve_triangular

from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.errors import InputError
from dpmvs_dist.study.simulation.clinic import draw_clinic
from dpmvs_dist.study.simulation.simulated import GaussianMixture, Simulated, correlation, standardised

PAPER_CASES = ("1a", "1b", "1c", "1d", "2a", "2b", "2c", "2d")
CASES = (*PAPER_CASES, "clinic")

LIMIT = 1.4
SLOPE_SD = 0.3
MISSING_SHARE = 0.3


@dataclass(frozen=True)
class Family:
    """What the variants (a) to (d) of a case share. Columns are numbered from 1."""

    rows: int
    columns: int
    mixture: GaussianMixture
    rounded: tuple[int, ...]
    left_censored: tuple[int, ...]
    right_censored: tuple[int, ...]


FAMILIES = {
    "1": Family(
        rows=150,
        columns=10,
        mixture=GaussianMixture(
            # The paper's text says ½, ¼, ¼, but its one-cluster accuracy of 0.37 fits only equal weights.
            weights=np.full(3, 1 / 3),
            means=np.array([[2, 0], [0, 2], [-1.5, -1.5]]),
            covariances=np.array([correlation(signs, 0.5) for signs in ([1, 1], [1, 1], [1, -1])]),
        ),
        rounded=(1, 6),
        left_censored=(2, 9),
        right_censored=(3, 10),
    ),
    "2": Family(
        rows=300,
        columns=30,
        mixture=GaussianMixture(
            weights=np.array([0.5, 0.25, 0.25]),
            means=np.array([[0.6, 0, 1.2, 0], [0, 1.5, -0.6, 1.9], [-2, -2, 0, 0.6]]),
            covariances=np.array([correlation(signs, 0.5) for signs in ([1] * 4, [1] * 4, [1, -1, 1, -1])]),
        ),
        rounded=(1, 6, 11),
        left_censored=(2, 9, 10, 11),
        right_censored=(3, 12, 13, 14),
    ),
}


def case_name(text: str) -> str:
    """The case that `text` names; "2(D)" is "2d"."""
    name = "".join(letter for letter in text.lower() if letter not in "() ")
    if name not in CASES:
        raise InputError(f"there is no case {text!r}.\nChoose from {', '.join(CASES)}.")
    return name


def simulate(case: str, replicate: int = 1) -> Simulated:
    """Replicate number `replicate` of a case; the table depends on these two alone."""
    case = case_name(case)
    if replicate < 0:
        raise InputError(f"replicate {replicate} is negative.\nGive a whole number such as 1.")
    rng = np.random.default_rng([CASES.index(case), replicate])
    if case == "clinic":
        return draw_clinic(rng)
    return _draw_case(FAMILIES[case[0]], case[1], rng)


def _draw_case(family: Family, variant: str, rng: np.random.Generator) -> Simulated:
    labels, informative = family.mixture.draw(family.rows, rng)
    others = rng.standard_normal((family.rows, family.columns - informative.shape[1]))
    if variant != "a":
        others = _made_dependent(others, informative, rng)
    values = np.hstack([informative, others])
    names = [f"y{number}" for number in range(1, family.columns + 1)]
    if variant in "cd":
        complete, options = _coarsened(pd.DataFrame(standardised(values), columns=names), family)
    else:
        complete, options = pd.DataFrame(values, columns=names), ColumnOptions()
    hidden = np.zeros(values.shape, dtype=bool)
    if variant == "d":
        hidden[:, 1::2] = rng.random((family.rows, family.columns // 2)) < MISSING_SHARE
    return Simulated(complete.mask(hidden), labels, tuple(names[: informative.shape[1]]), options, complete)


def _made_dependent(
    noise: NDArray[np.float64], informative: NDArray[np.float64], rng: np.random.Generator
) -> NDArray[np.float64]:
    """B y1 + ε, where ε has the precision Q ~ Wishart(I, p)."""
    p1, p2 = informative.shape[1], noise.shape[1]
    slopes = rng.normal(0, SLOPE_SD, (p2, p1))
    root = rng.standard_normal((p1 + p2, p2))
    factor = np.linalg.cholesky(root.T @ root)
    return informative @ slopes.T + solve_triangular(factor.T, noise.T).T


def _coarsened(table: pd.DataFrame, family: Family) -> tuple[pd.DataFrame, ColumnOptions]:
    """Round, then censor. A column that undergoes both is an ordinal whose lowest level is the limit."""
    rounded, left, right = (
        [f"y{number}" for number in numbers]
        for numbers in (family.rounded, family.left_censored, family.right_censored)
    )
    table[rounded] = table[rounded].round() + 0.0  # adding zero turns −0 into 0
    table[left] = table[left].clip(lower=-LIMIT)
    table[right] = table[right].clip(upper=LIMIT)
    lower = {name: -LIMIT for name in left if name not in rounded}
    upper = dict.fromkeys(right, LIMIT)
    return table, ColumnOptions.model_validate({"ordinal": rounded, "lower": lower, "upper": upper})
