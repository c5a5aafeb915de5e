"""The user's settings, checked against a table's columns."""

from collections import Counter
from collections.abc import Collection

import numpy as np

from dpmvs_dist.data.names import quoted, suggestion, tidy
from dpmvs_dist.data.options import ROLES, ColumnOptions
from dpmvs_dist.errors import InputError


def matched(options: ColumnOptions, names: list[str], left_out: Collection[str]) -> ColumnOptions:
    """The options with every column under its name in the table, less the names that were `left_out`."""
    known = set(names)
    used = {
        key: [n for n in getattr(options, key) if tidy(n) in known or tidy(n) not in left_out]
        for key in ("id", "exclude")
    }
    options = options.model_copy(update=used)

    def match(key: str, name: str) -> str:
        if tidy(name) not in known:
            raise InputError(f"{key}: the table has no column {quoted(name)}.\n{suggestion(name, names)}")
        return tidy(name)

    update: dict[str, tuple | dict] = {}
    for key in (*ROLES, "log", "adjust"):
        update[key] = tuple(dict.fromkeys(match(key, name) for name in getattr(options, key)))
    for key in ("lower", "upper", "levels", "circular"):
        update[key] = {match(key, name): value for name, value in getattr(options, key).items()}
    # A covariate of the follow-up is kept out of the fit by `exclude`, and may be adjusted for as well.
    update["exclude"] = tuple(name for name in update["exclude"] if name not in update["adjust"])
    options = options.model_copy(update=update)
    for name, mentions in Counter(name for named in update.values() for name in named).items():
        if mentions > 1:
            _check_consistent(options, name)
    return options


def _check_consistent(options: ColumnOptions, name: str) -> None:
    roles = [role for role in ROLES if name in getattr(options, role)]
    if len(roles) > 1 and roles != ["id", "exclude"]:
        raise InputError(
            f"column {quoted(name)} is set as both {roles[0]} and {roles[1]}.\nKeep one of them."
        )
    others = ("id", "ordinal", "binary", "nominal", "levels", "log", "lower", "upper")
    for key, rivals in (("adjust", ("id",)), ("circular", others)):
        for rival in rivals:
            if name in getattr(options, key) and name in getattr(options, rival):
                raise InputError(f"column {quoted(name)} has both {key} and {rival} set.\nKeep one of them.")
    lower, upper = options.lower.get(name, -np.inf), options.upper.get(name, np.inf)
    if lower >= upper:
        raise InputError(
            f"column {quoted(name)}: its lower limit, {lower:g}, is not below its upper, {upper:g}.\n"
            "Correct one of them."
        )
    numeric = [key for key in ("continuous", "log", "lower", "upper") if name in getattr(options, key)]
    unordered = [key for key in ("levels", "binary", "nominal") if name in getattr(options, key)]
    if numeric and unordered and roles not in (["id"], ["exclude"]):
        raise InputError(
            f"column {quoted(name)} has both {numeric[0]} and {unordered[0]} set.\nKeep one of them."
        )


def missing_codes(options: ColumnOptions, names: list[str]) -> dict[str, tuple[str, ...]]:
    codes: dict[str, tuple[str, ...]] = dict.fromkeys(names, ())
    for entry in options.missing:
        name, _, code = entry.rpartition("=")
        if tidy(name) in codes:
            codes[tidy(name)] += (code,)
        elif any(character.isalnum() for character in name):
            raise InputError(f"missing: the table has no column {quoted(name)}.\n{suggestion(name, names)}")
        else:
            codes = {other: (*own, entry) for other, own in codes.items()}
    return codes
