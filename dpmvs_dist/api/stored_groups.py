"""A run's posterior with the groups in its result files, whatever would be estimated from its draws now."""

from dataclasses import replace
from typing import Any

import numpy as np

from dpmvs_dist.inference.unbegun import fitted
from dpmvs_dist.posterior.estimates.partitions import reported_numbers
from dpmvs_dist.posterior.groups import with_groups
from dpmvs_dist.posterior.prediction.user_columns import sampled_inclusion
from dpmvs_dist.posterior.result import Posterior
from dpmvs_dist.store.run import Groups, RunFolder

# The entries of a summary that go with its groups, and cannot be worked out from them.
FINDINGS = ("groups_found", "selected", "inclusion")
_ROUNDING = 1e-6  # another processor sums the same draws in another order


def has_groups(posterior: Posterior, groups: Groups) -> bool:
    probabilities = posterior.estimate.probabilities
    return (
        np.array_equal(posterior.labels, groups.labels)
        and probabilities.shape == groups.probabilities.shape
        and np.allclose(probabilities, groups.probabilities, rtol=0, atol=_ROUNDING)
    )


def as_stored(run: RunFolder, posterior: Posterior, groups: Groups, stored: dict[str, Any]) -> Posterior:
    """`stored` is the summary that was written with the groups."""
    labels, variables = groups.labels, posterior.variables
    aligned = np.array([reported_numbers(draw, labels)[draw] for draw in posterior.estimate_by.phi], np.int16)
    estimate = replace(posterior.estimate, labels=labels, partition=labels, aligned=aligned)
    estimate = replace(
        estimate, probabilities=groups.probabilities, outlier_probability=groups.outlier_probability
    )
    summary = posterior.summary.but(**{key: stored[key] for key in FINDINGS if key in stored})
    variables = variables.assign(selected=variables["variable"].isin(summary.selected))
    posterior = replace(posterior, variables=variables, summary=summary)
    table = fitted(run).settings.latent(run.sampled)
    return with_groups(posterior, estimate, run.dataset, table, sampled_inclusion(posterior))
