"""A design: everything that the trial team chooses."""

import math
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal

from pydantic import Field, StrictBool, TypeAdapter, ValidationError, model_validator

from adaptive.design.controls import Comparator, EarlierControls
from adaptive.design.data_settings import Checks, Columns, Cycles, Data
from adaptive.design.endpoints import Better as Better
from adaptive.design.endpoints import Endpoint
from adaptive.design.model import Model as Model
from adaptive.design.model import Targets
from adaptive.design.outcome import Outcome as Outcome
from adaptive.design.redcap import Redcap, redcap_conflicts
from adaptive.design.rule_checks import rule_conflicts
from adaptive.design.rulebook import Criterion, FullRule, full_rules
from adaptive.design.rules import WITH_MARGIN, DecisionRule, Looks, order_conflicts
from adaptive.design.rules import Stopping as Stopping
from adaptive.design.rules import Success as Success
from adaptive.design.settings import (
    FILE_FORMAT,
    Conflicts,
    Count,
    FormatVersion,
    NonNegative,
    Positive,
    Probability,
    ProbabilityOrZero,
    Settings,
)
from adaptive.design.sites import SITE, Site, StratificationFactor, site_conflicts
from adaptive.design.visits import Visits
from adaptive.errors import InputError
from adaptive.intake.cells import header_key
from adaptive.intake.dose_labels import parse_label

MOST_ARMS = 20

Rule = Literal["ed95-variance", "ed95-posterior", "best-dose", "information", "fixed"]


class Allocation(Settings):
    """How patients are shared among the arms, and when that changes."""

    rule: Rule = "ed95-variance"
    placebo: Probability | None = None
    adapt_after: tuple[Count, ...] = ()
    review_months: NonNegative = 0
    pause_for_review: StrictBool = False
    ratios: tuple[Positive, ...] | None = None
    gamma: Annotated[Positive, Field(le=100)] = 1
    floor: ProbabilityOrZero = 0
    cap: Probability | None = None
    zero_below: ProbabilityOrZero = 0
    draws: Annotated[Count, Field(ge=128, le=65_536)] = 2048
    target: Literal["ed95", "med", "best"] = "ed95"
    blocks: StrictBool = False

    def _check_schedule(self) -> Conflicts:
        yield from order_conflicts("adapt_after", self.adapt_after)

    def _check_ratios(self) -> Conflicts:
        if self.ratios is not None and self.rule != "fixed":
            yield "ratios", f'only rule = "fixed" uses ratios, not "{self.rule}"; remove them.'

    def _check_draws(self) -> Conflicts:
        if self.draws.bit_count() != 1:
            yield "draws", "should be a power of two, such as 1024 or 4096."


