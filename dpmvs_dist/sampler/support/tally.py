"""The accept-or-refuse step, and its count for each move."""

import numpy as np
from numpy.random import Generator

from dpmvs_dist.arrays import Ints
from dpmvs_dist.model.compiler.jit import kernel

MOVES = (
    "add",
    "delete",
    "swap",
    "split",
    "merge",
    "joint_split",
    "joint_merge",
    "hyperparameters",
    "shape",
    "tails",
    "annealed_split",
    "annealed_merge",
    "trade",
)
ADD, DELETE, SWAP, SPLIT, MERGE, JOINT_SPLIT, JOINT_MERGE, HYPERPARAMETERS, SHAPE, TAILS = range(10)
ANNEALED_SPLIT, ANNEALED_MERGE, TRADE = range(10, 13)


def new_tally() -> Ints:
    """For each move, the proposals made and those accepted."""
    return np.zeros((len(MOVES), 2), dtype=np.int64)


@kernel
def log_uniform(rng: Generator) -> float:
    return -rng.standard_exponential()


@kernel
def accept(log_ratio: float, threshold: float, tally: Ints, move: int) -> bool:
    """Whether the log acceptance ratio passes its random threshold. NaN never does."""
    accepted = log_ratio > threshold
    tally[move, 0] += 1
    tally[move, 1] += accepted
    return accepted
