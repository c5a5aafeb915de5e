"""Columns that describe how the table was collected and not its cases, told by their names and titles."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from dpmvs_dist.data.names import words
from dpmvs_dist.data.raw import RawColumn


@dataclass(frozen=True)
class Family:
    """Names are matched whole, in lower case, with their words run together."""

    reason: str
    sure: str  # names that mean nothing else
    doubtful: str  # names that count beside a sure one
    title: str = "(?!)"  # words of a column's description that make it sure
    warn: bool = True  # of a doubtful name on its own


_WEIGHT = "(weight|wgt|wght|wt)"
WEIGHTS = Family(
    "a sampling weight",
    sure=rf"(sampling|survey|svy|design|poststrat\w*|rak(e|ed|ing)|replicate|nonresponse|ipt?w?){_WEIGHT}s?\d*"
    r"|wt(mec|int|saf|dr|s[a-c]|ss)(\d\w*|prp|d1|all|nr|ps)?|wtfa\w{0,3}|[dp]weight|anweight|pspwght|fnlwgt"
    r"|llcpwt\d?|(per|hh|asec|rep)wt\d*|wtfinl|pwgtp\d*|wfstuwt|iptw",
    doubtful=rf"(samp|sample|final|person|household|hh|pop|population|rep|case|analysis){_WEIGHT}s?\d*|wgt\d*"
    r"|weights|ipw",
    title=r"\b(sampl(e|ing)|survey|design|replicate|post-?stratification|interview|exam)\b.*\bweights?$"
    r"|\b(sampling|survey|design|replicate) weight",
)
DESIGN = Family(
    "part of the survey's design",
    sure=r"sdmv(psu|stra)|sddsrvyr|(v|var|p)?psu(id)?|ststr|(v|var|p)strat(um|a)?|fpc|primarysamplingunit"
    r"|sampl(e|ing)(strat(um|a)|cluster|unit)",
    doubtful=r"strat(um|a)(id)?",
    title=r"\bpsu\b|primary sampling unit|(pseudo|variance|sampling)[- ]strat",
)
BOOKKEEPING = Family(
    "bookkeeping of the export",
    sure=r"redcap\w+|repeatin(strument|stance)|dataaccessgroup|durationinseconds|location(latitude|longitude)"
    r"|distributionchannel|userlanguage|recipient(firstname|lastname|email)|external(data)?reference"
    r"|ipaddr(ess)?|recordeddate|responseid|collectorid|q(recaptcha|relevantid|totalduration)\w*"
    r"|\w+(firstclick|lastclick|pagesubmit|clickcount)|submitdate|lastpage|startlanguage|interviewtime|refurl"
    r"|submissiontime|validationstatus|submittedby|instanceid|formversion",
    doubtful=r"status|responsetype|progress|finished|duration|eventname|customdata\d*|seed|language|version"
    r"|deviceid|index|complete\d*",
    warn=False,
)
_FAMILIES = (WEIGHTS, DESIGN, BOOKKEEPING)
_FORM_STATES = {"0", "1", "2", "incomplete", "unverified", "complete"}


def find(columns: Sequence[RawColumn]) -> dict[str, tuple[Family, bool]]:
    """The columns that belong to a family, each with whether that is sure."""
    keys = {column.name: "".join(words(column.name)) for column in columns}
    found: dict[str, tuple[Family, bool]] = {}
    for family in _FAMILIES:
        name, title = re.compile(family.sure), re.compile(family.title)
        for column in columns:
            if name.fullmatch(keys[column.name]) or title.search(column.title.lower()):
                found.setdefault(column.name, (family, True))
    # Weights and design go together, and bookkeeping stands alone.
    present = {family is BOOKKEEPING for family, _ in found.values()}
    exported, doubtful = (
        True in present or "recordid" in keys.values(),
        [re.compile(f.doubtful) for f in _FAMILIES],
    )
    for column in columns:
        if _is_form_state(column, exported):
            found.setdefault(column.name, (BOOKKEEPING, True))
        for family, name in zip(_FAMILIES, doubtful, strict=True):
            sure = (family is BOOKKEEPING) in present
            if (sure or family.warn) and name.fullmatch(keys[column.name]):
                found.setdefault(column.name, (family, sure))
    return found


def _is_form_state(column: RawColumn, exported: bool) -> bool:
    """Whether the column says how far a form was filled in. "treatment_complete" of 0 and 1 alone is data."""
    if not re.search(r"(?i)_complete$|^complete\?", column.name):
        return False
    states = {str(cell).lower().removesuffix(".0") for cell in column.cells.drop_null().unique().to_pylist()}
    return states - {"na"} <= _FORM_STATES and (exported or bool(states & {"2", "unverified"}))
