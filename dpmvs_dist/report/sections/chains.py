"""How the chains moved: traces, rank plots, and the paths of γ and of the aligned φ."""

import textwrap

import numpy as np
from numpy.typing import NDArray

from dpmvs_dist.posterior.estimates.partitions import reported_numbers
from dpmvs_dist.posterior.thinning import spaced
from dpmvs_dist.report.figure import (
    Figure,
    Spec,
    axis,
    band,
    domain,
    label,
    line_shape,
    numbers,
    panel,
    stepped,
    ticks,
)
from dpmvs_dist.report.palette import INK, STRAY, chain_colour, cluster_colour
from dpmvs_dist.report.view import View

MOST_CHAINS = 16
TRACE_POINTS = 1600  # in a panel, over all its chains
PATH_POINTS = 480
PATH_ROWS = 60
RANK_BINS = 10
SKEWED = 20  # a trace that reaches this many times its median gets a log axis
TITLES = {
    "n_clusters": "clusters, M",
    "n_selected": "selected, p1",
    "alpha": "concentration, α",
    "log_likelihood": "log-likelihood",
}


def shown_chains(view: View) -> int:
    return min(view.summary.chains, MOST_CHAINS)


def scalar_names(view: View) -> tuple[list[str], list[str]]:
    """The quantities that every prior has, and this prior's hyperparameters."""
    if view.posterior.traces is None:
        return [], []
    names = view.posterior.traces.scalars.columns.drop(["chain", "iteration", "warmup"])
    return [name for name in TITLES if name in names], [name for name in names if name not in TITLES]


