"""Covariates as the terms of a regression."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpmvs_dist.arrays import Floats
from dpmvs_dist.data.column import Level
from dpmvs_dist.data.names import counted, fold, quoted
from dpmvs_dist.errors import InputError
from dpmvs_dist.followup.reading.unfitted import Outcome

MAX_TERMS = 60
ROWS_A_TERM = 3
_CONTROL = re.compile(r"(placebo|control|ctrl|sham|usual|standard|untreated|obs|waitlist).*|none|no|false")


class Term(NamedTuple):
    """A numeric covariate, or one level of another against its reference."""

    name: str
    level: Level = ""
    reference: Level = ""
    unit: float = 1.0  # the design holds the covariate divided by this


@dataclass(frozen=True)
class Covariates:
    terms: list[Term]
    design: Floats  # (rows, terms); NaN if missing

    @property
    def complete(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.design.sum(axis=1))


def as_covariates(columns: list[Outcome]) -> Covariates | None:
    """Numbers as they are, and each level against the first that the complete rows have."""
    if not columns:
        return None
    complete = ~np.isnan([one.values for one in columns]).any(axis=0)
    terms, design = list[Term](), list[Floats]()
    for one in columns:
        present = np.unique(one.values[complete])
        if len(present) < 2:
            raise InputError(
                f"covariate: column {quoted(one.name)} does not vary among the {complete.sum():,} rows that "
                "have every covariate.\nLeave it out, or the covariate that most rows lack."
            )
        if one.levels:
            first, *others = (int(place) for place in present)
            terms += [Term(one.name, one.levels[place], one.levels[first]) for place in others]
            design += [np.where(complete, one.values == place, np.nan) for place in others]
        else:
            size = np.abs(present).max()  # so that no square overflows
            terms.append(Term(one.name, unit=float(np.std(one.values[complete] / size) * size)))
            design.append(one.values / terms[-1].unit)
    covariates = Covariates(terms, np.column_stack(design))
    _check_terms(covariates)
    return covariates


def _check_terms(covariates: Covariates) -> None:
    rows, count = covariates.design[covariates.complete], len(covariates.terms)
    if count > (most := min(MAX_TERMS, len(rows) // ROWS_A_TERM)):
        raise InputError(
            f"covariate: these columns make {counted(count, 'term')}, one for each number or further level, "
            f"and the limit for {len(rows):,} complete rows is {most}.\nName fewer, or join rare levels."
        )
    new = np.abs(np.diag(np.linalg.qr(rows - rows.mean(axis=0), mode="r"))) / np.sqrt(len(rows))
    if new.min() < 1e-6:
        name = covariates.terms[int((new < 1e-6).argmax())].name
        raise InputError(
            f"covariate: column {quoted(name)} follows from the covariates before it, so their effects "
            "cannot be told apart.\nLeave one of them out."
        )


def as_arms(treatment: Outcome) -> Covariates:
    """Each arm of a treatment against the control: the level named as one, or else the first."""
    control = next((k for k, level in enumerate(treatment.levels) if _CONTROL.fullmatch(fold(str(level)))), 0)
    others = [k for k in range(len(treatment.levels)) if k != control]
    terms = [Term(treatment.name, treatment.levels[k], treatment.levels[control]) for k in others]
    values = treatment.values[:, None]
    return Covariates(terms, np.where(np.isnan(values), np.nan, values == others))
