"""What `fit`, `resume` and `load` return."""

import re
import warnings
from functools import cached_property
from typing import TYPE_CHECKING, Any, overload

import pandas as pd

from dpmvs_dist.api import frames, pipeline
from dpmvs_dist.api.alerts import ConvergenceWarning, DataWarning
from dpmvs_dist.api.config import FILE_KEYS, changing, from_keywords
from dpmvs_dist.api.placing import new_rows, placer
from dpmvs_dist.api.scratch import Scratch, copy_run, run_files
from dpmvs_dist.data.safe import printable
from dpmvs_dist.followup.questions import Questions
from dpmvs_dist.followup.wording import describe
from dpmvs_dist.posterior.prediction.impute import impute
from dpmvs_dist.posterior.result import Posterior
from dpmvs_dist.runner.preview import fitted
from dpmvs_dist.settings import Settings
from dpmvs_dist.store.run import RunFolder

if TYPE_CHECKING:
    from plotly.graph_objects import Figure
    from xarray import DataTree

    from dpmvs_dist.followup.analysis import Description, Followed


class Result:
    """A fitted run. Rows keep the caller's index, and groups count from 1 by falling size."""

    def __init__(
        self, run: RunFolder, posterior: Posterior, table: pd.DataFrame, scratch: Scratch | None = None
    ) -> None:
        self._run, self._posterior, self._table, self._scratch = run, posterior, table, scratch

    @property
    def converged(self) -> bool:
        """Whether the chains agree. If not, `summary["problems"]` says why; see `groups_agree`."""
        return bool(self._posterior.converged)

    @property
    def groups_agree(self) -> bool:
        """Whether the chains put the rows together alike, even if they differ on the variables."""
        return bool(self.summary.get("groups_agree", self.converged))

    @property
    def stopped(self) -> str | None:
        """Why the run ended: "converged", "settled", "stuck", "cap", "length" or "time"; or else None."""
        return self.summary.get("stopped")

    @property
    def n_clusters(self) -> int:
        """The number of groups: as asked by `clusters`, or else as found, and 1 if none were."""
        return int(self._posterior.n_clusters)

    @property
    def n_distinct(self) -> int:
        """The number of sets of groups that gaps part; 1 if there is no gap."""
        return int(self._followed.summary["n_distinct"])

    @cached_property
    def distinct(self) -> pd.Series:
        """Each row's set of groups."""
        return self._by_row(self._followed)["distinct"]

    @cached_property
    def separation(self) -> pd.DataFrame:
        """results/separation.csv: whether a gap parts each pair of groups."""
        assert self._followed.separation is not None
        return self._followed.separation.table()

    @property
    def artefacts(self) -> list[dict[str, Any]]:
        """The groups that a fault of the table explains, each with its cause, columns and rows."""
        return self._followed.summary["artefacts"]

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
        """The relative entropy: 1 if every row's group is sure, 0 if none is known. None for one group."""
        return self._followed.summary["entropy"]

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
        return self._followed.compared.tables["outcomes"]

    @property
    def outcome_differences(self) -> pd.DataFrame:
        """results/outcome_differences.csv: the same for each pair of groups."""
        return self._followed.compared.tables["outcome_differences"]

    @property
    def outcome_tests(self) -> pd.DataFrame:
        """results/outcome_tests.csv: for each outcome, the test that all groups are alike."""
        return self._followed.compared.tables["outcome_tests"]

    @property
    def survival(self) -> pd.DataFrame:
        """results/survival.csv: each group's Kaplan-Meier curve."""
        return self._followed.compared.tables["survival"]

    @property
    def median_survival(self) -> pd.DataFrame:
        """results/median_survival.csv: each group's median time to the event."""
        return self._followed.compared.tables["median_survival"]

    @property
    def hazard_ratios(self) -> pd.DataFrame:
        """results/hazard_ratios.csv: for each pair of groups."""
        return self._followed.compared.tables["hazard_ratios"]

    @property
    def odds_ratios(self) -> pd.DataFrame:
        """results/odds_ratios.csv: of membership, for each covariate and pair of groups."""
        return self._followed.compared.tables["odds_ratios"]

    @cached_property
    def figures(self) -> dict[str, "Figure"]:
        """The report's figures by name, such as "profile" and "survival", as Plotly figures."""
        from dpmvs_dist.report.page import figures_of

        run, ids = self._run, list(self._run.dataset.ids)
        drawn = figures_of(self._described, run.dataset, run.settings, run.lens)
        return {name: figure.plotly(ids) for name, figure in drawn.items()}

    @cached_property
    def short_form(self) -> pd.DataFrame:
        """results/short_form.csv, indexed by variable, best first."""
        return _keyed(self._followed.short_form, "variable")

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
        return self._posterior.summary

    @property
    def settings(self) -> Settings:
        """The settings as run, seed included."""
        return self._run.settings

    @property
    def location(self) -> str | None:
        """The run's folder or URI; None if it was fitted without `out`."""
        return None if self._scratch else self._run.location

    def follow_up(self, **questions: Any) -> "Result":
        """This fit with more asked of it. Nothing is sampled or written; `save` stores the new result.

        The keywords are `outcome`, `survival`, `covariate`, `clusters`, `weights` and `cost`, as for `fit`;
        `nominal`, for outcomes and covariates whose numbers are codes; and `forget`, the keys to drop from
        what was asked before.
        """
        followed = self._followed
        posterior = pipeline.answer(self._run, followed.own, changing(questions)(followed.questions))
        for message in posterior.summary["followup_warnings"]:
            if message not in followed.summary["followup_warnings"]:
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
        batches = new_rows(self._run.dataset, source, options, lambda: self._followed)
        place, parts = placer(self._run, self._followed), []
        for new in batches:
            parts.append(place(new))
        for message in new.warnings:
            warnings.warn(message, DataWarning, stacklevel=2)
        table = pd.concat(parts, ignore_index=True)
        if isinstance(source, pd.DataFrame):
            table.index = frames.new_index(source, new)
        elif new.id_column is not None:
            table.index = pd.Index(table.iloc[:, 0], name=new.id_column)
        return table.iloc[:, 1:]

    @overload
    def impute(self, draws: None = None) -> pd.DataFrame: ...

    @overload
    def impute(self, draws: int) -> list[pd.DataFrame]: ...

    def impute(self, draws: int | None = None) -> pd.DataFrame | list[pd.DataFrame]:
        """The table with best guesses for its missing values; or `draws` tables for multiple imputation."""
        filled = impute(self._run, draws, self._posterior.leading_chains)
        tables = [frames.filled_like(self._table, self._run.dataset, one) for one in filled]
        return tables[0] if draws is None else tables

    def to_arviz(self) -> "DataTree":
        """The draws that do not depend on the groups' labels, as the DataTree that ArviZ takes."""
        from dpmvs_dist.api.export import to_datatree

        return to_datatree(self._run, self.summary["iterations"])

    def save(self, out: pipeline.Location) -> None:
        """Copy the run to a new folder or URI, with its results and report."""
        run = copy_run(self._run, out)
        with run.lock():
            pipeline.publish(run, self._described)

    def __repr__(self) -> str:
        return "\n".join(printable(paragraph) for paragraph in self._paragraphs())

    def __reduce__(self) -> tuple[Any, ...]:
        # A pickle, such as joblib's of an estimator, must outlive the run's folder, so it carries the files.
        return _restore, (run_files(self._run), self._posterior, self._table)

    @cached_property
    def _followed(self) -> "Followed":
        from dpmvs_dist.followup.analysis import Followed

        posterior = self._posterior
        if not isinstance(posterior, Followed):
            return pipeline.answer(self._run, posterior, Questions())  # a pickle of release 0.2.0
        if "compared" not in vars(posterior):  # one of 0.5.0, whose questions lack the later keys too
            return pipeline.answer(self._run, posterior.own, Questions(**vars(posterior.questions)))
        return posterior

    @cached_property
    def _described(self) -> "Followed":
        from dpmvs_dist.followup.analysis import described

        return described(fitted(self._run), self._followed)

    @property
    def _description(self) -> "Description":
        assert self._described.description is not None
        return self._described.description

    def _by_row(self, posterior: Posterior) -> pd.DataFrame:
        by_case = posterior.memberships.set_axis(self._table.index)
        return self._run.dataset.by_source_row(by_case).iloc[:, 1:]

    def _paragraphs(self) -> list[str]:
        call = (
            f"dpmvs_dist.resume({self.location!r}, iterations=" if self.location else "fit(..., iterations="
        )
        paragraphs = describe(self.summary)
        return [
            re.sub(r"dpmvs-dist resume RUN --iterations (\d+)", lambda m: f"{call}{m[1]})", p)
            for p in paragraphs
        ]


def warn_unless_converged(result: Result) -> Result:
    """For the public functions to return through; the warning points at their caller."""
    for message in result.summary.get("followup_warnings", ()):
        warnings.warn(message, DataWarning, stacklevel=3)
    if not result.converged:
        warnings.warn(repr(result), ConvergenceWarning, stacklevel=3)
    return result


def _restore(files: dict[str, bytes], posterior: Posterior, table: pd.DataFrame) -> Result:
    scratch = Scratch()
    return Result(scratch.unpack(files), posterior, table, scratch)


def _keyed(table: pd.DataFrame, key: str) -> pd.DataFrame:
    # The index has no name, so that the column of that name stays unambiguous.
    return table.set_axis(table[key].tolist())
