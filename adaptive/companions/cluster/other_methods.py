"""Methods with no random effect: independence GEE, the analysis of cluster summaries, and the complier effect."""

from dataclasses import replace

import numpy as np
from scipy import stats
from statsmodels.regression.linear_model import OLS

from adaptive.arrays import Floats
from adaptive.companions.cluster.answer import Answer
from adaptive.companions.cluster.sample import ARM, Question, Sample
from adaptive.companions.gee import Family, cluster_freedom, fit_gee, fit_glm, information_by, sums_by
from adaptive.companions.inference import Coefficients, FitError, sandwich

_WEAK_F = 10


def gee_answer(sample: Sample, question: Question) -> Answer:
    """Counts are Poisson unless their squared residuals show more variance. Raises FitError."""
    outcome, terms, weights = sample.outcome, question.terms.matrix, sample.optional("weight")
    family: Family = "poisson" if sample.kind in ("count", "negbin") else sample.kind
    alpha = 0.0
    if sample.kind in ("count", "negbin"):
        mean = fit_glm(outcome, terms, "poisson", weights).mu
        excess = (outcome - mean) ** 2 - outcome
        is_evident = excess.sum() / np.sqrt(2 * (mean**2).sum()) > stats.norm.isf(0.05)  # Dean and Lawless's test
        alpha = float(excess.sum() / (mean**2).sum()) if is_evident or sample.kind == "negbin" else 0.0
        family = "negbin" if alpha > 0 else "poisson"
    fit = fit_gee(outcome, terms, sample.cluster, family, weights=weights, dispersion=alpha)
    return Answer(
        family=family,
        method="gee",
        effects={name: fit.wald(contrast) for name, contrast in question.effects.items()},
        p_value=fit.coefficients.joint_p_value(question.contrasts),
        test="robust Wald",
        interaction=fit.wald(question.contrasts[0]) if len(question.tested) == 1 else None,
        details={"plain_se": fit.plain_se(question.contrasts[0])} | ({"alpha": alpha} if family == "negbin" else {}),
    )


def cluster_level_answer(sample: Sample, question: Question) -> Answer:
    """Each cluster counts equally. Raises FitError.

    Means are compared by least squares, after a model without the arm has allowed for covariates that vary within
    clusters. Proportions and rates are averaged before any logarithm, which a cluster with no events would not have.
    """
    cluster, terms, weights = sample.cluster, question.terms.matrix, sample.optional("weight")
    own = np.ones(len(cluster)) if weights is None else weights
    share = own / np.bincount(cluster, own)[cluster]
    if sample.kind != "continuous":
        plain = replace(sample, kind="binary" if sample.kind == "binary" else "poisson")
        return replace(gee_answer(plain.with_columns(weight=share), question), method="cluster-level", details={})
    first, outcome = np.unique(cluster, return_index=True)[1], sample.outcome
    between = (terms == terms[first][cluster]).all(axis=0)
    if not between.all():
        outcome = outcome - fit_glm(outcome, terms[:, :-1], "continuous", weights).mu
    summary = np.bincount(cluster, share * outcome)
    fit = OLS(summary, terms[first][:, between]).fit()
    effect = Coefficients(fit.params, fit.cov_params(), fit.df_resid).wald(question.effects[ARM][between])
    return Answer(family="continuous", method="cluster-level", effects={ARM: effect}, p_value=effect.p_value, test="t")


def complier_answer(sample: Sample, question: Question) -> Answer:
    """Two-stage least squares, with the arm as the instrument for `received`. Raises FitError."""
    instruments, received, cluster = question.terms.matrix, sample.optional("received").astype(float), sample.cluster
    if not np.ptp(received):
        raise FitError("nobody, or everybody, received the intervention")
    freedom, last = cluster_freedom(instruments, cluster), question.effects[ARM]

    def second_stage(outcome: Floats, predicted: Floats, actual: Floats) -> Coefficients:
        beta = OLS(outcome, predicted).fit().params
        scores = sums_by(cluster, predicted * (outcome - actual @ beta)[:, None])
        shares = information_by(cluster, predicted, predicted)
        return Coefficients(beta, sandwich(shares.sum(axis=0), scores, shares), freedom)

    uptake = second_stage(received, instruments, instruments)
    if abs(uptake.values[-1]) < 1e-9:
        raise FitError("the arms received the intervention equally often")
    predicted, actual = (
        np.column_stack([instruments[:, :-1], each]) for each in (instruments @ uptake.values, received)
    )
    effect = second_stage(sample.outcome, predicted, actual).wald(last)
    is_weak = uptake.values[-1] ** 2 < _WEAK_F * uptake.covariance[-1, -1]
    return Answer(
        family="continuous",
        method="complier",
        effects={ARM: effect},
        p_value=effect.p_value,
        test="robust Wald",
        details={"complier_share": float(uptake.values[-1])},
        notes=("The arms differ too little in uptake (F under 10) for this interval to be trusted.",) * bool(is_weak),
    )
