"""Rows within groups within clusters. A group is a participant or, with two levels, the whole cluster."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from adaptive.arrays import Floats, Integers


@dataclass(frozen=True)
class Nesting:
    """Identical rows are merged, so `count` is a row's number times its weight."""

    outcome: Floats
    terms: Floats
    count: Floats
    group: Integers  # of each row
    cluster: Integers  # of each group
    group_weight: Floats
    cluster_weight: Floats
    has_participants: bool

    @cached_property
    def to_groups(self) -> Any:
        """The sparse matrix that sums rows into groups."""
        return _summing(self.group, self.count)

    @cached_property
    def to_clusters(self) -> Any:
        """The one that sums groups into clusters."""
        return _summing(self.cluster, self.group_weight)

    @cached_property
    def to_groups_by_term(self) -> Any:
        """The one that sums rows times each term, into (group, term)."""
        rows, width = self.terms.shape
        places = (self.group[:, None] * width + np.arange(width)).ravel()
        return sparse.csr_array(((self.terms * self.count[:, None]).ravel(), (places, np.arange(rows).repeat(width))))


def _summing(target: Integers, weights: Floats) -> Any:
    return sparse.csr_array((weights, (target, np.arange(len(target)))))


def summed(matrix: Any, values: Floats) -> Floats:
    """Along the first axis."""
    return np.asarray(matrix @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])


def nest(
    outcome: Floats, terms: Floats, cluster: Integers, participant: Integers | None, weights: Floats | None
) -> Nesting:
    """A weight is split into its cluster's mean, which weights the cluster, and the rest, which averages 1 within it.

    Raw weights inside the integrals would pass for extra data, and inflate the variances.
    """
    cluster = np.unique(cluster, return_inverse=True)[1]
    key = cluster if participant is None else cluster * (participant.max() + 1) + participant
    _, first, group = np.unique(key, return_index=True, return_inverse=True)
    weights = np.ones(len(outcome)) if weights is None else weights
    of_group = np.bincount(group, weights) / np.bincount(group)
    of_cluster = np.bincount(cluster[first], of_group) / np.bincount(cluster[first])
    table = np.column_stack([terms, outcome, group])
    order = np.lexsort(table.T)
    starts = np.flatnonzero(np.append(True, np.diff(table[order], axis=0).any(axis=1)))
    kept = order[starts]
    return Nesting(
        outcome[kept],
        terms[kept],
        np.add.reduceat((weights / of_group[group])[order], starts),
        group[kept],
        cluster[first],
        of_group / of_cluster[cluster[first]],
        of_cluster / of_cluster.mean(),
        participant is not None,
    )
