"""Every analysis that a plan asks for one outcome."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from adaptive.companions.cluster.columns import note_if_codes, read_outcome, subgroups_of
from adaptive.companions.cluster.effect import ClusterEffect, estimate, modification
from adaptive.companions.cluster.missing import response_weights
from adaptive.companions.cluster.plan.data import NAMED, Members
from adaptive.companions.cluster.plan.settings import Modifier, Outcome
from adaptive.companions.cluster.sample import Sample
from adaptive.companions.inference import FitError
from adaptive.errors import InputError, counted

_LARGE_WEIGHT = 10


@dataclass
class OutcomeResults:
    """`problems` says, for each analysis that is absent, why. `cohort` is None for an outcome of diary days."""

    name: str
    cohort: str | None
    kind: str
    primary: bool = False
    main: ClusterEffect | None = None
    adjusted_p_value: float | None = None
    sensitivity: dict[str, ClusterEffect] = field(default_factory=dict)
    modification: list[dict[str, Any]] = field(default_factory=list)
    problems: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def attempt(self, name: str, analysis: Callable[[], Any]) -> Any:
        """One analysis that can't be done must not cost the report."""
        try:
            return analysis()
        except (InputError, FitError) as error:
            self.problems[name] = str(error)
            return None


def sample_of(members: Members, outcome: Outcome) -> Sample:
    """Everyone in the cohort, with or without the outcome."""
    trial, cluster = members.trial, members.cluster
    rows = pd.DataFrame({"outcome": members.outcomes[outcome.name], "arm": trial.arm[cluster], "cluster": cluster})
    covariates = {name: members.variable(name) for name in (*trial.plan.strata, *outcome.adjust)}
    if outcome.baseline:
        means = pd.Series(members.baseline(outcome)).groupby(members.at_baseline).mean()
        covariates[f"cluster mean of {outcome.baseline}"] = means.reindex(cluster).to_numpy()
    return Sample(outcome.name, outcome.kind, trial.arms, rows, pd.DataFrame(covariates, index=rows.index))


def prepare_outcome(members: Members, outcome: Outcome, jobs: int | None) -> Callable[[], OutcomeResults]:
    """Read all that it needs, so that a fault in a file stops the run before the slow part. Returns that part."""
    plan, settings, is_full = members.trial.plan, members.settings, outcome.primary or outcome.sensitivity
    results = OutcomeResults(outcome.name, settings.name, outcome.kind, outcome.primary)
    sample = sample_of(members, outcome)
    for name in outcome.adjust:
        results.notes += note_if_codes(name, sample.covariates[name], "list it under categorical")
    if settings.closed:
        sample = sample.with_columns(outcome=np.where(members.stayed, sample.outcome, np.nan))
    modifiers = [(each, members.variable(each.column)) for each in (*plan.modifier * is_full, *outcome.modifier)]
    further = _further(members, sample, results, jobs) if is_full else {}

    def modified(each: Modifier, variable: pd.Series) -> dict[str, Any]:
        subgroups = subgroups_of(each.column, variable, members.cluster, each.cut)
        return modification(sample, each.name or each.column, subgroups)

    def run() -> OutcomeResults:
        results.main = results.attempt("Main analysis", partial(estimate, sample))
        if results.main:
            tried = [results.attempt(each.name or each.column, partial(modified, each, own)) for each, own in modifiers]
            results.modification = list(filter(None, tried))
            results.sensitivity = {
                name: found for name, each in further.items() if (found := results.attempt(name, each))
            }
        return results

    return run


def _further(
    members: Members, sample: Sample, results: OutcomeResults, jobs: int | None
) -> dict[str, Callable[[], Any]]:
    plan, settings = members.trial.plan, members.settings
    analyses: dict[str, Callable[[], Any]] = {
        "Independence GEE": partial(estimate, sample, "gee"),
        "Cluster level": partial(estimate, sample, "cluster-level"),
    }
    if plan.bootstrap:
        analyses["Cluster bootstrap"] = partial(estimate, sample, resamples=plan.bootstrap, seed=plan.seed, jobs=jobs)
    if settings.baseline_cluster and not settings.closed:
        analyses["Closed cohort"] = partial(estimate, sample.select(members.stayed))
    enrolled = (members.at_baseline >= 0) | (not settings.closed)
    predictors = pd.DataFrame({name: members.variable(name) for name in settings.missing_predictors}, sample.rows.index)
    if np.isnan(sample.outcome[enrolled]).any():
        analyses["Weighted for missing outcomes"] = partial(
            _weighted, sample.select(enrolled), predictors[enrolled], results
        )
    for name in settings.received:
        received = _received(members, name)
        if members.trial.key:
            if blank := int((np.isnan(received) & (sample.arm == 1) & ~np.isnan(sample.outcome)).sum()):
                results.notes.append(f"'{name}' is blank for {counted(blank, 'participant')}, taken as not received.")
            compliers = sample.with_columns(received=np.nan_to_num(received))
            analyses[f"Compliers: {name}"] = partial(estimate, compliers, "complier")
    return analyses


def _received(members: Members, name: str) -> Any:
    """Yes or no, of her or of her cluster."""
    table = members.home_of(name)
    values = read_outcome(table, table.require((name, NAMED))[0], "binary")
    table.raise_faults()
    return values if table is members.table else values[members.cluster]


def _weighted(sample: Sample, predictors: pd.DataFrame, results: OutcomeResults) -> ClusterEffect:
    weights = response_weights(sample, predictors)
    if (largest := weights[~np.isnan(sample.outcome)].max()) > _LARGE_WEIGHT:
        results.notes.append(f"One participant's weight for missing outcomes is {largest:.0f}.")
    return estimate(sample.with_columns(weight=weights), "gee")


def analyse_days(sample: Sample, kinds: pd.Series) -> OutcomeResults:
    """Over all days, and on period days against others."""
    results = OutcomeResults(sample.name, None, "binary")
    results.main = results.attempt("Main analysis", partial(estimate, sample))
    if found := results.attempt("Period days", partial(modification, sample, "Kind of day", kinds)):
        results.modification.append(found)
    return results
