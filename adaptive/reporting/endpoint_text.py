"""Secondary, binary and ordinal endpoints in tables."""

from adaptive.analysis.endpoints import EndpointAnalysis, EndpointArm
from adaptive.reporting.arms import arm_labels
from adaptive.reporting.formats import NO_VALUE, TextTable, axis_title, control_name, on_scale, probability, ratio, span

UNRELIABLE = "UNRELIABLE"


def endpoint_title(found: EndpointAnalysis) -> str:
    """Its name, and which way is good."""
    endpoint, levels = found.endpoint, found.levels
    if levels:
        good = f"'{levels[-1 if endpoint.better == 'higher' else 0]}' is {'better' if len(levels) < 3 else 'best'}"
    else:
        good = f"{endpoint.better} is better"
    flag = "" if found.reliable else f"{UNRELIABLE}: "
    return f"{flag}{axis_title(endpoint.name, endpoint.unit)}: {good}"


def labelled_arms(found: EndpointAnalysis) -> list[tuple[str, EndpointArm]]:
    """The doses, and then any comparator."""
    return list(zip(arm_labels(found.design), filter(None, [*found.arms, found.comparator]), strict=True))


def endpoint_table(found: EndpointAnalysis) -> TextTable:
    """One row an arm, with what was seen beside what the model makes of it."""
    design, sd = found.design, found.endpoint.sd

    def number(value: float | None) -> str:
        return on_scale(value, sd) if sd else ratio(value)

    def seen(arm: EndpointArm) -> list[str]:
        if arm.counts is None:
            return [number(arm.raw_mean), span(arm.raw_lower, arm.raw_upper, sd or 1)]
        return list(map(str, arm.counts))

    rows = [
        [
            *(label, str(arm.n), *seen(arm), number(arm.estimate)),
            NO_VALUE if arm.lower is None else f"{number(arm.lower)} to {number(arm.upper)}",
            probability(arm.p_benefit),
        ]
        for label, arm in labelled_arms(found)
    ]
    meaning = "Benefit is against {}; positive is good" if sd else "The odds ratio is of a better outcome than on {}"
    adjusted = f", adjusted for {', '.join(found.adjusted_for)}" * bool(found.adjusted_for)
    checks = f" {found.diagnostics}" if found.diagnostics and found.reliable else ""
    return TextTable(
        title=endpoint_title(found),
        header=[
            *(f"Dose\n{design.dose_unit}".strip(), "n"),
            *([level.replace(" ", "\n") for level in found.levels] or ["Raw\nmean", "Raw\n95% interval"]),
            *("Benefit" if sd else "Odds\nratio", "95% interval", "Pr\nbenefit"),
        ],
        rows=rows,
        note=f"{meaning.format(control_name(design))}{adjusted}.{checks}",
    )
