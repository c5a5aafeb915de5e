"""Names and numbers as the report prints them."""

import math

import pandas as pd

from dpmvs_dist.data.safe import printable


def short(value: object, most: int = 80) -> str:
    """A name or cell on one line. A long one loses its middle, since names often differ only at the end."""
    text = printable(f"{value:.15g}" if isinstance(value, float) else str(value))
    return text if len(text) <= most else f"{text[: most - most // 3 - 1]}…{text[-(most // 3) :]}"


def measured(mean: float, sd: float, scale: float) -> str:
    """A mean (sd), to the decimal place that gives the column's own spread, `scale`, three digits."""
    if not math.isfinite(mean):
        return "–"
    places = 2 - math.floor(math.log10(scale)) if math.isfinite(scale) and scale > 0 else 2
    form = f"z,.{max(places, 0)}f" if -7 <= places <= 6 else ".3g"
    return f"{mean:{form}}" + (f" ({sd:{form}})" if math.isfinite(sd) else "")


def decimal(value: float | None, places: int = 2) -> str:
    if value is None or pd.isna(value):
        return ""
    return f"{value:,.{places}f}" if abs(value) < 1e9 else "very large"
