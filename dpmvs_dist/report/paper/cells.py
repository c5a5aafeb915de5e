"""What the tables of these sections share."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from dpmvs_dist.followup import wording
from dpmvs_dist.report.tables import Cell

Line = Mapping[Any, Any]
FIGURES = ["estimate", "lower", "upper"]


def with_interval(line: Line, prefix: str, form: Callable[[float, float, float], str], none: str) -> Cell:
    """The `estimate`, or another figure such as `plain`, of a line of a result file."""
    keys = FIGURES if prefix == "estimate" else [prefix, f"{prefix}_lower", f"{prefix}_upper"]
    figures = [line[key] for key in keys]
    return Cell(none if pd.isna(figures[0]) else form(*figures), style="faint" * (prefix == "plain"))


def p_cell(p: float) -> Cell:
    return Cell("" if pd.isna(p) else wording.p_value(p))
