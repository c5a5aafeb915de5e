"""report.html: one file that needs nothing else, and that tells the browser to fetch nothing."""

import json
import re
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from dpmvs_dist.data.safe import printable
from dpmvs_dist.followup import wording
from dpmvs_dist.posterior.checks.mixing import MAX_RHAT, MIN_ESS
from dpmvs_dist.posterior.separation.verdicts import CLEAR, SHALLOWEST
from dpmvs_dist.posterior.wording import advice, findings
from dpmvs_dist.refits.check import Check
from dpmvs_dist.report import tables
from dpmvs_dist.report.figure import Figure, label
from dpmvs_dist.report.methods.paragraph import CITATION, paragraph
from dpmvs_dist.report.palette import cluster_colour
from dpmvs_dist.report.paper import description, outcomes, ratios
from dpmvs_dist.report.sections import chains, clusters, followup, overview, scatter, scores, separation
from dpmvs_dist.report.sections.check import section
from dpmvs_dist.report.text import short
from dpmvs_dist.report.view import View
from dpmvs_dist.store.contents import METHODS, REPORT
from dpmvs_dist.version import __version__

_COMMAND = re.compile(r"`(dpmvs-dist [\w -]+)`")


def page_files(view: View, check: Check | None = None) -> dict[str, str]:
    """The text of the page and of its Methods paragraph, by their paths in the run folder."""
    methods = paragraph(view, check)
    return {METHODS: f"{methods}\n\n{CITATION}\n", REPORT: _page(view, check, methods)}


def _page(view: View, check: Check | None, methods: str) -> str:
    figures = figures_of(view)
    template = environment().get_template("page.html.jinja")
    return template.render(
        check=section(check),
        view=view,
        summary=view.summary,
        words=findings,
        advice=advice,
        asked=wording,
        figures=figures,
        points=scatter.cloud(view.sampled),
        shown_chains=chains.shown_chains(view),
        limits={"rhat": MAX_RHAT, "ess": MIN_ESS, "valley": SHALLOWEST, "lead": CLEAR},
        methods=methods,
        citation=CITATION,
        version=__version__,
        payload=_payload(view, figures),
        plotly=Markup(files("plotly").joinpath("package_data", "plotly.min.js").read_text(encoding="utf-8")),
        tables=tables,
        separation=separation,
        followup=followup,
        description=description,
        outcomes=outcomes,
        ratios=ratios,
    )


def environment() -> Environment:
    made = Environment(
        loader=PackageLoader("dpmvs_dist.report", "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    made.filters.update(short=short, sentence=_sentence, colour=cluster_colour, count="{:,}".format)
    return made


def figures_of(view: View) -> dict[str, Figure]:
    """The page's figures, by name."""
    points = scatter.cloud(view.sampled)
    common, hyperparameters = chains.scalar_names(view)
    figures = {
        "map": overview.map_figure(view.sampled),
        "profile": clusters.profile_figure(view) if view.grouped else None,
        "valleys": separation.valley_figure(view),
        "markers": scores.markers_figure(view),
        "counts": clusters.count_figure(view),
        "pairs": scatter.pairs_figure(points),
        "space": scatter.space_figure(points),
        "coclustering": clusters.coclustering_figure(view),
        "traces": chains.trace_figure(view, common),
        "hyperparameters": chains.trace_figure(view, hyperparameters),
        "selection": chains.selection_figure(view.sampled),
        "labels": chains.label_figure(view),
        **followup.figures(view),
    }
    return {name: figure for name, figure in figures.items() if figure is not None}


def _payload(view: View, figures: dict[str, Figure]) -> Markup:
    """The figures as JSON for a script element, with each plotted row's id stated once."""
    rows = {row for figure in figures.values() for trace in figure.traces for row in trace.get("rows", ())}
    name = label(view.dataset.id_name, 20)
    ids = {row: f"{name} {label(view.ids[row], 60)}" for row in sorted(rows)}
    content = {"ids": ids, "figures": {name: figure.spec() for name, figure in figures.items()}}
    text = json.dumps(content, separators=(",", ":"), allow_nan=False)
    return Markup(text.replace("<", "\\u003c"))  # nothing in it can then end the element


def _sentence(text: str) -> Markup:
    """Text that may quote the user's names, with our own commands set as code."""
    return Markup(_COMMAND.sub(r"<code>\1</code>", str(escape(printable(text)))))
