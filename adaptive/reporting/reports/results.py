"""The analyses that the closed and the final report share."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from adaptive.analysis.endpoint_choice import analyse_endpoint
from adaptive.analysis.result import Analysis
from adaptive.analysis.validation import Validation, validate
from adaptive.conduct.exports import patient_frame
from adaptive.conduct.patient import SECONDARY
from adaptive.conduct.state import State
from adaptive.conduct.verification import Verification
from adaptive.errors import InputError, counted
from adaptive.reporting.analysis_text import analysis_summary, estimate_tables
from adaptive.reporting.checking_text import validation_summary, validation_table
from adaptive.reporting.documents.model import Block, Bullets, Paragraph, Picture
from adaptive.reporting.endpoint_text import endpoint_table
from adaptive.reporting.figures.analysis import plot_response
from adaptive.reporting.figures.endpoints import plot_endpoints
from adaptive.reporting.figures.survival import plot_survival
from adaptive.reporting.figures.visits import plot_course
from adaptive.reporting.formats import control_name, ed_name, with_unit
from adaptive.reporting.rule_findings import rule_tables
from adaptive.reporting.scales import effect_scale
from adaptive.reporting.survival import NOT_REACHED, has_survival_curves
from adaptive.reporting.visit_text import visit_tables

WITHOUT_MCMC = "was not run, since this report was made with --no-mcmc"


def dose_response(analysis: Analysis) -> Iterator[Block]:
    """The curve over the raw data, and each dose against the control."""
    design, outcome, kind = analysis.design, analysis.design.outcome, analysis.design.outcome._events
    shown = f"each arm's raw {kind.rate_name(outcome)}" if kind else f"{outcome.name} for each patient"
    curve = with_unit("curve", kind.rate_period(outcome) if kind else "")
    caption = (
        f"Above: {shown}, with the model's {curve}; {outcome.better} is better. "
        f"Below: each dose's {effect_scale(design).against} {control_name(design)}"
        f"{', and then the weight of each family of curves' * bool(analysis.model_probabilities)}."
    )
    yield Picture.of(plot_response(analysis), caption, f"The dose–response curve. {analysis_summary(analysis)}")
    meaning = (
        f" Pr {ed_name(design)} is the probability of being the smallest dose with {design.model.ed_percent:g}% of the "
        "largest benefit, and Pr best that of having the largest."
    )
    tables = estimate_tables(analysis, allocation=False)
    lead = "Each arm" if kind else f"Each dose against {control_name(design)}"
    tables[0] = replace(tables[0], title=f"{lead}: {tables[0].title.removeprefix(f'{design.name}: ')}")
    yield from [*tables[:-1], replace(tables[-1], note=tables[-1].note + meaning)]
    yield from rule_tables(analysis)
    if analysis.visits:
        caption = f"{outcome.name} over the visits, with no dose–response model."
        yield Picture.of(plot_course(analysis), caption, "Each arm's course, as in the table below.")
        yield from visit_tables(analysis)
    if has_survival_curves(analysis):
        caption = f"{outcome.name}, by arm, with no model. Medians are in months; {NOT_REACHED} is not reached."
        yield Picture.of(plot_survival(analysis), caption, "Kaplan–Meier curves, whose medians are in a table above.")
    if analysis.warnings:
        yield Bullets(analysis.warnings)


def secondary_blocks(state: State, trend: str, mcmc: bool, seed: int) -> list[Block]:
    """A forest plot of them all, and a table for each. An unreliable fit comes first, as an alert."""
    design, results, notes = state.design.changed({"model.time_trend": trend, "data": {}}), [], []
    for endpoint in design.secondary:
        if not any(SECONDARY + endpoint.name in patient.values for patient in state.consenting):
            notes.append(f"{endpoint.name}: no values have been loaded.")
        elif endpoint.kind != "continuous" and not mcmc:
            notes.append(f"{endpoint.name} {WITHOUT_MCMC}.")
        else:
            try:
                frame = patient_frame(state, unblinded=True)
                results.append(analyse_endpoint(frame, design, outcome=endpoint.name, seed=seed))
            except InputError as error:
                notes.append(f"{endpoint.name} could not be analysed: {error}")
    blocks: list[Block] = [
        Paragraph(f"{each.endpoint.name} is {each.diagnostics}", "alert") for each in results if not each.reliable
    ]
    blocks += [Paragraph(f"{each.endpoint.name}: {words}", "alert") for each in results for words in each._cautions]
    if results:
        caption = "Right of the line favours the dose. The intervals make no allowance for the number of endpoints."
        blocks.append(Picture.of(plot_endpoints(results), caption, "Forest plots of the figures in the tables below."))
    for found in results:
        table, warnings = endpoint_table(found), [note for note in found.warnings if not note.startswith("Left out")]
        warnings = [note for note in warnings if note not in found._cautions]
        blocks.append(replace(table, note=" ".join([table.note, *warnings])))
    return [*blocks, *([Bullets(notes)] if notes else [])] or [Paragraph("The design lists no secondary endpoints.")]


@dataclass(frozen=True)
class Checks:
    """The results of `verify` and `validate`; `skipped` says why the second is absent, if it is."""

    verification: Verification
    validation: Validation | None
    skipped: str

    @classmethod
    def of(cls, verification: Verification, analysis: Analysis | None, mcmc: bool, seed: int) -> "Checks":
        """Validate the analysis, if there is one and MCMC is wanted."""
        skipped = WITHOUT_MCMC if analysis else "was not run, since there is no analysis yet"
        return cls(verification, validate(analysis, seed=seed) if analysis and mcmc else None, skipped)

    def alerts(self) -> Iterator[Paragraph]:
        """For the first page."""
        if not self.verification.ok:
            yield Paragraph(f"The audit trail FAILED verification. {self.verification.mismatch}", "alert")
        if self.validation and not self.validation.passed:
            yield Paragraph(f"The independent check of the analysis {validation_summary(self.validation)}", "alert")

    @property
    def in_brief(self) -> str:
        """For the first page."""
        second = self.skipped if self.validation is None else "agrees" if self.validation.passed else "FAILED"
        return (
            f"The audit trail {'verifies' if self.verification.ok else 'FAILED'}. "
            f"An independent fit of the model {second}."
        )

    def blocks(self) -> Iterator[Block]:
        """In full."""
        found = self.verification
        yield Paragraph("Verification of the audit trail", "subheading")
        yield Paragraph(
            f"PASSED: the chain holds to entry {found.entries:,}, and {counted(found.allocations, 'allocation')} and "
            f"{counted(found.adaptations, 'adaptation')} were recomputed. "
            "A head that was filed earlier is needed to rule "
            "out a rewrite: adaptive trial verify --head."
            if found.ok
            else f"FAILED: {found.mismatch}"
        )
        yield Paragraph("Validation of the analysis", "subheading")
        if self.validation:
            yield Paragraph(" ".join([validation_summary(self.validation), *self.validation.notes]))
            yield validation_table(self.validation)
        else:
            yield Paragraph(f"The independent fit {self.skipped}.")