def trace_figure(view: View, names: list[str]) -> Figure | None:
    """For each quantity its trace by chain, and beside it the chains' shares of its ranks."""
    if not names or view.posterior.traces is None:
        return None
    chains, scalars = view.summary.chains, view.posterior.traces.scalars
    iterations, warmup = (scalars[name].to_numpy().reshape(chains, -1)[0] for name in ("iteration", "warmup"))
    drawn = spaced(len(iterations), TRACE_POINTS // max(4, shown_chains(view)))
    traces: list[Spec] = []
    shade = band(0, view.summary.warmup, 0, 1, yref="paper")
    layout: Spec = {"shapes": [shade], "margin": {"l": 70, "r": 12, "t": 50, "b": 40}}
    for line, name in enumerate(names):
        values = scalars[name].to_numpy(dtype=float).reshape(chains, -1)
        last, heights = line == len(names) - 1, domain(len(names) - 1 - line, len(names), 0.14 / len(names))
        x = axis("iteration" * last, domain=[0, 0.68], showticklabels=last, range=[0, int(iterations[-1])])
        y = axis(TITLES.get(name, _wrapped(name)), domain=heights, **_extent(values[:, ~warmup]))
        target, axes = panel(2 * line + 1, x, y)
        traces += _lines(view, iterations[drawn], values[:, drawn], target | {"showlegend": line == 0})
        shares = rank_shares(values[:, ~warmup])
        x = axis("rank, low to high" * last, domain=[0.76, 1], showticklabels=False, showgrid=False)
        y = axis(domain=heights, tickformat=".0%", range=[0, max(0.24, 1.05 * shares.max())], nticks=3)
        target, rank_axes = panel(2 * line + 2, x, y)
        traces += _lines(view, np.arange(1, RANK_BINS + 1), shares, target | {"showlegend": False})
        layout |= axes | rank_axes
    return Figure(traces, layout, 90 + 125 * len(names))


def rank_shares(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """For (chains, draws): the share of each chain's draws in each tenth of the pooled ranks.

    Tied draws are spread over the ranks that they share, so that chains which agree on a count give level
    lines too.
    """
    pooled = np.sort(values, axis=None)
    first, last = (np.searchsorted(pooled, values[..., None], side) for side in ("left", "right"))
    below = ((np.linspace(0, values.size, RANK_BINS + 1) - first) / (last - first)).clip(0, 1)
    return np.diff(below.sum(axis=1)) / max(values.shape[1], 1)


def _wrapped(name: str) -> str:
    return "<br>".join(textwrap.wrap(label(name, 48).replace("_", " "), 16))


def _extent(kept: NDArray[np.float64]) -> Spec:
    """The range after warm-up, whose first steps would otherwise flatten the rest."""
    finite = kept[np.isfinite(kept)]
    if not len(finite):
        return {}
    whole = bool((finite == finite.round()).all())
    if not whole and finite.min() > 0 and finite.max() > SKEWED * np.median(finite):
        ends = np.log10([finite.min(), finite.max()]) + np.array([-0.2, 0.2])
        return {"type": "log", "range": ends.tolist(), "dtick": int(1 + np.ptp(ends) // 5)}
    margin = 0.6 if whole else 0.1 * np.ptp(finite) or 0.5
    steps = {"dtick": 1} if whole and np.ptp(finite) < 6 else {"nticks": 5}
    return {
        "range": [float(finite.min() - margin), float(finite.max() + margin)],
        "tickformat": ",~r",
        **steps,
    }


def _lines(view: View, x: NDArray[np.int64], values: NDArray[np.float64], more: Spec) -> list[Spec]:
    chains = shown_chains(view)
    return [
        {
            "type": "scatter",
            "mode": "lines",
            "name": f"chain {chain}",
            "legendgroup": f"chain {chain}",
            "x": x.tolist(),
            "y": numbers(values[chain]),
            "line": {"color": chain_colour(chain, chains), "width": 1},
            "opacity": 0.75,
            **more,
        }
        for chain in range(chains)
    ]


def selection_figure(view: View) -> Figure | None:
    """γ of the leading variables after warm-up, with the chains side by side."""
    traces, variables = view.posterior.traces, view.leading(8, 16)
    if traces is None:
        return None
    kept = traces.gamma[~traces.scalars["warmup"].to_numpy()][:, variables]
    if not len(kept):
        return None
    names = [label(view.dataset.variables[j].name) for j in variables]
    paths = kept.reshape(view.summary.chains, -1, len(variables))
    y = ticks(range(len(names)), names)
    return _side_by_side(view, paths, ["#F4F6F7", INK], y, 50 + 20 * len(variables))


def label_figure(view: View) -> Figure | None:
    """The aligned φ of rows spread over every cluster and every degree of certainty."""
    if (traces := view.posterior.traces) is None:
        return None
    rows = view.by_cluster(np.arange(view.dataset.n_rows))[spaced(view.dataset.n_rows, PATH_ROWS)]
    shown = traces.phi[:MOST_CHAINS, spaced(traces.phi.shape[1], PATH_POINTS // shown_chains(view))]
    aligned = [[reported_numbers(draw, view.posterior.labels)[draw[rows]] for draw in own] for own in shown]
    paths = np.minimum(aligned, len(view.clusters) + 1)
    colours = [STRAY, *(cluster_colour(cluster) for cluster in range(1, len(view.clusters) + 2))]
    y = {"showticklabels": False, "title": {"text": f"{len(rows)} rows, by cluster", "font": {"size": 12}}}
    return _side_by_side(view, paths, colours, y, 320)


def _side_by_side(view: View, paths: NDArray[np.generic], colours: list[str], y: Spec, height: int) -> Figure:
    """A heat map of (chains, draws, lines) whole numbers."""
    chains = shown_chains(view)
    paths = paths[:chains, spaced(paths.shape[1], PATH_POINTS // chains)]
    width = paths.shape[1]
    heat = {**stepped(colours), "z": np.concatenate(paths).T.astype(int).tolist(), "hoverinfo": "skip"}
    # A gap makes plotly paint every cell, which a PDF viewer would otherwise blur into the next line.
    heat["ygap"] = 1 if paths.shape[2] <= 20 else 0.01
    names = [f"chain {chain}" if chains <= 8 else str(chain) for chain in range(chains)]
    gap = {"yref": "paper", "line": {"color": "white", "width": 4}}
    layout = {
        "xaxis": axis(ticks="", showgrid=False, **ticks(width * (np.arange(chains) + 0.5) - 0.5, names)),
        "yaxis": axis(autorange="reversed", ticks="", showgrid=False) | y,
        "shapes": [line_shape(width * c - 0.5, width * c - 0.5, 0, 1, **gap) for c in range(1, chains)],
        "margin": {"l": 30, "r": 12, "t": 8, "b": 30},
    }
    return Figure([heat], layout, height)
