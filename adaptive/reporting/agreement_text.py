"""The agreement of a score with a measurement, in a table and in plain words."""

import math
from dataclasses import astuple

from adaptive.analysis.agreement import Agreement
from adaptive.analysis.agreement_statistics import Concordance, Estimate
from adaptive.errors import counted
from adaptive.reporting.formats import NO_VALUE, TextTable, on_scale, ratio, with_unit


def _amounts(estimate: Estimate, found: Concordance, as_ratio: bool) -> list[str]:
    spread = found.upper_limit.value - found.lower_limit.value
    return [ratio(math.exp(min(each, 700))) if as_ratio else on_scale(each, spread) for each in astuple(estimate)]


def agreement_table(found: Agreement) -> TextTable:
    """Each statistic for single cycles and, where there are any, for changes on treatment."""

    def plain(estimate: Estimate | None) -> str:
        return "{:z.2f} ({:z.2f} to {:z.2f})".format(*astuple(estimate)) if estimate else NO_VALUE

    def column(own: Concordance, as_ratio: bool) -> list[str]:
        amounts = (
            "{} ({} to {})".format(*_amounts(each, own, as_ratio))
            for each in (own.bias, own.lower_limit, own.upper_limit)
        )
        return [
            f"{own.patients:,}",
            f"{own.pairs:,}",
            plain(own.pearson),
            plain(own.spearman),
            *amounts,
            plain(own.slope),
        ]

    labels = ["Patients", "Pairs", "Pearson correlation", "Spearman correlation", "Bias"]
    labels += ["Lower limit of agreement", "Upper limit of agreement", "Slope of difference on mean"]
    labels += ["Reliability of the measurement", "Reliability of the score"]
    columns = {
        "Single cycles": [
            *column(found.readings, found.log),
            plain(found.measured_reliability),
            plain(found.score_reliability),
        ]
    }
    if found.changes:
        columns["Change on treatment"] = [*column(found.changes, False), NO_VALUE, NO_VALUE]
    logs = " For single cycles they are ratios, and the rest is of logarithms." * found.log
    return TextTable(
        title=f"'{found.score}' against '{found.measured}', with 95% confidence intervals",
        header=["", *columns],
        rows=list(zip(labels, *columns.values(), strict=True)),
        note=(
            f"Bias and limits are score minus measured, so need both in one unit.{logs} Reliability is the intraclass "
            "correlation between a patient's cycles. Intervals allow for repeated cycles."
        ),
    )


def agreement_summary(found: Agreement) -> str:
    """Whether the limits are narrow enough is the reader's judgement."""
    own = found.readings
    low, high = (_amounts(limit, own, found.log)[0] for limit in (own.lower_limit, own.upper_limit))
    span = (
        f"{low} to {high} times the measurement"
        if found.log
        else f"the measurement plus {low} to {with_unit(high, found.unit)}"
    )
    words = [f"Among {counted(own.patients, 'patient')}, in 95% of cycles the score is {span}."]
    if not own.slope.lower <= 0 <= own.slope.upper:
        remedy = "" if found.log else "; try --log"
        words.append(f"The difference changes with the level, so these limits suit middling values best{remedy}.")
    if changes := found.changes:
        low, high = (_amounts(limit, changes, False)[0] for limit in (changes.lower_limit, changes.upper_limit))
        words.append(
            f"A patient's change in score is her measured change plus {low} to {with_unit(high, found.unit)}, and the "
            f"two changes share {changes.pearson.value**2:.0%} of their variance."
        )
    return " ".join([*words, "It is a fair substitute only if errors of that size would not alter a decision."])
