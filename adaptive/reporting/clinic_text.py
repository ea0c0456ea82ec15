"""Queries, deviations, a pharmacy's list and its stock, as tables."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from adaptive.conduct.deviations import WRONG_KIT, Deviation
from adaptive.conduct.forecast import COVER
from adaptive.conduct.pharmacy import Prescription
from adaptive.conduct.query_history import TrialQuery
from adaptive.conduct.supply import Stock
from adaptive.design.design import Design
from adaptive.errors import counted
from adaptive.reporting.arms import all_arms, row_label
from adaptive.reporting.formats import NO_VALUE, TextTable, arm_name, control_name, dose_heading, probability
from adaptive.reporting.scales import effect_scale

if TYPE_CHECKING:
    from adaptive.conduct.per_protocol import Exclusion, PerProtocol


def treatment_name(design: Design, dose: float | str) -> str:
    """'Placebo', '0.4 mg', or the comparator's."""
    return dose if isinstance(dose, str) else arm_name(design, dose)


def last_note(query: TrialQuery) -> str:
    """'Answered by ann, 2026-03-02: As in her diary'."""
    note = query.notes[-1] if query.notes else None
    return f"{note.step.capitalize()} by {note.user}, {note.day}: {note.text}" if note else ""


def queries_table(queries: Sequence[TrialQuery]) -> TextTable:
    """Blinded."""
    rows = [[each.id, each.patient, each.column, each.shown, each.status, each.query] for each in queries]
    return TextTable("Data queries", ["ID", "Patient", "Item", "Value", "Status", "Query"], rows, labels=6)


def kit_in_words(design: Design, deviation: Deviation) -> str:
    """Unblinded."""
    if deviation.dose is None:
        return "Its dose is not known."
    code = f" (code {deviation.code})" if deviation.code else ""
    return f"It held {treatment_name(design, deviation.dose)}{code}{', as hers does' * bool(deviation.same_dose)}."


def deviation_details(design: Design, deviation: Deviation) -> str:
    """Nothing for a wrong kit in its blinded form, which has no description."""
    kit = [kit_in_words(design, deviation)] if deviation.kind == WRONG_KIT and deviation.description else []
    words = [*kit, deviation.description or ""]
    if deviation.retracted:
        day, user, reason = deviation.retracted
        words.insert(0, f"RETRACTED by {user}, {day}{f': {reason}' if reason else ''}".rstrip(".") + ".")
    return " ".join(words).strip()


def deviations_table(design: Design, deviations: Sequence[Deviation]) -> TextTable:
    """As blinded as they are."""
    rows = [
        [each.id, each.patient, each.date, each.what.capitalize(), deviation_details(design, each)]
        for each in deviations
    ]
    return TextTable("Deviations", ["ID", "Patient", "Date", "What", "Details"], rows, labels=5)


def exclusions_table(design: Design, excluded: Sequence["Exclusion"]) -> TextTable:
    """By arm."""
    rows = [[treatment_name(design, each.dose), each.patient, "; ".join(each.why)] for each in excluded]
    return TextTable("Left out of the per-protocol analysis", ["Randomised to", "Patient", "Why"], rows, labels=3)


def per_protocol_table(found: "PerProtocol") -> TextTable:
    """Each arm both ways."""
    design, scale = found.analysis.design, effect_scale(found.analysis.design)
    rows = [
        [
            row_label(design, pair[0]),
            *(
                cell
                for arm in pair
                for cell in (
                    str(arm.n),
                    scale.number(arm.benefit),
                    scale.interval(arm.lower, arm.upper),
                    probability(arm.p_benefit),
                )
            ),
        ]
        for pair in zip(all_arms(found.intention_to_treat), all_arms(found.analysis), strict=True)
    ]
    columns = ("n", scale.name.capitalize(), "95% interval", "Pr benefit")
    return TextTable(
        "By intention to treat (ITT), and per protocol (PP)",
        [dose_heading(design), *(f"{which}\n{column}" for which in ("ITT", "PP") for column in columns)],
        rows,
        f"Each is against {control_name(design)}; {scale.good_side}. Only the analysis by intention to treat decides "
        "anything: leaving patients out after randomisation can bias the other.",
    )


def prescriptions_table(design: Design, prescriptions: Sequence[Prescription]) -> TextTable:
    """Unblinded."""
    rows = [
        [
            *(str(each.sequence), each.patient, each.medication_code, treatment_name(design, each.dose)),
            ", ".join(day for day, _ in each.dispensed) or NO_VALUE,
            "Withdrawn: dispense nothing" if each.withdrawn else "Dose closed: ask first" * each.dose_closed,
        ]
        for each in prescriptions
    ]
    return TextTable("Prescriptions", ["No.", "Patient", "Code", "Dose", "Dispensed", "Note"], rows, labels=6)


def stock_table(design: Design, stock: Stock) -> TextTable:
    """Unblinded, but for the forecast."""
    rows = [
        [
            treatment_name(design, each.dose),
            *(f"{kits:,}" for kits in (each.in_stock, each.owed, each.forecast, each.short)),
            *(f"{kits:,}" for kits in (each.delivered, each.corrected, each.dispensed)),
        ]
        for each in stock.doses
    ]
    return TextTable(
        f"Kits at {stock.site}" if stock.site else "Kits",
        ["Dose", "In stock", "Owed", "Forecast", "Short", "Delivered", "Corrected", "Dispensed"],
        rows,
        f"Owed is for the patients so far, at {counted(stock.kits_each, 'kit')} each. The forecast is for the "
        f"{stock.expected:.1f} new patients expected in {stock.months:g} month{'s' * (stock.months != 1)}: enough "
        f"{COVER:.0%} of the time, if that dose has the largest share that the design allows. It says nothing of the "
        "probabilities in force."
        + " A stock below zero means that a delivery is not on the record."
        * any(each.in_stock < 0 for each in stock.doses),
    )
