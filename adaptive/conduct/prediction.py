"""The predictive probability that a live trial will succeed."""

import math
from bisect import bisect_left
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from adaptive.analysis.data import Term, phase_terms
from adaptive.analysis.visits import uses_visits
from adaptive.arrays import Flags, Floats, Integers
from adaptive.conduct.chain import Details
from adaptive.conduct.rerunning import exposure_in, strata_of, values_of
from adaptive.conduct.snapshot import reduced, take_snapshot
from adaptive.conduct.state import State, none_open
from adaptive.conduct.visit_prediction import VisitChain
from adaptive.design.outcome import Outcome
from adaptive.errors import InputError
from adaptive.intake.dates import DAYS_A_MONTH
from adaptive.models.draws import PosteriorDraws, draw_posterior
from adaptive.seeds import checked_seed
from adaptive.simulation.course import ADAPT, UNALLOCATED, Step, course_of, run_course

FEWEST_OUTCOMES = 5
_ROUNDING = 1e-9
_BATCHES, _BATCH = 100, 40  # the patients to come are drawn afresh for each batch


@dataclass(frozen=True)
class Prediction:
    """From `trials` simulated continuations, with `to_come` more patients at `per_month`."""

    probability: float
    error: float
    trials: int
    to_come: int
    per_month: float


def predict_success(state: State, seed: int) -> Prediction:
    """Draw a truth from the posterior of the data in hand, and run the rest of the design on it.

    A pending proposal is taken as approved. Everyone still followed up gives an outcome, and nothing drifts. Early
    visits that can't yet be modelled play no part.
    """
    if (kind := state.design.outcome._events) and kind.has_exposure and not state.design.outcome.lag_months:
        raise InputError("The design has no outcome.lag_months, so the follow-up to come is not known.")
    design, future, generator = state.design, _Future(state), np.random.default_rng(checked_seed(seed))
    data = reduced(design, take_snapshot(state))
    if data.summary.n.sum() < FEWEST_OUTCOMES + len(data.terms):
        raise InputError("There are too few outcomes to predict from.")
    if future.stop == "futility" or none_open(design, future.start[1]):
        return Prediction(0.0, 0.0, 0, 0, future.rate)
    if future.stop == "success" and not design.stopping.follow_up:
        return Prediction(1.0, 0.0, 0, 0, future.rate)
    if design.comparator and not data.summary.n[-1]:
        raise InputError(f"There are no outcomes on {design.comparator.name} to predict from.")
    drawn, seen, shares = (
        draw_posterior(design, data.summary, _BATCHES * _BATCH, generator),
        data.observed.covariates,
        [],
    )
    chain = VisitChain.of(design, data.visits) if data.visits and uses_visits(data) else None
    for runs in np.split(np.arange(_BATCHES * _BATCH), _BATCHES):
        values, stratum = future.patients(seen, generator)
        values, early = np.split(values, [1 + seen.shape[1]], axis=1)
        if chain and chain.is_fitted:
            means = drawn.mean[runs]
            means = design.outcome._event_kind.link.inverse(design.outcome.sign * means) if chain.is_binary else means
            visits = chain.draw(means, values[:, 1:], early, generator)
            outcomes: tuple[Floats, ...] = visits[..., -1], np.ones(visits.shape[:-1]), visits[..., :-1]
            early = np.where(future.simulated[:, None] & ~future.missed, 0.0, early)
        else:
            centred = np.nan_to_num(values[:, 1:] - seen.mean(axis=0))[:, drawn.kept]
            outcomes = _outcomes(design.outcome, drawn, runs, centred, future.exposure, generator)
            early = np.full(early.shape, np.nan)
        final = np.column_stack([values, *(term.values for term in future.time_terms), early])
        steps = [
            replace(step, values=np.where(known, np.hstack([values, early]), np.nan))
            for step, known in future.adaptations
        ]
        course = course_of(
            steps,
            final,
            seen.shape[1],
            future.start,
            exposure=np.where(future.simulated, np.inf, future.exposure),
            arm=future.arm,
            counted=future.counted,
            simulated=future.simulated,
            early_visits=early.shape[1],
            stratum=stratum,
        )
        found = run_course(design, course, generator.random((_BATCH, len(values))), *outcomes)
        shares.append(np.mean(found.evidence > design._final_threshold))
    error = float(np.std(shares, ddof=1) / math.sqrt(_BATCHES))
    return Prediction(float(np.mean(shares)), error, _BATCHES * _BATCH, future.to_come, future.rate)


