"""The report of a cluster trial's analysis plan."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from adaptive.companions.cluster.plan.running import ClusterResults
from adaptive.reporting.cluster import effects, figures, population
from adaptive.reporting.cluster.text import subgroup_table
from adaptive.reporting.documents.model import Block, Bullets, Document, Paragraph, Picture, Section
from adaptive.reporting.documents.saving import report_paths, save_report
from adaptive.reporting.formats import SIMULATED, SOFTWARE

_METHODS = (
    "Participants are analysed in the arm of the cluster that they were in at endline, if they have the outcome. Each "
    "model has a random intercept for the cluster, and is fitted by maximum likelihood with adaptive quadrature. "
    "P-values are from likelihood ratios and intervals are Wald's, so the two can disagree at the margin.",
    "A count is negative binomial if its test for overdispersion is below 0.05, and Poisson otherwise, unless the plan "
    "fixes its model. A mixed model that fails gives way to GEE, and a note says so.",
    "Diary days also have a random intercept for the participant. With weights, their intervals and tests are "
    "cluster-robust, since a weighted likelihood ratio is not chi-squared.",
    "The mixed model's odds ratio is within a cluster. GEE's is over all participants, and so is nearer 1. The "
    "cluster-level analysis gives each cluster the same weight.",
    "Weights for missing outcomes come from a logistic model within each arm, and are used in GEE. The complier effect "
    "assumes that the arm matters only to those who received the intervention, which spillover would break.",
    "Only the primary outcomes are adjusted for multiple testing.",
)


def write_cluster_report(
    results: ClusterResults, out: str | Path | Sequence[str | Path], *, tables: str | Path | None = None
) -> tuple[Path, ...]:
    """Write each .html or .pdf file in `out`, and the tables as CSV in the folder `tables`."""
    paths, plan, notes = report_paths(out), results._plan, all_notes(results)
    sections: dict[str, Sequence[Block]] = {
        "Summary": list(_summary(results)),
        "Flow of participants": list(_flows(results)),
        "Baseline": list(population.baseline_tables(results)),
        "Effects": list(effects.main_tables(results)),
        "Further analyses and effect modification": list(_further(results)),
        "Clustering and checks": [effects.checks_table(results)],
        "Adverse events": list(population.safety_blocks(results)),
        "Methods": [Bullets(_METHODS)],
        "Notes": [Bullets(notes)] if notes else [],
    }
    marking = " · ".join(filter(None, ["MASKED" if results.masked else "UNMASKED", SIMULATED * plan.simulated]))
    facts = [SOFTWARE, ("Seed", str(plan.seed))]
    filled = [Section(title, blocks) for title, blocks in sections.items() if blocks]
    document = Document(plan.name, "Results by the analysis plan", marking, facts, filled)
    return save_report(document, paths, tables, "masked" if results.masked else "unmasked", private=not results.masked)


def failures(results: ClusterResults) -> list[str]:
    """Analyses that were not done, or not as planned."""
    found = [
        f"{each.name}, {name}: no estimate. {why}" for each in results.outcomes for name, why in each.problems.items()
    ]
    cautions = []
    for each in results.outcomes:
        if each.main:
            found += [f"{each.name}: {each.main.fallback}"] * bool(each.main.fallback)
            cautions += [each.main.caution] if each.main.caution else []
        found += [f"{each.name}, {own['modifier']}: {own['fallback']}" for own in each.modification if own["fallback"]]
    return found + [f"Mixed models: {caution}" for caution in cautions[:1]]


def all_notes(results: ClusterResults) -> list[str]:
    """Each once; a further analysis doesn't repeat the main one's."""
    notes = list(results.notes)
    for each in results.outcomes:
        main = each.main.notes if each.main else ()
        further = [(name, effect.notes) for name, effect in each.sensitivity.items()]
        further += [(found["modifier"], found["notes"]) for found in each.modification]
        notes += [f"{each.name}: {note}" for note in (*main, *each.notes)]
        notes += [f"{each.name}, {name}: {note}" for name, own in further for note in own if note not in main]
    return list(dict.fromkeys(notes))


def _summary(results: ClusterResults) -> Iterator[Block]:
    if results.key:
        key = " and ".join(f"{letter} is {arm}" for letter, arm in results.key.items())
        yield Paragraph(f"The arms are unmasked. In a masked report, {key}.", "lead")
    else:
        yield Paragraph(
            "The arms are masked: either may be the intervention, so an effect's direction is not yet known. Complier "
            "effects and minor adverse events by arm are withheld, since they would tell.",
            "lead",
        )
    yield from effects.primary_table(results)
    if failed := failures(results):
        yield Paragraph("Some analyses could not be done as planned, or need care.", "alert")
        yield Bullets(failed)


def _flows(results: ClusterResults) -> Iterator[Block]:
    for cohort in results.cohorts:
        own = [each for each in results.outcomes if each.cohort == cohort["name"]]
        shown = [each for each in own if each.primary] or own[:3]
        yield Picture.of(
            figures.plot_flow(results.arms, cohort["flow"], results._plan.clusters.excluded, shown),
            f"CONSORT chart: {cohort['name']}.",
            "; ".join(
                f"{arm}: {flow['clusters']} clusters, {flow['baseline']} at baseline and {flow['endline']} at endline"
                for arm, flow in zip(results.arms, cohort["flow"], strict=True)
            ),
        )


def _further(results: ClusterResults) -> Iterator[Block]:
    for each in results.outcomes:
        if each.cohort and each.main and (each.sensitivity or each.modification):
            yield Paragraph(each.name, "subheading")
            if each.sensitivity:
                yield effects.sensitivity_table(each)
            if each.modification:
                yield subgroup_table(f"{each.name}: effect modification", each.modification, each.main)
            yield Picture.of(
                figures.plot_forest(each),
                f"{each.name}, with 95% intervals. The dotted line is the main estimate.",
                "A forest plot of the estimates in the tables above.",
            )
