"""The trial's commands about deviations, data queries and stock."""

from collections.abc import Callable
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from adaptive.cli.options import Json
from adaptive.cli.terminal import announce_compilation, say, say_unwrapped, show_json, show_tables, warn
from adaptive.cli.trial import supply
from adaptive.cli.trial.common import Folder, PatientId, Reason, Unblinded, User, answer, mark_rehearsal, opened

if TYPE_CHECKING:
    from adaptive.conduct.deviations import Deviation
    from adaptive.conduct.query_history import TrialQuery
    from adaptive.conduct.trial import Trial

QueryId = Annotated[str, typer.Option(metavar="ID", help="As `trial queries` lists it.")]
Day = Annotated[str, typer.Option(metavar="YYYY-MM-DD", help="When it happened.")]
Description = Annotated[str, typer.Option(metavar="TEXT", help="What happened. Blinded staff can read it.")]
_STILL_ANALYSED = "She is still analysed as randomised, and is left out only of the per-protocol analysis."


def queries(
    folder: Folder,
    closed: Annotated[bool, typer.Option("--closed", help="List the closed ones too.")] = False,
    json: Json = False,
) -> None:
    """List the data queries, with their answers."""
    from adaptive.reporting.clinic_text import last_note, queries_table

    found, rehearsal = (trial := opened(folder)).queries(closed=closed), trial.status().rehearsal
    if json:
        show_json({"queries": list(map(asdict, found)), "rehearsal": rehearsal})
        return
    mark_rehearsal(rehearsal)
    if not found:
        say("There are no queries." if closed else "No query is open.")
        return
    show_tables(queries_table(found))
    for each in found:
        if each.notes:
            say_unwrapped(f"{each.id}  {last_note(each)}")


def answer_query(
    folder: Folder,
    query: QueryId,
    answer: Annotated[str, typer.Option(metavar="TEXT", help="What the site says.")],
    user: User,
    json: Json = False,
) -> None:
    """Answer a data query, for the statistician to close."""
    trial = opened(folder)
    _say_query(json, trial, trial.answer_query(query, answer, user=user), "is answered, for the statistician to close")


def close_query(folder: Folder, query: QueryId, user: User, reason: Reason, json: Json = False) -> None:
    """Close a data query, until its value changes."""
    trial = opened(folder)
    _say_query(json, trial, trial.close_query(query, user=user, reason=reason), "is closed, until its value changes")


def reopen_query(folder: Folder, query: QueryId, user: User, reason: Reason, json: Json = False) -> None:
    """Reopen a closed data query."""
    trial = opened(folder)
    _say_query(json, trial, trial.reopen_query(query, user=user, reason=reason), "is open again")


def _say_query(json: bool, trial: "Trial", query: "TrialQuery", words: str) -> None:
    from adaptive.conduct.entry_checks import query_in_words

    result = asdict(query) | {"rehearsal": trial.status().rehearsal}
    answer(json, result, f"{query_in_words(query)}\nQuery {query.id} {words}.")


def deviations(
    folder: Folder,
    retracted: Annotated[bool, typer.Option("--retracted", help="List the retracted ones too.")] = False,
    unblinded: Unblinded = False,
    user: Annotated[str | None, typer.Option(metavar="NAME", help="Needed with --unblinded.")] = None,
    json: Json = False,
) -> None:
    """List the deviations, wrong kits and patients randomised in error."""
    from adaptive.reporting.clinic_text import deviations_table

    trial = opened(folder)
    found, rehearsal = trial.deviations(retracted=retracted, unblinded=unblinded, user=user), trial.status().rehearsal
    if json:
        show_json({"deviations": [each.to_dict() for each in found], "rehearsal": rehearsal})
        return
    mark_rehearsal(rehearsal)
    if unblinded:
        say("UNBLINDED: not for the trial team.", "bold")
    if found:
        show_tables(deviations_table(trial.design, found))
    else:
        say("No deviation is on the record.")


def deviation(
    folder: Folder,
    patient: PatientId,
    grade: Annotated[Literal["major", "minor"], typer.Option(help="A major one bears on the per-protocol analysis.")],
    category: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="eligibility, consent, treatment, other medication, visit, assessment, safety or other.",
        ),
    ],
    date: Day,
    description: Description,
    user: User,
    json: Json = False,
) -> None:
    """Record a protocol deviation."""
    trial = opened(folder)
    found = trial.record_deviation(patient, grade, category, user=user, date=date, description=description)  # type: ignore[arg-type]
    _say_recorded(json, trial, found)


def randomised_in_error(
    folder: Folder, patient: PatientId, description: Description, user: User, json: Json = False
) -> None:
    """Record that a patient should not have been randomised.

    She stays in the trial. If her treatment must stop, withdraw her from it too.
    """
    trial = opened(folder)
    _say_recorded(json, trial, trial.record_randomised_in_error(patient, user=user, description=description))


def wrong_kit(
    folder: Folder,
    patient: PatientId,
    date: Day,
    description: Annotated[str, typer.Option(metavar="TEXT", help="What happened. Only the unblinded can read it.")],
    user: User,
    code: Annotated[str | None, typer.Option("--code", metavar="CODE", help="That of the kit she got.")] = None,
    dose: Annotated[str | None, typer.Option("--dose", metavar="D", help="Or its dose, if you know that.")] = None,
    json: Json = False,
) -> None:
    """Record that a patient was given a kit that was not hers. The answer is blinded."""
    trial = opened(folder)
    found = trial.record_wrong_kit(patient, user=user, date=date, description=description, code=code, dose=dose)
    _say_recorded(json, trial, found)


def _say_recorded(json: bool, trial: "Trial", found: "Deviation") -> None:
    words = f"Recorded {found.id} for patient {found.patient}: {found.what}, {found.date}."
    result = found.to_dict() | {"rehearsal": trial.status().rehearsal}
    answer(json, result, words + f"\n{_STILL_ANALYSED}" * (found.grade == "major"))


def retract_deviation(
    folder: Folder,
    deviation: Annotated[str, typer.Option(metavar="ID", help="As `trial deviations` lists it.")],
    user: User,
    reason: Reason,
    json: Json = False,
) -> None:
    """Take back a deviation, a wrong kit or a randomisation in error that was recorded by mistake."""
    found = (trial := opened(folder)).retract_deviation(deviation, user=user, reason=reason)
    result = found.to_dict() | {"rehearsal": trial.status().rehearsal}
    answer(json, result, f"{found.id} of patient {found.patient} is retracted.")


def per_protocol(
    folder: Folder,
    user: User,
    interim: Annotated[bool, typer.Option("--interim", help="Of a trial that is not locked.")] = False,
    json: Json = False,
) -> None:
    """Run the per-protocol analysis, beside that by intention to treat."""
    from adaptive.reporting.clinic_text import exclusions_table, per_protocol_table

    announce_compilation()
    found = opened(folder).per_protocol(user=user, interim=interim)
    if json:
        show_json(found.to_dict())
        return
    mark_rehearsal(found.rehearsal)
    say("UNBLINDED: not for the trial team.", "bold")
    say(found.rule + " Nobody is left out, so the two are the same." * (not found.excluded))
    show_tables(
        per_protocol_table(found), *[exclusions_table(found.analysis.design, found.excluded)] * bool(found.excluded)
    )
    warn(found.analysis.warnings, found.analysis._cautions)


COMMANDS: tuple[Callable[..., None], ...] = (
    *(queries, answer_query, close_query, reopen_query),
    *(deviations, deviation, randomised_in_error, wrong_kit, retract_deviation, per_protocol),
    *supply.COMMANDS,
)