def _outcomes(
    outcome: Outcome,
    drawn: PosteriorDraws,
    runs: Integers,
    covariates: Floats,
    so_far: Floats,
    generator: np.random.Generator,
) -> tuple[Floats, ...]:
    """What would become of each patient on each arm in these runs, and for events her exposure."""
    own = drawn.coefficient[runs] @ covariates.T
    if drawn.residual_sd is not None:
        own += drawn.residual_sd[runs, None] * generator.standard_normal(own.shape)
    values = drawn.mean[runs, None] + own[..., None]
    if drawn.pieces is None:
        return (values,)
    theta, pieces = outcome.sign * values, outcome.sign * drawn.pieces[runs]
    return outcome._event_kind.predict(outcome, theta, pieces, so_far, generator)


class _Future:
    """By patient, those so far and then those to come, who arrive evenly at the rate so far."""

    def __init__(self, state: State) -> None:
        self._state, patients, pending = state, list(state.patients.values()), state.pending
        standing: Details = (
            pending.details if pending else {"probabilities": state.probabilities, "closed": state.closed}
        )
        self.start = standing["probabilities"], standing["closed"]
        self.stop = state.stopped or standing.get("stop")
        self.to_come = 0 if self.stop else state.places_left
        months = [(date.fromisoformat(patient.day) - state.today).days / DAYS_A_MONTH for patient in patients]
        self.rate = max(len(patients), 1) / max(-min(months, default=0), 1)
        self._months = np.array([*months, *np.arange(1, self.to_come + 1) / self.rate])
        self.arm = np.array([*(patient.arm for patient in patients), *[UNALLOCATED] * self.to_come], np.int64)
        self.counted = np.array([*(patient.withdrawal != "data" for patient in patients), *[True] * self.to_come])
        self.simulated = self.arm == UNALLOCATED
        self.simulated[[patient.number - 1 for patient in state.awaited if not state.locked]] = True
        snapshot = take_snapshot(state)
        self._known = np.pad(values_of(state, snapshot), ((0, self.to_come), (0, 0)), constant_values=np.nan)
        self._first_visit = self._known.shape[1] - len(state.design._early_visits)
        self._strata = strata_of(state)
        has_visit = ~np.isnan(self._known[:, self._first_visit :])
        self.missed = ~has_visit & np.logical_or.accumulate(has_visit[:, ::-1], axis=1)[:, ::-1]
        self.exposure = np.pad(exposure_in(state, snapshot), (0, self.to_come))
        self.adaptations = self._adaptations(max([state.schedule.settled, *standing.get("points", ())]))

    def _adaptations(self, settled: float) -> list[tuple[Step, Flags]]:
        """Each that would take effect, with which of the patients' values it sees."""
        design, total = self._state.design, len(self.arm)
        review, pauses = design.allocation.review_months, design.allocation.pause_for_review
        delay, found, before = 0 if pauses else int(review * self.rate), list[tuple[Step, Flags]](), -math.inf
        for look, point in enumerate(() if self.stop else design._look_points, 1):
            if point <= settled:
                continue
            now = self._month_of(point)
            made = int(max((self._months <= now).sum(), len(self._state.patients)))
            is_wanted = made < total or (design._stops and design.looks._given)
            if not is_wanted or now > max(self._months[-1] + design.outcome.lag_months, 0):
                break
            if found and made <= found[-1][0].at and now <= before + review + _ROUNDING:
                found.pop()  # it is replaced while under review
            found.append(self._adaptation(look, made, min(made + delay, total), now))
            self._months[made:] += min(review, now - before) * pauses
            before = now
        return found

    def _adaptation(self, look: int, made: int, at: int, now: float) -> tuple[Step, Flags]:
        outcome, enrolled = self._state.design.outcome, np.arange(len(self.arm)) < made
        is_in, most = self._months + outcome.lag_months <= now, np.full(len(self.arm), np.inf)
        left = 1.0 * ~is_in
        if outcome._ends_at_event:
            most = np.maximum(now - self._months, self.exposure)
            is_in, left = most > 0, (outcome.lag_months - most).clip(min=0)
        exposure = np.where(self.simulated, most, self.exposure)
        step = Step(ADAPT, at, made, exposure=exposure, left=left * (enrolled & self.simulated), look=look)
        is_seen, visits = np.ones(self._known.shape, np.bool_), self._state.design.visits
        is_seen[:, 0] = ~self.simulated | is_in
        if visits:
            is_due = self._months[:, None] + visits.months[:-1] <= now
            is_seen[:, self._first_visit :] = is_due | ~np.isnan(self._known[:, self._first_visit :])
        return step, enrolled[:, None] & is_seen

    def _month_of(self, point: float) -> float:
        """From today: zero if the look is due, and infinite if it never will be."""
        state, design = self._state, self._state.design
        if point <= state.schedule.progress:
            return 0.0
        if day := state.schedule.day_of(point):
            return max((day - state.today).days / DAYS_A_MONTH, 0)
        if design.looks.events:
            return self._month_of_event(point)
        months = self._months[len(state.patients) :]
        if design.looks.outcomes:
            months = np.sort(self._months[self.simulated] + design.outcome.lag_months).clip(min=0)
        needed = int(point - state.schedule.progress)
        return float(months[needed - 1]) if needed <= len(months) else math.inf

    def _month_of_event(self, number: float) -> float:
        """The first arrival, or after the last the first day, by which it is expected at the hazard so far."""
        design, events = self._state.design, np.nansum(self._known[:, 0])
        hazard = (events + 0.5) / (self.exposure.sum() + 0.5 / (design.outcome.control or 1))
        months, so_far = self._months[self.simulated], self.exposure[self.simulated]

        def expected(now: float) -> float:
            further = np.minimum(now - months, design.outcome.lag_months) - so_far
            return float(events - np.expm1(-hazard * further.clip(min=0)).sum())

        days = np.arange(max(self._months[-1], 0), self._months[-1] + design.outcome.lag_months, 1 / DAYS_A_MONTH)
        times = [*self._months[len(self._state.patients) :], *days]
        return float([*times, math.inf][bisect_left(times, number, key=expected)])

    @property
    def time_terms(self) -> list[Term]:
        state, order = self._state, np.arange(len(self.arm))
        if state.design.model.time_trend != "phase":
            return [Term("order", (order + 1).astype(float))] * (state.design.model.time_trend == "linear")
        starts = [phase.after for phase in state.phases] + [len(state.patients)] * bool(state.pending)
        return phase_terms(np.searchsorted(starts + [step.at for step, _ in self.adaptations], order, side="right"))

    def patients(self, seen: Floats, generator: np.random.Generator) -> tuple[Floats, Integers]:
        """Their values and strata. Outcomes to be simulated start from zero. What isn't known is another's."""
        values, covariates = self._known.copy(), slice(1, self._first_visit)
        lacking = self.simulated & np.isnan(values[:, covariates]).any(axis=1)
        others, stratum = generator.integers(len(seen), size=lacking.sum()), np.pad(self._strata, (0, self.to_come))
        values[lacking, covariates] = seen[others]
        values[self.simulated, 0] = 0.0
        if lacking.any():  # her stratum goes with her covariates
            is_seen = ~np.isnan(self._known[: len(self._strata), : self._first_visit]).any(axis=1)
            stratum[lacking] = self._strata[is_seen][others]
        elif self._strata.any():
            stratum[len(self._strata) :] = generator.choice(self._strata, self.to_come)
        return values, stratum
