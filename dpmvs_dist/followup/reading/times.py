"""Times to an event: which level marks the event, and whether an outcome is such a time."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmvs_dist.arrays import Floats
from dpmvs_dist.data.column import Level, as_level
from dpmvs_dist.data.names import counted, flag, fold, listing, quoted, words
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.errors import InputError
from dpmvs_dist.followup.reading.unfitted import Outcome, Where, as_in, level_numbers, read_unfitted

_HAPPENED = re.compile(
    r"1|yes|y|true|t|event|dead|died|death|deceased|1:.+|relapsed?|recurred|recurrence|progress(ed|ion)|failed"
)
_CENSORED = re.compile(r"0|no|n|false|f|alive|living|censor(ed)?|noevent|0:.+")
_YES, _NO = re.compile(r"1|yes|y|true|t"), re.compile(r"0|no|n|false|f")
# A column of such a name is "yes" for the rows without an event, unless it also names the opposite.
_NAMES_NO_EVENT = {"alive", "living", "survived", "surviving", "survivor", "censored", "cnsr", "free"}
_NAMES_EVENT = {"dead", "died", "death", "deceased", "not", "non"}
_NAMES_EITHER = re.compile(r"cens|alive")  # published tables code "cens" and "censor" both ways
_TIME = re.compile(r".*time.*|(days?|weeks?|months?|years?|yrs|mos?|duration|t|fu|follow(up)?)\d*")
_NEUTRAL = {"obs", "observed", "total", "n", "in", "of", "on", "study"}  # words that leave a time a time
_SURVIVAL = re.compile(r"surv\w*|futime|(os|pfs|rfs|dfs|efs|dss|tte|ttp)(time)?")
_STATUS = re.compile(r"\w*(status|event|cens|cnsr|death|dead|died|deceased|alive|vital)\w*|fustat|delta")
# Beside a mere count of days these are as often a second outcome, so they count only beside a "time".
_RELAPSE = re.compile(r"(relaps|recur|progress|fail)\w*")
HEAPED = 0.05  # so many rows at the longest time look like the end of a study


@dataclass(frozen=True)
class Survival:
    name: str  # of the time
    time: Floats  # NaN if missing
    event: Floats  # 1, 0 if censored, NaN if missing
    event_name: str = "event"
    event_level: Level = 1
    levels: tuple[Level, ...] = (0, 1)  # of the event's column

    @property
    def complete(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.time + self.event)


def read_survival(
    times: pd.Series,
    marks: pd.Series,
    told: str | None,
    options: ColumnOptions,
    where: Where,
    first: Survival | None = None,
) -> tuple[Survival, list[str | None]]:
    """The times and events, and any warnings about them. `told` is the level that marks an event.

    A second cohort's levels mean what they do in the `first`, unless it has none of those.
    """
    read, name = _times(times, options, where), str(marks.name)
    if not (~np.isnan(read.values) & marks.notna().to_numpy()).any():
        raise InputError(
            f"survival: no row has both {quoted(read.name)} and {quoted(name)}.\nName other columns."
        )
    status = read_unfitted(marks, options, True, "survival", where)
    if first is not None:
        status = as_in(Outcome(name, first.event, first.levels), status)
        if first.event_level in status.levels:
            told = str(first.event_level)
            if unknown := [quoted(level) for level in status.levels if level not in first.levels]:
                raise InputError(
                    f"survival: column {quoted(name)} has {listing(unknown)}, which the first cohort's lacks."
                    "\nCode the event alike in both."
                )
    place = _event_level(read.name, name, status.levels, told)
    event, level = np.where(np.isnan(status.values), np.nan, status.values == place), status.levels[place]
    warnings = [None if told else _reversed_warning(read.name, name, level, status.levels)]
    if read.censored:
        warnings.append(
            f"column {quoted(read.name)} has {counted(read.censored, 'cell')} such as >60, read as 60. "
            f"Only {quoted(name)} says which rows are censored."
        )
    return Survival(read.name, read.values, event, name, level, status.levels), warnings


def _times(cells: pd.Series, options: ColumnOptions, where: Where) -> Outcome:
    read = read_unfitted(cells, options, False, "survival", where)
    if any(isinstance(level, str) for level in read.levels) or set(read.levels) == {0, 1}:
        raise InputError(
            f"survival: column {quoted(read.name)} holds levels, not times.\nName the time first, and then "
            "the event."
        )
    time = level_numbers(read) if read.levels else read.values
    if (time < 0).any():
        row = int((time < 0).argmax())
        raise InputError(
            f"survival: column {quoted(read.name)}, {where(row)}: the time {as_level(time[row])} is negative."
            "\nCorrect the cell, or launch with --missing for a code that means no value."
        )
    return Outcome(read.name, time, censored=read.censored)


def _event_level(time: str, name: str, levels: Sequence[Level], told: str | None) -> int:
    """The place among `levels` of the one that marks an event. Any other is censored."""
    texts = [fold(str(level)) for level in levels]
    if told is not None:
        if fold(told) not in texts:
            raise InputError(
                f"survival: column {quoted(name)} has no value {quoted(told)}.\n"
                f"Its values are {listing([quoted(level) for level in levels])}."
            )
        return texts.index(fold(told))
    if sorted(texts) == ["1", "2"]:  # as in R's survival package
        return texts.index("2")
    events = [place for place, text in enumerate(texts) if _HAPPENED.fullmatch(text)]
    censored = [place for place, text in enumerate(texts) if _CENSORED.fullmatch(text)]
    if _names_no_event(name) and any(_YES.fullmatch(text) or _NO.fullmatch(text) for text in texts):
        events, censored = censored, events
    if len(texts) == 2 and len(censored) == 1:
        return 1 - censored[0]
    if len(texts) <= 2 and len(events) == 1:
        return events[0]
    if len(texts) == 1 and censored:
        raise InputError(f"survival: column {quoted(name)} marks no event.\nName another column.")
    raise InputError(
        f"survival: cannot tell which value of column {quoted(name)} marks an event: it has "
        f"{listing([quoted(level) for level in levels])}.\n"
        f"Name it, as in {flag('survival', f'{time},{name}={levels[-1]}')}; any other counts as censored."
    )


def _names_no_event(name: str) -> bool:
    parts = set(words(name))
    return bool(parts & _NAMES_NO_EVENT) and ("free" in parts or not parts & _NAMES_EVENT)


def _reversed_warning(time: str, name: str, event: Level, levels: Sequence[Level]) -> str | None:
    """For a column whose name says that its 1 or "yes" may mark the rows without an event."""
    others = [level for level in levels if level != event]
    if not (others and _NAMES_EITHER.search(fold(name)) and _YES.fullmatch(fold(str(event)))):
        return None
    return (
        f"{quoted(event)} in column {quoted(name)} is taken as an event. If it marks the censored rows, pass "
        f"{flag('survival', f'{time},{name}={others[0]}')}"
    )


def censored_warning(name: str, values: Floats, frame: pd.DataFrame) -> str | None:
    """For a numeric outcome that looks like a censored time, by its name, a status column and its values."""
    seen, parts = values[~np.isnan(values)], words(name)
    survival = any(map(_SURVIVAL.fullmatch, parts))
    if seen.min() < 0 or not (survival or any(map(_TIME.fullmatch, parts))):
        return None
    stem = {part for part in parts if not _TIME.fullmatch(part)}
    timed = survival or re.search("time|follow", fold(name))
    if not (
        timed
        or stem <= _NEUTRAL
        or stem & {"to", "until"}
        or any(one.fullmatch(word) for one in (_STATUS, _RELAPSE) for word in stem)
    ):
        return None  # days of some kind, such as bad_days or days_in_hospital, are a count
    statuses = [_STATUS, _RELAPSE] if timed else [_STATUS]
    flags = [
        other
        for other in map(str, frame.columns)
        if other != name
        and (
            any(one.fullmatch(word) for one in statuses for word in words(other)) or set(words(other)) == stem
        )
        and 2 <= frame[other].nunique() <= 3
    ]
    heaped = len(np.unique(seen)) >= 20 and (seen == seen.max()).sum() >= max(5, HEAPED * len(seen))
    if not (survival or flags or heaped):
        return None
    event = max(flags, key=lambda other: len(stem & set(words(other))), default="EVENT")
    return (
        f"outcome {quoted(name)} looks like a time to an event. If some rows are censored, its mean is not "
        f"the mean time to the event: pass {flag('survival', f'{name},{event}')} instead."
    )
