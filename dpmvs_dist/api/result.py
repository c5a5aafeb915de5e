"""What `fit`, `resume` and `load` return."""

import warnings
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any, overload

import pandas as pd

import dpmvs_dist
from dpmvs_dist.api import frames, packing, pipeline
from dpmvs_dist.api.alerts import ConvergenceWarning, DataWarning
from dpmvs_dist.api.config import FILE_KEYS, changing, from_keywords
from dpmvs_dist.api.placing import completed, likeness, new_rows, placer
from dpmvs_dist.api.scratch import Scratch
from dpmvs_dist.data.safe import printable
from dpmvs_dist.errors import InputError
from dpmvs_dist.followup.brief import brief
from dpmvs_dist.followup.questions import stored_questions
from dpmvs_dist.followup.reading.joining import joining
from dpmvs_dist.followup.wording import answers
from dpmvs_dist.inference.unbegun import fitted
from dpmvs_dist.posterior.result import Posterior
from dpmvs_dist.posterior.wording.advice import Python, next_step
from dpmvs_dist.posterior.wording.findings import basis
from dpmvs_dist.settings import Settings
from dpmvs_dist.store import upgrade
from dpmvs_dist.store.contents import REPORT
from dpmvs_dist.store.run import RunFolder

if TYPE_CHECKING:
    from plotly.graph_objects import Figure
    from xarray import DataTree

    from dpmvs_dist.followup.analysis import Description, ReportedFit


