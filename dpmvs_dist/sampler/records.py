"""What goes into a chain and what comes out. Importing this does not load Numba."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from dpmvs_dist.model.record import Model
from dpmvs_dist.model.record import PriorName as PriorName

# A chain's whole state, generator included, as named numeric arrays of any shape.
ChainState = dict[str, NDArray[Any]]


WATCHED_ROWS = 200  # those whose co-clustering the checks compare
SAMPLE_SEED = 2000  # row samples are the same in every run, so results depend on the draws alone


def sampled_rows(n_rows: int, most: int) -> NDArray[np.int64]:
    """At most `most` rows, in order. They are drawn at random since files often repeat a pattern of rows."""
    return np.sort(np.random.default_rng(SAMPLE_SEED).permutation(n_rows)[:most])


def smallest_group(n_rows: int) -> int:
    """A smaller component is no group. The prior's passing ones grow with the table, so this does."""
    return min(n_rows, max(3, math.ceil(math.sqrt(n_rows) / 4)))


@dataclass(frozen=True)
class Sampling:
    """How a run's model is sampled. It is stored with the run, and does not bear on the posterior."""

    # "fits": each chain starts from a brief fit, and only tunes. "fixed": it tries starts of its own.
    warmup: Literal["fits", "fixed"] = "fits"
    moves: Literal["light", "full"] = "light"  # see `schedule`


FIXED_PLAN = Sampling("fixed", "full")


@dataclass(frozen=True)
class ChainSpec:
    """All that a chain's draws depend on, beside the table and the chain's number."""

    seed: int
    warmup: int
    model: Model = field(default_factory=Model)
    sampling: Sampling = field(default_factory=Sampling)
    thin: int = 1  # iterations that are multiples of this are kept
    # ρ_j by variable: 1 forces it in, 0 keeps it out, None takes the prior's own. Empty: all None.
    inclusion: tuple[float | None, ...] = ()
    chains: int = 1


@dataclass(frozen=True)
class Draws:
    """Successive kept draws of one chain; the first axis of every array is the draw."""

    iteration: NDArray[np.int64]  # counted from 1
    warmup: NDArray[np.bool_]
    # n_clusters and n_selected (integers), alpha, log_likelihood, and the prior's hyperparameters.
    scalars: dict[str, NDArray[Any]]
    gamma: NDArray[np.bool_]  # (draws, variables): γ
    phi: NDArray[np.signedinteger[Any]]  # (draws, rows): φ, numbered from 1 by falling size
    # If draws are thinned: every iteration that they span, for the checks, with φ of the watched rows only.
    every: "Draws | None" = None

    def __len__(self) -> int:
        return len(self.iteration)

    @property
    def nbytes(self) -> int:
        own = sum(array.nbytes for array in (self.iteration, self.gamma, self.phi, *self.scalars.values()))
        return own + (0 if self.every is None else self.every.nbytes)

    def __getitem__(self, which: slice | NDArray[Any]) -> "Draws":
        scalars = {name: values[which] for name, values in self.scalars.items()}
        return Draws(self.iteration[which], self.warmup[which], scalars, self.gamma[which], self.phi[which])

    @staticmethod
    def join(parts: Sequence["Draws"]) -> "Draws":
        return Draws(
            np.concatenate([part.iteration for part in parts]),
            np.concatenate([part.warmup for part in parts]),
            {name: np.concatenate([part.scalars[name] for part in parts]) for name in parts[0].scalars},
            np.concatenate([part.gamma for part in parts]),
            np.concatenate([part.phi for part in parts]),
            Draws.join(every)
            if (every := [part.every for part in parts if part.every is not None])
            else None,
        )


