"""What names, labels and the spread of values suggest about a column."""

import re

import numpy as np
import pyarrow as pa

from dpmvs_dist.arrays import Floats, Ints
from dpmvs_dist.data.names import words
from dpmvs_dist.data.raw import matches

MAX_ORDINAL_LEVELS = 14  # the paper takes fewer than 15 values as ordinal

_FEATURES = re.compile(
    r"#?(gene|probe(set)?|transcript|protein|peptide|metabolite|analyte|feature|variable|otu|asv|tax(on|a)"
    r"|clade|snp|cpg|mirna|(hugo|hgnc|gene)?symbol|(ensembl|entrez)(gene)?|idref)s?(id|name|symbol)?"
)


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_ID_WORDS = _set(
    "id ids uid uuid guid identifier seqn mrn ssn pid eid rownames barcode accession zip postcode"
)
_UNITS = _set(
    "patient pat pt subject subj usubj sample specimen case record row participant respondent resp person "
    "individual animal student customer user client observation obs serial order ticket account phone zip"
)
_NUMBER_WORDS = _set("id number no nr num code key name #")
_CODE_WORDS = _set(
    "code type category race ethnicity region site centre center country colour color species religion "
    "occupation diagnosis id"
)
_NOTE_WORDS = _set("comment comments note notes remark remarks description")
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY = r"((mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_DATE = (
    rf"(?i)^{_DAY}(\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.] ?\d\d?[-/.] ?(\d\d|\d{{4}})|(19|20)\d\d-[01]\d"
    rf"|(-?\d+ days?,? )?\d\d?:\d\d(:\d\d.*)?|(\d\d?(st|nd|rd|th)?[-./ ]*)?{_MONTH}[-,/ ]*\d{{2,4}}(:\d\d.*)?"
    rf"|{_MONTH} \d\d?(st|nd|rd|th)?,? \d{{4}}|\d\d?-{_MONTH}|(19|20)\d\d[- ]?({_MONTH}(-?\d\d)?|[qmw]\d\d?)"
    rf"|[01]?\d/(19|20)\d\d|q[1-4][ /-](19|20)\d\d|\d{{4}}年\d\d?月(\d\d?日)?)([T ,].*)?$"
)
_EVENT_WORDS = _set(
    "dt dat day time visit birth born birthdate death died onset admitted admission discharge discharged "
    "enrolled enrolment enrollment start end datum fecha"
)
_DATE_WORDS = _set("date datetime timestamp dob")
_TELLING = _ID_WORDS | _UNITS | _CODE_WORDS | _EVENT_WORDS | _DATE_WORDS | {"index"}


def named_as_id(name: str) -> bool:
    """Whether the name says "identifier": id, patient_id, SubjID, Sample Number."""
    parts = [part for part in words(name) if not part.isdigit()]
    if not parts:
        return False
    joined = "".join(parts)
    stems = {joined.removesuffix(word) for word in _NUMBER_WORDS if joined.endswith(word)}
    numbered = not (stems.isdisjoint(_UNITS) and stems.isdisjoint(_ID_WORDS))
    return parts[-1] in _ID_WORDS or parts[0] == "id" or numbered


def named_as_unit(name: str) -> bool:
    """Whether the name is that of the things in the rows (patient, sample), or of a count of them."""
    return "".join(words(name)) in _UNITS | {"index", "no", "nr", "#", "name", "key"}


def named_as_code(name: str) -> bool:
    return bool(_CODE_WORDS.intersection(words(name)[-1:]))


def named_as_notes(name: str) -> bool:
    return bool(_NOTE_WORDS.intersection(words(name)[-1:]))


def named_as_date(name: str) -> bool:
    parts = words(name)
    return bool(_DATE_WORDS.intersection(parts[:1] + parts[-1:]))


def name_says_nothing(name: str) -> bool:
    """Whether no rule for numbers could be swayed by the name. It may err only towards False."""
    parts = words(name)
    joined = "".join(part for part in parts if not part.isdigit())
    return _TELLING.isdisjoint([*parts, "".join(parts)]) and not joined.endswith(tuple(_NUMBER_WORDS))


