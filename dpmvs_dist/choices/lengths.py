"""How long a run's warm-up and chains are unless the user says so, and how many of its draws are kept."""

import math

from dpmvs_dist.errors import InputError
from dpmvs_dist.sampler.work import Work

DEFAULT_WARMUP = 1000
# A chain that searches for itself needs more starts in a wide table before one meets the informative columns.
WARMUP_A_VARIABLE = 20
LONGEST_DEFAULT_WARMUP = 5000
# One that starts from a brief fit needs only tuning: so many iterations, or fewer if they cost more `Work`.
TUNING, LEAST_TUNING, TUNING_WORK = 200, 20, 2.0
CAP_WORK = 60.0
LOWEST_DEFAULT_CAP = 10_000
# Every draw stores a label per row, so thinning holds the draws to about this many labels an iteration.
LABELS_PER_ITERATION = 1000
# Unless the user asks for it, thinning never leaves a chain with fewer draws than this after warm-up.
FEWEST_THINNED_DRAWS = 10
FEWEST_LABEL_DRAWS = 200  # nor all chains together, wherever the run stops
FIRST_CHECK = 1000  # iterations after warm-up, at which a run without a fixed length may stop


def default_warmup(variables: int, length: int) -> int:
    return min(max(DEFAULT_WARMUP, WARMUP_A_VARIABLE * variables), LONGEST_DEFAULT_WARMUP, length // 2)


def default_tuning(work: Work, length: int) -> int:
    return min(max(LEAST_TUNING, min(TUNING, int(TUNING_WORK / work.usual))), length // 2)


def default_cap(work: Work, warmup: int, thin: int) -> int:
    # A long warm-up or sparse thinning that the user asks for must still leave draws.
    return max(LOWEST_DEFAULT_CAP, 2 * warmup, warmup + 1000 * thin, int(round(CAP_WORK / work.usual, -3)))


def default_thin(rows: int, after_warmup: int, chains: int) -> int:
    fewest = max(FEWEST_THINNED_DRAWS, math.ceil(FEWEST_LABEL_DRAWS / chains))
    return max(1, min(math.ceil(rows / LABELS_PER_ITERATION), after_warmup // fewest))


def check_length(iterations: int | None, cap: int, warmup: int, thin: int) -> None:
    """Refuse lengths that leave no draw."""
    length, flag = iterations or cap, "--iterations" if iterations else "--max-iterations"
    if warmup >= length:
        raise InputError(
            f"a warm-up of {warmup:,} leaves nothing of {length:,} iterations, which include it.\n"
            f"Raise {flag} or lower --warmup."
        )
    if length // thin == warmup // thin:
        raise InputError(
            f"keeping one draw in {thin:,} keeps none of the {length - warmup:,} iterations "
            f"after warm-up.\nRaise {flag} or lower --thin."
        )
