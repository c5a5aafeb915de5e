"""The profile of a scale's items, as latent class analyses draw it."""

import re
from collections import defaultdict

from dpmvs_dist.data.column import Column
from dpmvs_dist.report.figure import Figure, axis, label, ticks
from dpmvs_dist.report.paper.cells import FIGURES, by_group
from dpmvs_dist.report.view import View

FEWEST_ITEMS, MOST_ITEMS = 3, 60


def with_their_scales(view: View, leading: list[int]) -> list[int]:
    """The leading variables, each with every item of its scale in the table's order, selected or not."""
    variables, scales = view.dataset.variables, defaultdict(list)
    for j, column in enumerate(variables):
        scales[_scale(column)].append(j)
    shown: dict[int, None] = {}
    for j in leading:
        items = scales[_scale(variables[j])]
        whole = len(items) >= FEWEST_ITEMS and len(shown.keys() | items) <= MOST_ITEMS
        shown |= dict.fromkeys(items if whole else [j])
    return list(shown)


def _scale(column: Column) -> object:
    """What a scale's items share: their levels, or else a name that differs only in a closing number."""
    if column.kind == "ordinal" and not column.has_text_levels:
        return "rating"  # an item may lack a level that the others have
    return frozenset(column.levels) or re.sub(r"\d+$", "#", column.name)


def item_figure(view: View, shown: list[int]) -> Figure | None:
    """If the variables are items of one scale: the groups' mean ratings, or probabilities of a level."""
    description = getattr(view.posterior, "description", None)
    columns = [view.dataset.variables[j] for j in shown]
    scale, first = {_scale(column) for column in columns}, columns[0]
    rated = scale == {"rating"} and len({level for column in columns for level in column.levels}) <= 11
    if (
        description is None
        or len(scale) > 1
        or len(columns) < FEWEST_ITEMS
        or not (rated or first.kind == "binary")
    ):
        return None
    level, names, lines = "" if rated else first.levels[-1], [c.name for c in columns], description.parameters
    lines = lines[lines["variable"].isin(names) & (lines["level"] == level)].set_index("variable")
    if len(lines) != len(names) * view.posterior.n_clusters:
        return None
    traces = by_group(
        view, {k: lines[lines["cluster"] == k].loc[names, FIGURES] for k in view.clusters}, 0.25, True
    )
    for trace in traces:
        trace |= {"mode": "lines+markers", "line": {"color": trace["marker"]["color"], "width": 1.5}}
    upright = axis(f"probability of {label(level)}, with 95% interval", range=[-0.03, 1.03])
    layout = {
        "xaxis": axis(
            range=[-0.5, len(names) - 0.5],
            showgrid=False,
            **ticks(range(len(names)), [label(name, 24) for name in names]),
        ),
        "yaxis": axis("mean, with 95% interval") if rated else upright,
    }
    return Figure(traces, layout, 360)
