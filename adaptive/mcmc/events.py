"""Every model of a binary, count or time outcome, in PyMC.

The likelihood is exact. A normal approximation to it only chooses the coordinates, as in `families`.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.optimize import minimize

from adaptive.arrays import Floats
from adaptive.design.design import Design
from adaptive.design.families import INDEPENDENT, UNPOOLED
from adaptive.mcmc.event_rows import by_piece, event_draws, scaled_covariates, with_measures
from adaptive.mcmc.families import Families, add_up, curve_parts, ndlm_part
from adaptive.mcmc.fit import Fit
from adaptive.mcmc.regression import Observations
from adaptive.mcmc.sampler import Tensors, padded, pm, pt, sample
from adaptive.mcmc.states import curve_of
from adaptive.outcomes.kind import COEFFICIENT_SD, CONTROL_SD
from adaptive.outcomes.links import Link

DRAWS = 5000
_TERM_ROOM = 16


class _Rows(NamedTuple):
    """η = link(`control`) + by_arm · curve + by_term · coefficients.

    The curve is in units of u. The coefficients, the control's first, are standard normal beforehand.
    """

    by_arm: Floats
    by_term: Floats
    events: Floats
    exposure: Floats


def _events(data: Tensors, steps: int, terms: int, families: int) -> None:
    shape, effect, of_curves = curve_parts(data, steps, families)
    coordinates, of_ndlm = ndlm_part(data, steps)
    curves = [(effect[:, :, None] * shape[:, None, :]).reshape((-1, steps)), pt.dot(data["loading"], coordinates)[None]]
    curve = pt.dot(data["is_part"], pt.concatenate(curves))  # a part with no weight costs no likelihood
    free = pm.Deterministic("free", data["centre"] + pt.dot(data["root"], pm.Flat("whitened", shape=terms)))
    coefficients = free - pt.dot(curve, data["carried"].T)
    eta = data["control"] + pt.dot(curve, data["by_arm"].T) + pt.dot(coefficients, data["by_term"].T)
    cumulant = pt.switch(data["is_logit"], pt.softplus(eta), pt.exp(eta))
    rest = pt.dot(eta, data["events"]) - pt.dot(cumulant, data["exposure"]) - (coefficients**2).sum(axis=1) / 2
    add_up(pt.concatenate([of_curves.flatten(), of_ndlm[None]]) + pt.dot(rest, data["is_part"]))


def fit_events(design: Design, observed: Observations, by_patient: bool, seed: int) -> Fit:
    """The design's own model. Arms' totals say nothing of when events came, so they get one constant hazard."""
    outcome, active, is_unpooled = design.outcome, len(design.doses) - 1, design.model.kind == UNPOOLED
    link, unit = outcome._event_kind.link, outcome.planning_sd
    events, exposure = by_piece(observed, outcome.cut_points if by_patient else ())
    covariates, names, units = scaled_covariates(observed)
    shares = exposure.sum(axis=0) / (exposure.sum() or 1)
    pieces = COEFFICIENT_SD * ((np.eye(len(shares)) - shares) * (shares > 0))[:, 1:]
    # Unpooled arms don't move with the control, and each has its prior.
    level = CONTROL_SD * (np.eye(active + 1)[0] if is_unpooled else np.ones(active + 1))
    of_arms = np.zeros((design._arms, active + 1 + bool(design.comparator)))  # the curve, the level, a comparator
    of_arms[: active + 1, : active + 1] = np.column_stack([unit * np.eye(active + 1)[:, 1:], level])
    of_arms[active + 1 :, active + 1 :] = CONTROL_SD
    states = design.changed(
        {"model.kind": INDEPENDENT, "model.independent_sd": CONTROL_SD / unit} if is_unpooled else {}
    )
    of_patients = [of_arms[observed.arm], COEFFICIENT_SD * covariates]
    rows = _rows(
        np.column_stack(of_patients), pieces, active, events / outcome.dispersion, exposure / outcome.dispersion
    )
    control = float(link.of(outcome.control))
    arms, nuisance, response = _normal_approximation(rows, link, control)
    carried, centre = np.linalg.lstsq(nuisance, arms)[0], np.linalg.lstsq(nuisance, response)[0]
    left = np.linalg.qr(np.column_stack([arms - nuisance @ carried, response])).R
    curve = curve_of(states, np.pad(left[:, :-1].T @ left[:, :-1], (1, 0)))
    families = Families(design, curve, left[:, :-1], left[:, -1])
    data = {
        **families.data,
        **rows._replace(by_arm=padded(rows.by_arm, curve.steps))._asdict(),
        "loading": padded(curve.loading[1:].T, curve.steps).T,
        "is_part": families.parts,
        "carried": padded(carried.astype(float), curve.steps),
        "centre": centre,
        "root": np.linalg.inv(np.linalg.qr(nuisance).R),
        "control": control,
        "is_logit": float(link.is_logit),
    }

    def report(draws: Mapping[str, Floats]) -> xr.Dataset:
        effects, family = families.chosen(draws, seed)
        coefficients = draws["free"] - effects[..., 1:] @ carried.T
        sizes = [1, bool(design.comparator), len(names), pieces.shape[1]]
        own, comparator, slopes, of_pieces, _ = np.split(coefficients, np.cumsum(sizes), axis=-1)
        theta = control + level * own + unit * effects
        found = event_draws(design, theta, COEFFICIENT_SD * slopes / units, names, of_pieces @ pieces.T)
        if design.comparator:
            apart = control + CONTROL_SD * comparator[..., 0] - theta[..., 0]
            found["comparator_benefit"] = (("chain", "draw"), outcome.sign * apart)
        return found.assign_coords(family=(("chain", "draw"), family))

    fit = sample(_events, (curve.steps, len(centre), families.room), data, report, DRAWS, seed)
    return replace(fit, posterior=with_measures(design, fit.posterior))


def _rows(of_patients: Floats, of_pieces: Floats, active: int, events: Floats, exposure: Floats) -> _Rows:
    """One for each patient in each piece, with those that are alike added together."""
    patient, piece = np.nonzero(events + exposure + (np.arange(len(of_pieces)) == 0))
    distinct, place = np.unique(np.hstack([of_patients[patient], of_pieces[piece]]), axis=0, return_inverse=True)
    totals = [np.bincount(place.ravel(), each[patient, piece]).astype(float) for each in (events, exposure)]
    return _Rows(distinct[:, :active], padded(distinct[:, active:], _TERM_ROOM), *totals)


def _normal_approximation(rows: _Rows, link: Link, control: float) -> tuple[Floats, Floats, Floats]:
    """Least squares with errors of SD 1, at the mode with standard normal curves. Rows for the priors come last."""
    columns, (active, terms) = np.hstack([rows.by_arm, rows.by_term]), (rows.by_arm.shape[1], rows.by_term.shape[1])

    def loss(point: Floats) -> tuple[float, Floats]:
        eta = control + columns @ point
        cumulant = np.logaddexp(0, eta) if link.is_logit else link.inverse(eta)
        score = (rows.events - rows.exposure * link.inverse(eta)) @ columns
        return float(rows.exposure @ cumulant - rows.events @ eta + point @ point / 2), point - score

    linear = columns @ minimize(loss, np.zeros(active + terms), jac=True, method="BFGS").x
    rate = link.inverse(control + linear)
    root = np.sqrt(rows.exposure * rate * (1 - link.is_logit * rate) + 1e-9)
    working = root * linear + (rows.events - rows.exposure * rate) / root
    return (
        np.pad(root[:, None] * rows.by_arm, ((0, terms), (0, 0))),
        np.vstack([root[:, None] * rows.by_term, np.eye(terms)]),
        np.pad(working, (0, terms)),
    )
