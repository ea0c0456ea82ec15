"""A live trial's re-randomisation test."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from adaptive.allocation.decision import judge_final
from adaptive.analysis.data import Term
from adaptive.arrays import Flags, Floats, Integers
from adaptive.conduct.amendments import after_amendment
from adaptive.conduct.analyses import final_analysis, time_terms
from adaptive.conduct.chain import Details
from adaptive.conduct.schedule import look_number
from adaptive.conduct.snapshot import analysed_patients, covariate_terms, early_visits, follow_up_to_come, take_snapshot
from adaptive.conduct.state import Phase, State
from adaptive.design.design import Design
from adaptive.errors import InputError, counted
from adaptive.seeds import checked_seed
from adaptive.simulation.course import ADAPT, CLOSE, REOPEN, Course, Runs, Step, course_of, run_course
from adaptive.simulation.rerandomisation import Rerandomisation, rerandomise

MOST_RERUNS = 10**7
_AMENDED = "approve-amendment"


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


def strata_of(state: State) -> Integers:
    """Each patient's, numbered from 0."""
    numbers: dict[object, int] = {}
    return np.array([numbers.setdefault(each.stratum, len(numbers)) for each in state.patients.values()], np.int64)


def course_so_far(state: State, version: int = -1) -> Course:
    """Every change of probabilities at its place in the sequence. Proposals that never took effect play no part.

    It is of one `version` of the design, counted from 0.
    """
    firsts = [place for place, phase in enumerate(state.phases) if not place or phase.source.action == _AMENDED]
    place, following = list(pairwise([*firsts, len(state.phases)]))[version]
    first, *later = state.phases[place:following]
    early, patients = len(state.design._early_visits), list(state.patients.values())
    final, covariates, exposure, amended_after = np.full((len(patients), 1 + early), np.nan), 0, None, None
    if following < len(state.phases):
        amended_after = state.phases[following].after
    else:
        snapshot = take_snapshot(state)
        trend = time_terms(state, state.design.model.time_trend, analysed_patients(snapshot))
        final, exposure = values_of(state, snapshot, trend), exposure_in(state, snapshot)
        covariates = final.shape[1] - 1 - len(trend) - early
    probabilities = first.source.details["probabilities"]
    return course_of(
        [_step(state, phase) for phase in later],
        final,
        covariates,
        (probabilities, first.source.details.get("closed", [False] * len(probabilities))),
        exposure=exposure,
        counted=np.array([patient.withdrawal != "data" for patient in patients], np.bool_),
        early_visits=early,
        stratum=strata_of(state),
        first=first.after,
        amended_after=amended_after,
    )


def _step(state: State, phase: Phase) -> Step:
    details, design = phase.source.details, state.design_at(phase.source)
    if phase.source.action != "adapt":
        kind = CLOSE if phase.source.action == "close-dose" else REOPEN
        return Step(kind, phase.after, arm=details["arm"], closed=details["closed"])
    then = details["snapshot"]
    seen = values_of(state, then), exposure_in(state, then), _by_patient(state, then, follow_up_to_come(design, then))
    return Step(ADAPT, phase.after, details["randomised"], *seen, look=look_number(design, details["points"]))


def rerun_of(state: State) -> Callable[[Floats], Runs]:
    """From rows of uniform numbers to the trials that they would have given, under each version in turn."""
    designs = [state.versions.first, *(amendment.design for amendment in state.versions.approved)]
    courses = [course_so_far(state, version) for version in range(len(designs))]

    def rerun(uniform: Floats) -> Runs:
        runs = run_course(designs[0], courses[0], uniform)
        for (old, new), course in zip(pairwise(designs), courses[1:], strict=True):
            runs = run_course(new, course, uniform, start=_carried(old, new, runs))
        return runs

    return rerun


def _carried(old: Design, new: Design, runs: Runs) -> tuple[Integers, Floats, Flags]:
    """Each run's arms, probabilities and closed doses, across an amendment."""
    arms = np.array([new._arm_labels.index(label) for label in old._arm_labels])
    before = zip(runs.probabilities.tolist(), runs.closed.tolist(), strict=True)
    probabilities, closed = zip(*(after_amendment(old, new, *each) for each in before), strict=True)
    return arms[runs.arm], np.array(probabilities), np.array(closed)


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
    found = rerandomise(rerun_of(state), len(state.patients), statistic, reruns, checked_seed(seed))
    return replace(found, notes=tuple(_taken_as_given(state)))


def _taken_as_given(state: State) -> Iterator[str]:
    changes = sum(phase.source.action not in ("adapt", _AMENDED) for phase in state.phases[1:])
    decisions = [counted(changes, "decision") + " to close or reopen a dose"] * bool(changes)
    decisions += [counted(state.fates.count("rejected"), "rejected proposal")] * ("rejected" in state.fates)
    if decisions:
        yield (
            f"The test takes the committee's {' and '.join(decisions)} as given. So far as unblinded results prompted "
            "that, the test is not exact."
        )
    if approved := len(state.versions.approved):
        yield (
            f"Each rerun follows the versions of the design in turn, and takes {counted(approved, 'amendment')} as "
            "given. So far as unblinded results prompted that, the test is not exact."
        )
    if state.design._stops or state.stopped == "committee":
        yield "It takes the number of patients as given, so it does not allow for stopping early on the results."
    restored = [entry.details for entry in state.entries if entry.action == "restore"]
    if any(details["skipped"] or not all(each["as_listed"] for each in details["patients"]) for details in restored):
        yield "The trial was restored from a backup that lacked part of its course, so the test is not exact."
    if len(state.consenting) < len(state.patients):
        yield "Patients who withdrew their data keep their places in the sequence, but no rerun sees their outcomes."
