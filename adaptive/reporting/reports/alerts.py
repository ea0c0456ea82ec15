"""What could change a decision, for the first page of the closed and the final report."""

from collections.abc import Iterator, Sequence

from adaptive.analysis.result import Analysis
from adaptive.conduct.entry_checks import ON_VALUES, open_queries
from adaptive.conduct.locking import lacking_covariates, left_out
from adaptive.conduct.state import State
from adaptive.errors import counted
from adaptive.reporting.documents.model import Paragraph
from adaptive.reporting.formats import dose_name

_MOST_NAMED = 6


def alerts(state: State, analysis: Analysis | None) -> list[Paragraph]:
    """Where the model may not suit the data, and what is out of the ordinary in the trial's course."""
    course = " ".join([*_left_out(state), *_closed(state), *_amended(state), *_unblinded(state), *_restored(state)])
    found = [course, *(analysis._cautions if analysis else ()), *_queried(state)]
    return [Paragraph(words, "alert") for words in found if words]


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:_MOST_NAMED]) + f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)


def _left_out(state: State) -> Iterator[str]:
    """While the trial runs, an outcome that is still to come is nothing unusual."""
    by_reason: dict[str, list[str]] = {}
    for each in left_out(state):
        if state.locked or each.explained or lacking_covariates(state, state.patient(each.patient)):
            by_reason.setdefault(each.why, []).append(each.patient)
    if by_reason:
        reasons = "; ".join(f"{len(names)} {why} ({_some(names)})" for why, names in by_reason.items())
        total = sum(map(len, by_reason.values()))
        yield f"The analysis leaves out {total} of {counted(len(state.patients), 'patient')}: {reasons}."
    locks = [entry for entry in state.entries if entry.action == "lock"]
    if state.locked and locks[-1].reason:
        yield f"The reason given at the lock: {locks[-1].reason.rstrip('.')}."
    if unlocks := [entry.day for entry in state.entries if entry.action == "unlock"]:
        yield f"The data were unlocked on {_some(unlocks)}."


def _closed(state: State) -> Iterator[str]:
    for arm, dose in enumerate(state.design.doses):
        was_closed = any(phase.closed[arm] for phase in state.phases)
        if state.closed[arm] or was_closed:
            standing = "is closed, and can't be chosen" if state.closed[arm] else "was closed for a time"
            yield f"The arm of {dose_name(state.design, dose)} {standing}."


def _amended(state: State) -> Iterator[str]:
    if after := list(dict.fromkeys(str(each.after) for each in state.versions.approved)):
        yield f"The design was amended after {_some(after)} patients."


def _unblinded(state: State) -> Iterator[str]:
    if names := [f"{each.id} on {each.unblinded_on}" for each in state.patients.values() if each.unblinded_on]:
        yield f"Unblinded in an emergency: {_some(names)}."


def _restored(state: State) -> Iterator[str]:
    if state.is_backup:
        yield f"This report is of a backup, made on {state.copied_on}."
    restorations = (entry for entry in state.entries if entry.action == "restore" and not entry.details["more_to_come"])
    for since, day in dict.fromkeys((entry.details["since"], entry.day) for entry in restorations):
        yield f"The records were restored on {day} from a copy of {since}; what came between had to be entered again."
    if state.skipped:
        yield f"No patient is known for prescription {_some(list(map(str, sorted(state.skipped))))}."


def _queried(state: State) -> Iterator[str]:
    """A wild reading may be hidden in a mean, and the data in hand may be newer than those analysed."""
    queries = [each for each in open_queries(state) if each.kind in ON_VALUES]
    if queries:
        named = [f"{each.patient} ({each.column} = {each.shown})" if each.column else each.patient for each in queries]
        named = list(dict.fromkeys(named))
        yield f"Values that look wild, ineligible or wrongly dated are still under query: {_some(named)}."
