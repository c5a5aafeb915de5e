"""A model's latent table, which is built once for each table that is read."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.data.prepare.rounding import with_rounding
from dpmvs_dist.model.record import Model

if TYPE_CHECKING:
    from dpmvs_dist.data.dataset import Dataset

_Built = WeakKeyDictionary["Dataset", tuple[Model, LatentTable]]  # each table's latest
_TABLES: _Built = WeakKeyDictionary()
_UNROUNDED: _Built = WeakKeyDictionary()


def latent_table(model: Model, dataset: "Dataset", fitted: "Dataset | None" = None) -> LatentTable:
    """The table as the sampler sees it, or new rows beside `fitted`. Callers must not change it."""
    if fitted is None:
        if dataset not in _TABLES or _TABLES[dataset][0] != model:
            table = _with_inflation(_unrounded(model, dataset))
            _TABLES[dataset] = model, with_rounding(table) if table.shaped else table
        return _TABLES[dataset][1]
    table = _unrounded(model, dataset)
    if not table.shaped:
        return table
    if fitted not in _UNROUNDED or _UNROUNDED[fitted][0] != model:
        _UNROUNDED[fitted] = model, _with_inflation(_unrounded(model, fitted))
    return with_rounding(table, _UNROUNDED[fitted][1])


def _with_inflation(table: LatentTable) -> LatentTable:
    from dpmvs_dist.data.prepare.zeros import inflated_columns

    return replace(table, inflated=inflated_columns(table)) if table.shaped else table


def _unrounded(model: Model, dataset: "Dataset") -> LatentTable:
    from dpmvs_dist.data.prepare.categories import as_classes  # loads pandas

    table = dataset.latent(model.cuts, exact=model.exact_cells)
    table = as_classes(table, dataset) if model.categories == "classes" else table
    if model.shape == "normal":
        return table
    own = {int(table.starts[j]): c for j, c in enumerate(dataset.variables) if c.kind == "continuous"}
    origins = tuple(math.inf if column.log else -column.centre / column.scale for column in own.values())
    return replace(table, shaped=tuple(own), origins=origins)