@dataclass(frozen=True)
class BriefFit:
    """A search on some of the rows, and a few sweeps of all. Its draws are not from the posterior."""

    rows: NDArray[np.int64]  # those that were searched
    state: ChainState  # of those rows, as the search left it
    gamma: NDArray[np.bool_]  # (draws, variables)
    phi: NDArray[np.signedinteger[Any]]  # (draws, all rows), from 1
    mixture: "Mixture"  # after the last draw, without its latent table
    mass: float  # the log posterior mass of its mode on all rows, up to a constant
    work: float  # that it took, as `Work`
    seconds: float

    def arrays(self) -> ChainState:
        figures = np.array([self.mass, self.work, self.seconds])
        own = {"rows": self.rows, "gamma": self.gamma, "phi": self.phi, "figures": figures}
        return own | nested("state", self.state) | nested("mixture", self.mixture.arrays())

    @classmethod
    def from_arrays(cls, arrays: ChainState) -> "BriefFit":
        state, mixture = unnested("state", arrays), Mixture.from_arrays(unnested("mixture", arrays))
        return cls(
            arrays["rows"], state, arrays["gamma"], arrays["phi"], mixture, *arrays["figures"].tolist()
        )


def nested(name: str, arrays: ChainState) -> ChainState:
    return {f"{name}.{key}": array for key, array in arrays.items()}


def unnested(name: str, arrays: ChainState) -> ChainState:
    return {key.partition(".")[2]: array for key, array in arrays.items() if key.startswith(f"{name}.")}


@dataclass(frozen=True)
class Curve:
    """A rising function that is straight from each knot to the next, and runs on beyond the outer ones."""

    places: NDArray[np.float64]
    values: NDArray[np.float64]
    slopes: NDArray[np.float64]

    def __call__(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        piece = self._piece(points)
        return self.values[piece] + (points - self.places[piece]) * self.slopes[piece]

    def slope(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        return self.slopes[self._piece(points)]

    def inverse(self) -> "Curve":
        return Curve(self.values, self.places, 1 / self.slopes)

    def _piece(self, points: NDArray[np.float64]) -> NDArray[np.int64]:
        return np.searchsorted(self.places[1:], points, side="right")


@dataclass(frozen=True)
class Mixture:
    """One posterior draw of the whole model on the latent scale, for prediction and imputation.

    With d informative and r other latent columns, a row of component m has z1 ~ N(means[m], covariances[m])
    and z2 | z1 ~ N(intercept + slopes z1, residual). With finite `dof`, all those covariances are divided by
    the row's own Gamma(dof / 2, dof / 2) weight.
    """

    latent: NDArray[np.float64]  # (n, q): Z, taken back through the curves
    labels: NDArray[np.int64]  # (n,): each row's index into `means`
    informative: NDArray[np.int64]  # (d,) latent columns of z1, in the order that `means` uses
    others: NDArray[np.int64]  # (r,) latent columns of z2
    weights: NDArray[np.float64]  # (M + 1,): n_m / (n + α), then α / (n + α) for a new component
    means: NDArray[np.float64]  # (M, d)
    covariances: NDArray[np.float64]  # (M, d, d)
    new_shape: NDArray[np.float64]  # (d, d): in a new component z1 is Student's t about zero with this shape
    new_dof: float
    intercept: NDArray[np.float64]  # (r,)
    slopes: NDArray[np.float64]  # (r, d)
    residual: NDArray[np.float64]  # (r, r)
    dof: float = math.inf
    curves: dict[int, "Curve"] = field(default_factory=dict)  # by latent column
    chances: dict[int, NDArray[np.float64]] = field(
        default_factory=dict
    )  # by class variable: (M + 1, levels)

    def arrays(self) -> ChainState:
        own = {name: np.asarray(value) for name, value in vars(self).items() if not isinstance(value, dict)}
        curves = {str(j): np.stack([one.places, one.values, one.slopes]) for j, one in self.curves.items()}
        return (
            own | nested("curves", curves) | nested("chances", {str(j): p for j, p in self.chances.items()})
        )

    @classmethod
    def from_arrays(cls, arrays: ChainState) -> "Mixture":
        own: dict[str, Any] = {
            name: a if a.ndim else a.item() for name, a in arrays.items() if "." not in name
        }
        curves = {int(j): Curve(*parts) for j, parts in unnested("curves", arrays).items()}
        return cls(**own, curves=curves, chances={int(j): p for j, p in unnested("chances", arrays).items()})
