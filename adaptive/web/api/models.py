"""What is sent and answered. These check the requests, and their docstrings are the served description's."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from adaptive.conduct.state import Stage
from adaptive.conduct.tokens import TokenRole


class Request(BaseModel):
    """A key that is misspelt, or a value of another type, is refused and never guessed at."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, use_attribute_docstrings=True)


class Candidate(Request):
    """A patient who has given consent and meets the protocol's criteria."""

    patient: Annotated[str, Field(min_length=1, max_length=100, examples=["L-017"])]
    """Her ID, which no other patient of the whole trial has. Letter case is ignored."""
    baseline: Annotated[list[float], Field(examples=[[82, 74]])] = []
    """Her screening readings, in order, if the design needs them."""
    site: str | None = None
    """Needed if the trial has several and the token is for them all."""
    factors: Annotated[dict[str, str], Field(examples=[{"age": "under 40"}])] = {}
    """Her level of each factor that the status lists."""


class RandomisationRequest(Candidate):
    """A patient to randomise, who has given consent and meets the protocol's criteria."""

    accept_doubts: bool = False
    """Go on although her ID or a reading is in doubt. Send it once a person has read the doubts."""


class LoadOptions(Request):
    """What records and files share."""

    reason: Annotated[str | None, Field(max_length=5000)] = None
    """For the audit trail. Needed to change a stored value."""
    replace: bool = False
    """The listed patients lose the values that are blank, and the cycles, visits or events that have no row."""
    dry_run: bool = False
    """Answer as the load would, and store nothing."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark of numbers that are given as text."""
    dates: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of dates that don't show it."""
    missing: list[str] = []
    """Further cells that mean no value, such as -999."""
    where: list[str] = []
    """Use only the rows that meet these conditions, each COLUMN=VALUE."""
    skip_rows: list[Annotated[int, Field(ge=1, le=10**9)]] = []
    """Rows to ignore, numbered as in messages. The first record is row 1."""


class Records(LoadOptions):
    """Data as JSON."""

    records: Annotated[
        list[dict[str, str | bool | int | float | None]],
        Field(min_length=1, examples=[[{"patient": "L-017", "change": -12.5}]]),
    ]
    """The rows of a data file, each by its columns' names. Null is a blank."""

    @model_validator(mode="after")
    def _removes_only_what_is_named(self) -> Self:
        if self.replace and any(record.keys() != self.records[0].keys() for record in self.records):
            raise ValueError("With `replace`, every record needs the same keys, so that only a null removes a value")
        return self


class Upload(LoadOptions):
    """Data as a file."""

    model_config = ConfigDict(strict=False)  # a form's fields are all text

    file: Annotated[bytes, Field(json_schema_extra={"format": "binary"})]
    """Any data file that the trial can load. The audit trail has its name."""
    sheet: str | None = None
    """Of an Excel workbook."""
    encoding: str | None = None
    """The code page of a text file that is not UTF-8."""


class Answer(BaseModel):
    """Later releases may add keys."""

    model_config = ConfigDict(use_attribute_docstrings=True)


class TrialAnswer(Answer):
    """Each says whether it is a real trial's."""

    rehearsal: bool
    """If true, this trial is not for real patients."""


class Screening(TrialAnswer):
    """She could be randomised now."""

    patient: str
    repeat: bool
    """She is already randomised, and would get the same code."""
    doubts: list[str]
    """What a person should make sure of first. If there are any, randomising needs `accept_doubts`."""


class Randomisation(TrialAnswer):
    """Her prescription, which is on the disk."""

    patient: str
    site: str | None
    medication_code: str
    sequence: int
    """The prescription's number, counted over the whole trial."""
    day: str
    """When she was randomised, as YYYY-MM-DD."""
    repeat: bool
    """She was randomised before this request."""


class Query(Answer):
    """A value that is stored, but should be checked."""

    patient: str
    column: str
    value: str
    query: str


class Load(TrialAnswer):
    """Counts of values, which are on the disk unless this was a dry run. An adverse event is one value."""

    added: int
    changed: int
    unchanged: int
    notes: list[str]
    """For a person to read: any rows and columns that were not loaded, and the queries."""
    queries: list[Query]
    dry_run: bool
    repeat: bool
    """The key has been used for this request before. Nothing was done now, and this is the answer from then."""


class Holder(Answer):
    """The token that asked."""

    name: str
    role: TokenRole
    site: str | None
    """Null if it is held to none."""
    expires: str | None
    """The last day on which it works, as YYYY-MM-DD."""


class Site(Answer):
    """Only an open one can randomise."""

    name: str
    is_open: bool
    randomised: int


class Status(TrialAnswer):
    """Where the trial stands. The counts are over all its sites."""

    name: str
    stage: Stage
    """Patients can be randomised only while it is enrolling."""
    target: int
    randomised: int
    outcomes: int
    sites: list[Site]
    """Those that the token is for."""
    factors: dict[str, list[str]]
    """The levels of each factor that a randomisation needs."""
    token: Holder


class Problem(Answer):
    """Why the request was refused."""

    code: str
    """For a program. It keeps its meaning, and later releases may add others."""
    message: str
    """For a person. Its wording may change."""
    doubts: list[str] = []
    """With the code `in_doubt`."""


class Error(Answer):
    """The body of every answer whose status is not 200."""

    error: Problem
