"""How far patients kept to the protocol, by arm: withdrawals and adherence."""

from collections.abc import Callable, Iterator
from statistics import fmean

from adaptive.conduct.enrolment import WITHDRAWALS
from adaptive.conduct.patient import ADHERENCE, Patient
from adaptive.conduct.state import State
from adaptive.reporting.arms import arm_labels
from adaptive.reporting.documents.model import Block, Paragraph
from adaptive.reporting.formats import NO_VALUE, TextTable, axis_title, share
from adaptive.reporting.reports.frame import Groups, by_arm

_ADHERENT = 80


def _shares(label: str, groups: Groups, has: Callable[[Patient], object]) -> list[str]:
    return [label, *(share(sum(bool(has(each)) for each in group), len(group)) for group in groups.values())]


def withdrawals(state: State) -> Iterator[Block]:
    """Counts by arm, and a line for each with its reason."""
    patients = list(state.patients.values())
    groups, withdrawn = by_arm(state, patients), [each for each in patients if each.withdrawal]
    if not withdrawn:
        yield Paragraph("Nobody has withdrawn.")
        return
    rows = [["Randomised", *(f"{len(group):,}" for group in groups.values())]]
    rows += [_shares(f"From {kind}", groups, lambda each, kind=kind: each.withdrawal == kind) for kind in WITHDRAWALS]  # type: ignore[misc]
    rows.append(_shares("Any withdrawal", groups, lambda each: each.withdrawal))
    yield TextTable(
        "Withdrawals", ["", *groups], rows, "Each patient counts once, under the most that she withdrew from."
    )
    lines = [
        [each.id, arm_labels(state.design)[each.arm], str(each.withdrawal), *each.withdrawn]
        for each in sorted(withdrawn, key=lambda each: each.arm)
    ]
    header = ["Patient", axis_title("Dose", state.design.dose_unit), "From", "Recorded", "Reason"]
    yield TextTable("Each withdrawal", header, lines, labels=5)


def adherence(state: State) -> TextTable:
    """From what the trial holds: dispensing, withdrawals and, if the design names its column, the doses taken."""
    groups = by_arm(state, state.consenting)
    rows = [["Patients", *(f"{len(group):,}" for group in groups.values())]]
    if any(each.dispensed for each in state.consenting):
        rows.append(_shares("Dispensed at least once", groups, lambda each: each.dispensed))
    rows.append(_shares("Stopped treatment early", groups, lambda each: each.withdrawal))
    if not state.design.columns.adherence:
        note = "The design names no column for the doses taken (columns.adherence), so those are not known."
        return TextTable("Adherence", ["", *groups], rows, note)
    known = {header: [each for each in group if ADHERENCE in each.values] for header, group in groups.items()}
    taken = [[each.values[ADHERENCE] for each in group] for group in known.values()]
    rows.append(["With doses counted", *(f"{len(own):,}" for own in taken)])
    rows.append(["Mean of doses taken", *(f"{fmean(own):.0f}%" if own else NO_VALUE for own in taken)])
    rows.append(_shares(f"Took under {_ADHERENT}%", known, lambda each: each.values[ADHERENCE] < _ADHERENT))
    return TextTable("Adherence", ["", *groups], rows)
