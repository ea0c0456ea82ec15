"""The per-protocol analysis, which stands beside that by intention to treat and decides nothing."""

from copy import copy
from dataclasses import asdict, dataclass, replace
from typing import Any

from adaptive.analysis.result import Analysis
from adaptive.conduct.analyses import analysis_in_hand, final_analysis
from adaptive.conduct.deviations import deviations_of
from adaptive.conduct.state import State
from adaptive.errors import InputError

RULE = (
    "The per-protocol analysis leaves out each patient who was randomised in error, was given a wrong kit (whatever "
    "its dose), or has a major deviation. The others are analysed as randomised, with the same model."
)


@dataclass(frozen=True)
class Exclusion:
    """A patient who is left out, the dose that she was randomised to, and why."""

    patient: str
    dose: float | str
    why: tuple[str, ...]


@dataclass(frozen=True)
class PerProtocol:
    """Both analyses are of the data in hand. `excluded` is in order of arm."""

    analysis: Analysis
    intention_to_treat: Analysis
    excluded: tuple[Exclusion, ...]
    rule: str
    rehearsal: bool

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        analyses = {"analysis": self.analysis.to_dict(), "intention_to_treat": self.intention_to_treat.to_dict()}
        return vars(self) | analyses | {"excluded": list(map(asdict, self.excluded))}


def exclusions(state: State) -> tuple[Exclusion, ...]:
    """Whoever withdrew her data is in neither analysis, and so is not among them."""
    why: dict[str, dict[str, None]] = {}
    for each in deviations_of(state):
        if each.grade == "major":
            why.setdefault(each.patient, {})[each.what] = None
    patients = sorted((each for each in state.consenting if each.id in why), key=lambda each: each.arm)
    return tuple(Exclusion(each.id, state.design._arm_labels[each.arm], tuple(why[each.id])) for each in patients)


def per_protocol(state: State) -> PerProtocol:
    """With the design's time trend once the trial is locked, and with none before, as for any interim analysis."""
    if state.scope:
        raise InputError("The per-protocol analysis is of the whole trial, and not for one site's staff.")
    excluded, trend = exclusions(state), state.design.model.time_trend if state.locked else "none"
    whole = final_analysis(state) if state.locked else analysis_in_hand(state, trend, 0)
    names, kept = {each.patient for each in excluded}, copy(state)
    # An analysis leaves out whoever withdrew her data, so in this copy the excluded have.
    kept.patients = {
        key: replace(each, withdrawal="data") if each.id in names else each for key, each in state.patients.items()
    }
    try:
        analysis = analysis_in_hand(kept, trend, 0) if excluded else whole
    except InputError as error:
        raise InputError(f"Those who kept to the protocol can't be analysed. {error}") from None
    return PerProtocol(analysis, whole, excluded, RULE, state.rehearsal)
