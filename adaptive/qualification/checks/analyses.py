"""Analyses of made-up data, against closed forms and second computations."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from adaptive.analysis.files import analyse
from adaptive.analysis.result import Analysis
from adaptive.design.design import Design
from adaptive.qualification.bench import Bench
from adaptive.qualification.observations import Observations, near, same
from adaptive.qualification.second_fit import (
    Priors,
    SecondFit,
    averaged_priors,
    difference_by_integration,
    ndlm_priors,
)

DOSES, _SD, _CONTROL_SHARE = (0, 10, 20, 40), 10, 0.3
_ARMS = np.repeat(range(4), [14, 9, 11, 12])


def patients() -> pd.DataFrame:
    """Arms of unequal size, and a baseline that matters. Sines stand for noise, so no generator can change them."""
    place = np.arange(len(_ARMS))
    baseline = np.round(80 + 15 * np.sin(2.3 * place), 1)
    change = np.array([0, 3, 9, 7])[_ARMS] + 0.4 * (baseline - 80) + 13 * np.sin(1.7 * place**2)
    return pd.DataFrame({"dose": np.array(DOSES)[_ARMS], "baseline": baseline, "change": change.round(1)})


def design_of(model: str, **more: Any) -> Design:
    """For `patients`."""
    outcome = {"better": "higher", "sd": _SD, "covariates": ["baseline"]}
    settings = {"doses": DOSES, "outcome": outcome, "model": {"kind": model}, "allocation": {"placebo": _CONTROL_SHARE}}
    return Design(name="Known answers", **settings | more)


def _second_fit(priors: Priors) -> SecondFit:
    data = patients()
    return SecondFit(priors, _ARMS, data["baseline"].to_numpy(), data["change"].to_numpy(), _SD)


def least_squares(_: Bench) -> Observations:
    data = patients()
    found = analyse(data, design_of("unpooled"))
    terms = np.column_stack([np.ones(len(data)), np.eye(4)[_ARMS, 1:], data["baseline"]])
    estimates, squares, *_rest = np.linalg.lstsq(terms, data["change"])
    dof = len(data) - terms.shape[1] + 1  # the planning SD counts as one more residual
    errors = np.sqrt((squares[0] + _SD**2) / dof * np.diag(np.linalg.inv(terms.T @ terms)))
    for arm, result in enumerate(found.arms[1:], 1):
        posterior = stats.t(dof, estimates[arm], errors[arm])
        yield near(f"Benefit of dose {DOSES[arm]}", estimates[arm], result.benefit, 1e-6)
        yield near("Its lower 95% limit", posterior.ppf(0.025), result.lower, 1e-4)
        yield near("Its Pr(benefit)", posterior.sf(0), result.p_benefit, 1e-6)


def _posterior(found: Analysis, second: SecondFit) -> Observations:
    for arm, result in enumerate(found.arms[1:], 1):
        yield near(f"Benefit of dose {DOSES[arm]}", second.mean[arm] - second.mean[0], result.benefit, 0.003)
        yield near("Its lower 95% limit", second.lower_limit(arm), result.lower, 0.003)
        yield near("Its Pr(benefit)", second.chance_above(arm, 0), result.p_benefit, 1e-4)


def ndlm(_: Bench) -> Observations:
    found, second = analyse(patients(), design_of("ndlm")), _second_fit(ndlm_priors(len(DOSES)))
    yield from _posterior(found, second)
    yield near("Residual SD", second.variance**0.5, found.residual_sd, 0.003)


def average(_: Bench) -> Observations:
    found, families = analyse(patients(), design_of("average")), averaged_priors(DOSES)
    second = _second_fit([prior for priors in families.values() for prior in priors])
    yield from _posterior(found, second)
    names = np.repeat(list(families), list(map(len, families.values())))
    for name in families:
        given = (found.model_probabilities or {}).get(name)
        yield near(f"Probability of the family {name}", second.weights[names == name].sum(), given, 1e-4)


def allocation(_: Bench) -> Observations:
    found = analyse(patients(), design_of("ndlm"))
    ed95, shares = _second_fit(ndlm_priors(len(DOSES))).next_probabilities(_CONTROL_SHARE)
    yield same("ED95", DOSES[ed95], found.ed95)
    for share, arm in zip(shares, found.arms, strict=True):
        yield near(f"Next probability of dose {arm.dose:g}", share, arm.next_probability, 5e-5)
    closed = analyse(patients(), design_of("ndlm"), closed=[20])
    yield same("That of dose 20 once it is closed", 0, closed.arms[2].next_probability)
    yield near("The sum of the others", 1, sum(arm.next_probability for arm in closed.arms), 1e-12)


def binary(_: Bench) -> Observations:
    arms = pd.DataFrame({"dose": DOSES, "n": [60, 40, 45, 50], "events": [15, 12, 19, 24]})
    found = analyse(arms, design_of("unpooled", outcome={"kind": "binary", "better": "higher", "control": 0.3}))
    for arm, result in enumerate(found.arms[1:], 1):
        exact = difference_by_integration(
            lambda each, odds: stats.binom.logpmf(arms["events"][each], arms["n"][each], special.expit(odds)),
            arm,
            special.logit(0.3),
        )
        yield near(f"Log odds ratio of dose {DOSES[arm]}", exact.mean, result.benefit, 0.001)
        yield near("Its SD", exact.sd, result.benefit_sd, 0.001)
        yield near("Its Pr(benefit)", exact.chance, result.p_benefit, 0.004)


def counts_and_times(_: Bench) -> Observations:
    arms = pd.DataFrame({"dose": DOSES, "n": 80, "events": [52, 47, 41, 36], "exposure": [500, 520, 555, 540]})
    exact = difference_by_integration(
        lambda each, rate: arms["events"][each] * rate - arms["exposure"][each] * np.exp(rate), 3, np.log(0.1)
    )
    for kind, ratio in (("count", "rate"), ("time", "hazard")):
        outcome = {"kind": kind, "better": "lower", "control": 0.1, "lag_months": 12, "time_unit": "months"}
        top = analyse(arms, design_of("unpooled", outcome=outcome)).arms[3]
        yield near(f"The top dose's {ratio} ratio", np.exp(exact.mean), top.measures[f"{ratio}_ratio"][0], 0.001)
        yield near("Its Pr(benefit), where lower is better", 1 - exact.chance, top.p_benefit, 0.004)


def early_visits(_: Bench) -> Observations:
    data = patients()
    early = (0.6 * data["change"] + 5 * np.cos(2.9 * data.index**2)).round(1)
    visits = pd.DataFrame({"dose": data["dose"], "Early": early, "Last": data["change"].where(data.index % 4 != 1)})
    design = design_of(
        "unpooled", outcome={"better": "higher", "sd": _SD}, visits={"labels": ["Early", "Last"], "months": [1, 3]}
    )
    complete = visits.dropna().groupby("dose")
    within = visits.dropna()[["Early", "Last"]] - complete.transform("mean")
    slope = within["Early"] @ within["Last"] / (within["Early"] @ within["Early"])
    means = complete["Last"].mean() + slope * (visits.groupby("dose")["Early"].mean() - complete["Early"].mean())
    for arm in analyse(visits, design).arms[1:]:
        yield near(f"Benefit of dose {arm.dose:g}", means[arm.dose] - means[0], arm.benefit, 1e-6)