class Result:
    """A fitted run. Rows keep the caller's index, and groups count from 1 by falling size."""

    def __init__(
        self,
        run: RunFolder,
        posterior: "ReportedFit",
        table: pd.DataFrame,
        scratch: Scratch | None = None,
        stored: dict[str, Any] | None = None,
    ) -> None:
        self._run, self._posterior, self._table, self._scratch = run, posterior, table, scratch
        self._stored = stored or {}  # the summary.json of a run that is opened as it was stored

    @property
    def verdict(self) -> str:
        """One of "kinds", "slices", "artefact", "unsure" or "none"; `summary["finding"]` words it."""
        return self._posterior.summary.verdict

    @property
    def converged(self) -> bool:
        """Whether the chains agree. If not, `summary["problems"]` says why; see `groups_agree`."""
        return bool(self.summary["converged"])

    @property
    def groups_agree(self) -> bool:
        """Whether the chains put the rows together alike, even if they differ on the variables."""
        return bool(self.summary["groups_agree"])

    @property
    def stopped(self) -> str | None:
        """Why the run ended: "converged", "settled", "stuck", "cap", "length" or "time"; or else None."""
        return self.summary["stopped"]

    @property
    def n_clusters(self) -> int:
        """The number of groups: as asked by `clusters`, or else as found, and 1 if none were."""
        return int(self._posterior.n_clusters)

    @property
    def n_distinct(self) -> int:
        """The number of sets of groups that gaps part; 1 if there is no gap."""
        return self._posterior.summary.n_distinct

    @cached_property
    def distinct(self) -> pd.Series:
        """Each row's set of groups."""
        return self._by_row(self._posterior)["distinct"]

    @cached_property
    def separation(self) -> pd.DataFrame:
        """results/separation.csv: whether a gap parts each pair of groups."""
        assert self._posterior.separation is not None
        return self._posterior.summary.named(self._posterior.separation.table())

    @property
    def artefacts(self) -> list[dict[str, Any]]:
        """The groups that a fault of the table explains, each with its cause, columns and rows."""
        return [one.entries() for one in self._posterior.summary.artefacts]

    @property
    def selected(self) -> list[str]:
        """The names of the variables that define the groups."""
        return list(self._posterior.selected)

    @cached_property
    def labels(self) -> pd.Series:
        """Each row's group."""
        return self._by_row(self._posterior)["cluster"]

    @cached_property
    def memberships(self) -> pd.DataFrame:
        """Each row's probabilities p_1 … p_K."""
        return self._by_row(self._posterior)[[f"p_{k + 1}" for k in range(self.n_clusters)]]

    @cached_property
    def outliers(self) -> pd.Series:
        """Whether each row fits no group. Its label is then that of the nearest."""
        return self._by_row(self._posterior)["outlier"]

    @cached_property
    def variables(self) -> pd.DataFrame:
        """results/variables.csv, indexed by variable."""
        return _keyed(self._posterior.variables, "variable")

    @cached_property
    def clusters(self) -> pd.DataFrame:
        """results/clusters.csv, indexed by cluster."""
        return _keyed(self._posterior.clusters, "cluster")

    @cached_property
    def diagnostics(self) -> pd.DataFrame:
        """results/diagnostics.csv, indexed by quantity."""
        return _keyed(self._posterior.diagnostics, "quantity")

    @property
    def entropy(self) -> float | None:
        """The relative entropy, from 0 to 1 if every row's group is sure. None for one group or slices."""
        return self._posterior.summary.entropy

    @property
    def parameters(self) -> pd.DataFrame:
        """results/parameters.csv: each group's share, means and level probabilities, with intervals."""
        return self._description.parameters

    @property
    def classification(self) -> pd.DataFrame:
        """results/classification.csv, indexed by cluster: the mean probabilities of each group's rows."""
        return _keyed(self._description.classification, "cluster")

    @property
    def table1(self) -> pd.DataFrame:
        """results/table1.csv: every column, overall and by group, as text."""
        return self._description.table1

    @property
    def misfit(self) -> pd.DataFrame:
        """results/misfit.csv: pairs of variables, from the one that the model reproduces worst."""
        return self._description.misfit

    @property
    def outcomes(self) -> pd.DataFrame:
        """results/outcomes.csv: each group's mean, or share of each level, with its interval."""
        return self._posterior.compared.tables["outcomes"]

    @property
    def outcome_differences(self) -> pd.DataFrame:
        """results/outcome_differences.csv: the same for each pair of groups."""
        return self._posterior.compared.tables["outcome_differences"]

    @property
    def outcome_tests(self) -> pd.DataFrame:
        """results/outcome_tests.csv: for each outcome, the test that all groups are alike."""
        return self._posterior.compared.tables["outcome_tests"]

    @property
    def survival(self) -> pd.DataFrame:
        """results/survival.csv: each group's Kaplan-Meier curve."""
        return self._posterior.compared.tables["survival"]

    @property
    def median_survival(self) -> pd.DataFrame:
        """results/median_survival.csv: each group's median time to the event."""
        return self._posterior.compared.tables["median_survival"]

    @property
    def hazard_ratios(self) -> pd.DataFrame:
        """results/hazard_ratios.csv: for each pair of groups."""
        return self._posterior.compared.tables["hazard_ratios"]

    @property
    def survival_at(self) -> pd.DataFrame:
        """results/survival_at.csv: each group's survival at the times of `at`, and its restricted mean."""
        return self._posterior.compared.tables["survival_at"]

    @property
    def treatment_effects(self) -> pd.DataFrame:
        """results/treatment_effects.csv: the treatment's effect on each outcome, within each group."""
        return self._posterior.compared.tables["treatment_effects"]

    @property
    def odds_ratios(self) -> pd.DataFrame:
        """results/odds_ratios.csv: of membership, for each covariate and pair of groups."""
        return self._posterior.compared.tables["odds_ratios"]

    @cached_property
    def figures(self) -> dict[str, "Figure"]:
        """The report's figures by name, such as "profile" and "survival", as Plotly figures."""
        from dpmvs_dist.report.page import figures_of
        from dpmvs_dist.report.view import View

        run, ids = self._run, list(self._run.dataset.ids)
        drawn = figures_of(View(self._described, run.dataset, run.settings, run.reduction))
        return {name: figure.plotly(ids) for name, figure in drawn.items()}

    @cached_property
    def short_form(self) -> pd.DataFrame:
        """results/short_form.csv, indexed by variable, best first."""
        return _keyed(self._posterior.short_form, "variable")

    @cached_property
    def columns(self) -> pd.DataFrame:
        """How each column of the table was read, and why."""
        keys = ["name", "kind", "reason", "missing", "censored"]
        own = frames.own_columns(self._run.dataset, self._table.shape[1])
        lines = [[getattr(column, key) for key in keys] for column in own]
        return pd.DataFrame(lines, columns=keys, index=self._table.columns)

    @property
    def summary(self) -> dict[str, Any]:
        """results/summary.json."""
        return self._posterior.summary.entries() | self._stored

    @property
    def settings(self) -> Settings:
        """The settings as run, seed included."""
        return self._run.settings

    @property
    def location(self) -> str | None:
        """The run's folder or URI; None if it was fitted without `out`."""
        return None if self._scratch else self._run.location

    def follow_up(self, join: frames.Table | None = None, **questions: Any) -> "Result":
        """This fit with more asked of it. Nothing is sampled or written; `save` stores the new result.

        The keywords are the follow-up's of `fit`, such as `outcome`, `survival`, `treatment` and `clusters`;
        `nominal`, for outcomes and covariates whose numbers are codes; and `forget`, the keys to drop from
        what was asked before. `join` has further columns, matched by the run's id; a frame without that
        column is matched by its index.
        """
        reported = self._posterior
        asked, dataset = changing(questions)(reported.questions), self._run.dataset
        if join is not None:
            source = frames.with_ids(frames.as_source(join), self._table.index, dataset)
            asked = asked.overridden_by(joining(dataset, self.settings.columns, source))
        posterior = pipeline.answer(self._run, reported.own, asked, reported.questions)
        for message in posterior.summary.followup_warnings:
            if message not in reported.summary.followup_warnings:
                warnings.warn(message, DataWarning, stacklevel=2)
        return Result(self._run, posterior, self._table, self._scratch)

    def membership_draws(self, draws: int) -> pd.DataFrame:
        """Each row's group in `draws` aligned draws, a column each. A stray row is given its usual one."""
        from dpmvs_dist.followup.analysis import membership_draws

        labels = membership_draws(self._posterior, draws)["cluster"].to_numpy().reshape(draws, -1)
        return pd.DataFrame(labels.T, self._table.index, pd.RangeIndex(1, draws + 1, name="draw"))

    def predict(self, data: frames.Table, **file_options: Any) -> pd.DataFrame:
        """New rows' cluster, p_1 … p_K, outlier and new_cluster_probability, on their own index.

        Columns are matched by name, and may be just the first of `short_form`. `file_options`, such as
        `sheet`, say how to open a file.
        """
        source = frames.as_source(data)
        options = from_keywords(Settings(), file_options, FILE_KEYS).columns
        batches = new_rows(self._run.dataset, source, options, lambda: self._posterior)
        place, compare, parts = placer(self._run, self._posterior), likeness(self._run, self._posterior), []
        for new in batches:
            parts.append(place(new))
            alarm = compare(new)
        for message in filter(None, [alarm, *new.warnings]):
            warnings.warn(message, DataWarning, stacklevel=2)
        table = pd.concat(parts, ignore_index=True)
        table.attrs = {"unlike": alarm} if alarm else {}
        if isinstance(source, pd.DataFrame):
            table.index = frames.new_index(source, new)
        elif new.id_column is not None:
            table.index = pd.Index(table.iloc[:, 0], name=new.id_column)
        return table.iloc[:, 1:]

    @overload
    def impute(
        self, draws: None = None, *, data: frames.Table | None = None, **file_options: Any
    ) -> pd.DataFrame: ...

    @overload
    def impute(
        self, draws: int, *, data: frames.Table | None = None, **file_options: Any
    ) -> list[pd.DataFrame]: ...

    def impute(
        self, draws: int | None = None, *, data: frames.Table | None = None, **file_options: Any
    ) -> pd.DataFrame | list[pd.DataFrame]:
        """The table with best guesses for its missing values; or `draws` tables for multiple imputation.

        With `data`, those new rows are filled instead.
        """
        if not isinstance(draws, Integral | None):
            raise InputError("draws must be a whole number.\nTo fill new rows, pass them as data=.")
        source = self._table if data is None else frames.as_source(data)
        options = from_keywords(Settings(), file_options, FILE_KEYS).columns
        new = None if data is None else self._run.dataset.like(source, options)
        tables, notes = completed(self._run, self._posterior, draws, new)
        for message in notes:
            warnings.warn(message, DataWarning, stacklevel=2)
        if isinstance(source, pd.DataFrame) and not (new and new.transposed):
            rows = self._run.dataset if new is None else frames.in_order(new, source)
            tables = [frames.filled_like(source, rows, one) for one in tables]
        return tables[0] if draws is None else tables

    def to_arviz(self) -> "DataTree":
        """The draws that do not depend on the groups' labels, as the DataTree that ArviZ takes."""
        from dpmvs_dist.api.export import to_datatree

        return to_datatree(self._run, self.summary["iterations"])

    def save(self, out: pipeline.Location) -> None:
        """Copy the run to a new folder or URI, with its results and report."""
        run = self._run
        as_stored = self._stored == run.stored_summary() and run.folder.exists(REPORT)
        RunFolder.from_files(
            out, packing.as_stored(run) if as_stored else packing.with_all_results(run, self._described)
        )

    def __repr__(self) -> str:
        return "\n".join(printable(paragraph) for paragraph in self._paragraphs())

    def __reduce__(self) -> tuple[Any, ...]:
        # A pickle, such as joblib's of an estimator, must outlive the run's folder, so it carries the files.
        return dpmvs_dist.restore, (
            packing.with_groups(self._run, self._posterior, self.summary),
            self._table,
        )

    @cached_property
    def _described(self) -> "ReportedFit":
        from dpmvs_dist.followup.analysis import described

        return described(fitted(self._run), self._posterior)

    @property
    def _description(self) -> "Description":
        assert self._described.description is not None
        return self._described.description

    def _by_row(self, posterior: Posterior) -> pd.DataFrame:
        by_case = posterior.memberships.set_axis(self._table.index)
        return self._run.dataset.by_source_row(by_case).iloc[:, 1:]

    def _paragraphs(self) -> list[str]:
        summary, run = self._posterior.summary, self._run
        written = (
            self.location is not None
            and self._posterior.questions == stored_questions(run)
            and run.folder.exists(REPORT)
        )
        lines = brief(summary, Python(self.location), run.folder.locate(REPORT) if written else None)
        lines += answers(summary)
        if self.converged != summary.converged:
            lines.append(
                f"This is by today's checks. The stored results have converged={self.converged}, "
                "and keep it until `dpmvs-dist report` or `resume` writes them anew."
            )
        return lines


def warn_unless_converged(result: Result) -> Result:
    """For the public functions to return through; the warning points at their caller."""
    for message in result.summary["followup_warnings"]:
        warnings.warn(message, DataWarning, stacklevel=3)
    if not result.converged:
        summary = result._posterior.summary
        advice = next_step(summary, Python(result.location)) if summary.provisional else ""
        message = f"The chains have not converged. {basis(summary)} {advice}".strip()
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
    return result


def unpacked(files: dict[str, bytes], table: pd.DataFrame) -> Result:
    scratch = Scratch()
    run = RunFolder.from_files(scratch.path, files)
    return Result(run, pipeline.reopen(run), table, scratch, run.stored_summary())


def __getattr__(name: str) -> Any:
    return upgrade.pickled_name(__name__, name, unpacked)


def _keyed(table: pd.DataFrame, key: str) -> pd.DataFrame:
    # The index has no name, so that the column of that name stays unambiguous.
    return table.set_axis(table[key].tolist())
