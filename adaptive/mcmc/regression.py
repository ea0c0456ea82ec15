"""Observations as the samplers' models see them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from adaptive.arrays import Floats, Integers

_COLLINEAR = 1e-5  # what is left of a covariate's SD, as a share, once the earlier ones explain it


@dataclass(frozen=True, eq=False)
class Observations:
    """Each row stands for `count` patients. `within` is the sum of squares that rows of arm means leave out."""

    arm: Integers
    value: Floats
    covariates: Floats
    terms: tuple[str, ...]
    count: Floats
    within: float = 0.0
    exposure: Floats | None = None  # with it, `value` is the row's events
    centre: Floats | None = None  # the covariates at which a fit gives the arms' means, if not these rows' mean

    @cached_property
    def standardised(self) -> tuple[Floats, tuple[str, ...], Floats]:
        """The covariates that are neither constant nor collinear, at mean 0 and SD 1; their names; their SDs."""
        centred = self.covariates - np.average(self.covariates, axis=0, weights=self.count)
        sds = np.sqrt(np.average(centred**2, axis=0, weights=self.count))
        kept: list[int] = []
        for place in np.flatnonzero(sds > 1e-12 * np.abs(self.covariates).max(axis=0)):
            earlier, column = centred[:, kept] / sds[kept], centred[:, place] / sds[place]
            if np.std(column - earlier @ np.linalg.lstsq(earlier, column)[0]) > _COLLINEAR:
                kept.append(int(place))
        return centred[:, kept] / sds[kept], tuple(self.terms[place] for place in kept), sds[kept]

    def on_curve(self, arms: int, arm_sd: Floats | None = None) -> "Observations":
        """Without a comparator's rows. A fit to events is centred on everyone, and one to measurements on the rest.

        Rows of arm means need `arm_sd`, for the comparator's part of `within`.
        """
        kept = self.arm < arms
        if kept.all():
            return self
        own = {name: getattr(self, name)[kept] for name in ("arm", "value", "covariates", "count")}
        if self.exposure is None:
            within, means = self.within, ~kept & (self.count > 1)
            if within:
                assert arm_sd is not None
                within -= float((self.count[means] - 1) @ arm_sd[self.arm[means]] ** 2)
            return replace(self, **own, within=within)
        return replace(self, **own, exposure=self.exposure[kept], centre=self.covariates.mean(axis=0))

    def centred(self, terms: Iterable[str]) -> Floats:
        """These covariates, about the centre."""
        centre = self.covariates.mean(axis=0) if self.centre is None else self.centre
        return np.asarray((self.covariates - centre)[:, [self.terms.index(term) for term in terms]])

    def shares(self, arms: int) -> Floats:
        """Of the patients, by arm."""
        shares: Floats = np.bincount(self.arm, self.count, arms) / self.count.sum()
        return shares

    def centred_arms(self, arms: int) -> Floats:
        """Rows × arms: indicators minus shares, so that a curve moves without moving the patients' mean."""
        indicators: Floats = np.eye(arms)[self.arm] - self.shares(arms)
        return indicators

    def information(self, arms: int, weights: Floats | float = 1.0) -> Floats:
        """The precision of the arms' effects that least squares would give, after the mean and the covariates."""
        root = np.sqrt(self.count * weights)[:, None]
        others, own = (
            root * np.column_stack([np.ones(len(self.arm)), self.standardised[0]]),
            root * np.eye(arms)[self.arm],
        )
        left: Floats = own - others @ np.linalg.lstsq(others, own)[0]
        return left.T @ left
