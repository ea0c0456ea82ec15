"""Stratified allocations of clusters to two arms that meet limits on imbalance."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from adaptive.arrays import Flags, Floats, Integers
from adaptive.errors import InputError

_ENUMERATED = 1_000_000
_MOST_TRIED = 5_000_000
_CELLS_A_BATCH = 2_000_000


@dataclass(frozen=True)
class Limit:
    """On the difference between the arms in each column's mean or, for a category's indicators, in their count."""

    name: str
    values: Floats  # clusters × columns
    limit: float
    is_count: bool

    def differences(self, allocations: Flags) -> Floats:
        """The largest, for each allocation."""
        treated, size = allocations @ self.values, allocations.sum(axis=1, keepdims=True)
        control = self.values.sum(axis=0) - treated
        if not self.is_count:
            treated, control = treated / size, control / (allocations.shape[1] - size)
        return np.asarray(np.abs(treated - control).max(axis=1))

    def is_met(self, allocations: Flags) -> Flags:
        """A difference of exactly the limit meets it, whatever the rounding."""
        return self.differences(allocations) <= self.limit + 1e-12 * float(np.abs(self.values).max())


@dataclass(frozen=True)
class Search:
    """`allocations` has a row each, true for the intervention. `met` counts those tried that met each limit."""

    allocations: Flags
    possible: int
    tried: int
    eligible: int
    met: list[int]


def find_allocations(stratum: Integers, limits: Sequence[Limit], wanted: int, random: np.random.Generator) -> Search:
    """A random sample of distinct eligible allocations: from all of them if they are few, else by rejection.

    Each stratum is halved. The odd clusters of odd strata are themselves halved between the arms.
    """
    strata = [np.flatnonzero(stratum == code) for code in np.unique(stratum)]
    odd = sum(len(members) % 2 for members in strata)
    possible = math.comb(odd, odd // 2) * (1 + odd % 2) * math.prod(math.comb(len(m), len(m) // 2) for m in strata)
    is_complete = possible <= _ENUMERATED
    found: dict[bytes, None] = {}
    tried, eligible, met = 0, 0, np.zeros(len(limits), np.int64)
    for batch in _every(strata, len(stratum)) if is_complete else _at_random(strata, len(stratum), random):
        meets = np.array([limit.is_met(batch) for limit in limits], np.bool_).reshape(len(limits), len(batch))
        kept = batch[meets.all(axis=0)]
        tried, eligible, met = tried + len(batch), eligible + len(kept), met + meets.sum(axis=1)
        found |= dict.fromkeys(map(bytes, kept))
        if not is_complete and (len(found) >= wanted or tried >= _MOST_TRIED):
            break
    if len(found) < wanted:
        raise InputError(_shortfall(len(found), wanted, tried, is_complete, limits, met))
    allocations = np.frombuffer(b"".join(found), np.bool_).reshape(len(found), -1)
    return Search(allocations[random.permutation(len(found))[:wanted]], possible, tried, eligible, met.tolist())


def _shortfall(found: int, wanted: int, tried: int, is_complete: bool, limits: Sequence[Limit], met: Integers) -> str:
    searched = f"all {tried:,} possible" if is_complete else f"{tried:,} random"
    lines = [f"Only {found:,} of {searched} allocations meet the limits, and {wanted:,} are needed."]
    if not limits:
        return f"There are only {found:,} allocations, and {wanted:,} are needed. Ask for fewer."
    lines += [
        f"  - {limit.name} within {limit.limit:.4g}: met by {100 * count / tried:.3g}%"
        for count, limit in sorted(zip(met.tolist(), limits, strict=True), key=lambda pair: pair[0])
    ]
    return "\n".join([*lines, f"Loosen the tightest limit{', or ask for fewer allocations' * (found > 1)}."])


def _every(strata: Sequence[Integers], clusters: int) -> Iterator[Flags]:
    odd = [place for place, members in enumerate(strata) if len(members) % 2]
    for extra in sorted({len(odd) // 2, (len(odd) + 1) // 2}):
        for larger in itertools.combinations(odd, extra):
            batch = np.zeros((1, clusters), np.bool_)
            for place, members in enumerate(strata):
                chosen = list(itertools.combinations(members.tolist(), len(members) // 2 + (place in larger)))
                ways = np.zeros((len(chosen), clusters), np.bool_)
                np.put_along_axis(ways, np.array(chosen, np.int64).reshape(len(chosen), -1), True, axis=1)
                batch = (batch[:, None] | ways).reshape(-1, clusters)
            yield batch


def _at_random(strata: Sequence[Integers], clusters: int, random: np.random.Generator) -> Iterator[Flags]:
    size, odd = max(_CELLS_A_BATCH // clusters, 1), sum(len(members) % 2 for members in strata)
    while True:
        extra = (odd + random.integers(0, 2, (size, 1))) // 2
        gets_extra = iter(random.permuted(np.arange(odd) < extra, axis=1).T)
        batch = np.zeros((size, clusters), np.bool_)
        for members in strata:
            treated = len(members) // 2 + (next(gets_extra) if len(members) % 2 else np.zeros(size, np.int64))
            batch[:, members] = random.permuted(np.arange(len(members)) < treated[:, None], axis=1)
        yield batch


def sharing(allocations: Flags) -> Floats:
    """For each pair of clusters, the share of allocations that put them in one arm."""
    signs = 2.0 * allocations - 1
    return np.asarray((1 + signs.T @ signs / len(signs)) / 2)
