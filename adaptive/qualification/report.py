"""The report for the quality manager."""

from collections.abc import Iterator
from datetime import datetime

from adaptive.qualification.requirements import NOT_COVERED, STAGES
from adaptive.qualification.results import NO_CERTIFICATE, Qualification, Result
from adaptive.reporting.documents.model import Block, Bullets, Document, Paragraph, Section, Signatures
from adaptive.reporting.formats import SOFTWARE, TextTable

_OUTCOMES = {"passed": "Passed", "failed": "FAILED", "not applicable": "Not applicable"}
_MOST_NAMED = 8


def qualification_report(found: Qualification) -> Document:
    """The verdict, then each requirement with its check, and then what is left to the reader."""
    where = found.environment
    facts = [
        SOFTWARE,
        ("Its files' SHA-256", where["digest"] or "not known: a file can't be read"),
        ("Installed in", where["location"]),
        ("Computer", f"{where['host']}, {where['platform']}"),
        ("Python", f"{where['python']}, {where['executable']}; SQLite {where['sqlite']}"),
        ("Run by", found.user),
        ("Run", f"{_time(found.started)} to {_time(found.finished or found.started)} UTC, by this computer's clock"),
    ]
    sections = [
        Section("Result", list(_verdict(found))),
        Section("The requirements at a glance", [_overview(found)]),
        *(
            Section(title, [Paragraph(intro), *(block for result in results for block in _details(result))])
            for stage, (title, intro) in STAGES.items()
            if (results := [each for each in found.results if each.requirement.number.startswith(stage)])
        ),
        Section("What this does not cover", [Bullets(NOT_COVERED)]),
        Section("Libraries and evidence", list(_inventory(found))),
        Section("Review", list(_review(found))),
    ]
    subtitle = f"{SOFTWARE[1]} on {where['host']}, {found.started[:10]}"
    return Document("Qualification report", subtitle, "" if found.passed else "FAILED", facts, sections)


def _time(moment: str) -> str:
    return f"{datetime.fromisoformat(moment):%Y-%m-%d %H:%M:%S}"


def _verdict(found: Qualification) -> Iterator[Block]:
    yield Paragraph(found.summary, "lead" if found.passed else "alert")
    if failed := [each.requirement for each in found.results if each.outcome == "failed"]:
        points = [f"{each.number}, {each.title}" for each in failed[:_MOST_NAMED]]
        yield Bullets(points + [f"and {len(failed) - _MOST_NAMED} more"] * (len(failed) > _MOST_NAMED))
        yield Paragraph("Don't run a trial on this installation until each failure is explained or put right.")
    for result in found.results:
        if result.outcome == "not applicable":
            yield Paragraph(f"{result.requirement.number} was not checked. {result.remark}", "alert")
    yield Paragraph(NO_CERTIFICATE)
    yield Paragraph(
        "It holds for this installation as it stood at that time. Qualify again after any change to the package, to a "
        "library, to Python or to the computer. All its data are made up or simulated, and no real trial was opened."
    )


def _overview(found: Qualification) -> TextTable:
    rows = [
        [
            each.requirement.number,
            each.requirement.title,
            _OUTCOMES[each.outcome],
            f"{sum(seen.passed for seen in each.observations)} of {len(each.observations)}",
        ]
        for each in found.results
    ]
    note = "A check that could not finish has failed, whatever it had observed by then."
    return TextTable("Results", ["Number", "Requirement", "Result", "As expected"], rows, note, labels=3)


def _details(result: Result) -> Iterator[Block]:
    requirement = result.requirement
    yield Paragraph(f"{requirement.number}. {requirement.title}: {_OUTCOMES[result.outcome]}", "subheading")
    yield Paragraph(f"Requirement: {requirement.text}")
    yield Paragraph(f"Check: {requirement.method}")
    if result.remark:
        yield Paragraph(result.remark, "alert")
    if result.observations:
        rows = [
            [each.what, each.expected, each.observed, "Pass" if each.passed else "FAIL"] for each in result.observations
        ]
        title = f"Observations for {requirement.number}"
        yield TextTable(title, ["What", "Expected", "Observed", "Result"], rows, labels=3)


def _inventory(found: Qualification) -> Iterator[Block]:
    yield Paragraph("Everything installed for this Python", "subheading")
    yield Paragraph(", ".join(f"{name} {version}" for name, version in found.environment["libraries"].items()), "note")
    if found.evidence:
        yield Paragraph("The scripted trial's files, in the folder evidence, with their SHA-256", "subheading")
        yield Paragraph("\n".join(f"{digest}  {name}" for name, digest in found.evidence.items()), "code")


def _review(found: Qualification) -> Iterator[Block]:
    choices = ["Accepted as evidence for our validation"] * found.passed
    choices += ["Accepted, with the deviations explained in an attached note", "Not accepted"]
    yield Signatures(choices, ["Run by", "Statistician", "Quality manager"])
    yield Paragraph("For your organisation to complete. The software has not checked who ran it.", "note")
