"""Small tables, and short ways to read them."""

import numpy as np
import pandas as pd

from dpmvs_dist.data.dataset import inspect_table
from dpmvs_dist.data.options import ColumnOptions


def read(source, **options):
    return inspect_table(source, ColumnOptions(**options))


def read_text(folder, text, encoding="utf-8", **options):
    path = folder / "table.csv"
    path.write_bytes(text.encode(encoding))
    return read(path, **options)


def beside(folder, cells, name="x", rows=60, **options):
    """A CSV file with the cells, repeated, beside two measurements."""
    frame = noise(rows, "ab").round(2).assign(**{name: np.resize(np.array(cells, dtype=object), rows)})
    return read_text(folder, frame.to_csv(index=False), **options)


def kinds(dataset):
    return {column.name: column.kind for column in dataset.columns}


def column(dataset, name):
    return next(column for column in dataset.columns if column.name == name)


def warned(dataset, *phrases):
    return any(all(phrase in warning for phrase in phrases) for warning in dataset.warnings)


def noise(rows=60, names="abc", seed=0):
    return pd.DataFrame(np.random.default_rng(seed).normal(size=(rows, len(names))), columns=list(names))


def mixed(rows=40):
    """One column of every kind, with missing cells in all but the id."""
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(
        {
            "id": [f"{row:03d}" for row in range(rows)],
            "mass": rng.integers(900, 5000, rows).astype(float),
            "length": rng.normal(0, 3, rows).round(2),
            "grade": rng.integers(1, 5, rows).astype(float),
            "sex": rng.choice(["f", "m"], rows),
            "site": rng.choice(["Nord", "Süd", "Ost"], rows, p=[0.2, 0.6, 0.2]),
        }
    )
    for row, name in enumerate(frame.columns[1:], 3):
        frame.loc[row, name] = np.nan
    return frame
