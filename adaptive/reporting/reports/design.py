"""The design's simulation report, in the order that a regulator's reviewer expects."""

import json
from collections.abc import Iterator

import xarray as xr

from adaptive.errors import counted
from adaptive.outcomes.rates import rate_number
from adaptive.reporting import simulation_text, study_text
from adaptive.reporting.documents.model import Block, Bullets, Document, Paragraph, Picture, Section
from adaptive.reporting.figures.boundaries import SAMPLES, has_boundaries, plot_boundaries, sample_trials
from adaptive.reporting.figures.simulation import plot_replay, plot_simulation, plot_truths
from adaptive.reporting.figures.study import plot_study
from adaptive.reporting.formats import SOFTWARE, TextTable, axis_title, control_name, ed_name, percent
from adaptive.reporting.reports import design_findings as findings
from adaptive.reporting.reports.design_words import design_in_words, scenario_row
from adaptive.reporting.reports.reproduction import reproduction
from adaptive.reporting.reports.site_words import recruitment_tables
from adaptive.reporting.scales import effect_scale, rate_title, true_rates
from adaptive.reporting.visit_text import course_tables
from adaptive.simulation.case import SIMULATOR_VERSION, Case
from adaptive.simulation.replay import replay_case
from adaptive.studies.saved import Run, runs_of

_OTHER_SIMULATOR = "This needs fresh trials, but the run was made by another version of the simulator."


def design_report(results: xr.Dataset) -> Document:
    """For a study, the tables are those of the run nearest to its design file."""
    runs, featured = runs_of(results)
    own, cases, design = featured.results(results), featured.cases, featured.cases[0].design
    can_rerun = results.attrs["simulator"] == SIMULATOR_VERSION
    comparator = findings.comparator(own, cases) if can_rerun else None
    drift = findings.drift_table(results, runs)
    control = control_name(design)
    questions = [
        f"Is any dose better than {control}? {findings.power_words(own)}",
        f"How often would it claim so wrongly? {findings.error_words(own, cases)}",
        (
            f"Which is the smallest dose with {design.model.ed_percent:g}% of the largest benefit (the "
            f"{ed_name(design)})? {findings.choice_words(own)}"
        ),
        f"What does adapting buy? {findings.comparator_words(own, comparator)}",
        f"What if outcomes drift over time? {findings.drift_words(results, runs)}",
    ]
    active = f", {design.comparator.name}" if design.comparator else ""
    lead = (
        f"{counted(design.patients or 0, 'patient')}, {counted(len(design.doses) - 1, 'dose')}{active} and {control}. "
        f"{findings.power_words(own)} {findings.error_words(own, cases)}"
    )
    sections = [
        Section(
            "The questions, and the answers", [Paragraph(lead, "lead"), Bullets(questions), *_which_run(runs, featured)]
        ),
        Section("The design", [Bullets(list(design_in_words(design)))]),
        Section(
            f"A non-adaptive {findings.fixed_name(design)}",
            list(findings.comparator_blocks(own, comparator)) if can_rerun else [Paragraph(_OTHER_SIMULATOR)],
        ),
        Section("The scenarios", [*_scenarios(own, cases), *recruitment_tables(cases)]),
        Section("Operating characteristics", list(_characteristics(own))),
        *([Section("Boundaries", list(_boundaries(cases)))] if can_rerun and has_boundaries(design) else []),
        Section("Factor effects", list(_factor_effects(results))),
        Section("Example trials", list(_examples(cases)) if can_rerun else [Paragraph(_OTHER_SIMULATOR)]),
        Section(
            "Sensitivity to drift",
            [
                Paragraph(f"{findings.drift_words(results, runs)} {findings.DRIFT_EXPLAINED}"),
                *([drift] if drift else []),
            ],
        ),
        Section("Limitations", [Bullets([*findings.limitations(own, cases), *json.loads(results.attrs["notes"])])]),
        Section("Reproducing this report", list(reproduction(results))),
    ]
    simulated = (
        f"{counted(results['success'].size, 'cell')} of {counted(int(results['trials'].max()), 'simulated trial')}"
    )
    facts = [("Data cut-off", f"None: no patient's data are used. {simulated}, seed {results.attrs['seed']}"), SOFTWARE]
    return Document(design.name, "Simulation report on the design", "", facts, sections)


def _which_run(runs: list[Run], featured: Run) -> Iterator[Block]:
    if len(runs) > 1:
        yield Paragraph(
            f"The study has {len(runs):,} runs. Factor effects and drift cover them all. "
            "The rest of this report is about "
            f"the run nearest to the design file: {featured.label}."
        )


