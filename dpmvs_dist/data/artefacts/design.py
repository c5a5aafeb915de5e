"""How the rows were gathered: in copies, by visit, by imputation, in batches, or on different forms."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from dpmvs_dist.arrays import Ints
from dpmvs_dist.data.artefacts.suspect import FEWEST, Suspect, Table, marked, names
from dpmvs_dist.data.column import Column
from dpmvs_dist.data.names import counted, flag, words

_CASE = re.compile(
    r"(\w+ )?(id|pid|subject|subj|subjid|usubjid|patient|participant|person|respondent|individual|animal"
    r"|mouse|rat|donor|child|student|family|household)( (id|no|nr|num|number|code))?"
)
_IMPUTATION = re.compile(r"(mi )?(imp|imputation|imputed|mi m|mj|implicate|draw)( (id|no|nr|num|number))?")
_BATCH = re.compile(
    r"(batch|site|cent(re|er)|plate|run|lab|laboratory|scanner|cohort|study|hospital|clinic|instrument"
    r"|operator|technician|lot|machine|device|interviewer|rater|lane|chip|flowcell|platform|kit|wave)(id)?\d*"
)
_BODY = {"tumor", "tumour", "primary", "lesion", "injury", "infection", "pain", "metastasis", "anatomical"}
_LABELS = {"id", "no", "nr", "num", "number", "code", "name", "label", "date", "type"}
MOST_BATCHES = 100
BATCH_EFFECT = 0.25  # of a variable's variance
MOST_PATTERNS = 20


def repeated_rows(table: Table) -> Iterator[Suspect]:
    """Rows alike in every variable, far more often than those variables' own ties would have it."""
    values = table.values
    strata = pd.factorize(pd.util.hash_pandas_object(values, index=False))[0]
    strata = np.where((np.bincount(strata)[strata] > 1) & values.notna().any(axis=1), strata, -1)
    repeats = int((strata >= 0).sum()) - len(np.unique(strata[strata >= 0]))
    measured = sum(column.kind == "continuous" for column in table.variables)
    if not repeats or measured < 2:
        return
    ties = np.prod([(own.value_counts(normalize=True, dropna=False) ** 2).sum() for _, own in values.items()])
    if repeats > 10 * len(values) ** 2 * ties:
        first = np.argmax(pd.Series(strata).duplicated() & (strata >= 0)) + 1
        fact = f"data row {first} repeats an earlier row ({counted(repeats, 'such row')})"
        yield Suspect("repeated_rows", (), "copies", strata, fact, "If that is an accident, remove them.")


def rows_of_one_case(table: Table) -> Iterator[Suspect]:
    """Stacked imputations, or else the column that best names cases with several rows each."""
    cases = [
        (column, strata)
        for column in _labelling(table)
        if _are_cases(table, column, strata := _levels(table, column))
    ]
    cases.sort(key=lambda case: -case[1].max())
    for column in _labelling(table):
        copies = _levels(table, column)
        if (places := _imputed_rows(table, column, copies)) is not None:
            yield Suspect(
                "stacked_imputations",
                (column.name,),
                "copies",
                places,
                f"{names([column.name])} numbers {copies.max() + 1} stacked imputations of the same "
                f"{counted(places.max() + 1, 'row')}",
                "Fit the unfilled rows, once: the model allows for missing cells.",
            )
            return
    for column, strata in cases[:1]:
        sizes = np.bincount(strata[strata >= 0])
        each = f"{sizes[0]} rows each" if np.ptp(sizes) == 0 else f"up to {sizes.max():,} rows each"
        yield Suspect(
            "repeated_ids",
            (column.name,),
            "copies",
            strata,
            f"the {len(sizes):,} ids in {names([column.name])} have {each} ({len(strata):,} in all)",
            "Reshape to one row an id: keep one visit, take the means, or give each visit its own columns.",
        )


def _labelling(table: Table) -> list[Column]:
    """The columns that might name a case, a copy or a batch."""
    return [c for c in table.columns if c.kind != "continuous" or _named(c, _CASE, _IMPUTATION)]


