"""Follow-up that has passed and is not on the record. Nothing here depends on an arm."""

from datetime import date

from adaptive.conduct.follow_up import months_since_randomised, planned_months
from adaptive.conduct.patient import EXPOSURE
from adaptive.conduct.state import State
from adaptive.errors import counted
from adaptive.intake.dates import DAYS_A_MONTH


def stale_contacts(state: State, day: date) -> dict[str, float]:
    """Of a time to an event: the months that each patient's record is behind, if over the design's days of grace.

    A request that is held to a site gets only that site's.
    """
    design = state.design
    if not design.outcome._ends_at_event or state.locked:
        return {}
    behind = {
        patient.id: min(months_since_randomised(patient, day), planned_months(design)) - patient.values.get(EXPOSURE, 0)
        for patient in state.awaited
        if state.find(patient.id)
    }
    return {name: months for name, months in behind.items() if months * DAYS_A_MONTH > design.checks.grace_days + 1}


def stale_warnings(state: State, day: date) -> list[str]:
    """One, or none."""
    if not (stale := stale_contacts(state, day)):
        return []
    missing = sum(stale.values())
    share = missing / (missing + sum(patient.values.get(EXPOSURE, 0) for patient in state.consenting))
    return [
        f"The last contact is over {counted(state.design.checks.grace_days, 'day')} out of date for {len(stale):,} of "
        f"the {counted(len(state.awaited), 'patient')} still followed, so up to {share:.0%} of the follow-up to {day} "
        "is not on the record. If events are reported sooner than contacts without one, the hazards are too high, "
        "most of all in the arms with the most recent patients. Load everyone's latest contact, then adapt."
    ]
