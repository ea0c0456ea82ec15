"""A pharmacy's commands."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Annotated

import typer

from adaptive.cli.options import Json
from adaptive.cli.terminal import say, show_json, show_tables
from adaptive.cli.trial.common import Folder, OptionalReason, Reason, User, answer, mark_rehearsal, opened
from adaptive.errors import InputError, counted

Site = Annotated[str | None, typer.Option(metavar="NAME", help="Needed if the trial has several.")]
Kits = Annotated[list[str], typer.Option(metavar="DOSE=N", help="Such as 0.4=6 or placebo=10; one for each dose.")]


def prescriptions(folder: Folder, user: User, site: Site = None, json: Json = False) -> None:
    """List a site's prescriptions, with their doses, for its pharmacy."""
    from adaptive.reporting.clinic_text import prescriptions_table

    found, rehearsal = (trial := opened(folder)).prescriptions(user=user, site=site), trial.status().rehearsal
    if json:
        show_json({"prescriptions": list(map(asdict, found)), "rehearsal": rehearsal})
        return
    mark_rehearsal(rehearsal)
    say("UNBLINDED: not for the trial team.", "bold")
    show_tables(prescriptions_table(trial.design, found))


def dispense(
    folder: Folder,
    code: Annotated[str, typer.Option("--code", metavar="CODE", help="From the prescription.")],
    user: User,
    before: Annotated[int, typer.Option(metavar="N", help="How many times it has been dispensed already.")] = 0,
    site: Annotated[str | None, typer.Option(metavar="NAME", help="Refuse a code that is not this site's.")] = None,
    json: Json = False,
) -> None:
    """Record that a kit was dispensed."""
    from adaptive.conduct.sites import known_site

    with (trial := opened(folder))._ledger.reading() as state:
        site, rehearsal = None if site is None else known_site(state, site), state.rehearsal
    patient = trial._at_site(site).dispense(code, before, user=user)
    answer(json, {"patient": patient, "rehearsal": rehearsal}, f"Dispensing is recorded for patient {patient}.")


def stock(
    folder: Folder,
    user: User,
    site: Site = None,
    months: Annotated[float, typer.Option(help="How far ahead to forecast.")] = 3,
    kits_each: Annotated[int, typer.Option(metavar="N", help="How many kits a patient gets in all.")] = 1,
    json: Json = False,
) -> None:
    """Show a site's kits of each dose, against a forecast."""
    from adaptive.reporting.clinic_text import stock_table

    found = (trial := opened(folder)).stock(user=user, site=site, months=months, kits_each=kits_each)
    if json:
        show_json(found.to_dict())
        return
    mark_rehearsal(found.rehearsal)
    say("UNBLINDED: not for the trial team.", "bold")
    show_tables(stock_table(trial.design, found))


def delivery(
    folder: Folder, kits: Kits, user: User, site: Site = None, reason: OptionalReason = None, json: Json = False
) -> None:
    """Record a delivery of kits to a site."""
    (trial := opened(folder)).record_delivery(found := _by_dose(kits), user=user, site=site, reason=reason)
    total = sum(found.values())
    answer(json, {"kits": total, "rehearsal": trial.status().rehearsal}, f"Added {counted(total, 'kit')} to the stock.")


def correct_stock(
    folder: Folder, kits: Kits, user: User, reason: Reason, site: Site = None, json: Json = False
) -> None:
    """Say how many usable kits of some doses a site has now."""
    (trial := opened(folder)).correct_stock(_by_dose(kits), user=user, site=site, reason=reason)
    answer(json, {"rehearsal": trial.status().rehearsal}, "The stock is corrected.")


def _by_dose(given: list[str]) -> dict[float | str, int]:
    found: dict[float | str, int] = {}
    for text in given:
        dose, _, kits = (part.strip() for part in text.rpartition("="))
        if not (dose and kits.isdecimal()):
            raise InputError(f"--kits should be a dose and a whole number, such as 0.4=6 (found {text!r}).")
        if dose in found:
            raise InputError(f"--kits has {dose} twice; give each dose once.")
        found[dose] = int(kits)
    return found


COMMANDS: tuple[Callable[..., None], ...] = (prescriptions, dispense, stock, delivery, correct_stock)
