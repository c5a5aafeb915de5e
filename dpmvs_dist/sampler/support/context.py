"""What every move is given beside the state and the generator."""

from typing import NamedTuple

from dpmvs_dist.arrays import Floats, Ints
from dpmvs_dist.model.classes import Classes
from dpmvs_dist.model.prior import Prior
from dpmvs_dist.sampler.schedule import Schedule
from dpmvs_dist.sampler.shaping import Shaping
from dpmvs_dist.sampler.state import LatentCells, Layout


class Context(NamedTuple):
    layout: Layout
    cells: LatentCells
    shaping: Shaping
    classes: Classes
    prior: Prior
    expected: Floats  # the fixed scatter of the surplus; empty if it needs none
    schedule: Schedule
    tally: Ints  # see `tally`
