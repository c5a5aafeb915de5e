"""All that follows from an estimate of the groups: their tables, gaps and artefacts, and the verdict."""

from dataclasses import replace

import numpy as np

from dpmvs_dist.arrays import Floats
from dpmvs_dist.data.column import COUNTS
from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.posterior.estimates.estimate import Estimate
from dpmvs_dist.posterior.marks import marks
from dpmvs_dist.posterior.records import SURE
from dpmvs_dist.posterior.result import Posterior
from dpmvs_dist.posterior.separation.artefacts import counted_once, explained
from dpmvs_dist.posterior.separation.verdicts import separate
from dpmvs_dist.posterior.tables import cluster_tables, membership_table
from dpmvs_dist.posterior.wording.findings import concluded

SOUGHT_IN = 0.25  # of the greatest inclusion probability: the variables in which gaps are looked for


def with_groups(
    posterior: Posterior, estimate: Estimate, dataset: Dataset, table: LatentTable, inclusion: Floats
) -> Posterior:
    """`dataset` is the user's table. `table` is what was sampled, and `inclusion` is of its variables."""
    labels, selected, outlier = estimate.labels, posterior.selected, estimate.outlier
    found = dataset.suspects(selected) if estimate.n_groups > 1 else []
    order = np.argsort(-inclusion, kind="stable")
    variables = order[inclusion[order] >= SOUGHT_IN * inclusion.max()]
    separation = separate(table, variables, labels, counted_once(found, labels, ~outlier))
    summary = posterior.summary.but(
        n_clusters=estimate.n_groups,
        sizes=estimate.sizes,
        n_outliers=outlier.sum(),
        n_unsure=np.count_nonzero((estimate.probabilities.max(axis=1) < SURE) & ~outlier),
        n_distinct=separation.n_distinct,
        distinct=separation.sets,
        most_distinct=separation.most_distinct,
        support=[None if np.isnan(one) else one for one in estimate.support],
        firm=estimate.firm.tolist(),
        marks=marks(dataset, estimate, selected),
        artefacts=explained(found, labels, separation, selected),
        adjusted_for=[column.name for column in dataset.covariates],
        rarefied=any(column.family == COUNTS for column in dataset.variables),
    )
    rows = membership_table(
        dataset, estimate.probabilities, outlier=outlier, outlier_probability=estimate.outlier_probability
    )
    clusters, profiles = cluster_tables(dataset, estimate)
    return replace(
        posterior,
        estimate=estimate,
        memberships=rows.assign(cluster=labels, distinct=np.array(separation.sets)[labels - 1]),
        clusters=clusters,
        profiles=profiles,
        separation=separation,
        summary=concluded(summary),
    )
