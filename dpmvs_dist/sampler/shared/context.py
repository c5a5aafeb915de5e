"""What every move is given beside the state and the generator."""

from typing import NamedTuple

from dpmvs_dist.model.classes import Classes
from dpmvs_dist.model.compiler.jit import Ints
from dpmvs_dist.model.prior import Prior
from dpmvs_dist.sampler.schedule import Schedule
from dpmvs_dist.sampler.shaping import Shaping
from dpmvs_dist.sampler.state import Cells, Layout


class Context(NamedTuple):
    layout: Layout
    cells: Cells
    shaping: Shaping
    classes: Classes
    prior: Prior
    schedule: Schedule
    tally: Ints  # see `tally`
