"""A table after all the steps that it calls for, and the same steps for new rows."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dpmvs_dist.adjustment.depth import Depth
from dpmvs_dist.adjustment.effects import Effects
from dpmvs_dist.adjustment.rankings import Rankings
from dpmvs_dist.adjustment.step import Dice, Estimates, Step
from dpmvs_dist.arrays import Floats
from dpmvs_dist.data.column import CodedColumn, Column
from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.data.prepare.encode import level_codes, scores, with_scaling, within_limits
from dpmvs_dist.data.reading.cells import from_numbers
from dpmvs_dist.data.reading.numbers import Numbers
from dpmvs_dist.sampler.records import nested, unnested

STEPS: dict[str, type[Step]] = {"depth": Depth, "rankings": Rankings, "effects": Effects}


class Adjustment:
    """`table` has the variables of the user's, under their names and in their order."""

    def __init__(self, dataset: Dataset, stored: Estimates | None = None) -> None:
        """It is estimated unless it was `stored`."""
        self.table, self._steps = dataset, list[tuple[str, Step, list[Column]]]()
        wanted = {name: kind for name, kind in STEPS.items() if kind.places_in(dataset)}
        for name, kind in wanted.items():
            step = kind(self.table, dice := Dice.of(dataset), unnested(name, stored or {}))
            cells = step.forward(self.table, dice)
            columns = [
                _described(step.column(self.table.variables[j]), own)
                for j, own in zip(step.places, cells, strict=True)
            ]
            self.table = _with_cells(self.table, columns, cells)
            self._steps.append((name, step, columns))

    def __bool__(self) -> bool:
        return bool(self._steps)

    def of(self, new: Dataset) -> Dataset:
        """Rows that were read like the fitted table."""
        return self._stages(new)[-1]

    def restored(self, rows: Dataset, filled: list[Floats], rng: np.random.Generator | None) -> list[Floats]:
        """Completions of the adjusted `rows`, in those rows' own terms; without `rng`, the likeliest."""
        filled = [one.copy() for one in filled]
        for (_, step, _), stage in zip(self._steps[::-1], self._stages(rows)[-2::-1], strict=True):
            for one in filled:
                shape = (len(one), len(step.places))
                uniforms = np.full(shape, 0.5) if rng is None else rng.random(shape)
                one[:, step.places] = step.back(stage, one[:, step.places], uniforms)
                for j in step.places:
                    if not (column := stage.variables[j]).levels:
                        one[:, j] = within_limits(column, one[:, j])
        return filled

    def arrays(self) -> Estimates:
        return {key: one for name, step, _ in self._steps for key, one in nested(name, step.learned).items()}

    def _stages(self, rows: Dataset) -> list[Dataset]:
        stages = [rows]
        for _, step, columns in self._steps:
            stages.append(_with_cells(stages[-1], columns, step.forward(stages[-1], Dice.of(rows))))
        return stages


def _described(column: Column, cells: CodedColumn) -> Column:
    """A column that is left with one value keeps the scaling that it had."""
    column = replace(column, period=None)
    if column.levels:
        counts = np.bincount(level_codes(cells)[cells.observed], minlength=len(column.levels))
        column = replace(column, counts=tuple(counts.tolist()))
    return with_scaling(column, cells) if len(np.unique(cells.values[cells.observed])) > 1 else column


def _with_cells(rows: Dataset, columns: list[Column], cells: list[CodedColumn]) -> Dataset:
    frame, changed = dict(rows.frame.items()), {}
    for column, own in zip(columns, cells, strict=True):
        if column.has_text_levels:
            frame[column.name] = np.array([*column.levels, None], dtype=object)[level_codes(own)]
        else:
            read = from_numbers(column, Numbers(scores(column, own), own.censoring, own.observed & False))
            frame[column.name], column = read.held, read.column
        changed[column.name] = column
    return replace(rows, frame=pd.DataFrame(frame), columns=[changed.get(c.name, c) for c in rows.columns])
