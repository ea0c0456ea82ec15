"""A file's sites and stratification factors, beside those that each patient was randomised with."""

from collections.abc import Iterator, Sequence

from adaptive.conduct.patient import Patient
from adaptive.conduct.sites import site_names
from adaptive.conduct.state import State
from adaptive.design.sites import SITE
from adaptive.intake.cells import folded
from adaptive.intake.labels import read_labels
from adaptive.intake.redcap.names import is_name_of
from adaptive.intake.table import Column, Table

_MOST_LISTED = 10


def entry_columns(table: Table, state: State, has_events: bool) -> dict[str, Column]:
    """By factor, and the site. Beside adverse events that may be a part of the body, unless it names a site."""
    sites = site_names(state)
    names = [SITE] * bool(sites) + [factor.name for factor in state.design._asked_factors]
    found = {name: column for name in names if (column := table.find(name))}
    if has_events and SITE in found and not found[SITE].labelled().test(lambda cell: folded(cell) in sites).any():
        del found[SITE]
    return found


def disagreements(table: Table, columns: dict[str, Column], rows: Sequence[Patient | None]) -> Iterator[str]:
    """A note for each column that has any. It may mean that a row is under the wrong patient's ID."""
    for name, column in columns.items():
        labels, codes = read_labels(table, column)
        differing: dict[str, str] = {}
        for patient, code, row in zip(rows, codes.tolist(), table.rows.tolist(), strict=True):
            own = patient and (patient.site if name == SITE else patient.factors.get(name))
            if patient and own and code >= 0 and not is_name_of(labels[code], own):
                differing.setdefault(patient.id, f"'{patient.id}' has {labels[code]} in row {row}, not {own}")
        if listed := list(differing.values()):
            more = f"; and {len(listed) - _MOST_LISTED:,} more" * (len(listed) > _MOST_LISTED)
            yield (
                f"Column '{column.header}' disagrees with the randomisation, which stands: "
                f"{'; '.join(listed[:_MOST_LISTED])}{more}. Check that these rows are the right patients'."
            )
