"""What a fit puts in summary.json, by topic. A field's name is its key."""

import math
from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict

from dpmvs_dist.posterior.naming import Naming

Verdict = Literal["kinds", "slices", "artefact", "unsure", "none"]

SURE = 0.8  # a row is placed surely if its group has at least this share of the draws
WEAK = 0.8  # the share of divided draws from which "no groups" would be untrue; the prior alone divides 0.6


class Record(BaseModel):
    """Every way to make one validates, so it holds plain values that JSON can take."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    @classmethod
    def of(cls, *sources: "Mapping[str, Any] | Record") -> Self:
        """From sources that may have other keys too. Later ones prevail."""
        return cls.model_validate({key: value for one in sources for key, value in dict(one).items()})

    def but(self, **changes: Any) -> Self:
        assert changes.keys() <= type(self).model_fields.keys()
        return self.of(self, changes)

    def entries(self) -> dict[str, Any]:
        return self.model_dump(mode="json")


class Artefact(Record):
    """A group that the way the table was made explains."""

    cluster: int
    cause: str
    columns: list[str]
    rows: int
    evidence: str
    advice: str


class Mark(Record):
    """A variable's mean, or the share of one of its levels, in a group and in the other rows."""

    variable: str
    level: str | None
    own: float
    others: float

    @property
    def label(self) -> str:
        return self.variable if self.level is None else f"{self.variable}={self.level}"

    @property
    def shown(self) -> tuple[str, str]:
        """The two figures, to the place that gives their difference two digits."""
        places = 1 - math.floor(math.log10(abs(self.own - self.others) or 1))
        form = ".0%" if self.level is not None else f"z,.{max(places, 0)}f" if abs(places) <= 6 else ".3g"
        return format(self.own, form), format(self.others, form)

    @property
    def figures(self) -> str:
        return " vs ".join(self.shown)


class OwnGroups(Record):
    n_clusters: int
    sizes: list[int]
    n_distinct: int


class ChosenNumber(Record):
    asked: int
    probability: float
    found: OwnGroups


class Groups(Record, Naming):
    """The reported groups. Lists have an entry for each. `with_groups` fills in what has a default."""

    verdict: Verdict = "none"
    finding: str = ""  # the verdict in words, as every output gives it
    n_clusters: int = 1
    groups_found: bool  # by the fit itself, whatever number was asked for afterwards
    sizes: list[int] = []
    n_outliers: int = 0
    n_unsure: int = 0
    support: list[float | None] = []  # see `consensus.support`
    firm: list[bool] = []
    n_distinct: int = 1  # sets of groups that gaps part
    distinct: list[int] = []  # each group's set
    most_distinct: int = 1  # sets, if every pair that is too small to judge were parted
    artefacts: list[Artefact] = []
    follows: list[str] = []  # the excluded columns that the groups follow, the closest first
    adjusted_for: list[str] = []
    rarefied: bool = False  # whether counts were thinned to one depth
    marks: list[list[Mark]] = []
    chosen: ChosenNumber | None = None
    preferred_number: int | None = None  # by the run's latest check

    @property
    def fitted_groups(self) -> int:
        """The fit's own number."""
        return self.chosen.found.n_clusters if self.chosen else self.n_clusters

    @property
    def regrouped(self) -> bool:
        return self.n_clusters != self.fitted_groups


class Counts(Record):
    """Shares of the draws. They are probabilities only where the basis is a posterior."""

    n_groups_posterior: dict[str, float]
    n_clusters_posterior: dict[str, float]  # counting every component, however small
    divided: float
    smallest_group: int


class VariableSet(Record):
    variables: list[str]
    probability: float


class StandIns(Record):
    """Variables of which the groups need one, but seldom two."""

    variables: list[str]
    inclusion: list[float]
    any: float
    together: float


class Selection(Record):
    selected: list[str]
    inclusion: dict[str, float]  # of the selected
    variable_sets: list[VariableSet]
    stand_ins: list[StandIns]


class Basis(Record):
    """What the answer rests on."""

    converged: bool
    basis: Literal["posterior", "consensus"]
    merged: Literal["chains", "fits"]
    agreement: float | None  # the adjusted Rand index between two halves of those
    groups_agree: bool
    chains_differ: bool = False  # their two halves give different answers
    problems: list[str]  # why the chains have not converged
    max_rhat: float | None
    min_ess: float | None
    stopped: str | None  # None while the run is unfinished
    in_warmup: bool


class Effort(Record):
    fits: int
    chains: int
    iterations: int
    warmup: int
    thin: int
    draws: int
    label_draws: int
    sampling_seconds: float
    acceptance: dict[str, float | None]


class LearnedShape(Record):
    corrects: str
    probability_bent: float
    zeros_apart: bool


class Modelling(Record):
    n_rows: int
    n_variables: int
    all_items: bool = False  # see `Dataset.is_items`
    seed: int | None
    prior: str
    shape: str | None
    categories: str | None
    categories_reason: str | None
    exactly: int | None
    estimate: Literal["vi", "mode"]
    shapes: dict[str, LearnedShape]
    tail_dof: float | None


class OtherView(Record):
    """The groups that brief fits found in the view that was not chosen."""

    view: str
    answer: int  # its column in answers.csv
    n_clusters: int
    sizes: list[int]
    ari_with_first: float


class Viewing(Record):
    view: Literal["columns", "scores"] = "columns"
    view_reason: str | None = None
    other_view: OtherView | None = None
    sampled_variables: dict[str, float] | None = None  # the inclusion of scores or of screened columns


class Summary(Viewing, Modelling, Effort, Selection, Counts, Basis, Groups):
    """All the topics side by side, as summary.json has them."""

    @property
    def shown_support(self) -> list[str]:
        """As every output gives it, never rounded up to what would be firm; none without independent fits."""
        return [f"{math.floor(100 * one + 1e-9) / 100:.2f}" for one in self.support if one is not None]

    @property
    def provisional(self) -> bool:
        """Whether the run was cut short, or pools chains that were meant to converge and have not."""
        if self.stopped == "time":
            return True
        return not self.converged and (self.stopped is None or self.basis == "posterior")

    @property
    def steady(self) -> bool:
        """Whether independent fits, or else the long chains, give this answer again."""
        if self.n_clusters == 1:
            return self.groups_found or (
                self.divided < WEAK and not (self.chains_differ and self.merged == "fits")
            )
        # Chains also share the chance patterns of a wide table, which no gap parts.
        parted = self.merged == "chains" and self.groups_agree and self.n_distinct > 1
        return any(self.firm) or self.converged or parted

    @property
    def usable(self) -> bool:
        """Whether the verdict can be relied on."""
        return not self.provisional and (self.converged or self.steady)