def are_dates(cells: pa.Array) -> bool:
    sample = cells.drop_null()[:200]
    # The first pattern is quick to compile, and spares plain numbers and plain words the second.
    return all(
        matches(sample, pattern).mean() >= 0.8 for pattern in (r"\d[^\d.]|[^\d.-]\d|\..*\.|\D-\d", _DATE)
    )


def are_date_numbers(distinct: Floats) -> bool:
    """Whether numbers lie where spreadsheet serials, yyyymmdd or Unix times of recent decades do."""
    spans = ((10_000, 60_000), (19_000_101, 21_001_231), (1e8, 5e12))
    return any(low <= distinct[0] and distinct[-1] <= high for low, high in spans)


def may_be_dates(name: str, distinct: Floats) -> bool:
    """Whether numbers keep to the narrow range that dates since 1990 have, in one of the usual counts."""
    if len(distinct) < 5 or distinct[0] < 7_000:
        return False
    if distinct[0] >= 19_000_101 and distinct[-1] <= 21_001_231:
        months, days = distinct // 100 % 100, distinct % 100
        return bool(((months >= 1) & (months <= 12) & (days >= 1) & (days <= 31)).all())
    spans = [(32_874, 49_310), (6.3e8, 2.1e9), (6.3e11, 2.1e12), (1.28e10, 1.43e10)]  # sheets, Unix, SPSS
    if _EVENT_WORDS.intersection(words(name)):
        spans.append((7_000, 49_310))  # SAS and Stata count days from 1960; births lie further back
    return any(low <= distinct[0] and distinct[-1] <= high for low, high in spans)


def number_rows(values: Floats, distinct: Floats) -> bool:
    """Whether whole numbers, all different, are packed too closely to be measurements."""
    if len(distinct) < len(values) or (distinct % 1).any():
        return False
    span, rising = distinct[-1] - distinct[0] + 1, bool((np.diff(values) > 0).all())
    if len(values) < 20:
        return len(values) >= 6 and rising and span == len(values) and distinct[0] in (0, 1)
    # Measurements as dense as these, here or there along their range, would have tied so many times.
    ties = (10 / (distinct[10:] - distinct[:-10])).sum() / 2
    return bool(span <= len(values) * (2 if rising else 1.05) or ties > 15)


def count_upwards(cells: list[str]) -> bool:
    """Whether numbers rise in equal steps, or for long, as years, wavelengths and column numbers do."""
    try:
        steps = np.diff([float(cell.replace(",", ".")) for cell in cells])
    except ValueError:
        return False
    if len(steps) >= 7:
        return bool(steps.min() > 0)
    equal = len(set(steps)) == 1 and (steps[0] == 1 or (len(steps) > 1 and steps[0] > 0))
    return equal and all(cell.isdigit() for cell in cells)


def few_valued(counts: Ints) -> bool:
    """Whether ties are so common that the values are levels. Units play no part in this."""
    inner = counts[1:-1]  # ties at either end may be censoring
    if len(counts) > 30 or (len(inner) >= 6 and inner.sum() < 1.5 * len(inner)):
        return False
    if len(counts) <= MAX_ORDINAL_LEVELS:
        return bool(len(counts) <= counts.sum() / 2)
    tie_probability = (inner * (inner - 1.0)).sum() / (inner.sum() * (inner.sum() - 1.0))
    return bool(tie_probability >= 0.15)


def piles_up(counts: Ints) -> bool:
    """Whether the first of the sorted values has more rows than rounding accounts for."""
    pile = int(counts[0])
    if len(counts) < 4 or pile < 4 or (share := pile / counts.sum()) < 0.01:
        return False
    from scipy.special import pdtrc

    # The ties that a value has by chance are taken as Poisson, at the rate seen in the other values.
    rate = counts[1:-1].mean() - 1
    if share < 0.1 or pile < counts[1:-1].max():
        if pile < 2 * counts[1:4].mean():
            return False
        rate = max(rate, counts[1:6].mean() - 1)
    return bool(pdtrc(pile - 2, rate) < 0.005)


def names_features(header: str) -> bool:
    """Whether a column's name says that its cells name variables: gene_id, #OTU ID, Probe Set."""
    return _FEATURES.fullmatch("".join(words(header))) is not None
