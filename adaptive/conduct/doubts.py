"""What is odd about values that have just entered a trial, beside those stored. All arms are pooled."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from adaptive.conduct.patient import COVARIATE, EVENT, SCREENING, TREATMENT, field_name
from adaptive.conduct.state import State
from adaptive.intake.suspects import (
    categories_doubt,
    listed_values,
    looks_like_categories,
    missing_codes,
    wild_values,
)


def doubts_on_entry(state: State, changes: Sequence[Sequence[Any]]) -> Iterator[str]:
    """`changes` are a load's: the patient, the field, the old value and the new."""
    entered = {(name, field) for name, field, _, new in changes if isinstance(new, float)}
    alike = defaultdict(list)
    for patient in state.consenting:
        for field, value in patient.values.items():
            if isinstance(value, float) and not field.startswith(EVENT):
                alike["reading" if field.startswith((SCREENING, TREATMENT)) else field].append(
                    (patient.id, field, value)
                )
    for kind, stored in alike.items():
        values, is_new = np.array([each[2] for each in stored]), np.array([each[:2] in entered for each in stored])
        names = [f"patient {name}'s {field_name(field)}" for name, field, _ in stored]
        if kind.startswith(COVARIATE) and is_new.any() and looks_like_categories(field_name(kind), values):
            yield categories_doubt(field_name(kind), values, "If its values are labels, load them as words.")
        elif (odd := (missing_codes(values) | wild_values(values)) & is_new).any():
            yield (
                f"Loaded as it stands, though it is wild or looks like a code for no value: "
                f"{listed_values(values, odd, names.__getitem__)}. Correct it or, if it means no value, load the file "
                "again with --missing, --replace and --reason."
            )
