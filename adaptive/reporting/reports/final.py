"""The final report of a locked trial."""

from collections.abc import Iterator

from adaptive.analysis.result import Analysis
from adaptive.analysis.sensitivity import Sensitivity, sensitivity
from adaptive.conduct.analyses import final_analysis
from adaptive.conduct.rerunning import rerandomisation_test
from adaptive.conduct.state import State
from adaptive.conduct.verification import Verification
from adaptive.design.design import Design
from adaptive.errors import InputError
from adaptive.reporting import checking_text
from adaptive.reporting.analysis_text import analysis_summary
from adaptive.reporting.arms import all_arms
from adaptive.reporting.documents.model import Block, Bullets, Document, Paragraph, Picture, Section
from adaptive.reporting.figures.sensitivity import plot_sensitivity
from adaptive.reporting.formats import TextTable, control_name, dose_name, ed_name, probability
from adaptive.reporting.reports import population, results
from adaptive.reporting.reports.alerts import alerts
from adaptive.reporting.reports.allocation import allocation_history
from adaptive.reporting.reports.departures import adherence, withdrawals
from adaptive.reporting.reports.design_words import design_in_words
from adaptive.reporting.reports.frame import by_arm, trial_document
from adaptive.reporting.reports.protocol import (
    amendments_sections,
    deviations_sections,
    per_protocol_sections,
    protocol_points,
)
from adaptive.reporting.reports.safety import adverse_events, safety_words
from adaptive.reporting.reports.sites import sites_sections
from adaptive.reporting.rule_findings import at_the_end
from adaptive.reporting.rule_text import has_final_rules
from adaptive.reporting.trial_text import stop_sentences
from adaptive.simulation.rerandomisation import Rerandomisation

_EVIDENCE = (
    " The evidence is the value of the first final success condition, taken from 1 if that should be low. It is 0 or 1 "
    "where another rule or condition decides."
)
_ENDINGS = {
    "committee": "The committee ended enrolment.",
    "success": "Enrolment ended early, by the design's rule for success.",
    "futility": "Enrolment ended early, by the design's rule for futility.",
}


def final_report(state: State, verification: Verification, mcmc: bool, seed: int, reruns: int) -> Document:
    """The result and how firm it is, then the trial in the order of a paper."""
    try:
        analysis: Analysis | None = at_the_end(final_analysis(state))
    except InputError as error:
        analysis, absent = None, Paragraph(str(error))
    test = rerandomisation_test(state, reruns, seed) if analysis else None
    others = sensitivity(analysis, seed=seed) if analysis and mcmc else None
    checks = results.Checks.of(verification, analysis, mcmc, seed)
    secondary = results.secondary_blocks(state, state.design.model.time_trend, mcmc, seed)
    points = [
        *([analysis_summary(analysis), _test_words(test)] if analysis and test else []),
        *([checking_text.sensitivity_summary(others)] if others else []),
        f"{population.recruitment_words(state)} {_ENDINGS.get(state.stopped or '', '')}".strip(),
        *([" ".join(stop_sentences(state, analysis))] if analysis and state.stopped_by else []),
        safety_words(state),
        *([" ".join(departures)] if (departures := protocol_points(state)) else []),
        checks.in_brief,
    ]
    first: list[Block] = [*checks.alerts(), Paragraph(_verdict(analysis), "lead")]
    first += [*alerts(state, analysis), Bullets(points)]
    first += [block for block in secondary if isinstance(block, Paragraph) and block.style == "alert"]
    analysed = [arm.n for arm in all_arms(analysis)] if analysis else [0] * len(state.closed)
    baseline = population.baseline_table(state, by_arm(state, state.consenting))
    sections = [
        Section("Summary", first),
        Section("Design", [Bullets(list(design_in_words(state.design)))]),
        *amendments_sections(state),
        Section("Participants", [population.consort(state, analysed), baseline, *withdrawals(state), adherence(state)]),
        *sites_sections(state),
        *deviations_sections(state, unblinded=True),
        Section("Primary result", list(results.dose_response(analysis)) if analysis else [absent]),
        *per_protocol_sections(state),
        Section("Re-randomisation test", list(_test_blocks(state.design, test, seed)) if test else [absent]),
        Section("Sensitivity analyses", list(_sensitivity_blocks(others)) if analysis else [absent]),
        Section("Secondary endpoints", secondary),
        Section("Safety", list(adverse_events(state, by_arm(state, state.safety_population)))),
        Section("Allocation history", list(allocation_history(state, None))),
        Section("Checks", list(checks.blocks())),
    ]
    return trial_document(state, "Final report", "Unblinded", sections)


def _verdict(analysis: Analysis | None) -> str:
    if analysis is None:
        return "The trial has no primary result."
    design = analysis.design
    if not analysis.success and has_final_rules(design):
        return "The trial did not meet its criterion for success."
    if not analysis.success:
        return f"The trial did not meet its criterion for showing that a dose is better than {control_name(design)}."
    return (
        f"The trial met its criterion for success. The optimal dose is {dose_name(design, analysis.optimal_dose)}, and "
        f"the {ed_name(design)} is estimated at {dose_name(design, analysis.ed95)}."
        + (f" The MED is estimated at {dose_name(design, analysis.med)}." if analysis.med else "")
    )


def _p_value(test: Rerandomisation) -> str:
    return probability(test.p_value, 4) if test.p_value < 1 else "1"


def _test_words(test: Rerandomisation) -> str:
    p_value, given = _p_value(test), " It takes some decisions as given." * bool(test.notes)
    return (
        "A re-randomisation test that no dose has any effect, which stays valid if outcomes drift over time, gives a "
        f"one-sided p-value of {p_value}.{given}"
    )


def _test_blocks(design: Design, test: Rerandomisation, seed: int) -> Iterator[Block]:
    yield Paragraph(
        "If no dose has any effect, each patient would have had the same outcome on any arm. So the allocation was run "
        "again with fresh random numbers, keeping the patients, their outcomes, which outcomes each adaptation saw and "
        "the place in the sequence where it took effect. Any drift is in every rerun, as it was in the trial."
    )
    yield TextTable(
        "Re-randomisation test that no dose has any effect",
        ["Evidence" if has_final_rules(design) else "Largest Pr(benefit)", "Reruns", "Reruns at least as large", "p"],
        [[probability(test.statistic, 4), f"{test.reruns:,}", f"{test.as_large:,}", _p_value(test)]],
        f"p = (1 + reruns at least as large) / (1 + reruns), and is one-sided. Seed {seed}."
        + _EVIDENCE * has_final_rules(design),
        labels=0,
    )
    if test.notes:
        yield Bullets(test.notes)


def _sensitivity_blocks(found: Sensitivity | None) -> Iterator[Block]:
    if found is None:
        yield Paragraph(f"This section {results.WITHOUT_MCMC}.")
        return
    summary = checking_text.sensitivity_summary(found)
    yield Paragraph(summary)
    yield checking_text.sensitivity_table(found)
    yield checking_text.families_table(found)
    caption = "The band at the top is the primary interval. " + (
        "Events outside their band suggest that the model does not fit that arm."
        if found.analysis.design.outcome._events
        else "Residuals outside their band suggest errors that are not normal."
    )
    yield Picture.of(plot_sensitivity(found), caption, f"Each model's estimate, as in the table above. {summary}")
    yield from checking_text.predictive_tables(found)
    if found.notes:
        yield Bullets(found.notes)
