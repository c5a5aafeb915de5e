"""Numbers as they were meant, where the way that they were stored has changed them."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from dpmvs_dist.arrays import Floats

# Some readers of SAS transport files turn a zero into 16⁻⁶⁵, which is then written with any number of digits.
_SAS_ZERO = (5e-79, 5.4e-79)
_FOUR_BYTES = 2.0**-20  # the relative error of SAS's four-byte numbers, which are coarser than IEEE's


def shortest(numbers: pa.Array) -> pa.Array:
    """Single-precision numbers as the shortest decimals that give them: 0.1, not 0.10000000149."""
    return numbers.cast(pa.float32(), safe=False).cast(pa.string()).cast(pa.float64())


def as_meant(values: Floats, named: Iterable[float], single: bool) -> Floats:
    """The values with SAS's zero as 0, and with each `named` number in place of its four-byte form."""
    values = np.where((values >= _SAS_ZERO[0]) & (values <= _SAS_ZERO[1]), 0.0, values)
    with np.errstate(over="ignore", invalid="ignore"):
        for number in named:
            narrow, target = values.astype(np.float32), np.float32(number)
            if float(target) == number or not np.isfinite(target):
                continue
            exact = narrow == values
            if float(number).is_integer():
                # 100000000 is 99999999 only in a column that could not have held the latter.
                alike = (narrow == target) & (single or (exact | np.isnan(values)).all())
            else:
                alike = ((narrow == target) | exact) & (np.abs(values - number) <= _FOUR_BYTES * abs(number))
            values[alike] = number
    return values
