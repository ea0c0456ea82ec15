"""One outcome's rows, ready for any of the methods, and the question put to them."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from adaptive.arrays import Flags, Floats, Integers
from adaptive.companions.gee import cluster_freedom
from adaptive.companions.inference import FitError
from adaptive.companions.terms import Terms, adjusting_for, build_terms, columns_of
from adaptive.errors import InputError, counted

Kind = Literal["continuous", "binary", "poisson", "negbin", "count"]

ARM = "the arm"
_FEWEST_IN_ARM = 2


@dataclass(frozen=True)
class Sample:
    """`rows` has outcome, arm (0 or 1) and cluster (a code), and may have participant, weight, modifier and received.

    `covariates` has the same index.
    """

    name: str
    kind: Kind
    arms: tuple[str, str]
    rows: pd.DataFrame
    covariates: pd.DataFrame

    @property
    def outcome(self) -> Floats:
        """By row."""
        return np.asarray(self.rows["outcome"], float)

    @property
    def arm(self) -> Floats:
        """By row: 1 for the second arm."""
        return np.asarray(self.rows["arm"], float)

    @property
    def cluster(self) -> Integers:
        """By row, numbered from 0 with no gaps."""
        return np.unique(self.rows["cluster"].to_numpy(), return_inverse=True)[1]

    def optional(self, name: str) -> Any:
        """A column as an array, or None."""
        return self.rows[name].to_numpy() if name in self.rows else None

    def select(self, rows: Flags | Integers) -> "Sample":
        """Only these rows."""
        kept = (frame.iloc[rows].reset_index(drop=True) for frame in (self.rows, self.covariates))
        return replace(self, rows=next(kept), covariates=next(kept))

    def with_columns(self, **columns: Any) -> "Sample":
        """With more columns in `rows`."""
        return replace(self, rows=self.rows.assign(**columns))

    def complete(self) -> tuple["Sample", list[str]]:
        """The rows that lack nothing, and notes on those that had an outcome but lack something else."""
        kept, notes = self.rows["outcome"].notna(), []
        named = [*self.rows.items(), *((f"'{name}'", values) for name, values in self.covariates.items())]
        for name, values in named:
            if lacking := int((kept & values.isna()).sum()):
                notes.append(f"Left out {counted(lacking, 'row')} with an outcome but no {name}.")
            kept &= values.notna()
        if notes and not kept.any():
            raise InputError(f"No row has both '{self.name}' and all that its model needs. {' '.join(notes)}")
        return self.select(kept.to_numpy()), notes

    def check(self) -> None:
        """Raises InputError if no method could compare the arms. It names no arm, as a run may be masked."""
        if self.rows.empty:
            raise InputError(f"No row has a value of '{self.name}'.")
        by_arm = [self.rows[self.rows["arm"] == arm] for arm in (0, 1)]
        counts = [rows["cluster"].nunique() for rows in by_arm]
        if min(counts) < _FEWEST_IN_ARM:
            raise InputError(
                f"There are too few clusters with '{self.name}': "
                f"{min(counts)} in one arm and {max(counts)} in the other. "
                f"Each arm needs at least {_FEWEST_IN_ARM}, or its effect is that of its one cluster."
            )
        if not np.ptp(self.outcome):
            raise InputError(f"The outcome '{self.name}' never varies: it is always {self.outcome[0]:g}.")
        for rows in by_arm:
            value = rows["outcome"].iloc[0]
            is_extreme = self.kind == "binary" or (value == 0 and self.kind != "continuous")
            if is_extreme and (rows["outcome"] == value).all():
                raise InputError(
                    f"The outcome '{self.name}' never varies in one arm: "
                    f"it is always {value:g}, so the ratio is zero or "
                    'infinite. Compare the means of its numbers instead, with the kind "continuous".'
                )


@dataclass(frozen=True)
class Question:
    """`effects` are the contrasts to report. The test is that the last terms, `tested`, are zero."""

    terms: Terms
    effects: dict[str, Floats]
    tested: tuple[str, ...]

    @property
    def contrasts(self) -> Floats:
        """A row for each term that is tested."""
        return np.array([self.terms.contrast(name) for name in self.tested])


def question_of(sample: Sample) -> Question:
    """The effect of the arm or, if the sample has a modifier, its effect in each subgroup and whether they differ."""
    adjusting, arm = adjusting_for(sample.covariates), {ARM: sample.arm}
    if "modifier" not in sample.rows:
        terms = build_terms(len(sample.rows), adjusting, arm)
        question = Question(terms, {ARM: terms.contrast(ARM)}, (ARM,))
    else:
        modifier = sample.rows["modifier"].cat.remove_unused_categories()
        levels, main = list(modifier.cat.categories), columns_of("the subgroup", modifier)
        _check_subgroups(sample, levels)
        crossed = {f"{ARM} in {name}": values * sample.arm for name, values in main.items()}
        terms = build_terms(len(sample.rows), adjusting, main, arm, crossed)
        effects = [terms.contrast(ARM), *(terms.contrast(ARM, name) for name in crossed)]
        question = Question(terms, dict(zip(levels, effects, strict=True)), tuple(crossed))
    if {ARM, *question.tested} & set(terms.dropped):
        raise InputError(
            f"For '{sample.name}', the arm can't be told apart from what is adjusted for "
            f"({', '.join(sample.covariates)}): a covariate repeats it, or there are too few clusters for so many."
        )
    try:
        cluster_freedom(terms.matrix, sample.cluster)
    except FitError as error:
        raise InputError(f"For '{sample.name}', {error}; adjust for less.") from None
    return question


def _check_subgroups(sample: Sample, levels: list[str]) -> None:
    if len(levels) < 2:
        raise InputError(f"All who have '{sample.name}' are in one subgroup.")
    clusters = sample.rows.groupby(["modifier", "arm"], observed=True)["cluster"].nunique()
    for level in levels:
        if min(clusters.get((level, arm), 0) for arm in (0, 1)) < _FEWEST_IN_ARM:
            raise InputError(f"There are too few clusters in subgroup '{level}': each arm needs {_FEWEST_IN_ARM}.")
