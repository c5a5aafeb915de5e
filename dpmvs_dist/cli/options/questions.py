"""The flags that ask something of a fit, declared once for `launch` and `report`."""

from typing import TYPE_CHECKING, Annotated, Any

from dpmvs_dist.cli.options.flags import Many, Number, Text, by_column, option, spelled

if TYPE_CHECKING:
    from dpmvs_dist.followup.questions import Questions

QUESTION_FLAGS = {
    "outcome": Annotated[Many, option("Compare the groups on this column, unfitted. Repeatable.", "COL")],
    "survival": Annotated[
        Text,
        option(
            "Survival curves and hazard ratios. EVENT=V names the value that marks an event.", "TIME,EVENT"
        ),
    ],
    "at": Annotated[
        list[float] | None,
        option("Survival at this time, and the restricted mean up to it. Repeatable.", "TIME"),
    ],
    "treatment": Annotated[
        Text, option("This column's effect in each group, and the test of interaction. Unfitted.", "COL")
    ],
    "covariate": Annotated[
        Many, option("Odds ratios of membership, and adjusted comparisons. Unfitted. Repeatable.", "COL")
    ],
    "clusters": Annotated[Number, option("Report the best K groups. Default: as many as are found.", "K")],
    "name": Annotated[Many, option("What to call group K in every table and figure. Repeatable.", "K=LABEL")],
    "reference": Annotated[
        Number, option("The group that ratios and differences are against. Default: every pair.", "K")
    ],
    "weights": Annotated[Text, option("Sampling weights for shares, profiles and comparisons.", "COL")],
    "psu": Annotated[Text, option("The sampling unit, such as a school. Default: a repeated id.", "COL")],
    "strata": Annotated[Text, option("The strata within which the units were sampled.", "COL")],
    "cost": Annotated[Many, option("A column's cost, for the short form. Default: 1. Repeatable.", "COL=V")],
    "membership_draws": Annotated[Number, option("Write K aligned draws of the memberships.", "K")],
}


def from_flags(flags: dict[str, Any]) -> "Questions":
    """What the flags ask. Those of QUESTION_FLAGS are taken out of `flags`."""
    from dpmvs_dist.api.config import asked

    given = {key: flags.pop(key, None) for key in QUESTION_FLAGS}
    given["cost"] = by_column("cost", given["cost"], "a number, as in --cost scan=400")
    return asked(given, spelled)
