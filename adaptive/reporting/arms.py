"""Every arm as it is named, a comparator included. That is the last, and has no dose."""

import math

from adaptive.analysis.result import Analysis, Arm
from adaptive.design.design import Design
from adaptive.reporting.formats import arm_name, dose_label, dose_name

_SHORT = "Comparator"


def all_arms(analysis: Analysis) -> tuple[Arm, ...]:
    """The doses' results, and then any comparator's."""
    return (*analysis.arms, analysis.comparator) if analysis.comparator else analysis.arms


def comparator_label(design: Design) -> str:
    """Its name, if that fits a narrow column."""
    return design.comparator.name if design.comparator and len(design.comparator.name) <= len(_SHORT) else _SHORT


def arm_labels(design: Design) -> list[str]:
    """For narrow columns and for axes, under a heading that has the unit."""
    return [*(f"{dose:g}" for dose in design.doses), *[comparator_label(design)] * bool(design.comparator)]


def arm_names(design: Design) -> list[str]:
    """With their units, for a figure."""
    return [*(arm_name(design, dose) for dose in design.doses), *arm_labels(design)[len(design.doses) :]]


def arm_in_words(design: Design, arm: int) -> str:
    """For a sentence."""
    label = design._arm_labels[arm]
    return label if isinstance(label, str) else dose_name(design, label)


def row_label(design: Design, arm: Arm) -> str:
    """In a table's column of doses."""
    return comparator_label(design) if math.isnan(arm.dose) else dose_label(arm.dose, arm.closed)