def _scenarios(own: xr.Dataset, cases: list[Case]) -> Iterator[Block]:
    design, scale = cases[0].design, effect_scale(cases[0].design)
    alt = "; ".join(
        f"{case.scenario.name}: {', '.join(f'{value:.3g}' for value in scale.shown(case.true_benefit))}"
        for case in cases
    )
    yield Picture.of(
        plot_truths(own),
        f"The true {scale.against} {control_name(design)} in each scenario.",
        f"True {scale.name} by dose. {alt}.",
    )
    if design.comparator:
        yield TextTable(
            f"The true {scale.against} {control_name(design)} of {design.comparator.name}",
            ["Scenario", scale.title],
            [[case.scenario.name, scale.number(float(case.nature.benefit[len(design.doses)]))] for case in cases],
        )
    if design.control and not design.outcome._events:
        yield TextTable(
            f"The true mean on {control_name(design)}, where the earlier controls have {design.control.mean:g}",
            ["Scenario", axis_title("Mean", design.outcome.unit)],
            [[case.scenario.name, f"{case.scenario.control:g}"] for case in cases],
        )
    yield from course_tables(design, [case.scenario for case in cases])
    if design.outcome._events:
        yield from _event_scenarios(cases)
        return
    yield TextTable(
        axis_title("What else each scenario assumes", design.outcome.unit),
        ["Scenario", "SD", "Patients\na month", "Baseline:\nmedian, log SD", "Dropout", "Drift\na month"],
        [[case.scenario.name, f"{case.scenario.sd:g}", *scenario_row(case)] for case in cases],
        "With a baseline, the SD is that of one reading. Patients arrive at random, at this mean rate.",
    )


def _event_scenarios(cases: list[Case]) -> Iterator[TextTable]:
    design, scenarios = cases[0].design, [case.scenario for case in cases]
    outcome, kind = design.outcome, design.outcome._event_kind
    departures = simulation_text.departures(design, scenarios)
    yield TextTable(
        f"True {rate_title(outcome).lower()} at each {axis_title('dose', design.dose_unit)}",
        ["Scenario", *(f"{dose:g}" for dose in design.doses)],
        [[each.name, *(rate_number(outcome, rate) for rate in true_rates(design, each))] for each in scenarios],
        departures and departures + kind.scenario_note,
    )
    moved = effect_scale(design).name.removesuffix(" ratio")
    slope = f" A unit more of baseline multiplies the {moved} by the last figure in its column."
    yield TextTable(
        "What else each scenario assumes",
        ["Scenario", "Patients\na month", "Baseline:\nmedian, log SD", "Dropout", "Drift\na month"],
        [[case.scenario.name, *scenario_row(case)] for case in cases],
        f"Patients arrive at random, at this mean rate. Drift multiplies the {moved} of each month's new patients."
        + slope * any(each.baseline for each in scenarios),
    )


def _characteristics(own: xr.Dataset) -> Iterator[Block]:
    yield simulation_text.success_table(own, errors=True)
    yield from simulation_text.stopping_tables(own)
    alt = "; ".join(
        f"{name}: success {percent(float(own['success'].sel(scenario=name)))}" for name in own["scenario"].to_numpy()
    )
    scale = effect_scale(simulation_text.design_of(own))
    caption = f"The true and the mean estimated {scale.name}, and the mean patients on each dose."
    yield Picture.of(plot_simulation(own), caption, f"Curves and patients by dose, as in the tables below. {alt}.")
    yield from simulation_text.dose_tables(own, errors=True)


def _boundaries(cases: list[Case]) -> Iterator[Block]:
    caption = (
        f"Each condition's thresholds, and its values in the first {SAMPLES} trials of each scenario shown. A path "
        "ends where its trial stopped, or goes from there to the final analysis if that must confirm a success. The "
        "scale is logit, and the most extreme values are drawn at its edge."
    )
    alt = "One panel for each condition of the rules, which the section on the design states."
    yield Picture.of(plot_boundaries(sample_trials(cases)), caption, alt)


def _factor_effects(results: xr.Dataset) -> Iterator[Block]:
    if results.attrs["kind"] != "study":
        yield Paragraph("This run varied no factor of the design, so their effects were not examined.")
        return
    yield Paragraph(f"{study_text.study_summary(results)} The run's results.csv has every cell.")
    if "effect" in results:
        yield Picture.of(
            plot_study(results),
            "What changing each factor does.",
            "Main effects with intervals, as in the table of them below.",
        )
    yield from study_text.study_tables(results)


def _examples(cases: list[Case]) -> Iterator[Block]:
    yield Paragraph("These are the first trials of their scenarios. They were not picked for how they turned out.")
    for is_null in (False, True):
        if case := next((case for case in cases if case.is_null == is_null), None):
            course = replay_case(case, 1)
            table = simulation_text.replay_table(course)
            yield table
            caption = "The probabilities from patient to patient, and the estimated curve as outcomes came in."
            yield Picture.of(plot_replay(course), caption, f"{table.title}, as in the table above. {table.note}")
