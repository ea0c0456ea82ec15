"""A file of the prescriptions that were issued: the pharmacy's log, or a later export."""

from dataclasses import asdict, dataclass, field
from datetime import date

import numpy as np

from adaptive.conduct.chain import Details
from adaptive.conduct.ledger import checked_text
from adaptive.conduct.lists import as_issued
from adaptive.conduct.strata import entry_details
from adaptive.design.design import Design
from adaptive.design.sites import SITE
from adaptive.intake.cycles import wide_columns
from adaptive.intake.dates import read_dates
from adaptive.intake.labels import patient_column, read_labels, reject_garbled
from adaptive.intake.numbers import blanks, read_numbers
from adaptive.intake.options import ReadOptions
from adaptive.intake.reader import Source, read_table
from adaptive.intake.table import Column, Table

NUMBER_HEADERS = ("prescription", "prescription number", "sequence", "sequence number", "number")
_CODE_HEADERS = ("medication code", "code")


@dataclass(frozen=True)
class Issued:
    """One prescription. `screening` has her readings by cycle, if the file gives them."""

    sequence: int
    patient: str
    code: str
    day: str | None
    screening: dict[str, float]
    site: str | None = None
    factors: dict[str, str] = field(default_factory=dict)

    @property
    def details(self) -> Details:
        """For an entry."""
        own = {key: value for key, value in asdict(self).items() if key not in ("site", "factors")}
        return own | entry_details(self.site, self.factors)


def read_prescriptions(
    data: Source, design: Design, options: ReadOptions | None, first_day: date, last_day: date
) -> list[Issued]:
    """One for each row. Their dates must lie between these two."""
    names = design.columns
    expected = [names.patient, names.order, *NUMBER_HEADERS, *_CODE_HEADERS]
    table = read_table(data, expected, design.data.added_to(options), may_be_empty=True)
    found = [table.find(*NUMBER_HEADERS, names.order), patient_column(table, names.patient), table.find(*_CODE_HEADERS)]
    remedy = "A file of prescriptions needs number, patient and code."
    needed = zip(found, ("number", names.patient, "code"), strict=True)
    number, patient, code = (column or table.require((name, remedy))[0] for column, name in needed)
    for column in (number := number.without_missing_codes(), patient, code):
        table.reject(column, blanks(table, column), "is missing; fill it in.")
    numbers, (ids, owners) = read_numbers(table, number), read_labels(table, patient)
    table.reject(number, (numbers < 1) | (numbers % 1 > 0), "is not a sequence number.")
    reject_garbled(table, patient)
    days = _days(table, table.find(names.randomised, names.date), first_day, last_day)
    readings = {
        str(cycle): read_numbers(table, column, design.outcome.scale)
        for (stage, cycle), column in wide_columns(table, ((), ())).items()
        if stage == "screening"
    }
    site, asked = table.find(SITE), [factor.name for factor in design._asked_factors]
    factors = dict(
        zip(asked, table.require(*((name, "Randomisation is stratified by it.") for name in asked)), strict=True)
    )
    table.raise_faults()
    return [
        Issued(
            int(numbers[row]),
            checked_text(ids[owners[row]], "A patient's ID"),
            as_issued(code.text(row)),
            days[row],
            {cycle: float(values[row]) for cycle, values in readings.items() if not np.isnan(values[row])},
            site.labelled().text(row) or None if site else None,
            {name: column.labelled().text(row) for name, column in factors.items()},
        )
        for row in range(len(table.rows))
    ]


def _days(table: Table, column: Column | None, first_day: date, last_day: date) -> list[str | None]:
    if column is None:
        return [None] * len(table.rows)
    days = read_dates(table, column).astype("datetime64[D]")
    is_outside = (days < np.datetime64(first_day)) | (days > np.datetime64(last_day))
    table.reject(column, is_outside, f"is not between the trial's start, on {first_day}, and today; correct it.")
    return [None if np.isnat(day) else str(day) for day in days]