class Design(Settings):
    """A trial design. An analysis needs only `doses`, `outcome.better`, and `outcome.sd` or `outcome.control`."""

    format: FormatVersion = FILE_FORMAT
    name: str = "Trial"
    doses: tuple[NonNegative, ...]
    dose_unit: str = ""
    patients: Count | None = None
    replace_withdrawals: StrictBool = True
    planned_per_month: Positive | None = None
    keep_safety_data: StrictBool = True
    outcome: Outcome
    visits: Visits | None = None
    model: Model = Field(default_factory=Model)
    targets: Targets = Field(default_factory=Targets)
    comparator: Comparator | None = None
    control: EarlierControls | None = None
    allocation: Allocation = Field(default_factory=Allocation)
    site: tuple[Site, ...] = ()
    stratify: tuple[StratificationFactor, ...] = ()
    looks: Looks = Field(default_factory=Looks)
    success: Success = Field(default_factory=Success)
    stopping: Stopping = Field(default_factory=Stopping)
    rule: tuple[DecisionRule, ...] = ()
    secondary: tuple[Endpoint, ...] = ()
    columns: Columns = Field(default_factory=Columns)
    redcap: Redcap | None = None
    data: Data = Field(default_factory=Data)
    cycles: Cycles = Field(default_factory=Cycles)
    checks: Checks = Field(default_factory=Checks)

    @model_validator(mode="before")
    @classmethod
    def _lag_from_visits(cls, values: Any) -> Any:
        """The outcome is known at the last visit, which need not be said twice."""
        try:
            outcome, visits = (_keys_of(values[name]) for name in ("outcome", "visits"))
            last = TypeAdapter(Positive).validate_python(visits["months"][-1])
        except (LookupError, TypeError, ValidationError):
            return values
        return {**values, "outcome": {"lag_months": last, **outcome}}

    @property
    def placebo_share(self) -> float:
        """The control arm's fixed probability."""
        ratios = self.allocation.ratios
        if ratios is not None and len(ratios) == len(self.doses):
            return (1 - self._comparator_share) * ratios[0] / sum(ratios)
        return self.allocation.placebo or (1 - self._comparator_share) / len(self.doses)

    @property
    def _comparator_share(self) -> float:
        return (self.comparator.share or 1 / self._arms) if self.comparator else 0.0

    @property
    def _arms(self) -> int:
        """How many there are. A comparator is the last, after the doses."""
        return len(self.doses) + (self.comparator is not None)

    @property
    def _arm_labels(self) -> tuple[float | str, ...]:
        """What the dose column has for each arm."""
        return (*self.doses, self.comparator.name) if self.comparator else self.doses

    def _arm_name(self, arm: int) -> str:
        """For a sentence."""
        label = self._arm_labels[arm]
        return label if isinstance(label, str) else f"dose {label:g}"

    @property
    def _early_visits(self) -> tuple[str, ...]:
        """The labels of those before the outcome's."""
        return self.visits.labels[:-1] if self.visits else ()

    def _without_visits(self) -> "Design":
        return self.changed({"visits": None})

    @property
    def _replaces(self) -> bool:
        """Whether someone who withdraws from follow-up without an outcome gives up her place."""
        return self.replace_withdrawals and not self.outcome._ends_at_event

    @property
    def _look_points(self) -> tuple[Any, ...]:
        """After how many of `_look_unit` each look comes. Only months may be fractions."""
        points: tuple[Any, ...] = getattr(self.looks, self._looks_by) or self.allocation.adapt_after
        return points

    @property
    def _looks_by(self) -> str:
        """A key of `[looks]`."""
        return next(iter(self.looks._given), "enrolled")

    @property
    def _look_unit(self) -> str:
        return "patients" if self._looks_by == "enrolled" else self._looks_by

    @property
    def _look_key(self) -> str:
        return f"looks.{self._looks_by}" if self.looks._given else "allocation.adapt_after"

    def _most_outcomes(self, look: int) -> float:
        """That an interim look can have."""
        is_counted = look and self._looks_by in ("enrolled", "outcomes")
        return float(self._look_points[look - 1] if is_counted else self.patients or math.inf)

    @property
    def _rules(self) -> tuple[FullRule, ...]:
        return full_rules(self)

    @property
    def _stops(self) -> bool:
        """Whether any rule applies at an interim look. Only then do looks go on once enrolment is over."""
        return self.stopping.is_on or any(rule.at != "final" for rule in self.rule)

    @property
    def _drops(self) -> bool:
        return any(rule.action == "drop" for rule in self._rules)

    @property
    def _predicts(self) -> bool:
        """Whether a rule uses `p_success`, so that the final rules bear on the interim ones."""
        return any(each.quantity == "p_success" for rule in self.rule for each in rule.when)

    @property
    def _final_criterion(self) -> Criterion:
        """The first condition of the first final success rule. A trial's evidence is measured on it."""
        final = len(self._look_points) + 1
        return next(rule for rule in self._rules if rule.action == "success" and final in rule.looks).criteria[0]

    @property
    def _final_threshold(self) -> float:
        """A trial succeeds if its evidence is above this. A quantity that should be low is taken from one."""
        criterion = self._final_criterion
        threshold = criterion.thresholds[len(self._look_points) + 1]
        return threshold if criterion.is_above else 1 - threshold

    @property
    def _final_margin(self) -> float:
        """That of each dose's reported Pr(benefit > margin)."""
        criterion = self._final_criterion
        return criterion.margin if criterion.quantity in WITH_MARGIN and criterion.quantity != "p_comparator" else 0.0

    def column_of(self, covariate: str) -> str:
        """The data column that holds a covariate."""
        return self.columns.baseline if covariate.casefold() == "baseline" else covariate

    def is_baseline(self, covariate: str) -> bool:
        """Whether a covariate is the mean of the screening readings."""
        return self.column_of(covariate).casefold() == self.columns.baseline.casefold()

    @property
    def _asked_factors(self) -> tuple[StratificationFactor, ...]:
        """Those whose level must be given at randomisation."""
        return tuple(factor for factor in self.stratify if factor._is_asked)

    def _is_given_at_entry(self, covariate: str) -> bool:
        """Whether it is the site or such a factor, and so a category whatever its labels."""
        keys = [factor._key for factor in self._asked_factors]
        return header_key(covariate) in ([*keys, SITE] if self.site else keys)

    @property
    def screening_needed(self) -> int:
        """How many screening readings make a baseline."""
        return self.cycles.min_screening or len(self.cycles.screening) or self.outcome.readings

    @property
    def reading_limits(self) -> tuple[float, float]:
        """The possible readings. A quantity with a positive entry minimum is taken to be one that can't be negative."""
        lowest, highest = self.checks.minimum, self.checks.maximum
        if lowest is None:
            lowest = 0 if (self.outcome.entry_minimum or 0) > 0 else -math.inf
        return lowest, math.inf if highest is None else highest

    def secondary_named(self, name: str | None) -> Endpoint | None:
        """The secondary endpoint with this name or column."""
        key = header_key(name or "")
        return next((each for each in self.secondary if key in map(header_key, (each.name, each.header))), None)

    def closed_flags(self, closed: Iterable[float]) -> list[bool]:
        """For each arm, whether its dose is among `closed`."""
        doses = set(closed)
        if unknown := doses.difference(self.doses[1:]):
            raise InputError(f"Can't close {listed(sorted(unknown))}: the active doses are {listed(self.doses[1:])}.")
        if len(doses) == len(self.doses) - 1:
            raise InputError("Every active dose is closed, so there is nothing to allocate; leave one open.")
        return [label in doses for label in self._arm_labels]

    def _check_doses(self) -> Conflicts:
        if not 2 <= len(self.doses) <= MOST_ARMS:
            yield "doses", f"should list 2 to {MOST_ARMS} arms, the control first (found {len(self.doses)})."
        if repeated := sorted({dose for dose in self.doses if self.doses.count(dose) > 1}):
            yield "doses", f"{listed(repeated)} is repeated; list each dose once."
        elif list(self.doses) != sorted(self.doses):
            yield "doses", f"are out of order; list them in increasing order: {listed(sorted(self.doses))}."

    def _check_last_adaptation(self) -> Conflicts:
        last, patients = max(self._look_points, default=0), self.patients or math.inf
        if self.allocation.adapt_after and last >= patients:
            yield (
                self._look_key,
                f"{last} is not before the last patient (patients = {self.patients}), so nobody would be "
                "randomised after it; remove it or raise patients. A look at full enrolment goes in looks.enrolled.",
            )
        elif self._looks_by != "months" and last + (self._looks_by != "enrolled") > patients:
            yield (
                self._look_key,
                f"{last} is not before the final analysis (patients = {self.patients}); remove it. A rule with "
                'at = "final" or "every" applies then.',
            )

    def _check_looks(self) -> Conflicts:
        if self.looks._given and self.allocation.adapt_after:
            yield self._look_key, "takes the place of allocation.adapt_after; keep one."
        if self.looks.events and not self.outcome._ends_at_event:
            yield "looks.events", "is for a time to an event; use looks.outcomes."
        if self.looks.outcomes and self.outcome._ends_at_event:
            yield "looks.outcomes", "is not for a time to an event; use looks.events."

    def _check_visits(self) -> Conflicts:
        if not (self.visits and self.visits.months):
            return
        if self.outcome._events and self.outcome._events.has_exposure:
            yield "visits", f'are for a continuous or a binary outcome, not "{self.outcome.kind}"; remove them.'
        elif "lag_months" in self.outcome.model_fields_set and self.outcome.lag_months != self.visits.months[-1]:
            yield (
                "outcome.lag_months",
                f"{self.outcome.lag_months:g} is not the last of visits.months, {self.visits.months[-1]:g}; make them "
                "the same, or leave lag_months out.",
            )

    def _check_sites(self) -> Conflicts:
        yield from site_conflicts(self)

    def _check_redcap(self) -> Conflicts:
        yield from redcap_conflicts(self)

    def _check_rules(self) -> Conflicts:
        yield from rule_conflicts(self)

    def _check_reserved_columns(self) -> Conflicts:
        kind = self.outcome._events
        own = {header_key(header) for header in kind.reader.cells(self, 0, 0)} if kind else set()
        used = {
            "outcome.covariates": map(self.column_of, self.outcome.covariates),
            "secondary": (each.header for each in self.secondary),
        }
        for key, headers in used.items():
            for header in filter(lambda header: header_key(header) in own, headers):
                yield key, f"'{header}' is a column of the primary outcome; give this one another name."

    def _check_comparator(self) -> Conflicts:
        if not self.comparator:
            return
        if len(self.doses) == MOST_ARMS:
            yield "comparator", f"would be one arm too many; there may be {MOST_ARMS} in all."
        if self.placebo_share + self._comparator_share >= 1 - 1e-9:
            yield "comparator.share", "leaves nothing for the doses, with placebo's share; lower one."
        if parse_label(self.comparator.name).is_bare:
            yield "comparator.name", "would be read as a dose; give the treatment's name."

    def _check_earlier_controls(self) -> Conflicts:
        kind = self.outcome._events
        if self.control and kind and not 0 < self.control.mean < kind.link.highest:
            yield "control.mean", f"should be the earlier controls' {kind.control_words} (found {self.control.mean:g})."
        if self.control and self.outcome._lacks_follow_up:
            yield "control.patients", "needs outcome.lag_months, since a patient's worth depends on her follow-up."

    def _check_ratios(self) -> Conflicts:
        ratios, arms = self.allocation.ratios, len(self.doses)
        if ratios is not None and len(ratios) not in (arms, arms - 1):
            yield (
                "allocation.ratios",
                f"should have one number an arm ({arms}) or an active dose ({arms - 1})."
                + (" A comparator has comparator.share instead." if self.comparator else ""),
            )
        elif self.allocation.placebo and abs(self.allocation.placebo - self.placebo_share) > 1e-9:
            yield "allocation.ratios", "give placebo another share than allocation.placebo does; keep one."

    def _check_target(self) -> Conflicts:
        if self.allocation.target == "med" and self.targets.med is None:
            yield "targets.med", 'is missing, and allocation.target is "med"; give the smallest benefit worth having.'

    def _check_limits(self) -> Conflicts:
        if len(self.doses) < 2:
            return
        limits, equal = self.allocation, (1 - self.placebo_share - self._comparator_share) / (len(self.doses) - 1)
        for key, value in (("floor", limits.floor), ("zero_below", limits.zero_below)):
            if value > equal + 1e-12:
                yield f"allocation.{key}", f"{value:g} is above a dose's equal share, {equal:.4g}; lower it."
        if limits.cap is not None and limits.cap < equal - 1e-12:
            yield "allocation.cap", f"{limits.cap:g} is below a dose's equal share, {equal:.4g}; raise it."

    def _check_stopping(self) -> Conflicts:
        needed, looks = self.stopping.min_outcomes or 1, len(self._look_points)
        last = self._most_outcomes(looks) if looks else 0
        if self.stopping.is_on and needed > last:
            yield (
                "stopping.min_outcomes",
                f"the rules are checked at adaptations, and none can have {needed} outcomes; lower it or "
                f"add to {self._look_key}.",
            )

    def _check_columns(self) -> Conflicts:
        taken = {self.columns.outcome.casefold(): "outcome", self.columns.dose.casefold(): "dose"}
        if len(taken) == 1:
            yield "columns.outcome", "is the same column as columns.dose."
        for name in self.outcome.covariates:
            if role := taken.get(self.column_of(name).casefold()):
                yield "outcome.covariates", f"'{name}' is the {role} column, so it can't be a covariate."

    def _check_dose_labels(self) -> Conflicts:
        for label, meaning in self.data.dose_labels:
            written = parse_label(label)
            if not isinstance(meaning, str) and meaning not in self.doses:
                yield "data.dose_labels", f"'{label}' is given {meaning:g}, which is not among the doses."
            elif written.is_bare and written.amount[0] in self.doses and written.amount[0] != meaning:
                yield (
                    "data.dose_labels",
                    f"'{label}' is itself one of the doses, so a trial's own export would be misread; "
                    "use --dose-label for a file that means something else by it.",
                )

    def _check_secondary(self) -> Conflicts:
        names = self.columns
        taken = [names.patient, names.dose, names.outcome, *map(self.column_of, self.outcome.covariates)]
        for key, used in (("name", set()), ("header", set(map(header_key, taken)))):
            for endpoint in self.secondary:
                if header_key(word := getattr(endpoint, key)) in used:
                    yield "secondary", f"'{word}' is used twice; give each endpoint its own name and column."
                used.add(header_key(word))


def _keys_of(table: Any) -> Mapping[str, Any]:
    return table.model_dump(exclude_unset=True) if isinstance(table, Settings) else {**table}


def listed(doses: Iterable[float]) -> str:
    """Doses as a reader would write them."""
    return ", ".join(f"{dose:.12g}" for dose in doses)
