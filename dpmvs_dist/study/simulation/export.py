"""A simulated table as files that `launch` takes."""

import os

import numpy as np
import pandas as pd
import tomli_w

from dpmvs_dist.data.safe import csv_text
from dpmvs_dist.store.files import Folder
from dpmvs_dist.store.overwriting import refuse_taken
from dpmvs_dist.study.simulation.simulated import Simulated


def write_simulated(simulated: Simulated, title: str, out: str | os.PathLike[str]) -> Folder:
    """Write data.csv, truth.csv and dpmvs.toml, unless that would overwrite something else."""
    truth = pd.DataFrame({"row": np.arange(1, len(simulated.labels) + 1), "cluster": simulated.labels})
    config = {"data": "data.csv", "columns": simulated.options.model_dump(exclude_defaults=True)}
    header = f"# Simulated: {title}.\n# The informative columns are {', '.join(simulated.informative)}.\n"
    files = {
        "data.csv": csv_text(simulated.data),
        "truth.csv": csv_text(truth),
        "dpmvs.toml": header + tomli_w.dumps(config),
    }
    folder = Folder(out, private=False)
    new = [
        name
        for name, text in files.items()
        if folder.files(name) != [name] or folder.read(name) != text.encode()
    ]
    refuse_taken(folder, new, in_any_folder=True)
    for name in new:
        folder.write(name, files[name])
    return folder
