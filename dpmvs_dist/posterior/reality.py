"""Whether a posterior's groups are real: the gaps between them, and the artefacts among them."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from dpmvs_dist.data.artefacts.search import suspects
from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.posterior.result import Posterior
from dpmvs_dist.posterior.separation.artefacts import counted_once, explained
from dpmvs_dist.posterior.separation.verdicts import separate
from dpmvs_dist.posterior.wording.findings import finding

TELLING = 0.25  # of the greatest inclusion probability: the variables in which gaps are looked for


def judged(
    posterior: Posterior, dataset: Dataset, table: LatentTable, inclusion: NDArray[np.float64]
) -> Posterior:
    """The posterior with its separation, each row's distinct set, and its artefacts.

    `dataset` is the user's table. `table` is what was sampled, and `inclusion` is of its variables.
    """
    labels, selected = posterior.labels, posterior.selected
    found = suspects(dataset, selected) if posterior.n_clusters > 1 else []
    variables = telling(inclusion)
    separation = separate(table, variables, labels, counted_once(found, labels, ~posterior.estimate.outlier))
    summary = posterior.summary | {
        "n_distinct": separation.n_distinct,
        "distinct": separation.sets,
        "most_distinct": separation.most_distinct,
        "artefacts": explained(found, labels, separation, selected),
    }
    memberships = posterior.memberships.assign(distinct=np.array(separation.sets)[labels - 1])
    summary["finding"] = finding(summary)
    return replace(posterior, separation=separation, memberships=memberships, summary=summary)


def telling(inclusion: NDArray[np.float64]) -> NDArray[np.int64]:
    """The variables in which gaps are looked for, the most probable first."""
    order = np.argsort(-inclusion, kind="stable")
    return order[inclusion[order] >= TELLING * inclusion.max()]
