"""adaptive trial …"""

from collections.abc import Callable

import typer

from adaptive.cli.trial import (
    amendments,
    clinic,
    committee,
    events,
    patients,
    records,
    redcap,
    security,
    sites,
    statistician,
)

app = typer.Typer(help="Run a live trial, or rehearse one.", no_args_is_help=True, rich_markup_mode=None)
_COMMANDS: tuple[Callable[..., None], ...] = (
    *(statistician.init, statistician.rehearse, records.status),
    *(patients.randomise, patients.load, patients.withdraw, patients.reinstate, patients.unblind),
    *(events.correct_event, events.remove_event),
    *(statistician.adapt, committee.proposal, committee.approve, committee.reject),
    *(committee.close_dose, committee.reopen_dose, committee.pause, committee.resume, committee.stop),
    *(statistician.extend, statistician.lock, statistician.unlock, statistician.analyse),
    *(records.export, records.audit, records.verify, records.backup, records.restore),
    *(*sites.COMMANDS, *amendments.COMMANDS, *clinic.COMMANDS, *redcap.COMMANDS, *security.COMMANDS),
)
for command in _COMMANDS:
    app.command()(command)
