"""What the follow-up and a validation put in summary.json. A field's name is its key."""

from dpmvs_dist.data.column import Level, TakenCode
from dpmvs_dist.posterior.naming import Naming
from dpmvs_dist.posterior.records import Record, Summary

Interval = tuple[float, float, float]  # an estimate, and its 95% interval
MEANS, RISKS, HAZARDS = "mean difference", "risk difference", "hazard ratio"  # the measures of an effect


class Tested(Record):
    """With the p values of the test that all groups are alike."""

    p: float | None = None
    adjusted_p: float | None = None


class OutcomeSummary(Tested):
    outcome: str
    missing: int
    censored: int
    level: Level | None  # whose share `by_cluster` gives; None for a mean
    by_cluster: list[Interval | None]


class SurvivalSummary(Tested):
    time: str
    event: str
    event_level: Level
    events: int
    missing: int
    medians: list[tuple[float | None, float | None, float | None]]  # None if not reached
    hazard_ratios: list[Interval | None]  # of the other groups in order, against the reference or group 1
    proportional_p: float | None = None  # of the test that those are constant in time


class CovariateSummary(Record):
    columns: list[str]
    missing: int
    without_estimate: int


class Effect(Record):
    """One arm of a treatment against the control, on one outcome."""

    outcome: str
    level: Level  # whose risk it is; otherwise empty
    measure: str
    arm: Level
    by_cluster: list[Interval | None]
    interaction_p: float | None


class TreatmentSummary(Record):
    column: str
    reference: Level
    missing: int
    effects: list[Effect]


class DesignSummary(Record):
    psu: str | None
    strata: str | None
    n_units: int
    df: int


class ComparisonSummary(Record, Naming):
    outcomes: list[OutcomeSummary] = []
    survival: SurvivalSummary | None = None
    covariates: CovariateSummary | None = None
    treatment: TreatmentSummary | None = None
    design: DesignSummary | None = None


class WeightSummary(Record):
    column: str
    shares: list[float]
    effective_rows: float
    zeros: int


class Split(Record):
    """The step to so many `groups` from one fewer."""

    groups: int
    sizes: list[int]
    parents: list[int]  # each group's number among one fewer
    sides: list[int]  # the two new groups
    apart: float  # the probability that rows from the two sides are in different components
    distance: float  # Mahalanobis's, between the sides
    slice: bool  # whether it cuts through a group that the draws keep whole


class ShortForm(Record):
    variables: list[str]
    agreement: float
    lower: float
    upper: float
    total_cost: float
    rows: int
    cost_of_all: float | None = None


class FollowUpSummary(ComparisonSummary):
    entropy: float | None = None  # None for one group, and for slices, whose rows are sure by construction
    weights: WeightSummary | None = None
    nesting: list[Split] = []
    short_form: ShortForm | None = None
    missing_codes: list[TakenCode] = []  # numbers that were read as missing, though no option named them
    followup_warnings: list[str] = []


class ReportedSummary(FollowUpSummary, Summary):
    """A run's whole summary.json."""


class PlacedCohort(ComparisonSummary):
    """A second cohort, placed by a run. The comparisons are the second cohort's."""

    table: str
    new_table: str
    rows: int
    new_rows: int
    shared_rows: int
    n_clusters: int
    groups_found: bool
    selected: list[str]
    exactly: int | None
    usable: bool
    warnings: list[str]
    unlike: str | None = None  # the alarm, if the cohort looks like no mix of the groups
    methods: str = ""  # the run's paragraph


class FreshFit(Record):
    n_clusters: int
    groups_found: bool
    n_distinct: int
    sizes: list[int]
    selected: list[str]
    converged: bool
    iterations: int
    seed: int | None
    usable: bool


class ValidationSummary(PlacedCohort):
    replicated: bool = False
    verdict: str = ""
    agreement: float
    outlier_share: float | None  # None for a finite mixture, which has no place outside its groups
    shares: list[float]
    new_shares: list[float]
    recovered: list[int]
    not_recovered: list[int]
    refit: FreshFit
