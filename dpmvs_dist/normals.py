"""A normal for each group, from rows that count in the groups by given amounts."""

from typing import NamedTuple

import numpy as np

from dpmvs_dist.arrays import Floats


class GroupNormals(NamedTuple):
    sizes: Floats  # (groups,)
    means: Floats  # (groups, columns)
    scatters: Floats  # (groups, columns, columns): the sums of squares and products about the means

    @classmethod
    def of(cls, points: Floats, counts: Floats) -> "GroupNormals":
        """From (rows, columns) points, and (rows, groups) probabilities or other weights."""
        sizes = counts.sum(axis=0)
        means = counts.T @ points / sizes[:, None].clip(1e-9)
        pairs = zip(means, counts.T, strict=True)
        return cls(
            sizes, means, np.array([((points - mean).T * own) @ (points - mean) for mean, own in pairs])
        )

    @property
    def pooled(self) -> Floats:
        """The covariance within the groups."""
        return self.scatters.sum(axis=0) / self.sizes.sum()

    def covariances(self, borrowed: float) -> Floats:
        """Each group's own, with so many rows' worth of the pooled one."""
        return (self.scatters + borrowed * self.pooled) / (self.sizes + borrowed)[:, None, None]
