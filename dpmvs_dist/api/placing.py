"""How the command and the Python result read new rows and place them."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from dpmvs_dist.api.pipeline import model_of
from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.data.formats.source import Source
from dpmvs_dist.data.names import counted
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.data.reading.new_rows import LackingColumns
from dpmvs_dist.errors import InputError
from dpmvs_dist.followup.wording import alike
from dpmvs_dist.inference import unbegun
from dpmvs_dist.posterior.prediction.impute import Imputed, NewCells, impute
from dpmvs_dist.posterior.prediction.likeness import Likeness
from dpmvs_dist.posterior.prediction.model_draws import reduction_of, sampled
from dpmvs_dist.posterior.prediction.predict import predictor
from dpmvs_dist.posterior.tables import membership_table
from dpmvs_dist.store.run import RunFolder

if TYPE_CHECKING:
    from dpmvs_dist.followup.analysis import ReportedFit


def new_rows(
    fitted: Dataset, source: Source, options: ColumnOptions, posterior: Callable[[], "ReportedFit"]
) -> Iterator[Dataset]:
    """Batches with every variable, or with only the first steps of the short form. Refuses others at once."""
    reading = fitted.batches_like(source, options)
    try:
        return chain([next(reading)], reading)
    except LackingColumns as error:
        refusal, lacking = str(error), error.names
    steps, length = posterior().short_form, len(fitted.variables) - len(lacking)
    # A count's depth and an item's rank mean nothing without the others, nor an effect without its cause.
    if any(one.family or one.adjusts for one in fitted.columns if one.name in lacking):
        raise InputError(refusal)
    if not 0 < length <= len(steps) or steps["variable"][:length].isin(lacking).any():
        hint = " Or give only the first variables of results/short_form.csv." * (len(steps) > 0)
        raise InputError(refusal + hint)
    notice = (
        f"the new rows have only the first {counted(length, 'variable')} of the short form, by which "
        f"{alike(steps['agreement'][length - 1])} of left-out rows landed in their full-table group."
    )
    short = replace(fitted, columns=[column for column in fitted.columns if column.name not in lacking])
    return (_widened(new, fitted, lacking, notice) for new in short.batches_like(source, options))


def _widened(new: Dataset, fitted: Dataset, lacking: list[str], notice: str) -> Dataset:
    """The batch with an empty column for each variable that was not measured."""
    held = {column.name: column for column in new.columns}
    variables = [held.get(column.name, column) for column in fitted.variables]
    return replace(
        new,
        frame=pd.concat([new.frame, pd.DataFrame(np.nan, new.frame.index, lacking)], axis=1),
        columns=variables + [column for column in new.columns if not column.modelled],
        warnings=[notice, *new.warnings],
    )


def likeness(run: RunFolder, posterior: "ReportedFit") -> Callable[[Dataset], str | None]:
    """From one batch after another to any alarm about all the rows so far."""
    reduction = reduction_of(run)
    own = Likeness(reduction.adjusted, posterior)

    def alarm(new: Dataset) -> str | None:
        own.add(reduction.adjust(new))
        return own.alarm()

    return alarm


def completed(
    run: RunFolder, posterior: "ReportedFit", draws: int | None, new: Dataset | None = None
) -> Imputed:
    """The fitted table or `new` rows, with their missing cells filled."""
    if new is None:
        return impute(unbegun.fitted(run), draws)
    imputed = impute(unbegun.fitted(run), draws, NewCells(new, model_of(run, posterior.own).mixtures))
    return imputed._replace(
        notes=[*filter(None, [likeness(run, posterior)(new)]), *new.warnings, *imputed.notes]
    )


def placer(run: RunFolder, posterior: "ReportedFit") -> Callable[[Dataset], pd.DataFrame]:
    """From a batch of `new_rows` to its memberships of the reported groups."""
    place, regrouping = predictor(run, model_of(run, posterior.own)), posterior.regrouping
    if regrouping is None:
        return lambda new: posterior.summary.named(place(new))

    def regrouped(new: Dataset) -> pd.DataFrame:
        table = run.settings.latent(reduction_of(run).of(new), sampled(run))
        own, cells = place(new), regrouping.layout.cells(table)
        shares = [f"p_{k + 1}" for k in range(posterior.own.n_clusters)]
        chances = regrouping.parts(own[shares].to_numpy(), cells) @ regrouping.groups
        placed = membership_table(new, chances, **own[["outlier", "new_cluster_probability"]])
        return posterior.summary.named(placed)

    return regrouped
