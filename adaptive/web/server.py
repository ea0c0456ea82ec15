"""Serving the site with Waitress."""

import os
from collections.abc import Callable
from pathlib import Path

import waitress

from adaptive.conduct.accounts import ROLES, new_password
from adaptive.conduct.adaptation import warm_up
from adaptive.conduct.mail.settings import is_loopback
from adaptive.conduct.rehearsal import rehearse
from adaptive.conduct.store import holds_trial
from adaptive.conduct.trial import Trial
from adaptive.errors import InputError
from adaptive.web.app import LARGEST_UPLOAD, LOOPBACK_NAMES, create_app
from adaptive.web.backups import planned_backups
from adaptive.web.chores import doing_chores

_THREADS = 16
_CONNECTIONS = 500  # idle ones count, and at Waitress's 100 a system at each site would keep everyone else waiting
_REHEARSED_PATIENTS = 30  # two short of DexFEM's second adaptation


def serve(
    folder: str | Path,
    *,
    port: int = 8000,
    host: str = "127.0.0.1",
    behind_tls: str | None = None,
    insecure: bool = False,
    ready: Callable[[str], None] | None = None,
    backup_to: str | Path | None = None,
    backup_every: float | None = None,
    backups_kept: int | None = None,
) -> None:
    """Run a trial's website until it is interrupted. `ready` is told its address; a `port` of 0 takes any free one.

    `behind_tls` is the public name of the proxy that adds TLS. Without that or `insecure`, `host` must be loopback.
    It sends the trial's mail, and makes a verified backup in the folder `backup_to` each `backup_every` hours, by
    default 24. With `backups_kept`, it removes all but that many of the latest.
    """
    is_local = check_address(host, port, behind_tls, insecure)
    literal = f"[{host}]" if ":" in host else host
    names = [behind_tls] if behind_tls else [*LOOPBACK_NAMES, literal] if is_local else None
    app = create_app(folder, names, tls=bool(behind_tls))
    site = app.extensions["adaptive"]
    backups = planned_backups(site.trial, backup_to, backup_every, backups_kept)
    warm_up(site.trial.design)
    proxy = (
        {"url_scheme": "https", "trusted_proxy": "*", "trusted_proxy_headers": "x-forwarded-for"} if behind_tls else {}
    )
    try:
        server = waitress.create_server(
            app,
            host="127.0.0.1" if host == "localhost" else host,
            port=port,
            threads=_THREADS,
            connection_limit=_CONNECTIONS,
            ident=None,
            max_request_body_size=2 * LARGEST_UPLOAD,
            **proxy,
        )
    except (OSError, ValueError) as error:
        why = os.strerror(error.errno) if isinstance(error, OSError) and error.errno else error
        raise InputError(f"Can't listen on {literal}:{port} ({why}); choose another --port or --host.") from None
    try:
        if ready:
            ready(f"https://{behind_tls}/" if behind_tls else f"http://{literal}:{server.effective_port}/")
        with doing_chores(site.trial, backups):
            server.run()
    finally:
        site.jobs.close()
        server.close()


def check_address(host: str, port: int, behind_tls: str | None, insecure: bool) -> bool:
    """Whether it is loopback; any other needs TLS, or to be asked for twice."""
    if not 0 <= port <= 65_535:
        raise InputError(f"--port should be from 0 to 65535 (found {port}).")
    if behind_tls and "/" in behind_tls:
        raise InputError(f"--behind-tls should be just a name, such as trial.example.org (found {behind_tls}).")
    is_local = is_loopback(host)
    if not (is_local or behind_tls or insecure):
        raise InputError(
            f"On {host}, passwords and doses would cross the network in the clear. Put the site behind TLS and give "
            "--behind-tls NAME or, if you accept that, give --insecure."
        )
    return is_local


def prepare_rehearsal(folder: str | Path) -> dict[str, str]:
    """Start a rehearsal if there is none, and give it an account named for each role. Returns their new passwords."""
    trial = Trial(folder) if holds_trial(Path(folder)) else rehearse(folder, until=_REHEARSED_PATIENTS)
    if not trial.status().rehearsal:
        raise InputError(f"{folder} is a real trial, and --rehearse makes accounts only for a rehearsal.")
    passwords, existing = {role: new_password() for role in ROLES}, {account.name for account in trial.accounts()}
    for role in ROLES:
        if role in existing:
            trial.reset_account(role, passwords[role], user="rehearsal")
        else:
            trial.add_account(role, role, passwords[role], user="rehearsal", all_sites=bool(trial.sites()))
    return {str(role): password for role, password in passwords.items()}
