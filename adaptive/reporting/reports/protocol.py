"""What departed from the protocol, and how the protocol was amended. A trial with neither gets no section."""

from collections.abc import Iterator, Sequence

from adaptive.conduct.amendments import Amendment, amendments_of
from adaptive.conduct.deviations import CATEGORIES, DEVIATION, IN_ERROR, WRONG_KIT, Deviation, deviations_of
from adaptive.conduct.per_protocol import RULE, exclusions, per_protocol
from adaptive.conduct.state import State
from adaptive.errors import InputError, counted
from adaptive.reporting.clinic_text import deviation_details, exclusions_table, per_protocol_table, treatment_name
from adaptive.reporting.documents.model import Block, Bullets, Paragraph, Section
from adaptive.reporting.formats import TextTable, dose_name, ed_name, share
from adaptive.reporting.reports.frame import Groups, by_arm, pooled


def protocol_points(state: State, with_approved: bool = False) -> list[str]:
    """For a summary. Blinded. The closed and final reports have an alert for approved amendments."""
    found, points = deviations_of(state), []
    if found:
        major = len({each.patient for each in found if each.grade == "major"})
        points.append(
            f"{counted(len(found), 'protocol deviation')}{f' at {state.scope}' if state.scope else ''}; "
            f"{counted(major, 'patient') if major else 'nobody'} had a major one."
        )
    fates = [each.fate for each in amendments_of(state)]
    if with_approved and (approved := fates.count("approved")):
        points.append(f"The design has had {counted(approved, 'amendment')}.")
    return points + ["An amendment awaits approval."] * ("pending" in fates)


def deviations_sections(state: State, unblinded: bool) -> list[Section]:
    """By arm if `unblinded`, and then with those that were retracted. Held to a site, it has only that site's."""
    if not (found := deviations_of(state, unblinded, retracted=unblinded)):
        return []
    groups = by_arm(state, state.visible) if unblinded else pooled(state.visible)
    standing = [each for each in found if not each.retracted]
    return [Section("Protocol deviations", [_counts(state, standing, groups), _listing(state, found, unblinded)])]


def _counts(state: State, deviations: Sequence[Deviation], groups: Groups) -> TextTable:
    sorts = {
        "Any deviation": deviations,
        "Any major one": [each for each in deviations if each.grade == "major"],
        "Randomised in error": [each for each in deviations if each.kind == IN_ERROR],
        "Given a wrong kit": [each for each in deviations if each.kind == WRONG_KIT],
    }
    for grade in ("major", "minor"):
        for category in CATEGORIES:
            if own := [e for e in deviations if (e.kind, e.grade, e.category) == (DEVIATION, grade, category)]:
                sorts[f"{grade.capitalize()}: {category}"] = own
    rows = [["Randomised", *(f"{len(group):,}" for group in groups.values())]]
    for label, sort in sorts.items():
        names = {each.patient for each in sort}
        rows.append([label, *(share(sum(each.id in names for each in group), len(group)) for group in groups.values())])
    return TextTable(
        "Patients with a deviation" + f", at {state.scope}" * bool(state.scope),
        ["", *groups],
        rows,
        "A patient counts once in each row. Randomisation in error and a wrong kit are major. Whatever happened, the "
        "primary analysis keeps her on the arm that she was randomised to.",
    )


def _listing(state: State, deviations: Sequence[Deviation], unblinded: bool) -> TextTable:
    design, rows = state.design, []
    for each in deviations:
        arm = [treatment_name(design, design._arm_labels[state.patient(each.patient).arm])] * unblinded
        patient = f"{each.patient} ({each.site})" if each.site else each.patient
        rows.append([each.id, patient, *arm, each.date, each.what.capitalize(), deviation_details(design, each)])
    header = ["ID", "Patient", *["Arm"] * unblinded, "Date", "What", "Details"]
    return TextTable("Each deviation", header, rows, labels=len(header))


def per_protocol_sections(state: State) -> list[Section]:
    """Only if anyone is excluded."""
    return [Section("Per-protocol analysis", list(_per_protocol_blocks(state)))] if exclusions(state) else []


def _per_protocol_blocks(state: State) -> Iterator[Block]:
    excluded = exclusions(state)
    yield Paragraph(
        f"{RULE} It leaves out {len(excluded):,} of {counted(len(state.consenting), 'patient')}."
        + " Both analyses here are of the data now in hand." * (not state.locked)
    )
    try:
        found = per_protocol(state)
    except InputError as error:
        yield Paragraph(str(error))
    else:
        design, own, whole = state.design, found.analysis, found.intention_to_treat
        yield per_protocol_table(found)
        yield Paragraph(
            f"Per protocol, the {ed_name(design)} is estimated at {dose_name(design, own.ed95)}; by intention to "
            f"treat, at {dose_name(design, whole.ed95)}."
        )
        if warnings := [words for words in own.warnings if words not in whole.warnings]:
            yield Bullets(warnings)
    yield exclusions_table(state.design, excluded)


def amendments_sections(state: State) -> list[Section]:
    """Blinded. Those that were turned down or replaced have no table."""
    blocks = [block for each in amendments_of(state) for block in _amendment_blocks(each)]
    return [Section("Amendments", blocks)] if blocks else []


def _amendment_blocks(amendment: Amendment) -> Iterator[Block]:
    decision = f"by {amendment.decided_by} on {amendment.decided_on}, after {counted(amendment.after, 'patient')}"
    fate = {
        "approved": f"approved {decision}, as version {amendment.version} of the design",
        "rejected": f"rejected {decision}",
        "pending": "is not yet in force",
    }.get(amendment.fate, "never put in force")
    yield Paragraph(
        f"Amendment {amendment.number} was proposed by {amendment.proposed_by} on {amendment.day}, and {fate}. "
        f"Reason: {amendment.reason}"
    )
    if amendment.fate in ("approved", "pending"):
        rows = [[change.key, change.was, change.now] for change in amendment.changes]
        title = f"What amendment {amendment.number} {'changed' if amendment.fate == 'approved' else 'would change'}"
        yield TextTable(
            title, ["Setting", "Was", "Now"], rows, " ".join(amendment.notes) * (amendment.fate == "pending"), labels=3
        )
