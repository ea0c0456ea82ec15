"""The analyses of a live trial: the committee's, and the final one."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import compress

import numpy as np

from adaptive.analysis.core import analyse_data, as_ended
from adaptive.analysis.data import Term, TrialData, phase_terms
from adaptive.analysis.result import Analysis, restored_analysis
from adaptive.arrays import Flags
from adaptive.conduct.adaptation import unapplied_rules
from adaptive.conduct.chain import Entry
from adaptive.conduct.last_contacts import stale_warnings
from adaptive.conduct.schedule import look_number
from adaptive.conduct.snapshot import analysed_patients, reduced, take_snapshot
from adaptive.conduct.state import State
from adaptive.design.design import Design
from adaptive.errors import counted


def time_terms(state: State, trend: str, analysed: Flags) -> list[Term]:
    """Over the patients of a snapshot taken now."""
    patients = state.consenting
    if trend == "linear":
        return [Term("order", np.array([patient.number for patient in patients], float))]
    if trend == "phase" and analysed.any():
        phases = np.array([patient.phase for patient in patients])
        return phase_terms(np.where(analysed, phases, phases[analysed][0]))
    return []


def data_in_hand(state: State, trend: str) -> TrialData:
    """With this time trend, and able to give any other."""
    snapshot = take_snapshot(state)
    known = analysed_patients(snapshot)
    by_trend = {name: time_terms(state, name, known) for name in ("none", "linear", "phase")}
    design, ids = state.design, state.ids  # the state itself may move on

    def with_trend(name: str) -> TrialData:
        return reduced(design, snapshot, by_trend[name], ids)

    return replace(with_trend(trend), with_trend=with_trend)


def labelled_design(state: State) -> Design:
    """A rehearsal's name says what it is, wherever results are shown."""
    return state.design.changed({"name": f"{state.design.name} (rehearsal)"}) if state.rehearsal else state.design


def standing_proposal(state: State) -> Entry | None:
    """The pending proposal, unless someone in its snapshot has since withdrawn her data."""
    pending, usable = state.pending, {patient.number for patient in state.consenting}
    return pending if pending and usable.issuperset(pending.details["snapshot"]["numbers"]) else None


def interim_analysis(state: State) -> Analysis:
    """What the committee is shown: the pending proposal's stored analysis, or else one of the data in hand."""
    proposal, design = standing_proposal(state), labelled_design(state).changed({"model.time_trend": "none"})
    if proposal and proposal.details["analysis"]:
        stored = restored_analysis(design, proposal.details["analysis"])
        # An earlier version stored neither the raw intervals nor the checks of the model.
        data = reduced(design, proposal.details["snapshot"], ids=state.ids)
        again = analyse_data(design, data, look=look_number(design, proposal.details["points"]))
        arms = [
            replace(arm, raw_lower=raw.raw_lower, raw_upper=raw.raw_upper)
            for arm, raw in zip(stored.arms, again.arms, strict=True)
        ]
        return replace(
            stored,
            arms=tuple(arms),
            warnings=tuple(dict.fromkeys((*stored.warnings, *again._cautions))),
            _data=again._data,
            _cautions=again._cautions,
            _success_ruled_out=again._success_ruled_out and not stored.success,
        )
    look = look_number(design, state.schedule.due if state.schedule.is_looking else ())
    analysis = analysis_in_hand(state, "none", look)
    notes = (*stale_warnings(state, state.today), *unapplied_rules(design, look))
    return replace(analysis, warnings=(*notes, *analysis.warnings))


def analysis_in_hand(state: State, trend: str, look: int) -> Analysis:
    """With this time trend, the rules of this look, and the doses that are closed now."""
    design, data = labelled_design(state).changed({"model.time_trend": trend}), data_in_hand(state, trend)
    if not state.none_open:
        return analyse_data(design, data, compress(design.doses, state.closed), state.probabilities, look)
    analysis = analyse_data(design, data, look=look)
    arms = tuple(replace(arm, closed=closed) for arm, closed in zip(analysis.arms, state.closed, strict=False))
    return replace(analysis, arms=arms, success=False, _success_ruled_out=True)


def _with_its_ending(state: State) -> Analysis:
    """The only interim rules that it reports are those of the look that stopped the trial, as they were judged then."""
    design, stop = state.design, state.stopped_by.details if state.stopped_by else None
    analysis = analysis_in_hand(state, design.model.time_trend, look_number(design, stop["points"] if stop else ()))
    if design.rule:
        then = restored_analysis(design, stop["analysis"]).rules if stop else ()
        rules = [
            *(each for each in then if each.look is not None),
            *(each for each in analysis.rules if each.look is None),
        ]
        analysis = replace(analysis, rules=tuple(rules), stop=stop["stop"] if stop else None)
    if not (stop and state.is_cut_short):
        return analysis
    if any(later.action == "load" and later.details["values"] for later in state.entries[state.proposals[-1].number :]):
        note = "The stop is the verdict. The estimates also use what was loaded after the look that stopped the trial."
        analysis = replace(analysis, warnings=(note, *analysis.warnings))
    return analysis if state.none_open else as_ended(analysis, stop["stop"])


def _late_arms(state: State) -> Iterator[str]:
    for each in state.versions.approved if state.design.model.time_trend == "none" else ():
        for arm, label in enumerate(each.design._arm_labels):
            if each.after and label not in each.before._arm_labels:
                yield (
                    f"The arm of {each.design._arm_name(arm)} began after {counted(each.after, 'patient')}, and is "
                    "compared with the controls from before that too. Set it beside the analysis with a time trend."
                )


def final_analysis(state: State) -> Analysis:
    """With the design's time trend. A closed dose can't succeed, and nor can a trial that stopped for futility."""
    analysis, none_open = _with_its_ending(state), state.none_open
    if unfinished := sum(state.outcome(patient) is not None for patient in state.awaited):
        note = f"The follow-up of {counted(unfinished, 'patient')} is unfinished, and is analysed as far as it goes."
        analysis = replace(analysis, warnings=(note, *analysis.warnings))
    if notes := tuple(_late_arms(state)):
        analysis = replace(analysis, warnings=(*notes, *analysis.warnings))
    if none_open or state.stopped == "futility":
        why = "Every dose was closed" if none_open else "The trial stopped for futility"
        return replace(
            analysis,
            success=False,
            _success_ruled_out=True,
            warnings=(f"{why}, so it is not a success.", *analysis.warnings),
        )
    return analysis
