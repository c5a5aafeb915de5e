"""The class variables' part in a split or merge; see `splits`."""

from dpmvs_dist.arrays import Bools
from dpmvs_dist.model.classes import Classes, log_chance, log_marginal
from dpmvs_dist.model.compiler.jit import ZERO, kernel
from dpmvs_dist.sampler.support.workspace import Sides

BOTH = 2


@kernel
def load_levels(
    classes: Classes, selected: Bools, leaving: int, entering: int, count: int, sides: Sides
) -> None:
    """Copy and count the rows' levels of the class variables that are selected after a change."""
    chosen, both = 0, sides.levels[BOTH]
    for slot in range(len(classes.variables)):
        variable = classes.variables[slot]
        if (selected[variable] and variable != leaving) or variable == entering:
            for place in range(classes.starts[slot], classes.starts[slot + 1]):
                both[place] = 0
            places = sides.places[chosen]
            for k in range(count):
                places[k] = classes.places[sides.rows[k], slot]
                both[places[k]] += 1
            sides.chosen[chosen] = slot
            chosen += 1
    sides.chosen[-1] = chosen


@kernel
def _count_sides(classes: Classes, which: int, count: int, sides: Sides) -> None:
    slot, places, second = sides.chosen[which], sides.places[which], sides.levels[1]
    for place in range(classes.starts[slot], classes.starts[slot + 1]):
        second[place] = 0
    for k in range(count):
        second[places[k]] += sides.side[k] > 0.0
    for place in range(classes.starts[slot], classes.starts[slot + 1]):
        sides.levels[0, place] = sides.levels[BOTH, place] - second[place]


@kernel
def log_level_gain(classes: Classes, count: int, sides: Sides) -> float:
    """Log of the levels' likelihood with the two sides apart over that with them together."""
    gain, levels = 0.0, sides.levels
    for which in range(sides.chosen[-1]):
        _count_sides(classes, which, count, sides)
        for side in range(3):
            gain += (-1.0 if side == BOTH else 1.0) * log_marginal(classes, sides.chosen[which], levels[side])
    return gain


@kernel
def add_level_odds(classes: Classes, count: int, second: int, sides: Sides) -> None:
    """Add to `odds` what each row's levels say for the second side, which has `second` rows."""
    for which in range(sides.chosen[-1]):
        _count_sides(classes, which, count, sides)
        slot, places, odds = sides.chosen[which], sides.places[which], sides.level_odds
        for place in range(classes.starts[slot], classes.starts[slot + 1]):
            odds[place] = log_chance(classes, slot, place, sides.levels[1], second, ZERO)
            odds[place] -= log_chance(classes, slot, place, sides.levels[0], count - second, ZERO)
        for k in range(count):
            sides.odds[k] += odds[places[k]]


@kernel
def add_shared_levels(count: int, sides: Sides) -> None:
    """Add to `odds` how many more levels each row shares with the second anchor than with the first."""
    for which in range(sides.chosen[-1]):
        places = sides.places[which]
        for k in range(count):
            sides.odds[k] += int(places[k] == places[1]) - int(places[k] == places[0])
