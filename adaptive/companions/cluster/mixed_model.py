"""The plan's main method: a random-intercept model, with its likelihood-ratio test and its checks."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import stats

from adaptive.companions.cluster.answer import Answer
from adaptive.companions.cluster.mixed.fitting import MixedFit, fit_mixed
from adaptive.companions.cluster.mixed.nesting import nest
from adaptive.companions.cluster.sample import Question, Sample
from adaptive.companions.gee import Family, cluster_freedom
from adaptive.companions.inference import Coefficients, FitError

_POINTS = (11, 17, 25, 37, 55)
_EXACT_POINTS = 3  # the normal likelihood's Hessian needs moments up to the fourth
_SETTLED = 0.01
_UNBOUNDED_SE = 30.0
OVERDISPERSED = 0.05
_FEW_SPARE_CLUSTERS = 35
_MANY_TERMS, _CLUSTERS_A_TERM = 4, 4


class Model:
    """A sample and a question, to be fitted in any family."""

    def __init__(self, sample: Sample, question: Question) -> None:
        outcome, self.question = sample.outcome, question
        self.scale = float(outcome.std()) if sample.kind == "continuous" else 1.0
        self.mean, weights = float(outcome.mean()), sample.optional("weight")
        if sample.kind == "continuous":
            outcome = (outcome - self.mean) / self.scale
        self.robust = weights is not None
        self.data = nest(outcome, question.terms.matrix, sample.cluster, sample.optional("participant"), weights)
        self.spare = cluster_freedom(question.terms.matrix, sample.cluster)
        self.freedom = self.spare if self.robust else math.inf
        if len(outcome) == len(self.data.cluster):
            raise FitError(f"each {'participant' if self.data.has_participants else 'cluster'} has only one row")
        if not ((np.diff(self.data.group) == 0) & (np.diff(self.data.outcome) != 0)).any():
            raise FitError(
                f"the outcome never varies within a {'participant' if self.data.has_participants else 'cluster'}"
            )

    def fit(self, family: Family, points: int | None, like: MixedFit | None = None) -> MixedFit:
        """Without `points`, with the fewest that converge."""
        *first, last = (_EXACT_POINTS,) if family == "continuous" else (points,) if points else _POINTS[:3]
        for count in first:
            try:
                return fit_mixed(self.data, family, count, self.robust, like)
            except FitError:
                continue
        return fit_mixed(self.data, family, last, self.robust, like)

    def coefficients(self, fit: MixedFit) -> Coefficients:
        """On the outcome's own scale."""
        return Coefficients(self.scale * fit.beta, self.scale**2 * fit.covariance, self.freedom)

    def checked(self, family: Family, fit: MixedFit, may_refine: bool) -> tuple[MixedFit, float]:
        """The fit to report, and how far more points last moved the estimates or their errors, in standard errors."""
        while True:
            finer = self.fit(family, next((count for count in _POINTS if count > fit.points), 2 * fit.points), fit)
            pairs = [
                [self.coefficients(each).wald(contrast) for each in (fit, finer)]
                for contrast in self.question.effects.values()
            ]
            change = max(max(abs(one.value - two.value), abs(one.se - two.se)) / two.se for one, two in pairs)
            if change < _SETTLED or not may_refine or finer.points >= _POINTS[-1]:
                return finer if may_refine else fit, change
            fit = finer

    def p_value(self, family: Family, fit: MixedFit) -> float:
        """A weighted likelihood ratio isn't chi-squared, so weights get a robust Wald test."""
        if self.robust:
            return self.coefficients(fit).joint_p_value(self.question.contrasts)
        count = len(self.question.tested)
        null = fit_mixed(replace(self.data, terms=self.data.terms[:, :-count]), family, fit.points, False, fit)
        if null.log_likelihood > fit.log_likelihood + 0.01:
            raise FitError("the model without the arm fitted better than the one with it")
        return float(stats.chi2.sf(2 * max(fit.log_likelihood - null.log_likelihood, 0), count))


