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
from dpmvs_dist.settings import Settings
from dpmvs_dist.store.run import RunFolder

if TYPE_CHECKING:
    from xarray import DataTree

    from dpmvs_dist.followup.analysis import Followed


class Result:
    """A fitted run. Rows keep the caller's index, and clusters count from 1 by falling size."""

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
        """Why the run ended: "converged", "stuck", "cap" or "length". None if it is unfinished."""
        return self.summary.get("stopped")

    @property
    def n_clusters(self) -> int:
        """The number of groups: as asked by `clusters`, or else as found, and 1 if none were."""
        return int(self._posterior.n_clusters)

    @property
    def selected(self) -> list[str]:
        """The names of the variables that define the clusters."""
        return list(self._posterior.selected)

    @cached_property
    def labels(self) -> pd.Series:
        """Each row's cluster."""
        return self._by_row["cluster"]

    @cached_property
    def memberships(self) -> pd.DataFrame:
        """Each row's probabilities p_1 … p_K."""
        return self._by_row[[f"p_{k + 1}" for k in range(self.n_clusters)]]

    @cached_property
    def outliers(self) -> pd.Series:
        """Whether each row fits no cluster. Its label is then that of the nearest."""
        return self._by_row["outlier"]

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
    def outcomes(self) -> pd.DataFrame:
        """results/outcomes.csv: each group's mean, or share of each level, with its interval."""
        return self._followed.outcomes

    @property
    def outcome_differences(self) -> pd.DataFrame:
        """results/outcome_differences.csv: the same for each pair of groups."""
        return self._followed.outcome_differences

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

        The keywords are `outcome`, `clusters`, `weights` and `cost`, as for `fit`; `nominal`, for outcomes
        whose numbers are codes; and `forget`, the keys to drop from what was asked before.
        """
        followed = self._followed
        posterior = pipeline.answer(self._run, followed.own, changing(questions)(followed.questions))
        return Result(self._run, posterior, self._table, self._scratch)

    def membership_draws(self, draws: int) -> pd.DataFrame:
        """Each row's cluster in `draws` aligned draws, a column each. A stray row is given its usual one."""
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
            table.index = source.index
        elif new.id_column is not None:
            table.index = pd.Index(table.iloc[:, 0], name=new.id_column)
        return table.iloc[:, 1:]

    @overload
    def impute(self, draws: None = None) -> pd.DataFrame: ...

    @overload
    def impute(self, draws: int) -> list[pd.DataFrame]: ...

    def impute(self, draws: int | None = None) -> pd.DataFrame | list[pd.DataFrame]:
        """The table with its gaps filled by best guesses; or `draws` tables for multiple imputation."""
        filled = impute(self._run, draws, self._posterior.leading_chains)
        tables = [frames.filled_like(self._table, self._run.dataset, one) for one in filled]
        return tables[0] if draws is None else tables

    def to_arviz(self) -> "DataTree":
        """The draws that do not depend on cluster labels, as the DataTree that ArviZ takes."""
        from dpmvs_dist.api.export import to_datatree

        return to_datatree(self._run, self.summary["iterations"])

    def save(self, out: pipeline.Location) -> None:
        """Copy the run to a new folder or URI, with its results and report."""
        run = copy_run(self._run, out)
        with run.lock():
            pipeline.publish(run, self._followed)

    def __repr__(self) -> str:
        return "\n".join(printable(paragraph) for paragraph in self._paragraphs())

    def __reduce__(self) -> tuple[Any, ...]:
        # A pickle, such as joblib's of an estimator, must outlive the run's folder, so it carries the files.
        return _restore, (run_files(self._run), self._posterior, self._table)

    @cached_property
    def _followed(self) -> "Followed":
        from dpmvs_dist.followup.analysis import Followed

        if isinstance(self._posterior, Followed):
            return self._posterior
        return pipeline.answer(self._run, self._posterior, Questions())  # a pickle of release 0.2.0

    @property
    def _by_row(self) -> pd.DataFrame:
        return self._posterior.memberships.iloc[:, 1:].set_axis(self._table.index)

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
    if not result.converged:
        warnings.warn(repr(result), ConvergenceWarning, stacklevel=3)
    return result


def _restore(files: dict[str, bytes], posterior: Posterior, table: pd.DataFrame) -> Result:
    scratch = Scratch()
    return Result(scratch.unpack(files), posterior, table, scratch)


def _keyed(table: pd.DataFrame, key: str) -> pd.DataFrame:
    # The index has no name, so that the column of that name stays unambiguous.
    return table.set_axis(table[key].tolist())
