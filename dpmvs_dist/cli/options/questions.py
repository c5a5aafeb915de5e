"""The flags that ask something of a fit, declared once for `launch` and `report`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from dpmvs_dist.errors import InputError

if TYPE_CHECKING:
    from dpmvs_dist.followup.questions import Questions


def option(metavar: str, text: str) -> Any:
    return typer.Option(
        metavar=metavar, help=text, rich_help_panel="Follow-up (`report` can add these later)"
    )


Many = list[str] | None
QUESTION_FLAGS = {
    "outcome": Annotated[Many, option("COL", "Compare the groups on this column, unfitted. Repeatable.")],
    "survival": Annotated[
        str | None,
        option(
            "TIME,EVENT", "Survival curves and hazard ratios. EVENT=V names the value that marks an event."
        ),
    ],
    "at": Annotated[
        list[float] | None,
        option("TIME", "Survival at this time, and the restricted mean up to it. Repeatable."),
    ],
    "treatment": Annotated[
        str | None,
        option("COL", "This column's effect in each group, and the test of interaction. Unfitted."),
    ],
    "covariate": Annotated[
        Many, option("COL", "Odds ratios of membership, and adjusted comparisons. Unfitted. Repeatable.")
    ],
    "clusters": Annotated[
        int | None, option("K", "Report the best K groups. Default: as many as are found.")
    ],
    "name": Annotated[Many, option("K=LABEL", "What to call group K in every table and figure. Repeatable.")],
    "reference": Annotated[
        int | None, option("K", "The group that ratios and differences are against. Default: every pair.")
    ],
    "weights": Annotated[str | None, option("COL", "Sampling weights for shares, profiles and comparisons.")],
    "psu": Annotated[
        str | None, option("COL", "The sampling unit, such as a school. Default: a repeated id.")
    ],
    "strata": Annotated[str | None, option("COL", "The strata within which the units were sampled.")],
    "cost": Annotated[Many, option("COL=V", "A column's cost, for the short form. Default: 1. Repeatable.")],
    "membership_draws": Annotated[int | None, option("K", "Write K aligned draws of the memberships.")],
}


def from_flags(flags: dict[str, Any]) -> "Questions":
    """What the flags ask. Those of QUESTION_FLAGS are taken out of `flags`."""
    from dpmvs_dist.api.config import asked

    given = {key: flags.pop(key, None) for key in QUESTION_FLAGS}
    costs = [entry.rpartition("=") for entry in given["cost"] or []]
    for name, mark, value in costs:
        if not name:
            raise InputError(
                f"--cost {mark + value!r}: expected a column and a number, as in --cost scan=400."
            )
    given["cost"] = {name: value for name, _, value in costs}
    return asked(given, lambda keys: " ".join(["--" + keys[0].replace("_", "-"), *keys[1:]]))
