"""Which moves an iteration makes, and how often."""

from typing import NamedTuple

LONG_ROWS = 4500  # a table with more is long


class Schedule(NamedTuple):
    """Which moves an iteration makes, and how often."""

    scan: bool = True
    splits: int = 3
    joint_splits: int = 1
    flips: bool = True
    swaps: int = 4
    hyperparameters: bool = True
    parameters: bool = False  # draw θ even where no other move needs it
    cells: bool = True
    scale_matrix: bool = True
    tuning: float = 0.0  # positive in warm-up only
    incomplete: bool = True  # move rows together with their missing cells
    bridges: float = 0.5  # the probability of one for a coarse variable, divided by its latent columns
    bridge_steps: int = 20
    shapes: int = 1  # rounds of visits to the shaped columns
    tails: bool = True
    estimating: bool = False  # note the probability of every draw, for a trace's LOG_MASS
    walks: int = 1  # steps of each hyperparameter that the components alone bear on
    other_cells: float = 1.0  # the probability that an unselected column's cells are redrawn
    annealed: float = 0.0  # the mean number of annealed splits or merges
    annealing_steps: int = 12
    annealed_between: tuple[float, float] = (-15.0, 5.0)  # hopeless, and far apart
    trades: int = 0
    small: int = 1  # the most rows of a component that trades take for small


NO_MOVES = Schedule(
    False, 0, 0, False, 0, False, False, False, False, incomplete=False, bridges=0.0, shapes=0, tails=False
)
FULL = Schedule()
LIGHT = Schedule(splits=1, walks=2, other_cells=0.5)  # after the teams' search, a split is seldom accepted


def scheduled(moves: str, n_rows: int) -> Schedule:
    """The moves after warm-up, by their name in `Sampling`."""
    if moves == "full":
        return FULL
    return LIGHT._replace(trades=n_rows // 8, small=n_rows // 100) if n_rows > LONG_ROWS else LIGHT
