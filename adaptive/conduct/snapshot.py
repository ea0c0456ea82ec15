"""The data that an analysis sees, and what the interim step makes of them."""

from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np

from adaptive.allocation.decision import Decision, decide
from adaptive.analysis.core import analyse_data
from adaptive.analysis.data import Term, TrialData, follow_up_left, from_patients, indicators
from adaptive.arrays import Flags, Floats
from adaptive.conduct.chain import Details
from adaptive.conduct.patient import covariate_of, early_visits_of
from adaptive.conduct.state import State
from adaptive.design.design import Design
from adaptive.errors import InputError, counted
from adaptive.intake.cells import folded


def take_snapshot(state: State) -> Details:
    """By intention to treat: everyone on the arm that she was given, but for those who withdrew their data."""
    design, patients = state.design, state.consenting
    exposure = {"exposure": [state.exposure(patient) for patient in patients]} if design.outcome._events else {}
    has_left = {"has_left": [patient.withdrawal == "follow-up" for patient in patients]} if design._predicts else {}
    early = {"early": [early_visits_of(design, patient.values) for patient in patients]} if design.visits else {}
    return {
        "numbers": [patient.number for patient in patients],
        "arms": [patient.arm for patient in patients],
        "outcomes": [state.outcome(patient) for patient in patients],
        **exposure,
        **has_left,
        **early,
        "covariates": {
            name: [covariate_of(design, patient.values, name) for patient in patients]
            for name in design.outcome.covariates
        },
    }


def early_visits(design: Design, snapshot: Details) -> Floats | None:
    """Patients by early visits, NaN where missing. None for a design without visits."""
    if not design.visits:
        return None
    return np.array(snapshot["early"], float).reshape(-1, len(design._early_visits))


def analysed_patients(snapshot: Details) -> Flags:
    """Those with an outcome or any early visit, whatever their covariates."""
    known: Flags = ~np.isnan(np.array(snapshot["outcomes"], float))
    if "early" in snapshot:
        known |= np.array([any(value is not None for value in own) for own in snapshot["early"]], np.bool_)
    return known


def covariate_terms(snapshot: Details, analysed: Flags) -> list[Term]:
    """As from a file: the levels of a category are those of the patients analysed, in alphabetical order."""
    terms = []
    for name, values in snapshot["covariates"].items():
        if any(isinstance(value, str) for value in values):
            labels = {folded(value): value for value in compress(values, analysed) if value is not None}
            places = {key: place for place, key in enumerate(sorted(labels))}
            codes = np.array([places.get(folded(value or ""), -1) for value in values])
            terms += indicators(name, [labels[key] for key in places], codes)
        else:
            terms.append(Term(name, np.array(values, float)))
    return terms


def reduced(design: Design, snapshot: Details, trend: Sequence[Term] = (), ids: Sequence[str] = ()) -> TrialData:
    """Sufficient statistics. `ids` are all the trial's, for warnings to name patients by."""
    arms, outcomes = np.array(snapshot["arms"], np.int64), np.array(snapshot["outcomes"], float)
    covariates = covariate_terms(snapshot, analysed_patients(snapshot))
    names = [f"patient {ids[number - 1] if ids else f'number {number}'}" for number in snapshot["numbers"]]
    notes, (exposure, has_left) = list(_notes(snapshot)), _follow_up(design, snapshot)
    early = early_visits(design, snapshot)
    return from_patients(design, arms, outcomes, covariates, trend, notes, names.__getitem__, exposure, has_left, early)


def _follow_up(design: Design, snapshot: Details) -> tuple[Floats | None, Flags | None]:
    """Each patient's exposure, and whether she has left, where the design needs them."""
    exposure = np.array(snapshot["exposure"], float) if design.outcome._events else None
    return exposure, np.array(snapshot["has_left"], np.bool_) if "has_left" in snapshot else None


def follow_up_to_come(design: Design, snapshot: Details) -> Floats:
    """By patient of the snapshot, as a predictive rule counts it."""
    return follow_up_left(design, np.array(snapshot["outcomes"], float), *_follow_up(design, snapshot))


def _notes(snapshot: Details) -> Iterator[str]:
    known = analysed_patients(snapshot)
    nothing, something = ("no visit", "a visit") if "early" in snapshot else ("no outcome", "an outcome")
    if not known.all():
        yield f"Left out {counted(int((~known).sum()), 'patient')} with {nothing}."
    for name, values in snapshot["covariates"].items():
        if lacking := sum(value is None for value in compress(values, known)):
            yield f"Left out {counted(lacking, 'patient')} with {something} but no '{name}'; load it."


def interim_result(
    design: Design,
    snapshot: Details,
    closed: Sequence[bool],
    current: Sequence[float],
    ids: Sequence[str] = (),
    look: int = 0,
) -> Details:
    """The interim step's decision, with the posterior if there is one. No data may leave a trial without a decision."""
    data, analysis = reduced(design, snapshot, ids=ids), None
    try:
        if data.summary.n.any():
            analysis = analyse_data(design, data, compress(design.doses, closed), current, look)
        decision = decide(
            design, data.summary, data.interim_terms, data.randomised, closed, current, look=look, awaited=data.awaited
        )
    except InputError as error:
        decision = Decision(
            tuple(current), tuple(closed), True, None, (f"The probabilities stay as they are. {error}",)
        )
    return {
        "outcomes": int(data.summary.n.sum()),
        "probabilities": list(decision.probabilities),
        "closed": list(decision.closed),
        "held": decision.held,
        "stop": decision.stop,
        "notes": list(analysis.warnings if analysis else (*data.notes, *decision.notes)),
        "analysis": analysis.to_dict() if analysis else None,
    }
