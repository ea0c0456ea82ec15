"""The plan file."""

from collections import Counter
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from adaptive.companions.cluster.bootstrap import FEWEST_RESAMPLES
from adaptive.companions.cluster.sample import Kind
from adaptive.design.files import read_toml
from adaptive.design.settings import Conflicts, Count, FormatVersion, Label, Name, Number, Probability, Settings, parse
from adaptive.errors import suggestion
from adaptive.intake.categories import level_key
from adaptive.intake.cells import header_key

Labels = Annotated[tuple[Label, ...], Field(min_length=1)]


def _as_cells(value: object) -> list[str]:
    """One value or a list of them; "" is a blank."""
    return [str(each) for each in (value if isinstance(value, list | tuple) else [value])]


class Reading(Settings):
    """How the values in all the files are written."""

    encoding: Name | None = None
    decimal: Literal["point", "comma"] | None = None
    dates: Literal["dmy", "mdy", "ymd"] | None = None
    missing: tuple[Label, ...] = ()
    not_missing: tuple[Label, ...] = ()


class DataFile(Settings):
    """A file, relative to the plan, and which of its rows to use."""

    file: Name
    sheet: Name | None = None
    where: dict[Name, Annotated[tuple[str, ...], BeforeValidator(_as_cells)]] = Field(default_factory=dict)
    skip_rows: tuple[Count, ...] = ()


class Clusters(DataFile):
    """A row for each cluster that was randomised. `excluded` counts, by reason, those assessed but not randomised."""

    characteristics: tuple[Name, ...] = ()
    excluded: dict[Name, Count] = Field(default_factory=dict)


class Cohort(DataFile):
    """A row for each participant who was ever enrolled."""

    name: Name
    characteristics: tuple[Name, ...] = ()
    baseline_cluster: Name | None = None
    closed: bool = False
    lost_reason: Name | None = None
    received: tuple[Name, ...] = ()
    missing_predictors: tuple[Name, ...] = ()


class Modifier(Settings):
    """A column of the cohort or of the clusters. A number is split at `cut`, or else at its median."""

    column: Name
    name: Name | None = None
    cut: Number | None = None


class Outcome(Settings):
    """A primary outcome, or one marked `sensitivity`, gets the further analyses."""

    name: Name
    column: Name
    kind: Kind
    cohort: Name | None = None
    baseline: Name | None = None
    event: Label | None = None
    adjust: tuple[Name, ...] = ()
    primary: bool = False
    sensitivity: bool = False
    modifier: tuple[Modifier, ...] = ()

    def _check_columns(self) -> Conflicts:
        if header_key(self.column) in map(header_key, (*self.adjust, self.baseline or "")):
            yield "column", "is also its own baseline or covariate."


class DayOutcome(Settings):
    """The cells that count as the event, and those that don't. Any other must be excluded, or is a fault."""

    name: Name
    column: Name
    yes: Labels
    no: Labels

    def _check_meanings(self) -> Conflicts:
        if both := set(map(level_key, self.yes)) & set(map(level_key, self.no)):
            yield "no", f"'{min(both)}' is also under yes."


class Days(DataFile):
    """A row for each diary day of a subsample of one cohort."""

    cohort: Name | None = None
    date: Name = "date"
    flow: DayOutcome
    exclude: dict[Name, Labels] = Field(default_factory=dict)
    weighted: bool = True
    eligible: Name | None = None
    outcome: Annotated[tuple[DayOutcome, ...], Field(min_length=1)]


class AdverseEvents(DataFile):
    """A row an event, with its participant's cluster."""

    term: Name = "term"
    serious: Name = "serious"
    by: Name | None = None


class Plan(Settings):
    """See docs/cluster-plan.md."""

    format: FormatVersion = 1
    name: Name = "Cluster-randomised trial"
    simulated: bool = False
    cluster: Name = "cluster"
    participant: Name = "participant"
    arm: Name = "arm"
    control: Label | None = None
    strata: tuple[Name, ...] = ()
    categorical: tuple[Name, ...] = ()
    skewed: tuple[Name, ...] = ()
    false_discovery_rate: Probability = 0.05
    bootstrap: Annotated[int, Field(strict=True, ge=0, le=100_000)] = 1000
    seed: Annotated[int, Field(strict=True, ge=0, lt=2**63)] = 1
    reading: Reading = Reading()
    clusters: Clusters
    cohort: Annotated[tuple[Cohort, ...], Field(min_length=1)]
    outcome: Annotated[tuple[Outcome, ...], Field(min_length=1)]
    modifier: tuple[Modifier, ...] = ()
    diary: Days | None = None
    adverse_events: AdverseEvents | None = None

    def _check_names(self) -> Conflicts:
        for key, tables in (("cohort", self.cohort), ("outcome", self.outcome)):
            for name, count in Counter(table.name for table in tables).items():
                if count > 1:
                    yield key, f"'{name}' is the name of {count}; give each its own."

    def _check_cohorts(self) -> Conflicts:
        names = [cohort.name for cohort in self.cohort]
        users = {f"outcome[{place}]": each.cohort for place, each in enumerate(self.outcome, 1)}
        for key, name in (users | {"diary": self.diary.cohort if self.diary else None}).items():
            if name is not None and name not in names:
                yield f"{key}.cohort", f"'{name}' is not among the cohorts: {', '.join(names)}."

    def _shown(self) -> list[str]:
        """The columns that the report describes or divides by."""
        modifiers = (*self.modifier, *(each for outcome in self.outcome for each in outcome.modifier))
        shown = [*self.strata, *self.clusters.characteristics, *(each.column for each in modifiers)]
        shown += [name for cohort in self.cohort for name in cohort.characteristics]
        return shown + ([self.adverse_events.by] if self.adverse_events and self.adverse_events.by else [])

    def _check_masking(self) -> Conflicts:
        for name in (self.arm, *(name for cohort in self.cohort for name in cohort.received)):
            if header_key(name) in map(header_key, self._shown()):
                key = "arm" if name == self.arm else "cohort.received"
                yield key, f"'{name}' tells the arms apart, so can't also be a stratum, characteristic or modifier."

    def _check_declared(self) -> Conflicts:
        used = [*self._shown(), *(name for each in self.outcome for name in each.adjust)]
        used += [name for cohort in self.cohort for name in cohort.missing_predictors]
        for key in ("categorical", "skewed"):
            for name in getattr(self, key):
                if header_key(name) not in map(header_key, used):
                    yield key, f"the plan makes no use of '{name}'. {suggestion(name, used)}"

    def _check_bootstrap(self) -> Conflicts:
        if 0 < self.bootstrap < FEWEST_RESAMPLES:
            yield "bootstrap", f"should be 0, or at least {FEWEST_RESAMPLES}."

    def cohort_name(self, named: str | None) -> str:
        """The first, unless another is named."""
        return named or self.cohort[0].name


def load_plan(path: str | Path) -> Plan:
    """Raises InputError with all its faults."""
    return parse(Plan, read_toml(path), str(path))