def _named(column: Column, *patterns: re.Pattern[str]) -> bool:
    return any(pattern.fullmatch(" ".join(words(column.name))) for pattern in patterns)


def _levels(table: Table, column: Column) -> Ints:
    return pd.factorize(table.frame[column.name])[0]


def _are_cases(table: Table, column: Column, strata: Ints) -> bool:
    count, rows = strata.max() + 1, np.count_nonzero(strata >= 0)
    if count < 5 or rows - count < max(FEWEST, 0.1 * rows):
        return False
    if column.name == table.id_column:
        return True
    if _named(column, _CASE) and not is_batch(column):
        return count >= 12 and table.explained(strata).median() > 0.2
    many = count >= 25 and 2 <= rows / count <= 20 and column.kind in ("id", "excluded", "nominal")
    is_text = table.frame[column.name].dtype.kind not in "iuf"
    return bool(many and is_text and table.explained(strata).median() > 0.5)


def _imputed_rows(table: Table, column: Column, copies: Ints) -> Ints | None:
    """Each row's place in its copy, if the column's levels are copies of a table, alike in most cells."""
    sizes = np.bincount(copies[copies >= 0])
    if not 2 <= len(sizes) <= 200 or sizes[0] < 10 or np.ptp(sizes) or copies.min() < 0:
        return None
    values = table.values.drop(columns=column.name, errors="ignore").iloc[:, :50]
    first, second = (values[copies == copy].to_numpy() for copy in (len(sizes) - 2, len(sizes) - 1))
    same, by_luck = (
        (first == other).mean() if first.size else 0 for other in (second, np.roll(second, 7, 0))
    )
    shared = (same - by_luck) / max(1 - by_luck, 1e-9)
    # Visits share their fixed columns too, but imputations share most cells of every column.
    every = first.size and (first == second).mean(axis=0).min() > 0.3
    if shared > (0.2 if _named(column, _IMPUTATION) else 0.6 if every and same < 1 else 1):
        return pd.Series(copies).groupby(copies).cumcount().to_numpy()
    return None


def is_batch(column: Column) -> bool:
    """As are "assay_batch" and "site_id", but not "tumour_site" or "hospital_days"."""
    own = words(column.name)
    while len(own) > 1 and (own[-1] in _LABELS or own[-1].isdigit()):
        own.pop()
    return bool(own and _BATCH.fullmatch(own[-1])) and not _BODY.intersection(own)


def batches(table: Table) -> Iterator[Suspect]:
    """Only its name tells a batch from a diagnosis: the groups follow both."""
    for column in (one for one in table.columns if is_batch(one) and not one.adjusts):
        strata = _levels(table, column)
        if not 2 <= strata.max() + 1 <= min(MOST_BATCHES, len(strata) / FEWEST):
            continue
        shares = table.explained(strata).drop(column.name, errors="ignore")
        fact = f"{names([column.name])} seems to name batches or sites"
        if shifted := int((shares > BATCH_EFFECT + 4 / len(strata)).sum()):
            fact += f" that differ much in {counted(shifted, 'variable')}"
        way_out = f"If that is technical, pass {flag('adjust', column.name)} to find the groups beyond it."
        yield Suspect("batch", (column.name,), "levels", strata, fact, way_out, warn=bool(shifted))


def missing_patterns(table: Table) -> Iterator[Suspect]:
    """The commonest sets of rows that lack the same variables."""
    missing, patterns = table.values.isna().to_numpy(), dict[bytes, list[int]]()
    for j in np.flatnonzero((missing.sum(axis=0) >= FEWEST) & (missing.mean(axis=0) < 0.9)):
        patterns.setdefault(np.packbits(missing[:, j]).tobytes(), []).append(int(j))
    for own in sorted(patterns.values(), key=lambda own: -len(own))[:MOST_PATTERNS]:
        rows, columns = missing[:, own[0]], tuple(table.variables[j].name for j in own)
        fact = f"{counted(int(rows.sum()), 'row')} lack {names(columns)}"
        way_out = (
            "Find out why: they may come of another form or source. Compare a fit without those columns."
        )
        yield Suspect("missing_pattern", columns, "rows", marked(rows), fact, way_out, warn=False)
