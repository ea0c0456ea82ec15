"""What an amendment may not do, and what those who make one should know. None of it depends on an arm."""

from collections.abc import Iterator
from operator import attrgetter

from adaptive.conduct.patient import COVARIATE, SECONDARY
from adaptive.conduct.schedule import Schedule
from adaptive.conduct.sites import site_names
from adaptive.conduct.state import State
from adaptive.design.design import Design, listed
from adaptive.design.differences import differences
from adaptive.design.settings import Conflicts
from adaptive.errors import counted
from adaptive.intake.cells import folded

_OF_OUTCOME = "says what the stored outcomes are"
_FIXED = {
    **{f"outcome.{key}": _OF_OUTCOME for key in ("kind", "better", "unit", "readings", "levels", "lag_months")},
    "cycles": _OF_OUTCOME,
    "dose_unit": "says what the patients so far were given",
    "stratify": "says what the patients so far were randomised within",
}
_NOT_STATISTICAL = (
    "name",
    "planned_per_month",
    "keep_safety_data",
    "outcome.name",
    "secondary",
    "site",
    "columns",
    "data",
    "checks",
    "redcap",
)


def amendment_conflicts(state: State, new: Design) -> Conflicts:
    """Those that would make the stored data meaningless, or change what has already happened."""
    old = state.design
    for key, why in _FIXED.items():
        if attrgetter(key)(old) != attrgetter(key)(new):
            yield key, f"{why}, so it can't change."
    if (old.visits and old.visits.labels) != (new.visits and new.visits.labels):
        yield "visits.labels", f"{_OF_OUTCOME}, so it can't change."
    yield from _of_arms(old, new)
    yield from _of_size(state, new)
    yield from _of_looks(state, new)
    yield from _of_stored_values(state, new)
    gone = {folded(site.name) for site in old.site} - {folded(site.name) for site in new.site}
    for key in sorted(gone & set(state.site_entries)):
        yield "site", f"'{site_names(state)[key]}' has opened, so it must stay, by that name; it can be closed."
    if old.site and not new.site:
        yield "site", "can't all go; to end a site's recruitment, close it."
    if new.site and not state.site_entries and not old.site:
        yield "site", "the patients and staff so far have none; first open theirs: adaptive trial open-site --new"


def _of_arms(old: Design, new: Design) -> Conflicts:
    if gone := [dose for dose in old.doses if dose not in new.doses]:
        yield "doses", f"{listed(gone)} must stay, for the patients who had it; the committee can close a dose."
    elif new.doses[0] != old.doses[0]:
        yield "doses", f"the control, {old.doses[0]:g}, must stay the lowest."
    if old.comparator and not (new.comparator and new.comparator.name == old.comparator.name):
        yield "comparator.name", f"must stay '{old.comparator.name}', for the patients who had it."


def _of_size(state: State, new: Design) -> Conflicts:
    lost = sum(map(state.is_lost, state.patients.values())) if new.replace_withdrawals else 0
    if new.patients is None:
        yield "patients", "is missing; a live trial needs it."
    elif new.patients < len(state.patients) - lost and new.patients != state.design.patients:
        yield "patients", f"{new.patients} is under the {len(state.patients) - lost} that the trial has already."


def _of_looks(state: State, new: Design) -> Conflicts:
    old, then = state.design, state.schedule
    reached = [point for point in old._look_points if point <= max(then.progress, then.settled)]
    if reached and (new._looks_by != old._looks_by or list(new._look_points[: len(reached)]) != reached):
        yield new._look_key, f"should start with the looks that have been reached: {listed(reached)} {old._look_unit}."
    elif passed := [each for each in new._look_points[len(reached) :] if each <= Schedule(state, new, then).progress]:
        yield new._look_key, f"the trial is already at or past {listed(passed)} {new._look_unit}; choose a later look."


def _of_stored_values(state: State, new: Design) -> Conflicts:
    stored = {field for patient in state.patients.values() for field in patient.values}
    now = {endpoint.name: endpoint for endpoint in new.secondary}
    meaning = attrgetter("kind", "levels", "unit", "better")
    for endpoint in state.design.secondary:
        kept = now.get(endpoint.name)
        if SECONDARY + endpoint.name in stored and not (kept and meaning(kept) == meaning(endpoint)):
            yield (
                "secondary",
                f"'{endpoint.name}' has stored values, so its name, kind, levels, unit and direction must stay.",
            )
    for name in new.outcome.categorical:
        if any(isinstance(patient.values.get(COVARIATE + name), float) for patient in state.patients.values()):
            yield "outcome.categorical", f"'{name}' is stored as numbers; add it under another name, and load that."


def amendment_notes(old: Design, new: Design) -> Iterator[str]:
    """What follows from it."""
    if added := [label for label in new._arm_labels if label not in old._arm_labels]:
        named = " and ".join(new._arm_name(new._arm_labels.index(label)) for label in added)
        yield (
            f"Patients can get {named} from the moment of approval. Every pharmacy needs its stock by then, and any "
            "list of codes that it holds must be sent again; pause the trial until they are ready. Back up afterwards, "
            "since the new codes can't be drawn again."
        )
        if new.model.time_trend == "none":
            yield (
                f"The analysis compares {named} with all the controls, those from before it too, so a drift over time "
                'would bias it. model.time_trend = "phase" allows for that in the final analysis.'
            )
    if new.outcome.entry_minimum != old.outcome.entry_minimum:
        yield "The new entry minimum is for new patients. Those so far stay in the trial and in the analysis."
    asked = [name for name in new.outcome.covariates if name not in old.outcome.covariates]
    if asked := [name for name in asked if not new._is_given_at_entry(name)]:
        yield f"Every patient needs {counted(len(asked), 'more covariate')} to be analysed: {', '.join(asked)}."
    if any(not each.key.startswith(_NOT_STATISTICAL) for each in differences(old, new)):
        yield (
            "The simulated type I error and power were of the version before; simulate this one. No simulation holds "
            "if unblinded results prompted the change."
        )
