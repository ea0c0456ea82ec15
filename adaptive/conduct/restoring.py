"""Making a backup the live trial, so that no number or code that was issued after it is issued again."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from adaptive.conduct.chain import Details
from adaptive.conduct.enrolment import is_eligible, listed_arm, needs_baseline
from adaptive.conduct.entry_checks import doubts_about_patient
from adaptive.conduct.ledger import Writer, checked_reason
from adaptive.conduct.prescriptions import Issued
from adaptive.conduct.sites import known_site, site_names
from adaptive.conduct.state import State
from adaptive.conduct.strata import Stratum, checked_factors, stratum_of
from adaptive.errors import InputError, counted, fault_list
from adaptive.intake.cells import folded

_GUESSED = (
    "With no --last, number {} is taken for the highest that was issued. If a site or the pharmacy has seen a higher "
    "one, restore with that as --last before anyone is randomised, or its code may be issued again."
)


@dataclass(frozen=True)
class Restoration:
    """`taken` patients came from their prescriptions, and `skipped` sequence numbers have none."""

    taken: int
    skipped: tuple[int, ...]
    next_number: int
    paused: bool
    notes: tuple[str, ...]
    rehearsal: bool

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return asdict(self)


def restore(
    writer: Writer, issued: Sequence[Issued] | None, last: int | None, more_to_come: bool, reason: str, dry_run: bool
) -> Restoration:
    """Take the prescriptions up to number `last`, and skip the numbers that have none."""
    state, reason = writer.state, checked_reason(reason)
    if issued is None and last is None:
        raise InputError(
            f"This copy ends at prescription {state.issued}. Give --prescriptions FILE with those issued since, or "
            f"--last N with the highest number that may have been issued: {state.issued} if none was."
        )
    highest = max([state.issued, *(each.sequence for each in issued or ())])
    is_guessed, last = last is None and state.is_backup, highest if last is None else last
    if isinstance(last, bool) or not isinstance(last, int) or last < (state.issued if more_to_come else highest):
        raise InputError(f"--last can't be under {highest}, which has been issued (found {last!r}).")
    if last > state.issued or issued:
        writer.refuse_if_locked()
    since, was_paused = state.copied_on, state.paused
    details = restoration_of(state, [each for each in issued or () if each.sequence <= last], last)
    taken = details["patients"]
    notes = (
        *_doubts(state, taken),
        *[_GUESSED.format(last)] * is_guessed,
        *_notes(details, since, more_to_come, was_paused),
    )
    skipped = state.skipped.union(details["skipped"]).difference(each["sequence"] for each in taken)
    if not dry_run:
        writer.record("restore", details | {"since": since, "more_to_come": bool(more_to_come)}, reason)
    if not (dry_run or more_to_come):
        writer.make_live()
    paused = was_paused or not all(each["as_listed"] for each in taken)
    return Restoration(len(taken), tuple(sorted(skipped)), last + 1, paused, notes, state.rehearsal)


def restoration_of(state: State, issued: Sequence[Issued], last: int) -> Details:
    """A code tells its arm, whatever the probabilities were when it was issued."""
    if last > len(state.numbers):
        raise InputError(f"The lists have {len(state.numbers)} places; run `adaptive trial extend` to reach {last}.")
    places = {code: (arm, place) for arm, codes in enumerate(state.codes) for place, code in enumerate(codes)}
    holders = {patient.code: patient.id for patient in state.patients.values()}
    names, numbers = set(state.patients), {patient.sequence for patient in state.patients.values()}
    patients, faults, by_stratum = list[Details](), [], dict[Stratum, list[int]]()
    for each in sorted(issued, key=lambda each: each.sequence):
        known = state.patients.get(folded(each.patient))
        if known and (known.sequence, known.code) == (each.sequence, each.code):
            continue
        if problem := _clash(each, names, numbers, holders) or _misfit(each, places.get(each.code)):
            faults.append(f"prescription {each.sequence}, for '{each.patient}': {problem}")
            continue
        try:
            placed = _with_site_and_factors(state, each)
        except InputError as error:
            faults.append(f"prescription {each.sequence}, for '{each.patient}': {error}")
            continue
        arm, stratum = (
            places[each.code][0],
            stratum_of(state.design, placed.site, placed.factors, [*each.screening.values()]),
        )
        if stratum and (None in stratum or state.skipped or each.sequence > len(numbers) + 1):
            as_listed = state.probabilities[arm] > 0  # her place in a block can't be known
        else:
            as_listed = each.sequence > state.issued and arm == listed_arm(
                state, each.sequence, stratum, by_stratum.get(stratum, ())
            )
        by_stratum.setdefault(stratum, []).append(each.sequence)
        patients.append(placed.details | {"arm": arm, "as_listed": as_listed or each.sequence <= state.issued})
        names.add(folded(each.patient))
        numbers.add(each.sequence)
        holders[each.code] = each.patient
    if faults:
        raise fault_list("The list of prescriptions", faults)
    skipped = [number for number in range(state.issued + 1, last + 1) if number not in numbers]
    return {"patients": patients, "skipped": skipped, "last": last}


def _with_site_and_factors(state: State, each: Issued) -> Issued:
    """As the trial spells them. Her site need not be open in this copy."""
    names = site_names(state)
    if len(names) > 1 and not each.site:
        raise InputError("it needs her site, in a column 'site'.")
    site = known_site(state, each.site) if each.site and names else next(iter(names.values()), None)
    return replace(each, site=site, factors=checked_factors(state.design, each.factors))


def _clash(each: Issued, names: set[str], numbers: set[int], holders: dict[str, str]) -> str | None:
    if each.code in holders:
        return f"its code is that of '{holders[each.code]}'. If both really have it, tell the pharmacy at once."
    if each.sequence in numbers:
        return "that number is another patient's. Check it or, if both really have it, give her the next free one."
    if folded(each.patient) in names:
        return (
            "that patient has another prescription; check her ID. If she was randomised twice, tell the pharmacy and "
            "the committee at once, and leave this row out: its number stays skipped, and the reports say so."
        )
    return None


def _misfit(each: Issued, found: tuple[int, int] | None) -> str | None:
    if found is None:
        return f"{each.code} is not in this trial's lists; check it, or leave the row out and skip its number."
    return "its code can't have been issued that early; check its number." if found[1] >= each.sequence else None


def _doubts(state: State, taken: Sequence[Details]) -> Iterator[str]:
    """What randomising them would have asked or refused."""
    for each in taken:
        name, readings = each["patient"], list(each["screening"].values())
        doubts = [*doubts_about_patient(state, name, readings, each.get("site"))]
        if readings and not is_eligible(state.design, readings):
            doubts.append("Her baseline is under the entry minimum.")
        yield from (f"Prescription {each['sequence']}, for '{name}': {doubt}" for doubt in doubts)
    if needs_baseline(state.design) and (lacking := [each["patient"] for each in taken if not each["screening"]]):
        yield f"Load the screening readings of {', '.join(lacking)}, who can't be analysed without them."


def _notes(details: Details, since: str, more_to_come: bool, was_paused: bool) -> Iterator[str]:
    if unlisted := [each["sequence"] for each in details["patients"] if not each["as_listed"]]:
        yield (
            f"From prescription {unlisted[0]} on, the probabilities were not those now in force, so a decision of the "
            f"committee is missing. The trial is {'still ' * was_paused}paused until they repeat it and resume."
        )
    if details["skipped"]:
        yield (
            f"Skipped {counted(len(details['skipped']), 'number')}. Whoever has one is not in the trial's records, and "
            "must not be randomised again: run `restore --prescriptions` with hers once it is found."
        )
    if undated := sum(each["day"] is None for each in details["patients"]):
        yield f"{counted(undated, 'prescription')} had no date, so {since} stands for it."
    yield (
        "This copy still can't randomise. Repeat the decision that came next, then restore again."
        if more_to_come
        else f"Enter again whatever else was recorded since {since}: adverse events first, then withdrawals, "
        "unblindings, closed doses and other decisions, readings, dispensing and changes to accounts."
    )
