"""What the checks keep of one chain's draws. Actors make it, so this imports no pandas."""

import numpy as np

from dpmvs_dist.posterior.thinning import EvenSample, sampled_rows
from dpmvs_dist.sampler.records import WATCHED_ROWS, Draws

SCALAR_DRAWS = 100_000  # over all chains
GAMMA_DRAWS = 16_384  # over all chains
FEWEST_DRAWS = 512  # capacity a chain never falls below, and that for labels
_LEADING = ["n_clusters", "n_selected", "log_likelihood", "alpha"]


class Excerpt:
    """Evenly spaced samples of a chain's draws after warm-up, but for the first `seen` of them."""

    def __init__(self, chains: int, seen: int = 0) -> None:
        self.scalars = EvenSample(max(4 * FEWEST_DRAWS, SCALAR_DRAWS // chains), seen=seen)
        self.gamma = EvenSample(max(FEWEST_DRAWS, GAMMA_DRAWS // chains), seen=seen)
        self.phi = EvenSample(FEWEST_DRAWS, seen=seen)
        self.first = self.last = 0  # iterations
        self.names: list[str] = []  # of the scalars
        self.n_rows = 0

    def add(self, draws: Draws) -> None:
        """Take the next draws. Warm-up, and draws replayed after a failure, are passed over."""
        n_rows, whole = draws.phi.shape[1], draws.every is None
        draws = draws if draws.every is None else draws.every
        draws = draws[np.count_nonzero(draws.warmup | (draws.iteration <= self.last)) :]
        if not len(draws):
            return
        # A fixed order, since stored draws may list their scalars in another than live ones.
        self.names, self.n_rows = _LEADING + sorted(set(draws.scalars) - set(_LEADING)), n_rows
        self.first, self.last = self.first or int(draws.iteration[0]), int(draws.iteration[-1])
        self.scalars.add(np.column_stack([draws.scalars[name] for name in self.names]))
        self.gamma.add(draws.gamma)
        self.phi.add(draws.phi, sampled_rows(n_rows, WATCHED_ROWS) if whole else None)

    def extend(self, later: "Excerpt") -> None:
        if later.last:
            self.names, self.n_rows = later.names, later.n_rows
            self.first, self.last = self.first or later.first, later.last
            self.scalars.extend(later.scalars)
            self.gamma.extend(later.gamma)
            self.phi.extend(later.phi)

    def count(self, upto: int) -> int:
        """How many draws have iteration ≤ upto. Kept iterations are evenly spaced."""
        if upto >= self.last:
            return self.scalars.seen
        if upto < self.first:
            return 0
        return 1 + (upto - self.first) * (self.scalars.seen - 1) // (self.last - self.first)
