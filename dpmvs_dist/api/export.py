"""A run's draws in ArviZ's layout."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpmvs_dist.errors import InputError
from dpmvs_dist.store.run import RunFolder
from dpmvs_dist.version import __version__

try:
    import xarray as xr
except ImportError as error:
    raise ImportError("the export for ArviZ needs xarray: pip install xarray") from error


def to_datatree(run: RunFolder, iterations: int) -> xr.DataTree:
    """The groups `posterior` and `warmup_posterior`, up to the length that every chain has reached.

    A run that has not left its warm-up has only the second.
    """
    if iterations < (run.settings.thin or 1):
        raise InputError(
            "a chain of this run has no draws yet, so there are none to export.\n"
            "Give it more time, or go on with `dpmvs_dist.resume`."
        )
    chains = [_read(run, chain, iterations) for chain in range(run.chains)]
    arrays = {name: np.stack([chain[name] for chain in chains]) for name in chains[0]}
    iteration, warmup = arrays.pop("iteration")[0], arrays.pop("warmup")[0]
    whole = xr.Dataset(
        {name: (("chain", "draw", "variable")[: values.ndim], values) for name, values in arrays.items()},
        coords={
            "chain": np.arange(run.chains),
            "iteration": ("draw", iteration),
            "variable": [column.name for column in run.sampled.variables],
        },
        attrs={"inference_library": "dpmvs-dist", "inference_library_version": __version__},
    )
    groups = {"posterior": ~warmup, "warmup_posterior": warmup}
    return xr.DataTree.from_dict(
        {
            name: whole.isel(draw=kept).assign_coords(draw=np.arange(kept.sum()))
            for name, kept in groups.items()
            if kept.any()
        }
    )


def _read(run: RunFolder, chain: int, iterations: int) -> dict[str, NDArray[Any]]:
    parts = []
    for batch in run.read_draws(chain):  # a batch at a time, so that its labels can be let go
        draws = batch[batch.iteration <= iterations]
        # Whole numbers, since ArviZ's statistics do arithmetic that truth values refuse.
        gamma = draws.gamma.astype(np.int8)
        parts.append({"iteration": draws.iteration, "warmup": draws.warmup, **draws.scalars, "gamma": gamma})
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