def mixed_answer(sample: Sample, question: Question, points: int | None = None) -> Answer:
    """Raises FitError."""
    model, details, notes = Model(sample, question), {}, []
    clusters = len(model.data.cluster_weight)
    # As with matched pairs, where maximum likelihood halves the variance between clusters.
    if not model.robust and (terms := clusters - model.spare) > max(_MANY_TERMS, clusters / _CLUSTERS_A_TERM):
        raise FitError(f"with {terms} terms on {clusters} clusters, it would understate their variance")
    family: Family = "poisson" if sample.kind == "count" else sample.kind
    fit = model.fit(family, points)
    if family == "poisson":
        wider = model.fit("negbin", fit.points, fit)
        # α = 0 is at the edge of its range, which halves the tail.
        p_value = float(stats.chi2.sf(2 * max(wider.log_likelihood - fit.log_likelihood, 0), 1)) / 2
        details["overdispersion_p"] = p_value
        if p_value < OVERDISPERSED and sample.kind == "count":
            family, fit = "negbin", wider
        elif p_value < OVERDISPERSED:
            notes.append('The counts are overdispersed, which the Poisson model ignores. Use the kind "count".')
    if family != "continuous":
        effects = [model.coefficients(fit).wald(contrast) for contrast in question.effects.values()]
        if any(each.se > _UNBOUNDED_SE or abs(each.value) > _UNBOUNDED_SE / 2 for each in effects):
            raise FitError("the estimate grew without limit")
        fit, change = model.checked(family, fit, may_refine=points is None)
        details |= {"quadrature_points": fit.points, "quadrature_change": change}
        if change >= _SETTLED:
            notes.append(f"More quadrature points move the result by {change:.2f} standard errors.")
    coefficients = model.coefficients(fit)
    return Answer(
        family=family,
        method="mixed",
        effects={name: coefficients.wald(contrast) for name, contrast in question.effects.items()},
        p_value=model.p_value(family, fit),
        test="robust Wald" if model.robust else "likelihood ratio",
        interaction=coefficients.wald(question.contrasts[0]) if len(question.tested) == 1 else None,
        details=details | _variances(model, family, fit),
        caution=_too_few(model),
        notes=(*notes, *_zeros(model, family, fit)),
    )


def _variances(model: Model, family: Family, fit: MixedFit) -> dict[str, float]:
    """The ICC is on the latent scale for a binary outcome, and on the counts' own scale, at their mean, for counts."""
    between, both = fit.cluster_sd**2, fit.cluster_sd**2 + fit.participant_sd**2
    found = {"cluster_sd": model.scale * fit.cluster_sd}
    found |= {"participant_sd": model.scale * fit.participant_sd} if model.data.has_participants else {}
    if family == "continuous":
        return found | {"residual_sd": model.scale * fit.dispersion, "icc": between / (both + fit.dispersion**2)}
    if family == "binary":
        return found | {"icc": between / (both + math.pi**2 / 3)}
    total = math.expm1(both) + 1 / model.mean + fit.dispersion * math.exp(both)
    return found | {"icc": math.expm1(between) / total} | ({"alpha": fit.dispersion} if family == "negbin" else {})


def _too_few(model: Model) -> str | None:
    if model.robust or model.spare >= _FEW_SPARE_CLUSTERS:
        return None
    clusters = len(model.data.cluster_weight)
    return (
        f"With only {clusters} clusters for {clusters - model.spare} terms that describe them, this interval is too "
        "narrow and this p-value too small. Compare the cluster-level analysis."
    )


def _zeros(model: Model, family: Family, fit: MixedFit) -> Iterator[str]:
    if not fit.cluster_sd:
        yield "The variance between clusters is estimated as zero, so the model finds no clustering to allow for."
    if model.data.has_participants and not fit.participant_sd:
        yield "The variance between participants is estimated as zero."
    if family == "negbin" and fit.dispersion < 1e-5:
        yield "The overdispersion is estimated as zero, so this is the Poisson model."
