"""Tables whose rows are not single cases: response patterns with a count, and matrices of distances."""

import re
from collections.abc import Sequence

import numpy as np

from dpmvs_dist.data.meaning import clues
from dpmvs_dist.data.names import flag, fold, listing, quoted, words
from dpmvs_dist.data.prepare.encode import scores
from dpmvs_dist.data.raw import RawTable
from dpmvs_dist.data.reading.cells import ReadColumn

_COUNT_NAME = re.compile(
    r"(obs(erved)?|cell|pattern|total|case)?(f|freq(uenc[eyi]\w*)?|counts?|cnt|n|nn|num(ber)?|obs(erved)?|total)"
    r"((of)?(cases|obs|subjects|respondents|people|persons|patients))?|cases|(f|freq)?(weight|wt)s?|anzahl"
    r"|häufigkeit|effectifs?|frecuencia"
)
_SURE_REPEATS = 8  # pairs of like rows that cases would be expected to give


def count_advice(columns: Sequence[ReadColumn]) -> str | None:
    """A warning, if a column seems to count the cases that share each row's answers."""
    modelled = [read for read in columns if read.cells]
    measured = [read for read in modelled if not read.column.levels]
    named = [read for read in modelled if _COUNT_NAME.fullmatch("".join(words(read.column.name)))]
    if len(measured) > 1 or len(modelled) < 3:
        return None
    for read in measured or named or modelled[-1:]:
        assert read.cells is not None
        values = scores(read.column, read.cells)
        if read.column.has_text_levels or not ((values >= 0) & (values == np.rint(values))).all():
            continue
        answers = np.array([one.cells.values for one in modelled if one.cells and one is not read])
        answers = np.nan_to_num(answers, nan=-1)
        if len(np.unique(answers, axis=1).T) < len(values):
            continue
        alike = np.prod([((np.unique(own, return_counts=True)[1] / len(own)) ** 2).sum() for own in answers])
        expected = alike * len(values) * (len(values) - 1) / 2
        # A body weight among many answers is no count, though no two rows are alike there either.
        plausible = values.min() <= 1 or expected >= 1
        if (any(one is read for one in named) and plausible) or expected >= _SURE_REPEATS:
            return (
                f"no two rows have the same answers, so {quoted(read.column.name)} may count the cases with "
                f"each pattern ({values.sum():,.0f} in all). It is modelled as a variable. If it is a count, "
                f"pass {flag('counts', read.column.name)}"
            )
    return None


def pairwise_matrix(columns: Sequence[ReadColumn]) -> str | None:
    """What the table is, if it has one number for each pair of things: symmetric, or one triangle of that."""
    rows = len(columns[0].held)
    if rows < 4 or not rows - 1 <= len(columns) <= rows + 3:
        return None
    numeric = [read.held for read in columns if read.held.dtype.kind in "iuf"]
    # Ids come first. A triangle without its diagonal has an empty column, which may have been left off.
    held = [np.asarray(own, np.float64) for own in numeric[-rows:]]
    if len(held) == rows - 1:
        blank = [np.full(rows, np.nan)]
        held = held + blank if np.isnan(held[0][0]) and not np.isnan(held[0][-1]) else blank + held
    if len(held) < rows:
        return None
    matrix = np.array(held)
    upper, lower, diagonal = matrix[(pairs := np.triu_indices(rows, 1))], matrix.T[pairs], np.diag(matrix)
    filled = [side for side in (upper, lower) if np.nan_to_num(side).any()]
    if not filled or np.isnan(filled[0]).mean() > 0.2 or len(np.unique(filled[0])) < 2:
        return None
    if len(filled) == 2 and not np.allclose(upper, lower, rtol=1e-3, atol=1e-9, equal_nan=True):
        return None
    # A few rows of few values can be symmetric by accident, and so can a scale of items be triangular.
    labels = {fold(str(label)) for label in columns[0].held}
    named = sum(fold(read.column.name) in labels for read in columns) >= rows - 1
    if not named and (len(np.unique(filled[0])) < 4 and (rows < 8 or len(filled) == 1)):
        return None
    if not np.nan_to_num(diagonal).any() and np.nanmin(filled[0]) >= 0:
        return "distances"
    if np.allclose(np.nan_to_num(diagonal, nan=1), 1) and np.nanmax(np.abs(filled[0])) <= 1:
        return "correlations or similarities"
    return "covariances or other numbers for pairs"


def copied_measurements(columns: list[ReadColumn], table: RawTable, name: str) -> str | None:
    """A refusal, if the counts claim far more cases with the very same measurements than could be."""
    _, firsts, sizes = np.unique(table.positions, return_index=True, return_counts=True)
    cases, names, chance = len(table.positions), [], 1.0
    for read in columns:
        if read.cells and read.column.kind in ("continuous", "ordinal") and not read.column.has_text_levels:
            _, places, rows = np.unique(read.cells.values[firsts], return_inverse=True, return_counts=True)
            if len(rows) >= 10 and not clues.few_valued(rows):
                names.append(quoted(read.column.name))
                chance *= ((np.bincount(places, sizes) / cases) ** 2).sum()
    # In a table of binned values, even a correlation of 0.95 only triples the pairs of like cases.
    if (sizes * (sizes - 1.0)).sum() <= 5 * chance * cases**2 or cases - len(sizes) < max(5, cases / 20):
        return None
    return (
        f"counts: {listing(names)} are measurements, which separate cases do not share to the last digit. "
        f"Repeated {quoted(name)} times, each row would be found as a group.\nIn place of --counts, pass "
        f"{flag('weights', name)} to fit each row once and weight the summaries, or give each case's own row."
    )
