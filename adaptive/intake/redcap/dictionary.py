"""A project's data dictionary, as it is downloaded or as the API gives it."""

import html
import re
from collections.abc import Mapping
from dataclasses import dataclass

from adaptive.errors import InputError
from adaptive.intake.cells import shown
from adaptive.intake.options import ReadOptions
from adaptive.intake.reader import Source, read_table

_HEADERS = (
    ("Variable / Field Name", "field_name"),
    ("Form Name",),
    ("Field Type",),
    ("Field Label",),
    ("Choices, Calculations, OR Slider Labels", "select_choices_or_calculations"),
    ("Text Validation Type OR Show Slider Number",),
    ("Identifier?", "identifier"),
)
_NEEDED = 5
_FIXED_CHOICES = {"yesno": {"1": "Yes", "0": "No"}, "truefalse": {"1": "True", "0": "False"}}
_TAG = re.compile(r"</?[a-z][a-z0-9]*(?:\s[^<>]*)?/?>", re.IGNORECASE)


@dataclass(frozen=True)
class Field:
    """`choices` are labels by their codes. `kind` is REDCap's field type."""

    name: str
    form: str
    kind: str
    label: str
    choices: Mapping[str, str]
    validation: str
    is_identifier: bool

    @property
    def is_number(self) -> bool:
        """Whether REDCap lets nothing else in, and so no thousands separator."""
        return self.kind in ("calc", "slider") or self.validation.startswith(("number", "integer"))


def read_dictionary(source: Source, encoding: str | None = None) -> tuple[Field, ...]:
    """The fields that hold data, in the project's order. The first is the record's ID."""
    table = read_table(source, [name for names in _HEADERS for name in names], ReadOptions(encoding=encoding))
    columns = [table.find(*names) for names in _HEADERS]
    if absent := [names[0] for names, column in zip(_HEADERS[:_NEEDED], columns, strict=False) if not column]:
        raise InputError(
            f"{table.source} is not a REDCap data dictionary: it has no column '{absent[0]}'. "
            "Download that from the project's Dictionary page."
        )
    table.raise_faults()
    rows = ([column.text(index) if column else "" for column in columns] for index in range(len(table.rows)))
    return tuple(
        Field(name, form, kind, plain_label(label), _choices(kind, choices), validation, identifier.lower() == "y")
        for name, form, kind, label, choices, validation, identifier in rows
        if name and kind != "descriptive"
    )


def plain_label(label: str) -> str:
    """Without the HTML of the rich text editor."""
    return shown(html.unescape(_TAG.sub(" ", label)))


def _choices(kind: str, written: str) -> Mapping[str, str]:
    if kind not in ("radio", "dropdown", "checkbox"):
        return _FIXED_CHOICES.get(kind, {})
    return read_choices(written)


def read_choices(written: str) -> dict[str, str]:
    """From '1, Mild | 2, Severe', or from a line for each."""
    pairs = (choice.partition(",") for choice in re.split(r"\||\n|\\n", written) if choice.strip())
    return {code.strip(): plain_label(label) or code.strip() for code, _, label in pairs}
