"""A live trial's re-randomisation test."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from adaptive.allocation.decision import judge_final
from adaptive.analysis.data import Term
from adaptive.arrays import Floats
from adaptive.conduct.analyses import final_analysis, time_terms
from adaptive.conduct.chain import Details
from adaptive.conduct.schedule import look_number
from adaptive.conduct.snapshot import analysed_patients, covariate_terms, early_visits, follow_up_to_come, take_snapshot
from adaptive.conduct.state import State
from adaptive.errors import InputError, counted
from adaptive.seeds import checked_seed
from adaptive.simulation.course import ADAPT, CLOSE, REOPEN, Course, Step, course_of
from adaptive.simulation.rerandomisation import Rerandomisation, rerandomise

MOST_RERUNS = 10**7


def values_of(state: State, snapshot: Details, more: Sequence[Term] = ()) -> Floats:
    """A row for each patient ever randomised: NaN if she isn't in the snapshot, or has withdrawn her data since."""
    sign, early = state.design.outcome._summary_sign, early_visits(state.design, snapshot)
    columns = [sign * np.array(snapshot["outcomes"], float)]
    columns += [term.values for term in (*covariate_terms(snapshot, analysed_patients(snapshot)), *more)]
    columns += [] if early is None else list(sign * early.T)
    values = np.full((len(state.patients), len(columns)), np.nan)
    values[np.array(snapshot["numbers"], np.int64) - 1] = np.column_stack(columns)
    values[[patient.withdrawal == "data" for patient in state.patients.values()]] = np.nan
    return values


def exposure_in(state: State, snapshot: Details) -> Floats:
    """To go with `values_of`: zero where there is none."""
    return _by_patient(state, snapshot, np.array(snapshot.get("exposure", 0), float))


def _by_patient(state: State, snapshot: Details, values: Floats) -> Floats:
    spread = np.zeros(len(state.patients))
    spread[np.array(snapshot["numbers"], np.int64) - 1] = values
    return np.nan_to_num(spread)


def course_so_far(state: State) -> Course:
    """Every change of probabilities at its place in the sequence. Proposals that never took effect play no part."""
    steps = []
    for phase in state.phases[1:]:
        details = phase.source.details
        if phase.source.action == "adapt":
            then, look = details["snapshot"], look_number(state.design, details["points"])
            left = _by_patient(state, then, follow_up_to_come(state.design, then))
            seen = values_of(state, then), exposure_in(state, then), left
            steps.append(Step(ADAPT, phase.after, details["randomised"], *seen, look=look))
        else:
            kind = CLOSE if phase.source.action == "close-dose" else REOPEN
            steps.append(Step(kind, phase.after, arm=details["arm"], closed=details["closed"]))
    snapshot = take_snapshot(state)
    trend = time_terms(state, state.design.model.time_trend, analysed_patients(snapshot))
    final, start = values_of(state, snapshot, trend), (state.phases[0].probabilities, [False] * len(state.closed))
    consents = np.array([patient.withdrawal != "data" for patient in state.patients.values()], np.bool_)
    early, exposure = len(state.design._early_visits), exposure_in(state, snapshot)
    covariates = final.shape[1] - 1 - len(trend) - early
    return course_of(steps, final, covariates, start, exposure=exposure, counted=consents, early_visits=early)


def rerandomisation_test(state: State, reruns: int, seed: int) -> Rerandomisation:
    """Of the final analysis."""
    if isinstance(reruns, bool) or not isinstance(reruns, int) or not 1 <= reruns <= MOST_RERUNS:
        raise InputError(f"--reruns should be a whole number from 1 to {MOST_RERUNS:,} (found {reruns!r}).")
    analysis = final_analysis(state)
    doses = analysis.arms[1:]
    statistic = max(arm.p_benefit or 0.0 for arm in [arm for arm in doses if not arm.closed] or doses)
    if state.design.rule:
        closed = [is_closed and not state.none_open for is_closed in state.closed]
        statistic, _ = judge_final(state.design, analysis._fitted_data.summary, closed)
    statistic *= analysis._is_compared
    found = rerandomise(state.design, course_so_far(state), statistic, reruns, checked_seed(seed))
    return replace(found, notes=tuple(_taken_as_given(state)))


def _taken_as_given(state: State) -> Iterator[str]:
    changes = sum(phase.source.action != "adapt" for phase in state.phases[1:])
    decisions = [counted(changes, "decision") + " to close or reopen a dose"] * bool(changes)
    decisions += [counted(state.fates.count("rejected"), "rejected proposal")] * ("rejected" in state.fates)
    if decisions:
        yield (
            f"The test takes the committee's {' and '.join(decisions)} as given. So far as unblinded results prompted "
            "that, the test is not exact."
        )
    if state.design._stops or state.stopped == "committee":
        yield "It takes the number of patients as given, so it does not allow for stopping early on the results."
    restored = [entry.details for entry in state.entries if entry.action == "restore"]
    if any(details["skipped"] or not all(each["as_listed"] for each in details["patients"]) for details in restored):
        yield "The trial was restored from a backup that lacked part of its course, so the test is not exact."
    if len(state.consenting) < len(state.patients):
        yield "Patients who withdrew their data keep their places in the sequence, but no rerun sees their outcomes."
