"""The columns of a field that may have a value at several events. Where the event is in doubt, the user is asked."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from adaptive.analysis.redcap.fields import NUMBER, Use
from adaptive.analysis.redcap.occasions import Occasion, Occasions, names_of, names_outcome_event
from adaptive.analysis.redcap.records import Records
from adaptive.analysis.visit_file import visit_header
from adaptive.arrays import Flags
from adaptive.design.design import Design
from adaptive.design.visits import visit_key
from adaptive.errors import InputError, counted
from adaptive.intake.cells import folded
from adaptive.intake.cycles import STAGES
from adaptive.intake.numbers import read_numbers, readings
from adaptive.intake.redcap.codes import Meaning, decoded
from adaptive.intake.redcap.export import EVENT, INCOMPLETE, FieldColumn, filled
from adaptive.intake.table import Column

_NEAR = 0.2  # of the lag, for an event's name to be taken for the outcome's


@dataclass
class Timed:
    """`at_outcome` marks the rows of the event that gives the outcome, once that is known."""

    records: Records
    occasions: Occasions
    design: Design
    is_live: bool
    at_outcome: Flags

    def columns(self, column: FieldColumn, use: Use) -> list[Column]:
        """For any but a reading."""
        if use.when == "any" or use.is_pinned or not self._names(column):
            return [self._column(column, self.records.kept, use.meaning)]
        if use.when == "entry":
            return [self._column(column, self._entry_rows(column), use.meaning)]
        if use.when == "outcome" and self.design.visits:
            return list(self._visits(column, use.meaning))
        return [self._column(column, self._end_rows(column, use.when == "outcome"), use.meaning)]

    def baseline(self, outcome: FieldColumn) -> Iterator[Column]:
        """The outcome's own field before treatment, unless that is a change, which is then zero."""
        before = self._rows(lambda each: each.is_before) & self.records.given(outcome)
        if (before & outcome.test(lambda cell: readings(folded(cell))[0] != 0)).any():
            rows, header = self._entry_rows(outcome), self.design.columns.baseline
            self.records.table.note(f"The baseline is '{outcome.header}' at {names_of(self.occasions.at(rows))}.")
            yield self._column(outcome, rows, NUMBER, header)

    def readings(self, column: FieldColumn, baseline: Column | None, has_outcome: bool) -> Iterator[Column]:
        """As cycles, if the events are; or else as changes from baseline, unless the export has those itself."""
        design, found = self.design, self._at(column)
        cycles = sorted({each.cycle for each in found if each.cycle})
        is_treated = any(stage == "treatment" for stage, _ in cycles)
        for stage, number in cycles:
            listed = getattr(design.columns, stage)
            header = listed[number - 1] if number <= len(listed) else f"{stage}_{number}"
            yield self._column(column, self._rows(lambda each, own=(stage, number): each.cycle == own), NUMBER, header)
        yield from self._absent_cycles(column, cycles)
        if cycles:
            self._note_read(column, [(each, f"{each.cycle[0]} cycle {each.cycle[1]}") for each in found if each.cycle])
        is_screened = any(stage == "screening" for stage, _ in cycles)
        if not (baseline or is_screened) and any(each.is_before for each in found):
            yield (baseline := self._column(column, self._entry_rows(column), NUMBER, design.columns.baseline))
        if is_treated:
            self._account_for(
                column, [each for each in found if not each.cycle and (is_screened or not each.is_before)]
            )
        elif not (has_outcome or design.outcome._events) and any(not each.is_before for each in found):
            yield from self._changes(column, baseline)

    def _absent_cycles(self, column: FieldColumn, cycles: list[tuple[str, int]]) -> Iterator[Column]:
        """The design may name the columns of cycles that nobody has reached."""
        for stage in {stage for stage, _ in cycles}.intersection(STAGES):
            for number, header in enumerate(getattr(self.design.columns, stage), 1):
                if (stage, number) not in cycles:
                    yield self._column(column, np.zeros_like(self.at_outcome), NUMBER, header)

    def _changes(self, column: FieldColumn, baseline: Column | None) -> Iterator[Column]:
        design, table = self.design, self.records.table
        if not baseline:
            raise self._asking(
                f"'{column.header}' holds readings, but no event gives their baseline or is a treatment cycle. "
                'Say which do under redcap.events, as in { visit_1_arm_1 = "baseline" }.'
            )
        if design.visits:
            later = list(self._visits(column, NUMBER))
        else:
            later = [self._column(column, self._end_rows(column, True), NUMBER, design.columns.outcome)]
        before = read_numbers(table, baseline, design.outcome.scale)
        table.note(f"The outcome is '{column.header}' minus its baseline.")
        for each in later:
            after = read_numbers(table, each, design.outcome.scale)
            if count := int((np.isnan(before) & ~np.isnan(after)).sum()):
                table.note(f"'{each.header}' can't be worked out for {counted(count, 'record')} with no baseline.")
            cells = ("" if np.isnan(change) else float(f"{change:.12g}") for change in (after - before).tolist())
            yield replace(Column.of(each.header, cells), rows=each.rows)

    def _visits(self, column: FieldColumn, meaning: Meaning) -> Iterator[Column]:
        assert self.design.visits
        labels, found = self.design.visits.labels, self._at(column)
        self._account_for(column, [each for each in found if each.visit is None and not each.is_before])
        self._note_read(column, [(each, labels[each.visit]) for each in found if each.visit is not None])
        for visit in range(len(labels)):
            rows = self._rows(lambda each, visit=visit: each.visit == visit)
            yield self._column(column, rows, meaning, visit_header(self.design, visit))

    def _note_read(self, column: FieldColumn, read: list[tuple[Occasion, str]]) -> None:
        """Of the events whose names don't say it themselves."""
        pairs = [
            f"{each.name} as {label}"
            for each, label in read
            if not each.is_settled and visit_key(each.name) != visit_key(label)
        ]
        if pairs:
            self.records.table.note(f"For '{column.header}', took {', '.join(dict.fromkeys(pairs))}.")

    def _account_for(self, column: FieldColumn, others: list[Occasion]) -> None:
        """Values at other events are passed over only if those can't be the design's under another name."""
        labels = self.design.visits.labels if self.design.visits else ()
        present = self.occasions.at(self.records.kept)
        has_all = {each.visit for each in present} >= set(range(len(labels))) and (
            labels or {each.cycle for each in present} >= {("treatment", n) for n in self.design.cycles.treatment}
        )
        series = {re.sub(r"\d+", "#", visit_key(label)) for label in labels}
        doubtful = [
            each
            for each in others
            if not (
                has_all or each.is_omitted or each.is_settled or re.sub(r"\d+", "#", visit_key(each.name)) in series
            )
        ]
        if doubtful:
            example = labels[0] if labels else "treatment 2"
            what = f"the design's visits ({', '.join(labels)})" if labels else "the cycles"
            raise self._asking(
                f"'{column.header}' has values at {names_of(doubtful)}, and that is none of {what}. Say what each is "
                f'under redcap.events, as in {{ "{doubtful[0].name}" = "{example}" }}, or "omit".'
            )
        self._pass_over(column, others)

    def _entry_rows(self, column: FieldColumn) -> Flags:
        """Baseline is preferred to screening. A field that was never asked for before treatment must not vary."""
        found = self._at(column)
        chosen = [each for each in found if each.is_baseline] or [each for each in found if each.is_before]
        if not chosen:
            self.records.table.note(f"'{column.header}' was read at {names_of(found)}, as if from before treatment.")
            return self.records.kept
        if len([each for each in found if each.is_before]) > len(chosen):
            self.records.table.note(f"'{column.header}' was read at {names_of(chosen)}.")
        return self._rows(lambda each: each in chosen)

    def _end_rows(self, column: FieldColumn, is_outcome: bool) -> Flags:
        found, records = self._at(column), self.records
        later = [each for each in found if not (each.is_before or each.is_omitted)]
        is_said, has_cycles = names_outcome_event(self.design), any(each.cycle for each in later)
        has_end = self.at_outcome.any() or is_said or self.design.visits or has_cycles
        is_in_series = len(later) > 1 or any(each.visit is not None or re.search(r"\d", each.name) for each in later)
        if (is_outcome and is_said) or (has_end and is_in_series):
            rows = self.at_outcome
        elif len(later) > 1:
            raise self._asking(f"'{column.header}' has values at {names_of(later)}. {self._how_to_name(later[-1])}")
        else:
            rows = self._rows(lambda each: each in later)
            self.at_outcome = rows if is_outcome else self.at_outcome
            if later:
                self._check_time(column, later[0])
                records.table.note(f"'{column.header}' was read at {names_of(later)}.")
        self._pass_over(column, self.occasions.at(records.given(column) & ~rows))
        return rows

    def _check_time(self, column: FieldColumn, only: Occasion) -> None:
        """Early in a trial the only event with values may be the first of a series, and not the outcome's."""
        lag = self.design.outcome.lag_months
        if self.records.has_picked_rows:
            return
        if lag and only.months is not None:
            is_doubtful = abs(only.months - lag) > _NEAR * lag
        else:
            is_doubtful = self.is_live and bool(re.search(r"\d", only.name))
        if is_doubtful:
            raise self._asking(
                f"'{column.header}' has values only at {only.name}, which may not be when the outcome is due. "
                + self._how_to_name(only)
            )

    def _how_to_name(self, example: Occasion) -> str:
        has_events = filled(self.records.export.event).any()
        return (
            f'Say which gives the outcome under redcap.events, as in {{ "{example.name}" = "outcome" }}'
            + f", or pick the events with --where {EVENT}=…" * bool(has_events)
            + "."
        )

    def _pass_over(self, column: FieldColumn, others: list[Occasion]) -> None:
        if unsaid := [each for each in others if not (each.is_omitted and each.is_settled)]:
            self.records.table.note(f"Passed over '{column.header}' at {names_of(unsaid)}.")

    def _asking(self, words: str) -> InputError:
        return InputError(f"{self.records.table.source}: {words}")

    def _at(self, column: Column) -> list[Occasion]:
        return self.occasions.at(self.records.given(column))

    def _names(self, column: Column) -> str:
        """Nothing, if the field is on no event and no repeating instrument."""
        return names_of(self._at(column))

    def _rows(self, test: Callable[..., object]) -> Flags:
        return self.occasions.rows(test) & self.records.kept

    def _column(self, column: FieldColumn, rows: Flags, meaning: Meaning, header: str = "") -> Column:
        records = self.records
        if count := int((rows & records.given(column) & (column.status == INCOMPLETE)).sum()):
            words = f"{counted(count, 'value')} of '{header or column.header}'"
            records.table.note(f"Read {words} from forms marked Incomplete; redcap.complete_only would not.")
        remedy = (
            f'Correct one, or name the one that counts under redcap.fields, as in "[event][{column.header}]", '
            "or leave a row out with --skip-row."
        )
        own = records.gather(replace(column, header=header, label="") if header else column, rows, remedy)
        return decoded(records.table, records.export, own, meaning)
