"""Questions that were skipped by design: their cells are empty in all the rows that gave some answer."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dpmvs_dist.arrays import Bools
from dpmvs_dist.data.artefacts.design import is_batch
from dpmvs_dist.data.column import Column, as_level
from dpmvs_dist.data.names import counted, listing, quoted

MOST_ANSWERS, MOST_GATES = 8, 300
STRAYS = 0.02  # of the rows with that answer may have filled the cell in even so
LUCK = 1e-3  # for the whole table


@dataclass(frozen=True)
class Skip:
    """The `columns` do not apply where the column `gate` holds `answer`."""

    gate: str
    answer: object
    columns: tuple[str, ...]

    def rows(self, frame: pd.DataFrame) -> Bools:
        if self.gate not in frame:
            return np.zeros(len(frame), dtype=bool)
        return frame[self.gate].isin([self.answer]).to_numpy()

    def describe(self, cells: int) -> str:
        answer = as_level(self.answer) if isinstance(self.answer, float) else self.answer
        return (
            f"{counted(cells, 'cell')} of {listing([quoted(name) for name in self.columns])} stay empty: "
            f"they do not apply where {quoted(self.gate)} is {quoted(answer)}."
        )


def find_skips(frame: pd.DataFrame, columns: list[Column]) -> list[Skip]:
    """What one site did not measure does apply to its rows, so a batch is no gate."""
    names = np.array([column.name for column in columns if column.modelled and column.missing])
    if not len(names):
        return []
    gates = [column for column in columns if column.kind != "id" and not is_batch(column)][:MOST_GATES]
    answers, missing, found = list(_answers(frame, gates)), frame[names].isna().to_numpy(), []
    explained = np.zeros(missing.shape, dtype=bool)
    for gate, answer in answers:
        rows = frame[gate].isin([answer]).to_numpy()
        others = frame[gate].notna().to_numpy() & ~rows
        empty, elsewhere = missing[rows].sum(axis=0), (missing[others].sum(axis=0) + 1) / (others.sum() + 2)
        luck = empty * np.log(np.maximum(elsewhere, missing.mean(axis=0)))
        skipped = (empty >= (1 - STRAYS) * rows.sum()) & (elsewhere < 0.9)
        if (skipped := skipped & (luck < np.log(LUCK / len(answers) / len(names)))).any():
            found.append((gate, answer, skipped))
            explained[np.ix_(rows, skipped)] = True
    mostly = (explained & missing).sum(axis=0) > missing.sum(axis=0) / 2
    return [
        Skip(gate, answer, tuple(names[own].tolist()))
        for gate, answer, one in found
        if (own := one & mostly).any()
    ]


def _answers(frame: pd.DataFrame, gates: list[Column]) -> Iterator[tuple[str, object]]:
    """Each of a column's few values; of an amount, just 0."""
    for gate in gates:
        values = frame[gate.name].dropna().unique().tolist()
        few = len(values) <= MOST_ANSWERS
        yield from ((gate.name, value) for value in values if len(values) > 1 and (few or value == 0))
